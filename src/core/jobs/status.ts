// What a job's counts and the time mean for its status, and what pause, resume and cancel do to the job.

import { type Job, type jobStates, type JobWait, openOf } from '../model/job.ts';
import type { JobRefusal } from '../ports/operations/jobs.ts';
import { failuresLeft, roomInQueues, roomUnderMaxOpen } from './pace.ts';
import { nextOpening } from './window.ts';

export const isUnfinished = ({ status }: Job): boolean => status === 'active' || status === 'paused';

/**
 * Messages end without a write to their job, so a job may be done, or may have had too many failures, before its stored
 * status says so. Every reader of a job calls this function.
 */
export function withCurrentStatus<Stored extends Job>(job: Stored): Stored {
  const { counts, settings, progress } = job;
  if (!isUnfinished(job)) return job;
  if (counts.waiting === 0 && openOf(counts) === 0) return { ...job, status: 'done', reason: undefined };
  if (job.status === 'paused' || failuresLeft(job) > 0) return job;
  const reason = `the job has reached its limit of ${settings.stopAfterFailures} failures (stopAfterFailures)`;
  return { ...job, status: 'paused', reason, progress: { ...progress, isStoppedByFailures: true } };
}

/** The first moment at which the job's start and window let a message leave. */
export function nextDeparture({ settings: { startAt = 0, window } }: Pick<Job, 'settings'>, now: number): number {
  return nextOpening(window, Math.max(startAt, now));
}

export interface ShownState {
  state: (typeof jobStates)[number];
  waitingFor?: JobWait;
  nextAt?: number;
}

export function shownStateOf(job: Job, now: number): ShownState {
  const { status, settings, progress, counts } = job;
  if (status === 'paused' || status === 'done' || status === 'cancelled') return { state: status };
  const nextAt = nextDeparture(job, now);
  if (nextAt > now) {
    const waitingFor = nextAt === settings.startAt ? 'start' : 'window';
    return { state: counts.waiting < counts.total ? 'running' : 'scheduled', waitingFor, nextAt };
  }
  if (counts.waiting === 0) return { state: 'running' };
  const own = roomUnderMaxOpen(job) <= 0 ? 'maxOpen' : roomInQueues(job, now) <= 0 ? 'queues' : undefined;
  return { state: 'running', waitingFor: progress.heldBy ?? own };
}

export const isAlready = ({ jobId, status }: Job): JobRefusal => ({
  refused: 'conflict',
  reason: `the job ${jobId} is already ${status}`,
});

/** The job's open messages must learn of a change of its status, so a review of them begins. */
export function setStatus(job: Job, status: 'active' | 'paused' | 'cancelled', reason?: string): void {
  job.status = status;
  job.reason = reason;
  job.dueAt = 0;
  job.progress = {
    ...job.progress,
    isStoppedByFailures: undefined,
    runsSince: undefined,
    reviewAt: 0,
    reviewedUpTo: undefined,
  };
}

/** A repeated action changes nothing, and is no error. */
export function takeAction(job: Job, action: 'pause' | 'resume' | 'cancel', by: string): JobRefusal | undefined {
  const wanted = ({ pause: 'paused', resume: 'active', cancel: 'cancelled' } as const)[action];
  if (job.status === wanted) return undefined;
  if (!isUnfinished(job)) return isAlready(job);
  // Whoever resumes a job that has stopped itself allows the same number of failures again.
  if (job.progress.isStoppedByFailures) job.progress.forgiven = job.counts.failed;
  setStatus(job, wanted, action === 'resume' ? undefined : `by ${by}`);
  return undefined;
}
