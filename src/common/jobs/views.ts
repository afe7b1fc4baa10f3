// A job and its outcomes, as applications and operators get them.

import { Readable } from 'node:stream';
import type { Context } from 'koa';
import type { z } from 'zod';
import { msgIdOf, recipientOf } from '../../core/jobs/messages.ts';
import { shownStateOf } from '../../core/jobs/status.ts';
import { firmwareOf, type Job, openOf, type RecipientState } from '../../core/model/job.ts';
import type { Policy } from '../../core/model/policy.ts';
import { type Jobs, type OfJob, unlessRefused } from '../../core/ports/operations/jobs.ts';
import { csvLine } from '../csv-output.ts';
import { outcomeColumns, outcomeRow } from './outcome-rows.ts';
import type { jobOutcomes, JobView, outcomePage } from './schemas.ts';

const isoTime = (time: number | undefined): string | undefined =>
  time === undefined ? undefined : new Date(time).toISOString();

export const ofJob = ({ id, owner }: Job): OfJob => ({ id, application: owner?.id });

export function toJobView(job: Job): JobView {
  const { jobId, owner, counts, reason, estimate, settings } = job;
  const { total, waiting, delivered, failed } = counts;
  const { msgId, group, tags, file, rate, window, stopAfterFailures, maxOpen, priority } = settings;
  const { state, waitingFor, nextAt } = shownStateOf(job, Date.now());
  const image = firmwareOf(settings);
  return {
    ...{ jobId, application: owner?.id, state, total, waiting, open: openOf(counts), delivered, failed },
    ...{ reason, waitingFor, nextAt: isoTime(nextAt), estimate },
    ...{ createdAt: new Date(job.createdAt).toISOString(), endedAt: isoTime(job.endedAt), msgId, group, tags, file },
    ...{ startAt: isoTime(settings.startAt), rate, window, stopAfterFailures, maxOpen, priority },
    expiresAt: isoTime(settings.expiresAt),
    firmware: image && { size: image.size, sha256: image.sha256, method: image.method },
  };
}

type Source = { store: Pick<Jobs, 'listJobRecipients'>; policy(): Policy };

export async function outcomesOf(
  source: Source,
  job: Job,
  { state, after, limit }: z.output<typeof outcomePage>,
): Promise<z.output<typeof jobOutcomes>> {
  const { recipients, next } = await source.store.listJobRecipients({ ...ofJob(job), state, after, limit });
  const outcomes = recipients.map((one) => ({
    to: one.given ?? one.recipient,
    recipient: recipientOf(job, one.recipient, source.policy()),
    state: one.state,
    msgId: one.message === undefined ? undefined : msgIdOf(job, one.retries),
    failureCause: one.failureCause,
  }));
  return { outcomes, next };
}

/** If a later page cannot be read, the connection is cut, so that nobody takes the file for whole. */
export async function answerWithCsv(context: Context, source: Source, job: Job, state?: RecipientState): Promise<void> {
  const read = (after: number): ReturnType<typeof outcomesOf> => outcomesOf(source, job, { state, after, limit: 1000 });
  async function* lines(first: Awaited<ReturnType<typeof read>>): AsyncGenerator<string> {
    yield csvLine(outcomeColumns);
    for (let page = first; ; page = await read(page.next)) {
      yield page.outcomes.map((outcome) => csvLine(outcomeRow(outcome))).join('');
      if (page.next === undefined) return;
    }
  }
  context.body = Readable.from(lines(await read(0)), { objectMode: false });
  context.type = 'text/csv; charset=utf-8';
}

/** Puts back all the failed recipients, a page in each commit. */
export async function retryFailed(store: Pick<Jobs, 'changeJob'>, job: Job, includeUnknown: boolean): Promise<Job> {
  for (let after = 0; ;) {
    const result = unlessRefused(await store.changeJob({ ...ofJob(job), action: 'retry', after, includeUnknown }));
    if (result.next === undefined) return result.job;
    after = result.next;
  }
}
