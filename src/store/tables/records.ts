// JSON values by scope and key.

import type { RecordAddress, Records } from '../../core/ports/store.ts';
import { bulk, endOfPrefix, parse, type SqlWriter } from '../sql.ts';
import type { Transaction } from '../commit/transaction.ts';
import type { Operations } from '../commit/operation.ts';
import { decodeRow } from './repair/unreadable.ts';
import { blockListScope, type BlockRecord, blocksIn } from '../../core/model/block-list.ts';
import { firstPage, maxPageBytes } from '../../core/util/pages.ts';
import { maxRecordsInPage, type RecordPage, type RecordRange } from '../../core/ports/operations/record-pages.ts';

const unexpired = '(expires_at IS NULL OR expires_at > ?)';

export const recordLock = ({ scope, key }: RecordAddress): string => `record ${scope} ${key}`;

export function toRecordValue({ scope, name, value }: Record<'scope' | 'name' | 'value', string>): unknown {
  return decodeRow('records', [scope, name], () => {
    const parsed = parse<unknown>(value);
    // An entry whose field names are damaged would block nobody.
    if (scope === blockListScope && blocksIn(parsed as BlockRecord).length === 0) throw new Error('it holds no block');
    return parsed;
  });
}

export async function readRecord<Value>(tx: Transaction, scope: string, key: string): Promise<Value | undefined> {
  const sql = `SELECT value FROM records WHERE scope = ? AND name = ? AND ${unexpired}`;
  const row = await tx.get<{ value: string }>(sql, scope, key, tx.now);
  return row && (toRecordValue({ scope, name: key, ...row }) as Value);
}

export function writeRecord(tx: SqlWriter, scope: string, key: string, value: unknown, expiresAt?: number): void {
  if (value === undefined) return tx.run('DELETE FROM records WHERE scope = ? AND name = ?', scope, key);
  tx.run(
    `INSERT INTO records VALUES (?, ?, ?, ?)
     ON CONFLICT (scope, name) DO UPDATE SET value = excluded.value, expires_at = excluded.expires_at`,
    ...[scope, key, JSON.stringify(value), expiresAt === undefined ? null : Math.ceil(expiresAt)],
  );
}

const putLasting = bulk(
  'ttt',
  'INSERT INTO records VALUES (?, ?, ?, NULL) ON CONFLICT (scope, name) DO UPDATE SET value = excluded.value, expires_at = NULL',
);
const deleteByKey = bulk('tt', 'DELETE FROM records WHERE scope = ? AND name = ?');

/** As `writeRecord` for each record, but in two statements. The records do not expire. */
export function writeRecords(tx: SqlWriter, writes: (RecordAddress & { value: unknown })[]): void {
  const last = [...new Map(writes.map((write) => [JSON.stringify([write.scope, write.key]), write])).values()];
  tx.runMany(
    deleteByKey,
    last.flatMap(({ scope, key, value }) => (value === undefined ? [[scope, key]] : [])),
  );
  tx.runMany(
    putLasting,
    last.flatMap(({ scope, key, value }) => (value === undefined ? [] : [[scope, key, JSON.stringify(value)]])),
  );
}

/** A value comes along with its key if a page full of such values would fit. A longer value takes a second read. */
export async function listRecords(tx: Transaction, range: RecordRange): Promise<RecordPage> {
  const { scope, prefix = '', after } = range;
  const limit = Math.min(range.limit, maxRecordsInPage);
  const found = await tx.all<{ name: string; value: string | null; size: number }>(
    `SELECT name, CASE WHEN octet_length(value) <= ? THEN value END AS value,
       octet_length(name) + octet_length(value) AS size
     FROM records WHERE scope = ? AND name ${after === undefined ? '>=' : '>'} ? AND name < ?
     AND ${unexpired} ORDER BY name LIMIT ?`,
    ...[Math.floor(maxPageBytes / Math.max(limit, 1)), scope, after ?? prefix, endOfPrefix(prefix), tx.now, limit],
  );
  const { items: rows, more } = firstPage(found, limit);
  const long = rows.filter(({ value }) => value === null);
  const longValues = new Map(
    await Promise.all(long.map(async ({ name }) => [name, await readRecord(tx, scope, name)] as const)),
  );
  const items = rows.map(({ name, value }) => ({
    key: name,
    value: value === null ? longValues.get(name) : toRecordValue({ scope, name, value }),
  }));
  // Another node may have deleted a long record between the two reads.
  return { items: items.filter(({ value }) => value !== undefined), next: more ? rows.at(-1)?.name : undefined };
}

/** The records of one transaction, for the core's functions that read from a store. */
export const recordsIn = (tx: Transaction): Pick<Records, 'listRecords'> => ({
  listRecords: (range) => listRecords(tx, range),
});

/** Reads no value, so the size of the values does not matter. */
export async function listKeys(tx: Transaction, scope: string, limit: number): Promise<string[]> {
  const sql = `SELECT name FROM records WHERE scope = ? AND ${unexpired} ORDER BY name LIMIT ?`;
  return (await tx.all<{ name: string }>(sql, scope, tx.now, limit)).map(({ name }) => name);
}

async function countRecords(tx: Transaction, { scope, most }: { scope: string; most: number }): Promise<number> {
  const sql = `SELECT count(*) AS count FROM (SELECT 1 FROM records WHERE scope = ? AND ${unexpired} LIMIT ?) AS page`;
  return (await tx.get<{ count: number }>(sql, scope, tx.now, most))?.count ?? 0;
}

export const records: Operations<Omit<Records, 'changeRecords'>> = {
  getRecords: (tx, addresses) => Promise.all(addresses.map(({ scope, key }) => readRecord(tx, scope, key))),

  async putRecord(tx, { scope, key, value, expiresAt, expected }) {
    await tx.lock(recordLock({ scope, key }));
    if (expected && JSON.stringify(await readRecord(tx, scope, key)) !== JSON.stringify(expected.value)) return false;
    writeRecord(tx, scope, key, value, expiresAt);
    return true;
  },

  listRecords,
  countRecords,

  async listScopes(tx, { prefix, after = prefix, limit, maxCounted }) {
    const selectNext = 'SELECT scope FROM records WHERE scope > ? AND scope < ? ORDER BY scope LIMIT 1';
    const scopes: { scope: string; count: number }[] = [];
    while (scopes.length < limit) {
      const next = await tx.get<{ scope: string }>(selectNext, scopes.at(-1)?.scope ?? after, endOfPrefix(prefix));
      if (!next) break;
      scopes.push({ scope: next.scope, count: await countRecords(tx, { scope: next.scope, most: maxCounted }) });
    }
    return scopes;
  },
};

/** Returns how many rows were found. */
export async function deleteExpiredRecords(tx: Transaction, limit: number): Promise<number> {
  const expired = await tx.all<{ scope: string; name: string }>(
    `SELECT scope, name FROM records WHERE expires_at <= ? LIMIT ${limit}${tx.skipLocked}`,
    tx.now,
  );
  for (const { scope, name } of expired)
    tx.run('DELETE FROM records WHERE scope = ? AND name = ? AND expires_at <= ?', scope, name, tx.now);
  return expired.length;
}
