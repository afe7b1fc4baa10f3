// Named locks within one transaction. The transaction's own operations queue for a name, first come first served.
// Between nodes, a name is an advisory lock. Advisory locks are only ever tried, so that no node waits inside a
// transaction. The one exception is in device-lock-turns.ts.

import type { Pipeline } from './pipeline.ts';

/**
 * Thrown when an operation cannot get a lock. The operation has written nothing, and runs again with the next batch.
 */
export class Deferred extends Error {}

export interface Holder {
  /** The operation's position in the batch. */
  position: number;
  names: Set<string>;
  /** The name among `names` that this operation shares with others. */
  shared?: string;
}

export type LockMode = 'shared' | 'exclusive';

const tryFunctions = { shared: 'pg_try_advisory_xact_lock_shared', exclusive: 'pg_try_advisory_xact_lock' };

interface Waiter {
  names: string[];
  resolve(): void;
  reject(error: Error): void;
}

export class Locks {
  private readonly pipeline: Pipeline;
  private readonly queues = new Map<string, Holder[]>();
  private readonly waiters = new Map<Holder, Waiter>();
  /**
   * A refused lock stays refused for the whole transaction, so that no later operation overtakes a deferred operation.
   */
  private readonly advisory: Record<LockMode, Map<string, Promise<boolean>>> = {
    shared: new Map(),
    exclusive: new Map(),
  };
  private untried: { name: string; mode: LockMode; resolve: (granted: Promise<boolean>) => void }[] = [];

  constructor(pipeline: Pipeline) {
    this.pipeline = pipeline;
  }

  /** `read` starts when it is the operation's turn within the transaction, without waiting for the database's answer. */
  async lock<Value>(holder: Holder, wanted: string[], read: () => Promise<Value>, shared?: string): Promise<Value> {
    // An operation that now needs its shared lock alone queues for that lock again.
    if (holder.shared !== undefined && wanted.includes(holder.shared)) this.leave(holder, [holder.shared]);
    const names = [...new Set(wanted)].filter((name) => !holder.names.has(name));
    if (shared !== undefined && !holder.names.has(shared)) names.push((holder.shared = shared));
    for (const name of names) this.join(holder, name);
    // The database is asked at once, and not at the operation's turn, which would cost a round trip of its own.
    const granted = Promise.allSettled(
      names.map((name) => this.tryAdvisory(name, name === holder.shared ? 'shared' : 'exclusive')),
    );
    if (!this.isFirst(holder, names)) {
      await new Promise<void>((resolve, reject) => this.waiters.set(holder, { names, resolve, reject }));
    }
    // Even if a lock is refused, the operation must not end while its reads are still under way.
    const [reading] = await Promise.allSettled([read()]);
    for (const answer of await granted) {
      if (answer.status === 'rejected') throw answer.reason;
      if (!answer.value) throw new Deferred();
    }
    if (reading.status === 'rejected') throw reading.reason;
    return reading.value;
  }

  tryLock(holder: Holder, name: string): Promise<boolean> | false {
    if (name === holder.shared) return false;
    if (!holder.names.has(name)) {
      if (this.queues.get(name)?.length) return false;
      this.join(holder, name);
    }
    return this.tryAdvisory(name, 'exclusive');
  }

  /** Asks the database for locks that an operation will want later. No operation holds the names meanwhile. */
  async lockAhead(names: string[]): Promise<void> {
    await Promise.all(names.map((name) => this.tryAdvisory(name, 'exclusive')));
  }

  release(holder: Holder): void {
    this.leave(holder, [...holder.names]);
  }

  /** The strongest mode in which the database has refused this name. */
  async refusedMode(name: string): Promise<LockMode | undefined> {
    for (const mode of ['exclusive', 'shared'] as const)
      if ((await this.advisory[mode].get(name)) === false) return mode;
    return undefined;
  }

  /**
   * Puts all the names asked for since the last round into one statement for each mode. These statements go ahead of
   * the round trip's other reads. Each statement has a snapshot of its own, so those reads see what the locks' last
   * holders have committed.
   */
  askDatabase(): void {
    const { untried } = this;
    this.untried = [];
    for (const mode of new Set(untried.map((one) => one.mode))) {
      const asked = untried.filter((one) => one.mode === mode);
      const rows = this.pipeline.allAhead<{ granted: boolean }>(
        `SELECT ${tryFunctions[mode]}(hashtextextended(name, 0)) AS granted FROM json_array_elements_text(?) AS name`,
        JSON.stringify(asked.map(({ name }) => JSON.stringify(name))),
      );
      for (const [index, { resolve }] of asked.entries()) resolve(rows.then((all) => all[index]?.granted === true));
    }
  }

  /** Breaks a deadlock between operations by deferring the latest. Returns false if no operation is waiting. */
  deferLatest(): boolean {
    const [latest] = [...this.waiters].sort(([one], [other]) => other.position - one.position);
    if (!latest) return false;
    this.waiters.delete(latest[0]);
    latest[1].reject(new Deferred());
    return true;
  }

  private join(holder: Holder, name: string): void {
    holder.names.add(name);
    const queue = this.queues.get(name);
    if (queue) queue.push(holder);
    else this.queues.set(name, [holder]);
  }

  private leave(holder: Holder, names: string[]): void {
    for (const name of names) {
      const queue = this.queues.get(name) ?? [];
      queue.splice(queue.indexOf(holder), 1);
      holder.names.delete(name);
      if (holder.shared === name) holder.shared = undefined;
    }
    for (const next of this.waiters.size > 0 ? names.flatMap((name) => this.holdersOf(name)) : []) {
      const waiter = this.waiters.get(next);
      if (!waiter || !this.isFirst(next, waiter.names)) continue;
      this.waiters.delete(next);
      waiter.resolve();
    }
  }

  /** The operations whose turn it is: the first in the queue, or all at the front of the queue that share the name. */
  private holdersOf(name: string): Holder[] {
    const queue = this.queues.get(name) ?? [];
    const firstExclusive = queue.findIndex(({ shared }) => shared !== name);
    return firstExclusive < 0 ? queue : queue.slice(0, Math.max(firstExclusive, 1));
  }

  private isFirst(holder: Holder, names: string[]): boolean {
    return names.every((name) => this.holdersOf(name).includes(holder));
  }

  private tryAdvisory(name: string, mode: LockMode): Promise<boolean> {
    let granted = this.advisory[mode].get(name);
    if (!granted) {
      granted = new Promise((resolve) => this.untried.push({ name, mode, resolve }));
      this.advisory[mode].set(name, granted);
    }
    return granted;
  }
}
