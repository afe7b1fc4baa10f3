// The store's operations on jobs. A job's messages enter by `submit`, with the option `job`.

import type { PreparedMessage } from '../../intake/submission.ts';
import type { Route } from '../../model/device.ts';
import type { Failure } from '../../model/failure.ts';
import type { Job, JobEstimate, JobRecipient, RecipientState } from '../../model/job.ts';

export interface JobProblem {
  /** A JSON pointer into the request, or a row of a file, such as `row 7`. */
  param: string;
  reason: string;
}

export interface JobRefusal {
  refused: 'invalid' | 'forbidden' | 'unknown' | 'conflict' | 'limit' | 'too-large';
  reason: string;
  problems?: JobProblem[];
}

export class JobRefused extends Error {
  readonly refusal: JobRefusal;

  constructor(refusal: JobRefusal) {
    super(refusal.reason);
    this.refusal = refusal;
  }
}

export const isJobRefusal = (result: object): result is JobRefusal => 'refused' in result;

export function unlessRefused<Result extends object>(result: Result | JobRefusal): Result {
  if (isJobRefusal(result)) throw new JobRefused(result);
  return result;
}

export interface NewRecipient extends Pick<PreparedMessage, 'phone' | 'candidate'> {
  to: string;
  values?: string[];
}

/** A recipient that was added comes with its first route, if the recipient is a device of this gateway. */
export type StagedRecipient = { route?: Route } | { isDuplicate: true } | { failure: Failure };

/** For a call that counts in an application's share of the store. */
export interface OfJob {
  id: number;
  application?: string;
}

export type JobAction =
  | { action: 'pause' | 'resume' | 'cancel'; by: string }
  /** One call puts back one page of the failed recipients. `includeUnknown` adds those who may have got the message. */
  | { action: 'retry'; after: number; includeUnknown: boolean };

export type JobStep =
  /** The feeder is to submit these recipients' messages. */
  | { next: 'feed'; job: Job; recipients: JobRecipient[] }
  /** Without `ms`, the job waits for something whose time is not known. */
  | { next: 'wait'; ms?: number }
  /** `dueJobs` will name the job again when its time has come. */
  | { next: 'sleep' };

export interface Jobs {
  /** Returns a draft, or the job that the same request has already made. */
  beginJob(
    request: Pick<Job, 'jobId' | 'owner' | 'digest' | 'settings'> & { payload?: string },
  ): Promise<Job | JobRefusal>;
  /** With `isChecked`, a recipient that the owner cannot write to is left out, and gets a `failure`. */
  stageRecipients(
    request: OfJob & { recipients: NewRecipient[]; isChecked: boolean },
  ): Promise<StagedRecipient[] | JobRefusal>;
  /** Starts a draft. If the same request has made a job meanwhile, returns that job instead. */
  startJob(request: { id: number; estimate: JobEstimate }): Promise<Job | JobRefusal>;
  /** Deletes a draft, and leaves any other job alone. */
  discardJob(request: { id: number }): Promise<void>;
  /** The jobs with this id, of every owner or of one application. */
  findJobs(request: { jobId: string; application?: string }): Promise<Job[]>;
  /** The newest first. A short page can have a `next`. */
  listJobs(page: { application?: string; before?: number; limit: number }): Promise<{ jobs: Job[]; next?: number }>;
  /** The jobs that have not ended, counted by their status, and their recipients that still wait. */
  countJobs(request: object): Promise<{ active: number; paused: number; waiting: number }>;
  /** The paused jobs of every owner, the newest first. */
  listPausedJobs(request: { limit: number }): Promise<Job[]>;
  readJobPayload(request: OfJob): Promise<string | undefined>;
  /** In the order of their positions. A short page can have a `next`. */
  listJobRecipients(
    page: OfJob & { state?: RecipientState; after: number; limit: number },
  ): Promise<{ recipients: JobRecipient[]; next?: number }>;
  changeJob(request: OfJob & JobAction): Promise<{ job: Job; next?: number } | JobRefusal>;
  /** The jobs on which the feeder has work now, or within `withinMs`. */
  dueJobs(request: { withinMs: number }): Promise<OfJob[]>;
  /** Does a bounded piece of the job's own work, or says what the feeder is to do. `most` bounds a page. `halted` is present if the job has just ended or stopped itself. */
  stepJob(request: OfJob & { most: number }): Promise<JobStep & { halted?: Job }>;
}
