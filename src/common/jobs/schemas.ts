// The bodies of the job routes, which applications and the admin API share.

import { z } from 'zod';
import { isTimeZone, neverOpens } from '../../core/jobs/window.ts';
import { jobStates, jobWaits, recipientStates } from '../../core/model/job.ts';
import { priorities } from '../../core/model/message.ts';
import { identifier, idInPath, networkOptions, someTags, wholeText } from '../settings.ts';

const dateTime = z.iso.datetime({ offset: true, error: 'expected a time such as 2030-01-31T08:00:00Z' });
const timeOfDay = z.string().regex(/^([01]\d|2[0-3]):[0-5]\d(:[0-5]\d)?$/, 'expected a time of day such as 08:00');

const dailyWindow = z
  .strictObject({
    from: timeOfDay,
    to: z.union([timeOfDay, z.literal('24:00')], 'expected a time of day such as 20:00'),
    timeZone: identifier
      .refine(isTimeZone, { error: ({ input }) => `${String(input)} is not a known time zone, such as Europe/London` })
      .describe('An IANA time zone.'),
  })
  .refine((window) => !neverOpens(window), 'never opens, because `from` and `to` are the same time')
  .describe('Messages leave only in these hours of each day. If `to` is before `from`, the window spans midnight.');

/** Leaves room for the suffix of a retry's message id. */
export const jobId = idInPath.refine((id) => id.length <= 200, 'must have at most 200 characters');

export const jobOptions = {
  startAt: dateTime.optional().describe('By default, the job starts at once.'),
  rate: z.number().min(0.001).max(1_000_000).optional().describe('The most messages a second.'),
  window: dailyWindow.optional(),
  stopAfterFailures: z.int().positive().optional().describe('The job pauses itself when this many have failed.'),
  maxOpen: z.int().positive().optional().describe('The most messages that the networks may have at once.'),
  reports: z.boolean().optional().describe('The application gets a delivery report for each recipient.'),
  msgId: jobId.optional().describe("The id of every recipient's message; by default, `jobId`."),
  from: identifier.optional().describe('The SMS sender.'),
  priority: z.enum(priorities).optional(),
  deliverAt: dateTime.optional().describe('Another name for `startAt`.'),
  expiresAt: dateTime.optional().describe('No message of the job is sent after this time.'),
  network: networkOptions.optional(),
  dryRun: z.boolean().optional().describe('Only check the job and estimate it.'),
};

export const jobContent = {
  text: wholeText.optional().describe('Give either `text` or `bytes`.'),
  bytes: z.base64('expected base64').optional(),
};

const withFields = z.strictObject({
  to: identifier,
  fields: z.record(z.string(), z.union([z.string(), z.number()])).describe('The values for the `{Name}`s in the text.'),
});

export const jobAudience = {
  to: z
    .array(z.union([identifier, withFields], "expected a device's id, a phone number, or {to, fields}"))
    .optional()
    .describe("Devices' ids or phone numbers. Give one of `to`, `group` and `tags`."),
  group: identifier.optional(),
  tags: someTags.optional().describe('Every device that has all these tags.'),
};

export const newJob = z.strictObject({
  jobId: jobId.describe('Makes the call idempotent.'),
  ...jobContent,
  ...jobAudience,
  ...jobOptions,
});

export type NewJob = z.output<typeof newJob>;

export const jobView = z
  .object({
    jobId: z.string(),
    application: z.string().optional().describe("Absent if the job is the operator's."),
    state: z.enum(jobStates),
    total: z.int(),
    waiting: z.int().describe('The recipients whose message has not been made yet.'),
    open: z.int().describe('The messages that have no final outcome yet.'),
    delivered: z.int(),
    failed: z.int(),
    reason: z.string().optional().describe('Why the job is paused or cancelled.'),
    waitingFor: z.enum(jobWaits).optional().describe('What holds the job up at the moment.'),
    nextAt: dateTime.optional().describe('When the job starts, or its window opens.'),
    estimate: z.object({
      recipients: z.int(),
      duplicates: z.int().describe('The entries that named a recipient again, and were left out.'),
      smsRecipients: z.int().describe('The recipients whose first route is an SMS route.'),
      smsParts: z.int(),
    }),
    createdAt: dateTime,
    endedAt: dateTime.optional(),
    msgId: z.string(),
    group: z.string().optional(),
    tags: z.record(z.string(), z.string()).optional(),
    file: z.string().optional(),
    firmware: z.object({ size: z.int(), sha256: z.string(), method: z.string().optional() }).optional(),
    startAt: dateTime.optional(),
    rate: z.number().optional(),
    window: z.object({ from: z.string(), to: z.string(), timeZone: z.string() }).optional(),
    stopAfterFailures: z.int().optional(),
    maxOpen: z.int().optional(),
    priority: z.enum(priorities).optional(),
    expiresAt: dateTime.optional(),
  })
  .meta({ id: 'Job' });

export type JobView = z.output<typeof jobView>;

const position = z.coerce.number<number>().int().min(0).max(Number.MAX_SAFE_INTEGER);

export const jobPage = z.object({
  before: position.optional().describe('The `next` of the page before.'),
  limit: position.min(1).max(200).default(50),
});

export const addedJob = jobView.extend({
  repeated: z.literal(true).optional().describe('An earlier request has added this job, so nothing new was started.'),
});

export type AddedJob = z.output<typeof addedJob>;

export const jobList = z.object({ jobs: z.array(jobView), next: z.int().optional() });

export const outcomeFilter = z.object({ state: z.enum(recipientStates).optional() });

export const outcomePage = outcomeFilter.extend({
  after: position.default(0).describe('The `next` of the page before.'),
  limit: position.min(1).max(1000).default(1000),
});

export const jobOutcomes = z.object({
  outcomes: z.array(
    z.object({
      to: z.string().describe('The recipient, as it was named.'),
      recipient: z.object({ addrType: z.string(), addr: z.string() }),
      state: z.enum(recipientStates),
      msgId: z.string().optional(),
      failureCause: z.string().optional(),
    }),
  ),
  next: z.int().optional(),
});

export const retryOptions = z.object({
  includeUnknown: z
    .boolean()
    .default(false)
    .describe('Also send again after OUTCOME_UNKNOWN, although the first message may have arrived.'),
});
