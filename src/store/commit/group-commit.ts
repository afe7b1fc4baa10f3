// The `Store` that callers see. Calls made while a commit is under way wait together and share the next one.
// A database that neither commits nor fails counts as unavailable after a few seconds, so that no caller hangs.

import type { OverwritePosition } from '../../core/ports/operations/erasures.ts';
import { removeFrom } from '../../core/util/lists.ts';
import { describeError } from '../../core/ports/log.ts';
import type { Policy } from '../../core/model/policy.ts';
import { type Store, type StoreEvent, type StoreOperations, StoreUnavailable } from '../../core/ports/store.ts';
import { type BatchResult, type Call, type CallResult, type Database, isIdempotent, stageOf } from './database.ts';
import { sameForAll } from './failed-batch.ts';
import { isUrgent, mayBeTurnedAway } from './shares.ts';
import { type Placed, WaitingCalls } from './waiting-calls.ts';
import { operationNames } from '../../engine/operations.ts';
import { syncFileDevices } from '../../core/devices/file-sync.ts';

interface Pending extends Call {
  /** The watchdog's tick count when the call was made. */
  createdAtTick: number;
  resolve(value: unknown): void;
  reject(error: Error): void;
}

type Waiting = Pending & Placed;

/**
 * Beyond this weight of waiting calls, the parties with the most calls are refused, so that neither a flood nor a
 * stalled disk can fill the memory.
 */
const maxWaiting = 20_000;
const deferredPauseMs = 2;
const tickMs = 500;
/**
 * This is longer than a frozen node can hold its locks. Counting ticks keeps a pause of this process from looking like
 * a stall.
 */
const stallTicks = 12;
/** For this many ticks after a HIGH message, commits are kept short. */
const hurriedTicks = 4;
const stalled = `it has not committed for ${(tickMs * stallTicks) / 1000} s; a lock or the disk is holding it up`;

const weightOfAll = (batch: Waiting[]): number => batch.reduce((sum, { weight }) => sum + weight, 0);

/** Sorts the batch in place, and returns its calls as the database takes them. */
function inStages(batch: Waiting[]): Call[] {
  return batch.sort((one, other) => stageOf(one) - stageOf(other)).map(({ name, request }) => ({ name, request }));
}

class GroupCommit {
  trouble: string | undefined;
  private readonly database: Database;
  private readonly listeners = new Set<(event: StoreEvent) => void>();
  private readonly watchdog = setInterval(() => this.watch(), tickMs).unref();
  private readonly waiting = new WaitingCalls<Pending>();
  private readonly committing: Waiting[][] = [];
  private isMultiTenant = false;
  private lastUrgentAt = -Infinity;
  private isScheduled = false;
  private isPausing = false;
  private onIdle: (() => void) | undefined;
  private closed = false;
  private commits = 0;
  private ticks = 0;
  private lastAnswerAt = 0;
  private lastEndAt = 0;

  constructor(database: Database) {
    this.database = database;
    database.onEvents?.((events) => this.announce(events));
  }

  call(name: Call['name'], request: unknown): Promise<unknown> {
    if (this.closed) return Promise.reject(new StoreUnavailable('the store is closed'));
    if (this.waiting.isOverShare({ name, request }, maxWaiting) && mayBeTurnedAway({ name, request })) {
      return Promise.reject(new StoreUnavailable('the store is too far behind'));
    }
    if (this.isMultiTenant && isUrgent({ name, request })) this.lastUrgentAt = this.ticks;
    return new Promise((resolve, reject) => {
      this.waiting.add({ name, request, createdAtTick: this.ticks, resolve, reject });
      // A dispatcher claims at the end of a turn of the event loop. Sent at once, the claim shares that turn's commit.
      if (name === 'claim' && this.overlapsBatches) this.commitWaiting();
      else this.schedule();
    });
  }

  effort(): ReturnType<Store['effort']> {
    return { commits: this.commits, roundTrips: this.database.roundTrips ?? 0 };
  }

  configure(policy: Policy): void {
    // With `multiTenant`, order holds only among one originator's messages.
    this.waiting.keepsRecipientOrder = !policy.multiTenant;
    this.isMultiTenant = policy.multiTenant === true;
    this.database.configure(policy);
  }

  subscribe(listener: (event: StoreEvent) => void): () => void {
    this.listeners.add(listener);
    return () => this.listeners.delete(listener);
  }

  backup(file: string): Promise<void> {
    return this.database.backup(file);
  }

  async overwriteUnused(position: OverwritePosition | undefined): ReturnType<Store['overwriteUnused']> {
    if (this.closed) throw new StoreUnavailable('the store is closed');
    return this.database.overwriteUnused?.(position);
  }

  async close(): Promise<void> {
    if (this.closed) return;
    this.closed = true;
    if (!this.isIdle) await new Promise<void>((resolve) => (this.onIdle = resolve));
    clearInterval(this.watchdog);
    await this.database.close();
  }

  get isHung(): boolean {
    return this.committing.length > 0 && this.ticks - this.lastEndAt >= stallTicks;
  }

  private get overlapsBatches(): boolean {
    return this.database.batchesAtOnce !== undefined;
  }

  private get isIdle(): boolean {
    return this.waiting.length === 0 && this.committing.length === 0;
  }

