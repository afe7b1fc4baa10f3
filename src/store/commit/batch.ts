// The state that the operations of one commit share: counters, cached reads, and the events to announce afterwards.

import type { Charge } from '../../core/model/charging.ts';
import type { Kind } from '../../core/model/message.ts';
import { type MessageRecord, startOf } from '../../core/model/record.ts';
import type { StoreEvent, UsageRow } from '../../core/ports/store.ts';
import type { Conversation } from '../../core/intake/uplink-routing.ts';
import { bulk, type Sql, type SqlWriter } from '../sql.ts';

const addToCounterRow = bulk(
  'tii',
  'INSERT INTO tallies VALUES (?, ?, ?) ON CONFLICT (name, shard) DO UPDATE SET value = tallies.value + excluded.value',
);

const addToUsage = bulk(
  'tttiiiii',
  `INSERT INTO usage VALUES (?, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT (day, originator, adapter, shard) DO UPDATE SET
     messages = usage.messages + excluded.messages, parts = usage.parts + excluded.parts, bytes = usage.bytes + excluded.bytes,
     extra_parts = usage.extra_parts + excluded.extra_parts`,
);

const putConversation = bulk(
  'tttt',
  'INSERT INTO conversations VALUES (?, ?, ?, ?) ON CONFLICT (device, adapter, sender) DO UPDATE SET detail = excluded.detail',
);

const byName = ([one]: [string, unknown], [other]: [string, unknown]): number => (one < other ? -1 : 1);

export class Batch {
  readonly events: StoreEvent[] = [];
  /** The conversations opened in this commit, by device. */
  readonly conversations = new Map<string, { adapter: string; conversation: Conversation }[]>();
  /** The charging records of this commit, by message id. */
  readonly charges = new Map<number, Charge>();
  /** For some of the lanes that this commit has locked: the place after which the table has no row. */
  readonly laneEnds = new Map<string, number>();
  /** How many messages have passed the limits. On PostgreSQL, many messages pass concurrently before any is saved. */
  admitted = 0;
  /** On SQLite, the commit ends with a checkpoint, so that the journal keeps no earlier state of any message. */
  rewritesJournal = false;
  private readonly woken = new Set<string>();
  private readonly accepted: Extract<StoreEvent, { type: 'accepted' }>[] = [];
  private readonly finished: Extract<StoreEvent, { type: 'finished' }>[] = [];
  private readonly counters = new Map<string, number>();
  private readonly usage = new Map<string, UsageRow>();
  private readonly memos = new Map<string, unknown>();
  private readonly finalWrites = new Map<string, (writer: SqlWriter) => void>();
  private lastTurn: Promise<void> | undefined;

  /** Runs `write` at the end of the commit, once for each name. */
  writeOnce(name: string, write: (writer: SqlWriter) => void): void {
    this.finalWrites.set(name, write);
  }

  /**
   * Orders concurrent operations that must read before they know which locks they need. Each operation waits for
   * `previous`, asks for its locks and then calls `end`, so that the locks are granted in the order of the calls.
   */
  takeTurn(): { previous: Promise<void> | undefined; end: () => void } {
    const previous = this.lastTurn;
    let end = (): void => undefined;
    this.lastTurn = new Promise((resolve) => (end = () => resolve(previous)));
    return { previous, end };
  }

  wake(queue: string): void {
    if (this.woken.has(queue)) return;
    this.woken.add(queue);
    this.events.push({ type: 'work', queue });
  }

  countAccepted(kind: Kind, queue: string): void {
    const known = this.accepted.find((event) => event.kind === kind && event.queue === queue);
    if (known) return void known.count++;
    const event = { type: 'accepted' as const, kind, queue, count: 1 };
    this.accepted.push(event);
    this.events.push(event);
  }

