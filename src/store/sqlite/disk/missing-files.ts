// Notices a store whose files have gone. An open file can still be written after it was deleted or replaced, but the
// next start would not find those writes.

import { closeSync, existsSync, fstatSync, openSync, readSync, type Stats, statSync } from 'node:fs';
import type Sqlite from 'better-sqlite3';
import { shellQuote } from '../../../common/shell-quote.ts';
import { databaseFile, reserveFile } from '../files.ts';
import { sizeOfFile } from './reserve-file.ts';

/** Where the header of a SQLite file has its schema cookie, which is the value of `PRAGMA schema_version`. */
const schemaCookieOffset = 40;

/** Without this check, SQLite would create an empty database, and discard the write-ahead log beside it. */
export function refuseMissingDatabase(dataDir: string): void {
  const file = databaseFile(dataDir);
  if (sizeOfFile(file) > 0) return;
  const signs = [`${file}-wal`, `${file}-shm`, reserveFile(dataDir)].filter((sign) => existsSync(sign));
  if (signs.length === 0) return;
  throw new Error(
    [
      `${file} is ${existsSync(file) ? 'empty' : 'missing'}, but its directory has held a store. Do one of these:`,
      '  put the file back, and leave the files beside it as they are',
      '  restore a backup: msgin5g-gateway restore FILE',
      `  start with an empty store, and lose all messages and imported devices: rm ${signs.map(shellQuote).join(' ')}`,
    ].join('\n'),
  );
}

export class FileWatch {
  private readonly database: Sqlite.Database;
  private readonly file: string;
  private readonly opened: { path: string; stats: Stats }[];
  /** This descriptor stays open as long as the database, since closing any descriptor drops SQLite's file locks. */
  private readonly descriptor: number;
  private lastSeen: { stats: Stats; schemaCookie: number };
  private loss: string | undefined;
  private isOverwritten = false;

  constructor(database: Sqlite.Database, dataDir: string) {
    this.database = database;
    this.file = databaseFile(dataDir);
    this.opened = [this.file, `${this.file}-wal`].map((path) => ({ path, stats: statSync(path) }));
    this.descriptor = openSync(this.file, 'r');
    this.lastSeen = { stats: fstatSync(this.descriptor), schemaCookie: this.readSchemaCookie() };
  }

  /**
   * Returns what has happened to the files, or undefined if they are in place. While a file is away, the database is
   * read-only, so that `status` and `backup` still work. Throws if the database cannot even be read.
   */
  check(): string | undefined {
    const loss = this.isOverwritten ? undefined : this.findLoss();
    if (this.isOverwritten)
      throw new Error(`${this.file} was overwritten while in use; stop the gateway, and restore a backup`);
    if (loss === this.loss) return loss;
    // Empty the write-ahead log into the open database file. That file is then whole wherever it is, and the log
    // cannot corrupt another database that has taken the file's name.
    if (this.loss === undefined) this.database.pragma('wal_checkpoint(TRUNCATE)');
    this.database.pragma(`query_only = ${loss !== undefined}`);
    return (this.loss = loss);
  }

  /** Call this method after the database is closed. */
  close(): void {
    closeSync(this.descriptor);
  }

  private findLoss(): string | undefined {
    for (const { path, stats } of this.opened) {
      const now = statSync(path, { throwIfNoEntry: false });
      if (now?.ino !== stats.ino || now.dev !== stats.dev) {
        const advice =
          path === this.file
            ? 'move it back, or run "backup" before you stop the gateway, which still has the data open'
            : 'restart the gateway';
        return `${path} was ${now ? 'replaced' : 'deleted or moved'} while in use; ${advice}`;
      }
      if (path === this.file && now.mtimeMs !== this.lastSeen.stats.mtimeMs) this.examineChange(now);
    }
    return undefined;
  }

  /** A checkpoint, even by another program, neither shrinks the file nor gives it another database's schema cookie. */
  private examineChange(stats: Stats): void {
    const { lastSeen, database } = this;
    const schemaCookie = this.readSchemaCookie();
    this.isOverwritten =
      stats.size < lastSeen.stats.size ||
      (schemaCookie !== lastSeen.schemaCookie && schemaCookie !== database.pragma('schema_version', { simple: true }));
    this.lastSeen = { stats, schemaCookie };
  }

  private readSchemaCookie(): number {
    const bytes = Buffer.alloc(4);
    readSync(this.descriptor, bytes, 0, bytes.length, schemaCookieOffset);
    return bytes.readInt32BE();
  }
}
