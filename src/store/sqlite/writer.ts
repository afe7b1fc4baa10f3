// Runs a batch of operations in one SQLite transaction. If an operation fails, the batch is rolled back and each
// operation is run alone.

import Sqlite from 'better-sqlite3';
import type { Policy } from '../../core/model/policy.ts';
import { Batch } from '../commit/batch.ts';
import type { BatchResult, Call, CallResult } from '../commit/database.ts';
import { commitEachAlone, sameForAll } from '../commit/failed-batch.ts';
import { perform } from '../../engine/operations.ts';
import type { Transaction } from '../commit/transaction.ts';
import { Journal } from './journal.ts';
import { type KeyLimits, KeyTable } from './key-table.ts';
import { Statements } from './statements.ts';
import { commitPastUnreadable } from '../commit/unreadable-rows.ts';
import { UnreadableRow } from '../tables/repair/unreadable.ts';
import { describeWithAdvice, isDamage } from './damage.ts';

export const lastIdCounter = 'last id';

function isInfrastructureError(error: unknown): boolean {
  return error instanceof Sqlite.SqliteError && !/^SQLITE_(ERROR|CONSTRAINT|MISMATCH|TOOBIG)/.test(error.code);
}

export class SqliteWriter extends Statements implements Transaction {
  readonly exclusive = true;
  readonly leases: boolean = false;
  readonly skipLocked = '';
  readonly forUpdate = '';
  readonly caseFold = '';
  private readonly journal = new Journal();
  readonly workingSet = this.journal.workingSet;
  readonly keys: KeyTable;
  now = 0;
  batch = new Batch();
  policy: Policy;
  private lastId = 0;

  constructor(database: Sqlite.Database, policy: Policy, keyLimits?: KeyLimits) {
    super(database);
    this.keys = new KeyTable(this, keyLimits);
    this.policy = policy;
    this.lastId = this.get<{ value: number }>('SELECT value FROM tallies WHERE name = ?', lastIdCounter)?.value ?? 0;
  }

  /** Nothing to do: writing the journal marks the transaction as written. */
  markWritten(): void {}

  lock(): void {}

  lockAndRead<Value>(_names: string[], read: () => Promise<Value>): Promise<Value> {
    return read();
  }

  tryLock(): boolean {
    return true;
  }

  nextId(): number {
    return ++this.lastId;
  }

  /** While `isRepairing`, an unreadable row makes the commit reject. */
  async commit(calls: Call[], isRepairing = false): Promise<BatchResult> {
    const { lastId } = this;
    try {
      return await this.attempt(calls);
    } catch (error) {
      this.lastId = lastId;
      this.journal.rollBack();
      this.keys.rollBack();
      if (this.database.inTransaction) this.statement('ROLLBACK').run();
      if (calls.length > 1) return commitEachAlone(calls, (call) => this.commit([call]));
      const [call] = calls;
      if (call && error instanceof UnreadableRow) {
        if (isRepairing) throw error;
        return commitPastUnreadable(call, error, (next) => this.commit([next], true));
      }
      const reason = describeWithAdvice(error);
      // A damaged page stays damaged, so a sweep that meets such a page goes on without the failing step.
      if (call?.name === 'sweep' && isDamage(error)) return sameForAll(calls, { error: reason });
      return sameForAll(calls, isInfrastructureError(error) ? { unavailable: reason } : { error: reason });
    }
  }

  protected begin(): void {
    this.now = Date.now();
    this.batch = new Batch();
  }

  private async attempt(calls: Call[]): Promise<BatchResult> {
    const { lastId } = this;
    this.begin();
    this.wrote = false;
    this.statement('BEGIN').run();
    const results: CallResult[] = [];
    for (const call of calls) results.push({ value: await perform(this, call) });
    this.batch.addToCounter(lastIdCounter, this.lastId - lastId);
    this.batch.write(this, 0);
    const written = this.journal.write(
      this,
      this.now,
      calls.some(({ name }) => name === 'sweep'),
      this.batch.rewritesJournal,
    );
    this.keys.write(written, () => Math.min(this.lastId, ...this.workingSet.all().map(({ record }) => record.id - 1)));
    this.statement('COMMIT').run();
    this.journal.commit();
    this.keys.commit();
    return { results, events: this.batch.events, wrote: this.wrote };
  }
}
