// All-or-nothing imports that never hold up traffic. Small commits stage the rows and compare them with the stored
// devices, one tiny commit activates the import, and more small commits merge the rows into the `devices` table. A crash
// before activation leaves that table unchanged.

import { type ImportReview, type ImportState, isAbandoned } from '../../core/devices/import-rules.ts';
import { emptySummary, noteAdded, noteUnchanged, noteUpdated } from '../../core/devices/import-summary.ts';
import type { ImportProblem, Imports, ImportStepResult, ImportSummary } from '../../core/ports/operations/imports.ts';
import type { Operations } from '../../store/commit/operation.ts';
import type { Transaction } from '../../store/commit/transaction.ts';
import { importState, setImportState } from '../../store/tables/devices/devices.ts';
import { liveSyncLease } from '../../store/tables/devices/file-devices.ts';
import { deleteStaged, type Move, pageOfMoves, pageOfStaged } from '../../store/tables/devices/staged-devices.ts';
import { devicesLock } from '../../store/tables/messages/locks.ts';
import { applyStagedDevice, deviceCounter, writeDevice } from './device-changes.ts';
import { stageRows } from './import-staging.ts';

const reviewPageSize = 1000;
const mergePageSize = 200;

/** On PostgreSQL, each new device takes several statements, and each updated device several round trips. */
const writtenAtOnce = ({ exclusive }: Transaction): { added: number; updated: number } =>
  exclusive ? { added: mergePageSize, updated: 50 } : { added: 60, updated: 20 };

function stagedCounts({ added, updated, restated = 0 }: ImportState): ImportSummary {
  return { ...emptySummary(), added, updated, unchanged: restated };
}

async function compareDevices(tx: Transaction, state: ImportState, review: ImportReview): Promise<void> {
  if (review.afterDevice === undefined) return;
  const { items, more } = await pageOfStaged(tx, review.afterDevice, reviewPageSize);
  for (const { device, before, isUnchanged } of items) {
    if (isUnchanged) noteUnchanged(review.summary);
    else if (before) noteUpdated(review.summary, before, device);
    else noteAdded(review.summary, device);
  }
  // If every device is new, the first page has given the examples, and nothing is left to compare.
  review.afterDevice = more && state.updated > 0 ? items.at(-1)?.device.id : undefined;
}

function problemWithMove({ position: [row, address, adapter], displaces }: Move): ImportProblem {
  // An alias may be a token's hash, so the problem does not show the alias.
  const [column, what] = adapter.endsWith(' alias')
    ? ['secret', 'this login']
    : ['address', `${address} on ${adapter}`];
  return { row, column, cause: `${what} belongs to ${displaces}, which is not in this file` };
}

/** An address may move to another device only if the file also lists the address's present owner. */
async function checkMoves(tx: Transaction, review: ImportReview): Promise<ImportProblem[]> {
  if (review.afterMove === undefined) return [];
  const moves = await pageOfMoves(tx, review.afterMove, reviewPageSize);
  const problems = moves.filter(({ isListed }) => !isListed).map(problemWithMove);
  review.afterMove = moves[reviewPageSize - 1]?.position;
  review.hasProblems ||= problems.length > 0;
  return problems;
}

/** Checks the next page of the staged rows. After the last page, a sound import is activated if `activates` is set. */
async function reviewPage(tx: Transaction, state: ImportState, activates: boolean): Promise<ImportStepResult> {
  const review: ImportReview = state.review ?? {
    summary: stagedCounts(state),
    afterDevice: '',
    afterMove: [Number.MIN_SAFE_INTEGER, '', ''],
  };
  const [problems] = await Promise.all([checkMoves(tx, review), compareDevices(tx, state, review)]);
  const more = review.afterDevice !== undefined || review.afterMove !== undefined;
  state.review = more ? review : undefined;
  if (!more && activates && !review.hasProblems) {
    state.phase = 'active';
    tx.batch.addToCounter(deviceCounter, state.added);
  }
  return { ...review.summary, problems, ...(more && { more }) };
}

/** Returns true while more remains. */
async function mergePage(tx: Transaction, isActive: boolean): Promise<boolean> {
  const { items, more } = await pageOfStaged(tx, '', mergePageSize);
  const limits = writtenAtOnce(tx);
  const changed = items.filter(({ isUnchanged }) => isActive && !isUnchanged);
  const updated = changed.filter(({ before }) => before).slice(0, limits.updated);
  const added = changed.filter(({ before }) => !before).slice(0, limits.added);
  // Existing devices may swap addresses, so they are written one after another.
  for (const { device } of updated) await applyStagedDevice(tx, device);
  await Promise.all(added.map(({ device }) => writeDevice(tx, device, undefined)));
  deleteStaged(tx, ...[...added, ...items.filter((item) => !changed.includes(item))].map(({ device }) => device));
  return more || changed.length > updated.length + added.length;
}

export const imports: Operations<Imports> = {
  async importDevices(tx, request) {
    await tx.lock(devicesLock);
    tx.batch.forget('import');
    const known = await importState(tx);
    const nothing = { ...emptySummary(), problems: [] };
    // A sync of the file has checked its devices against the imported devices, which must stay as they are until it ends.
    if ((request.step === 'begin' || request.step === 'activate') && (await liveSyncLease(tx)))
      return { ...nothing, busy: 'tidying' };
    if (request.step === 'begin') {
      if (known) return { ...nothing, busy: known.phase === 'staging' ? 'another import is under way' : 'tidying' };
      const { importId: id, merge } = request;
      setImportState(tx, { id, phase: 'staging', touchedAt: tx.now, added: 0, updated: 0, merge });
      return nothing;
    }
    if (known?.id !== request.importId || known.phase !== 'staging') {
      return { ...nothing, busy: 'the import was ended by a time-out or a reload; nothing was changed' };
    }
    const state = { ...known, touchedAt: tx.now };
    let result: ImportStepResult = nothing;
    if (request.step === 'stage') {
      const findings = await stageRows(tx, state, request.rows);
      state.review = undefined;
      result = { ...stagedCounts(state), ...findings };
    } else if (request.step === 'discard') state.phase = 'discarded';
    else result = await reviewPage(tx, state, request.step === 'activate');
    setImportState(tx, state);
    return result;
  },

  async finishImportStep(tx) {
    if (!(await importState(tx))) return false;
    await tx.lock(devicesLock);
    tx.batch.forget('import');
    const state = await importState(tx);
    if (!state || (state.phase === 'staging' && !isAbandoned(state, tx.now))) return false;
    if (state.phase === 'staging') setImportState(tx, { ...state, phase: 'discarded' });
    const more = await mergePage(tx, state.phase === 'active');
    if (!more) setImportState(tx, undefined);
    return more;
  },
};
