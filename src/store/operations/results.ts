// What the network said: the results of attempts, and receipts, which may arrive in either order.

import type { ReceiptMatch, ReceiptResult } from '../../core/adapter.ts';
import * as life from '../../core/lifecycle.ts';
import { note } from '../../core/record.ts';
import type { Outflow, Settlement } from '../../core/store.ts';
import { parse, type Transaction } from '../transaction.ts';
import { advance } from './advance.ts';
import { openConversation } from './conversations.ts';
import * as rows from './message-rows.ts';
import type { Operations } from './types.ts';

export const earlyReceiptTally = 'early receipts';

/** Some SMSCs give every message the same id; only the newest few can matter. */
const mostMessagesPerRef = 16;

export const refLock = (queue: string, ref: string): string => `ref ${queue} ${ref}`;

const withRef = `FROM refs JOIN messages ON id = message WHERE queue = ? AND ref = ?
  ORDER BY message DESC LIMIT ${mostMessagesPerRef}`;

function messagesWithRef(tx: Transaction, queue: string, ref: string): Promise<rows.StoredMessage[]> {
  return rows.selectRecent(tx, withRef, queue, ref);
}

function countPending(messages: rows.StoredMessage[], queue: string, ref: string): number {
  return messages.reduce((count, message) => count + life.pendingParts(message, queue, ref).length, 0);
}

export function deleteEarlyReceipt(tx: Transaction, queue: string, ref: string): void {
  tx.run('DELETE FROM early_receipts WHERE queue = ? AND ref = ?', queue, ref);
  tx.batch.tally(earlyReceiptTally, -1);
}

async function applyEarlyReceipt(
  tx: Transaction,
  message: rows.StoredMessage,
  queue: string,
  ref: string,
): Promise<void> {
  if (tx.exclusive && (await tx.batch.total(tx, earlyReceiptTally)) === 0) return;
  const sql = 'SELECT received_at, result FROM early_receipts WHERE queue = ? AND ref = ?';
  const early = await tx.get<{ received_at: number; result: string }>(sql, queue, ref);
  const { claimedAt = 0 } = message.progress;
  // One that came before the message was sent belongs to an older message with the same id. A sending that lies
  // in the future means that the clock was set back, and the times then say nothing.
  if (!early || (early.received_at < claimedAt && claimedAt <= tx.now)) return;
  const others = (await messagesWithRef(tx, queue, ref)).filter(({ id }) => id !== message.id);
  const [part, ...moreParts] = life.pendingParts(message, queue, ref);
  if (part === undefined || moreParts.length > 0 || countPending(others, queue, ref) > 0) return;
  deleteEarlyReceipt(tx, queue, ref);
  life.recordReceipt(message, tx, part, parse<ReceiptResult>(early.result));
}

async function holdEarlyReceipt(
  tx: Transaction,
  queue: string,
  ref: string,
  result: ReceiptResult,
  seenBefore: boolean,
): Promise<void> {
  if (result.type === 'interim') return;
  const held = await tx.get('SELECT 1 FROM early_receipts WHERE queue = ? AND ref = ?', queue, ref);
  if (!held && (await tx.batch.total(tx, earlyReceiptTally)) >= tx.policy.limits.earlyReceipts) return;
  if (held) deleteEarlyReceipt(tx, queue, ref);
  tx.batch.tally(earlyReceiptTally, 1);
  tx.run(
    'INSERT INTO early_receipts VALUES (?, ?, ?, ?, ?)',
    queue,
    ref,
    tx.now,
    JSON.stringify(result),
    Number(seenBefore),
  );
}

async function readingThatMatches(
  tx: Transaction,
  queue: string,
  readings: string[] = [],
): Promise<string | undefined> {
  for (const reading of readings) {
    if (countPending(await messagesWithRef(tx, queue, reading), queue, reading) > 0) return reading;
  }
  return undefined;
}

/** Returns whether the message changed in more than its history. */
function applyResult(
  tx: Transaction,
  message: rows.StoredMessage,
  { queue, result }: Settlement,
  current: boolean,
): boolean {
  if (!result) return current;
  if (!current) return life.recordLateAnswer(message, tx, { adapter: queue, ...result });
  life.recordPart(message, tx.now, result.part, result.count, result.outcome);
  return true;
}

export const results: Operations<Pick<Outflow, 'settle' | 'receipt'>> = {
  async settle(tx, settlement) {
    const { id, owner, attempt, queue, result, recalled, endsAttempt } = settlement;
    const type = result?.outcome.type;
    const ref = result?.outcome.type === 'submitted' ? result.outcome.ref : undefined;
    if (ref !== undefined && !tx.exclusive) await tx.lock(refLock(queue, ref));
    const message = await rows.lockMessage(tx, await rows.loadMessage(tx, id));
    if (!message) return;
    const { progress } = message;
    const current = progress.phase === 'claimed' && progress.owner === owner && progress.attempt === attempt;
    if (!applyResult(tx, message, settlement, current)) return rows.updateHistory(tx, message);

    if (type === 'submitted' || type === 'delivered' || type === 'unknown') openConversation(tx, message);
    if (ref !== undefined) {
      tx.run('INSERT INTO refs VALUES (?, ?, ?) ON CONFLICT DO NOTHING', queue, ref, id);
      await applyEarlyReceipt(tx, message, queue, ref);
    }
    if (current && recalled !== undefined) life.recordRecall(message, tx, recalled);
    else if (current && endsAttempt) life.endAttempt(message, tx);
    await advance(tx, message);
  },

  async receipt(tx, { queue, receipt: { ref, result, otherReadings } }): Promise<ReceiptMatch> {
    if (!tx.exclusive) await tx.lock(refLock(queue, ref));
    const known = await messagesWithRef(tx, queue, ref);
    if (countPending(known, queue, ref) > 1) return { match: 'ambiguous' };
    const message = await rows.lockMessage(
      tx,
      known.find((one) => life.pendingParts(one, queue, ref).length > 0) ?? known[0],
    );
    const [part] = message ? life.pendingParts(message, queue, ref) : [];
    if (message && part !== undefined) {
      life.recordReceipt(message, tx, part, result);
      await advance(tx, message);
      return { match: 'settled' };
    }
    // Even a known id is held: the network may have given it out again, to a message whose answer is still on its way.
    await holdEarlyReceipt(tx, queue, ref, result, message !== undefined);
    if (!message) return { match: 'unmatched', wouldMatch: await readingThatMatches(tx, queue, otherReadings) };
    note(message, tx.now, 'late-receipt', `${queue}: ${life.describeReceipt(result)}`);
    rows.updateHistory(tx, message);
    return { match: 'repeat' };
  },
};
