// Turns the form for a new job into a request, sends the request, and puts each refusal beside its field.

import type { JobView } from '../../../common/jobs/schemas.ts';
import type { InputOf } from '../../api/index.ts';
import { addJobFromFile, call, uploadFirmware } from '../api.ts';
import { besideField, Failure, fieldFailure, type FieldProblem, toFailure } from '../failures.ts';
import { linesOf, tagsOf, type Values } from '../parts/form.tsx';
import { delayToTime, formatTime, withLocalTimes } from '../times.ts';

export interface JobDraft {
  job: InputOf<'addJob'>;
  recipients?: { file: File; column?: string; sheet?: string; encoding?: string };
  firmware?: { image: File; method?: 'push' | 'pull' };
}

export const fileLabels = { column: 'Recipient column', sheet: 'Sheet', encoding: 'Code page' };

const numberOf = (text?: string): number | undefined => (text === undefined ? undefined : Number(text));

function newJobId(): string {
  const [random = 0] = crypto.getRandomValues(new Uint32Array(1));
  return `job-${formatTime(Date.now()).slice(0, 10)}-${random.toString(36)}`;
}

function windowOf(values: Values): InputOf<'addJob'>['window'] {
  const [from, to] = [values['window/from'], values['window/to']].map((time) => time?.replace(/^\d:/, '0$&'));
  if (from === undefined && to === undefined) return undefined;
  return { from: from ?? '', to: to ?? '', timeZone: values['window/timeZone'] ?? '' };
}

function base64OfHex(typed: string | undefined): string | undefined {
  const hex = typed?.replace(/\s/g, '');
  if (hex === undefined) return undefined;
  if (!/^([\da-f]{2})+$/i.test(hex)) throw fieldFailure('bytes', 'Type two hex digits for each byte, as in 01 a0 ff.');
  return btoa(hex.replace(/../g, (digits) => String.fromCharCode(Number.parseInt(digits, 16))));
}

export function draftOf(values: Values, form: HTMLFormElement): JobDraft {
  const { jobId = newJobId(), application, text, from, group, column, sheet, encoding } = values;
  const [file, image] = ['file', 'firmware/image'].map((name) => new FormData(form).get(name) as File | null);
  return {
    job: {
      ...{ jobId, application, text, from, group, window: windowOf(values) },
      bytes: base64OfHex(values.bytes),
      to: values.source === 'list' ? linesOf(values.to) : undefined,
      tags: tagsOf('tags', values.tags),
      priority: values.priority as InputOf<'addJob'>['priority'],
      startAt: delayToTime(values.startAt),
      expiresAt: delayToTime(values.expiresAt),
      rate: numberOf(values.rate),
      stopAfterFailures: numberOf(values.stopAfterFailures),
      maxOpen: numberOf(values.maxOpen),
    },
    recipients: file ? { file, column, sheet, encoding } : undefined,
    firmware: image ? { image, method: values['firmware/method'] as 'push' | 'pull' | undefined } : undefined,
  };
}

/** The gateway's advice also serves the command, and so names the command's options. */
const withLabels = (text: string): string =>
  text.replace(/--(column|sheet|encoding)\b/g, (_, name: keyof typeof fileLabels) => `“${fileLabels[name]}”`);

function besideItsField({ field, reason }: FieldProblem, { recipients }: JobDraft): FieldProblem {
  if (/^row \d+$/.test(field)) return { field: 'file', reason: `${field.replace('r', 'R')}: ${reason}` };
  if (field === recipients?.file.name) return { field: 'file', reason: `${field} ${reason}` };
  if (field === 'window') return { field: 'window/to', reason: `The window ${reason.replaceAll('`', '')}` };
  return { field, reason: field.endsWith('At') ? withLocalTimes(reason) : reason };
}

function refusalInForm(failure: Failure, draft: JobDraft): Failure {
  const { code, message, detail } = failure;
  const problems = failure.problems.map((problem) => besideItsField(problem, draft));
  // The gateway lists only the first bad recipients, and counts the others in its detail.
  const more = /\n(and \d+ more)$/.exec(detail ?? '')?.[1];
  if (more !== undefined) problems.push({ field: draft.recipients ? 'file' : 'to', reason: `… ${more}` });
  if (problems.length > 0) return new Failure(problems);
  if (code === 'CONFLICT') return fieldFailure('jobId', message);
  if (code === 'NOT_FOUND' && draft.job.group !== undefined) return fieldFailure('group', message);
  if (code === 'PAYLOAD_TOO_LARGE' && !draft.recipients)
    return fieldFailure(draft.job.bytes === undefined ? 'text' : 'bytes', message);
  if (code !== 'INVALID_MSG_FORMAT' || !draft.recipients) return failure;
  return fieldFailure(message.startsWith('the text has') ? 'text' : 'file', withLabels(message));
}

/** An uploaded image serves one request, so a dry run and a start each upload the image. */
export async function sendDraft(draft: JobDraft, dryRun: boolean): Promise<JobView> {
  const { recipients, firmware } = draft;
  const besideImage = besideField('firmware/image', 'MANDATORY_IE_INCORRECT', 'PAYLOAD_TOO_LARGE');
  try {
    const job = {
      ...draft.job,
      dryRun,
      firmware: firmware && { image: await uploadFirmware(firmware.image).catch(besideImage), method: firmware.method },
    };
    if (!recipients) return await call('addJob', job);
    const { file, ...options } = recipients;
    return await addJobFromFile({ ...job, ...options }, file);
  } catch (error) {
    throw refusalInForm(toFailure(error), draft);
  }
}
