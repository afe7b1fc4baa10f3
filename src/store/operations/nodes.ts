// Leases of the processes that share a store. What a dead one had claimed has an unknown fate.

import { recordLostOwner } from '../../core/lifecycle.ts';
import type { Outflow } from '../../core/store.ts';
import type { Transaction } from '../transaction.ts';
import { advance } from './advance.ts';
import { claimedSlot, forEachLocked, messageColumns, type MessageRow, readySlot } from './message-rows.ts';
import { isAlive, loadNodes, type NodeRow } from './node-rows.ts';
import { endConnectionsOf } from './presence.ts';
import { readRecord } from './records.ts';
import type { Operations } from './types.ts';

const takenBackAtOnce = 500;
/** A claim that began just before a lease ran out may still be committed for this long. */
const lastCommitMs = 60_000;

export async function pausedQueues(tx: Transaction): Promise<string[]> {
  return (await readRecord<string[]>(tx, 'store', 'paused')) ?? [];
}

/** The node's row stays until a later heartbeat finds nothing left of its work. */
async function takeBack(tx: Transaction, { id, info, seenAt }: NodeRow): Promise<void> {
  if (!(await tx.tryLock(`node ${id}`))) return;
  // It may have come back between being read and being locked.
  if (!(await tx.get('SELECT 1 FROM nodes WHERE id = ? AND seen_at = ?', id, seenAt))) return;
  let left = await endConnectionsOf(tx, id);
  for (const slot of [claimedSlot(id), ...Object.keys(info.links).map((queue) => readySlot(queue, id))]) {
    const sql = `SELECT ${messageColumns} FROM messages WHERE slot = ?${tx.exclusive ? '' : ` LIMIT ${takenBackAtOnce}`}`;
    const found = await tx.all<MessageRow>(sql, slot);
    left += found.length;
    await forEachLocked(tx, found, async (message) => {
      const { progress } = message;
      if (progress.phase === 'claimed' && progress.owner === id) recordLostOwner(message, tx);
      else if (progress.phase !== 'ready' || progress.node !== id) return;
      else if (progress.recalling) progress.node = undefined;
      else progress.phase = 'routing';
      await advance(tx, message);
    });
  }
  if (left === 0 && seenAt < tx.now - lastCommitMs) tx.run('DELETE FROM nodes WHERE id = ?', id);
}

export const nodes: Operations<Pick<Outflow, 'heartbeat'>> = {
  async heartbeat(tx, { id, info, leaving, probe }) {
    await tx.lock(`node ${id}`);
    tx.batch.forget('nodes');
    const known = await loadNodes(tx);
    const own = known.find((node) => node.id === id);
    const json = JSON.stringify(info);
    // A lone process has no lease to renew, so an idle gateway leaves its disk alone.
    if (!tx.exclusive || leaving || probe || JSON.stringify(own?.info) !== json) {
      const sql =
        'INSERT INTO nodes VALUES (?, ?, ?) ON CONFLICT (id) DO UPDATE SET seen_at = excluded.seen_at, info = excluded.info';
      tx.run(sql, id, leaving ? 0 : tx.now, json);
      tx.batch.forget('nodes');
    }
    for (const node of known) if (node.id !== id && !isAlive(tx, node)) await takeBack(tx, node);
    return { paused: await pausedQueues(tx), lapsed: !own || !isAlive(tx, own) };
  },
};
