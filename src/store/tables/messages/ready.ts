// Reads the messages that a dispatcher may claim. On PostgreSQL the batch keeps the pages that it has read, so that a
// claim which has read ahead needs no further round trip. The rows of those pages are locked until the commit.

import { byTurn, type Candidate, type ReadySource, turnOf } from '../../../core/scheduling/turns.ts';
import type { Transaction } from '../../commit/transaction.ts';
import { type FoundMessage, foundRecord, foundRow, sizedColumns, type SizedRow } from './pages.ts';
import type { ReadyHead } from './scan-starts.ts';

/** Most candidates are skipped, so a message is loaded only when it is chosen. */
export interface ReadyMessage extends Candidate {
  size: number;
  found: FoundMessage;
}

type ReadyRow = SizedRow & { turn: number };

/** The turns between `after` and `before`, without either end. */
interface Turns {
  after: number;
  before: number;
}

/** What a batch has read of one slot. */
interface SlotReads {
  /** A page lacks no row of its own turns. A page that reached its limit also has the first rows of the turn `before`. */
  pages: (Turns & { messages: ReadyMessage[] })[];
  /** The table has no row with a later turn. */
  lastTurn: number;
}

const selectReady = `SELECT turn, ${sizedColumns} FROM messages WHERE slot = ? AND`;
const selectPage = `${selectReady} turn > ? AND turn < ? ORDER BY turn, id LIMIT ?`;
const selectNewest = `${selectReady} turn = ? ORDER BY id DESC LIMIT ?`;
const selectLastTurn = 'SELECT turn FROM messages WHERE slot = ? ORDER BY turn DESC LIMIT 1';

const readyMessage = (turn: number, found: FoundMessage): ReadyMessage => ({
  id: found.id,
  turn,
  size: found.size,
  found,
});

const isAmong = ({ turn }: { turn: number }, { after, before }: Turns): boolean => turn > after && turn < before;

function unchanged({ workingSet }: Transaction, rows: ReadyRow[]): ReadyMessage[] {
  const stored: ReadyMessage[] = [];
  for (const row of rows) if (!workingSet.get(row.id)) stored.push(readyMessage(row.turn, foundRow(row)));
  return stored;
}

/** Reads each turn from its head. Only PostgreSQL has heads. */
async function readFromHeads(tx: Transaction, slot: string, heads: ReadyHead[], limit: number): Promise<ReadyRow[]> {
  if (heads.length === 0) return [];
  // The row comparison keeps the planner on the slots' index.
  const sql = `SELECT found.* FROM json_to_recordset(?) AS head(turn bigint, id bigint), LATERAL (
    SELECT turn, ${sizedColumns} FROM messages WHERE slot = ? AND (turn, id) >= (head.turn, head.id) AND turn <= head.turn
    ORDER BY slot, turn, id LIMIT ?${tx.skipLocked}) AS found LIMIT ?`;
  return tx.all<ReadyRow>(sql, JSON.stringify(heads.sort(byTurn), ['turn', 'id']), slot, limit, limit);
}

async function readPage(
  tx: Transaction,
  slot: string,
  turns: Turns,
  limit: number,
): Promise<SlotReads['pages'][number]> {
  const { after, before } = turns;
  const rowLimit = limit + tx.workingSet.outdatedIn(slot);
  const heads = tx.scanStarts?.readyHeads?.filter((head) => head.slot === slot && isAmong(head, turns));
  const rows = await (heads
    ? readFromHeads(tx, slot, heads, rowLimit)
    : tx.all<ReadyRow>(selectPage + tx.skipLocked, slot, after, before, rowLimit));
  return { after, before: rows[rowLimit - 1]?.turn ?? before, messages: unchanged(tx, rows) };
}

/** A slot's heads already say which turns it has. */
async function readLastTurn(tx: Transaction, slot: string): Promise<number> {
  return tx.scanStarts?.readyHeads ? Infinity : ((await tx.get<{ turn: number }>(selectLastTurn, slot))?.turn ?? -1);
}

/** A row that another node commits after these reads comes with a `work` event, and so is found by the next claim. */
async function recallOrReadPage(tx: Transaction, slot: string, turns: Turns, limit: number): Promise<ReadyMessage[]> {
  const reads = await tx.batch.memo<SlotReads>(slot, () => Promise.resolve({ pages: [], lastTurn: Infinity }));
  if (turns.after >= reads.lastTurn) return [];
  for (const { after, before, messages } of reads.pages) {
    const found = messages.filter((message) => isAmong(message, turns) && !tx.workingSet.get(message.id));
    if (after <= turns.after && (turns.before <= before || found.length >= limit)) return found;
  }
  const [page, lastTurn] = await Promise.all([
    readPage(tx, slot, turns, limit),
    reads.pages.length === 0 ? readLastTurn(tx, slot) : reads.lastTurn,
  ]);
  reads.pages.push(page);
  reads.lastTurn = lastTurn;
  return page.messages;
}

export function readyIn(tx: Transaction, slots: string[]): ReadySource<ReadyMessage> {
  const { workingSet } = tx;
  // Plain loops are used, since `flatMap` here took a twentieth of the store's time.
  const newer: ReadyMessage[] = [];
  for (const slot of slots)
    for (const entry of workingSet.entriesInSlot(slot))
      newer.push(readyMessage((entry.turn ??= turnOf(entry.record)), foundRecord(entry.record)));
  return {
    async page(after, before, limit) {
      const turns = { after, before };
      const stored = await Promise.all(
        slots.map(async (slot) =>
          tx.exclusive ? (await readPage(tx, slot, turns, limit)).messages : recallOrReadPage(tx, slot, turns, limit),
        ),
      );
      const fresh = newer.filter((message) => isAmong(message, turns));
      return fresh
        .concat(...stored)
        .sort(byTurn)
        .slice(0, limit);
    },
    async newest(wanted) {
      const stored = await Promise.all(
        slots.map(async (slot) => {
          const sql = selectNewest + tx.skipLocked;
          return unchanged(tx, await tx.all<ReadyRow>(sql, slot, wanted, 1 + workingSet.outdatedIn(slot)));
        }),
      );
      return [...stored.flat(), ...newer.filter(({ turn }) => turn === wanted)].sort(byTurn).at(-1);
    },
  };
}
