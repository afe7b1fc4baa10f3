import { expect, onTestFinished, test } from 'vitest';
import { createLwm2mSimulator } from '../../../src/demo/lwm2m-simulator.ts';
import { startGateway, ue } from '../../support/gateway.ts';
import { Inbox } from '../../support/inbox.ts';
import { freePort } from '../../support/resources.ts';

async function start() {
  const shown = new Inbox<[number, string]>();
  const onMessage = (index: number, text: string) => shown.push([index, text]);
  const simulator = await createLwm2mSimulator({ adapter: 'meters', size: 2, freePort, onMessage });
  onTestFinished(() => simulator.stop());
  const devices = simulator.routes.map((route, index) => ({
    id: `m${index}`,
    routes: [{ adapter: 'meters', ...route }],
  }));
  const gateway = await startGateway({ adapters: { meters: simulator.settings }, devices });
  await simulator.start();
  return { simulator, gateway, shown };
}

test.for(['hello', 'жук 😀 '.repeat(150)])('carries text %# both ways', async (text) => {
  const { simulator, gateway, shown } = await start();
  expect((await gateway.report(await gateway.send('m1', text))).delivSt).toBe('REPT_DELY_SUCCESS');
  expect(shown.all).toEqual([[1, text]]);
  await simulator.uplink!(1, text);
  expect(await gateway.server.uplinks.next()).toMatchObject({ oriAddr: ue('m1'), payload: text });
});

test.for(['cut', 'stall'] as const)('loses nothing through a %s and a restart', async (kind) => {
  const { simulator, gateway } = await start();
  simulator.disrupt(kind, 200);
  const acknowledged = simulator.uplink!(0, 'up');
  const id = await gateway.send('m0', 'down');
  await gateway.restart();
  await acknowledged;
  expect((await gateway.report(id)).delivSt).toBe('REPT_DELY_SUCCESS');
  expect((await gateway.server.uplinks.next()).payload).toBe('up');
});
