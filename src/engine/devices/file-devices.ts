// The steps that write the configuration file's devices; core/devices/file-sync.ts calls them in turn.

import { serializeDevice } from '../../core/devices/serialize.ts';
import { addressConflict, idConflict, yieldsToConfiguration } from '../../core/devices/sources.ts';
import { type Device, lookupKeys, type StoredDevice } from '../../core/model/device.ts';
import type { FileDevices } from '../../core/ports/operations/file-devices.ts';
import type { Operations } from '../../store/commit/operation.ts';
import type { Transaction } from '../../store/commit/transaction.ts';
import * as rows from '../../store/tables/devices/devices.ts';
import {
  endSyncLease,
  listFileDevices,
  liveSyncLease,
  renewSyncLease,
} from '../../store/tables/devices/file-devices.ts';
import { devicesLock } from '../../store/tables/messages/locks.ts';
import { endDevice } from '../parties/endings.ts';
import { deleteDevice, deviceCounter, rewriteDevice } from './device-changes.ts';

interface Checked {
  device: Device;
  conflicts: string[];
  /** The other devices that now have one of the device's addresses or aliases. */
  owners: StoredDevice[];
}

async function check(tx: Transaction, device: Device): Promise<Checked> {
  const keys = device.routes.flatMap(lookupKeys);
  const [existing, ...owners] = await Promise.all([
    rows.loadDevice(tx, device.id),
    ...keys.map(({ adapter, address }) => rows.loadByAddress(tx, adapter, address)),
  ]);
  const idTaken = idConflict(existing);
  return {
    device,
    conflicts:
      idTaken === undefined
        ? keys.flatMap((key, index) => addressConflict(device.id, key, owners[index]) ?? [])
        : [idTaken],
    owners: owners.flatMap((owner) => (owner && owner.id !== device.id ? [owner] : [])),
  };
}

/** Takes or renews the lease, and checks the devices. Returns undefined if another node's sync holds the lease. */
async function checkUnderLease(tx: Transaction, syncId: string, devices: Device[]): Promise<Checked[] | undefined> {
  await tx.lock(devicesLock);
  tx.batch.forget('import');
  const lease = await liveSyncLease(tx);
  // In a store that one process has to itself, another sync's lease was left by a crash.
  if (lease && lease.syncId !== syncId && tx.leases) return undefined;
  renewSyncLease(tx, syncId, lease);
  return Promise.all(devices.map((device) => check(tx, device)));
}

async function remove(tx: Transaction, id: string): Promise<void> {
  const device = await rows.loadFromTable(tx, id);
  if (device?.source !== 'yaml') return;
  await endDevice(tx, id);
  await deleteDevice(tx, device);
}

/**
 * A device of the file that loses an address is rewritten or removed by a later step. If the sync breaks off before
 * that step and the file is put back, the device must get the address back. So its entry is made to differ from any file.
 */
async function displace(tx: Transaction, id: string, listed: ReadonlySet<string>): Promise<void> {
  const owner = await rows.loadFromTable(tx, id);
  if (owner?.source === 'yaml') rows.saveDevice(tx, owner, `${serializeDevice(owner).slice(0, -1)},"displaced":true}`);
  else if (owner && yieldsToConfiguration(owner, listed)) await deleteDevice(tx, owner);
}

async function write(tx: Transaction, device: Device): Promise<void> {
  const replaced = await rows.loadFromTable(tx, device.id);
  if (!replaced) tx.batch.addToCounter(deviceCounter, 1);
  await rewriteDevice(tx, device, replaced);
}

async function writeAll(tx: Transaction, checked: Checked[], listed: string[]): Promise<void> {
  const displaced = new Set(checked.flatMap(({ owners }) => owners.map(({ id }) => id)));
  const kept = new Set([...listed, ...checked.map(({ device }) => device.id)]);
  await Promise.all([...displaced].map((id) => displace(tx, id, kept)));
  // Devices that pass an address to each other are written one after another.
  const tradesAddress = ({ device, owners }: Checked): boolean => owners.length > 0 || displaced.has(device.id);
  for (const { device } of checked.filter(tradesAddress)) await write(tx, device);
  await Promise.all(checked.filter((one) => !tradesAddress(one)).map(({ device }) => write(tx, device)));
  // A running import is discarded, because its staged rows were checked against the table before this change.
  const running = await rows.importState(tx);
  if (checked.length > 0 && running?.phase === 'staging') rows.setImportState(tx, { ...running, phase: 'discarded' });
}

export const fileDevices: Operations<FileDevices> = {
  listFileDevices,

  async checkFileDevices(tx, { syncId, devices }) {
    const checked = await checkUnderLease(tx, syncId, devices);
    if (!checked) return undefined;
    const owners = checked.flatMap((one) => one.owners);
    return {
      conflicts: checked.flatMap(({ conflicts }) => conflicts),
      patternOwners: owners.filter(({ source }) => source === 'pattern').map(({ id }) => id),
    };
  },

  async writeFileDevices(tx, { syncId, devices, removed, listed, isLast }) {
    const checked = await checkUnderLease(tx, syncId, devices);
    if (!checked) return undefined;
    const conflicts = checked.flatMap((one) => one.conflicts);
    if (isLast || conflicts.length > 0) endSyncLease(tx);
    if (conflicts.length > 0) return conflicts;
    await Promise.all(removed.map((id) => remove(tx, id)));
    await writeAll(tx, checked, listed);
    return [];
  },
};
