import { expect, onTestFinished, test } from 'vitest';
import { createCbspSimulator } from '../../../src/demo/cbsp-simulator.ts';
import { startGateway } from '../../support/gateway.ts';
import { freePort } from '../../support/resources.ts';
import { area } from './rig.ts';

test('the simulator takes more broadcasts than an area has message codes, through a cut, a stall and a restart', async () => {
  const aired = new Set<string>();
  const onMessage = (index: number, text: string) => void aired.add(`${index}: ${text}`);
  const simulator = await createCbspSimulator({ adapter: 'cells', size: 2, freePort, onMessage });
  onTestFinished(() => simulator.stop());
  const gateway = await startGateway({ adapters: { cells: simulator.settings } });
  await simulator.start();
  const sent: string[] = [];
  for (let round = 0; round < 12; round++) {
    const index = round === 0 ? 0 : 1;
    const texts = Array.from({ length: 100 }, (_, place) => `message ${round}.${place}`);
    await Promise.all(texts.map((text) => gateway.send(area(simulator.routes[index]!.address), text)));
    sent.push(...texts.map((text) => `${index}: ${text}`));
    if (round === 1) simulator.disrupt('cut', 0);
    if (round === 5) simulator.disrupt('stall', 100);
    if (round === 9) await gateway.restart();
  }
  const succeeded = () => gateway.server.reports.all.filter(({ delivSt }) => delivSt === 'REPT_DELY_SUCCESS');
  await expect.poll(() => new Set(succeeded().map(({ msgId }) => msgId)).size).toBe(sent.length);
  expect(aired).toEqual(new Set(sent));
});
