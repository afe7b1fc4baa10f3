// Reconcile tasks, which record what a device needs from the server and from its networks.

import type { Route } from '../../../core/model/device.ts';
import type { Fleet, ReconcileTask } from '../../../core/ports/store.ts';
import type { Transaction } from '../../commit/transaction.ts';
import { parse } from '../../sql.ts';
import { decodeRow } from '../repair/unreadable.ts';

export interface ReconcileRow {
  name: string;
  version: number;
  wanted: string;
  remove: number;
  pending: number;
  failures: number;
  error: string | null;
  due_at: number | null;
  leased_until: number;
}

const reconcileColumns = 'name, version, wanted, remove, pending, failures, error, due_at, leased_until';

export const pendingReconcileCounter = (kind: string): string => `duty ${kind}`;

export function toWanted({ kind, name, wanted }: Record<'kind' | 'name' | 'wanted', string>): unknown {
  return decodeRow('duties', [kind, name], () => parse(wanted));
}

export function provisioningOf({ adapter, address, options }: Route): Route {
  return { adapter, address, options };
}

export async function loadReconcileTask(tx: Transaction, kind: string, key: string): Promise<ReconcileRow | undefined> {
  return tx.get<ReconcileRow>(
    `SELECT ${reconcileColumns} FROM duties WHERE kind = ? AND name = ?${tx.forUpdate}`,
    kind,
    key,
  );
}

/** A running task keeps its lease, so that two nodes never work on one device at once. */
export function makeDue(tx: Transaction, kind: string, row: ReconcileRow, wanted: string, remove: number): void {
  if (!row.pending) tx.batch.addToCounter(pendingReconcileCounter(kind), 1);
  tx.run(
    `UPDATE duties SET version = version + 1, wanted = ?, remove = ?, pending = 1, failures = 0, error = NULL, due_at = ?
     WHERE kind = ? AND name = ?`,
    ...[wanted, remove, Math.max(tx.now, row.leased_until), kind, row.name],
  );
}

/**
 * Does nothing if the task already has this `wanted` state, unless `again` is set. An undefined `wanted` asks for
 * removal.
 */
export async function scheduleReconcileTask(
  tx: Transaction,
  kind: string,
  key: string,
  wanted: unknown,
  again = false,
): Promise<void> {
  const row = await loadReconcileTask(tx, kind, key);
  if (wanted === undefined) return row && !row.remove ? makeDue(tx, kind, row, row.wanted, 1) : undefined;
  const json = JSON.stringify(wanted);
  if (row) return again || row.remove || row.wanted !== json ? makeDue(tx, kind, row, json, 0) : undefined;
  tx.batch.addToCounter(pendingReconcileCounter(kind), 1);
  tx.run('INSERT INTO duties VALUES (?, ?, 1, ?, 0, 1, 0, NULL, ?, 0)', kind, key, json, tx.now);
}

export async function leaseDueTasks(
  tx: Transaction,
  kind: string,
  limit: number,
  leaseMs: number,
): Promise<ReconcileTask[]> {
  const due = await tx.all<ReconcileRow>(
    `SELECT ${reconcileColumns} FROM duties WHERE kind = ? AND due_at <= ? ORDER BY due_at LIMIT ?${tx.skipLocked}`,
    ...[kind, tx.now, limit],
  );
  const until = tx.now + leaseMs;
  return due.map(({ name, version, wanted, remove, failures }) => {
    tx.run('UPDATE duties SET due_at = ?, leased_until = ? WHERE kind = ? AND name = ?', until, until, kind, name);
    return { key: name, version, wanted: toWanted({ kind, name, wanted }), remove: remove === 1, failures };
  });
}

/** Returns how many tasks were deleted. */
export async function deleteReconcileTasks(tx: Transaction, kind: string, limit: number): Promise<number> {
  const tasks = await tx.all<Pick<ReconcileRow, 'name' | 'pending'>>(
    `SELECT name, pending FROM duties WHERE kind = ? LIMIT ?${tx.forUpdate}`,
    ...[kind, limit],
  );
  for (const { name, pending } of tasks) {
    tx.run('DELETE FROM duties WHERE kind = ? AND name = ?', kind, name);
    if (pending) tx.batch.addToCounter(pendingReconcileCounter(kind), -1);
  }
  return tasks.length;
}

type TaskResult = Parameters<Fleet['settleReconcileTasks']>[0]['results'][number];

/** Ends the task's lease. A task that has changed since it was claimed is due again at once. */
export async function saveTaskResult(
  tx: Transaction,
  kind: string,
  { key, version, error, againInMs }: TaskResult,
): Promise<void> {
  const where = 'WHERE kind = ? AND name = ?';
  const row = await loadReconcileTask(tx, kind, key);
  const dueAt = againInMs === undefined ? null : Math.ceil(tx.now + againInMs);
  if (!row) return;
  if (row.version !== version)
    return tx.run(`UPDATE duties SET due_at = ?, leased_until = 0 ${where}`, tx.now, kind, key);
  if (error !== undefined) {
    const sql = `UPDATE duties SET due_at = ?, leased_until = 0, failures = failures + 1, error = ? ${where}`;
    return tx.run(sql, dueAt, error.slice(0, 500), kind, key);
  }
  if (row.pending) tx.batch.addToCounter(pendingReconcileCounter(kind), -1);
  if (row.remove) return tx.run(`DELETE FROM duties ${where}`, kind, key);
  tx.run(
    `UPDATE duties SET due_at = ?, leased_until = 0, pending = 0, failures = 0, error = NULL ${where}`,
    dueAt,
    kind,
    key,
  );
}
