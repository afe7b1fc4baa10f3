// Each device has one narrow row in `device_status`, which serves searches and holds the device's status. A change of
// the device writes the columns for searches under the lock of the device table. A change of the status writes the other
// columns under the device's own lock. `version` tells a writer of the status that the device has changed meanwhile.

import { blankStatus, deviceStates, type DeviceStatus, type StatusMemory } from '../../../core/model/device-status.ts';
import type { Device } from '../../../core/model/device.ts';
import { tagList, type Tags, tagScope } from '../../../core/model/tags.ts';
import { shortHash } from '../../../core/util/short-hash.ts';
import type { Sql, SqlWriter } from '../../sql.ts';
import { writeRecord } from '../records.ts';
import { decodeRow, isObject, parseChecked } from '../repair/unreadable.ts';

export interface StatusRow {
  id: string;
  version: number;
  heard_at: number;
  state: number;
  silent: number;
  due_at: number | null;
  memory: string | null;
}

export interface StoredStatus {
  status: DeviceStatus;
  version: number;
}

/** Each name stands between tabs, which no id or address can hold. This is a stored format. */
export const namesColumn = (names: string[]): string => `\t${names.join('\t').toLowerCase()}\t`;

const namesOf = ({ id, routes }: Device): string => namesColumn([id, ...routes.map(({ address }) => address)]);

const bitsInAll = 52;

/**
 * A Bloom filter of the tags, three bits for each tag. A scan rules out most devices by these bits, without a look-up.
 * This is a stored format.
 */
export function tagBits(tags: Tags | undefined): number {
  const bits = tagList(tags).flatMap((tag) =>
    ['a', 'b', 'c'].map((salt) => shortHash(`${salt}${tag}..`, 30) % bitsInAll),
  );
  return [...new Set(bits)].reduce((sum, bit) => sum + 2 ** bit, 0);
}

const isSound = (memory: StatusMemory): boolean => {
  const { watchedSince, leaseRenewedAt, unstored = [], leftAt, flaps = { count: 0, at: 0 } } = memory;
  const times = [watchedSince, leaseRenewedAt, ...unstored, leftAt].filter((time) => time !== undefined);
  return isObject(memory) && [...times, flaps.count, flaps.at].every(Number.isFinite);
};

export function toStatus({ id, heard_at: heardAt, state, silent, due_at: dueAt, memory }: StatusRow): DeviceStatus {
  return decodeRow('device_status', [id], () => ({
    heardAt: heardAt || undefined,
    state: deviceStates[state] ?? 'unknown',
    isSilent: silent === 1,
    dueAt: dueAt ?? undefined,
    memory: memory === null ? {} : parseChecked(memory, isSound),
  }));
}

export async function loadStatus(tx: Sql, id: string): Promise<StoredStatus | undefined> {
  const sql = 'SELECT id, version, heard_at, state, silent, due_at, memory FROM device_status WHERE id = ?';
  const row = await tx.get<StatusRow>(sql, id);
  return row && { status: toStatus(row), version: row.version };
}

function memoryColumn({ memory }: DeviceStatus): string | null {
  const json = JSON.stringify(memory);
  return json === '{}' ? null : json;
}

/** Sets only the columns that have changed, since SQLite rewrites the index entries of every column that is set. */
export function saveStatus(
  tx: SqlWriter,
  id: string,
  status: DeviceStatus,
  { status: before, version }: StoredStatus,
): void {
  const columns = (one: DeviceStatus): [string, string | number | null][] => [
    ['heard_at = ?', one.heardAt ?? 0],
    ['state = ?', deviceStates.indexOf(one.state)],
    ['silent = ?', Number(one.isSilent)],
    ['memory = ?', memoryColumn(one)],
  ];
  const old = columns(before);
  const changed = columns(status).filter(([, value], index) => value !== old[index]?.[1]);
  if (changed.length > 0)
    tx.run(
      `UPDATE device_status SET ${changed.map(([column]) => column).join()} WHERE id = ?`,
      ...[...changed.map(([, value]) => value), id],
    );
  if (status.dueAt !== before.dueAt)
    tx.run('UPDATE device_status SET due_at = ? WHERE id = ? AND version = ?', status.dueAt ?? null, id, version);
}

/** The migration can put only ASCII letters in lower case, and leaves the other names to a review. */
export function refreshNames(tx: SqlWriter, device: Device, { version }: StoredStatus): void {
  const names = namesOf(device);
  if (version === 0 && /\P{ASCII}/u.test(names))
    tx.run('UPDATE device_status SET names = ? WHERE id = ? AND version = 0', names, device.id);
}

/**
 * Makes a new or changed device findable. A new device gets the status `first`. A known device keeps its status, and is
 * reviewed at `first.dueAt`, if that is set.
 */
export function indexDevice(tx: SqlWriter, device: Device, tagsBefore: Tags | undefined, first = blankStatus): void {
  tx.run(
    `INSERT INTO device_status VALUES (?, ?, 0, 0, 0, ?, ?, 1, ?) ON CONFLICT (id) DO UPDATE SET
       names = excluded.names, tag_bits = excluded.tag_bits, version = device_status.version + 1,
       due_at = coalesce(excluded.due_at, device_status.due_at)`,
    ...[device.id, tagBits(device.tags), namesOf(device), first.dueAt ?? null, memoryColumn(first)],
  );
  const [before, after] = [tagList(tagsBefore), tagList(device.tags)];
  for (const tag of before) if (!after.includes(tag)) writeRecord(tx, tagScope(tag), device.id, undefined);
  for (const tag of after) if (!before.includes(tag)) writeRecord(tx, tagScope(tag), device.id, true);
}

export function unindexDevice(tx: SqlWriter, { id, tags }: Pick<Device, 'id' | 'tags'>): void {
  tx.run('DELETE FROM device_status WHERE id = ?', id);
  for (const tag of tagList(tags)) writeRecord(tx, tagScope(tag), id, undefined);
}

export const isTagRecord = "scope >= 'tag ' AND scope < 'tag!'";

/** For a device whose entry cannot be read. This reads the records of all tags. */
export function unindexDamagedDevice(tx: SqlWriter, id: string): void {
  unindexDevice(tx, { id });
  tx.run(`DELETE FROM records WHERE ${isTagRecord} AND name = ?`, id);
}

/** The devices with the earliest due times, whether or not those times have come. */
export async function nextDue(tx: Sql, limit: number): Promise<{ id: string; due_at: number }[]> {
  return tx.all('SELECT id, due_at FROM device_status WHERE due_at IS NOT NULL ORDER BY due_at LIMIT ?', limit);
}

/** The conditions are spelt as the partial indexes need them. */
export const stateConditions = {
  unknown: 'state = 0',
  offline: 'state = 1 AND state > 0',
  asleep: 'state = 2 AND state > 0',
  online: 'state = 3 AND state > 0',
  silent: 'silent = 1',
};

export async function countInState(tx: Sql, state: keyof typeof stateConditions): Promise<number> {
  const sql = `SELECT count(*) AS count FROM device_status WHERE ${stateConditions[state]}`;
  return (await tx.get<{ count: number }>(sql))?.count ?? 0;
}
