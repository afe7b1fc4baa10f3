// A charging record gets its position only after its own commit, and under one lock. Nodes commit in any order, so a
// position assigned earlier could become visible behind a reader's cursor.

import type { Charge, NumberedCharge } from '../../../core/model/charging.ts';
import {
  chargeGapsAddress,
  type ChfCursor,
  chfCursorAddress,
  chfRetryScope,
  lastChargeAddress,
} from '../../../core/ports/chf-progress.ts';
import type { Lists, RecordAddress } from '../../../core/ports/store.ts';
import type { RestoreGap } from '../../../core/ports/operations/repairs.ts';
import { bulk } from '../../sql.ts';
import type { Transaction } from '../../commit/transaction.ts';
import { listRecords, readRecord, writeRecord } from '../records.ts';
import type { Operations } from '../../commit/operation.ts';
import { decodeRow, isText, parseChecked } from '../repair/unreadable.ts';
import { firstPage } from '../../../core/util/pages.ts';

export const chargesLock = 'charges';
const numberingBatchSize = 50;
const deleteBatchSize = 1000;

const insertCharge = bulk('iit', 'INSERT INTO charges VALUES (?, ?, ?)');

const read = <Value>(tx: Transaction, { scope, key }: RecordAddress): Promise<Value | undefined> =>
  readRecord<Value>(tx, scope, key);
const write = (tx: Transaction, { scope, key }: RecordAddress, value: unknown): void =>
  writeRecord(tx, scope, key, value);

/** The table is the fallback for a record that has been set aside. */
const lastPosition = async (tx: Transaction): Promise<number> =>
  (await read<number>(tx, lastChargeAddress)) ??
  (await tx.get<{ last: number | null }>('SELECT max(position) AS last FROM charges'))?.last ??
  0;

const isSound = ({ at, payer }: Charge): boolean => Number.isSafeInteger(at) && isText(payer.addr);

export function toNewCharges({ id, records }: { id: number; records: string }): Charge[] {
  return decodeRow('new_charges', [id], () => parseChecked<Charge[]>(records, (all) => all.every(isSound)));
}

export function toCharge({ position, detail }: { position: number; detail: string }): NumberedCharge {
  return { position, ...decodeRow('charges', [position], () => parseChecked(detail, isSound)) };
}

const loadRestoreGaps = async (tx: Transaction): Promise<RestoreGap[]> =>
  (await read<RestoreGap[]>(tx, chargeGapsAddress)) ?? [];

/**
 * A billing system may have read positions that a restored store no longer has. No position may be given out twice, and
 * only the clock tells how many there may have been. So new positions begin at 100 for each millisecond since 1970.
 */
export async function skipLostPositions(tx: Transaction): Promise<void> {
  await tx.lock(chargesLock);
  const [last, gaps, cursor] = await Promise.all([
    lastPosition(tx),
    loadRestoreGaps(tx),
    read<ChfCursor>(tx, chfCursorAddress),
  ]);
  if (last === 0 && !tx.policy.charging) return;
  const next = Math.max(Math.floor(tx.now) * 100, last + 1_000_000);
  write(tx, chargeGapsAddress, [...gaps, { at: tx.now, last, next }]);
  write(tx, lastChargeAddress, next);
  // Any record of the backup may have gone to the CHF after the backup was made.
  if (cursor) write(tx, chfCursorAddress, { ...cursor, offered: last });
}

/** Assigns positions to a batch of new charging records. Returns whether more records may be waiting. */
async function numberCharges(tx: Transaction): Promise<boolean> {
  // Each short record becomes a row of its own, so its bytes count four times.
  const sizes = await tx.all<{ id: number; size: number }>(
    `SELECT id, 4 * octet_length(records) AS size FROM new_charges ORDER BY id LIMIT ${numberingBatchSize}`,
  );
  if (sizes.length === 0) return false;
  const { items, more } = firstPage(sizes, numberingBatchSize);
  const sql = 'SELECT id, records FROM new_charges WHERE id = ?';
  const rows = await Promise.all(items.map(async ({ id }) => tx.get<{ id: number; records: string }>(sql, id)));
  const commits = rows.filter((row) => row !== undefined);
  const last = await lastPosition(tx);
  const charges = commits.flatMap(toNewCharges);
  tx.runMany(
    insertCharge,
    charges.map((charge, index) => [last + index + 1, charge.at, JSON.stringify(charge)]),
  );
  for (const { id } of commits) tx.run('DELETE FROM new_charges WHERE id = ?', id);
  write(tx, lastChargeAddress, last + charges.length);
  return more;
}

/** The sender stores a retry before its cursor passes the record, so the cursor is read first. */
async function firstOwedToChf(tx: Transaction): Promise<number> {
  if (!tx.policy.charging?.hasChf) return Infinity;
  const cursor = await read<ChfCursor>(tx, chfCursorAddress);
  const [retry] = (await listRecords(tx, { scope: chfRetryScope, limit: 1 })).items;
  return Math.min((cursor?.after ?? 0) + 1, Number(retry?.key ?? Infinity));
}

/** Deletes only from the lowest position upwards, so that the remaining records have no gap. */
async function deleteOldCharges(tx: Transaction, before: number): Promise<boolean> {
  const oldest = async (limit: number): Promise<{ position: number; at: number }[]> =>
    tx.all('SELECT position, at FROM charges ORDER BY position LIMIT ?', limit);
  const [first] = await oldest(1);
  if (!first || first.at > before) return false;
  const owed = await firstOwedToChf(tx);
  if (first.position >= owed) return false;
  const rows = await oldest(deleteBatchSize);
  const firstKept = rows.find(({ at, position }) => at > before || position >= owed)?.position;
  tx.run('DELETE FROM charges WHERE position < ?', firstKept ?? (rows.at(-1)?.position ?? 0) + 1);
  return firstKept === undefined;
}

/** Returns whether there is more to do. */
export async function maintainCharges(tx: Transaction): Promise<boolean> {
  const { charging } = tx.policy;
  if (!charging || !(await tx.tryLock(chargesLock))) return false;
  return [await numberCharges(tx), await deleteOldCharges(tx, tx.now - charging.keep)].includes(true);
}

export const charges: Operations<Pick<Lists, 'listCharges'>> = {
  async listCharges(tx, { after, limit }) {
    await tx.lock(chargesLock);
    const isBehind = await numberCharges(tx);
    const sql = 'SELECT position, detail FROM charges WHERE position > ? ORDER BY position LIMIT ?';
    const found = await tx.all<{ position: number; detail: string }>(sql, after, limit);
    // A page ends at a gap, so that the reader's next request learns of the gap.
    const rows = found.filter(({ position }, index) => position - index === found[0]?.position);
    const [last, gaps] = await Promise.all([lastPosition(tx), loadRestoreGaps(tx)]);
    const more = isBehind || (rows.at(-1)?.position ?? last) < last;
    const restore = gaps.find((gap) => gap.last <= after && after < gap.next);
    return { charges: rows.map(toCharge), last, more, restore };
  },
};
