// A job's recipients. The row of an open recipient is changed under the lock of its message, and any other row under the
// lock of its job.

import { counterOf } from '../../core/jobs/messages.ts';
import { type JobRecipient, type RecipientState, recipientStates } from '../../core/model/job.ts';
import { causeOf, type MessageRecord } from '../../core/model/record.ts';
import { firstPage, type Page } from '../../core/util/pages.ts';
import type { Transaction } from '../commit/transaction.ts';
import { bulk, type SqlWriter } from '../sql.ts';
import { jobCounter } from './jobs.ts';
import { decodeRow, isText, parseChecked } from './repair/unreadable.ts';

export interface RecipientRow {
  job: number;
  position: number;
  recipient: string;
  given: string;
  /** An index into `recipientStates`. */
  state: number;
  retries: number;
  message: number | null;
  cause: string;
  /** The values for the placeholders, as a JSON array. */
  fields: string;
}

const codeOf = (state: RecipientState): number => recipientStates.indexOf(state);

const insert = bulk('iittt', `INSERT INTO job_recipients VALUES (?, ?, ?, ?, ${codeOf('waiting')}, 0, NULL, '', ?)`);
const fail = bulk(
  'tii',
  `UPDATE job_recipients SET state = ${codeOf('failed')}, cause = ? WHERE job = ? AND position = ?`,
);
const putBack = bulk(
  'ii',
  `UPDATE job_recipients SET state = ${codeOf('waiting')}, retries = retries + 1, message = NULL, cause = ''
   WHERE job = ? AND position = ?`,
);
const forget = bulk('ii', "UPDATE job_recipients SET fields = '' WHERE job = ? AND position = ?");

export function toRecipient(row: RecipientRow): JobRecipient {
  const { job, position, recipient, given, retries, message, cause, fields } = row;
  return decodeRow('job_recipients', [job, position], () => {
    const state = recipientStates[row.state];
    if (state === undefined) throw new Error('the state is not known');
    const values =
      fields === '' ? undefined : parseChecked<string[]>(fields, (all) => Array.isArray(all) && isText(...all));
    const others = { given: given || undefined, message: message ?? undefined, failureCause: cause || undefined };
    return { position, recipient, state, retries, values, ...others };
  });
}

export async function loadRecipient(tx: Transaction, job: number, position: number): Promise<JobRecipient | undefined> {
  const row = await tx.get<RecipientRow>('SELECT * FROM job_recipients WHERE job = ? AND position = ?', job, position);
  return row && toRecipient(row);
}

const fieldsOf = (values: string[] | undefined): string => (values?.length ? JSON.stringify(values) : '');

export function rewriteRecipient(tx: SqlWriter, job: number, changed: JobRecipient): void {
  const { position, recipient, given = '', state, failureCause = '', values } = changed;
  tx.run(
    'UPDATE job_recipients SET recipient = ?, given = ?, state = ?, cause = ?, fields = ? WHERE job = ? AND position = ?',
    ...[recipient, given, codeOf(state), failureCause, fieldsOf(values), job, position],
  );
}

/** Makes an unreadable row readable, without its values. Returns the row's state. */
export function repairRecipient(tx: SqlWriter, row: RecipientRow): RecipientState {
  const likely = row.cause !== '' ? 'failed' : row.message === null ? 'waiting' : 'delivered';
  const state = recipientStates[row.state] ?? likely;
  rewriteRecipient(tx, row.job, toRecipient({ ...row, state: codeOf(state), fields: '' }));
  return state;
}

export async function isRecipientOf(tx: Transaction, job: number, recipient: string): Promise<boolean> {
  const sql = 'SELECT position FROM job_recipients WHERE job = ? AND recipient = ?';
  return (await tx.get(sql, job, recipient)) !== undefined;
}

export async function findRecipient(
  tx: Transaction,
  job: number,
  recipient: string,
): Promise<JobRecipient | undefined> {
  const row = await tx.get<RecipientRow>(
    'SELECT * FROM job_recipients WHERE job = ? AND recipient = ?',
    job,
    recipient,
  );
  return row && toRecipient(row);
}

export function addRecipients(tx: SqlWriter, job: number, all: Omit<JobRecipient, 'state' | 'retries'>[]): void {
  tx.runMany(
    insert,
    all.map(({ position, recipient, given = '', values }) => [job, position, recipient, given, fieldsOf(values)]),
  );
}

export async function pageOfRecipients(
  tx: Transaction,
  job: number,
  { state, after = 0, limit }: { state?: RecipientState; after?: number; limit: number },
): Promise<Page<JobRecipient>> {
  // Without the hint of `ORDER BY state`, SQLite walks the primary key through all the recipients in other states.
  const range =
    state === undefined
      ? 'FROM job_recipients WHERE job = ? AND position > ? ORDER BY position LIMIT ?'
      : `FROM job_recipients WHERE job = ? AND state = ${codeOf(state)} AND position > ? ORDER BY state, position LIMIT ?`;
  const sizes = await tx.all<{ size: number }>(`SELECT octet_length(fields) AS size ${range}`, job, after, limit);
  const { items, more } = firstPage(sizes, limit);
  const rows = items.length > 0 ? await tx.all<RecipientRow>(`SELECT * ${range}`, job, after, items.length) : [];
  return { items: rows.map(toRecipient), more };
}

/** With `forgetsValues`, the recipients' values for the placeholders are deleted, since the values are payload. */
export function failRecipients(
  tx: SqlWriter,
  job: number,
  failures: [position: number, cause: string][],
  forgetsValues: boolean,
): void {
  tx.runMany(
    fail,
    failures.map(([position, cause]) => [cause, job, position]),
  );
  tx.runMany(forget, forgetsValues ? failures.map(([position]) => [job, position]) : []);
}

export function putRecipientsBack(tx: SqlWriter, job: number, positions: number[]): void {
  tx.runMany(
    putBack,
    positions.map((position) => [job, position]),
  );
}

/** Returns whether any recipient was left to delete. */
export async function deleteSomeRecipients(tx: Transaction, job: number, limit: number): Promise<boolean> {
  const sql =
    'SELECT position, octet_length(fields) AS size FROM job_recipients WHERE job = ? ORDER BY position LIMIT ?';
  const last = firstPage(await tx.all<{ position: number; size: number }>(sql, job, limit)).items.at(-1);
  if (last) tx.run('DELETE FROM job_recipients WHERE job = ? AND position <= ?', job, last.position);
  return last !== undefined;
}

/** Keeps a job's counters and its recipient's row in step with a message, in the commit that changes the message. */
export function followMessage(tx: Transaction, record: MessageRecord, before: MessageRecord | undefined): void {
  const { job, keepPayload } = record.body.options ?? {};
  const [was, is] = [before && counterOf(before.phase), counterOf(record.phase)];
  if (!job || before?.phase.name === 'done' || (before && was === is)) return;
  if (was) tx.batch.addToCounter(jobCounter(job.id, was), -1);
  if (is) tx.batch.addToCounter(jobCounter(job.id, is), 1);
  const state = is === 'delivered' || is === 'failed' ? is : 'open';
  if (before && state === 'open') return;
  tx.run(
    `UPDATE job_recipients SET state = ?, message = ?, cause = ?${keepPayload === false ? ", fields = ''" : ''}
     WHERE job = ? AND position = ?`,
    ...[codeOf(state), record.id, causeOf(record) ?? '', job.id, job.position],
  );
}
