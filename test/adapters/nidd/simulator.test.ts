// The simulators as the demo and the fault run use them.

import { expect, onTestFinished, test } from 'vitest';
import { createNiddSimulator, createTriggerSimulator } from '../../../src/demo/nef-simulator.ts';
import { startGateway } from '../../support/gateway.ts';
import { Inbox } from '../../support/inbox.ts';
import { freePort } from '../../support/resources.ts';

async function simulate(create: typeof createNiddSimulator) {
  const messages = new Inbox<[number, string]>();
  const simulator = await create({ adapter: 'net', size: 2, freePort, onMessage: (...one) => messages.push(one) });
  onTestFinished(() => simulator.stop());
  const devices = simulator.routes.map((route, index) => ({
    id: `d${index}@example.net`,
    routes: [{ adapter: 'net', ...route }],
  }));
  const gateway = await startGateway({ adapters: { net: simulator.settings }, devices, retry: { unknownResends: 5 } });
  await simulator.start();
  return { simulator, gateway, messages };
}

test.each([
  ['NIDD', createNiddSimulator],
  ['trigger', createTriggerSimulator],
])('the %s simulator delivers through a cut, a stall and a restart', async (_, create) => {
  const { simulator, gateway, messages } = await simulate(create);
  for (const fault of ['cut', 'stall', 'restart'] as const) {
    if (fault === 'restart') await gateway.restart();
    else simulator.disrupt(fault, 200);
    expect((await gateway.report(await gateway.send('d1@example.net', fault))).delivSt).toBe('REPT_DELY_SUCCESS');
    expect(messages.all).toContainEqual([1, fault]);
  }
});

test('an uplink is tried until the gateway is there and has configured its device', async () => {
  const { simulator, gateway } = await simulate(createNiddSimulator);
  await gateway.daemon.stop();
  const acknowledged = simulator.uplink!(1, 'reading');
  await gateway.restart();
  await acknowledged;
  expect(await gateway.server.uplinks.next()).toMatchObject({
    oriAddr: { addr: 'd1@example.net' },
    payload: 'reading',
  });
});
