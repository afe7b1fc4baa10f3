// Builds a new SQLite store from whatever can be read in a damaged store, and lists what is lost. The damaged file is
// kept.

import { copyFileSync, existsSync, mkdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import Sqlite from 'better-sqlite3';
import { createPrivateFile } from '../../common/private-file.ts';
import { describeError } from '../../core/ports/log.ts';
import { migrations, refuseNewerSchema } from '../migrations/schema.ts';
import { lockDataDir, migrate, recover, sqliteDialect } from '../sqlite/connection.ts';
import { databaseFile } from '../sqlite/files.ts';
import { deleteIncoming, incomingFile, replaceDatabase } from '../sqlite/maintenance/restore.ts';
import { Statements } from '../sqlite/statements.ts';
import { saveRestoreProgress } from '../tables/repair/restores.ts';
import { type Hole, readAroundDamage } from './readable-rows.ts';
import { rebuildDerivedRows } from './rebuild.ts';

export interface SalvageResult {
  /** Rows kept, by table. */
  kept: Record<string, number>;
  /** One sentence for each range of rows that is lost, and for each lost message or device that an index still names. */
  lost: string[];
  /** The new path of the damaged database, or of its write-ahead log if only that log was left. */
  replaced?: string;
}

/** These tables are made again from other rows. */
const derivedTables = new Set(['message_keys', 'refs', 'tallies', 'routes']);
/** A loss in these tables may hide that a message was sent, or that a charging record was read. */
const tablesOfProgress = new Set(['journal', 'records', 'charges']);

function describeHole(table: string, { after, before }: Hole): string {
  const ends = [after && `after ${JSON.stringify(after)}`, before && `before ${JSON.stringify(before)}`].filter(
    Boolean,
  );
  return `${table}: ${ends.length > 0 ? `any rows ${ends.join(' and ')}` : 'all rows'}`;
}

function copyTable(source: Sqlite.Database, target: Sqlite.Database, table: string): string[] {
  const columns = target.pragma(`table_info(${table})`) as { type: string; notnull: number; pk: number }[];
  const insert = target.prepare(`INSERT OR IGNORE INTO ${table} VALUES (${columns.map(() => '?').join()})`);
  let misshapen = 0;
  const holes = readAroundDamage(source, table, (row) => {
    const values = columns.map(({ type }, index) => {
      const value = row[index] ?? null;
      if (value === null || type !== 'INTEGER') return Buffer.isBuffer(value) ? value.toString() : value;
      return typeof value === 'number' && Math.abs(value) <= Number.MAX_SAFE_INTEGER ? value : null;
    });
    if (columns.some(({ notnull, pk }, index) => (notnull || pk) && values[index] === null)) misshapen++;
    else insert.run(...values);
  });
  const lost = holes.map((hole) => describeHole(table, hole));
  return misshapen > 0 ? [...lost, `${table}: up to ${misshapen} of its rows, which lack a column`] : lost;
}

/** The indexes have pages of their own, so they often still name the rows that are lost. */
function namedByIndexes(source: Sqlite.Database, target: Sqlite.Database): string[] {
  const missing = (table: string, sql: string): Map<unknown, string> => {
    const isKept = target.prepare(`SELECT 1 FROM ${table} WHERE id = ?`);
    const found = new Map<unknown, string>();
    try {
      for (const [id, text] of source.prepare<[], [unknown, string]>(sql).raw().iterate())
        if (!isKept.get(id)) found.set(id, text);
    } catch (error) {
      // The index is damaged too, and the ranges of keys are all that can be said.
      if (!(error instanceof Sqlite.SqliteError)) throw error;
    }
    return found;
  };
  const queues = missing(
    'messages',
    'SELECT id, open_in FROM messages INDEXED BY messages_by_queue WHERE open_in IS NOT NULL',
  );
  const parties = missing(
    'messages',
    'SELECT id, device FROM messages INDEXED BY messages_by_device WHERE device IS NOT NULL',
  );
  return [
    ...[...queues].map(
      ([id, queue]) =>
        `the pending message numbered ${String(id)} in ${queue}${parties.has(id) ? `, of ${parties.get(id)}` : ''}; its sender gets no report`,
    ),
    ...[...missing('devices', 'SELECT device, address FROM routes')].map(
      ([id, address]) => `the device ${String(id)}, with the address ${address}; add it again`,
    ),
  ];
}

async function fill(source: Sqlite.Database, target: Sqlite.Database, isBackup: boolean): Promise<SalvageResult> {
  const version = Number(source.pragma('user_version', { simple: true }));
  if (version <= 0) throw new Error('it holds no store');
  refuseNewerSchema(version, 'it');
  const tablesOf = (database: Sqlite.Database): string[] =>
    database.prepare<[], string>("SELECT name FROM sqlite_schema WHERE type = 'table'").pluck().all();
  target.pragma('page_size = 2048');
  for (const migration of migrations.slice(0, version)) target.exec(migration(sqliteDialect));
  target.pragma(`user_version = ${version}`);
  const sourceTables = tablesOf(source);
  const lost: string[] = [];
  let mayHideProgress = isBackup;
  target.transaction(() => {
    for (const table of tablesOf(target)) {
      if (table.endsWith('_of_format_1') && !sourceTables.includes(table)) continue;
      const lostHere = sourceTables.includes(table) ? copyTable(source, target, table) : [describeHole(table, {})];
      if (!derivedTables.has(table)) lost.push(...lostHere);
      mayHideProgress ||= lostHere.length > 0 && tablesOfProgress.has(table);
    }
  })();
  await migrate(target);
  recover(target);
  lost.push(...namedByIndexes(source, target));
  target.transaction(() => {
    const sql = new Statements(target);
    sql.run('DELETE FROM message_keys');
    sql.run('DELETE FROM refs');
    rebuildDerivedRows(sql);
    if (mayHideProgress) saveRestoreProgress(sql, {});
  })();
  const count = (table: string): number => Number(target.prepare(`SELECT count(*) FROM ${table}`).pluck().get());
  return { kept: Object.fromEntries(tablesOf(target).map((table) => [table, count(table)])), lost };
}

/** With `backup`, that file is salvaged in place of the gateway's own store. */
export async function salvageSqlite(dataDir: string, backup?: string): Promise<SalvageResult> {
  const damaged = backup ?? databaseFile(dataDir);
  if (!existsSync(damaged)) throw new Error(`there is no SQLite store at ${damaged}`);
  const lock = lockDataDir(dataDir);
  const incoming = incomingFile(dataDir);
  const workDir = `${databaseFile(dataDir)}.salvaging`;
  const cleanUp = (): void => {
    deleteIncoming(dataDir);
    rmSync(workDir, { force: true, recursive: true });
  };
  try {
    cleanUp();
    // SQLite may write to a file that it opens, so the damaged file is read through a copy.
    mkdirSync(workDir, { mode: 0o700 });
    const copy = join(workDir, 'damaged.db');
    for (const ending of ['', '-wal']) if (existsSync(damaged + ending)) copyFileSync(damaged + ending, copy + ending);
    createPrivateFile(incoming);
    const [source, target] = [new Sqlite(copy), new Sqlite(incoming)];
    // With this setting SQLite skips a damaged entry of its schema, and reads a file whose end is cut off.
    source.unsafeMode().pragma('writable_schema = ON');
    const result = await fill(source, target, backup !== undefined).finally(() => {
      source.close();
      target.close();
    });
    return { ...result, replaced: replaceDatabase(dataDir) };
  } catch (error) {
    throw new Error(
      `${damaged} cannot be salvaged, and is left as it was: ${describeError(error)}; "restore" a backup`,
    );
  } finally {
    cleanUp();
    lock.close();
  }
}
