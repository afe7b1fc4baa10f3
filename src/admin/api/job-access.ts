// What the admin API's job routes share: how an operator names a job, and how an operator starts one.

import { randomUUID } from 'node:crypto';
import { z } from 'zod';
import { type AddedJob, jobId, newJob } from '../../common/jobs/schemas.ts';
import { toJobView } from '../../common/jobs/views.ts';
import { identifier } from '../../common/settings.ts';
import { currentOwner, type Owner } from '../../core/accounts/owners.ts';
import type { JobRequest } from '../../core/jobs/request.ts';
import type { Job } from '../../core/model/job.ts';
import { recordChange } from './changes.ts';
import { firmwareOfJob } from './firmware.ts';
import { type Caller, conflict, notFound, runningNode } from './operation.ts';

export const operatorsJob = newJob.extend({
  firmware: firmwareOfJob.optional(),
  jobId: jobId
    .optional()
    .transform((given) => given ?? randomUUID())
    .describe('Makes the call idempotent. By default, a new UUID.'),
  application: identifier.optional().describe('The job belongs to this application, whose rights and limits apply.'),
});

export const oneJob = z.object({
  jobId,
  application: identifier
    .optional()
    .describe("Without it: the operator's job with this id, or else the only such job."),
});

export function ownerOf({ application }: { application?: string }, { gateway }: Caller): Owner | undefined {
  return application === undefined ? undefined : currentOwner(gateway.policy(), application);
}

export const describeJob = ({ jobId: id, owner }: Job): string => `the job ${id}${owner ? ` of ${owner.id}` : ''}`;

export async function findJob({ jobId: id, application }: z.output<typeof oneJob>, { gateway }: Caller): Promise<Job> {
  // The operator's own job comes first.
  const all = await gateway.store.findJobs({ jobId: id, application });
  const [job] = all;
  if (!job) throw notFound(`there is no job ${id}${application === undefined ? '' : ` of ${application}`}`);
  if (!job.owner || all.length === 1) return job;
  throw conflict(`${all.map(({ owner }) => owner?.id).join(' and ')} have a job ${id}; name the application`);
}

export async function startJob(request: JobRequest, caller: Caller): Promise<AddedJob> {
  const { job, isNew } = await runningNode(caller).addJob(request);
  if (isNew) await recordChange(caller, `added ${describeJob(job)}, for ${job.counts.total} recipients`);
  return { ...toJobView(job), repeated: isNew || request.dryRun ? undefined : true };
}
