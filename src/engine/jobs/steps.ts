// The work that a job needs in the background, from its first page to its deletion. Each step is bounded.

import { refusalOfSender } from '../../core/intake/senders.ts';
import { groupToWriteTo } from '../../core/jobs/audience.ts';
import { followClock } from '../../core/jobs/pace.ts';
import { isUnfinished, nextDeparture, setStatus } from '../../core/jobs/status.ts';
import { type Failure, failureCause } from '../../core/model/failure.ts';
import { openOf } from '../../core/model/job.ts';
import { isJobRefusal, type Jobs, type JobStep } from '../../core/ports/operations/jobs.ts';
import type { Transaction } from '../../store/commit/transaction.ts';
import { deleteSomeRecipients, failRecipients, pageOfRecipients } from '../../store/tables/job-recipients.ts';
import * as jobs from '../../store/tables/jobs.ts';
import type { StoredJob } from '../../store/tables/jobs.ts';
import { releasePayload } from '../../store/tables/payloads.ts';
import { readRecord } from '../../store/tables/records.ts';
import { forgetsValues, hasLostOwner, roomFor } from './feeding.ts';
import { isReviewDue, reviewOpenMessages } from './open-messages.ts';

const rowsAtOnce = 500;
/** A longer wait is stored with the job, so that the job costs nothing meanwhile. */
const longestWaitMs = 5000;
/** A job is looked at this often even if nothing is due, because `limits.history` or the clock may have been changed. */
const longestSleepMs = 3_600_000;
/** How soon the recipients whose own queue was full are tried again. */
const fullLaneWaitMs = 1000;

const again: JobStep = { next: 'wait', ms: 0 };
const tooLate: Failure = { code: 'EXPIRED', reason: "the job's expiresAt came before the recipient's turn" };

function waitUntil(tx: Transaction, job: StoredJob, time: number): JobStep {
  const ms = Math.ceil(time - tx.now);
  const isOwnReviewFirst = openOf(job.counts) > 0 && job.progress.reviewAt < time;
  if (ms <= longestWaitMs) return { next: 'wait', ms };
  job.dueAt = isOwnReviewFirst ? job.progress.reviewAt : Math.min(time, tx.now + longestSleepMs);
  return { next: 'sleep' };
}

/** Fails a page of the recipients whose message has not been made. */
export async function failWaiting(tx: Transaction, job: StoredJob, failure: Failure): Promise<void> {
  const limit = Math.min(rowsAtOnce, tx.maxRows ?? rowsAtOnce);
  const { items, more } = await pageOfRecipients(tx, job.id, { state: 'waiting', limit });
  const cause = failureCause(failure);
  failRecipients(
    tx,
    job.id,
    items.map(({ position }) => [position, cause]),
    forgetsValues(tx, job),
  );
  // Once no row is left, any recipient that is still counted as waiting was lost to damage.
  const count = more ? items.length : job.counts.waiting;
  job.counts.waiting -= count;
  job.counts.failed += count;
  job.progress.version++;
}

export const cancellationOf = ({ reason }: StoredJob): Failure => ({
  code: 'CANCELLED',
  reason: `the job was cancelled ${reason}`,
});

function dropPayload(tx: Transaction, job: StoredJob): void {
  const { storedPayload } = job.settings;
  if (storedPayload && !job.hasLostPayload) releasePayload(tx, storedPayload.id);
  jobs.saveJobPayload(tx, job.id, undefined);
  job.settings = { ...job.settings, network: undefined };
  job.hasLostPayload = true;
}

/** Every recipient has its outcome. The job is kept for `limits.history`, unless its owner is gone. */
function rest(tx: Transaction, job: StoredJob, isOrphan: boolean): JobStep {
  if (job.endedAt === undefined) {
    job.endedAt = tx.now;
    jobs.foldCounters(tx, job);
    if (forgetsValues(tx, job)) dropPayload(tx, job);
  }
  const keptUntil = job.endedAt + tx.policy.limits.history;
  if (!isOrphan && tx.now < keptUntil) return waitUntil(tx, job, keptUntil);
  dropPayload(tx, job);
  job.status = 'discarded';
  return again;
}

