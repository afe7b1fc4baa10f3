import { expect } from 'vitest';
import { adapterContract, type AdapterRig } from '../../support/adapter-contract.ts';
import { ue } from '../../support/gateway.ts';
import { Device, formats, tlvOf } from './device.ts';
import { deviceEntry, keys, lwm2mSettings } from './rig.ts';

const rigOf =
  (names: [string, string], way: 'observe' | 'send') =>
  async (payload: 'text' | 'base64'): Promise<AdapterRig> => {
    const entries = names.map((name) => deviceEntry(name, {}, { payload }));
    const { port, securePort, settings } = await lwm2mSettings({}, { devices: entries });
    const devices = names.map((name) => new Device(name));
    const first = devices[0]!;
    return {
      settings,
      recipients: [ue(names[0]), ue(names[1])],
      async attach() {
        for (const device of devices) {
          await device.connect(keys[device.name] ? securePort : port, keys[device.name]);
          expect((await device.register()).code).toBe('2.01');
        }
      },
      async detach() {
        for (const device of devices) expect((await device.deregister()).code).toBe('2.02');
      },
      received: async (index) => (await devices[index]!.written.next()).value,
      refuseNext() {
        first.script = ({ method }) => {
          if (method !== 'PUT') return undefined;
          first.script = undefined;
          return { code: '4.01' };
        };
      },
      async uplink(bytes) {
        const reply =
          way === 'send'
            ? await first.send([{ n: '/19/0/0/0', vd: bytes.toString('base64url') }])
            : await first.notify(tlvOf(bytes), { 'Content-Format': formats.tlv });
        expect(reply).toMatchObject({ ack: true, code: way === 'send' ? '2.04' : '0.00' });
      },
    };
  };

const everything = { uplinks: true, refusals: true, ordered: true };
adapterContract('LwM2M in the clear, with Observe', everything, rigOf(['dev-1', 'dev-2'], 'observe'));
adapterContract('LwM2M over DTLS, with Send', everything, rigOf(['safe-1', 'safe-2'], 'send'));
