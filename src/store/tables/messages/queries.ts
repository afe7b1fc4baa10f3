// Queries for messages. Each query reads the table, drops the rows of which the working set has a newer version, and
// adds the matches from the working set.

import { dedupKeyPrefix } from '../../../core/model/message.ts';
import { type MessageRecord, queueOf } from '../../../core/model/record.ts';
import type { ListedMessage } from '../../../core/model/listed-message.ts';
import { endOfPrefix, type MaybePromise, type Parameter } from '../../sql.ts';
import type { Transaction } from '../../commit/transaction.ts';
import { decodeMessage, type EncodedMessage } from './encoding.ts';
import {
  type FoundMessage,
  foundRecord,
  foundRow,
  loadOutlines,
  loadPage,
  type MessagePage,
  sizedColumns,
  type SizedRow,
} from './pages.ts';
import { claimedSlot, messageColumns } from './rows.ts';
import { beforeAllTimes, longestCommitMs } from './scan-starts.ts';

const select = `SELECT ${messageColumns} FROM messages`;

/** Some SMSCs give every message the same id. Only the newest few messages with an id can matter. */
const maxMessagesPerRef = 256;

const selectSized = `SELECT ${sizedColumns} FROM messages`;

const selectById = `${select} WHERE id = ?`;
const selectWithLaneEnd = `SELECT ${messageColumns}, CASE WHEN NOT EXISTS (
    SELECT 1 FROM messages AS later WHERE later.lane = messages.lane AND later.place > messages.place
  ) THEN lane END AS ended_lane FROM messages WHERE id = ?`;
const selectByRef = `SELECT ${messageColumns} FROM refs JOIN messages ON id = message WHERE queue = ? AND ref = ?
  ORDER BY message DESC LIMIT ${maxMessagesPerRef}`;
const laneStart = 'WHERE lane = ? AND place > ? ORDER BY place LIMIT ?';
const selectLaneStart = `${select} ${laneStart}`;
const selectLaneEnd = 'SELECT id, place FROM messages WHERE lane = ? ORDER BY place DESC LIMIT ?';

type Sortable = Pick<MessageRecord, 'id' | 'key' | 'place' | 'timerAt'>;
type Order = (one: Sortable, other: Sortable) => number;

const oldestFirst: Order = (one, other) => one.id - other.id;
const newestFirst: Order = (one, other) => other.id - one.id;
const byPlace: Order = (one, other) => (one.place ?? 0) - (other.place ?? 0);
const byTimer: Order = (one, other) => (one.timerAt ?? 0) - (other.timerAt ?? 0) || one.id - other.id;

function merge(
  tx: Transaction,
  rows: EncodedMessage[],
  newer: MessageRecord[],
  order: Order,
  limit: number,
): MessageRecord[] {
  let taken = 0;
  for (const row of rows) if (!tx.workingSet.get(row.id) && taken++ < limit) newer.push(decodeMessage(row));
  return newer.length > 1 ? newer.sort(order).slice(0, limit) : newer;
}

function mergeFound(
  tx: Transaction,
  rows: SizedRow[],
  newer: MessageRecord[],
  order: Order,
  limit: number,
): FoundMessage[] {
  const stored = rows.filter(({ id }) => !tx.workingSet.get(id)).slice(0, limit);
  return [...newer.map(foundRecord), ...stored.map(foundRow)].sort(order).slice(0, limit);
}

export const countOutdated = (tx: Transaction, matches: (record: MessageRecord) => boolean): number =>
  tx.workingSet.all().filter(({ stored }) => stored && matches(stored)).length;

/**
 * Runs one of the rarer queries, which scan the whole working set. `sql` follows the table's name, and ends with an
 * ORDER BY.
 */
async function search(
  tx: Transaction,
  query: {
    sql: string;
    parameters: Parameter[];
    matches: (record: MessageRecord) => boolean;
    order: Order;
    limit: number;
  },
  locking = '',
): Promise<FoundMessage[]> {
  const { sql, parameters, matches, order, limit } = query;
  const outdated = countOutdated(tx, matches);
  const rows = await tx.all<SizedRow>(`${selectSized} ${sql} LIMIT ?${locking}`, ...parameters, limit + outdated);
  return mergeFound(tx, rows, tx.workingSet.filter(matches), order, limit);
}

