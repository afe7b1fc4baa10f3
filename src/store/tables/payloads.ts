// Stored payloads and their chunks. A payload stays while a job keeps it, or an open message refers to it.

import { hash } from 'node:crypto';
import {
  chunkSize,
  maxStoredBytesPerOwner,
  type StoredPayload,
  uploadKeptMs,
} from '../../core/model/stored-payload.ts';
import type { StoredPayloads } from '../../core/ports/operations/stored-payloads.ts';
import type { Operations } from '../commit/operation.ts';
import type { Transaction } from '../commit/transaction.ts';
import { decodeRow } from './repair/unreadable.ts';

const counterPrefix = 'open with payload ';

/** Counts the open messages that refer to a stored payload. */
export const payloadCounterOf = (id: string): string => counterPrefix + id;

const chunksDeletedAtOnce = 4;
/** Another node may have checked a payload just before its release, and has yet to commit a message that refers to it. */
const commitMarginMs = 2000;

interface ChunkRow {
  payload: string;
  number: number;
  digest: string;
  content: string;
}

const digestOf = (content: string): string => hash('sha256', content, 'base64url').slice(0, 22);

export function toChunk({ payload, number, digest, content }: ChunkRow): string {
  return decodeRow('payload_chunks', [payload, number], () => {
    if (digestOf(content) !== digest) throw new Error('the content does not match its digest');
    return content;
  });
}

/** Whether the payload has been uploaded to its end, and has not been released. */
export async function isPayloadAvailable(tx: Transaction, { id, size }: StoredPayload): Promise<boolean> {
  const sql = 'SELECT 1 AS found FROM payloads WHERE id = ? AND size = ? AND (expires_at IS NULL OR expires_at > ?)';
  return (await tx.get(sql, id, size, tx.now)) !== undefined;
}

/** Keeps an upload until `releasePayload`. Returns false if the upload is gone, or another job keeps it. */
export async function keepPayload(tx: Transaction, payload: StoredPayload): Promise<boolean> {
  await tx.lock(`payload ${payload.id}`);
  const sql = 'SELECT 1 AS found FROM payloads WHERE id = ? AND size = ? AND expires_at > ?';
  if (!(await tx.get(sql, payload.id, payload.size, tx.now))) return false;
  tx.run('UPDATE payloads SET expires_at = NULL WHERE id = ?', payload.id);
  return true;
}

/** No further message may refer to the payload. The sweep deletes the payload once its open messages have ended. */
export function releasePayload(tx: Transaction, id: string): void {
  tx.run('UPDATE payloads SET expires_at = ? WHERE id = ?', tx.now, id);
}

/** Deletes a few chunks of one payload that nothing needs. Returns whether there was such a payload. */
export async function deleteUnusedPayload(tx: Transaction): Promise<boolean> {
  const openMessages = `SELECT coalesce(sum(value), 0) FROM tallies WHERE name = '${counterPrefix}' || payloads.id`;
  const unused = await tx.get<{ id: string }>(
    `SELECT id FROM payloads WHERE expires_at <= ? AND (${openMessages}) <= 0 LIMIT 1`,
    tx.now - (tx.exclusive ? 0 : commitMarginMs),
  );
  if (!unused || (await tx.batch.total(tx, payloadCounterOf(unused.id))) > 0) return false;
  const { id } = unused;
  const sql = `SELECT number FROM payload_chunks WHERE payload = ? ORDER BY number LIMIT ${chunksDeletedAtOnce}`;
  const last = (await tx.all<{ number: number }>(sql, id)).at(-1);
  if (last) tx.run('DELETE FROM payload_chunks WHERE payload = ? AND number <= ?', id, last.number);
  else {
    tx.run('DELETE FROM payloads WHERE id = ?', id);
    tx.run('DELETE FROM tallies WHERE name = ?', payloadCounterOf(id));
  }
  return true;
}

export const storedPayloads: Operations<StoredPayloads> = {
  async appendPayloadChunk(tx, { id, owner, number, base64 }) {
    const size = number * chunkSize + Buffer.byteLength(base64, 'base64');
    const sql = 'SELECT CAST(sum(size) AS BIGINT) AS total FROM payloads WHERE owner = ? AND id <> ?';
    const others = (await tx.get<{ total: number | null }>(sql, owner, id))?.total ?? 0;
    if (others + size > maxStoredBytesPerOwner) return 'full';
    tx.run(
      'INSERT INTO payloads VALUES (?, ?, ?, ?) ON CONFLICT (id) DO UPDATE SET size = excluded.size, expires_at = excluded.expires_at',
      ...[id, owner, size, tx.now + uploadKeptMs],
    );
    tx.run(
      'INSERT INTO payload_chunks VALUES (?, ?, ?, ?) ON CONFLICT DO NOTHING',
      id,
      number,
      digestOf(base64),
      base64,
    );
    return 'stored';
  },

  async readPayloadChunk(tx, { id, number }) {
    const row = await tx.get<ChunkRow>('SELECT * FROM payload_chunks WHERE payload = ? AND number = ?', id, number);
    return row && toChunk(row);
  },

  discardPayload(tx, { id }) {
    tx.run('UPDATE payloads SET expires_at = ? WHERE id = ? AND expires_at IS NOT NULL', tx.now, id);
    return Promise.resolve();
  },
};
