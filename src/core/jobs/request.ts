// The request for a new job, and the checks of that request that need no recipient.

import { hash } from 'node:crypto';
import { checkNetworkOptions, type NetworkRules } from '../intake/network-options.ts';
import { refusalOfSender } from '../intake/senders.ts';
import type { Job, JobSettings } from '../model/job.ts';
import type { Policy } from '../model/policy.ts';
import type { JobProblem, JobRefusal } from '../ports/operations/jobs.ts';
import { nextDeparture } from './status.ts';

/** One entry of a list, or one row of a file. `param` names the entry in an error. */
export type GivenRecipient = { param: string; to: string; values?: string[] } | JobProblem;

export interface JobRequest extends Pick<Job, 'jobId' | 'owner' | 'settings'> {
  /** Text or base64, as `settings.encoding` says. Absent if the settings have a `storedPayload`. */
  payload?: string;
  /** Absent if the settings have a `group` or `tags`. `digest` stands for all the entries. */
  list?: { entries: Iterable<GivenRecipient> | AsyncIterable<GivenRecipient>; digest: string };
  /** The job is checked and estimated, but not started. */
  dryRun?: boolean;
}

/** Sorts the keys of each object, and leaves out an empty object, so that the spelling of a value does not count. */
function canonical(value: unknown): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if (Array.isArray(value)) return value.map(canonical);
  const entries = Object.entries(value)
    .map(([key, item]) => [key, canonical(item)] as const)
    .filter(([, item]) => item !== undefined);
  return entries.length > 0 ? Object.fromEntries(entries.sort(([one], [other]) => (one < other ? -1 : 1))) : undefined;
}

export const digestOfJson = (value: unknown[]): string => hash('sha256', JSON.stringify(canonical(value)), 'base64url');

export function digestOfRequest({ settings, payload, list }: JobRequest): string {
  const content = settings.storedPayload?.sha256 ?? payload;
  const priority = settings.priority ?? 'MIDDLE';
  return digestOfJson([{ ...settings, priority, storedPayload: undefined, file: undefined }, content, list?.digest]);
}

export function invalid(param: string, reason: string): JobRefusal {
  return { refused: 'invalid', reason: `${param}: ${reason}`, problems: [{ param, reason }] };
}

export function refusalOfTimes(settings: JobSettings, { limits }: Policy, now: number): JobRefusal | undefined {
  const { startAt = now, expiresAt = Infinity } = settings;
  if (startAt > now + limits.scheduleAhead) {
    const latest = new Date(now + limits.scheduleAhead).toISOString();
    return invalid('/startAt', `is too far ahead; limits.scheduleAhead allows ${latest} at the latest`);
  }
  if (expiresAt <= Math.max(startAt, now)) return invalid('/expiresAt', "is not after the job's start");
  if (expiresAt <= nextDeparture({ settings }, now)) return invalid('/window', 'never opens before expiresAt');
  return undefined;
}

export function sizeProblem(payload: string | undefined, { limits }: Policy): string | undefined {
  const size = Buffer.byteLength(payload ?? '');
  return size > limits.payloadSize
    ? `the payload has ${size} octets, and the limit is ${limits.payloadSize}`
    : undefined;
}

export function refusalOfMessage(
  { owner, payload, settings: { network } }: JobRequest,
  { policy, networkRules }: { policy: Policy; networkRules: NetworkRules },
): JobRefusal | undefined {
  const application = owner && policy.server?.applications.get(owner.id);
  if (owner && !application) return invalid('/application', `there is no application ${owner.id}`);
  const tooLarge = sizeProblem(payload, policy);
  if (tooLarge !== undefined) return { refused: 'too-large', reason: tooLarge };
  const { field: param = '/network', failure } = (network && checkNetworkOptions(networkRules, network).defect) ?? {};
  if (failure) return { refused: 'invalid', reason: failure.reason, problems: [{ param, reason: failure.reason }] };
  const forbidden = application && refusalOfSender(application, network);
  return forbidden && { refused: 'forbidden', reason: forbidden.failure.reason };
}
