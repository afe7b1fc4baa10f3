// The rows of the devices from the configuration file, and the lease of the sync that is changing them.

import type { FileDevices } from '../../../core/ports/operations/file-devices.ts';
import type { Transaction } from '../../commit/transaction.ts';
import { readRecord, writeRecord } from '../records.ts';

/** A node that dies during a sync holds up imports and other syncs for this long. */
const leaseMs = 10_000;

export async function listFileDevices(
  tx: Transaction,
  { after, limit }: { after: string; limit: number },
): ReturnType<FileDevices['listFileDevices']> {
  const sql = "SELECT id, entry FROM devices WHERE source = 'yaml' AND id > ? ORDER BY id LIMIT ?";
  const entries = await tx.all<{ id: string; entry: string }>(sql, after, limit);
  return { entries, next: entries[limit - 1]?.id };
}

export interface SyncLease {
  syncId: string;
  renewedAt: number;
}

export async function liveSyncLease(tx: Transaction): Promise<SyncLease | undefined> {
  const lease = await readRecord<SyncLease>(tx, 'store', 'file sync');
  return lease && Math.abs(tx.now - lease.renewedAt) < leaseMs ? lease : undefined;
}

/** Writes only once a second, so that most checks need no sync to disk. */
export function renewSyncLease(tx: Transaction, syncId: string, known: SyncLease | undefined): void {
  if (known?.syncId !== syncId || tx.now - known.renewedAt > 1000)
    writeRecord(tx, 'store', 'file sync', { syncId, renewedAt: tx.now });
}

export function endSyncLease(tx: Transaction): void {
  writeRecord(tx, 'store', 'file sync', undefined);
}
