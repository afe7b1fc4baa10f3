// Each job goes through its recipients at its own pace, so a later roll-out can reach a device before an earlier roll-out
// does. The earlier roll-out must then not put its image over the later image.

import { firmwareOf, type Job } from '../../core/model/job.ts';
import { isSubmitted, stateOf } from '../../core/model/record.ts';
import type { Transaction } from '../../store/commit/transaction.ts';
import { findRecipient } from '../../store/tables/job-recipients.ts';
import { firmwareJobsOf } from '../../store/tables/jobs.ts';
import { loadMessage } from '../../store/tables/messages/queries.ts';

const startOf = ({ createdAt, settings: { startAt = 0 } }: Job): number => Math.max(createdAt, startAt);

const isLater = (one: Job, other: Job): boolean => (startOf(one) - startOf(other) || one.id - other.id) > 0;

async function hasReached(tx: Transaction, { id }: Job, device: string): Promise<boolean> {
  const recipient = await findRecipient(tx, id, device);
  if (recipient?.state !== 'open') return recipient?.state === 'delivered';
  const message = await loadMessage(tx, recipient.message ?? 0);
  return message !== undefined && (isSubmitted(message.phase) || stateOf(message) === 'delivered');
}

/** For a roll-out: a later roll-out of the same owner that has updated the device, or is updating the device now. */
export async function laterRollOut(tx: Transaction, job: Job, device: string): Promise<Job | undefined> {
  if (!firmwareOf(job.settings)) return undefined;
  const all = await tx.batch.memo(`roll-outs beside job ${job.id}`, () => firmwareJobsOf(tx, job.owner));
  const later = all.filter((other) => isLater(other, job));
  const reached = await Promise.all(later.map((other) => hasReached(tx, other, device)));
  return later[reached.indexOf(true)];
}
