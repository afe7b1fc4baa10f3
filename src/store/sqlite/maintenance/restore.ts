// Replaces a stopped gateway's database with a backup. The replaced database is kept in the same directory.

import { createReadStream, createWriteStream, existsSync, renameSync, rmSync } from 'node:fs';
import { pipeline } from 'node:stream/promises';
import { createPrivateFile } from '../../../common/private-file.ts';
import { describeError } from '../../../core/ports/log.ts';
import { lockDataDir } from '../connection.ts';
import { databaseFile } from '../files.ts';
import { sizeOfFile } from '../disk/reserve-file.ts';
import { verifyAndMark } from './backup.ts';

function verify(copy: string, name: string): void {
  try {
    verifyAndMark(copy);
  } catch (error) {
    const advice = `if no other backup is sound, try "store salvage --from ${name}"`;
    throw new Error(`${name} is not a usable backup: ${describeError(error)}; ${advice}`);
  }
}

/** A restore or a salvage builds the new database in this file. */
export const incomingFile = (dataDir: string): string => `${databaseFile(dataDir)}.incoming`;

/** Also deletes the logs of an interrupted restore or salvage, which SQLite would apply to the next incoming file. */
export function deleteIncoming(dataDir: string): void {
  for (const ending of ['', '-journal', '-wal', '-shm']) rmSync(incomingFile(dataDir) + ending, { force: true });
}

/**
 * Puts the incoming file in place. The caller holds the directory's lock. Returns the new path of the replaced
 * database, or of its write-ahead log if only that log was left.
 */
export function replaceDatabase(dataDir: string): string | undefined {
  const file = databaseFile(dataDir);
  const replaced = `${file}.replaced-${Date.now()}`;
  // The write-ahead log holds the old database's latest commits, and would corrupt the new database. The database moves
  // first, so that an interruption leaves a directory in which the gateway refuses to start.
  const kept = ['', '-wal'].filter((ending) => existsSync(file + ending));
  for (const ending of kept) renameSync(file + ending, replaced + ending);
  rmSync(`${file}-shm`, { force: true });
  renameSync(incomingFile(dataDir), file);
  return kept.map((ending) => replaced + ending)[0];
}

async function copyPrivately(from: string, to: string): Promise<void> {
  createPrivateFile(to);
  await pipeline(createReadStream(from), createWriteStream(to, { flush: true }));
}

/** Returns what `replaceDatabase` returns. */
export async function restoreBackup(dataDir: string, backup: string): Promise<string | undefined> {
  const lock = lockDataDir(dataDir);
  const incoming = incomingFile(dataDir);
  try {
    deleteIncoming(dataDir);
    await copyPrivately(backup, incoming);
    // A database that was moved or replaced after a crash has its latest commits in the log beside it.
    if (sizeOfFile(`${backup}-wal`) > 0) await copyPrivately(`${backup}-wal`, `${incoming}-wal`);
    verify(incoming, backup);
    return replaceDatabase(dataDir);
  } finally {
    deleteIncoming(dataDir);
    lock.close();
  }
}
