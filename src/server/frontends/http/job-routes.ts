// `ext-applications`: an application's own jobs.

import type Router from '@koa/router';
import type { Context } from 'koa';
import { z } from 'zod';
import { jobRequestOf } from '../../../common/jobs/requests.ts';
import * as schemas from '../../../common/jobs/schemas.ts';
import { answerWithCsv, ofJob, outcomesOf, retryFailed, toJobView } from '../../../common/jobs/views.ts';
import { checkBody, readOptionalJson } from '../../../common/json-body.ts';
import type { DocumentedRoute } from '../../../common/openapi.ts';
import { Problem } from '../../../common/problem.ts';
import { currentOwner } from '../../../core/accounts/owners.ts';
import type { Job } from '../../../core/model/job.ts';
import { unlessRefused } from '../../../core/ports/operations/jobs.ts';
import type { ReadBody } from '../../../msgin5g/notice-routes.ts';
import type { FrontendContext } from '../frontend.ts';
import { applicationsRoot } from './schemas.ts';

const root = `${applicationsRoot}/jobs`;
const oneJob = z.object({ jobId: schemas.jobId });

const outcomesRequest = schemas.outcomePage.extend({
  format: z.enum(['json', 'csv']).optional().describe('`csv`, or `Accept: text/csv`, gives all pages as one CSV file.'),
});

const actions = {
  pause: 'Hold back every message that has not left',
  resume: 'Go on with a paused job',
  cancel: 'Fail every recipient whose message has not left',
};

export const documentedJobRoutes: DocumentedRoute[] = [
  {
    ...{ name: 'addJob', method: 'POST', path: root, input: schemas.newJob, output: schemas.jobView, status: 202 },
    summary: 'Send one payload to many recipients. A dry run answers 200',
  },
  {
    ...{ name: 'listJobs', method: 'GET', path: root, input: schemas.jobPage, output: schemas.jobList },
    summary: "The application's jobs, the newest first",
  },
  {
    ...{ name: 'getJob', method: 'GET', path: `${root}/{jobId}`, input: oneJob, output: schemas.jobView },
    summary: "A job's state and counts",
  },
  {
    ...{ name: 'listJobOutcomes', method: 'GET', path: `${root}/{jobId}/outcomes`, output: schemas.jobOutcomes },
    ...{ input: oneJob.extend(outcomesRequest.shape), summary: "Each recipient's outcome" },
  },
  ...Object.entries(actions).map(([action, summary]) => ({
    ...{ name: `${action}Job`, method: 'POST', path: `${root}/{jobId}/${action}` },
    ...{ summary, input: oneJob, output: schemas.jobView },
  })),
  {
    ...{ name: 'retryJob', method: 'POST', path: `${root}/{jobId}/retry`, output: schemas.jobView },
    ...{ input: oneJob.extend(schemas.retryOptions.shape), summary: 'Send again to the recipients that failed' },
  },
];

export function addJobRoutes(router: Router, frontend: FrontendContext, read: ReadBody): void {
  const { callers, store, policy, addJob, publicUrl } = frontend;

  async function ownJob(context: Context & { params: object }): Promise<Job> {
    const { id: application } = await callers.application(context);
    const { jobId } = checkBody(oneJob, context.params);
    const [job] = await store.findJobs({ jobId, application });
    if (!job) throw new Problem(404, 'NOT_FOUND', `${application} has no job ${jobId}, or the job is no longer kept`);
    context.set('cache-control', 'no-store');
    return job;
  }

  router.post(root, async (context) => {
    const owner = currentOwner(policy(), (await callers.application(context)).id);
    const request = jobRequestOf(await read(context, schemas.newJob), owner);
    context.body = toJobView((await addJob(request)).job);
    if (request.dryRun) return;
    context.status = 202;
    context.set('location', `${publicUrl}${root}/${encodeURIComponent(request.jobId)}`);
  });

  router.get(root, async (context) => {
    const { id: application } = await callers.application(context);
    const { jobs, next } = await store.listJobs({ ...checkBody(schemas.jobPage, context.query), application });
    context.set('cache-control', 'no-store');
    context.body = { jobs: jobs.map(toJobView), next };
  });

  router.get(`${root}/:jobId`, async (context) => void (context.body = toJobView(await ownJob(context))));

  router.get(`${root}/:jobId/outcomes`, async (context) => {
    const job = await ownJob(context);
    const { format = context.accepts('json', 'csv'), ...page } = checkBody(outcomesRequest, context.query);
    if (format === 'csv') await answerWithCsv(context, frontend, job, page.state);
    else context.body = await outcomesOf(frontend, job, page);
  });

  for (const action of Object.keys(actions) as (keyof typeof actions)[])
    router.post(`${root}/:jobId/${action}`, async (context) => {
      const job = await ownJob(context);
      const changed = await store.changeJob({ ...ofJob(job), action, by: job.owner?.id ?? '' });
      context.body = toJobView(unlessRefused(changed).job);
    });

  router.post(`${root}/:jobId/retry`, async (context) => {
    const job = await ownJob(context);
    const { includeUnknown } = await read(context, schemas.retryOptions, readOptionalJson);
    context.body = toJobView(await retryFailed(store, job, includeUnknown));
  });
}
