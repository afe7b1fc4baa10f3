// Faults that users of other LwM2M servers have met with DTLS.

import { expect, test } from 'vitest';
import { Link } from '../../adapters/lwm2m/link.ts';
import { keys, letDevicesFallAsleep, startDtlsRig, untilPresence } from '../../adapters/lwm2m/rig.ts';
import { Device } from '../../adapters/lwm2m/device.ts';
import { from, entry, idOf, keyOf, startRig } from '../../adapters/native/rig.ts';
import { freePort } from '../../support/resources.ts';

test('a device at a new port is known by its key after a new handshake, and keeps its registration', async () => {
  const { gateway, securePort, registered, outcome } = await startDtlsRig();
  const device = await registered('safe-1');
  await device.connect(securePort, keys['safe-1']);
  expect((await device.update()).code).toBe('2.04');
  expect(await outcome(await gateway.send('safe-1', 'moved'))).toBe('delivered');
  expect(await device.nextText()).toBe('moved');
});

test('after a restart of the gateway, a device needs only a new handshake', async () => {
  const { gateway, registered, outcome, nextUplink } = await startDtlsRig();
  const device = await registered('safe-1');
  await gateway.restart();
  const id = await gateway.send('safe-1', 'kept');
  await gateway.untilState(id, 'held');
  await device.link.handshake('safe-1', keys['safe-1']!);
  expect((await device.notify('still observed')).ack).toBe(true);
  expect([await nextUplink(), await outcome(id)]).toEqual(['still observed', 'delivered']);
  expect((await device.update()).code).toBe('2.04');
});

const brisk = { coap: { ackTimeout: '200ms', maxRetransmit: 8 } };

test.for(['a hang-up', 'a restart', 'a sleep', 'a sleep and a restart', 'a hang-up and a restart'])(
  'after %s, a handshake without an Update brings the held messages',
  async (cause) => {
    const { gateway, securePort, registered, outcome } = await startDtlsRig(brisk);
    const device = await registered('safe-1', `lt=3600&lwm2m=1.0&b=${cause.includes('sleep') ? 'UQ' : 'U'}`);
    await device.ping();
    if (cause.includes('sleep')) letDevicesFallAsleep();
    if (cause.includes('hang-up')) {
      device.link.hangUp();
      await untilPresence(gateway, 'safe-1', false);
    }
    if (cause.includes('restart')) await gateway.restart();
    const id = await gateway.send('safe-1', 'held');
    await gateway.untilState(id, 'held');
    await device.connect(securePort, keys['safe-1']);
    expect([await outcome(id), await device.nextText()]).toEqual(['delivered', 'held']);
    expect(await gateway.events(id)).not.toContain('unknown');
  },
);

test("a native client's handshake without a registration request brings its held messages", async () => {
  const port = await freePort();
  const devices = [entry('ann', { secret: keyOf('ann') })];
  const rig = await startRig({ dtlsListen: `127.0.0.1:${port}` }, { devices });
  const client = new Device('ann').use(await Link.open(port));
  client.script = () => ({ code: '2.04' });
  await client.link.handshake('ann', keyOf('ann'));
  const registration = JSON.stringify({ msgIden: 'urn:3gpp:msgin5g', oriAddr: from('ann'), msgType: 'REG' });
  expect((await client.post([], { 'Content-Format': 50 }, registration)).code).toBe('2.01');
  await rig.gateway.restart();
  const { msgId } = await rig.fromApp('ann', 'held');
  await rig.gateway.untilState(msgId, 'held');
  await client.connect(port, keyOf('ann'));
  const { payload, destAddr } = JSON.parse(String((await client.requests.next()).payload));
  expect([payload, destAddr.addr]).toEqual(['held', idOf('ann')]);
});