export async function loadMessage(tx: Transaction, id: number): Promise<MessageRecord | undefined> {
  const row = tx.workingSet.get(id) ? undefined : await tx.get<EncodedMessage>(selectById, id);
  return tx.workingSet.get(id) ?? (row && decodeMessage(row));
}

/** As `loadMessage`. `endedLane` is the message's lane, if the table has no later row in that lane. */
export async function loadWithLaneEnd(
  tx: Transaction,
  id: number,
): Promise<{ message: MessageRecord | undefined; endedLane?: string }> {
  type Row = EncodedMessage & { ended_lane: string | null };
  const row = tx.workingSet.get(id) ? undefined : await tx.get<Row>(selectWithLaneEnd, id);
  const newer = tx.workingSet.get(id);
  return newer || !row ? { message: newer } : { message: decodeMessage(row), endedLane: row.ended_lane ?? undefined };
}

export async function loadByKey(tx: Transaction, key: string): Promise<MessageRecord | undefined> {
  const row = await tx.keys.find(key);
  return tx.workingSet.withKey(key) ?? (row && decodeMessage(row));
}

/**
 * Returns the messages with this network id, the newest first. The table is read at once, and the working set after
 * `locking`, so that the wait for an earlier operation of the batch costs no round trip.
 */
export async function withRef(
  tx: Transaction,
  queue: string,
  ref: string,
  locking?: MaybePromise<void>,
): Promise<MessageRecord[]> {
  const reading = tx.all<EncodedMessage>(selectByRef, queue, ref);
  const rows = locking ? (await Promise.all([reading, locking]))[0] : await reading;
  const newer = tx.workingSet
    .withRef(ref)
    .filter(({ delivery }) => delivery.refs?.some((known) => known.adapter === queue && known.ref === ref));
  return merge(tx, rows, newer, newestFirst, maxMessagesPerRef);
}

const newerInLane = (tx: Transaction, lane: string, after: number): MessageRecord[] =>
  tx.workingSet.inLane(lane).filter(({ place = 0 }) => place > after);

/** Long messages are shortened. */
export async function startOfLane(tx: Transaction, lane: string, limit: number, after = 0): Promise<ListedMessage[]> {
  const rows = await tx.all<SizedRow>(
    `${selectSized} ${laneStart}`,
    lane,
    after,
    limit + tx.workingSet.outdatedIn(lane),
  );
  return loadOutlines(tx, mergeFound(tx, rows, newerInLane(tx, lane, after), byPlace, limit));
}

export async function firstInLane(tx: Transaction, lane: string, after = 0): Promise<MessageRecord | undefined> {
  const isPastEnd = after >= (tx.batch.laneEnds.get(lane) ?? Infinity);
  const limit = 1 + tx.workingSet.outdatedIn(lane);
  const rows = isPastEnd ? [] : await tx.all<EncodedMessage>(selectLaneStart, lane, after, limit);
  return merge(tx, rows, newerInLane(tx, lane, after), byPlace, 1)[0];
}

export async function lastPlace(tx: Transaction, lane: string): Promise<number | undefined> {
  const { workingSet } = tx;
  const rows = await tx.all<{ id: number; place: number }>(selectLaneEnd, lane, 1 + workingSet.outdatedIn(lane));
  let last = rows.find(({ id }) => !workingSet.get(id))?.place;
  for (const { place = 0 } of workingSet.inLane(lane)) last = Math.max(last ?? 0, place);
  return last;
}

export async function laneLength(tx: Transaction, lane: string): Promise<number> {
  const { workingSet } = tx;
  const counted = await tx.get<{ length: number }>('SELECT count(*) AS length FROM messages WHERE lane = ?', lane);
  return (counted?.length ?? 0) - workingSet.outdatedIn(lane) + workingSet.inLane(lane).length;
}

