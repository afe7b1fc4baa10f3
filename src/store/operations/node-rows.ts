import type { NodeInfo } from '../../core/store.ts';
import { parse, type Transaction } from '../transaction.ts';

export interface NodeRow {
  id: string;
  seenAt: number;
  info: NodeInfo;
}

/** A node that has not been heard from for this long has lost its claims. */
export const nodeLeaseMs = 8000;

export function loadNodes(tx: Transaction): Promise<NodeRow[]> {
  return tx.batch.memo('nodes', async () => {
    const rows = await tx.all<{ id: string; seen_at: number; info: string }>(
      'SELECT id, seen_at, info FROM nodes ORDER BY id',
    );
    return rows.map(({ id, seen_at: seenAt, info }) => ({ id, seenAt, info: parse<NodeInfo>(info) }));
  });
}

/** With one process there is no lease, so a jump of the clock cannot end it. */
export function isAlive(tx: Transaction, { seenAt }: NodeRow): boolean {
  return tx.exclusive ? seenAt > 0 : seenAt > tx.now - nodeLeaseMs;
}

export async function liveNodes(tx: Transaction): Promise<ReadonlySet<string>> {
  return new Set((await loadNodes(tx)).filter((node) => isAlive(tx, node)).map(({ id }) => id));
}
