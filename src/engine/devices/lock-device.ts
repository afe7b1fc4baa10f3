// Locks the device at an address, for a change of the device's presence or status.

import { registersOnPresence } from '../../core/devices/presence-holders.ts';
import { routeKey, type StoredDevice } from '../../core/model/device.ts';
import type { Transaction } from '../../store/commit/transaction.ts';
import * as rows from '../../store/tables/devices/devices.ts';
import { deviceLock, devicesLock } from '../../store/tables/messages/locks.ts';
import { applyStagedDevice } from './device-changes.ts';

/** If an import has not merged the device yet, the device is merged now, so that its rows exist. */
export async function lockDevice(tx: Transaction, adapter: string, address: string): Promise<StoredDevice | undefined> {
  await tx.lock(`address ${routeKey({ adapter, address })}`);
  const found = await rows.loadByAddress(tx, adapter, address);
  if (!found) return undefined;
  const importing = (await rows.importState(tx))?.phase === 'active';
  await tx.lock(deviceLock(found.id), ...(importing || registersOnPresence(tx.policy, adapter) ? [devicesLock] : []));
  const staged = importing ? await rows.loadStaged(tx, found.id) : undefined;
  return staged ? applyStagedDevice(tx, staged) : rows.loadFromTable(tx, found.id);
}
