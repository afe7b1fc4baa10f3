// What the operations of one commit have in common: counters, cached reads, and the events to announce afterwards.

import type { StoreEvent, UsageRow } from '../core/store.ts';
import type { Transaction } from './transaction.ts';

export class Batch {
  readonly events: StoreEvent[] = [];
  private readonly woken = new Set<string>();
  private readonly tallies = new Map<string, number>();
  private readonly usage = new Map<string, UsageRow>();
  private readonly memos = new Map<string, unknown>();

  wake(queue: string): void {
    if (this.woken.has(queue)) return;
    this.woken.add(queue);
    this.events.push({ type: 'work', queue });
  }

  /** Reads something once for the whole batch. */
  memo<Value>(name: string, read: () => Promise<Value>): Promise<Value> {
    if (!this.memos.has(name)) this.memos.set(name, read());
    return this.memos.get(name) as Promise<Value>;
  }

  forget(name: string): void {
    this.memos.delete(name);
  }

  tally(name: string, change: number): void {
    this.tallies.set(name, (this.tallies.get(name) ?? 0) + change);
  }

  async total(tx: Transaction, name: string): Promise<number> {
    const committed = await this.memo(name, async () => {
      const sql = 'SELECT CAST(sum(value) AS BIGINT) AS total FROM tallies WHERE name = ?';
      return (await tx.get<{ total: number | null }>(sql, name))?.total ?? 0;
    });
    return committed + (this.tallies.get(name) ?? 0);
  }

  charge(day: string, originator: string, adapter: string, parts: number, bytes: number): void {
    const key = `${day} ${adapter} ${originator}`;
    let row = this.usage.get(key);
    if (!row) this.usage.set(key, (row = { day, originator, adapter, messages: 0, parts: 0, bytes: 0 }));
    row.messages++;
    row.parts += parts;
    row.bytes += bytes;
  }

  /** Rows are written in name order, so two nodes on one shard cannot deadlock. */
  writeCounters(tx: Pick<Transaction, 'run'>, shard: number): void {
    for (const name of [...this.tallies.keys()].sort()) {
      const change = this.tallies.get(name);
      if (!change) continue;
      tx.run(
        `INSERT INTO tallies VALUES (?, ?, ?) ON CONFLICT (name, shard) DO UPDATE SET value = tallies.value + excluded.value`,
        name,
        shard,
        change,
      );
    }
    for (const [, row] of [...this.usage].sort(([one], [other]) => (one < other ? -1 : 1))) {
      tx.run(
        `INSERT INTO usage VALUES (?, ?, ?, ?, ?, ?, ?) ON CONFLICT (day, originator, adapter, shard) DO UPDATE SET
           messages = usage.messages + excluded.messages, parts = usage.parts + excluded.parts,
           bytes = usage.bytes + excluded.bytes`,
        ...[row.day, row.originator, row.adapter, shard, row.messages, row.parts, row.bytes],
      );
    }
  }
}
