// Counts the messages that pass a filter. A count takes the candidates and the check of the list, so the two agree.

import { sameAddress, type State } from '../../../core/model/message.ts';
import { groupOfCopy, type MessageFilter, passes, timeOf } from '../../../core/model/message-filter.ts';
import { type MessageRecord, stateOf } from '../../../core/model/record.ts';
import type { MessageCount, MessageCounts, StateCounts } from '../../../core/ports/operations/message-counts.ts';
import type { Transaction } from '../../commit/transaction.ts';
import { type Candidate, findCandidates } from './candidates.ts';
import { stateOfListing } from './listing.ts';
import { findById, loadOutlines } from './pages.ts';
import { withMsgId } from './queries.ts';

type Page = Parameters<MessageCounts['countMessages']>[0];

/** Either store reads this many messages in about ten milliseconds. */
const messagesPerCall = 1000;

function addOne(states: StateCounts, state: State): void {
  states[state] = (states[state] ?? 0) + 1;
}

function addAt(count: MessageCount, state: State, time: number, intervalMs: number | undefined): void {
  addOne(count.states, state);
  if (intervalMs === undefined) return;
  const start = time - (time % intervalMs);
  count.intervals[start] = (count.intervals[start] ?? 0) + 1;
}

function addCopy({ copies }: MessageCount, record: MessageRecord): void {
  const via = groupOfCopy(record);
  if (!via) return;
  const originator = record.body.envelope.originator.addr;
  let known = copies.find((one) => one.originator === originator && sameAddress(one.via, via));
  if (!known) copies.push((known = { via, originator, states: {} }));
  addOne(known.states, stateOf(record));
}

/** Goes by dedup key, which reads each copy of a large group once. */
async function countWithMsgId(tx: Transaction, msgId: string, page: Page): Promise<MessageCount> {
  const found = await withMsgId(tx, { msgId, after: page.after, limit: messagesPerCall });
  const count: MessageCount = { states: {}, copies: [], intervals: {}, next: found[messagesPerCall - 1]?.key };
  for (const record of await loadOutlines(tx, found)) {
    if (!passes(record, page.filter)) continue;
    addAt(count, stateOf(record), timeOf(record), page.intervalMs);
    addCopy(count, record);
  }
  return count;
}

const needsOnlyStateAndTime = (filter: MessageFilter): boolean =>
  Object.entries(filter).every(([name, value]) => value === undefined || ['states', 'since', 'until'].includes(name));

/** Counts a candidate by its listing and its columns. Returns false if the message itself must be read. */
async function countUnread(
  tx: Transaction,
  count: MessageCount,
  { id, listing }: Candidate,
  page: Page,
): Promise<boolean> {
  if (listing === undefined || tx.workingSet.get(id)) return false;
  const { since = 0, until = Infinity } = page.filter;
  const needsTime = since > 0 || until < Infinity || page.intervalMs !== undefined;
  const sql = 'SELECT finished_at AS time FROM messages WHERE id = ?';
  const time = needsTime ? (await tx.get<{ time: number | null }>(sql, id))?.time : 0;
  if (typeof time !== 'number') return false;
  if (time >= since && time < until) addAt(count, stateOfListing(listing) as State, time, page.intervalMs);
  return true;
}

export async function countMessages(tx: Transaction, page: Page): Promise<MessageCount> {
  const { filter, after } = page;
  if (filter.msgId !== undefined) return countWithMsgId(tx, filter.msgId, page);
  const before = after === undefined ? undefined : Number(after) || 0;
  const candidates = await findCandidates(tx, { filter, before, limit: messagesPerCall });
  const next = candidates[messagesPerCall - 1]?.id.toString();
  const count: MessageCount = { states: {}, copies: [], intervals: {}, next };
  const isSimple = needsOnlyStateAndTime(filter);
  const found = await Promise.all(
    candidates.map(async (one) =>
      isSimple && (await countUnread(tx, count, one, page)) ? undefined : findById(tx, one.id),
    ),
  );
  const unread = found.filter((one) => one !== undefined);
  for (const record of await loadOutlines(tx, unread))
    if (passes(record, filter)) addAt(count, stateOf(record), timeOf(record), page.intervalMs);
  return count;
}
