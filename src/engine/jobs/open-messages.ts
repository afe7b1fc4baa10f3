// How a job governs the messages that it has already made. Every claim asks the job, so a pause, a cancellation and the
// window hold from their first moment, however long a message has waited for its link or its device.

import { hasEnded } from '../../core/accounts/owners.ts';
import { nextOpening } from '../../core/jobs/window.ts';
import type { LifeEvent } from '../../core/life/events.ts';
import { failureCause } from '../../core/model/failure.ts';
import { type Job, openOf } from '../../core/model/job.ts';
import type { MessageRecord } from '../../core/model/record.ts';
import type { Transaction } from '../../store/commit/transaction.ts';
import { failRecipients, pageOfRecipients } from '../../store/tables/job-recipients.ts';
import { jobCounter, jobOfClaims, type StoredJob } from '../../store/tables/jobs.ts';
import { forEachLocked } from '../../store/tables/messages/locks.ts';
import { loadMessage } from '../../store/tables/messages/queries.ts';
import { apply } from '../apply.ts';
import { forgetsValues } from './feeding.ts';
import { laterRollOut } from './roll-outs.ts';

/** Resuming a job wakes its messages. This wait ends only for a message that the review has missed. */
const pausedRecheckMs = 600_000;
const maxOpenRecheckMs = 1000;
const reviewEveryMs = 600_000;
const reviewPage = 100;

const cancellationBy = ({ jobId }: Job): LifeEvent => ({
  type: 'cancelled',
  by: `the cancellation of the job ${jobId}`,
});

async function isAtMaxOpen(tx: Transaction, { id, settings: { maxOpen }, counts }: Job): Promise<boolean> {
  if (maxOpen === undefined || openOf(counts) <= maxOpen) return false;
  // The lock keeps two nodes from both taking the last place.
  return (
    !(await tx.tryLock(`claims of job ${id}`)) || (await tx.batch.total(tx, jobCounter(id, 'withNetwork'))) >= maxOpen
  );
}

/** Returns the event that keeps a job's message from being sent now, if there is one. */
export async function objectionOfJob(tx: Transaction, id: number, recipient: string): Promise<LifeEvent | undefined> {
  const job = await jobOfClaims(tx, id);
  if (!job) return { type: 'cancelled', by: 'the loss of its job' };
  if (job.status === 'cancelled' || job.status === 'discarded' || (job.owner && hasEnded(tx.policy, job.owner)))
    return cancellationBy(job);
  const later = await laterRollOut(tx, job, recipient);
  if (later) return { type: 'cancelled', by: `the later roll-out ${later.jobId}, which has reached the device first` };
  const postponed = (until: number, reason: string): LifeEvent => ({ type: 'postponed', until, reason });
  if (job.status === 'paused') return postponed(tx.now + pausedRecheckMs, 'while its job is paused');
  const opensAt = await tx.batch.memo(`window of job ${id}`, async () => nextOpening(job.settings.window, tx.now));
  if (opensAt > tx.now)
    return postponed(opensAt, `until its job's window opens, at ${new Date(opensAt).toISOString()}`);
  return (await isAtMaxOpen(tx, job)) ? postponed(tx.now + maxOpenRecheckMs, 'while its job is at maxOpen') : undefined;
}

/** Whether a message that an adapter is still working on must wait, because of a pause, a cancellation or the window. */
export async function isHeldBackByJob(tx: Transaction, id: number): Promise<boolean> {
  const job = await jobOfClaims(tx, id);
  if (job?.status !== 'active' || (job.owner && hasEnded(tx.policy, job.owner))) return true;
  return nextOpening(job.settings.window, tx.now) > tx.now;
}

function eventFor(job: Job, { phase, attempts }: MessageRecord): LifeEvent | undefined {
  if (phase.name === 'done') return undefined;
  if (job.status === 'cancelled') return attempts.cancelledBy === undefined ? cancellationBy(job) : undefined;
  return job.status === 'active' && phase.name === 'scheduled' ? { type: 'resumed' } : undefined;
}

const lost = failureCause({ code: 'OUTCOME_UNKNOWN', reason: 'its message was lost to damage in the store' });

/** A time too far ahead means that the clock was set back. */
export const isReviewDue = ({ progress: { reviewAt } }: Job, now: number): boolean =>
  reviewAt <= now || reviewAt > now + reviewEveryMs;

/**
 * Goes through one page of the open messages: cancels those of a cancelled job, wakes those of a resumed job, and fails
 * the recipients whose message is gone. The caller holds the job's lock, and saves the job.
 */
export async function reviewOpenMessages(tx: Transaction, job: StoredJob): Promise<void> {
  const { progress } = job;
  const limit = Math.min(reviewPage, tx.maxRows ?? reviewPage);
  const { items, more } = await pageOfRecipients(tx, job.id, { state: 'open', after: progress.reviewedUpTo, limit });
  const messages = await Promise.all(items.map(({ message }) => loadMessage(tx, message ?? 0)));
  const toChange = messages.filter((message) => message && eventFor(job, message)) as MessageRecord[];
  let visited = 0;
  await forEachLocked(tx, toChange, async (message) => {
    const event = eventFor(job, message);
    visited++;
    if (event) await apply(tx, message, event);
  });
  // Another node holds a message of this page, so the next step repeats the page.
  if (visited < toChange.length) return;
  const gone = items.filter((_, index) => messages[index]?.body.options?.job?.id !== job.id);
  failRecipients(
    tx,
    job.id,
    gone.map(({ position }) => [position, lost]),
    forgetsValues(tx, job),
  );
  job.counts.failed += gone.length;
  progress.reviewedUpTo = more ? items.at(-1)?.position : undefined;
  if (!more) progress.reviewAt = tx.now + reviewEveryMs;
}
