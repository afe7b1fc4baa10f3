// Jobs: the operator's own, and those of every application.

import { z } from 'zod';
import * as schemas from '../../common/jobs/schemas.ts';
import { ofJob, outcomesOf, retryFailed, toJobView } from '../../common/jobs/views.ts';
import { identifier } from '../../common/settings.ts';
import { unlessRefused } from '../../core/ports/operations/jobs.ts';
import { recordChange } from './changes.ts';
import { operatorsJobRequest } from './firmware.ts';
import { describeJob, findJob, oneJob, operatorsJob, ownerOf, startJob } from './job-access.ts';
import { type Operation, operation } from './operation.ts';

export const addJob = operation({
  summary: 'Send one payload to many recipients',
  input: operatorsJob,
  output: schemas.addedJob,
  run: async (body, caller) => startJob(operatorsJobRequest(body, ownerOf(body, caller)), caller),
});

export const listJobs = operation({
  summary: 'The jobs, the newest first',
  input: schemas.jobPage.extend({ application: identifier.optional() }),
  output: schemas.jobList,
  async run(page, { gateway }) {
    const { jobs, next } = await gateway.store.listJobs(page);
    return { jobs: jobs.map(toJobView), next };
  },
});

export const getJob = operation({
  summary: "A job's state and counts",
  input: oneJob,
  output: z.object({
    ...schemas.jobView.shape,
    text: z.string().optional().describe('Absent for bytes, for a reader, and with `keepPayload: false`.'),
  }),
  async run(name, caller) {
    const job = await findJob(name, caller);
    const { store } = caller.gateway;
    const isShown = job.settings.encoding === 'text' && !caller.readOnly;
    return { ...toJobView(job), text: isShown ? await store.readJobPayload(ofJob(job)) : undefined };
  },
});

export const jobOutcomes = operation({
  summary: "The outcome of each of a job's recipients",
  input: oneJob.extend(schemas.outcomePage.shape),
  output: schemas.jobOutcomes,
  run: async (page, caller) => outcomesOf(caller.gateway, await findJob(page, caller), page),
});

function actionOnJob(
  action: 'pause' | 'resume' | 'cancel',
  done: string,
  summary: string,
): Operation<typeof oneJob, typeof schemas.jobView> {
  return operation({
    summary,
    input: oneJob,
    output: schemas.jobView,
    async run(name, caller) {
      const before = await findJob(name, caller);
      const { job } = unlessRefused(
        await caller.gateway.store.changeJob({ ...ofJob(before), action, by: caller.user }),
      );
      if (job.status !== before.status) await recordChange(caller, `${done} ${describeJob(job)}`);
      return toJobView(job);
    },
  });
}

export const pauseJob = actionOnJob('pause', 'paused', 'Hold back every message of a job that has not left');
export const resumeJob = actionOnJob('resume', 'resumed', 'Go on with a paused job');
export const cancelJob = actionOnJob('cancel', 'cancelled', 'Fail every recipient of a job whose message has not left');

export const retryJob = operation({
  summary: 'Send again to the recipients of a job that failed',
  input: oneJob.extend(schemas.retryOptions.shape),
  output: schemas.jobView,
  async run({ includeUnknown, ...name }, caller) {
    const job = await retryFailed(caller.gateway.store, await findJob(name, caller), includeUnknown);
    await recordChange(caller, `retried ${describeJob(job)}`);
    return toJobView(job);
  },
});
