// Runs a batch in one PostgreSQL transaction. The operations run concurrently, and each round trip carries a statement
// from each operation. So the number of round trips hardly grows with the size of the batch.

import type { Cache } from '../../common/cache.ts';
import type { Policy } from '../../core/model/policy.ts';
import type { StoreEvent } from '../../core/ports/store.ts';
import { Batch } from '../commit/batch.ts';
import {
  type BatchResult,
  type Call,
  type CallResult,
  claimStage,
  mayAddMessage,
  runsBesideResults,
  stageOf,
} from '../commit/database.ts';
import { columnIndex, type KeyIndex } from '../tables/messages/key-index.ts';
import { writeRows } from '../tables/messages/rows.ts';
import type { ScanStarts } from '../tables/messages/scan-starts.ts';
import { WorkingSet } from '../tables/messages/working-set.ts';
import { perform, readAhead } from '../../engine/operations.ts';
import type { Transaction } from '../commit/transaction.ts';
import type { DeviceLockTurns } from './device-lock-turns.ts';
import { headsAmong, type HeldSnapshot } from './held-snapshot.ts';
import type { IdPool } from './id-pool.ts';
import { Deferred, type Holder, Locks } from './locks.ts';
import type { Pipeline } from './pipeline.ts';

export const eventChannel = 'msgin5g_gateway';
const eventsForAllNodes = new Set<StoreEvent['type']>(['work', 'revoked', 'moved-away']);

/** What a node keeps from one batch to the next. */
export interface Session {
  ids: IdPool;
  claimedLocks: Cache<string>;
  turns: DeviceLockTurns;
  snapshot: HeldSnapshot;
}

/** Resolves once every operation has run as far as it can without the database. */
const untilBlocked = (): Promise<void> => new Promise((resolve) => process.nextTick(resolve));

const readNothing = (): Promise<void> => Promise.resolve();

export class BatchRun {
  private readonly pipeline: Pipeline;
  private readonly policy: Policy;
  private readonly session: Session;
  private readonly locks: Locks;
  private readonly batch = new Batch();
  private readonly workingSet = new WorkingSet();
  private readonly keys: KeyIndex;
  private scanStarts: ScanStarts | undefined;
  private now = 0;
  private wrote = false;

  constructor(pipeline: Pipeline, policy: Policy, session: Session) {
    this.pipeline = pipeline;
    this.policy = policy;
    this.session = session;
    this.keys = columnIndex(pipeline);
    this.locks = new Locks(pipeline);
  }

  async begin(): Promise<void> {
    const { pipeline } = this;
    const { turns, snapshot } = this.session;
    pipeline.command('BEGIN');
    turns.waitIfStarved(pipeline);
    // If somebody has locked one of these tables, every batch stops here. So no batch succeeds by chance and makes the
    // store look healthy.
    pipeline.command('LOCK messages, refs, devices, tallies IN ROW EXCLUSIVE MODE');
    const clock = pipeline.all<{ now: number }>('SELECT (extract(epoch FROM now()) * 1000)::bigint AS now');
    const [[time], scanStarts] = await Promise.all([clock, snapshot.scanStarts(pipeline), pipeline.flush()]);
    this.scanStarts = scanStarts;
    this.now = time?.now ?? 0;
  }

  /** The calls are sorted by stage. */
  async commit(calls: Call[]): Promise<BatchResult> {
    const { pipeline, batch } = this;
    const { turns, snapshot } = this.session;
    const results = await this.runSideBySide(calls);
    const changes = this.workingSet.all();
    writeRows(pipeline, changes);
    batch.write(pipeline, snapshot.shard);
    const heads = headsAmong(changes);
    for (const head of heads) snapshot.note(head);
    // The heads go first, since a `work` event starts a claim.
    this.notify([...heads, ...batch.events.filter(({ type }) => eventsForAllNodes.has(type))]);
    pipeline.command('COMMIT');
    await pipeline.flush();
    await turns.noteResult(
      this.locks,
      results.some((result) => 'deferred' in result),
    );
    return { results, events: batch.events, wrote: this.wrote };
  }

