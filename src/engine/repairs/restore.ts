// After a restore, and before any node works on the store: deletes the stored DTLS sessions, pauses the jobs, marks what was pending as
// possibly sent, and moves the positions of new charging records beyond every cursor.

import { hasSuccessors, mayHaveLeft, possiblySent } from '../../core/life/restores.ts';
import type { Repairs } from '../../core/ports/operations/repairs.ts';
import type { Operations } from '../../store/commit/operation.ts';
import type { Transaction } from '../../store/commit/transaction.ts';
import { loadAssembly } from '../../store/tables/assemblies.ts';
import { skipLostPositions } from '../../store/tables/usage/charges.ts';
import { lockOf } from '../../store/tables/messages/locks.ts';
import { loadMessage, openIn } from '../../store/tables/messages/queries.ts';
import * as rows from '../../store/tables/repair/restores.ts';
import { deleteSomeSessions } from '../../store/tables/devices/sessions.ts';
import { apply } from '../apply.ts';
import { pauseJobsAfterRestore } from '../jobs/repairs.ts';

const lock = 'restore';
const pageSize = 100;
const detail = 'the store was restored from a backup, after which this message may have been sent';

async function markMessages(tx: Transaction, queue: string, after: number): Promise<rows.RestoreProgress> {
  const page = (await openIn(tx, queue, after, pageSize)).items.map(({ id, body }) => ({ id, body }));
  await tx.lock(...page.map(({ body }) => lockOf(body)));
  for (const message of await Promise.all(page.map(({ id }) => loadMessage(tx, id)))) {
    if (!message || message.phase.name === 'done' || !mayHaveLeft(message.body, tx.now)) continue;
    const { envelope, expiresAt } = message.body;
    if (hasSuccessors(message)) rows.notePendingAtRestore(tx, envelope, expiresAt);
    await apply(tx, possiblySent(message), { type: 'noted', event: 'restored', detail });
  }
  const last = page.at(-1);
  if (last) return { queue, after: last.id };
  const next = await rows.nextOpenQueue(tx, queue);
  return next === undefined ? { assembly: '' } : { queue: next };
}

/** The missing segments may have come after the backup, and the whole message may then have been sent. */
async function markAssemblies(tx: Transaction, after: string): Promise<rows.RestoreProgress | undefined> {
  const names = await rows.assemblyNames(tx, after, pageSize);
  for (const assembly of await Promise.all(names.map((name) => loadAssembly(tx, name))))
    if (assembly?.type === 'segments')
      rows.notePendingAtRestore(tx, assembly.submission.envelope, tx.now + tx.policy.limits.timeToLive);
  return names.length === 0 ? undefined : { assembly: names.at(-1) };
}

async function nextStep(tx: Transaction, progress: rows.RestoreProgress): Promise<rows.RestoreProgress | undefined> {
  if (progress.assembly !== undefined) return markAssemblies(tx, progress.assembly);
  if (progress.queue !== undefined) return markMessages(tx, progress.queue, progress.after ?? 0);
  // A session has gone on since the backup. Its stored sequence numbers have been used, and its replay window is old.
  if (await deleteSomeSessions(tx)) return progress;
  await pauseJobsAfterRestore(tx);
  await skipLostPositions(tx);
  return { queue: '' };
}

export const restore: Operations<Pick<Repairs, 'beginRestore' | 'finishRestoreStep'>> = {
  async beginRestore(tx) {
    await tx.lock(lock);
    rows.saveRestoreProgress(tx, {});
  },

  async finishRestoreStep(tx) {
    await tx.lock(lock);
    const progress = await rows.loadRestoreProgress(tx);
    if (!progress) return false;
    const next = await nextStep(tx, progress);
    rows.saveRestoreProgress(tx, next);
    return next !== undefined;
  },
};
