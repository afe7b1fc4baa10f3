// Hands the free pages of a stopped gateway's database back to the file system, by replacing the database with a
// compact copy. A plain VACUUM would need room for two copies.

import { createReadStream, createWriteStream, existsSync, renameSync, rmSync, statSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { createPrivateFile } from '../../../common/private-file.ts';
import { formatMebibytes } from '../../../core/intake/disk-space.ts';
import { describeError } from '../../../core/ports/log.ts';
import { lockDataDir } from '../connection.ts';
import { databaseFile } from '../files.ts';
import { openOnFullDisk } from '../disk/guarded-database.ts';
import { refuseMissingDatabase } from '../disk/missing-files.ts';
import { fileSystemOf, refillReserve, sizeOfFile } from '../disk/reserve-file.ts';

/** The size of the database file, in bytes. */
export interface Compaction {
  before: number;
  after: number;
}

const copyName = 'gateway.db.compact';

async function syncToDisk(path: string): Promise<void> {
  const handle = await open(path);
  await handle.sync().finally(() => handle.close());
}

async function writeCompactCopy(dataDir: string, directory: string): Promise<void> {
  const copy = join(directory, copyName);
  const database = await openOnFullDisk(dataDir);
  const read = (pragma: string): number => Number(database.pragma(pragma, { simple: true }));
  try {
    // The old write-ahead log must not outlive the old database file.
    const [checkpoint] = database.pragma('wal_checkpoint(TRUNCATE)') as { busy: number }[];
    if (checkpoint?.busy) throw new Error('another program is reading the database');
    createPrivateFile(copy);
    database.prepare('VACUUM INTO ?').run(copy);
    await syncToDisk(copy);
    await syncToDisk(directory);
  } catch (error) {
    rmSync(copy, { force: true });
    const needed = (read('page_count') - read('freelist_count')) * read('page_size');
    const { free } = fileSystemOf(directory);
    const cause =
      needed > free
        ? `the copy needs about ${formatMebibytes(needed)}, and ${directory} has ${formatMebibytes(free)} free; ` +
          'name a directory on another disk with --via'
        : describeError(error);
    throw new Error(`the store is unchanged: ${cause}`);
  } finally {
    database.close();
  }
}

/** The disk has no room for both files, so the database is deleted first. Until the end, `copy` is the only store. */
async function replaceFromOtherDisk(dataDir: string, copy: string): Promise<void> {
  const [file, incoming] = [databaseFile(dataDir), join(dataDir, copyName)];
  rmSync(file);
  try {
    createPrivateFile(incoming);
    await pipeline(createReadStream(copy), createWriteStream(incoming, { flush: true }));
    renameSync(incoming, file);
  } catch (error) {
    rmSync(incoming, { force: true });
    throw new Error(`the store is now in ${copy}; copy it to ${file}, which failed: ${describeError(error)}`);
  }
}

/** `via` is the directory in which the copy is made. */
export async function compactStore(dataDir: string, via = dataDir): Promise<Compaction> {
  const [file, directory] = [databaseFile(dataDir), resolve(via)];
  const copy = join(directory, copyName);
  refuseMissingDatabase(dataDir);
  if (!existsSync(file)) throw new Error(`there is no SQLite store at ${file}`);
  if (!statSync(directory, { throwIfNoEntry: false })?.isDirectory()) throw new Error(`${via} is not a directory`);
  const lock = lockDataDir(dataDir);
  try {
    rmSync(join(dataDir, copyName), { force: true });
    if (existsSync(copy)) throw new Error(`${copy} exists, and may be the only copy of a store; move it away first`);
    const before = sizeOfFile(file);
    const isInPlace =
      statSync(directory).ino === statSync(dataDir).ino && statSync(directory).dev === statSync(dataDir).dev;
    await writeCompactCopy(dataDir, directory);
    // If the replacement is broken off, the reserve file keeps the gateway from starting with an empty store.
    refillReserve(dataDir);
    if (isInPlace) renameSync(copy, file);
    else await replaceFromOtherDisk(dataDir, copy);
    await syncToDisk(dataDir);
    rmSync(copy, { force: true });
    return { before, after: sizeOfFile(file) };
  } finally {
    refillReserve(dataDir);
    lock.close();
  }
}
