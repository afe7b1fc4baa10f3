// Reads and writes devices. Once an import is activated, its staged rows take precedence over the `devices` table until
// they are merged into that table.

import type { ImportState } from '../../../core/devices/import-rules.ts';
import { type Device, lookupKeys, type StoredDevice } from '../../../core/model/device.ts';
import { endOfPrefix } from '../../sql.ts';
import type { Transaction } from '../../commit/transaction.ts';
import { readRecord, writeRecord } from '../records.ts';
import { decodeRow, isObject, isText, parseChecked } from '../repair/unreadable.ts';

export function importState(tx: Transaction): Promise<ImportState | undefined> {
  return tx.batch.memo('import', () => readRecord<ImportState>(tx, 'store', 'import'));
}

export function setImportState(tx: Transaction, state: ImportState | undefined): void {
  writeRecord(tx, 'store', 'import', state);
  tx.batch.forget('import');
}

export interface DeviceRow {
  id: string;
  entry: string;
  presence: string | null;
}

function parseEntry(id: string, entry: string): StoredDevice {
  return parseChecked<StoredDevice>(
    entry,
    (device) =>
      device.id === id &&
      isText(device.source) &&
      device.routes.every(({ adapter, address }) => isText(adapter, address)),
  );
}

export function toDevice({ id, entry, presence }: DeviceRow): StoredDevice {
  return decodeRow('devices', [id], () => {
    const device = parseEntry(id, entry);
    device.presence = presence === null ? {} : parseChecked(presence, (all) => Object.values(all).every(isObject));
    return device;
  });
}

export function toStagedDevice({ id, entry }: Omit<DeviceRow, 'presence'>): Device {
  return decodeRow('staged_devices', [id], () => parseEntry(id, entry));
}

export async function loadFromTable(tx: Transaction, id: string): Promise<StoredDevice | undefined> {
  const row = await tx.get<DeviceRow>('SELECT id, entry, presence FROM devices WHERE id = ?', id);
  return row && toDevice(row);
}

export async function loadStaged(tx: Transaction, id: string): Promise<Device | undefined> {
  const row = await tx.get<{ entry: string }>('SELECT entry FROM staged_devices WHERE id = ?', id);
  return row && toStagedDevice({ id, ...row });
}

export async function loadDevice(tx: Transaction, id: string): Promise<StoredDevice | undefined> {
  const staged = (await importState(tx))?.phase === 'active' ? await loadStaged(tx, id) : undefined;
  const stored = await loadFromTable(tx, id);
  return staged ? { ...staged, presence: stored?.presence ?? {} } : stored;
}

export async function addressOwner(
  tx: Transaction,
  table: 'routes' | 'staged_routes',
  { adapter, address }: { adapter: string; address: string },
): Promise<string | undefined> {
  const sql = `SELECT device FROM ${table} WHERE address = ? AND adapter = ?`;
  return (await tx.get<{ device: string }>(sql, address, adapter))?.device;
}

export async function loadByAddress(
  tx: Transaction,
  adapter: string,
  address: string,
): Promise<StoredDevice | undefined> {
  const route = { adapter, address };
  const staged =
    (await importState(tx))?.phase === 'active' ? await addressOwner(tx, 'staged_routes', route) : undefined;
  const id = staged ?? (await addressOwner(tx, 'routes', route));
  const device = id === undefined ? undefined : await loadDevice(tx, id);
  return device?.routes.flatMap(lookupKeys).some((known) => known.adapter === adapter && known.address === address)
    ? device
    : undefined;
}

/** Keeps the device's stored presence. */
export function saveDevice(tx: Transaction, device: Device, entry: string): void {
  const upsert =
    'INSERT INTO devices VALUES (?, ?, ?, NULL) ON CONFLICT (id) DO UPDATE SET source = excluded.source, entry = excluded.entry';
  tx.run(upsert, device.id, device.source, entry);
}

export function deleteDeviceRow(tx: Transaction, id: string): void {
  tx.run('DELETE FROM devices WHERE id = ?', id);
}

export async function idsByPrefix(tx: Transaction, prefix: string, after: string, limit: number): Promise<string[]> {
  const active = (await importState(tx))?.phase === 'active';
  const end = endOfPrefix(prefix);
  const ids = new Set<string>();
  for (const table of active ? ['devices', 'staged_devices'] : ['devices']) {
    const sql = `SELECT id FROM ${table} WHERE id ${after < prefix ? '>=' : '>'} ? AND id < ? ORDER BY id LIMIT ?`;
    for (const { id } of await tx.all<{ id: string }>(sql, after < prefix ? prefix : after, end, limit)) ids.add(id);
  }
  // Addresses are not in id order, so they are searched for the first page only.
  if (prefix !== '' && after === '') {
    const sql = 'SELECT device FROM routes WHERE address >= ? AND address < ? ORDER BY address LIMIT ?';
    for (const { device } of await tx.all<{ device: string }>(sql, prefix, end, limit)) ids.add(device);
  }
  return [...ids].sort((one, other) => Buffer.compare(Buffer.from(one), Buffer.from(other))).slice(0, limit);
}

export async function pageOfPatternDevices(tx: Transaction, after: string, limit: number): Promise<StoredDevice[]> {
  const sql = "SELECT id, entry, presence FROM devices WHERE source = 'pattern' AND id > ? ORDER BY id LIMIT ?";
  return (await tx.all<DeviceRow>(sql, after, limit)).map(toDevice);
}

export function savePresence(tx: Transaction, { id, presence }: StoredDevice): void {
  tx.run('UPDATE devices SET presence = ? WHERE id = ?', JSON.stringify(presence), id);
}

export async function pageOfDevices(tx: Transaction, after: string, limit: number): Promise<StoredDevice[]> {
  const sql = 'SELECT id, entry, presence FROM devices WHERE id > ? ORDER BY id LIMIT ?';
  return (await tx.all<DeviceRow>(sql, after, limit)).map(toDevice);
}
