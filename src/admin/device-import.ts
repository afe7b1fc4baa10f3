// Runs an all-or-nothing import: rows are staged page by page, and are activated only if no row has a problem.

import { Problem } from '../common/problem.ts';
import { emptySummary } from '../core/devices/import-summary.ts';
import type { ImportProblem } from '../core/ports/operations/imports.ts';
import type { ColumnMapping, ImportView, RawImportRow } from './import-views.ts';

export type DeviceRows = AsyncIterable<RawImportRow | ImportProblem>;

export interface DeviceFileOptions extends ColumnMapping {
  /** The file's name in error messages; by default, its path. */
  name?: string;
  /** By default, the encoding is detected from the file's bytes. */
  encoding?: string;
  sheet?: string;
  onProgress?: (share: number) => void;
  onWarning?: (warning: string) => void;
}

/** The steps of one import that has begun. */
export interface ImportSteps {
  stage(rows: RawImportRow[]): Promise<ImportView>;
  activate(dryRun: boolean): Promise<ImportView>;
  discard(): Promise<unknown>;
}

const pageSize = 500;
const maxListedProblems = 10_000;
const maxCauseLength = 600;

/** Counts every problem, and keeps the problems of the first rows. */
export class ProblemList {
  count = 0;
  private kept: ImportProblem[] = [];
  private last = '';

  add(problems: ImportProblem[]): void {
    for (const { row, column, cause } of problems) {
      // Each route of a row repeats a problem with the row's id.
      const key = JSON.stringify([row, column, cause]);
      if (key === this.last) continue;
      this.last = key;
      this.count++;
      // A cause begins with the cell, which may be long, and ends with the reason.
      const short = cause.length > maxCauseLength ? `${cause.slice(0, 100)}…${cause.slice(-400)}` : cause;
      if (this.kept.push({ row, column, cause: short }) === 2 * maxListedProblems) this.kept = this.view.problems;
    }
  }

  get view(): Pick<ImportView, 'problems' | 'problemCount'> {
    const problems = this.kept.toSorted((one, other) => one.row - other.row).slice(0, maxListedProblems);
    return { problemCount: this.count, problems };
  }
}

export interface ImportProgress {
  onStaged?: (rows: number) => void;
  onNote?: (row: number, note: string) => void;
}

async function stageAll(
  steps: ImportSteps,
  rows: DeviceRows | RawImportRow[],
  { onStaged, onNote }: ImportProgress,
): Promise<ProblemList> {
  const problems = new ProblemList();
  let page: RawImportRow[] = [];
  let [read, staged] = [0, 0];
  let staging: Promise<unknown> = Promise.resolve();
  // The next page is read while the current page is being stored.
  const stage = async (): Promise<void> => {
    await staging;
    staged += page.length;
    onStaged?.(staged);
    staging = steps.stage(page).then((result) => {
      problems.add(result.problems);
      for (const { row, note } of result.notes ?? []) onNote?.(row, note);
    });
    staging.catch(() => undefined);
    page = [];
  };
  for await (const row of rows) {
    if ('cause' in row) problems.add([row]);
    else page.push(row);
    // Bad rows count towards a page too, so that a long run of bad rows does not look like an abandoned import.
    if (++read % pageSize === 0) await stage();
  }
  await stage();
  await staging;
  if (read === 0) throw new Problem(400, 'INVALID_MSG_FORMAT', 'the file has no rows with devices');
  return problems;
}

export async function importDevices(
  steps: ImportSteps,
  rows: DeviceRows | RawImportRow[],
  { dryRun = false, ...progress }: ImportProgress & { dryRun?: boolean },
): Promise<ImportView> {
  let activated = false;
  try {
    const found = await stageAll(steps, rows, progress);
    if (found.count > 0) return { ...emptySummary(), ...found.view };
    const result = await steps.activate(dryRun);
    activated = !dryRun && result.problems.length === 0;
    return result;
  } finally {
    if (!activated) await steps.discard().catch(() => undefined);
  }
}
