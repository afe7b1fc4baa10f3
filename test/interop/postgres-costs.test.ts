// What work costs on PostgreSQL, in counts that do not depend on the machine's speed: calls, round trips and buffers.

import { Client } from 'pg';
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { createDatabase, type Postgres, query, startPostgres } from '../../bench/support/postgres.ts';
import type { Claim } from '../../src/core/ports/store.ts';
import { flowOf } from '../../src/core/scheduling/turns.ts';
import { openStore } from '../../src/daemon/open-store.ts';
import { storeRig } from '../support/damage.ts';
import { app, ue } from '../support/gateway.ts';
import { fleet, numbers, startOwnServer } from '../support/own-server.ts';

let postgres: Postgres;
beforeAll(async () => {
  const settings = { fsync: 'off', autovacuum: 'off', shared_preload_libraries: 'pg_stat_statements' };
  postgres = await startPostgres(undefined, settings);
  await query(postgres.url, 'CREATE EXTENSION pg_stat_statements');
});
afterAll(() => postgres.stop());

async function start(settings: object = {}) {
  const url = await createDatabase(postgres.url);
  const rig = await storeRig({ store: { url }, devices: fleet(101), ...settings });
  async function roundTripsOf(work: () => Promise<unknown>) {
    const before = rig.store.effort().roundTrips;
    await work();
    return rig.store.effort().roundTrips - before;
  }
  /** Renews the lease first, since a busy machine may take longer than a lease. */
  const claim = () => rig.heartbeat().then(() => rig.claim());
  const accept = (...args: Parameters<typeof rig.accept>) => rig.accept(...args);
  const outcomeOf = (msgId: string) => rig.outcomeOf(msgId);
  return {
    config: rig.config,
    store: rig.store,
    settle: rig.settle,
    heartbeat: rig.heartbeat,
    url,
    roundTripsOf,
    accept,
    claim,
    outcomeOf,
  };
}

const msgIds = (claims: Claim[]) => claims.map(({ envelope }) => envelope.msgId);

describe('idle applications', () => {
  test('make no calls to the store, and an application that has work is still served', async () => {
    const url = await createDatabase(postgres.url);
    const idle = numbers(200).map((id) => ({ id: `idle-${id}`, token: `idle-${id}`, targetUri: 'http://127.0.0.1:9' }));
    const applications = [{ id: app.addr, token: 'app', inbox: true }, ...idle];
    const { gateway, send, network } = await startOwnServer({ store: { url }, server: { builtin: { applications } } });
    const { store } = gateway.daemon;
    const polls = vi.spyOn(store, 'readyQueues');
    await expect.poll(() => polls.mock.settledResults.length).toBeGreaterThan(0);
    const [claims, reads] = [vi.spyOn(store, 'claim'), vi.spyOn(store, 'getRecords')];
    polls.mockClear();
    await expect.poll(() => polls.mock.calls.length).toBeGreaterThan(1);
    expect(claims).not.toHaveBeenCalled();
    expect(JSON.stringify(reads.mock.calls)).not.toContain('idle-');
    await send('1');
    await network.sent.next();
  });

  test('still get a message whose wake-up was lost', async () => {
    const url = await createDatabase(postgres.url);
    const { gateway, send, network } = await startOwnServer({ store: { url } });
    const { store } = gateway.daemon;
    vi.spyOn(store as any, 'announce').mockImplementation(() => undefined);
    const polls = vi.spyOn(store, 'readyQueues');
    await expect.poll(() => polls.mock.settledResults.length).toBeGreaterThan(0);
    await send('1');
    expect((await network.sent.next()).route.address).toBe('1');
  });

  test('add no round trip to a sweep', async () => {
    const { store, roundTripsOf } = await start();
    const sweep = (linksUp: string[]) => roundTripsOf(() => store.sweep({ linksUp, steps: ['links'] }));
    expect([await sweep([]), await sweep(numbers(1000))]).toEqual([3, 3]);
  });
});

test("a number's first message takes one round trip more than its second", async () => {
  const { store, roundTripsOf } = await start({ server: { builtin: { applications: [] } } });
  const send = (address: string, msgId: string) =>
    roundTripsOf(async () => {
      const routes = ['first', 'second'].map((adapter) => ({ adapter, address }));
      const candidate = { id: address, source: 'pattern' as const, routes };
      const envelope = { originator: app, recipient: ue(address), msgId, payload: 'hi' };
      const answer = await store.submit({ principal: { type: 'outside-server' }, messages: [{ envelope, candidate }] });
      expect(answer.status).toBe('accepted');
    });
  expect([await send('new', 'first'), await send('new', 'second')]).toEqual([6, 5]);
});

