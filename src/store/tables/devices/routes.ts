import type { Route } from '../../../core/model/device.ts';
import type { Transaction } from '../../commit/transaction.ts';

// Writes to the table that maps an address on an adapter to its device.

export function deleteRoute(tx: Transaction, { address, adapter }: Route): void {
  tx.run('DELETE FROM routes WHERE address = ? AND adapter = ?', address, adapter);
}

/** Leaves the row alone if another device has taken the address. */
export function deleteRouteOf(tx: Transaction, device: string, { address, adapter }: Route): void {
  tx.run('DELETE FROM routes WHERE address = ? AND adapter = ? AND device = ?', address, adapter, device);
}

export function saveRoute(tx: Transaction, device: string, { address, adapter }: Route): void {
  tx.run(
    'INSERT INTO routes VALUES (?, ?, ?) ON CONFLICT (address, adapter) DO UPDATE SET device = excluded.device',
    ...[address, adapter, device],
  );
}
