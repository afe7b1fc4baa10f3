// What an operation sees of its database. The operations are written once, against this, for SQLite and PostgreSQL.
// Many operations share one transaction and one sync: that is the group commit.

import type { Moment } from '../core/lifecycle.ts';
import type { MessageRecord } from '../core/record.ts';
import type { Batch } from './batch.ts';
import type { RecentMessages } from './recent-messages.ts';

export type Parameter = string | number | null;

/** SQLite answers at once, PostgreSQL after a round trip. */
export type Soon<Value> = Value | Promise<Value>;

export interface Transaction extends Moment {
  readonly batch: Batch;
  /** True where no other process can write, so that what was read stays true. */
  readonly exclusive: boolean;
  /** Only where `exclusive`. */
  readonly recent?: RecentMessages<MessageRecord & { place: number | null }>;
  /** Ends a SELECT so that it passes over rows which another node is working on. */
  readonly skipLocked: string;
  /** Ends a SELECT so that its rows stay as read until the commit. */
  readonly forUpdate: string;
  get<Row>(sql: string, ...parameters: Parameter[]): Soon<Row | undefined>;
  all<Row>(sql: string, ...parameters: Parameter[]): Soon<Row[]>;
  /** A write is seen by every later read; its failure fails the whole batch. */
  run(sql: string, ...parameters: Parameter[]): void;
  /** Starts the operation again later if a name is taken, so it must come before the operation's first write. */
  lock(...names: string[]): Soon<void>;
  tryLock(name: string): Soon<boolean>;
  nextId(): Soon<number>;
}

/** The first text after all that start with `prefix`. */
export function endOfPrefix(prefix: string): string {
  return `${prefix}\u{10FFFF}`;
}

export function parse<Value>(json: string): Value {
  return JSON.parse(json) as Value;
}
