// Copies a stopped gateway's SQLite store into an empty PostgreSQL database. One transaction makes the copy all or
// nothing.

import { existsSync, renameSync, rmSync } from 'node:fs';
import type Sqlite from 'better-sqlite3';
import type pg from 'pg';
import { type DatabaseAddress, describeDatabase } from '../postgres/address.ts';
import { withMigration } from '../postgres/migration.ts';
import { withoutNul } from '../postgres/pipeline.ts';
import { lockDataDir } from '../sqlite/connection.ts';
import { databaseFile, reserveFile } from '../sqlite/files.ts';
import { openOnFullDisk } from '../sqlite/disk/guarded-database.ts';
import { lastIdCounter } from '../sqlite/writer.ts';

export interface MigrationResult {
  /** Rows copied, by table. */
  tables: Record<string, number>;
  /**
   * The new path of the SQLite file. The file is moved, so that nobody runs a gateway on it again and sends its
   * messages twice.
   */
  keptAs: string;
}

const charactersAtOnce = 2_000_000;

async function copyTable(source: Sqlite.Database, client: pg.Client, table: string): Promise<number> {
  let page: string[] = [];
  let size = 0;
  let copied = 0;
  const send = async (): Promise<void> => {
    const sql = `INSERT INTO ${table} SELECT * FROM json_populate_recordset(NULL::${table}, $1)`;
    copied += (await client.query(sql, [`[${page.join(',')}]`])).rowCount ?? 0;
    page = [];
    size = 0;
  };
  const storable = (_: string, value: unknown): unknown => {
    if (typeof value === 'number') return Math.round(value);
    return typeof value === 'string' ? withoutNul(value) : value;
  };
  for (const row of source.prepare(`SELECT * FROM ${table}`).iterate()) {
    const json = JSON.stringify(row, storable);
    page.push(json);
    if ((size += json.length) >= charactersAtOnce) await send();
  }
  await send();
  const expected = source.prepare(`SELECT count(*) FROM ${table}`).pluck().get();
  if (copied !== expected) throw new Error(`${table} has ${String(expected)} rows, but ${copied} were copied`);
  return copied;
}

async function copyAll(source: Sqlite.Database, client: pg.Client, url: string): Promise<Record<string, number>> {
  // PostgreSQL has an index in place of the table of keys.
  const sql = "SELECT name FROM sqlite_schema WHERE type = 'table' AND name <> 'message_keys'";
  const tables = source.prepare(sql).pluck().all() as string[];
  await client.query(`LOCK ${tables.join(', ')}`);
  for (const table of tables) {
    if ((await client.query(`SELECT 1 FROM ${table} LIMIT 1`)).rowCount === 0) continue;
    throw new Error(`${describeDatabase(url)} has already been used by a gateway; migrate into an empty database`);
  }
  const counts: Record<string, number> = {};
  for (const table of tables) counts[table] = await copyTable(source, client, table);
  await client.query("SELECT setval('ids', value + 1, false) FROM tallies WHERE name = $1", [lastIdCounter]);
  await client.query(`ANALYZE ${tables.join(', ')}`);
  return counts;
}

export async function migrateToPostgres(
  dataDir: string,
  address: DatabaseAddress,
  gatewayId: string,
): Promise<MigrationResult> {
  const file = databaseFile(dataDir);
  if (!existsSync(file)) throw new Error(`there is no SQLite store at ${file}`);
  const lock = lockDataDir(dataDir);
  try {
    const source = await openOnFullDisk(dataDir);
    const tables = await withMigration(address, gatewayId, (client) => copyAll(source, client, address.url)).finally(
      () => source.close(),
    );
    const keptAs = `${file}.migrated`;
    renameSync(file, keptAs);
    rmSync(reserveFile(dataDir), { force: true });
    return { tables, keptAs };
  } finally {
    lock.close();
  }
}
