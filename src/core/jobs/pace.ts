// How many messages a job may make now. A job keeps only a short backlog in the queues, so that other traffic never
// waits behind the job, and so that a job whose link is down does not use up its messages' time to live.

import type { Job } from '../model/job.ts';

const maxBacklog = 500;
const minBacklog = 10;
/** A job with a rate queues this many seconds' worth of messages, which is the most that follows an outage at once. */
const backlogSeconds = 5;
/** A job that has fallen behind its rate catches up at most this much. */
const catchUpMs = 100;
const slowStartStepMs = 5000;

/** Infinite without `stopAfterFailures`. */
export function failuresLeft({ settings: { stopAfterFailures = Infinity }, counts, progress }: Job): number {
  return stopAfterFailures - (counts.failed - (progress.forgiven ?? 0));
}

/**
 * A job that may stop itself starts slowly, or the whole backlog would have left before the first failure is known. Each
 * delivery allows one more message without an outcome. So does time, because a network may report only hours later.
 */
function roomAtStart(job: Job, now: number): number {
  const { counts, progress } = job;
  const byTime = (Math.max(now - (progress.runsSince ?? now), 0) / slowStartStepMs) ** 2;
  return failuresLeft(job) + counts.delivered + byTime - counts.withNetwork;
}

export function roomInQueues(job: Job, now: number): number {
  const { settings, counts } = job;
  const byRate = Math.max((settings.rate ?? Infinity) * backlogSeconds, minBacklog);
  return Math.floor(Math.min(maxBacklog, byRate, roomAtStart(job, now))) - counts.queued;
}

/** A message that waits for a sleeping device does not count, or a few such devices would hold up the whole job. */
export function roomUnderMaxOpen({ settings: { maxOpen = Infinity }, counts }: Job): number {
  return maxOpen - counts.withNetwork - counts.queued;
}

/**
 * `own` is what the job, or with `multiTenant` its application, holds of `limits.queuedTotal`. A job always leaves twice
 * that much free for other senders.
 */
export function roomInGateway(own: number, free: number): number {
  return Math.ceil((free - 2 * own) / 3);
}

/** Moves the job's times back if the clock was set back. The job must then be saved, or its wait would start anew each time. */
export function followClock({ settings: { rate = Infinity }, progress }: Job, now: number): void {
  progress.pacedUntil &&= Math.min(progress.pacedUntil, now + 1000 / rate);
  progress.runsSince &&= Math.min(progress.runsSince, now);
}

/** The time from which the job's rate allows the next message. */
function pacedFrom({ progress: { pacedUntil } }: Job, now: number): number {
  return Math.max(pacedUntil ?? now, now - catchUpMs);
}

export function roomByRate(job: Job, now: number): { room: number; waitMs: number } {
  const { rate } = job.settings;
  if (rate === undefined) return { room: Infinity, waitMs: 0 };
  const behindMs = now - pacedFrom(job, now);
  return { room: Math.floor((behindMs * rate) / 1000) + 1, waitMs: Math.max(Math.ceil(-behindMs), 0) };
}

export function spendRate(job: Job, messages: number, now: number): void {
  const { rate } = job.settings;
  if (rate !== undefined) job.progress.pacedUntil = pacedFrom(job, now) + (messages * 1000) / rate;
}
