// Stores the results of attempts, and receipts. A result and its receipt may arrive in either order.

import type { Receipt, ReceiptMatch } from '../../core/ports/adapter.ts';
import { describeReceipt, mayBeAbout, noteOfLateReceipt, provesDelivery, subjectOf } from '../../core/life/receipts.ts';
import type { MessageRecord } from '../../core/model/record.ts';
import type { Delivery } from '../../core/ports/store.ts';
import { deleteEarlyReceipt, type EarlyReceipt, earlyReceiptsFor } from '../../store/tables/early-receipts.ts';
import { lockMessage, lockOf, takeClaimedLock } from '../../store/tables/messages/locks.ts';
import { loadMessage, loadWithLaneEnd, withRef } from '../../store/tables/messages/queries.ts';
import type { Transaction } from '../../store/commit/transaction.ts';
import { apply } from '../apply.ts';
import { holdEarlyReceipt, refLock } from './early-receipts.ts';
import type { Operations } from '../../store/commit/operation.ts';

/** A receipt that says "delivered" shows that the device has taken the message, and so is a contact. */
function applyReceipt(
  tx: Transaction,
  message: MessageRecord,
  part: number,
  { result }: Receipt,
): Promise<MessageRecord> {
  const { adapter, address } = message.delivery.route;
  if (provesDelivery(result) && 'device' in message.body.target && !tx.policy.queues[adapter]?.notesOwnContacts)
    tx.batch.events.push({ type: 'heard', adapter, address });
  return apply(tx, message, { type: 'receipt', part, result });
}

async function applyEarlyReceipts(tx: Transaction, submitted: MessageRecord, receipts: EarlyReceipt[]): Promise<void> {
  let message = submitted;
  for (const early of receipts) {
    const { queue, receipt } = early;
    if (!mayBeAbout(message, early.receivedAt, tx.now)) continue;
    const subject = subjectOf(receipt, queue, await withRef(tx, queue, receipt.ref));
    if (!('message' in subject) || subject.message.id !== message.id) continue;
    // The receipts of delivery and of reading may both have overtaken the network's answer.
    const isBesideRead = provesDelivery(receipt.result) && receipts.some((one) => one.receipt.result.type === 'read');
    if (subject.match === 'duplicate' && !isBesideRead) continue;
    deleteEarlyReceipt(tx, early);
    const late = noteOfLateReceipt(message, queue, receipt.result);
    if (subject.match === 'settled') message = await applyReceipt(tx, message, subject.part, receipt);
    else if (late) message = await apply(tx, message, late);
  }
}

async function matchingAlternativeRef(tx: Transaction, queue: string, receipt: Receipt): Promise<string | undefined> {
  for (const ref of receipt.otherReadings ?? []) {
    const { match } = subjectOf({ ...receipt, ref }, queue, await withRef(tx, queue, ref));
    if (match === 'settled' || match === 'ambiguous') return ref;
  }
  return undefined;
}

/** Locks the receipt's network id and the messages that it may refer to, and returns those messages' current state. */
async function lockCandidates(tx: Transaction, queue: string, receipt: Receipt): Promise<MessageRecord[]> {
  const candidates = await withRef(tx, queue, receipt.ref, tx.lock(refLock(queue, receipt.ref)));
  if (tx.exclusive) return candidates;
  const subject = subjectOf(receipt, queue, candidates);
  const named = 'message' in subject ? [subject.message] : 'messages' in subject ? subject.messages : [];
  const locks = named.map(({ body }) => lockOf(body));
  const current = await tx.lockAndRead(locks, () => Promise.all(named.map(({ id }) => loadMessage(tx, id))));
  return current.filter((message) => message !== undefined);
}

/** Locks a result's message and network id. Returns the message, and the receipts that came ahead of the result. */
async function loadForResult(
  tx: Transaction,
  id: number,
  queue: string,
  ref: string | undefined,
): Promise<[MessageRecord | undefined, EarlyReceipt[] | undefined]> {
  const readEarly = (): Promise<EarlyReceipt[]> | undefined =>
    ref === undefined ? undefined : earlyReceiptsFor(tx, queue, ref);
  if (tx.exclusive) return Promise.all([loadMessage(tx, id), readEarly()]);
  const likelyLock = takeClaimedLock(tx, id);
  const locks = [ref === undefined ? ref : refLock(queue, ref), likelyLock].filter((name) => name !== undefined);
  const [{ message, endedLane }, early] = await tx.lockAndRead(locks, () =>
    Promise.all([loadWithLaneEnd(tx, id), readEarly()]),
  );
  if (!message || lockOf(message.body) !== likelyLock) return [await lockMessage(tx, message), early];
  // If no message follows in the lane, releasing the lane needs no further round trip.
  if (endedLane !== undefined) tx.batch.laneEnds.set(endedLane, message.place ?? Infinity);
  return [message, early];
}

export const results: Operations<Pick<Delivery, 'settle' | 'receipt'>> = {
  async settle(tx, settlement) {
    const { id, queue, result } = settlement;
    const ref = result?.outcome.type === 'submitted' ? result.outcome.ref : undefined;
    const [message, early] = await loadForResult(tx, id, queue, ref);
    if (!message) return;
    const settled = await apply(tx, message, { type: 'settled', settlement });
    if (early?.length) await applyEarlyReceipts(tx, settled, early);
  },

  async receipt(tx, { queue, receipt }): Promise<ReceiptMatch> {
    const { result } = receipt;
    const subject = subjectOf(receipt, queue, await lockCandidates(tx, queue, receipt));
    const { match } = subject;
    if (match === 'settled') {
      await applyReceipt(tx, subject.message, subject.part, receipt);
      return { match };
    }
    const detail = `${queue}: ${describeReceipt(result)}`;
    if (match === 'ambiguous') {
      for (const message of subject.messages)
        await apply(tx, message, { type: 'noted', event: 'ambiguous-receipt', detail });
      return { match };
    }
    // A receipt is held even if its id is known. The network may have reused the id for a message whose result has not
    // arrived yet.
    await holdEarlyReceipt(tx, queue, receipt, match === 'duplicate');
    if (match === 'unmatched') return { match, wouldMatch: await matchingAlternativeRef(tx, queue, receipt) };
    const late = noteOfLateReceipt(subject.message, queue, result);
    if (late) await apply(tx, subject.message, late);
    return { match };
  },
};
