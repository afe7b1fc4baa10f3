// A job's state, its progress bar and the reason why the job waits, for the list of jobs and for a job's page.

import type { VNode } from 'preact';
import type { JobView } from '../../../common/jobs/schemas.ts';
import { linkTo } from '../location.ts';
import { formatTime } from '../times.ts';
import { Badge, formatted, type Tone } from './basics.tsx';

const tones: Record<JobView['state'], Tone> = {
  scheduled: 'warn',
  running: 'accent',
  paused: 'warn',
  done: 'good',
  cancelled: 'quiet',
};

const waits: Record<NonNullable<JobView['waitingFor']>, string> = {
  start: 'Waits for its start',
  window: 'Waits for its daily window, which opens',
  quota: "Waits for the next day (UTC), because its application's daily quota is used up",
  queues: 'Waits for room in the queues',
  maxOpen: 'Waits for open messages to end, because of its limit of messages at once',
};

/** Two applications may each have a job with the same id, so the link also names the application. */
export function linkToJob(
  { jobId, application }: Pick<JobView, 'jobId' | 'application'>,
  query: Parameters<typeof linkTo>[1] = {},
): string {
  return linkTo('job', { id: jobId, application, ...query });
}

export function whyJobWaits({ state, reason, waitingFor, nextAt }: JobView): string | undefined {
  if (reason !== undefined)
    return `${state === 'cancelled' ? 'Cancelled' : 'Paused'}${reason.startsWith('by ') ? '' : ':'} ${reason}.`;
  return waitingFor && `${waits[waitingFor]}${nextAt === undefined ? '' : ` at ${formatTime(nextAt)}`}.`;
}

export function JobBadge({ job: { state, failed } }: { job: JobView }): VNode {
  return <Badge tone={state === 'done' && failed > 0 ? 'warn' : tones[state]}>{state}</Badge>;
}

export const describeProgress = ({ delivered, failed, total }: JobView): string =>
  `${formatted(delivered + failed)} of ${formatted(total)} ended`;

export function JobProgress({ job }: { job: JobView }): VNode {
  const part = (tone: Tone, count: number): VNode => (
    <span class={tone} style={{ width: `${(100 * count) / job.total}%` }} />
  );
  return (
    <div
      class="progress"
      role="progressbar"
      aria-label={`Progress of ${job.jobId}`}
      aria-valuemax={job.total}
      aria-valuenow={job.delivered + job.failed}
      aria-valuetext={describeProgress(job)}
    >
      {part('good', job.delivered)}
      {part('bad', job.failed)}
      {part('accent', job.open)}
    </div>
  );
}
