// The table of jobs. A job's messages end on any node, so they add to sharded counters and never write the job's row.
// A job's counts are the sum of its row and its counters.

import { type JobCounter, jobCounters } from '../../core/jobs/messages.ts';
import { withCurrentStatus } from '../../core/jobs/status.ts';
import { firmwareOf, type Job, type JobStatus, openOf } from '../../core/model/job.ts';
import type { Owner } from '../../core/model/owner.ts';
import type { Transaction } from '../commit/transaction.ts';
import type { Parameter, SqlWriter } from '../sql.ts';
import { readRecord, writeRecord } from './records.ts';
import { decodeRow, isObject, isText, parseChecked } from './repair/unreadable.ts';

export interface StoredJob extends Job {
  /** The part of `counts` that came from the counters. */
  tallied: Record<'delivered' | 'failed', number>;
  /** The status in the row, which the counts may have outdated. */
  savedStatus?: JobStatus;
}

type Detail = Omit<Job, 'id' | 'owner' | 'status' | 'dueAt' | 'counts'>;

type JobRow = Record<'id' | 'generation' | 'due_at' | 'total' | 'waiting' | 'delivered' | 'failed', number> & {
  owner: string;
  status: JobStatus;
  detail: string;
} & Partial<Record<`tallied_${Lowercase<JobCounter>}`, number | null>>;

export const jobLock = (id: number): string => `job ${id}`;
export const jobCounter = (id: number, counter: JobCounter): string => `job ${id} ${counter}`;

/** The row and the counters are read in one statement, so that they fit together. */
const selectJobs = `SELECT jobs.*, ${jobCounters
  .map((name) => {
    const sum = `SELECT CAST(sum(value) AS BIGINT) FROM tallies WHERE tallies.name = 'job ' || jobs.id || ' ${name}'`;
    return `(${sum}) AS tallied_${name.toLowerCase()}`;
  })
  .join(', ')} FROM jobs`;

const isSound = ({ jobId, settings, estimate, progress }: Detail): boolean =>
  isText(jobId, settings.msgId, settings.encoding) &&
  isObject(estimate) &&
  [progress.version, progress.after, progress.reviewAt].every(Number.isFinite);

export function toJob(row: JobRow): StoredJob {
  const { id, status, total, waiting } = row;
  const detail = decodeRow('jobs', [id], () => parseChecked(row.detail, isSound));
  const tallied = { delivered: row.tallied_delivered ?? 0, failed: row.tallied_failed ?? 0 };
  const [delivered, failed] = [row.delivered + tallied.delivered, row.failed + tallied.failed];
  const counts = { total, waiting, delivered, failed, queued: 0, withNetwork: 0 };
  // A message that was lost to damage has never left its counter.
  const atMostOpen = (count?: number | null): number => Math.max(Math.min(count ?? 0, openOf(counts)), 0);
  counts.queued = atMostOpen(row.tallied_queued);
  counts.withNetwork = atMostOpen(row.tallied_withnetwork);
  const owner = row.owner === '' ? undefined : { id: row.owner, generation: row.generation };
  return withCurrentStatus({ ...detail, id, owner, status, dueAt: row.due_at, counts, tallied, savedStatus: status });
}

async function selectWhere(tx: Transaction, condition: string, ...parameters: Parameter[]): Promise<StoredJob[]> {
  return (await tx.all<JobRow>(`${selectJobs} WHERE ${condition}`, ...parameters)).map(toJob);
}

export async function loadJob(tx: Transaction, id: number): Promise<StoredJob | undefined> {
  return (await selectWhere(tx, 'id = ?', id))[0];
}

export async function lockJob(tx: Transaction, id: number): Promise<StoredJob | undefined> {
  await tx.lock(jobLock(id));
  return loadJob(tx, id);
}

/** As `loadJob`, but read once for all the claims of a commit. */
export function jobOfClaims(tx: Transaction, id: number): Promise<StoredJob | undefined> {
  return tx.batch.memo(jobLock(id), () => loadJob(tx, id));
}

/** Also finds the jobs of removed applications. Without `application`, finds the jobs of every owner. */
export function jobsNamed(tx: Transaction, jobId: string, application?: string): Promise<StoredJob[]> {
  return application === undefined
    ? selectWhere(tx, 'name = ? ORDER BY owner LIMIT 100', jobId)
    : selectWhere(tx, 'name = ? AND owner = ?', jobId, application);
}

export function pageOfJobs(tx: Transaction, before: number, limit: number, application?: string): Promise<StoredJob[]> {
  return application === undefined
    ? selectWhere(tx, 'id < ? ORDER BY id DESC LIMIT ?', before, limit)
    : selectWhere(tx, 'owner = ? AND id < ? ORDER BY id DESC LIMIT ?', application, before, limit);
}

export function pausedJobs(tx: Transaction, limit: number): Promise<StoredJob[]> {
  return selectWhere(tx, "status = 'paused' ORDER BY id DESC LIMIT ?", limit);
}

