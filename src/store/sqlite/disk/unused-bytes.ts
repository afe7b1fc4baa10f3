// Overwrites what deleted and moved rows have left in the database file, a few megabytes at a time, between commits.
//
// SQLite has no bounded way to do this. VACUUM holds the store until it has copied every row. `secure_delete` clears
// neither what was deleted before it was set, nor the copies that stay behind when a page is rebuilt. So this file writes
// zeros into the database file itself, and only into bytes that SQLite never reads. A crash can therefore harm nothing.

import { closeSync, fdatasyncSync, openSync, readSync, writeSync } from 'node:fs';
import type Sqlite from 'better-sqlite3';
import type { OverwritePosition } from '../../../core/ports/operations/erasures.ts';
import { layoutOf, type Overflow, type Range } from './page-layout.ts';

/** SQLite may move a page's content to a page that a pass has already left behind. A second pass meets that content. */
const passes = 2;
const pagesAtOnce = 2048;

/** Offsets in the file's header. */
const [reservedBytesAt, firstTrunkAt, freePageCountAt, autoVacuumAt] = [20, 32, 36, 52];

export class UnusedBytes {
  private readonly database: Sqlite.Database;
  private readonly pageSize: number;
  private readonly zeros: Buffer;
  /** This descriptor stays open as long as the database, since closing any descriptor drops SQLite's file locks. */
  private readonly descriptor: number;
  private readonly maxStepMs: number;

  constructor(database: Sqlite.Database, file: string, maxStepMs = 25) {
    this.maxStepMs = maxStepMs;
    this.database = database;
    this.pageSize = this.pragma('page_size');
    this.zeros = Buffer.alloc(this.pageSize);
    this.descriptor = openSync(file, 'r+');
  }

  /** No transaction may be open. */
  overwrite({ pass, page: first }: OverwritePosition = { pass: 1, page: 1 }): OverwritePosition | 'busy' | undefined {
    if (!this.emptyLog()) return 'busy';
    const deadline = performance.now() + this.maxStepMs;
    const pageCount = this.pragma('page_count');
    const last = Math.min(pageCount, first + pagesAtOnce - 1);
    const free = this.freePages(first, last);
    let next = first;
    try {
      do this.clearPage(next, free.get(next), pageCount);
      while (++next <= last && performance.now() < deadline);
      fdatasyncSync(this.descriptor);
    } finally {
      // A cached page would bring the old bytes back with its next change.
      this.database.pragma('shrink_memory');
    }
    if (next <= pageCount) return { pass, page: next };
    return pass < passes && first > 1 ? { pass: pass + 1, page: 1 } : undefined;
  }

  /** Call this method after the database is closed. */
  close(): void {
    closeSync(this.descriptor);
  }

  private pragma(name: string): number {
    return Number(this.database.pragma(name, { simple: true }));
  }

  /** Afterwards the database file alone is the store. Does not wait for another program that reads the log. */
  private emptyLog(): boolean {
    const timeout = this.pragma('busy_timeout');
    this.database.pragma('busy_timeout = 0');
    try {
      return this.pragma('wal_checkpoint(TRUNCATE)') === 0;
    } finally {
      this.database.pragma(`busy_timeout = ${timeout}`);
    }
  }

  private read(number: number): Buffer {
    const page = Buffer.alloc(this.pageSize);
    readSync(this.descriptor, page, 0, page.length, (number - 1) * this.pageSize);
    return page;
  }

  /** The pages of the free list from `first` to `last`, each with the offset at which its unused bytes begin. */
  private freePages(first: number, last: number): Map<number, number> {
    const header = this.read(1);
    if (header.readUInt8(reservedBytesAt) !== 0 || header.readUInt32BE(autoVacuumAt) !== 0)
      throw new Error('the database file was made with auto_vacuum or reserved bytes; run "store compact" instead');
    const free = new Map<number, number>();
    let left = header.readUInt32BE(freePageCountAt);
    let trunk = header.readUInt32BE(firstTrunkAt);
    while (trunk !== 0 && left > 0) {
      const page = this.read(trunk);
      const end = Math.min(8 + 4 * page.readUInt32BE(4), page.length);
      if (trunk >= first && trunk <= last) free.set(trunk, end);
      for (let at = 8; at < end; at += 4) {
        const leaf = page.readUInt32BE(at);
        if (leaf >= first && leaf <= last) free.set(leaf, 0);
      }
      left -= end / 4 - 1;
      trunk = page.readUInt32BE(0);
    }
    if (trunk !== 0 || left !== 0) throw new Error('the list of free pages is damaged; run "store check"');
    return free;
  }

  private clearPage(number: number, freeFrom: number | undefined, pageCount: number): void {
    const page = this.read(number);
    if (freeFrom !== undefined) return this.clear(number, page, [[freeFrom, page.length]]);
    const layout = layoutOf(page, number);
    if (!layout) return;
    this.clear(number, page, layout.unused);
    for (const overflow of layout.overflows) this.clearEndOfChain(overflow, pageCount);
  }

  /** The last page of a long row is seldom full, and may still hold the end of the row that had the page before. */
  private clearEndOfChain({ firstPage, size }: Overflow, pageCount: number): void {
    const room = this.pageSize - 4;
    if (size % room === 0) return;
    for (let [number, left] = [firstPage, size]; number > 1 && number <= pageCount; left -= room) {
      const page = this.read(number);
      const next = page.readUInt32BE(0);
      if (left < room) return this.clear(number, page, next === 0 ? [[4 + left, page.length]] : []);
      number = next;
    }
  }

  private clear(number: number, page: Buffer, ranges: Range[]): void {
    const dirty = ranges.filter(
      ([start, end]) => start < end && page.compare(this.zeros, start, end, start, end) !== 0,
    );
    if (dirty.length === 0) return;
    for (const [start, end] of dirty) page.fill(0, start, end);
    writeSync(this.descriptor, page, 0, page.length, (number - 1) * this.pageSize);
  }
}
