// A store of format 1 or 2 did not note which device had an address. After the upgrade, the sweep reads that from each
// device's oldest and newest message, so that a number also finds a device that was removed before the upgrade.

import { addressOf } from '../../core/model/message-filter.ts';
import type { Transaction } from '../../store/commit/transaction.ts';
import { loadDevice } from '../../store/tables/devices/devices.ts';
import { devicesInHistory, formerOwnersOf, noteFormerAddress } from '../../store/tables/devices/former-addresses.ts';
import { findById, loadOutlines } from '../../store/tables/messages/pages.ts';
import { readRecord, writeRecord } from '../../store/tables/records.ts';

/** The migration writes this record, which holds the last device that has been read. */
const progress = { scope: 'store', key: 'former addresses' };

const devicesAtOnce = 200;

async function noteAddressesOf(tx: Transaction, id: string, messageIds: number[]): Promise<void> {
  const [device, ...found] = await Promise.all([loadDevice(tx, id), ...messageIds.map((one) => findById(tx, one))]);
  const messages = await loadOutlines(
    tx,
    found.filter((one) => one !== undefined),
  );
  for (const address of new Set(messages.map(addressOf))) {
    if (address === '' || device?.routes.some((route) => route.address === address)) continue;
    const isNoted = (await formerOwnersOf(tx, address)).some((owner) => owner.id === id);
    if (!isNoted) noteFormerAddress(tx, address, { id, until: device ? 0 : tx.now });
  }
}

/** Returns whether more devices remain. */
export async function noteAddressesOfOlderFormats(tx: Transaction): Promise<boolean> {
  const after = await readRecord<string>(tx, progress.scope, progress.key);
  if (after === undefined) return false;
  const devices = await devicesInHistory(tx, after, devicesAtOnce);
  await Promise.all(devices.map(({ device, oldest, newest }) => noteAddressesOf(tx, device, [oldest, newest])));
  const next = devices[devicesAtOnce - 1]?.device;
  writeRecord(tx, progress.scope, progress.key, next);
  return next !== undefined;
}
