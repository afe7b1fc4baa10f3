// Finds devices by an address on any adapter, and by a part of an id.

import { containsInAnyCase } from '../../../core/util/any-case.ts';
import type { DeviceSearch } from '../../../core/ports/operations/device-search.ts';
import type { Operations } from '../../commit/operation.ts';
import type { Transaction } from '../../commit/transaction.ts';
import { endOfPrefix } from '../../sql.ts';
import { importState, loadDevice } from './devices.ts';
import { deviceInKey, formerAddressScope, formerOwnersOf } from './former-addresses.ts';

/** A part of an id is compared with every id. Either database compares this many ids in a few milliseconds. */
const rowsPerCall = 20_000;

interface Names {
  table: string;
  column: string;
  condition: string;
}

interface NamePage {
  names: string[];
  next?: string;
}

const idsIn = (table: string): Names => ({ table, column: 'id', condition: '1 = 1' });
const formerKeys: Names = { table: 'records', column: 'name', condition: `scope = '${formerAddressScope}'` };

const byBytes = (one: string, other: string): number => Buffer.compare(Buffer.from(one), Buffer.from(other));

const isImportActive = async (tx: Transaction): Promise<boolean> => (await importState(tx))?.phase === 'active';

export async function hasMessages(tx: Transaction, device: string): Promise<boolean> {
  const row = await tx.get('SELECT id FROM messages WHERE device = ? ORDER BY id DESC LIMIT 1', device);
  return row !== undefined || tx.workingSet.filter(({ body }) => body.device === device).length > 0;
}

async function ownersOf(tx: Transaction, address: string): Promise<string[]> {
  const tables = (await isImportActive(tx)) ? ['routes', 'staged_routes'] : ['routes'];
  const rows = await Promise.all(
    tables.map(async (table) => tx.all<{ device: string }>(`SELECT device FROM ${table} WHERE address = ?`, address)),
  );
  // A row may hold an alias, or a route that an active import has replaced.
  const devices = await Promise.all(rows.flat().map(({ device }) => loadDevice(tx, device)));
  return devices.flatMap((device) => (device?.routes.some((route) => route.address === address) ? [device.id] : []));
}

/** Both databases fold only the case of ASCII, so any other character matches anything here, and is checked later. */
const likePattern = (part: string): string => `%${part.replace(/[^ -~]|[\\%]/gu, '_').toLowerCase()}%`;

async function scan(tx: Transaction, names: Names, part: string, after: string, limit: number): Promise<NamePage> {
  const { table, column, condition } = names;
  const select = `SELECT ${column} AS name FROM ${table} WHERE ${condition} AND ${column} > ?`;
  const last = await tx.get<{ name: string }>(`${select} ORDER BY ${column} LIMIT 1 OFFSET ${rowsPerCall}`, after);
  const rows = await tx.all<{ name: string }>(
    `${select} AND ${column} <= ? AND ${tx.caseFold}(${column}) LIKE ? ORDER BY ${column} LIMIT ?`,
    ...[after, last?.name ?? endOfPrefix(''), likePattern(part), limit],
  );
  return { names: rows.map(({ name }) => name), next: rows[limit - 1]?.name ?? last?.name };
}

/** Ends where the first of the pages ends, since the other pages say nothing about what that page leaves out. */
function merged(pages: NamePage[], limit: number): NamePage {
  const [end] = pages.flatMap(({ next }) => next ?? []).sort(byBytes);
  const all = [...new Set(pages.flatMap(({ names }) => names))].sort(byBytes);
  const names = all.filter((name) => end === undefined || byBytes(name, end) <= 0).slice(0, limit);
  return { names, next: names[limit - 1] ?? end };
}

export const deviceSearch: Operations<DeviceSearch> = {
  async devicesNamed(tx, { names }) {
    const found = await Promise.all(
      names.map(async (name) => {
        const [device, owners, former, isKnown] = await Promise.all([
          loadDevice(tx, name),
          ownersOf(tx, name),
          formerOwnersOf(tx, name),
          hasMessages(tx, name),
        ]);
        return { current: device ? [name, ...owners] : owners, former, removed: !device && isKnown ? [name] : [] };
      }),
    );
    const current = [...new Set(found.flatMap((one) => one.current))];
    const former = found.flatMap((one) => one.former).filter(({ id }) => !current.includes(id));
    return {
      current,
      former: former.sort((one, other) => other.until - one.until),
      removed: found.flatMap((one) => one.removed),
    };
  },

  async findDeviceIds(tx, { part, among = 'current', after = '', limit }) {
    const current = (await isImportActive(tx)) ? [idsIn('devices'), idsIn('staged_devices')] : [idsIn('devices')];
    const sources = among === 'former' ? [formerKeys] : current;
    const { names, next } = merged(await Promise.all(sources.map((one) => scan(tx, one, part, after, limit))), limit);
    const ids = among === 'former' ? names.map(deviceInKey) : names;
    return { ids: ids.filter((id) => containsInAnyCase(id, part)), next };
  },
};
