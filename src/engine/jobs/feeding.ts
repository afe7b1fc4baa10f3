// Finds a job's next page of recipients, and submits the page's messages. The messages and the job's progress are in one
// commit, so each recipient gets one message, whatever crashes and however many nodes feed.

import { type Acceptance, refused } from '../../core/intake/acceptance.ts';
import { paceOfCopies, type Spending, spendingRecord } from '../../core/intake/rate-limiter.ts';
import type { SubmitRequest } from '../../core/intake/submission.ts';
import { msgIdOf } from '../../core/jobs/messages.ts';
import { roomByRate, roomInGateway, roomInQueues, roomUnderMaxOpen, spendRate } from '../../core/jobs/pace.ts';
import { failureCause } from '../../core/model/failure.ts';
import { type Job, type JobProgress, openOf } from '../../core/model/job.ts';
import { keepsNoPayloads } from '../../core/model/redaction.ts';
import type { Transaction } from '../../store/commit/transaction.ts';
import { failRecipients } from '../../store/tables/job-recipients.ts';
import { jobCounter, lockJob, saveJob } from '../../store/tables/jobs.ts';
import { openCounter, openCounterOf } from '../../store/tables/messages/saving.ts';
import { readRecord } from '../../store/tables/records.ts';
import { submit } from '../intake/submit.ts';
import { storedGeneration } from '../parties/generations.ts';
import { setStatus } from '../../core/jobs/status.ts';

export interface Room {
  room: number;
  /** How long there will be no room, if that is known. */
  waitMs?: number;
  heldBy?: JobProgress['heldBy'];
}

/** Reads the store, and not the policy, which a node brings up to date about a second later. */
export async function hasLostOwner(tx: Transaction, { owner }: Job): Promise<boolean> {
  return owner !== undefined && (owner.generation ?? 0) < (await storedGeneration(tx, owner.id));
}

export const forgetsValues = ({ policy }: Transaction, { owner }: Job): boolean =>
  owner !== undefined && keepsNoPayloads(policy, owner.id);

/** A job is paced like the copies for a group, so the job never makes its application's rate refuse a direct message. */
async function roomOfApplication(tx: Transaction, { owner, settings }: Job): Promise<Room[]> {
  const { rate, dailyQuota } = (owner && tx.policy.server?.applications.get(owner.id)) ?? {};
  if (!owner || (rate ?? dailyQuota) === undefined) return [];
  const { scope, key } = spendingRecord(owner.id, tx.now);
  const spending = (await tx.batch.recall<{ spending: Spending }>(`limiter ${owner.id}`))?.spending;
  const current = spending ?? (await readRecord<Spending>(tx, scope, key));
  const { copies = Infinity, waitMs = 0 } =
    rate === undefined ? {} : paceOfCopies(rate, current, tx.now, settings.priority);
  return [
    { room: (dailyQuota ?? Infinity) - (current?.count ?? 0), heldBy: 'quota' },
    { room: waitMs > 0 ? 0 : copies, waitMs },
  ];
}

/** The tightest of the limits on the job's next page. */
export async function roomFor(tx: Transaction, job: Job): Promise<Room> {
  const { multiTenant, limits } = tx.policy;
  const [open, own, ofApplication] = await Promise.all([
    tx.batch.total(tx, openCounter),
    multiTenant && job.owner ? tx.batch.total(tx, openCounterOf(job.owner.id)) : openOf(job.counts),
    roomOfApplication(tx, job),
  ]);
  // The counters do not yet hold the messages that this commit has made.
  const uncounted = tx.batch.pending(jobCounter(job.id, 'queued'));
  const all: Room[] = [
    ...ofApplication,
    roomByRate(job, tx.now),
    { room: roomInGateway(own, limits.queuedTotal - open), heldBy: 'queues' },
    { room: Math.min(roomInQueues(job, tx.now), roomUnderMaxOpen(job)) - uncounted },
  ];
  return all.find(({ room }) => room <= 0) ?? { room: Math.min(...all.map(({ room }) => room)) };
}

const jobHasChanged = refused('QUEUE_FULL', 'the job has changed since this page was read');

/** Undefined if the message has been stored, or if the recipient is to be tried again. */
function causeOfRefusal(acceptance: Acceptance, msgId: string): string | undefined {
  if (acceptance.status === 'accepted') return undefined;
  if (acceptance.status === 'refused')
    return acceptance.failure.code === 'QUEUE_FULL' ? undefined : failureCause(acceptance.failure);
  return failureCause({ code: 'MESSAGE_CONFLICT', reason: `the recipient has had a message with the id ${msgId}` });
}

/** Answers `accepted` if the job has moved on. A recipient whose own queue is full keeps waiting. */
export async function submitPage(
  tx: Transaction,
  request: SubmitRequest,
  { id, version }: NonNullable<SubmitRequest['job']>,
): Promise<Acceptance> {
  const job = await lockJob(tx, id);
  if (job?.status !== 'active' || job.progress.version !== version || (await hasLostOwner(tx, job)))
    return jobHasChanged;
  if (request.messages.some(({ envelope }) => (envelope.payload ?? envelope.storedPayload) === undefined)) {
    setStatus(job, 'cancelled', 'by the loss of its payload');
    saveJob(tx, job);
    return jobHasChanged;
  }
  const payer = job.owner && { application: job.owner.id, hasPaidQuota: false };
  const acceptance = await submit(tx, { ...request, payer });
  if (acceptance.status === 'conflict' || !acceptance.each) return acceptance;
  const positions = request.messages.map(({ options }) => options?.job?.position ?? 0);
  const failures = acceptance.each.flatMap((one, index): [number, string][] => {
    const cause = causeOfRefusal(one, request.messages[index]?.envelope.msgId ?? msgIdOf(job, 0));
    return cause === undefined ? [] : [[positions[index] as number, cause]];
  });
  const made = acceptance.each.filter(({ status }) => status === 'accepted').length;
  failRecipients(tx, id, failures, forgetsValues(tx, job));
  job.counts.waiting -= made + failures.length;
  job.counts.failed += failures.length;
  spendRate(job, made, tx.now);
  const after = positions.at(-1) ?? 0;
  job.progress.runsSince ??= tx.now;
  job.progress = { ...job.progress, version: version + 1, after, heldBy: undefined };
  saveJob(tx, job);
  return { status: 'accepted' };
}