/** The right to the job's SMS sender, or to write to its group, may be withdrawn while the job runs. */
async function lostRight(
  tx: Transaction,
  { owner, settings: { group, network } }: StoredJob,
): Promise<string | undefined> {
  const application = owner && tx.policy.server?.applications.get(owner.id);
  const ofSender = application && refusalOfSender(application, network);
  if (ofSender) return ofSender.failure.reason;
  if (!owner || group === undefined) return undefined;
  const found = await groupToWriteTo((scope, key) => readRecord(tx, scope, key), tx.policy, owner, group);
  return isJobRefusal(found) ? found.reason : undefined;
}

async function nextPage(tx: Transaction, job: StoredJob, most: number): Promise<JobStep> {
  const { progress, settings } = job;
  const { expiresAt = Infinity } = settings;
  const departure = nextDeparture(job, tx.now);
  if (departure > tx.now) return waitUntil(tx, job, Math.min(departure, expiresAt));
  followClock(job, tx.now);
  const { room, waitMs, heldBy } = await roomFor(tx, job);
  progress.heldBy = heldBy;
  if (room <= 0) return waitMs ? waitUntil(tx, job, Math.min(tx.now + waitMs, expiresAt)) : { next: 'wait' };
  const [page, refusal] = await Promise.all([
    pageOfRecipients(tx, job.id, { state: 'waiting', after: progress.after, limit: Math.min(room, most) }),
    lostRight(tx, job),
  ]);
  if (refusal !== undefined) setStatus(job, 'paused', refusal);
  else if (page.items.length > 0) return { next: 'feed', job, recipients: page.items };
  else if (progress.after === 0) await failWaiting(tx, job, { code: 'OUTCOME_UNKNOWN', reason: 'its row is lost' });
  progress.after = 0;
  return { next: 'wait', ms: fullLaneWaitMs };
}

async function advance(tx: Transaction, job: StoredJob, most: number): Promise<JobStep> {
  const { counts } = job;
  const { expiresAt = Infinity } = job.settings;
  const isOrphan = await hasLostOwner(tx, job);
  if (isOrphan && isUnfinished(job)) setStatus(job, 'cancelled', 'by the removal of its application');
  const open = openOf(counts);
  if (counts.waiting === 0 && open === 0) return rest(tx, job, isOrphan);
  if (isReviewDue(job, tx.now)) await reviewOpenMessages(tx, job);
  else if (counts.waiting === 0) return { next: 'wait' };
  else if (job.status === 'cancelled') await failWaiting(tx, job, cancellationOf(job));
  else if (tx.now >= expiresAt) await failWaiting(tx, job, tooLate);
  else return job.status === 'paused' ? waitUntil(tx, job, expiresAt) : nextPage(tx, job, most);
  return again;
}

export async function stepJob(
  tx: Transaction,
  { id, most }: { id: number; most: number },
): ReturnType<Jobs['stepJob']> {
  const job = await jobs.lockJob(tx, id);
  if (!job || (job.status === 'draft' && job.dueAt > tx.now)) return { next: 'sleep' };
  const before = JSON.stringify(job);
  job.dueAt = 0;
  if (job.status === 'draft') job.status = 'discarded';
  else if (job.status === 'discarded') {
    if (await deleteSomeRecipients(tx, id, Math.min(rowsAtOnce, tx.maxRows ?? rowsAtOnce))) return again;
    jobs.deleteJob(tx, id);
    return { next: 'sleep' };
  }
  const step = job.status === 'discarded' ? again : await advance(tx, job, most);
  const hasNewStatus = job.status !== job.savedStatus;
  if (hasNewStatus || JSON.stringify(job) !== before) jobs.saveJob(tx, job);
  return hasNewStatus && job.status !== 'discarded' ? { ...step, halted: job } : step;
}