  private watch(): void {
    this.ticks++;
    if (this.isIdle) this.lastAnswerAt = this.lastEndAt = this.ticks;
    if (this.ticks - this.lastAnswerAt < stallTicks) return;
    this.trouble = stalled;
    // A call that is in a commit may still succeed. It is refused only if its sender's retry would do no harm.
    const refused = [...this.committing.flat().filter(isIdempotent), ...this.waiting.take(Infinity)];
    for (const call of refused) call.reject(new StoreUnavailable(`the store is unavailable: ${stalled}`));
    if (this.isIdle) this.onIdle?.();
  }

  /** Defers the commit, so that all calls from this turn of the event loop join the batch. */
  private schedule(): void {
    if (this.isScheduled) return;
    this.isScheduled = true;
    setImmediate(() => {
      this.isScheduled = false;
      this.commitWaiting();
    });
  }

  /**
   * A new call waits for all that the database already has. So with `multiTenant`, the database has one full batch in
   * all. While HIGH messages keep coming, it has a quarter of that, and the other places are kept for the parties that
   * have no backlog. Smaller commits cost throughput, which is why they are not the rule.
   */
  private takeNextBatch(): Waiting[] {
    const { largestBatch, batchesAtOnce = 1 } = this.database;
    const isHurried = this.isMultiTenant && batchesAtOnce > 1 && this.ticks - this.lastUrgentAt <= hurriedTicks;
    const limit = Math.ceil(largestBatch / (this.isMultiTenant ? batchesAtOnce : 1) / (isHurried ? 2 : 1));
    // A call that is larger than a batch fills several places.
    let places = 0;
    for (const batch of this.committing) places += Math.max(Math.floor(weightOfAll(batch) / limit), 1);
    if (!isHurried) return places < batchesAtOnce ? this.waiting.take(limit) : [];
    if (places < batchesAtOnce / 2) return this.waiting.take(limit);
    return this.committing.length < 2 * batchesAtOnce ? this.waiting.takeWithoutBacklog(limit) : [];
  }

  private commitWaiting(): void {
    const { database, committing } = this;
    const batch = this.isPausing || this.waiting.length === 0 ? [] : this.takeNextBatch();
    if (batch.length === 0) return;
    committing.push(batch);
    const refill = (): Call[] => {
      batch.push(...this.waiting.take(database.largestBatch - weightOfAll(batch)));
      return inStages(batch);
    };
    const calls = inStages(batch);
    (database.commitWithRefill?.(calls, refill) ?? database.commit(calls)).then(
      (result) => this.end(batch, result),
      (error: unknown) => {
        // The waiting calls fail too, since each would otherwise wait for the same time-out.
        for (const call of this.waiting.take(Infinity)) batch.push(call);
        this.end(batch, sameForAll(batch, { unavailable: describeError(error) }));
      },
    );
    this.commitWaiting();
  }

  private end(batch: Waiting[], result: BatchResult): void {
    removeFrom(this.committing, batch);
    this.lastEndAt = this.ticks;
    const deferred = this.keepDeferred(batch, result);
    if (deferred.length === batch.length || (deferred.length > 0 && this.waiting.length === 0)) this.pause();
    if (deferred.length > 0) this.waiting.putBack(deferred);
    // A database that runs one batch at a time waits for the calls that these answers trigger, above all the next
    // claims. A message that is claimed in the commit that makes it ready saves one write.
    if (this.overlapsBatches) this.commitWaiting();
    else this.schedule();
    this.answer(batch, result);
    if (this.isIdle) this.onIdle?.();
  }

  private pause(): void {
    this.isPausing = true;
    setTimeout(() => {
      this.isPausing = false;
      this.commitWaiting();
    }, deferredPauseMs);
  }

  /**
   * Returns the deferred calls that are to run again. A call that has waited too long for its lock fails as
   * unavailable.
   */
  private keepDeferred(batch: Waiting[], { results }: BatchResult): Waiting[] {
    return batch.filter((call, index) => {
      if (!('deferred' in (results[index] ?? {}))) return false;
      const isOverdue = this.ticks - call.createdAtTick >= stallTicks;
      if (isOverdue) results[index] = { unavailable: stalled };
      return !isOverdue;
    });
  }

  private answer(batch: Waiting[], { results, events, wrote }: BatchResult): void {
    if (wrote) {
      this.commits++;
      this.trouble = undefined;
    }
    for (const [index, call] of batch.entries()) {
      const result: CallResult = results[index] ?? { error: 'no result' };
      if ('deferred' in result) continue;
      this.lastAnswerAt = this.ticks;
      if ('unavailable' in result) {
        this.trouble = result.unavailable;
        call.reject(new StoreUnavailable(`the store is unavailable: ${result.unavailable}`));
      } else if ('error' in result) call.reject(new Error(`${call.name}: ${result.error}`));
      else call.resolve(result.value);
    }
    this.announce(events);
  }

  private announce(events: StoreEvent[]): void {
    for (const event of events) for (const listener of this.listeners) listener(event);
  }
}

export function storeOn(database: Database): Store {
  const store = new GroupCommit(database);
  const methods = operationNames.map((name) => [name, (request: unknown) => store.call(name, request)]);
  const operations = Object.fromEntries(methods) as StoreOperations;
  const syncDevices: Store['syncDevices'] = ({ devices }) => syncFileDevices(operations, devices);
  return Object.assign(store, operations, { syncDevices });
}
