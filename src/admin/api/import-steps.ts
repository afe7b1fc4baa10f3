// Runs the steps of a device import on the store. The operations that import rows, one device or a file share these
// steps.

import { randomUUID } from 'node:crypto';
import { emptySummary } from '../../core/devices/import-summary.ts';
import type {
  ImportNote,
  ImportProblem,
  ImportRow,
  ImportStep,
  ImportStepResult,
} from '../../core/ports/operations/imports.ts';
import { delay } from '../../core/util/deadline.ts';
import { type ImportSteps, ProblemList } from '../device-import.ts';
import type { ImportView, RawImportRow } from '../import-views.ts';
import { describeCounts, describeExamples } from '../import-wording.ts';
import { type Caller, conflict } from './operation.ts';

/** Few enough that the commit which stores these rows does not delay messages. */
const rowsInCommit = { sqlite: 500, postgres: 125 };

async function importStep(caller: Caller, step: ImportStep): Promise<Omit<ImportStepResult, 'busy'>> {
  const { store } = caller.gateway;
  const { busy, ...result } = await store.importDevices(step);
  if (busy === undefined) return result;
  if (busy !== 'tidying') throw conflict(busy);
  // The store is still merging or deleting the rows of the previous import, or a reload is writing the file's devices.
  while (await store.finishImportStep({}));
  await delay(20);
  return importStep(caller, step);
}

export async function startImport(caller: Caller, merge = false): Promise<string> {
  const importId = randomUUID();
  await importStep(caller, { step: 'begin', importId, merge });
  return importId;
}

async function stage(importId: string, caller: Caller, given: RawImportRow[]): Promise<ImportView> {
  const named = given.some(({ idFrom }) => idFrom) ? await caller.gateway.fetchIds(given) : given;
  const checked = named.map((row) => ('cause' in row ? row : caller.gateway.checkImportRow(row)));
  const valid = checked.filter((row): row is ImportRow => 'route' in row);
  const problems = new ProblemList();
  const notes: ImportNote[] = [];
  problems.add(checked.filter((row): row is ImportProblem => 'cause' in row));
  for (;;) {
    const rows = valid.splice(0, rowsInCommit[caller.gateway.storeType]);
    const result = await importStep(caller, { step: 'stage', importId, rows });
    problems.add(result.problems);
    notes.push(...(result.notes ?? []));
    if (valid.length === 0) return { ...result, ...problems.view, notes: notes.length > 0 ? notes : undefined };
  }
}

async function activate(importId: string, caller: Caller, dryRun: boolean): Promise<ImportView> {
  const problems = new ProblemList();
  for (;;) {
    const { more, ...result } = await importStep(caller, { step: dryRun ? 'verify' : 'activate', importId });
    problems.add(result.problems);
    if (!more) return { ...(problems.count > 0 ? emptySummary() : result), ...problems.view };
  }
}

export function stepsOf(importId: string, caller: Caller): ImportSteps {
  return {
    stage: (rows) => stage(importId, caller, rows),
    activate: (dryRun) => activate(importId, caller, dryRun),
    discard: () => importStep(caller, { step: 'discard', importId }),
  };
}

export function describeImport(result: ImportView, name?: string): [change: string, details: string[]] {
  const counts = describeCounts(result).replace(/ devices? added/, ' added');
  return [
    `imported devices: ${counts}`,
    [...(name === undefined ? [] : [`from ${name}`]), ...describeExamples(result)],
  ];
}