describe('a commit', () => {
  test.each([
    { multiTenant: false, most: 4 },
    { multiTenant: true, most: 6 },
  ])('of results, receipts, submissions and a claim takes few round trips: %o', async ({ multiTenant, most }) => {
    const { store, accept, claim, settle, roundTripsOf } = await start({ gateway: { multiTenant } });
    await Promise.all(numbers(50).map((device) => accept(device, `old ${device}`)));
    const claims = await claim();
    let claimed: Claim[] = [];
    const roundTrips = await roundTripsOf(async () => {
      const results = claims.map((one) => settle(one, { type: 'submitted', ref: `ref ${one.id}` }));
      const receipts = claims.map(({ id }) =>
        store.receipt({ queue: 'first', receipt: { ref: `ref ${id}`, result: { type: 'delivered' } } }),
      );
      const submissions = numbers(50).map((device) => accept(String(50 + Number(device)), `new ${device}`));
      claimed = (await store.claim({ queue: 'first', owner: 'a', limit: 100 })).claims;
      expect(await Promise.all(receipts)).toEqual(claims.map(() => ({ match: 'settled' })));
      await Promise.all([...results, ...submissions]);
    });
    expect([claims.length, claimed.length]).toEqual([50, 50]);
    expect(roundTrips).toBeLessThanOrEqual(most);
  });

  test('of results alone takes three round trips, and frees the lanes', async () => {
    const { accept, claim, settle, roundTripsOf } = await start();
    await Promise.all(numbers(3).map((device) => accept(device, `first ${device}`)));
    await accept('2', 'second 2');
    const [withNext, ...alone] = (await claim()).reverse();
    expect(await roundTripsOf(() => Promise.all(alone.map((one) => settle(one))))).toBe(3);
    await Promise.all([settle(withNext!), accept('1', 'second 1')]);
    expect(msgIds(await claim())).toEqual(['second 2', 'second 1']);
  });

  test('takes the calls that arrive while its transaction is being opened', async () => {
    const { store, accept } = await start();
    const before = store.effort().commits;
    const first = accept('1', 'first');
    // The commit starts in an earlier callback of the same turn of the event loop.
    await new Promise((resolve) => setImmediate(resolve));
    await Promise.all([first, accept('1', 'second')]);
    expect(store.effort().commits - before).toBe(1);
    const lane = await Promise.all(['first', 'second'].map((msgId) => store.trace({ msgId, limit: 1 })));
    expect(lane.map(([message]) => message?.place)).toEqual([1, 2]);
  });

  test('does not act on what it read under a lock that it was refused', async () => {
    const { url, accept, claim, settle, outcomeOf, store } = await start();
    await accept('1', 'locked');
    const [claimed] = await claim();
    const otherNode = new Client(url);
    await otherNode.connect();
    onTestFinished(() => otherNode.end());
    await otherNode.query('SELECT pg_advisory_lock(hashtextextended($1, 0))', [JSON.stringify('device 1')]);
    const settling = settle(claimed!);
    await store.stats({});
    expect(await outcomeOf('locked')).toBe('queued');
    await otherNode.query('SELECT pg_advisory_unlock_all()');
    await settling;
    expect(await outcomeOf('locked')).toBe('delivered');
  });
});

describe('a claim that reads ahead', () => {
  async function startWithBacklog() {
    const rig = await start();
    await Promise.all(numbers(50).map((device) => rig.accept(device, device)));
    await rig.heartbeat();
    const claimUpTo = async (limit: number, afterFlow?: number) =>
      (await rig.store.claim({ queue: 'first', owner: 'a', limit, afterFlow })).claims;
    return { ...rig, claimUpTo };
  }

  test('takes a backlog in its order, beside a second claim and a submission, in four round trips', async () => {
    const { accept, claimUpTo, roundTripsOf } = await startWithBacklog();
    let claimed: Claim[][] = [];
    const claimTwice = async () => (claimed = await Promise.all([claimUpTo(10), claimUpTo(20)]));
    expect(await roundTripsOf(() => Promise.all([accept('50', 'new'), claimTwice()]))).toBe(4);
    expect(claimed.map(msgIds)).toEqual([numbers(10), numbers(30).slice(10)]);
  });

  test('sees what the earlier calls of its batch have done', async () => {
    const { store, accept, claimUpTo } = await startWithBacklog();
    const cancelled = await Promise.all(['0', '2'].map((msgId) => store.trace({ msgId, limit: 1 })));
    const [claims] = await Promise.all([
      claimUpTo(4),
      accept('50', 'urgent', { priority: 'HIGH' }),
      ...cancelled.map(([message]) => store.cancelMessage({ id: message!.id, by: 'operator' })),
    ]);
    expect(msgIds(claims)).toEqual(['urgent', '1', '3', '4']);
  });

  test("gives each sender its turn, however long the other's backlog is", async () => {
    const { accept, claimUpTo } = await startWithBacklog();
    const originator = { addrType: 'AS', addr: 'other@example.net' };
    await Promise.all(numbers(50).map((id) => accept(String(50 + Number(id)), `other ${id}`, { originator })));
    const first = await claimUpTo(2);
    const second = await claimUpTo(2, flowOf(first[0]!.turn));
    const third = await claimUpTo(2, flowOf(second[0]!.turn));
    expect(msgIds([...first, ...second]).sort()).toEqual(['0', '1', 'other 0', 'other 1']);
    expect(third.map(({ turn }) => turn)).toEqual(first.map(({ turn }) => turn));
  });

  test('leaves a message whose device another node has locked', async () => {
    const { url, claimUpTo } = await startWithBacklog();
    const otherNode = new Client(url);
    await otherNode.connect();
    onTestFinished(() => otherNode.end());
    await otherNode.query('SELECT pg_advisory_lock(hashtextextended($1, 0))', [JSON.stringify('device 1')]);
    expect(msgIds(await claimUpTo(3))).toEqual(['0', '2']);
    await otherNode.query('SELECT pg_advisory_unlock_all()');
    expect(msgIds(await claimUpTo(2))).toEqual(['1', '3']);
  });
});

