// Faults that users of other LwM2M servers have met with DTLS.

import { expect, test } from 'vitest';
import { keys, startDtlsRig } from '../../adapters/lwm2m/rig.ts';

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
