// The store on SQLite, as seen from the main thread.

import { createRequire } from 'node:module';
import { Worker } from 'node:worker_threads';
import { removeFrom } from '../../core/util/lists.ts';
import type { Policy } from '../../core/model/policy.ts';
import type { Store } from '../../core/ports/store.ts';
import type { BatchResult } from '../commit/database.ts';
import type { OnProgress } from '../migrations/format-1.ts';
import { storeOn } from '../commit/group-commit.ts';
import { verifyNewBackup } from './maintenance/backup.ts';
import { lockDataDir } from './connection.ts';
import { type Crossing, packCalls, unpackResults } from './crossing.ts';
import { SpaceGate } from '../commit/space-gate.ts';
import { refuseOversizedBackup } from './disk/reserve-file.ts';
import type { WorkerReply, WorkerRequest } from './worker.ts';

export { DataDirInUse } from './connection.ts';
export { databaseFile } from './files.ts';

export async function openSqliteStore(dataDir: string, onProgress?: OnProgress): Promise<Store> {
  const lock = lockDataDir(dataDir);
  const worker = new Worker(createRequire(import.meta.url).resolve('#sqlite-worker'), { workerData: { dataDir } });
  const waiting: { id: number; resolve(value: unknown): void; reject(error: Error): void }[] = [];
  const gate = new SpaceGate();
  let lastRequest = 0;
  let newPolicy: Policy | undefined;

  const replyTo = (id: number): Promise<unknown> =>
    new Promise((resolve, reject) => waiting.push({ id, resolve, reject }));
  const ask = (request: WorkerRequest): Promise<unknown> => {
    worker.postMessage(request);
    return replyTo(request.id);
  };
  const hear = ({ id, value, error, progress, disk }: WorkerReply): void => {
    if (disk) gate.onMeasured(disk);
    if (progress) return onProgress?.(...progress);
    const asker = waiting.find((one) => one.id === id);
    removeFrom(waiting, asker);
    if (error === undefined) asker?.resolve(value);
    else asker?.reject(new Error(error));
  };
  worker.on('message', (replies: WorkerReply[]) => replies.forEach(hear));
  // Only a failure to open is handled. Should the thread die later, the process ends and is started again.
  const failToOpen = (error: Error): void => waiting[0]?.reject(error);
  worker.once('error', failToOpen);
  await replyTo(0).catch((error: unknown) => {
    lock.close();
    throw error;
  });
  worker.off('error', failToOpen);

  const store = storeOn({
    largestBatch: 250,
    batchesAtOnce: 4,
    configure: (policy) => void (newPolicy = policy),
    commit(calls) {
      const committed = ask({ id: ++lastRequest, calls: packCalls(calls), policy: newPolicy });
      newPolicy = undefined;
      return (committed as Promise<Crossing<BatchResult>>).then(unpackResults);
    },
    async backup(file) {
      refuseOversizedBackup(dataDir, file);
      await ask({ id: ++lastRequest, backup: file });
      await verifyNewBackup(file);
    },
    overwriteUnused: (overwrite) => ask({ id: ++lastRequest, overwrite }) as ReturnType<Store['overwriteUnused']>,
    async close() {
      await ask({ id: ++lastRequest, close: true });
      await worker.terminate();
      lock.close();
    },
  });
  return gate.guard(store);
}
