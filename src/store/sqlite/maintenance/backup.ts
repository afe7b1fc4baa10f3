// Verifies a copy of the store, and marks the copy as a backup.

import { once } from 'node:events';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { Worker } from 'node:worker_threads';
import Sqlite from 'better-sqlite3';
import { damagedFileAdvice } from '../../../core/model/set-aside.ts';
import { describeError } from '../../../core/ports/log.ts';
import { refuseNewerSchema } from '../../migrations/schema.ts';
import { saveRestoreProgress } from '../../tables/repair/restores.ts';
import { findDamage } from '../damage.ts';
import { Statements } from '../statements.ts';

/**
 * Throws if the file is no sound store. The mark makes whoever opens the file treat it as restored, even if the file
 * was put in place by hand.
 */
export function verifyAndMark(file: string): void {
  const database = new Sqlite(file);
  try {
    const version = Number(database.pragma('user_version', { simple: true }));
    if (version === 0) throw new Error('it holds no store');
    refuseNewerSchema(version, 'it');
    const [finding] = findDamage(database);
    if (finding !== undefined) throw new Error(finding);
    database.pragma('synchronous = FULL');
    // In WAL mode even a reader makes two files beside the backup, and so fails in a read-only folder.
    database.pragma('journal_mode = DELETE');
    saveRestoreProgress(new Statements(database), {});
  } finally {
    database.close();
  }
}

/** Reading a large copy takes seconds, so the work has a thread of its own. */
export async function verifyNewBackup(file: string): Promise<void> {
  const folder = dirname(createRequire(import.meta.url).resolve('#sqlite-worker'));
  await once(new Worker(join(folder, 'maintenance/backup-worker.js'), { workerData: file }), 'exit').catch(
    (error: unknown) => {
      throw new Error(
        `the copy failed its check (${describeError(error)}); keep the older backups, and ${damagedFileAdvice}`,
      );
    },
  );
}
