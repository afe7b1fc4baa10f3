import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { Destination } from '../../src/core/scheduling/destination.ts';
import { byTurn, type Candidate, chooseTurns, flowOf, isRetry } from '../../src/core/scheduling/turns.ts';

const idle = { all: 0, retries: 0, probes: 0 };
const first = (lane: string | number, more = {}) => ({ lane: String(lane), isProbe: false, isRetry: false, ...more });
const unclear = { reason: 'HTTP 502', isCertain: false };
const fresh = () => new Destination(64, () => ({ initial: 1000, max: 60_000 }));

describe('a destination', () => {
  test('narrows for failures of different lanes only, and widens with success', () => {
    const destination = fresh();
    for (let times = 0; times < 100; times++) destination.failed(0, first('one'), unclear);
    expect(destination.claimLimit(0, idle).limit).toBe(52);
    destination.failed(0, first('two'), unclear);
    destination.answered(first('three'), true);
    expect(destination.claimLimit(0, idle).limit).toBe(43);
  });

  test('is probed after an hour, however long a pause its transport asks for', () => {
    const destination = fresh();
    destination.failed(0, first('one'), { reason: 'come back next month', isCertain: true, afterMs: 31 * 86_400_000 });
    expect(destination.nextProbeAt(0)).toBe(3_600_000);
  });

  test('does not go down again for lanes that failed while others succeeded', () => {
    const destination = fresh();
    const failAll = () => Array.from({ length: 40 }, (_, lane) => destination.failed(0, first(lane), unclear));
    failAll();
    expect(destination.isProbing).toBe(true);
    destination.answered(first('healthy'), true);
    failAll();
    expect([destination.isProbing, destination.health.state]).toEqual([false, 'up']);
  });

  test.for([true, false])('gets one probe at a time, ever more seldom (its fault is certain: %s)', (isCertain) => {
    const destination = fresh();
    for (let lane = 0; lane < 16; lane++) destination.failed(0, first(lane), { ...unclear, isCertain });
    const probes = { untried: 0, retries: 0 };
    for (let now = 0; now < 600_000; now += 50) {
      const { limit, retries } = destination.claimLimit(now, idle);
      expect([limit <= 1, destination.claimLimit(now, { ...idle, probes: 1 }).limit]).toEqual([true, 0]);
      if (limit === 0) continue;
      probes[retries ? 'retries' : 'untried']++;
      destination.failed(now, first(now, { isProbe: true }), { ...unclear, isCertain });
    }
    expect([destination.health.state, probes.retries < 30]).toEqual(['down', true]);
    expect(probes.untried).toBeLessThanOrEqual(isCertain ? 0 : 1200);
  });

  test('keeps retries that fail to a quarter of its window', () => {
    const destination = fresh();
    for (let times = 0; times < 10; times++) destination.failed(0, first('one', { isRetry: true }), unclear);
    expect(destination.claimLimit(0, idle).retries).toBe(16);
  });

  test.for([
    { succeeding: 'none', succeeds: () => false, least: 190, most: 230 },
    { succeeding: 'every other one', succeeds: (now: number) => now % 2 === 0, least: 10_000, most: 10_000 },
  ])('in 10 s makes $least retries if $succeeding succeeds', ({ succeeds, least, most }) => {
    const destination = fresh();
    let made = 0;
    for (let now = 5000; now < 15_000; now++) {
      destination.answered(first('healthy'), true);
      const mayRetry = destination.claimLimit(now, idle).retries !== 0;
      expect(mayRetry || destination.nextProbeAt(now) <= now + 50).toBe(true);
      if (!mayRetry) continue;
      made++;
      if (succeeds(now)) destination.answered(first(now, { isRetry: true }), true);
      else destination.failed(now, first(now, { isRetry: true }), unclear);
    }
    expect([made >= least, made <= most]).toEqual([true, true]);
  });
});