  countFinished({ body, delivery, phase }: MessageRecord): void {
    if (phase.name !== 'done') return;
    const { kind } = body;
    const tookMs = Math.max(0, phase.at - startOf(body));
    const queue = delivery.route.adapter;
    const code = phase.failure?.code;
    const known = this.finished.find((event) => event.kind === kind && event.queue === queue && event.code === code);
    if (known) return void known.tookMs.push(tookMs);
    const event = { type: 'finished' as const, kind, queue, state: phase.state, code, tookMs: [tookMs] };
    this.finished.push(event);
    this.events.push(event);
  }

  /** Caches the result of `read` for the whole batch. */
  memo<Value>(name: string, read: () => Promise<Value>): Promise<Value> {
    if (!this.memos.has(name)) this.memos.set(name, read());
    return this.memos.get(name) as Promise<Value>;
  }

  /** What `memo` has cached under this name, if anything. */
  recall<Value>(name: string): Promise<Value> | undefined {
    return this.memos.get(name) as Promise<Value> | undefined;
  }

  forget(name: string): void {
    this.memos.delete(name);
  }

  addToCounter(name: string, change: number): void {
    this.counters.set(name, (this.counters.get(name) ?? 0) + change);
  }

  /** A counter's value before this commit. */
  committed(tx: Sql, name: string): Promise<number> {
    return this.memo(name, async () => {
      const sql = 'SELECT CAST(sum(value) AS BIGINT) AS total FROM tallies WHERE name = ?';
      return (await tx.get<{ total: number | null }>(sql, name))?.total ?? 0;
    });
  }

  /** What this commit has added to a counter so far. */
  pending(name: string): number {
    return this.counters.get(name) ?? 0;
  }

  async total(tx: Sql, name: string): Promise<number> {
    return (await this.committed(tx, name)) + this.pending(name);
  }

  private usageRow(day: string, originator: string, adapter: string): UsageRow {
    const key = `${day} ${adapter} ${originator}`;
    let row = this.usage.get(key);
    if (!row)
      this.usage.set(key, (row = { day, originator, adapter, messages: 0, parts: 0, bytes: 0, carrierParts: 0 }));
    return row;
  }

  countExtraParts(day: string, originator: string, adapter: string, parts: number): void {
    this.usageRow(day, originator, adapter).carrierParts += parts;
  }

  charge(day: string, originator: string, adapter: string, parts: number, bytes: number): void {
    const row = this.usageRow(day, originator, adapter);
    row.messages++;
    row.parts += parts;
    row.carrierParts += parts;
    row.bytes += bytes;
  }

  openConversation(device: string, adapter: string, conversation: Conversation): void {
    const others = this.conversations
      .get(device)
      ?.filter((one) => one.adapter !== adapter || one.conversation.sender !== conversation.sender);
    this.conversations.set(device, [...(others ?? []), { adapter, conversation }]);
  }

  /** Counters are written in name order, so two nodes on one shard cannot deadlock. */
  write(writer: SqlWriter, shard: number): void {
    for (const write of this.finalWrites.values()) write(writer);
    const conversations = [...this.conversations].flatMap(([device, opened]) =>
      opened.map(({ adapter, conversation }) => [device, adapter, conversation.sender, JSON.stringify(conversation)]),
    );
    writer.runMany(putConversation, conversations);
    const [firstCharged] = this.charges.keys();
    if (firstCharged !== undefined)
      writer.run('INSERT INTO new_charges VALUES (?, ?)', firstCharged, JSON.stringify([...this.charges.values()]));
    const changed = [...this.counters].filter(([, change]) => change !== 0).sort(byName);
    writer.runMany(
      addToCounterRow,
      changed.map(([name, change]) => [name, shard, change]),
    );
    const usage = [...this.usage].sort(byName).map(([, row]) => row);
    writer.runMany(
      addToUsage,
      usage.map((row) => [
        row.day,
        row.originator,
        row.adapter,
        shard,
        row.messages,
        row.parts,
        row.bytes,
        row.carrierParts - row.parts,
      ]),
    );
  }
}
