// An operation's view of the database. Each operation is written once, against this interface, for SQLite and
// PostgreSQL. Many operations share one transaction and one sync to disk: that is the group commit.

import type { Cache } from '../../common/cache.ts';
import type { RuleContext } from '../../core/model/policy.ts';
import type { Batch } from './batch.ts';
import type { KeyIndex } from '../tables/messages/key-index.ts';
import type { ScanStarts } from '../tables/messages/scan-starts.ts';
import type { WorkingSet } from '../tables/messages/working-set.ts';
import type { MaybePromise, Sql } from '../sql.ts';

export interface Transaction extends RuleContext, Sql {
  readonly batch: Batch;
  readonly workingSet: WorkingSet;
  readonly keys: KeyIndex;
  /**
   * The lock names of the messages that this node has claimed, by message id. A result can then take the lock without
   * reading the message first.
   */
  readonly claimedLocks?: Cache<string>;
  /** Set while PostgreSQL cannot remove old versions of rows; see postgres/held-snapshot.ts. */
  readonly scanStarts?: ScanStarts;
  /**
   * Set while the disk is nearly full: how many messages one operation may change. An operation that chooses its own
   * amount of work must keep to this number.
   */
  maxRows?: number;
  /** True if no other process can write, so that data stays valid once read. */
  readonly exclusive: boolean;
  /** True if several nodes share the store. A node whose heartbeats stop then counts as dead. */
  readonly leases: boolean;
  /** A suffix for a SELECT, which skips the rows that another node has locked. */
  readonly skipLocked: string;
  /** A suffix for a SELECT, which locks the selected rows until the commit. */
  readonly forUpdate: string;
  /** The SQL function that a column needs for LIKE to ignore its case. Empty if LIKE does so by itself. */
  readonly caseFold: string;
  /** Records that the operation has made a change which reaches the database only at the commit. */
  markWritten(): void;
  /**
   * If a lock is taken, the operation restarts later. So an operation must call `lock` before its first write. A read
   * that starts after this call sees what other nodes have committed under the lock.
   */
  lock(...names: string[]): MaybePromise<void>;
  /**
   * As `lock` and then `read`, but the locks and the first reads share a round trip. So `read` runs before the locks are
   * known to be granted, and must neither write nor lock. Other operations may hold `shared` at the same time, if they
   * share that lock too.
   */
  lockAndRead<Value>(names: string[], read: () => Promise<Value>, shared?: string): Promise<Value>;
  tryLock(name: string): MaybePromise<boolean>;
  /** Asks the database for locks without holding them, so that a later `lock` or `tryLock` needs no round trip. */
  lockAhead?(names: string[]): Promise<void>;
  nextId(): MaybePromise<number>;
}
