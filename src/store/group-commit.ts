// The `Store` that callers see. Calls made while a commit is under way wait together and share the next one.

import { describeError } from '../core/log.ts';
import type { Policy } from '../core/policy.ts';
import { type Store, type StoreEvent, type StoreOperations, StoreUnavailable } from '../core/store.ts';
import { sameForAll } from './failed-batch.ts';
import { type Call, operationNames, turnOf } from './operations/index.ts';

export type CallResult =
  | { value?: unknown }
  /** A fault of the operation itself; it changed nothing. */
  | { error: string }
  /** The database could not do it now. */
  | { unavailable: string }
  /** Another node holds a lock that it needs; it runs with the next batch. */
  | { deferred: true };

export interface BatchResult {
  results: CallResult[];
  events: StoreEvent[];
  /** Whether the commit wrote anything, and so shows that the database can be written. */
  wrote: boolean;
}

export interface Database {
  readonly largestBatch: number;
  /** So far, where the database is across a network. */
  readonly roundTrips?: number;
  configure(policy: Policy): void;
  /** Runs the calls in one transaction. A rejection counts as `unavailable` for each, and for all that wait. */
  commit(calls: Call[]): Promise<BatchResult>;
  /** Events from other nodes. */
  onEvents?(listener: (events: StoreEvent[]) => void): void;
  backup(file: string): Promise<void>;
  close(): Promise<void>;
}

interface Waiting extends Call {
  resolve(value: unknown): void;
  reject(error: Error): void;
}

/** Beyond this many waiting calls, new messages are refused, so that a stalled disk cannot fill the memory. */
const mostWaiting = 20_000;
const deferredPauseMs = 2;

class GroupCommit {
  trouble: string | undefined;
  private readonly database: Database;
  private readonly listeners = new Set<(event: StoreEvent) => void>();
  private waiting: Waiting[] = [];
  private running: Promise<void> | undefined;
  private closed = false;
  private commits = 0;

  constructor(database: Database) {
    this.database = database;
    database.onEvents?.((events) => this.announce(events));
  }

  call(name: Call['name'], request: unknown): Promise<unknown> {
    if (this.closed) return Promise.reject(new StoreUnavailable('the store is closed'));
    if (this.waiting.length >= mostWaiting && name.startsWith('accept')) {
      return Promise.reject(new StoreUnavailable('the store is too far behind'));
    }
    return new Promise((resolve, reject) => {
      this.waiting.push({ name, request, resolve, reject });
      this.running ??= this.run();
    });
  }

  effort(): ReturnType<Store['effort']> {
    return { commits: this.commits, roundTrips: this.database.roundTrips ?? 0 };
  }

  configure(policy: Policy): void {
    this.database.configure(policy);
  }

  subscribe(listener: (event: StoreEvent) => void): () => void {
    this.listeners.add(listener);
    return () => this.listeners.delete(listener);
  }

  backup(file: string): Promise<void> {
    return this.database.backup(file);
  }

  async close(): Promise<void> {
    if (this.closed) return;
    this.closed = true;
    await this.running;
    await this.database.close();
  }

  private async run(): Promise<void> {
    do {
      // Whatever else this turn of the event loop brings joins the batch.
      await new Promise(setImmediate);
      for (let next = this.commitWaiting(); next;) {
        const { batch, result } = await next;
        const deferred = batch.filter((_, index) => 'deferred' in (result.results[index] ?? {}));
        const onlyDeferred = deferred.length === batch.length || (deferred.length > 0 && this.waiting.length === 0);
        if (deferred.length > 0) this.waiting = [...deferred, ...this.waiting];
        // The database starts on the next batch while the callers of this one are answered.
        next = onlyDeferred ? undefined : this.commitWaiting();
        this.answer(batch, result);
        if (onlyDeferred) await new Promise((resolve) => setTimeout(resolve, deferredPauseMs));
      }
    } while (this.waiting.length > 0);
    this.running = undefined;
  }

  private commitWaiting(): Promise<{ batch: Waiting[]; result: BatchResult }> | undefined {
    const batch = this.waiting.splice(0, this.database.largestBatch);
    if (batch.length === 0) return undefined;
    // However long the queue is, this node's lease must be renewed.
    const heartbeat = this.waiting.findIndex(({ name }) => name === 'heartbeat');
    if (heartbeat >= 0) batch.push(...this.waiting.splice(heartbeat, 1));
    batch.sort((one, other) => turnOf(one) - turnOf(other));
    return this.database.commit(batch.map(({ name, request }) => ({ name, request }))).then(
      (result) => ({ batch, result }),
      (error: unknown) => {
        // Those that wait would each sit through the same time-out.
        const all = [...batch, ...this.waiting.splice(0)];
        return { batch: all, result: sameForAll(all, { unavailable: describeError(error) }) };
      },
    );
  }

  private answer(batch: Waiting[], { results, events, wrote }: BatchResult): void {
    if (wrote) {
      this.commits++;
      this.trouble = undefined;
    }
    for (const [index, call] of batch.entries()) {
      const result: CallResult = results[index] ?? { error: 'no result' };
      if ('error' in result) call.reject(new Error(`${call.name}: ${result.error}`));
      else if ('unavailable' in result) {
        this.trouble = result.unavailable;
        call.reject(new StoreUnavailable(`the store is unavailable: ${result.unavailable}`));
      } else if (!('deferred' in result)) call.resolve(result.value);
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
  return Object.assign(store, Object.fromEntries(methods) as StoreOperations);
}
