// Answers the main thread's requests on the SQLite thread. The batches that arrive during one commit share the next
// commit, so this thread never waits for the main thread.

import { type MessagePort, receiveMessageOnPort } from 'node:worker_threads';
import type { DiskUsage } from '../../core/intake/disk-space.ts';
import type { Policy } from '../../core/model/policy.ts';
import { keepsNoPayloads } from '../../core/model/redaction.ts';
import type { OverwritePosition } from '../../core/ports/operations/erasures.ts';
import { type Call, stageOf } from '../commit/database.ts';
import { type Crossing, packResults, unpackCalls } from './crossing.ts';
import { GuardedDatabase, openOnFullDisk } from './disk/guarded-database.ts';
import { SqliteWriter } from './writer.ts';
import { describeWithAdvice } from './damage.ts';

type BatchRequest = { id: number; calls: Crossing<Call[]>; policy?: Policy };

export type WorkerRequest =
  | BatchRequest
  | { id: number; backup: string }
  | { id: number; overwrite: OverwritePosition | undefined }
  | { id: number; close: true };

export type WorkerReply = {
  id: number;
  value?: unknown;
  error?: string;
  progress?: [done: number, total: number];
  disk?: DiskUsage;
};

/** Resolves once the database is open. */
export async function serveStore(port: MessagePort, dataDir: string): Promise<void> {
  const reply = (...replies: WorkerReply[]): void => port.postMessage(replies);

  const database = await openOnFullDisk(dataDir, (...progress) => reply({ id: 0, progress }));
  const guarded = new GuardedDatabase(database, dataDir);
  let writer: SqliteWriter | undefined;

  async function commit(batches: BatchRequest[]): Promise<WorkerReply[]> {
    const policy = batches.findLast((batch) => batch.policy)?.policy;
    if (policy) {
      (writer ??= new SqliteWriter(database, policy)).policy = policy;
      // Zeroing what is deleted costs writes, so SQLite does that only for an application that keeps no payloads.
      const ids = [...(policy.server?.applications.keys() ?? [])];
      database.pragma(`secure_delete = ${ids.some((id) => keepsNoPayloads(policy, id))}`);
    }
    if (!writer) throw new Error('the store was used before it was configured');
    const groups = batches.map(({ calls }) => unpackCalls(calls));
    const inStages = groups.flat().sort((one, other) => stageOf(one) - stageOf(other));
    const { results, events, wrote } = await guarded.commit(writer, inStages);
    // The first reply carries the measurement, so that no caller hears of its commit before the space is counted.
    const disk = guarded.measureIfDue();
    const resultOf = new Map(inStages.map((call, index) => [call, results[index]]));
    return batches.map(({ id, calls: crossing }, index) => {
      const calls = groups[index] ?? [];
      // The first reply says that the commit wrote, and the last reply carries the commit's events.
      const isLast = index === batches.length - 1;
      const result = {
        results: calls.map((call) => resultOf.get(call) ?? { error: 'no result' }),
        events: isLast ? events : [],
        wrote: index === 0 && wrote,
      };
      return {
        id,
        value: typeof crossing === 'string' ? packResults(result, calls) : result,
        disk: index === 0 ? disk : undefined,
      };
    });
  }

  function answer(requests: WorkerRequest[], work: Promise<WorkerReply[]>): Promise<void> {
    return work.then(
      (replies) => reply(...replies),
      (error: unknown) => reply(...requests.map(({ id }) => ({ id, error: describeWithAdvice(error) }))),
    );
  }

  async function manage(request: Exclude<WorkerRequest, BatchRequest>): Promise<WorkerReply[]> {
    if ('overwrite' in request) return [{ id: request.id, value: guarded.overwriteUnused(request.overwrite) }];
    // The backup goes in steps between commits, and follows what this connection writes meanwhile.
    if ('backup' in request) await database.backup(request.backup);
    else guarded.close();
    return [{ id: request.id }];
  }

  // A commit waits for nothing but promises, and so has ended before the next message is heard.
  port.on('message', (first: WorkerRequest) => {
    const batches: BatchRequest[] = [];
    for (
      let next: WorkerRequest | undefined = first;
      next;
      next = receiveMessageOnPort(port)?.message as WorkerRequest | undefined
    ) {
      if ('calls' in next) batches.push(next);
      else void answer([next], manage(next));
    }
    if (batches.length > 0) void answer(batches, commit(batches));
  });
  reply({ id: 0, disk: guarded.measureIfDue() });
}
