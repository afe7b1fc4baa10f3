import { expect, onTestFinished, test, vi } from 'vitest';
import { messageFor } from '../../src/core/jobs/messages.ts';
import { stateOf } from '../../src/core/model/record.ts';
import { storeOn } from '../../src/store/commit/group-commit.ts';
import { openDatabase } from '../../src/store/sqlite/connection.ts';
import { SqliteWriter } from '../../src/store/sqlite/writer.ts';
import { app, checkSettings, ue } from '../support/gateway.ts';
import { scriptedNetwork, scriptedSettings } from '../support/scripted-adapter.ts';

const hour = 3_600_000;

async function openStore() {
  const config = await checkSettings(scriptedSettings, { adapterTypes: [scriptedNetwork().type] });
  // In this thread, so that the store reads the clock that the test sets.
  const database = await openDatabase(config.gateway.dataDir);
  const writer = new SqliteWriter(database, config.policy);
  const store = storeOn({ largestBatch: 10, commit: (calls: any) => writer.commit(calls) } as any);
  onTestFinished(() => void (vi.useRealTimers(), database.close()));
  await store.syncDevices({ devices: config.devices });
  const send = (msgId: string, device = 'one') => {
    const envelope = { originator: app, recipient: ue(device), msgId };
    return store.submit({ principal: { type: 'outside-server' }, messages: [{ envelope }] });
  };
  return { store, send, database, policy: config.policy };
}

test('a receipt that overtakes its answer still counts when the clock is set back during the attempt', async () => {
  const { store, send } = await openStore();
  await send('m');
  const { id, attempt } = (await store.claim({ queue: 'first', owner: 'a', limit: 1 })).claims[0]!;
  vi.setSystemTime(Date.now() - 2 * hour);
  await store.receipt({ queue: 'first', receipt: { ref: 'R', result: { type: 'delivered' } } });
  const result = { part: 0, count: 1, outcome: { type: 'submitted', ref: 'R' } } as const;
  await store.settle({ id, attempt, owner: 'a', queue: 'first', endsAttempt: true, result });
  expect((await store.trace({ msgId: 'm', limit: 1 })).map(stateOf)[0]).toBe('delivered');
});

test('after the clock is set back, each timer moves once, in commits of a bounded size', async () => {
  const { store, database } = await openStore();
  const envelope = { originator: app, recipient: ue('one'), payload: 'x'.repeat(60_000) };
  for (let index = 0; index < 40; index++)
    await store.submit({
      principal: { type: 'outside-server' },
      messages: [{ envelope: { ...envelope, msgId: `m${index}` } }],
    });
  const now = Date.now();
  const [due, moved] = [now + 50_000, now + 40_000];
  database.exec(`UPDATE messages SET timer_at = ${due}; DELETE FROM duties;
    WITH RECURSIVE tasks(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM tasks WHERE n < 2500)
    INSERT INTO duties SELECT 'register', n, 1, '{}', 0, 0, 0, NULL, ${due}, 0 FROM tasks`);
  const countMoved = () =>
    ['messages WHERE timer_at', 'duties WHERE due_at'].map((rows) =>
      database.prepare(`SELECT count(*) FROM ${rows} = ?`).pluck().get(moved),
    );
  vi.setSystemTime(now - 10_000);
  expect([await store.sweep({ linksUp: [], clockSetBackMs: 10_000 }), countMoved()]).toEqual([true, [34, 2000]]);
  expect([await store.sweep({ linksUp: [] }), countMoved()]).toEqual([false, [40, 2500]]);
});

test('a job with a rate goes on one interval after the clock is set back', async () => {
  const { store, policy } = await openStore();
  const start = Date.now();
  vi.setSystemTime(start);
  const settings = { msgId: 'm', encoding: 'text', rate: 1 } as const;
  const { id, estimate }: any = await store.beginJob({ jobId: 'j', digest: '', settings, payload: 'hi' });
  await store.stageRecipients({ id, recipients: [{ to: 'one' }, { to: 'two' }], isChecked: true });
  await store.startJob({ id, estimate });
  async function stepAt(time: number): Promise<any> {
    vi.setSystemTime(time);
    const step = await store.stepJob({ id, most: 1 });
    return step.next === 'wait' && step.ms === 0 ? stepAt(time) : step;
  }
  const { job, recipients } = await stepAt(start);
  const messages = [messageFor(job, 'hi', recipients[0], policy)];
  await store.submit({ principal: { type: 'operator' }, messages, job: { id, version: job.progress.version } });
  expect(await stepAt(start - 2 * hour)).toEqual({ next: 'wait', ms: 1000 });
  expect(await stepAt(start - 2 * hour + 1000)).toMatchObject({ next: 'feed', recipients: [{ position: 2 }] });
});

test('a period holds the messages that ended in it, and reads little of the others', async () => {
  const { store, send } = await openStore();
  const start = Date.now();
  const at = (hours: number) => start + hours * hour;
  const cancel = async (msgId: string) =>
    store.cancelMessage({ id: (await store.trace({ msgId, limit: 1 }))[0]!.id, by: 'test' });
  await send('expires');
  await send('cancelled-late');
  for (let index = 0; index < 200; index++) {
    vi.setSystemTime(at(1 + index / 10));
    await send(`brief-${index}`);
    await cancel(`brief-${index}`);
  }
  vi.setSystemTime(at(23));
  await cancel('cancelled-late');
  await send('waits');
  vi.setSystemTime(at(24.1));
  while (await store.sweep({ linksUp: ['first'] }));

  async function list(filter: object) {
    const found = { ids: [] as string[], pages: 0 };
    for (let before: number | undefined; found.pages++ === 0 || before !== undefined;) {
      const { messages, next } = await store.listMessages({ filter, before, limit: 10 });
      found.ids.push(...messages.map(({ body }) => body.envelope.msgId));
      before = next;
    }
    return { ids: found.ids, isShort: found.pages <= 4 };
  }
  const cases = [
    [{ states: ['failed', 'expired'], since: at(22) }, ['cancelled-late', 'expires']],
    [{ since: at(23.5) }, ['expires']],
    [{ since: at(20.85), until: at(23.5) }, ['waits', 'brief-199', 'cancelled-late']],
    [{ since: at(10.95), until: at(11.15) }, ['brief-101', 'brief-100']],
    [{ until: at(1.05) }, ['brief-0']],
    [{ until: at(-1) }, []],
  ] as const;
  for (const [filter, ids] of cases)
    expect({ filter, ...(await list(filter)) }).toEqual({ filter, ids, isShort: true });
});
