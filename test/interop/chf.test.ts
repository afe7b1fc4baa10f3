// The events for a CHF fit TS 32.291, and none is missed through a restore or a change of the leading node.

import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { startPostgres } from '../../bench/support/postgres.ts';
import { chfBacklog } from '../../src/core/ports/chf-progress.ts';
import { restoreBackup } from '../../src/daemon/open-store.ts';
import { recordIn, startChf } from '../support/chf.ts';
import { numbers, startOwnServer } from '../support/own-server.ts';
import { tempDir } from '../support/resources.ts';
import { exchangeViolations } from './support/openapi.ts';

const violationsAt = ({ exchanges }: Awaited<ReturnType<typeof startChf>>) =>
  exchanges.flatMap((exchange) => exchangeViolations(['TS32291_Nchf_ConvergedCharging.yaml'], exchange));

test('after a restore, what the CHF may have is sent as a retransmission, and the new positions follow', async () => {
  const chf = await startChf();
  const charging = {
    chf: { url: chf.url, window: 1, subscribers: [{ ids: ['1'], supi: 'imsi-001010000000001' }] },
    payers: [{ ids: ['1'], plan: 'flat' }],
  };
  const { gateway, send, up } = await startOwnServer({ charging });
  const backlog = () => chfBacklog(gateway.daemon.store);
  chf.script = () => 'cut';
  await expect
    .poll(() => gateway.daemon.store.getRecords([{ scope: 'chf', key: 'cursor' }]))
    .toMatchObject([{ after: 0 }]);
  await send('1', { msgId: 'a', delivStReqInd: false });
  await up('1', 'hello', { msgId: 'b' });
  await expect.poll(backlog).toEqual({ unsent: 2, retrying: 0 });
  const file = join(tempDir(), 'backup');
  await gateway.daemon.store.backup(file);
  chf.script = undefined;
  await chf.booked.count(2);

  await gateway.daemon.stop();
  await restoreBackup(gateway.daemon.config.gateway.dataDir, file);
  chf.script = () => 'cut';
  await gateway.restart();
  await send('1', { msgId: 'c' });
  await expect.poll(backlog).toEqual({ unsent: 3, retrying: 0 });
  chf.script = undefined;
  const events = (await chf.booked.count(5)).slice(2);
  expect(events.map((event) => [recordIn(event).msgId, event.retransmissionIndicator])).toEqual([
    ['a', true],
    ['b', true],
    ['c', undefined],
  ]);
  expect(String(recordIn(events[2]).position)).toHaveLength(15);
  expect(await gateway.logs.next(({ msg }) => msg.includes('the CHF may lack them'))).toMatchObject({
    from: 3,
    cause: 'a restore',
  });
  expect(violationsAt(chf)).toEqual([]);
});

test('of two nodes only one sends, and the other goes on where the first stopped', async () => {
  const [postgres, chf] = [await startPostgres(), await startChf()];
  onTestFinished(() => postgres.stop());
  const settings = { store: { url: postgres.url }, charging: { chf: { url: chf.url } } };
  const [first, second] = [await startOwnServer(settings), await startOwnServer(settings)];
  const ids = numbers(10);
  for (const msgId of ids)
    await (Number(msgId) % 2 ? first : second).send(String(Number(msgId) % 8), { msgId, delivStReqInd: false });
  await expect.poll(chf.bookedIds).toEqual(ids);
  expect(await second.metrics()).not.toContain('adapter="@chf"');

  chf.script = () => 'hang';
  await second.send('1', { msgId: 'open', delivStReqInd: false });
  await chf.seen.count(11);
  await first.gateway.daemon.stop();
  chf.script = undefined;
  await expect.poll(chf.bookedIds).toEqual([...ids, 'open']);
  expect(chf.booked.all.at(-1).retransmissionIndicator).toBe(true);
  expect(new Set(chf.seen.all.map((event) => event.nfConsumerIdentification.nFName)).size).toBe(1);
  expect(violationsAt(chf)).toEqual([]);
});
