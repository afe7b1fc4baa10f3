// Opening, restoring and moving the store that a configuration names. Each database's code is loaded only when used.

import { existsSync } from 'node:fs';
import type { Config } from '../config/load.ts';
import type { Store } from '../core/ports/store.ts';
import type { OnProgress } from '../store/migrations/format-1.ts';
import type { MigrationResult } from '../store/migrations/move-to-postgres.ts';
import { databaseFile, openSqliteStore } from '../store/sqlite/index.ts';

export { compactStore } from '../store/sqlite/maintenance/compact.ts';
export { DataDirInUse } from '../store/sqlite/index.ts';
export { restoreBackup } from '../store/sqlite/maintenance/restore.ts';

async function openSqlite({ gateway, policy }: Config, onUpgrade?: OnProgress): Promise<Store> {
  const store = await openSqliteStore(gateway.dataDir, onUpgrade);
  store.configure(policy);
  return store;
}

/**
 * Refuses to use PostgreSQL while the SQLite store has pending messages. Those messages were acknowledged, and would
 * otherwise never get a final outcome.
 */
async function refuseStrandedMessages(config: Config): Promise<void> {
  const file = databaseFile(config.gateway.dataDir);
  if (!existsSync(file)) return;
  const earlier = await openSqlite(config);
  const { queues } = await earlier.stats({}).finally(() => earlier.close());
  if (Object.keys(queues).length === 0) return;
  throw new Error(`store.url is set, but ${file} still has messages pending; run "store migrate" first`);
}

async function openConfigured(config: Config, onUpgrade?: OnProgress): Promise<Store> {
  const { url, tls, disk } = config.store;
  if (url === undefined) return openSqlite(config, onUpgrade);
  await refuseStrandedMessages(config);
  const { openPostgresStore } = await import('../store/postgres/index.ts');
  const { withDiskWatch } = await import('../store/postgres/disk-watch.ts');
  const opened = await openPostgresStore({ url, tls }, config.gateway.id, onUpgrade);
  const store = disk === undefined ? opened : await withDiskWatch(opened, disk);
  store.configure(config.policy);
  return store;
}

/**
 * `onUpgrade` is called with the number of messages that have been converted from an older store format. A restore is
 * finished first, so that no pending message is touched before it counts as possibly sent.
 */
export async function openStore(config: Config, onUpgrade?: OnProgress): Promise<Store> {
  const store = await openConfigured(config, onUpgrade);
  try {
    while (await store.finishRestoreStep({}));
    return store;
  } catch (error) {
    await store.close();
    throw error;
  }
}

export async function moveStore({ gateway, store }: Config, url: string): Promise<MigrationResult> {
  const { migrateToPostgres } = await import('../store/migrations/move-to-postgres.ts');
  return migrateToPostgres(gateway.dataDir, { url, tls: store.tls }, gateway.id);
}
