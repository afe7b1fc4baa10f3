// Opens the SQLite file for this process alone, and brings it to the current format.

import { join } from 'node:path';
import Sqlite from 'better-sqlite3';
import { createPrivateFile } from '../../common/private-file.ts';
import { migrations, refuseNewerSchema } from '../schema.ts';

export const databaseFile = (dataDir: string): string => join(dataDir, 'gateway.db');

export class DataDirInUse extends Error {}

/** The kernel drops this lock when the process ends, however it ends, so there is no stale lock to clear. */
export function lockDataDir(dataDir: string): Sqlite.Database {
  const file = join(dataDir, 'gateway.lock');
  createPrivateFile(file);
  const lock = new Sqlite(file, { timeout: 0 });
  try {
    lock.pragma('journal_mode = MEMORY');
    lock.exec('BEGIN EXCLUSIVE');
    return lock;
  } catch (error) {
    lock.close();
    if (!(error instanceof Sqlite.SqliteError) || error.code !== 'SQLITE_BUSY') throw error;
    throw new DataDirInUse(`another msgin5g-gateway process is using the data directory ${dataDir}`);
  }
}

function migrate(database: Sqlite.Database, version: number): void {
  for (const [index, migration] of migrations.entries()) {
    if (index < version) continue;
    database.transaction(() => {
      database.exec(migration({ key: 'TEXT', integer: 'INTEGER', clustered: 'WITHOUT ROWID' }));
      database.pragma(`user_version = ${index + 1}`);
    })();
  }
}

export function openDatabase(dataDir: string): Sqlite.Database {
  const file = databaseFile(dataDir);
  // It holds payloads and keys. SQLite gives its other files the mode of this one.
  createPrivateFile(file);
  const database = new Sqlite(file);
  try {
    const version = Number(database.pragma('user_version', { simple: true }));
    refuseNewerSchema(version, file);
    // In a large store, each message changes a few index pages of its own, and a commit writes them whole.
    database.pragma('page_size = 2048');
    database.pragma('journal_mode = WAL');
    // better-sqlite3 would choose NORMAL, which can lose acknowledged commits in a power cut.
    database.pragma('synchronous = FULL');
    database.pragma('cache_size = -8192');
    // A checkpoint holds up commits, so each is kept short.
    database.pragma('wal_autocheckpoint = 4000');
    database.pragma(`journal_size_limit = ${64 * 1024 * 1024}`);
    migrate(database, version);
    // This process has the directory to itself, so whoever held a lease is gone.
    database.exec('UPDATE nodes SET seen_at = 0');
    return database;
  } catch (error) {
    database.close();
    throw error instanceof Sqlite.SqliteError ? new Error(`${file} cannot be opened: ${error.message}`) : error;
  }
}
