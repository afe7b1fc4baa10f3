// The store's operations on jobs.

import { hasEnded } from '../../core/accounts/owners.ts';
import { isAlready, setStatus, takeAction } from '../../core/jobs/status.ts';
import { erasedReason, type Job, jobQueue } from '../../core/model/job.ts';
import type { JobAction, JobRefusal, Jobs } from '../../core/ports/operations/jobs.ts';
import type { Operations } from '../../store/commit/operation.ts';
import type { Transaction } from '../../store/commit/transaction.ts';
import { pageOfRecipients, putRecipientsBack } from '../../store/tables/job-recipients.ts';
import * as table from '../../store/tables/jobs.ts';
import { drafts } from './drafts.ts';
import { forgetsValues } from './feeding.ts';
import { cancellationOf, failWaiting, stepJob } from './steps.ts';

const retriesAtOnce = 500;

function isShown({ policy }: Transaction, { status, owner }: Job): boolean {
  return status !== 'draft' && status !== 'discarded' && !(owner && hasEnded(policy, owner));
}

async function retryPage(
  tx: Transaction,
  job: table.StoredJob,
  { after, includeUnknown }: Extract<JobAction, { action: 'retry' }>,
): Promise<{ next?: number } | JobRefusal> {
  const { placeholders = [] } = job.settings;
  if (job.status === 'cancelled') return isAlready(job);
  if (job.hasLostPayload || (placeholders.length > 0 && forgetsValues(tx, job)))
    return { refused: 'conflict', reason: "the job's payload was not kept (keepPayload: false)" };
  if ((job.settings.expiresAt ?? Infinity) <= tx.now)
    return { refused: 'conflict', reason: "the job's expiresAt has passed" };
  const { items, more } = await pageOfRecipients(tx, job.id, { state: 'failed', after, limit: retriesAtOnce });
  const positions = items
    .filter(({ failureCause }) => includeUnknown || !failureCause?.startsWith('OUTCOME_UNKNOWN'))
    // The text cannot be made for a recipient whose values have been erased or lost.
    .filter(
      ({ failureCause, values = [] }) => !failureCause?.endsWith(erasedReason) && values.length === placeholders.length,
    )
    .map(({ position }) => position);
  const [first] = positions;
  if (first !== undefined) {
    putRecipientsBack(tx, job.id, positions);
    job.counts.waiting += positions.length;
    job.counts.failed -= positions.length;
    job.endedAt = undefined;
    job.dueAt = 0;
    // A pause that somebody has asked for stays.
    if (job.status === 'done' || job.progress.isStoppedByFailures) setStatus(job, 'active');
    const { version, after: fed } = job.progress;
    Object.assign(job.progress, { version: version + 1, after: Math.min(fed, first - 1), forgiven: job.counts.failed });
  }
  return { next: more ? items.at(-1)?.position : undefined };
}

export const jobs: Operations<Jobs> = {
  ...drafts,
  stepJob,
  countJobs: table.countUnfinishedJobs,
  readJobPayload: (tx, { id }) => table.loadJobPayload(tx, id),

  findJobs: async (tx, { jobId, application }) =>
    (await table.jobsNamed(tx, jobId, application)).filter((job) => isShown(tx, job)),

  listPausedJobs: async (tx, { limit }) =>
    (await table.pausedJobs(tx, limit)).filter((job) => job.status === 'paused' && isShown(tx, job)),

  async listJobs(tx, { application, before = Number.MAX_SAFE_INTEGER, limit }) {
    const page = await table.pageOfJobs(tx, before, limit + 1, application);
    const next = page.length > limit ? page[limit - 1]?.id : undefined;
    return { jobs: page.slice(0, limit).filter((job) => isShown(tx, job)), next };
  },

  async listJobRecipients(tx, { id, ...page }) {
    const { items, more } = await pageOfRecipients(tx, id, page);
    const recipients = items.map((recipient) => ({ ...recipient, values: undefined }));
    return { recipients, next: more ? items.at(-1)?.position : undefined };
  },

  async changeJob(tx, request) {
    const job = await table.lockJob(tx, request.id);
    if (!job || !isShown(tx, job)) return { refused: 'unknown', reason: 'the job has just been deleted' };
    const result =
      request.action === 'retry' ? await retryPage(tx, job, request) : takeAction(job, request.action, request.by);
    if (result && 'refused' in result) return result;
    // The feeder does the further pages.
    if (job.status === 'cancelled' && job.counts.waiting > 0) await failWaiting(tx, job, cancellationOf(job));
    table.saveJob(tx, job);
    tx.batch.wake(jobQueue);
    return { job, ...result };
  },

  async dueJobs(tx, { withinMs }) {
    const due = await table.jobsDueBy(tx, tx.now + withinMs);
    return due.map(({ id, owner }) => ({ id, application: owner || undefined }));
  },
};
