// Runs a batch of operations in one SQLite transaction. If one of them fails, the batch is rolled back and each is run alone.

import Sqlite from 'better-sqlite3';
import { describeError } from '../../core/log.ts';
import type { Policy } from '../../core/policy.ts';
import { Batch } from '../batch.ts';
import { commitEachAlone, sameForAll } from '../failed-batch.ts';
import type { BatchResult, CallResult } from '../group-commit.ts';
import { type Call, perform } from '../operations/index.ts';
import { RecentMessages } from '../recent-messages.ts';
import type { Parameter, Transaction } from '../transaction.ts';

export const lastIdTally = 'last id';

function isEnvironmental(error: unknown): boolean {
  return error instanceof Sqlite.SqliteError && !/^SQLITE_(ERROR|CONSTRAINT|MISMATCH|TOOBIG)/.test(error.code);
}

export class SqliteWriter implements Transaction {
  readonly exclusive = true;
  readonly skipLocked = '';
  readonly forUpdate = '';
  readonly recent: NonNullable<Transaction['recent']> = new RecentMessages();
  now = 0;
  batch = new Batch();
  policy: Policy;
  private readonly database: Sqlite.Database;
  private readonly statements = new Map<string, Sqlite.Statement<Parameter[]>>();
  private lastId = 0;
  private wrote = false;

  constructor(database: Sqlite.Database, policy: Policy) {
    this.database = database;
    this.policy = policy;
    this.lastId = this.get<{ value: number }>('SELECT value FROM tallies WHERE name = ?', lastIdTally)?.value ?? 0;
  }

  get<Row>(sql: string, ...parameters: Parameter[]): Row | undefined {
    return this.statement(sql).get(...parameters) as Row | undefined;
  }

  all<Row>(sql: string, ...parameters: Parameter[]): Row[] {
    return this.statement(sql).all(...parameters) as Row[];
  }

  run(sql: string, ...parameters: Parameter[]): void {
    this.wrote = true;
    this.statement(sql).run(...parameters);
  }

  lock(): void {}

  tryLock(): boolean {
    return true;
  }

  nextId(): number {
    this.batch.tally(lastIdTally, 1);
    return ++this.lastId;
  }

  async commit(calls: Call[]): Promise<BatchResult> {
    const { lastId } = this;
    try {
      return await this.attempt(calls);
    } catch (error) {
      this.lastId = lastId;
      this.recent.clear();
      if (this.database.inTransaction) this.statement('ROLLBACK').run();
      if (calls.length > 1) return commitEachAlone(calls, (call) => this.commit([call]));
      const reason = describeError(error);
      return sameForAll(calls, isEnvironmental(error) ? { unavailable: reason } : { error: reason });
    }
  }

  private async attempt(calls: Call[]): Promise<BatchResult> {
    this.now = Date.now();
    this.batch = new Batch();
    this.wrote = false;
    this.statement('BEGIN').run();
    const results: CallResult[] = [];
    for (const call of calls) results.push({ value: await perform(this, call) });
    this.batch.writeCounters(this, 0);
    this.statement('COMMIT').run();
    return { results, events: this.batch.events, wrote: this.wrote };
  }

  private statement(sql: string): Sqlite.Statement<Parameter[]> {
    let statement = this.statements.get(sql);
    if (!statement) this.statements.set(sql, (statement = this.database.prepare<Parameter[]>(sql)));
    return statement;
  }
}
