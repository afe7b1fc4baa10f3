// Everything that time brings about: retries, expiry, time-outs and retention. Each step is bounded, so that a
// backlog is worked off between other commits instead of holding them up.

import { failureCause } from '../../core/failure.ts';
import { describeReceipt, recordTimer } from '../../core/lifecycle.ts';
import type { Progress } from '../../core/record.ts';
import type { Outflow } from '../../core/store.ts';
import { parse, type Transaction } from '../transaction.ts';
import { advance } from './advance.ts';
import { assemblyLock, loadAssembly } from './assembly-rows.ts';
import { rowsInSlot } from './claims.ts';
import { addDeadLetter, deleteDeadLetter, hasRoomForDeadLetter } from './dead-letter-rows.ts';
import { closeFragments } from './fragments.ts';
import {
  forEachLocked,
  messageColumns,
  type MessageRow,
  oldestOpenClaims,
  parkedSlot,
  updateMessage,
} from './message-rows.ts';
import { deleteEarlyReceipt, refLock } from './results.ts';
import { timeOutSegments } from './segments.ts';
import type { Operations } from './types.ts';

const atOnce = 200;
const usageKeptMs = 400 * 86_400_000;

async function runTimers(tx: Transaction): Promise<number> {
  const sql = `SELECT ${messageColumns} FROM messages WHERE timer_at <= ? ORDER BY timer_at LIMIT ${atOnce}${tx.skipLocked}`;
  const due = await tx.all<MessageRow>(sql, tx.now);
  const seen = new Map(due.map(({ id, progress }) => [id, progress]));
  await forEachLocked(tx, due, async (message) => {
    // One that has changed since, behind another in its lane, has a new timer.
    if (JSON.stringify(message.progress) !== seen.get(message.id)) return;
    if (message.progress.phase === 'done') return updateMessage(tx, message);
    recordTimer(message, tx);
    await advance(tx, message);
  });
  return due.length;
}

async function unpark(tx: Transaction, queue: string): Promise<number> {
  const parked = await rowsInSlot(tx, parkedSlot(queue), atOnce);
  await forEachLocked(tx, parked, async (message) => {
    if (message.progress.phase !== 'parked') return;
    message.progress.phase = 'routing';
    await advance(tx, message);
  });
  return parked.length;
}

async function timeOutAssemblies(tx: Transaction): Promise<number> {
  const sql = `SELECT name FROM assemblies WHERE deadline <= ? ORDER BY deadline LIMIT ${atOnce}${tx.skipLocked}`;
  const due = await tx.all<{ name: string }>(sql, tx.now);
  for (const { name } of due) {
    const assembly = (await tx.tryLock(assemblyLock(name))) ? await loadAssembly(tx, name) : undefined;
    if (assembly?.type === 'segments') await timeOutSegments(tx, name, assembly);
    else if (assembly) await closeFragments(tx, name, assembly, 'the time for reassembly ran out');
  }
  return due.length;
}

async function dropEarlyReceipts(tx: Transaction): Promise<number> {
  const old = await tx.all<{ queue: string; ref: string; received_at: number; result: string; seen_before: number }>(
    `SELECT queue, ref, received_at, result, seen_before FROM early_receipts WHERE received_at <= ?
     ORDER BY received_at LIMIT ${atOnce}${tx.skipLocked}`,
    tx.now - tx.policy.retry.earlyReceiptHold,
  );
  if (old.length === 0) return 0;
  // A clock set forward, or a disk that was full for long, can end the hold before the answer is stored.
  const sendingSince = await oldestOpenClaims(tx);
  const due = old.filter(({ queue, received_at: at }) => at < (sendingSince.get(queue) ?? Infinity));
  for (const { queue, ref, result, seen_before: seenBefore } of due) {
    if (!(await tx.tryLock(refLock(queue, ref)))) continue;
    deleteEarlyReceipt(tx, queue, ref);
    if (seenBefore || !(await hasRoomForDeadLetter(tx))) continue;
    await addDeadLetter(tx, {
      adapter: queue,
      cause: failureCause({ code: 'NO_ROUTE', reason: `the receipt for ${ref} matches no message` }),
      bytes: Buffer.from(`${ref}: ${describeReceipt(parse(result))}`).toString('base64'),
    });
  }
  return due.length;
}

async function forgetMessages(tx: Transaction, before: number): Promise<number> {
  const sql = `SELECT id, progress FROM messages WHERE finished_at <= ? ORDER BY finished_at LIMIT ${atOnce}${tx.skipLocked}`;
  const old = await tx.all<{ id: number; progress: string }>(sql, before);
  for (const { id, progress } of old) {
    tx.run('DELETE FROM messages WHERE id = ?', id);
    for (const { adapter, ref } of parse<Progress>(progress).refs ?? []) {
      tx.run('DELETE FROM refs WHERE queue = ? AND ref = ? AND message = ?', adapter, ref, id);
    }
  }
  return old.length;
}

async function forgetTheRest(tx: Transaction, before: number): Promise<number> {
  const page = `LIMIT ${atOnce}${tx.skipLocked}`;
  const letters = await tx.all<{ id: number }>(`SELECT id FROM dead_letters WHERE created_at <= ? ${page}`, before);
  for (const { id } of letters) deleteDeadLetter(tx, id);
  const records = await tx.all<{ scope: string; name: string }>(
    `SELECT scope, name FROM records WHERE expires_at <= ? ${page}`,
    tx.now,
  );
  for (const { scope, name } of records)
    tx.run('DELETE FROM records WHERE scope = ? AND name = ? AND expires_at <= ?', scope, name, tx.now);
  const day = new Date(tx.now - usageKeptMs).toISOString().slice(0, 10);
  const usage = await tx.all<{ day: string; originator: string }>(
    `SELECT day, originator FROM usage WHERE day < ? ${page}`,
    day,
  );
  for (const row of usage) tx.run('DELETE FROM usage WHERE day = ? AND originator = ?', row.day, row.originator);
  return Math.max(letters.length, records.length, usage.length);
}

/** Short waits that began before the clock was set back would otherwise last that much longer. */
function moveTimersBack(tx: Transaction, byMs: number): void {
  const before = tx.now + byMs;
  const reach = Math.max(tx.policy.retry.max, tx.policy.retry.unknownDelay, 60_000);
  for (const [table, column] of [
    ['messages', 'timer_at'],
    ['duties', 'due_at'],
  ]) {
    const sql = `UPDATE ${table} SET ${column} = ${column} - ? WHERE ${column} > ? AND ${column} <= ?`;
    tx.run(sql, byMs, Math.max(tx.now, before - reach), before + reach);
  }
}

export const sweep: Operations<Pick<Outflow, 'sweep'>> = {
  async sweep(tx, { linksUp, clockSetBackMs }) {
    // With several nodes the clock is the database's, and a node's own does not count.
    if (clockSetBackMs && tx.exclusive) moveTimersBack(tx, clockSetBackMs);
    const counts = [await runTimers(tx), await timeOutAssemblies(tx), await dropEarlyReceipts(tx)];
    for (const queue of linksUp) counts.push(await unpark(tx, queue));
    const before = tx.now - tx.policy.limits.history;
    if (await tx.tryLock('retention')) counts.push(await forgetMessages(tx, before), await forgetTheRest(tx, before));
    return counts.includes(atOnce);
  },
};
