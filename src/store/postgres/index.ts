// The store on PostgreSQL. A lost connection fails the batch under way, and the next batch connects again.

import pg from 'pg';
import { boundedCache } from '../../common/cache.ts';
import { describeError } from '../../core/ports/log.ts';
import type { Policy } from '../../core/model/policy.ts';
import type { Store, StoreEvent } from '../../core/ports/store.ts';
import type { BatchResult, Call, Database } from '../commit/database.ts';
import { commitEachAlone, sameForAll } from '../commit/failed-batch.ts';
import type { OnProgress } from '../migrations/format-1.ts';
import { storeOn } from '../commit/group-commit.ts';
import type { DatabaseAddress } from './address.ts';
import { BatchRun, eventChannel, type Session } from './batch-run.ts';
import { abandon, connect } from './connection.ts';
import { DeviceLockTurns } from './device-lock-turns.ts';
import { HeldSnapshot } from './held-snapshot.ts';
import { IdPool } from './id-pool.ts';
import { Deferred } from './locks.ts';
import { withMigration } from './migration.ts';
import { Pipeline } from './pipeline.ts';
import { commitPastUnreadable } from '../commit/unreadable-rows.ts';
import type { ReadyHead } from '../tables/messages/scan-starts.ts';
import { UnreadableRow } from '../tables/repair/unreadable.ts';

const queryTimeoutMs = 10_000;

/** Whether the error is a deadlock, or a time-out on a row that another node had locked. */
function isContention(error: unknown): boolean {
  return error instanceof Deferred || (error instanceof pg.DatabaseError && /^(40|55P03)/.test(error.code ?? ''));
}

/** Decides by SQLSTATE class: connection, read-only, resources, shutdown, system or internal. */
function isInfrastructureError(error: unknown): boolean {
  return error instanceof pg.DatabaseError && /^(08|25|53|57|58|XX)/.test(error.code ?? '');
}

/** Whether the error is about a corrupted page of a table or an index. */
function isDamage(error: unknown): boolean {
  return error instanceof pg.DatabaseError && /^XX00[12]/.test(error.code ?? '');
}

class PostgresDatabase implements Database {
  /** Each call takes a few advisory locks, and the server's lock table is small by default. */
  readonly largestBatch = 250;
  roundTrips = 0;
  private readonly address: DatabaseAddress;
  private readonly prepared = new Map<string, string>();
  private readonly session: Session = {
    ids: new IdPool(),
    claimedLocks: boundedCache<string>(10_000, 60_000),
    turns: new DeviceLockTurns(),
    snapshot: new HeldSnapshot(),
  };
  private client: pg.Client | undefined;
  private policy: Policy | undefined;
  private listener: ((events: StoreEvent[]) => void) | undefined;

  constructor(address: DatabaseAddress) {
    this.address = address;
  }

  configure(policy: Policy): void {
    this.policy = policy;
  }

  onEvents(listener: (events: StoreEvent[]) => void): void {
    this.listener = listener;
  }

  commit(calls: Call[], isRepairing = false): Promise<BatchResult> {
    return this.commitWithRefill(calls, () => calls, isRepairing);
  }

  /** While `isRepairing`, an unreadable row makes the commit reject. */
  async commitWithRefill(first: Call[], refill: () => Call[], isRepairing = false): Promise<BatchResult> {
    if (!this.policy) throw new Error('the store was used before it was configured');
    const client = (this.client ??= await this.listen());
    const pipeline = new Pipeline(client, this.prepared);
    const run = new BatchRun(pipeline, this.policy, this.session);
    let calls = first;
    try {
      await this.session.snapshot.check(client);
      await run.begin();
      calls = refill();
      return await run.commit(calls);
    } catch (error) {
      pipeline.fail(error);
      if ((isInfrastructureError(error) && !isDamage(error)) || !(await this.rollBack(client, error))) {
        this.disconnect();
        throw error;
      }
      if (isContention(error)) return sameForAll(calls, { deferred: true });
      if (calls.length > 1) return commitEachAlone(calls, (call) => this.commit([call]));
      const [call] = calls;
      if (call && error instanceof UnreadableRow) {
        if (isRepairing) throw error;
        return await commitPastUnreadable(call, error, (next) => this.commit([next], true));
      }
      // A damaged page stays damaged, so a sweep that meets such a page goes on without the failing step.
      const reason = describeError(error);
      return sameForAll(calls, isDamage(error) && call?.name !== 'sweep' ? { unavailable: reason } : { error: reason });
    } finally {
      this.roundTrips += pipeline.roundTrips;
    }
  }

  backup(): Promise<void> {
    return Promise.reject(new Error('this gateway keeps its state in PostgreSQL; back that up with pg_dump'));
  }

  async close(): Promise<void> {
    await this.client?.end();
  }

  private async listen(): Promise<pg.Client> {
    const client = await connect(this.address, queryTimeoutMs);
    this.prepared.clear();
    this.session.ids.forget();
    this.session.snapshot.forget();
    try {
      await client.query(`LISTEN ${eventChannel}`);
      const [own] = (await client.query<{ pid: number }>('SELECT pg_backend_pid() AS pid')).rows;
      client.on('notification', ({ processId, payload = '' }) => {
        if (processId === own?.pid) return;
        if (payload.startsWith('{"slot"')) this.session.snapshot.note(JSON.parse(payload) as ReadyHead);
        if (payload.startsWith('{"type"')) this.listener?.([JSON.parse(payload) as StoreEvent]);
      });
      return client;
    } catch (error) {
      abandon(client);
      throw error;
    }
  }

  /** Returns whether the connection still works. */
  private async rollBack(client: pg.Client, cause: unknown): Promise<boolean> {
    // The driver has given up on a query that the server may still be running.
    if (describeError(cause) === 'Query read timeout') return false;
    // The failed round trip may have prepared any number of its statements.
    this.prepared.clear();
    return client.query('ROLLBACK; DEALLOCATE ALL').then(
      () => true,
      () => false,
    );
  }

  private disconnect(): void {
    if (this.client) abandon(this.client);
    this.client = undefined;
  }
}

export async function openPostgresStore(
  address: DatabaseAddress,
  gatewayId: string,
  onProgress?: OnProgress,
): Promise<Store> {
  await withMigration(address, gatewayId, () => Promise.resolve(), onProgress);
  return storeOn(new PostgresDatabase(address));
}