/** The search in the text only saves reading the owner's other jobs. */
export async function firmwareJobsOf(tx: Transaction, owner: Owner | undefined): Promise<StoredJob[]> {
  const condition = 'owner = ? AND generation = ? AND name IS NOT NULL AND detail LIKE ?';
  const found = await selectWhere(tx, condition, owner?.id ?? '', owner?.generation ?? 0, '%"firmware"%');
  return found.filter(({ settings }) => firmwareOf(settings));
}

export async function jobsDueBy(tx: Transaction, time: number): Promise<{ id: number; owner: string }[]> {
  return tx.all('SELECT id, owner FROM jobs WHERE due_at <= ? ORDER BY due_at LIMIT 10000', time);
}

export async function activeJobIds(tx: Transaction): Promise<number[]> {
  return (await tx.all<{ id: number }>("SELECT id FROM jobs WHERE status = 'active'")).map(({ id }) => id);
}

const ifStatus = (statuses: string, value = '1'): string =>
  `CAST(coalesce(sum(CASE WHEN status IN (${statuses}) THEN ${value} ELSE 0 END), 0) AS BIGINT)`;

type Holdings = Record<'unfinished' | 'jobs' | 'recipients', number>;

export async function holdingsOf(tx: Transaction, owner: Owner | undefined): Promise<Holdings> {
  const sql = `SELECT ${ifStatus("'draft', 'active', 'paused'")} AS unfinished, count(*) AS jobs,
    CAST(coalesce(sum(total), 0) AS BIGINT) AS recipients FROM jobs WHERE owner = ? AND generation = ?`;
  return (await tx.get<Holdings>(sql, owner?.id ?? '', owner?.generation ?? 0)) as Holdings;
}

export async function countUnfinishedJobs(tx: Transaction): Promise<Record<'active' | 'paused' | 'waiting', number>> {
  const sql = `SELECT ${ifStatus("'active'")} AS active, ${ifStatus("'paused'")} AS paused,
    ${ifStatus("'active', 'paused'", 'waiting')} AS waiting FROM jobs WHERE status IN ('active', 'paused')`;
  return (await tx.get(sql)) as Record<'active' | 'paused' | 'waiting', number>;
}

/** The caller holds the job's lock. A job has its name only while users can see the job. */
export function saveJob(tx: Transaction, job: StoredJob): void {
  const { id, owner, status, dueAt, counts, tallied, savedStatus: _, ...detail } = job;
  const name = status === 'draft' || status === 'discarded' ? null : job.jobId;
  const changing = ['name', 'status', 'due_at', 'total', 'waiting', 'delivered', 'failed', 'detail'];
  tx.run(
    `INSERT INTO jobs VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)
     ON CONFLICT (id) DO UPDATE SET ${changing.map((column) => `${column} = excluded.${column}`).join(', ')}`,
    ...[id, owner?.id ?? '', owner?.generation ?? 0, name, status, Math.ceil(dueAt), counts.total, counts.waiting],
    ...[counts.delivered - tallied.delivered, counts.failed - tallied.failed, JSON.stringify(detail satisfies Detail)],
  );
  tx.batch.forget(jobLock(id));
}

/** For a row whose `detail` cannot be read. Cancels the job, unless the job has ended or has not begun. */
export function replaceDetail(tx: SqlWriter, id: number, detail: Detail): void {
  const status = "CASE WHEN status IN ('active', 'paused') THEN 'cancelled' ELSE status END";
  tx.run(`UPDATE jobs SET detail = ?, due_at = 0, status = ${status} WHERE id = ?`, JSON.stringify(detail), id);
}

function deleteJobCounters(tx: SqlWriter, id: number): void {
  for (const counter of jobCounters) tx.run('DELETE FROM tallies WHERE name = ?', jobCounter(id, counter));
}

/** Moves the counters of a job without open messages into its row, so that finished jobs do not lengthen `tallies`. */
export function foldCounters(tx: SqlWriter, job: StoredJob): void {
  deleteJobCounters(tx, job.id);
  job.tallied = { delivered: 0, failed: 0 };
}

/** Has the feeder look at every job of a removed application. Returns the ids of the jobs that had not ended. */
export async function makeJobsDue(tx: Transaction, application: string, generation: number): Promise<string[]> {
  const sql = `SELECT name FROM jobs WHERE owner = ? AND generation = ? AND status IN ('active', 'paused') ORDER BY id`;
  const unfinished = await tx.all<{ name: string }>(sql, application, generation);
  // A row that another node is writing is left out. The feeder looks at every job from time to time.
  tx.run(`UPDATE jobs SET due_at = 0 WHERE id IN (SELECT id FROM jobs WHERE owner = ?${tx.skipLocked})`, application);
  return unfinished.map(({ name }) => name);
}

/** The payload has a record of its own, because the job's row is written again for every page. */
const payloadScope = 'job payloads';

export const loadJobPayload = (tx: Transaction, id: number): Promise<string | undefined> =>
  readRecord(tx, payloadScope, String(id));

export function saveJobPayload(tx: SqlWriter, id: number, payload: string | undefined): void {
  writeRecord(tx, payloadScope, String(id), payload);
}

export function deleteJob(tx: Transaction, id: number): void {
  deleteJobCounters(tx, id);
  saveJobPayload(tx, id, undefined);
  tx.run('DELETE FROM jobs WHERE id = ?', id);
}
