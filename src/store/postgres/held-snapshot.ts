// Keeps the queues fast while a session, such as `pg_dump`, holds an old snapshot. PostgreSQL can then remove no old
// version of a row, so each scan from the start of a queue would pass every message that has left that queue since.
// For that time the node remembers where the live rows begin. Without such a snapshot, every scan starts at the start.

import { randomInt } from 'node:crypto';
import pg from 'pg';
import { endOfPrefix } from '../sql.ts';
import { type Change, slotOf } from '../tables/messages/rows.ts';
import type { ReadyHead, ScanStarts } from '../tables/messages/scan-starts.ts';
import { turnOf } from '../../core/scheduling/turns.ts';
import type { Pipeline } from './pipeline.ts';

const counterShards = 64;
/** A snapshot counts as held once this many transactions have begun after it. */
const heldAfterTransactions = 300;
const checkEveryMs = 1000;
const advanceEveryMs = 100;
/** With more heads than this, claims scan from the start. */
const maxHeads = 2000;
const readyPrefix = 'ready ';

/** A standby's feedback has no database, and a replication slot keeps that feedback while the standby is away. */
const selectOldestSnapshot = `SELECT greatest(
  (SELECT max(age(backend_xmin)) FROM pg_stat_activity WHERE datname = current_database() OR datname IS NULL),
  (SELECT max(age(xmin)) FROM pg_replication_slots)) AS age`;

const selectHeads = `WITH RECURSIVE heads AS (
    (SELECT slot, turn, id FROM messages WHERE slot > ? AND slot < ? ORDER BY slot, turn, id LIMIT 1)
    UNION ALL
    SELECT next.* FROM heads, LATERAL (
      SELECT slot, turn, id FROM messages WHERE (slot, turn) > (heads.slot, heads.turn) AND slot < ?
      ORDER BY slot, turn, id LIMIT 1) AS next
  ) SELECT * FROM heads LIMIT ${maxHeads + 1}`;

/** With `turn = ?`, the planner could walk the primary key instead of the slots' index. */
const selectFirstFrom =
  'SELECT id FROM messages WHERE slot = ? AND (turn, id) >= (?, ?) AND turn <= ? ORDER BY turn, id LIMIT 1';

const keyOf = ({ slot, turn }: ReadyHead): string => `${turn} ${slot}`;

function lowerHead(heads: Map<string, ReadyHead>, head: ReadyHead): void {
  const key = keyOf(head);
  heads.set(key, { ...head, id: Math.min(head.id, heads.get(key)?.id ?? Infinity) });
}

/** The heads of the ready messages among these changes. Every node must hear of these heads. */
export function headsAmong(changes: Change[]): ReadyHead[] {
  const heads = new Map<string, ReadyHead>();
  for (const { record } of changes) {
    const slot = slotOf(record);
    if (slot?.startsWith(readyPrefix)) lowerHead(heads, { slot, turn: turnOf(record), id: record.id });
  }
  return [...heads.values()];
}

export class HeldSnapshot {
  /** The shard of the counters that this node writes. */
  shard = randomInt(counterShards);
  /** Times are from `performance.now()`. */
  private heldSince: number | undefined;
  private checkAt = 0;
  private advanceAt = 0;
  private rescanAt = 0;
  private heads: Map<string, ReadyHead> | undefined;
  private readonly times: ScanStarts['times'] = {};

  /** Call this method outside a transaction, before each batch. */
  async check(client: pg.Client): Promise<void> {
    const now = performance.now();
    if (now < this.checkAt) return;
    this.checkAt = now + checkEveryMs;
    const answer = await client.query<{ age: number | null }>(selectOldestSnapshot).catch((error: unknown) => {
      // An administrator may have revoked the right to read these views.
      if (!(error instanceof pg.DatabaseError) || error.code !== '42501') throw error;
    });
    if ((answer?.rows[0]?.age ?? 0) < heldAfterTransactions) {
      this.heldSince = undefined;
      return this.forget();
    }
    this.heldSince ??= now;
    // A write passes every old version of its row, so the writes are spread over all shards.
    this.shard = randomInt(counterShards);
  }

  /** Call this method when notifications may have been lost. */
  forget(): void {
    this.heads = undefined;
    this.rescanAt = 0;
  }

  /** Takes a head that this node is about to write, or that another node has committed. */
  note(head: ReadyHead): void {
    if (this.heads) lowerHead(this.heads, head);
  }

  /**
   * Call this method directly after BEGIN. PostgreSQL holds notifications back during a transaction, so a commit that
   * these reads miss is noted after their results.
   */
  async scanStarts(pipeline: Pipeline): Promise<ScanStarts | undefined> {
    const now = performance.now();
    if (this.heldSince === undefined) return undefined;
    if (now >= this.rescanAt) await this.rescan(pipeline, now - this.heldSince);
    else if (this.heads && now >= this.advanceAt) await this.advance(pipeline, this.heads);
    const { heads, times } = this;
    return { readyHeads: heads && heads.size <= maxHeads ? [...heads.values()] : undefined, times };
  }

  /**
   * Starts every scan from the start once, which finds whatever was changed behind the gateway's back. Such a scan takes
   * longer as the snapshot ages, so the pause between scans grows too.
   */
  private async rescan(pipeline: Pipeline, heldMs: number): Promise<void> {
    this.rescanAt = performance.now() + Math.min(Math.max(heldMs / 4, 1000), 60_000);
    this.heads = this.times.finished = this.times.timer = undefined;
    const end = endOfPrefix(readyPrefix);
    const found = await pipeline.all<ReadyHead>(selectHeads, readyPrefix, end, end);
    if (found.length <= maxHeads) this.heads = new Map(found.map((head) => [keyOf(head), head]));
  }

  /** Moves each head past the messages that have left. */
  private async advance(pipeline: Pipeline, heads: Map<string, ReadyHead>): Promise<void> {
    this.advanceAt = performance.now() + advanceEveryMs;
    await Promise.all(
      [...heads].map(async ([key, head]) => {
        const first = await pipeline.get<{ id: number }>(selectFirstFrom, head.slot, head.turn, head.id, head.turn);
        // A notification that was on its way at BEGIN may name a message before the place where this read began.
        if (heads.get(key) !== head) return;
        if (first) heads.set(key, { ...head, id: first.id });
        else heads.delete(key);
      }),
    );
  }
}