describe('turns', () => {
  const turn = (tries: number, rank: number, flow: number) => (tries * 8 + rank) * 2 ** 30 + flow;
  const sourceOf = (ready: Candidate[]) => ({
    page: async (after: number, before: number, limit: number) =>
      ready
        .filter((one) => one.turn > after && one.turn < before)
        .sort(byTurn)
        .slice(0, limit),
    newest: async (wanted: number) =>
      ready
        .filter((one) => one.turn === wanted)
        .sort(byTurn)
        .at(-1),
  });
  const queue = fc
    .array(fc.tuple(fc.nat(2), fc.nat(2), fc.nat(3)), { maxLength: 60, size: 'max' })
    .map((all) => all.map(([tries, rank, flow], id) => ({ id, turn: turn(tries, rank, flow) })));

  test('keep to every claimLimit, put priority first, and leave nothing that may go', () =>
    fc.assert(
      fc.asyncProperty(
        queue,
        fc.integer({ min: 1, max: 9 }),
        fc.nat(3),
        fc.nat(3),
        async (ready, limit, retries, afterFlow) => {
          const chosen = await chooseTurns(sourceOf(ready), { limit, retries, afterFlow, flows: { 0: { limit: 0 } } });
          const allowed = ready.filter((one) => flowOf(one.turn) !== 0 && (retries > 0 || !isRetry(one.turn)));
          expect(new Set(chosen).size).toBe(chosen.length);
          expect(allowed).toEqual(expect.arrayContaining(chosen));
          expect([chosen.length <= limit, chosen.filter((one) => isRetry(one.turn)).length <= retries]).toEqual([
            true,
            true,
          ]);
          const level = (one?: Candidate) => one && Math.floor(one.turn / 2 ** 30);
          expect(level(chosen[0])).toBe(level(allowed.sort(byTurn)[0]));
        },
      ),
    ));

  test('go round the flows, however long their backlogs', async () => {
    let ready = Array.from({ length: 300 }, (_, id) => ({ id, turn: turn(0, 2, Math.floor(id / 100)) }));
    const served: number[] = [];
    for (let claims = 0; claims < 6; claims++) {
      const chosen = await chooseTurns(sourceOf(ready), { limit: 5, afterFlow: served.at(-1) });
      ready = ready.filter((one) => !chosen.includes(one));
      served.push(flowOf(chosen.at(-1)!.turn));
    }
    expect(served).toEqual([0, 1, 2, 0, 1, 2]);
  });

  test('are chosen as if a flow that may send nothing were not there', async () => {
    await fc.assert(
      fc.asyncProperty(
        queue,
        fc.subarray([0, 1, 2, 3]),
        fc.integer({ min: 1, max: 12 }),
        fc.nat(3),
        async (ready, held, limit, afterFlow) => {
          const flows = Object.fromEntries(held.map((flow) => [flow, { limit: 0 }]));
          const others = ready.filter((one) => !held.includes(flowOf(one.turn)));
          expect(await chooseTurns(sourceOf(ready), { limit, afterFlow, flows })).toEqual(
            await chooseTurns(sourceOf(others), { limit, afterFlow }),
          );
        },
      ),
      { numRuns: 1000 },
    );
  });

  test('read one row of the backlog of a flow that may send nothing', async () => {
    const backlog = Array.from({ length: 500 }, (_, id) => ({ id, turn: turn(0, 0, 1) }));
    const healthy = [0, 2].map((flow) => ({ id: 500 + flow, turn: turn(0, 0, flow) }));
    const source = sourceOf([...backlog, ...healthy]);
    const read: Candidate[] = [];
    const page = async (after: number, before: number, limit: number) => {
      const rows = await source.page(after, before, limit);
      read.push(...rows);
      return rows;
    };
    expect(await chooseTurns({ ...source, page }, { limit: 64, flows: { 1: { limit: 0 } } })).toEqual(healthy);
    expect(read.filter(({ id }) => id < 500).length).toBeLessThanOrEqual(1);
  });
});
