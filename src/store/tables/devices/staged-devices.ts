// The rows of an import that are not yet in the tables `devices` and `routes`.

import type { MovePosition, StagedRoute } from '../../../core/devices/import-rules.ts';
import { type Device, lookupKeys, type Route } from '../../../core/model/device.ts';
import { firstPage, type Page } from '../../../core/util/pages.ts';
import type { Transaction } from '../../commit/transaction.ts';
import { bulk } from '../../sql.ts';
import { toDevice, toStagedDevice } from './devices.ts';

const putDevice = bulk(
  'tt',
  'INSERT INTO staged_devices VALUES (?, ?) ON CONFLICT (id) DO UPDATE SET entry = excluded.entry',
);
const putRoute = bulk('tttit', 'INSERT INTO staged_routes VALUES (?, ?, ?, ?, ?)');
const deleteDevice = bulk('t', 'DELETE FROM staged_devices WHERE id = ?');
const deleteRoute = bulk('tt', 'DELETE FROM staged_routes WHERE address = ? AND adapter = ?');

export function deleteStaged(tx: Transaction, ...devices: Device[]): void {
  tx.runMany(
    deleteDevice,
    devices.map(({ id }) => [id]),
  );
  tx.runMany(
    deleteRoute,
    devices.flatMap(({ routes }) => routes.flatMap(lookupKeys)).map(({ address, adapter }) => [address, adapter]),
  );
}

export async function loadStagedRoute(tx: Transaction, { address, adapter }: Route): Promise<StagedRoute | undefined> {
  const sql = 'SELECT device, file_row FROM staged_routes WHERE address = ? AND adapter = ?';
  const found = await tx.get<{ device: string; file_row: number }>(sql, address, adapter);
  return found && { device: found.device, row: found.file_row };
}

export interface NewStagedRoute extends StagedRoute {
  route: Route;
  /** The other device that has the address now. */
  displaces: string | undefined;
}

export function stageRoutes(tx: Transaction, routes: NewStagedRoute[]): void {
  tx.runMany(
    putRoute,
    routes.map(({ route, device, row, displaces }) => [route.address, route.adapter, device, row, displaces ?? null]),
  );
}

export function stageDevices(tx: Transaction, entries: [id: string, entry: string][]): void {
  tx.runMany(putDevice, entries);
}

/** A staged route that takes an address from another device. */
export interface Move {
  position: MovePosition;
  displaces: string;
  /** The import also lists the device that has the address now. */
  isListed: boolean;
}

export async function pageOfMoves(tx: Transaction, after: MovePosition, limit: number): Promise<Move[]> {
  const rows = await tx.all<{ file_row: number; address: string; adapter: string; displaces: string; listed: number }>(
    `SELECT file_row, address, adapter, displaces, (SELECT count(*) FROM staged_devices WHERE id = displaces) AS listed
     FROM staged_routes WHERE displaces IS NOT NULL AND file_row >= ? AND (file_row, address, adapter) > (?, ?, ?)
     ORDER BY file_row, address, adapter LIMIT ?`,
    ...[after[0], ...after, limit],
  );
  return rows.map(({ file_row: row, address, adapter, displaces, listed }) => ({
    position: [row, address, adapter],
    displaces,
    isListed: listed > 0,
  }));
}

export interface StagedChange {
  device: Device;
  /** The stored device that the staged device replaces. */
  before?: Device;
  isUnchanged: boolean;
}

/** The staged devices in id order, each with the stored device of its id. */
export async function pageOfStaged(tx: Transaction, after: string, limit: number): Promise<Page<StagedChange>> {
  const sql = 'SELECT id, length(entry) AS size FROM staged_devices WHERE id > ? ORDER BY id LIMIT ?';
  const { items, more } = firstPage(await tx.all<{ id: string; size: number }>(sql, after, limit), limit);
  const rows = await tx.all<{ id: string; entry: string; stored: string | null }>(
    `SELECT id, entry, (SELECT entry FROM devices WHERE devices.id = staged_devices.id) AS stored
     FROM staged_devices WHERE id > ? ORDER BY id LIMIT ?`,
    ...[after, items.length],
  );
  const changes = rows.map(({ id, entry, stored }): StagedChange => {
    const device = toStagedDevice({ id, entry });
    if (stored === entry) return { device, before: device, isUnchanged: true };
    const before = stored === null ? undefined : toDevice({ id, entry: stored, presence: null });
    return { device, before, isUnchanged: false };
  });
  return { items: changes, more };
}
