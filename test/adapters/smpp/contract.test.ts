import { isUtf8 } from 'node:buffer';
import { expect } from 'vitest';
import { adapterContract, type AdapterRig } from '../../support/adapter-contract.ts';
import { ue } from '../../support/gateway.ts';
import { device, fromPhone, otherPhone, phone, settingsFor, startSmsc, ucs2 } from './rig.ts';

async function makeRig(payload: string): Promise<AdapterRig> {
  const smsc = await startSmsc();
  smsc.automatic = true;
  const numbers = [phone, otherPhone];
  return {
    settings: settingsFor(
      smsc.port,
      {},
      { devices: numbers.map((number, at) => device(`d${at}`, number, { payload })) },
    ),
    recipients: [ue('d0'), ue('d1')],
    attach: async () => void (smsc.script = undefined),
    async detach(gateway) {
      smsc.script = ({ bind }) => Boolean(bind.socket.destroy());
      smsc.cut();
      await expect.poll(async () => (await fetch(`${gateway.daemon.adminUrl}/readyz`)).status).toBe(503);
    },
    async received(recipient) {
      const submit = await smsc.submits.next(({ destination_addr: to }) => `+${to}` === numbers[recipient]);
      return Buffer.from(submit.short_message.message);
    },
    refuseNext() {
      smsc.script = (request) => {
        smsc.script = undefined;
        smsc.refuse(request, 0x0b);
        return true;
      };
    },
    async uplink(bytes) {
      const sms = isUtf8(bytes)
        ? fromPhone(ucs2(String(bytes)), { data_coding: 8 })
        : fromPhone(bytes, { data_coding: 4 });
      expect(await smsc.deliver(sms)).toBe(0);
    },
  };
}

adapterContract('smpp', { uplinks: true, refusals: true, ordered: true }, makeRig);
