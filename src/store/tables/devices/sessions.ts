// Deletes the secure sessions that adapters keep among the records.

import type { Route } from '../../../core/model/device.ts';
import { routeSessionKey, sessionKey, sessionScope } from '../../../core/ports/saved-sessions.ts';
import type { Transaction } from '../../commit/transaction.ts';
import { readRecord, writeRecord, writeRecords } from '../records.ts';

const pageSize = 1000;

export async function deleteSessionOf(tx: Transaction, { adapter, address, secret, alias }: Route): Promise<void> {
  // A route without credentials cannot have opened a session.
  if (secret === undefined && alias === undefined) return;
  const id = await readRecord<string>(tx, sessionScope, routeSessionKey(adapter, address));
  if (id === undefined) return;
  for (const key of [routeSessionKey(adapter, address), sessionKey(adapter, id)])
    writeRecord(tx, sessionScope, key, undefined);
}

/** Deletes a page of the sessions of all adapters. Returns false if there were none. */
export async function deleteSomeSessions(tx: Transaction): Promise<boolean> {
  const rows = await tx.all<{ name: string }>(
    'SELECT name FROM records WHERE scope = ? LIMIT ?',
    sessionScope,
    pageSize,
  );
  writeRecords(
    tx,
    rows.map(({ name }) => ({ scope: sessionScope, key: name, value: undefined })),
  );
  return rows.length > 0;
}