  private notify(payloads: object[]): void {
    if (payloads.length === 0) return;
    const sql = 'SELECT count(pg_notify(?, payload::text)) FROM json_array_elements(?) AS payload';
    this.pipeline.run(sql, eventChannel, JSON.stringify(payloads));
  }

  /** Starts each call once the calls of the earlier stages have ended, unless the call need not wait for them. */
  private startInStages(calls: Call[], readingAhead: Promise<unknown>): Promise<CallResult>[] {
    const running: Promise<CallResult>[] = [];
    for (const stage of new Set(calls.map(stageOf))) {
      const awaited = stage === claimStage ? [...running, readingAhead] : running;
      const earlier = awaited.length > 0 ? Promise.allSettled(awaited) : undefined;
      for (const call of calls.filter((one) => stageOf(one) === stage)) {
        const holder: Holder = { position: running.length, names: new Set() };
        const start = (): Promise<CallResult> => this.runOne(call, holder);
        running.push(earlier && !runsBesideResults(call) ? earlier.then(start) : start());
      }
    }
    return running;
  }

  /**
   * Fetches in the batch's first round trips what its last steps will need. An error is ignored here, because the step
   * that needs the data meets the same error.
   */
  private readAhead(calls: Call[]): Promise<unknown> {
    return Promise.allSettled([
      this.session.ids.refill(this.pipeline, this.now, calls.filter(mayAddMessage).length),
      readAhead(this.transactionOf({ position: -1, names: new Set() }), calls),
    ]);
  }

  private async runSideBySide(calls: Call[]): Promise<CallResult[]> {
    let ended = false;
    const readingAhead = this.readAhead(calls);
    const results = Promise.all(this.startInStages(calls, readingAhead));
    const end = (): boolean => (ended = true);
    void Promise.all([results, readingAhead]).then(end, end);
    for (await untilBlocked(); !ended; await untilBlocked()) {
      this.locks.askDatabase();
      if (this.pipeline.hasReaders) await this.pipeline.flush();
      else if (!this.locks.deferLatest()) throw new Error('an operation waits for something other than the database');
    }
    return results;
  }

  private async runOne(call: Call, holder: Holder): Promise<CallResult> {
    let wrote = false;
    const tx = this.transactionOf(holder, () => (wrote = true));
    try {
      return { value: await perform(tx, call) };
    } catch (error) {
      // An operation's writes can be undone only by rolling back the whole batch.
      if (!(error instanceof Deferred) || wrote) throw error;
      return { deferred: true };
    } finally {
      this.locks.release(holder);
    }
  }

  private transactionOf(holder: Holder, onWrite?: () => void): Transaction {
    const { pipeline, locks } = this;
    const markWritten = (): void => {
      this.wrote = true;
      onWrite?.();
    };
    return {
      now: this.now,
      policy: this.policy,
      batch: this.batch,
      workingSet: this.workingSet,
      keys: this.keys,
      claimedLocks: this.session.claimedLocks,
      scanStarts: this.scanStarts,
      exclusive: false,
      leases: true,
      skipLocked: ' FOR UPDATE SKIP LOCKED',
      forUpdate: ' FOR UPDATE',
      caseFold: 'lower',
      get: (sql, ...parameters) => pipeline.get(sql, ...parameters),
      all: (sql, ...parameters) => pipeline.all(sql, ...parameters),
      run(sql, ...parameters) {
        markWritten();
        pipeline.run(sql, ...parameters);
      },
      runMany(statement, rows) {
        markWritten();
        pipeline.runMany(statement, rows);
      },
      markWritten,
      lock: (...names) => locks.lock(holder, names, readNothing),
      lockAndRead: (names, read, shared) => locks.lock(holder, names, read, shared),
      tryLock: (name) => locks.tryLock(holder, name),
      lockAhead: (names) => locks.lockAhead(names),
      nextId: () => this.session.ids.take(pipeline, this.now),
    };
  }
}
