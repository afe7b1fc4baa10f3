// `gateway.reserve` holds disk space that no other program can take. When the disk fills, the store shrinks the file,
// and so can still open, finish messages and purge.

import { randomBytes } from 'node:crypto';
import { closeSync, constants, fstatSync, ftruncateSync, openSync, statfsSync, statSync, writeSync } from 'node:fs';
import { dirname } from 'node:path';
import { createPrivateFile } from '../../../common/private-file.ts';
import { formatMebibytes, mebibyte } from '../../../core/intake/disk-space.ts';
import { databaseFile, reserveFile } from '../files.ts';

/** The file's size changes in these steps, so that not every commit resizes it. */
const sizeStep = 32 * 1024;
const writeSize = 256 * 1024;

export function fileSystemOf(directory: string): { total: number; free: number } {
  const { blocks, bavail, bsize } = statfsSync(directory);
  // A file system without a size, such as ramfs, reports no blocks at all.
  if (blocks === 0) return { total: Number.MAX_SAFE_INTEGER, free: Number.MAX_SAFE_INTEGER };
  return { total: blocks * bsize, free: bavail * bsize };
}

export const sizeOfFile = (file: string): number => statSync(file, { throwIfNoEntry: false })?.size ?? 0;

/** The size of the reserve file on a healthy disk of `total` bytes. */
export const fullReserveFileSize = (total: number): number => Math.min(8 * mebibyte, Math.floor(total / 12));

/** If the disk fills meanwhile, the file stays smaller. */
export function resizeReserveFile(dataDir: string, wanted: number): void {
  const file = reserveFile(dataDir);
  const size = wanted - (wanted % sizeStep);
  if (statSync(file, { throwIfNoEntry: false })?.size === size) return;
  let descriptor: number | undefined;
  try {
    createPrivateFile(file);
    // Root may run a command in the service's directory, so a symbolic link is not followed.
    descriptor = openSync(file, constants.O_WRONLY | constants.O_NOFOLLOW);
    let held = fstatSync(descriptor).size;
    if (held > size) return ftruncateSync(descriptor, size);
    // A file system that compresses would store zeros in no space.
    const chunk = randomBytes(writeSize);
    while (held < size) held += writeSync(descriptor, chunk, 0, Math.min(writeSize, size - held), held);
  } catch (error) {
    if (!/^(ENOSPC|EDQUOT)$/.test((error as NodeJS.ErrnoException).code ?? '')) throw error;
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
}

/** Hands the whole reserve file to the file system if the disk is too full to open the store. */
export function releaseReserveIfFull(dataDir: string): void {
  const { total, free } = fileSystemOf(dataDir);
  if (free < fullReserveFileSize(total) && sizeOfFile(reserveFile(dataDir)) > 0) resizeReserveFile(dataDir, 0);
}

/** Takes back as much as the disk has, for the next start. Call this function once the database is closed. */
export function refillReserve(dataDir: string): void {
  const { total, free } = fileSystemOf(dataDir);
  resizeReserveFile(dataDir, Math.min(fullReserveFileSize(total), sizeOfFile(reserveFile(dataDir)) + free));
}

/** A backup in the store's own file system must not fill that file system. */
export function refuseOversizedBackup(dataDir: string, target: string): void {
  if (statSync(dirname(target)).dev !== statSync(dataDir, { throwIfNoEntry: false })?.dev) return;
  const { total, free } = fileSystemOf(dataDir);
  const needed = sizeOfFile(databaseFile(dataDir)) + fullReserveFileSize(total);
  if (free >= needed) return;
  throw new Error(
    `the copy needs ${formatMebibytes(needed)} on the store's disk, which has ${formatMebibytes(free)} free; ` +
      'free some space, or stop the gateway and back up to another disk',
  );
}