export async function findInSlot(tx: Transaction, slot: string, limit: number, locking = ''): Promise<FoundMessage[]> {
  const sql = `${selectSized} WHERE slot = ? ORDER BY turn, id LIMIT ?${locking}`;
  const rows = await tx.all<SizedRow>(sql, slot, limit + tx.workingSet.outdatedIn(slot));
  return mergeFound(tx, rows, tx.workingSet.inSlot(slot), oldestFirst, limit);
}

export async function inSlot(tx: Transaction, slot: string, limit: number, locking = ''): Promise<MessagePage> {
  return loadPage(tx, await findInSlot(tx, slot, limit, locking), limit);
}

/** Messages with the same delivery time join their lanes in the order in which they were accepted. */
export async function dueMessages(tx: Transaction, limit: number): Promise<MessagePage> {
  const { now, skipLocked } = tx;
  const matches = ({ timerAt = Infinity }: MessageRecord): boolean => timerAt <= now;
  const times = tx.scanStarts?.times;
  const sql = 'WHERE timer_at >= ? AND timer_at <= ? ORDER BY timer_at, id';
  const parameters = [times?.timer ?? beforeAllTimes, now];
  const due = await search(tx, { sql, parameters, matches, order: byTimer, limit }, skipLocked);
  if (times) times.timer = Math.floor(Math.min(due[0]?.timerAt ?? now, now - longestCommitMs));
  return loadPage(tx, due, limit);
}

/** Includes both ends. A timer counts as its row holds it, rounded up. */
export async function timersBetween(tx: Transaction, from: number, to: number, limit: number): Promise<MessagePage> {
  const matches = ({ timerAt = Infinity }: MessageRecord): boolean =>
    Math.ceil(timerAt) >= from && Math.ceil(timerAt) <= to;
  const sql = 'WHERE timer_at >= ? AND timer_at <= ? ORDER BY timer_at';
  return loadPage(tx, await search(tx, { sql, parameters: [from, to], matches, order: byTimer, limit }), limit);
}

export async function openIn(tx: Transaction, queue: string, after: number, limit: number): Promise<MessagePage> {
  const matches = (record: MessageRecord): boolean =>
    record.id > after && record.phase.name !== 'done' && queueOf(record) === queue;
  const sql = 'WHERE open_in = ? AND id > ? ORDER BY id';
  return loadPage(tx, await search(tx, { sql, parameters: [queue, after], matches, order: oldestFirst, limit }), limit);
}

export function latestOfDevice(tx: Transaction, device: string, limit: number): Promise<FoundMessage[]> {
  const matches = ({ body }: MessageRecord): boolean => body.device === device;
  return search(tx, {
    sql: 'WHERE device = ? ORDER BY id DESC',
    parameters: [device],
    matches,
    order: newestFirst,
    limit,
  });
}

/**
 * Returns messages in the order of their dedup keys. A few may have another msgId, since only the msgId's digest is
 * compared.
 */
export async function withMsgId(
  tx: Transaction,
  page: { msgId: string; after?: string; limit: number },
): Promise<FoundMessage[]> {
  const prefix = dedupKeyPrefix(page.msgId);
  const after = page.after?.startsWith(prefix) ? page.after : prefix;
  const matches = ({ key = '' }: MessageRecord): boolean => key > after && key.startsWith(prefix);
  const rowLimit = page.limit + countOutdated(tx, matches);
  const rows = await tx.keys.between<SizedRow>(after, endOfPrefix(prefix), rowLimit, {
    columns: sizedColumns,
    parameters: [],
  });
  const byKey: Order = ({ key: one = '' }, { key: other = '' }) => (one < other ? -1 : 1);
  return mergeFound(tx, rows, tx.workingSet.filter(matches), byKey, page.limit);
}

/** The messages that any node is sending now. Long messages are shortened. */
export async function allClaimed(tx: Transaction, limit: number): Promise<ListedMessage[]> {
  const parameters = [claimedSlot(''), endOfPrefix(claimedSlot(''))];
  const matches = ({ phase }: MessageRecord): boolean => 'owner' in phase;
  const sql = 'WHERE slot >= ? AND slot < ? ORDER BY slot';
  return loadOutlines(tx, await search(tx, { sql, parameters, matches, order: oldestFirst, limit }));
}
