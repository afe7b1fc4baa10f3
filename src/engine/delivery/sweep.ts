// The periodic sweep: retries, expiry, time-outs and retention. Each step is bounded, so that a backlog is worked off
// between other commits instead of holding them up.

import { laneOf } from '../../core/model/record.ts';
import type { Delivery } from '../../core/ports/store.ts';
import { deleteOldDeadLetters } from '../../store/tables/dead-letters.ts';
import { forEachLocked } from '../../store/tables/messages/locks.ts';
import { dueMessages, firstInLane, inSlot } from '../../store/tables/messages/queries.ts';
import { queuesWithParked } from '../../store/tables/messages/occupied-slots.ts';
import { deleteFinishedMessages } from '../../store/tables/messages/retention.ts';
import { parkedSlot } from '../../store/tables/messages/rows.ts';
import type { Transaction } from '../../store/commit/transaction.ts';
import { deleteUnusedPayload } from '../../store/tables/payloads.ts';
import { deleteExpiredRecords } from '../../store/tables/records.ts';
import { shiftTimers, type TimerShift } from '../../store/tables/timers.ts';
import { deleteUsageBefore } from '../../store/tables/usage/usage.ts';
import { apply } from '../apply.ts';
import { assemblyLock, dueAssemblies, loadAssembly } from '../../store/tables/assemblies.ts';
import { maintainCharges } from '../../store/tables/usage/charges.ts';
import { noteAddressesOfOlderFormats } from '../devices/former-addresses.ts';
import { expireEarlyReceipts } from './early-receipts.ts';
import { closeFragments } from '../intake/fragments.ts';
import { timeOutSegments } from '../intake/segments.ts';
import type { Operations } from '../../store/commit/operation.ts';
import { type SweepStep, sweepSteps } from '../../core/ports/operations/repairs.ts';

const batchSize = 200;
/** On PostgreSQL, each assembly takes several round trips of its own. */
const assembliesAtOnce = 50;
const usageKeptMs = 400 * 86_400_000;

const messagesAtOnce = ({ maxRows = batchSize }: Transaction): number => Math.min(batchSize, maxRows);

async function runTimers(tx: Transaction): Promise<boolean> {
  const due = await dueMessages(tx, messagesAtOnce(tx));
  await forEachLocked(tx, due.items, async (message) => {
    // Skip a message that got a new timer after the query, because a message ahead of it in its lane changed.
    if ((message.timerAt ?? Infinity) > tx.now) return;
    const lane = message.phase.name === 'waiting' ? laneOf(message.body) : undefined;
    const head = lane === undefined ? undefined : await firstInLane(tx, lane);
    // A waiting message is the first of its lane only if the message ahead of it was lost to damage.
    await apply(
      tx,
      message,
      head?.id === message.id ? { type: 'first-in-lane', later: false } : { type: 'timer', head },
    );
  });
  return due.more;
}

async function unpark(tx: Transaction, queue: string): Promise<boolean> {
  const parked = await inSlot(tx, parkedSlot(queue), messagesAtOnce(tx), tx.skipLocked);
  await forEachLocked(tx, parked.items, (message) => apply(tx, message, { type: 'link-up' }));
  return parked.more;
}

async function timeOutAssemblies(tx: Transaction): Promise<boolean> {
  const due = await dueAssemblies(tx, assembliesAtOnce);
  for (const { name } of due.items) {
    const assembly = (await tx.tryLock(assemblyLock(name))) ? await loadAssembly(tx, name) : undefined;
    if (assembly?.type === 'segments') await timeOutSegments(tx, name, assembly);
    else if (assembly) await closeFragments(tx, name, assembly, 'the time for reassembly ran out');
  }
  return due.more;
}

const endOfHistory = (tx: Transaction): number => tx.now - tx.policy.limits.history;

async function deleteOtherOldRows(tx: Transaction): Promise<boolean> {
  const day = new Date(tx.now - usageKeptMs).toISOString().slice(0, 10);
  const [hasMoreLetters, records, hasMorePayloads, usage, hasMoreDevices] = await Promise.all([
    deleteOldDeadLetters(tx, endOfHistory(tx), batchSize),
    deleteExpiredRecords(tx, batchSize),
    deleteUnusedPayload(tx),
    deleteUsageBefore(tx, day, batchSize),
    noteAddressesOfOlderFormats(tx),
  ]);
  return hasMoreLetters || hasMorePayloads || hasMoreDevices || Math.max(records, usage) === batchSize;
}

/**
 * Moves the timers back with the clock. Otherwise a short wait that began before the clock was set back would last that
 * much longer.
 */
function shiftAfterSetBack(tx: Transaction, byMs: number): TimerShift {
  const before = tx.now + byMs;
  const reach = Math.max(tx.policy.retry.max, tx.policy.retry.unknownDelay, 60_000);
  return { byMs, from: Math.max(tx.now, before - reach), to: before + reach };
}

/** Each step returns whether it has more to do. */
const steps: Record<SweepStep, (tx: Transaction, request: Parameters<Delivery['sweep']>[0]) => Promise<boolean>> = {
  async timers(tx, { clockSetBackMs }) {
    // Several nodes all use the database's clock, so a change of one node's clock does not matter.
    const added = clockSetBackMs ? shiftAfterSetBack(tx, clockSetBackMs) : undefined;
    const isShifting = !tx.leases && (await shiftTimers(tx, added));
    return (await runTimers(tx)) || isShifting;
  },
  reassembly: timeOutAssemblies,
  'early receipts': async (tx) => (await expireEarlyReceipts(tx, batchSize)) === batchSize,
  async links(tx, { linksUp }) {
    let more = false;
    for (const queue of await queuesWithParked(tx))
      if (linksUp.includes(queue) && (await unpark(tx, queue))) more = true;
    return more;
  },
  retention: async (tx) =>
    (await tx.tryLock('retention')) && deleteFinishedMessages(tx, endOfHistory(tx), messagesAtOnce(tx)),
  purge: async (tx) => (await tx.tryLock('purge')) && deleteOtherOldRows(tx),
  charges: maintainCharges,
};

export const sweep: Operations<Pick<Delivery, 'sweep'>> = {
  async sweep(tx, request) {
    let more = false;
    for (const step of request.steps ?? sweepSteps) if (await steps[step](tx, request)) more = true;
    return more;
  },
};
