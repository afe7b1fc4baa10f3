// Messages as rows: reading, writing and locking them.

import { timerOf } from '../../core/lifecycle.ts';
import { rankOf } from '../../core/message.ts';
import { laneOf, type MessageBody, type MessageRecord, type Progress } from '../../core/record.ts';
import { type Parameter, parse, type Transaction } from '../transaction.ts';

export interface MessageRow {
  id: number;
  place: number | null;
  progress: string;
  body: string;
}

export const messageColumns = 'id, place, progress, body';

const selectById = `SELECT ${messageColumns} FROM messages WHERE id = ?`;
const selectByKey = `SELECT ${messageColumns} FROM messages WHERE repeat_key = ?`;
const selectFirstInLane = `SELECT ${messageColumns} FROM messages WHERE lane = ? ORDER BY place LIMIT 1`;

export interface StoredMessage extends MessageRecord {
  /** Its place in its lane, while it holds one. */
  place: number | null;
  /** The tally that counts it now. */
  countedAs?: string;
}

export const openTally = 'open';

function tallyOf({ phase, route, state }: Progress): string | undefined {
  return phase === 'done' ? undefined : `queue ${state} ${route.adapter}`;
}

export function fromRow({ id, place, progress: progressJson, body }: MessageRow): StoredMessage {
  const progress = parse<Progress>(progressJson);
  return { id, place, progress, body: parse(body), countedAs: tallyOf(progress) };
}

export const readySlot = (queue: string, node = ''): string => `ready ${node} ${queue}`;
export const parkedSlot = (queue: string): string => `parked ${queue}`;
export const claimedSlot = (owner: string): string => `claimed ${owner}`;
const afterClaimedSlots = 'claimed!';

function slotOf({ phase, route, node, owner = '' }: Progress): string | null {
  if (phase === 'ready') return readySlot(route.adapter, node);
  if (phase === 'claimed') return claimedSlot(owner);
  return phase === 'parked' ? parkedSlot(route.adapter) : null;
}

export const deviceLock = (id: string): string => `device ${id}`;

/** Whoever changes a message holds this lock. It covers the message's lane, and the lane of a report to its device. */
export function lockOf(body: MessageBody): string {
  if (body.device !== undefined) return deviceLock(body.device);
  const { msgId, originator, recipient } = body.envelope;
  return laneOf(body) ?? `message ${msgId} ${originator.addr} ${recipient.addr}`;
}

export async function loadMessage(tx: Transaction, id: number): Promise<StoredMessage | undefined> {
  const recent = tx.recent?.take(id);
  if (recent) return recent;
  const row = await tx.get<MessageRow>(selectById, id);
  return row && fromRow(row);
}

/** For messages that were probably written a moment ago. `from` is what follows the columns of a SELECT. */
export async function selectRecent(
  tx: Transaction,
  from: string,
  ...parameters: Parameter[]
): Promise<StoredMessage[]> {
  if (!tx.recent) return (await tx.all<MessageRow>(`SELECT ${messageColumns} ${from}`, ...parameters)).map(fromRow);
  const messages: StoredMessage[] = [];
  for (const { id } of await tx.all<{ id: number }>(`SELECT id ${from}`, ...parameters)) {
    const message = await loadMessage(tx, id);
    if (message) messages.push(message);
  }
  return messages;
}

export async function loadByKey(tx: Transaction, key: string): Promise<StoredMessage | undefined> {
  const row = await tx.get<MessageRow>(selectByKey, key);
  return row && fromRow(row);
}

/** Locks a message that was read without its lock, and returns it as it is now. */
export async function lockMessage(
  tx: Transaction,
  message: StoredMessage | undefined,
): Promise<StoredMessage | undefined> {
  if (!message || tx.exclusive) return message;
  await tx.lock(lockOf(message.body));
  return loadMessage(tx, message.id);
}

