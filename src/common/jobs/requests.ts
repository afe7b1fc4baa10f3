// From the body of a request to a `JobRequest`.

import { digestOfJson, type GivenRecipient, type JobRequest } from '../../core/jobs/request.ts';
import { placeholderKey, placeholdersIn } from '../../core/jobs/template.ts';
import type { JobSettings } from '../../core/model/job.ts';
import type { Owner } from '../../core/model/owner.ts';
import { sortedTags } from '../../core/model/tags.ts';
import { incorrect } from '../problem.ts';
import { withSender } from '../sender-option.ts';
import type { NewJob } from './schemas.ts';

const timeOf = (text: string | undefined): number | undefined => (text === undefined ? undefined : Date.parse(text));

function requireOne(body: NewJob, names: (keyof NewJob)[]): void {
  const [first, second] = names.filter((name) => body[name] !== undefined);
  const choice = `give one of ${names.slice(0, -1).join(', ')} and ${names.at(-1)}`;
  if (first === undefined) throw incorrect(`/${names[0]}`, choice, 'MANDATORY_IE_MISSING');
  if (second !== undefined) throw incorrect(`/${second}`, `${choice}, not several`);
}

function* entriesOf(to: NonNullable<NewJob['to']>, placeholders: string[] | undefined): Generator<GivenRecipient> {
  for (const [index, entry] of to.entries()) {
    const param = `/to/${index}`;
    const given = typeof entry === 'string' ? { to: entry, fields: {} } : entry;
    const fields = new Map(Object.entries(given.fields).map(([name, value]) => [placeholderKey(name), String(value)]));
    const lacking = placeholders?.find((name) => !fields.get(name)?.isWellFormed() || fields.get(name)?.trim() === '');
    if (lacking !== undefined) yield { param, reason: `${given.to} has no value for {${lacking}}` };
    else yield { param, to: given.to, values: placeholders?.map((name) => fields.get(name) ?? '') };
  }
}

/** The settings that do not depend on the payload or the recipients. */
export function settingsOf(body: NewJob): Omit<JobSettings, 'encoding'> {
  const { jobId, msgId = jobId, startAt, deliverAt, rate, window, stopAfterFailures, maxOpen, priority } = body;
  if (startAt !== undefined && deliverAt !== undefined)
    throw incorrect('/deliverAt', 'is another name for startAt; give only one', 'OPTIONAL_IE_INCORRECT');
  return {
    ...{ msgId, rate, window, stopAfterFailures, maxOpen, priority },
    ...{ group: body.group, tags: sortedTags(body.tags), reports: body.reports || undefined },
    ...{ startAt: timeOf(startAt ?? deliverAt), expiresAt: timeOf(body.expiresAt), network: withSender(body) },
  };
}

/** A file of recipients. `read` gets the names of the text's placeholders. */
export interface RecipientFile {
  name: string;
  digest: string;
  read(placeholders: string[]): AsyncIterable<GivenRecipient>;
}

/** The recipients of a request. The text has placeholders only if the recipients come with values. */
export function audienceOf(
  body: NewJob,
  file?: RecipientFile,
): Pick<JobRequest, 'list'> & Pick<JobSettings, 'placeholders' | 'file'> {
  const { to, text } = body;
  if (!file) requireOne(body, ['to', 'group', 'tags']);
  const hasValues = file !== undefined || to?.some((entry) => typeof entry !== 'string');
  const placeholders = hasValues && text !== undefined ? placeholdersIn(text) : undefined;
  if (file)
    return { placeholders, file: file.name, list: { entries: file.read(placeholders ?? []), digest: file.digest } };
  return { placeholders, list: to && { entries: entriesOf(to, placeholders), digest: digestOfJson(to) } };
}

export function jobRequestOf(body: NewJob, owner: Owner | undefined, file?: RecipientFile): JobRequest {
  const { jobId, text, bytes, dryRun } = body;
  requireOne(body, ['text', 'bytes']);
  const { list, ...source } = audienceOf(body, file);
  const settings: JobSettings = { ...settingsOf(body), ...source, encoding: text === undefined ? 'base64' : 'text' };
  return { jobId, owner, settings, payload: text ?? bytes, list, dryRun };
}
