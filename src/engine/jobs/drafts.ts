// The store operations that make a job: `beginJob`, `stageRecipients` for each page, and `startJob`.

import { invalid } from '../../core/jobs/request.ts';
import { usableRoutes } from '../../core/devices/reachability.ts';
import { route } from '../../core/intake/route.ts';
import { messageFor, principalOf } from '../../core/jobs/messages.ts';
import { type Job, jobLimits, jobQueue } from '../../core/model/job.ts';
import type { JobRefusal, Jobs, NewRecipient, StagedRecipient } from '../../core/ports/operations/jobs.ts';
import type { Operations } from '../../store/commit/operation.ts';
import type { Transaction } from '../../store/commit/transaction.ts';
import { loadDevice } from '../../store/tables/devices/devices.ts';
import { addRecipients, isRecipientOf } from '../../store/tables/job-recipients.ts';
import { holdingsOf, jobsNamed, lockJob, saveJob, saveJobPayload, type StoredJob } from '../../store/tables/jobs.ts';
import { keepPayload } from '../../store/tables/payloads.ts';
import { lookupsIn } from '../lookups.ts';
import { denialOfOwner } from '../parties/generations.ts';

/** A draft whose maker has been silent for this long is deleted. */
const draftLifeMs = 600_000;

type Named = Pick<Job, 'jobId' | 'owner' | 'digest'>;

const draftIsGone: JobRefusal = { refused: 'conflict', reason: 'making the job took too long; send the request again' };

/** Takes the owner's lock. Returns the job that the same request has made, or the reason why there can be no new job. */
async function earlierJob(tx: Transaction, { jobId, owner, digest }: Named): Promise<Job | JobRefusal | undefined> {
  await tx.lock(`jobs of ${owner?.id ?? ''}`);
  const denial = owner && (await denialOfOwner(tx, owner));
  if (denial) return { refused: 'forbidden', reason: denial.reason };
  const named = await jobsNamed(tx, jobId, owner?.id ?? '');
  const earlier = named.find((job) => (job.owner?.generation ?? 0) === (owner?.generation ?? 0));
  if (!earlier || earlier.digest === digest) return earlier;
  return { refused: 'conflict', reason: `there is already a job ${jobId}, with other recipients, payload or settings` };
}

function pastLimit({ owner }: Pick<Job, 'owner'>, limit: number, what: string): JobRefusal {
  return { refused: 'limit', reason: `${owner?.id ?? 'the operator'} may have at most ${limit} ${what}` };
}

async function refusalByLimits(tx: Transaction, job: Pick<Job, 'owner'>): Promise<JobRefusal | undefined> {
  const { unfinished, jobs } = await holdingsOf(tx, job.owner);
  const { unfinishedJobs, keptJobs } = jobLimits;
  if (unfinished >= unfinishedJobs) return pastLimit(job, unfinishedJobs, 'jobs that have not ended');
  return jobs >= keptJobs ? pastLimit(job, keptJobs, 'jobs within limits.history') : undefined;
}

/** Finds the recipient as `submit` will, and with the same check of the owner's rights. */
async function resolve(
  tx: Transaction,
  job: Job,
  { to, phone, candidate }: NewRecipient,
): Promise<{ recipient: string; result: StagedRecipient }> {
  const message = messageFor(job, undefined, { position: 0, recipient: to, retries: 0 }, tx.policy);
  const routing = await route(lookupsIn(tx), principalOf(job), { ...message, phone, candidate }, tx.now);
  if ('status' in routing) return { recipient: to, result: { failure: routing.failure } };
  const { target, envelope } = routing.message;
  const recipient = envelope.recipient.addr;
  if (!('device' in target)) return { recipient, result: {} };
  const device = (await loadDevice(tx, target.device)) ?? routing.candidate;
  if (device) return { recipient, result: { route: usableRoutes(device, routing.message, tx.policy)[0] } };
  return { recipient, result: { failure: { code: 'UNKNOWN_RECIPIENT', reason: `no device has the id ${to}` } } };
}

function discard(tx: Transaction, draft: StoredJob): void {
  saveJob(tx, { ...draft, status: 'discarded', dueAt: 0 });
  tx.batch.wake(jobQueue);
}

export const drafts: Operations<Pick<Jobs, 'beginJob' | 'stageRecipients' | 'startJob' | 'discardJob'>> = {
  async beginJob(tx, { payload, ...given }) {
    const other = (await earlierJob(tx, given)) ?? (await refusalByLimits(tx, given));
    if (other) return other;
    const draft: StoredJob = {
      ...given,
      ...{ id: await tx.nextId(), status: 'draft', createdAt: tx.now, dueAt: tx.now + draftLifeMs },
      estimate: { recipients: 0, duplicates: 0, smsRecipients: 0, smsParts: 0 },
      counts: { total: 0, waiting: 0, delivered: 0, failed: 0, queued: 0, withNetwork: 0 },
      tallied: { delivered: 0, failed: 0 },
      progress: { version: 0, after: 0, reviewAt: 0 },
    };
    saveJob(tx, draft);
    saveJobPayload(tx, draft.id, payload);
    return draft;
  },

  async stageRecipients(tx, { id, recipients, isChecked }) {
    const draft = await lockJob(tx, id);
    if (draft?.status !== 'draft') return draftIsGone;
    const [held, resolved] = await Promise.all([
      holdingsOf(tx, draft.owner),
      Promise.all(recipients.map((recipient) => resolve(tx, draft, recipient))),
    ]);
    const isKnown = await Promise.all(resolved.map(({ recipient }) => isRecipientOf(tx, id, recipient)));
    const added = new Map<string, Parameters<typeof addRecipients>[2][number]>();
    const results = resolved.map(({ recipient, result }, index): StagedRecipient => {
      if ('failure' in result && isChecked) return result;
      if (isKnown[index] || added.has(recipient)) return { isDuplicate: true };
      const { to, values } = recipients[index] as NewRecipient;
      const position = draft.counts.total + added.size + 1;
      added.set(recipient, { position, recipient, given: to === recipient ? undefined : to, values });
      return 'failure' in result ? {} : result;
    });
    const total = draft.counts.total + added.size;
    if (total > jobLimits.recipients)
      return { refused: 'too-large', reason: `a job may have at most ${jobLimits.recipients} recipients` };
    if (held.recipients + added.size > jobLimits.keptRecipients)
      return pastLimit(draft, jobLimits.keptRecipients, 'recipients in the jobs within limits.history');
    addRecipients(tx, id, [...added.values()]);
    saveJob(tx, { ...draft, dueAt: tx.now + draftLifeMs, counts: { ...draft.counts, total, waiting: total } });
    return results;
  },

  async startJob(tx, { id, estimate }) {
    const draft = await lockJob(tx, id);
    if (draft?.status !== 'draft') return draftIsGone;
    const { storedPayload } = draft.settings;
    const other = await earlierJob(tx, draft);
    if (other) return other;
    if (storedPayload && !(await keepPayload(tx, storedPayload)))
      return invalid('/firmware/image', 'the upload is unknown, has served another request, or is over an hour old');
    const job: StoredJob = { ...draft, status: 'active', estimate, createdAt: tx.now, dueAt: 0 };
    saveJob(tx, job);
    tx.batch.wake(jobQueue);
    return job;
  },

  async discardJob(tx, { id }) {
    const job = await lockJob(tx, id);
    if (job?.status === 'draft') discard(tx, job);
  },
};
