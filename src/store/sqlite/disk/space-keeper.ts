// Measures the disk between commits, and keeps SQLite from using its last bytes. Even a delete needs space, because
// every change goes to the write-ahead log (WAL) first, and the WAL is reused only after a checkpoint has succeeded.

import type Sqlite from 'better-sqlite3';
import { type DiskUsage, mebibyte } from '../../../core/intake/disk-space.ts';
import { openCounter } from '../../tables/messages/saving.ts';
import { databaseFile, reserveFile } from '../files.ts';
import { fileSystemOf, fullReserveFileSize, resizeReserveFile, sizeOfFile } from './reserve-file.ts';

/** With less room than this, the disk is measured after every commit. */
const ampleRoom = 1024 * mebibyte;
const measureEveryMs = 250;
/** No transaction has many more calls than this. */
const largestTransaction = 1024;
const maxPageCount = 2 ** 32 - 2;

const clamp = (value: number, least: number, most: number): number =>
  Math.floor(Math.min(Math.max(value, least), most));

/** A checkpoint holds up every customer's next commit, so with `multiTenant` checkpoints are smaller and more frequent. */
const checkpointPagesOfTenants = 1000;

export class SpaceKeeper {
  isMultiTenant = false;
  private readonly database: Sqlite.Database;
  private readonly dataDir: string;
  private readonly countOpen: Sqlite.Statement<[string], number | null>;
  /** The connection's settings for a healthy disk. */
  private readonly usual: { checkpointPages: number; walSize: number };
  private nextMeasureAt = 0;
  /** The free space that a transaction can use, as last measured. */
  private spare = Infinity;
  private spareAtOpen: number | undefined;

  constructor(database: Sqlite.Database, dataDir: string) {
    this.database = database;
    this.dataDir = dataDir;
    this.countOpen = database.prepare<[string], number | null>('SELECT sum(value) FROM tallies WHERE name = ?').pluck();
    this.usual = { checkpointPages: this.read('wal_autocheckpoint'), walSize: this.read('journal_size_limit') };
  }

  /**
   * How many messages one transaction may change, or undefined if the disk sets no limit. A change rewrites the whole
   * row in the WAL, with its payload. The result is a power of two, since a statement is prepared for each value.
   */
  maxRows(payloadSize: number): number | undefined {
    const rows = this.spare / 2 / (2 * payloadSize + 4096);
    return rows >= largestTransaction ? undefined : 2 ** Math.floor(Math.log2(Math.max(rows, 1)));
  }

  /** Returns undefined if no measurement is due, or if the disk cannot be measured. */
  measureIfDue(): DiskUsage | undefined {
    if (performance.now() < this.nextMeasureAt) return undefined;
    try {
      const usage = this.measure();
      this.nextMeasureAt = usage.room < ampleRoom ? 0 : performance.now() + measureEveryMs;
      return usage;
    } catch {
      // A commit that succeeded must still be answered. A disk that fails here fails the next commit, which reports it.
      return undefined;
    }
  }

  private read(pragma: string): number {
    return Number(this.database.pragma(pragma, { simple: true }));
  }

  private measure(): DiskUsage {
    const { database, dataDir, usual } = this;
    const file = databaseFile(dataDir);
    const [pageSize, pages] = [this.read('page_size'), this.read('page_count')];
    // The database file grows only at a checkpoint, so part of the free space is already spoken for.
    const awaitingCheckpoint = Math.max(0, pages * pageSize - sizeOfFile(file));
    const { total, free } = this.balanceReserveFile(awaitingCheckpoint);
    const spare = (this.spare = free - awaitingCheckpoint);
    const walSize = Math.floor(Math.min(usual.walSize, total / 16));
    // The database may not grow into this space. However little there was at the start, the start itself gets half.
    const keptForWal = Math.min(fullReserveFileSize(total) / 8, (this.spareAtOpen ??= Math.max(spare, 0)) / 2);
    database.pragma(`journal_size_limit = ${walSize}`);
    const checkpointPages = this.isMultiTenant ? checkpointPagesOfTenants : usual.checkpointPages;
    database.pragma(`wal_autocheckpoint = ${clamp(spare / 8 / pageSize, 50, checkpointPages)}`);
    database.pragma(`max_page_count = ${clamp(pages + (spare - keptForWal) / pageSize, pages, maxPageCount)}`);
    // A failed commit makes no checkpoint, so the WAL would stay full.
    if (spare < keptForWal) database.pragma('wal_checkpoint(PASSIVE)');

    const reusable = this.read('freelist_count') * pageSize;
    const walExcess = Math.max(0, sizeOfFile(`${file}-wal`) - walSize);
    const room = Math.max(0, spare + reusable + walExcess);
    return { total, free, reusable, room, openMessages: this.countOpen.get(openCounter) ?? 0 };
  }

  /**
   * Shrinks or grows the reserve file, so that half of its full size stays free. The last quarter is kept for the next
   * start, since another program may take whatever is released now. Returns the file system's space afterwards.
   */
  private balanceReserveFile(awaitingCheckpoint: number): { total: number; free: number } {
    const { dataDir } = this;
    const { total, free } = fileSystemOf(dataDir);
    const [held, full] = [sizeOfFile(reserveFile(dataDir)), fullReserveFileSize(total)];
    const available = held + free - awaitingCheckpoint;
    // A start on a full disk has released the whole file. Half of that space is taken back, for the start after it.
    const least = Math.min(full / 4, this.spareAtOpen === undefined ? Math.max(held, available / 2) : held);
    resizeReserveFile(dataDir, clamp(available - full / 2, least, full));
    return fileSystemOf(dataDir);
  }
}