/** Visits each message afresh under its lock, and passes over those that another node holds. */
export async function forEachLocked(
  tx: Transaction,
  rows: MessageRow[],
  visit: (message: StoredMessage) => Promise<void>,
): Promise<void> {
  const byLock = new Map<string, number[]>();
  for (const row of rows) {
    const lock = tx.exclusive ? '' : lockOf(parse(row.body));
    const ids = byLock.get(lock);
    if (ids) ids.push(row.id);
    else byLock.set(lock, [row.id]);
  }
  await Promise.all(
    [...byLock].map(async ([lock, ids]) => {
      if (!(await tx.tryLock(lock))) return;
      for (const id of ids) {
        const message = await loadMessage(tx, id);
        if (message) await visit(message);
      }
    }),
  );
}

function recount({ batch }: Transaction, message: StoredMessage): void {
  const { countedAs } = message;
  const tally = tallyOf(message.progress);
  if (message.progress.phase === 'ready') batch.wake(message.progress.route.adapter);
  if (tally === countedAs) return;
  batch.tally(countedAs ?? openTally, countedAs ? -1 : 1);
  batch.tally(tally ?? openTally, tally ? 1 : -1);
  message.countedAs = tally;
}

function changingColumns(tx: Transaction, message: StoredMessage): (string | number | null)[] {
  const { place, progress } = message;
  return [
    place === null ? null : (laneOf(message.body) ?? null),
    place,
    slotOf(progress),
    timerOf(message, tx) ?? null,
    progress.phase === 'done' ? tx.now : null,
    JSON.stringify(progress),
  ];
}

export function insertMessage(tx: Transaction, message: StoredMessage, key: string | null): void {
  const { id, body } = message;
  recount(tx, message);
  tx.recent?.written(message);
  tx.run(
    `INSERT INTO messages (lane, place, slot, timer_at, finished_at, progress, id, repeat_key, device, priority, body)
     VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)`,
    ...changingColumns(tx, message),
    id,
    key,
    body.device ?? null,
    rankOf(body.envelope),
    JSON.stringify(body),
  );
}

export function updateMessage(tx: Transaction, message: StoredMessage): void {
  recount(tx, message);
  tx.recent?.written(message);
  tx.run(
    'UPDATE messages SET lane = ?, place = ?, slot = ?, timer_at = ?, finished_at = ?, progress = ? WHERE id = ?',
    ...changingColumns(tx, message),
    message.id,
  );
}

/** For a claim, which changes nothing else that is indexed. */
export function updateSlot(tx: Transaction, message: StoredMessage): void {
  const { id, progress } = message;
  tx.recent?.written(message);
  tx.run('UPDATE messages SET slot = ?, progress = ? WHERE id = ?', slotOf(progress), JSON.stringify(progress), id);
}

/** For a note in the history, which must not restart a finished message's retention. */
export function updateHistory(tx: Transaction, message: StoredMessage): void {
  const { id, progress } = message;
  tx.recent?.written(message);
  tx.run('UPDATE messages SET progress = ? WHERE id = ?', JSON.stringify(progress), id);
}

/** For each queue, the earliest `claimedAt` among the messages that any node is sending now. */
export async function oldestOpenClaims(tx: Transaction): Promise<Map<string, number>> {
  const sql = 'SELECT progress FROM messages WHERE slot >= ? AND slot < ?';
  const oldest = new Map<string, number>();
  for (const row of await tx.all<{ progress: string }>(sql, claimedSlot(''), afterClaimedSlots)) {
    const { route, claimedAt = 0 } = parse<Progress>(row.progress);
    oldest.set(route.adapter, Math.min(claimedAt, oldest.get(route.adapter) ?? Infinity));
  }
  return oldest;
}

export async function firstInLane(tx: Transaction, lane: string): Promise<StoredMessage | undefined> {
  const row = await tx.get<MessageRow>(selectFirstInLane, lane);
  return row && fromRow(row);
}

export async function lastPlace(tx: Transaction, lane: string): Promise<number | undefined> {
  const sql = 'SELECT place FROM messages WHERE lane = ? ORDER BY place DESC LIMIT 1';
  return (await tx.get<{ place: number }>(sql, lane))?.place;
}
