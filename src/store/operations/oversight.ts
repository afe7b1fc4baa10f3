// What an operator asks of the store.

import type { Uplink } from '../../core/adapter.ts';
import { failureCause } from '../../core/failure.ts';
import { fail } from '../../core/lifecycle.ts';
import { openStates, repeatKeyPrefix } from '../../core/message.ts';
import type { MessageRecord } from '../../core/record.ts';
import type { Census, DeadLetter, Oversight, UsageRow } from '../../core/store.ts';
import { endOfPrefix, parse, type Transaction } from '../transaction.ts';
import { advance } from './advance.ts';
import { assemblyTally } from './assembly-rows.ts';
import { deadLetterTally, deleteDeadLetter } from './dead-letter-rows.ts';
import { deviceTally } from './device-changes.ts';
import { loadByAddress } from './device-rows.ts';
import * as rows from './message-rows.ts';
import { isAlive, loadNodes } from './node-rows.ts';
import { pausedQueues } from './nodes.ts';
import { writeRecord } from './records.ts';
import type { Operations } from './types.ts';
import { queueUplink } from './uplinks.ts';

interface LetterRow {
  id: number;
  created_at: number;
  detail: string;
}

function toLetter({ id, created_at: at, detail }: LetterRow): DeadLetter {
  return { id, at, ...parse<Omit<DeadLetter, 'id' | 'at'>>(detail) };
}

function toRecord({ id, body, progress }: MessageRecord): MessageRecord {
  return { id, body, progress };
}

async function rowsWithMsgId(
  tx: Transaction,
  { msgId, after, limit }: { msgId: string; after?: string; limit: number },
): Promise<(rows.MessageRow & { repeat_key: string })[]> {
  const prefix = repeatKeyPrefix(msgId);
  return tx.all(
    `SELECT repeat_key, ${rows.messageColumns} FROM messages WHERE repeat_key > ? AND repeat_key < ?
     ORDER BY repeat_key LIMIT ?`,
    ...[after?.startsWith(prefix) ? after : prefix, endOfPrefix(prefix), limit],
  );
}

async function retryLetter(
  tx: Transaction,
  { id, adapter, uplink: hints, bytes }: DeadLetter,
): Promise<{ refusal?: string; msgId?: string }> {
  if (adapter === undefined || !hints)
    return { refusal: 'these bytes were never a whole message, so they can only be read or dropped' };
  const device = await loadByAddress(tx, adapter, hints.address);
  if (!device) return { refusal: `no device has the address ${hints.address} on ${adapter}; add it first` };
  await tx.lock(rows.deviceLock(device.id));
  const content = Buffer.from(bytes, 'base64');
  const uplink: Uplink = { ...hints, msgId: undefined, content: hints.isText ? content.toString() : content };
  const queued = await queueUplink(tx, { adapter, uplink, device, retryOf: id });
  return 'failure' in queued ? { refusal: failureCause(queued.failure) } : { msgId: queued.msgId };
}

export const oversight: Operations<Oversight> = {
  async census(tx) {
    const sql = 'SELECT name, CAST(sum(value) AS BIGINT) AS total FROM tallies GROUP BY name';
    const totals = new Map(
      (await tx.all<{ name: string; total: number }>(sql)).map(({ name, total }) => [name, total]),
    );
    const census: Census = {
      queues: {},
      devices: totals.get(deviceTally) ?? 0,
      deadLetters: totals.get(deadLetterTally) ?? 0,
      reassemblies: totals.get(assemblyTally) ?? 0,
      pendingDuties: {},
      paused: await pausedQueues(tx),
      nodes: (await loadNodes(tx)).filter((node) => isAlive(tx, node)).map(({ id, info }) => ({ id, ...info })),
    };
    for (const [name, total] of totals) {
      const [, stateName, queue] = /^queue (\w+) (.+)$/s.exec(name) ?? [];
      const state = openStates.find((candidate) => candidate === stateName);
      if (state && queue && total > 0) (census.queues[queue] ??= {})[state] = total;
      if (name.startsWith('duty ')) census.pendingDuties[name.slice('duty '.length)] = total;
    }
    return census;
  },

  async trace(tx, query) {
    const sql = `SELECT ${rows.messageColumns} FROM messages WHERE device = ? ORDER BY id DESC LIMIT ?`;
    const found = await ('device' in query
      ? tx.all<rows.MessageRow>(sql, query.device, query.limit)
      : rowsWithMsgId(tx, query));
    const messages = found
      .map(rows.fromRow)
      .filter(({ body }) => 'device' in query || body.envelope.msgId === query.msgId);
    const reportIds = messages.flatMap(({ progress: { reportId } }) =>
      reportId === undefined || found.some(({ id }) => id === reportId) ? [] : [reportId],
    );
    const reports = await Promise.all(reportIds.map((id) => rows.loadMessage(tx, id)));
    return [...messages, ...reports.filter((report) => report !== undefined)]
      .map(toRecord)
      .sort((one, other) => one.body.createdAt - other.body.createdAt || one.id - other.id);
  },

  async listCopies(tx, page) {
    const found = await rowsWithMsgId(tx, page);
    const next = found.length === page.limit ? found.at(-1)?.repeat_key : undefined;
    const copies = found.map(rows.fromRow).filter(({ body }) => body.envelope.msgId === page.msgId);
    return { copies: copies.map(toRecord), next };
  },

  async cancelMessage(tx, { id, by }) {
    const message = await rows.lockMessage(tx, await rows.loadMessage(tx, id));
    if (!message) return { unknown: true };
    const { phase, state } = message.progress;
    if (phase === 'done') return { refusal: `message ${id} is already ${state}` };
    if (phase === 'claimed' || state === 'submitted') return { refusal: `message ${id} is already with the network` };
    fail(message, tx.now, { code: 'CANCELLED', reason: `by ${by}` });
    await advance(tx, message);
    return {};
  },

  async setPaused(tx, { queue, paused }) {
    await tx.lock('paused');
    const others = (await pausedQueues(tx)).filter((name) => name !== queue);
    writeRecord(tx, 'store', 'paused', paused ? [...others, queue] : others);
  },

  async listDeadLetters(tx, { before = Number.MAX_SAFE_INTEGER, limit }) {
    const sql = 'SELECT id, created_at, detail FROM dead_letters WHERE id < ? ORDER BY id DESC LIMIT ?';
    return (await tx.all<LetterRow>(sql, before, limit)).map(toLetter);
  },

  async resolveDeadLetter(tx, { id, action }) {
    await tx.lock(`dead letter ${id}`);
    const row = await tx.get<LetterRow>(
      `SELECT id, created_at, detail FROM dead_letters WHERE id = ?${tx.forUpdate}`,
      id,
    );
    if (!row) return { unknown: true };
    const result = action === 'retry' ? await retryLetter(tx, toLetter(row)) : {};
    if (result.refusal === undefined) deleteDeadLetter(tx, id);
    return result;
  },

  async usage(tx, { from, to, after, limit }) {
    const sums = ['messages', 'parts', 'bytes']
      .map((column) => `CAST(sum(${column}) AS BIGINT) AS ${column}`)
      .join(', ');
    return tx.all<UsageRow>(
      `SELECT day, originator, adapter, ${sums} FROM usage WHERE (day, originator, adapter) > (?, ?, ?) AND day <= ?
       GROUP BY day, originator, adapter ORDER BY day, originator, adapter LIMIT ?`,
      ...[after?.day ?? from, after?.originator ?? '', after?.adapter ?? '', to, limit],
    );
  },
};
