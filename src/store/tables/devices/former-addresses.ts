// Remembers which device had an address, for as long as the device's messages may be kept. The messages are indexed by
// device alone, since an index by address would slow down every commit.

import type { FormerOwner } from '../../../core/ports/operations/device-search.ts';
import { collectRecords } from '../../../core/ports/durable-state.ts';
import type { Transaction } from '../../commit/transaction.ts';
import { endOfPrefix } from '../../sql.ts';
import { recordsIn, writeRecord } from '../records.ts';

/** A key is an address, a line break and a device's id. A value is the time at which the device lost the address. */
export const formerAddressScope = 'former addresses';

const maxOwners = 1000;

const keyPrefix = (address: string): string => `${address}\n`;

export const deviceInKey = (key: string): string => key.slice(key.lastIndexOf('\n') + 1);

export function noteFormerAddress(tx: Transaction, address: string, { id, until }: Omit<FormerOwner, 'address'>): void {
  const { history, timeToLive } = tx.policy.limits;
  writeRecord(tx, formerAddressScope, keyPrefix(address) + id, until, tx.now + timeToLive + history);
}

export async function formerOwnersOf(tx: Transaction, address: string): Promise<FormerOwner[]> {
  const page = { scope: formerAddressScope, prefix: keyPrefix(address), limit: maxOwners };
  return (await collectRecords(recordsIn(tx), page)).map(({ key, value }) => ({
    id: deviceInKey(key),
    address,
    until: Number(value),
  }));
}

export function forgetFormerOwners(tx: Transaction, address: string): void {
  const sql = 'DELETE FROM records WHERE scope = ? AND name > ? AND name < ?';
  tx.run(sql, formerAddressScope, keyPrefix(address), endOfPrefix(keyPrefix(address)));
}

/** Steps from each device to the next through the index, without reading the entries between. */
const selectDevices = `WITH RECURSIVE seen (device, number) AS (
    SELECT min(device), 1 FROM messages WHERE device > ?
    UNION ALL
    SELECT (SELECT min(device) FROM messages WHERE device > seen.device), number + 1 FROM seen
      WHERE device IS NOT NULL AND number < ?
  ) SELECT device,
    (SELECT id FROM messages WHERE device >= seen.device ORDER BY device, id LIMIT 1) AS oldest,
    (SELECT id FROM messages WHERE device <= seen.device ORDER BY device DESC, id DESC LIMIT 1) AS newest
  FROM seen WHERE device IS NOT NULL ORDER BY number`;

/** The devices that have stored messages, in order, each with the ids of its oldest and its newest message. */
export async function devicesInHistory(
  tx: Transaction,
  after: string,
  limit: number,
): Promise<{ device: string; oldest: number; newest: number }[]> {
  return tx.all(selectDevices, after, limit);
}
