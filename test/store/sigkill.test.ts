import { expect, onTestFinished, test } from 'vitest';
import { postMessage } from '../../bench/faults/traffic.ts';
import { createNetwork, settingsFor } from '../../src/demo/networks.ts';
import { startScriptedServer } from '../support/http-peer.ts';
import { Inbox } from '../support/inbox.ts';
import { gatewayProcess } from '../support/process.ts';

test('SIGKILL under load loses no acknowledged message and no report', { timeout: 180_000 }, async () => {
  const [server, arrived, acknowledged] = [await startScriptedServer(), new Inbox<string>(), new Inbox<string>()];
  const network = await createNetwork('sms', 40, (_, text) => arrived.push(text));
  onTestFinished(() => network.simulator.stop());
  const gateway = await gatewayProcess({
    ...settingsFor([network]),
    server: { url: server.url },
    retry: { unknownResends: 3 },
  });
  const kills = 3;
  for (let life = 1; life <= kills; life++) {
    await gateway.start();
    const senders = network.recipients.map(async (to) => {
      for (let number = 0; ; number++) {
        const id = `${life} ${to.addr} ${number}`;
        if ((await postMessage(gateway.url, to, id, id)) !== 204) return;
        acknowledged.push(id);
      }
    });
    await Promise.all([
      acknowledged.count(acknowledged.all.length + 400),
      server.reports.count(server.reports.all.length + 50),
    ]);
    await gateway.stop('SIGKILL');
    await Promise.all(senders);
  }
  await gateway.start();

  const missing = (seen: string[]) => ((found) => acknowledged.all.filter((id) => !found.has(id)))(new Set(seen));
  await expect
    .poll(() => missing(server.reports.all.map(({ msgId }) => msgId)), { timeout: 120_000, interval: 200 })
    .toEqual([]);
  expect(missing(arrived.all)).toEqual([]);
  expect(server.reports.all.filter(({ delivSt }) => delivSt !== 'REPT_DELY_SUCCESS')).toEqual([]);
  expect(arrived.all.length - new Set(arrived.all).size).toBeLessThanOrEqual(kills * network.recipients.length);
});