describe('while a snapshot is held', () => {
  async function startHeld(settings?: object) {
    const rig = await start(settings);
    const dump = new Client(rig.url);
    await dump.connect();
    onTestFinished(() => dump.end());
    await dump.query('BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1');
    await query(rig.url, 'DO $$ BEGIN FOR i IN 1..400 LOOP PERFORM txid_current(); COMMIT; END LOOP; END $$');
    async function buffersOf(work: () => Promise<unknown>) {
      await query(postgres.url, 'SELECT pg_stat_statements_reset()');
      await work();
      const sql =
        "SELECT sum(shared_blks_hit + shared_blks_read) FROM pg_stat_statements WHERE query LIKE '%messages%'";
      return Number((await query(postgres.url, sql))[0]!.sum);
    }
    /** Leaves many dead rows in the queue, in two turns, and waits until a claim no longer reads them. */
    async function passMessages() {
      for (const round of numbers(12)) {
        const more = { wantsReport: false, payload: 'x'.repeat(100), priority: Number(round) % 2 ? 'HIGH' : 'MIDDLE' };
        await Promise.all(numbers(100).map((device) => rig.accept(device, `${round} ${device}`, more)));
        const claims = await rig.claim();
        expect(claims).toHaveLength(100);
        await Promise.all(claims.map((claim) => rig.settle(claim)));
      }
      const fromStart = "SET enable_seqscan = off; SELECT id FROM messages WHERE slot > 'ready ' AND slot < 'ready!'";
      expect(await buffersOf(() => query(rig.url, fromStart))).toBeGreaterThan(30);
      await expect.poll(() => buffersOf(rig.claim)).toBeLessThan(10);
    }
    return { ...rig, buffersOf, passMessages };
  }

  test('a claim skips the messages that have left, and still finds every ready message in its order', async () => {
    const { config, store, accept, claim, passMessages } = await startHeld();
    // The second message has a lower id than all that pass, and becomes ready after them.
    for (const msgId of ['ahead', 'behind']) await accept('100', msgId, { wantsReport: false });
    const [ahead] = await claim();
    await passMessages();

    const otherNode = await openStore(config);
    onTestFinished(() => otherNode.close());
    const woken = new Promise((resolve) => store.subscribe(({ type }) => type === 'work' && resolve(type)));
    const result = { part: 0, count: 1, outcome: { type: 'delivered' as const } };
    await otherNode.settle({ ...ahead!, owner: 'a', queue: 'first', endsAttempt: true, result });
    await woken;
    expect(await store.readyQueues({ node: 'a' })).toEqual(['first']);
    await accept('1', 'normal');
    await accept('2', 'high', { priority: 'HIGH' });
    expect(msgIds(await claim())).toEqual(['high', 'behind', 'normal']);
  });

  test('the sweep skips the messages that it has deleted, and still deletes and expires the next', async () => {
    const { store, accept, outcomeOf, passMessages, buffersOf } = await startHeld({ limits: { history: '1ms' } });
    await passMessages();
    const sweep = () => store.sweep({ linksUp: [], steps: ['timers', 'retention'] });
    while (await sweep());
    await expect.poll(() => buffersOf(sweep), { interval: 200 }).toBeLessThan(20);
    await accept('1', 'late', { expiresAt: Date.now() + 300, wantsReport: false });
    await expect.poll(() => sweep().then(() => outcomeOf('late'))).toBeUndefined();
  });
});
