import type { Transaction } from '../../commit/transaction.ts';

// The device connections that each node holds, so that they can be ended when the node dies.

export function addConnection(tx: Transaction, node: string, device: string, adapter: string): void {
  tx.run('INSERT INTO connections VALUES (?, ?, ?) ON CONFLICT DO NOTHING', node, device, adapter);
}

export function deleteConnection(tx: Transaction, node: string, device: string, adapter: string): void {
  tx.run('DELETE FROM connections WHERE node = ? AND device = ? AND adapter = ?', node, device, adapter);
}

export async function connectionsOf(
  tx: Transaction,
  node: string,
  limit: number,
): Promise<{ device: string; adapter: string }[]> {
  return tx.all(`SELECT device, adapter FROM connections WHERE node = ? LIMIT ${limit}`, node);
}
