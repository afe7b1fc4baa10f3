// Checks a page of an import's rows against the store and against the earlier rows, and stages the valid rows.

import { refusalOfId } from '../../core/accounts/ids.ts';
import {
  deviceWithRow,
  type ImportState,
  noteOn,
  problemWith,
  restatesOtherSource,
  type RowLookups,
  withStoredSettings,
} from '../../core/devices/import-rules.ts';
import { serializeDevice } from '../../core/devices/serialize.ts';
import { type Device, lookupKeys, type Route, routeKey } from '../../core/model/device.ts';
import type { ImportNote, ImportProblem, ImportRow } from '../../core/ports/operations/imports.ts';
import type { Transaction } from '../../store/commit/transaction.ts';
import { addressOwner, loadFromTable, loadStaged } from '../../store/tables/devices/devices.ts';
import {
  loadStagedRoute,
  type NewStagedRoute,
  stageDevices,
  stageRoutes,
} from '../../store/tables/devices/staged-devices.ts';
import { lookupsIn } from '../lookups.ts';

type Holders = Pick<RowLookups, 'owner' | 'stagedAt'>;
type EarlierRows = NonNullable<RowLookups['earlier']>;

async function holdersOf(tx: Transaction, key: Route): Promise<Holders> {
  const [owner, stagedAt] = await Promise.all([addressOwner(tx, 'routes', key), loadStagedRoute(tx, key)]);
  return { owner, stagedAt };
}

/** A route that a merge has kept comes from no row. */
async function rowsOf(tx: Transaction, { routes }: Device): Promise<EarlierRows> {
  const found = await Promise.all(routes.map((route) => loadStagedRoute(tx, route)));
  return routes.flatMap(({ adapter }, index) => (found[index] ? [{ adapter, row: found[index].row }] : []));
}

async function lookUp(tx: Transaction, given: ImportRow, merge: boolean): Promise<[ImportRow, RowLookups]> {
  const { id } = given;
  const [staged, existing, holders, idRefusal] = await Promise.all([
    loadStaged(tx, id),
    loadFromTable(tx, id),
    holdersOf(tx, given.route),
    refusalOfId({ ...lookupsIn(tx), device: () => Promise.resolve(undefined) }, 'device', id),
  ]);
  // A table's ids have their accents composed. A device that was stored with separate accents keeps its id.
  if (holders.owner !== undefined && holders.owner !== id && holders.owner.normalize() === id && !existing)
    return lookUp(tx, { ...given, id: holders.owner }, merge);
  const row = withStoredSettings(given, existing, merge);
  const [, aliasKey] = lookupKeys(row.route);
  const [alias, earlier] = await Promise.all([aliasKey && holdersOf(tx, aliasKey), staged && rowsOf(tx, staged)]);
  return [row, { staged, earlier, existing, ...holders, alias, idRefusal }];
}

/** Updates the counts in `state`. */
export async function stageRows(
  tx: Transaction,
  state: ImportState,
  rows: ImportRow[],
): Promise<{ problems: ImportProblem[]; notes: ImportNote[] }> {
  const { merge = false } = state;
  const problems: ImportProblem[] = [];
  const notes: ImportNote[] = [];
  const devices = new Map<string, { staged: Device; earlier: EarlierRows }>();
  const routes = new Map<string, NewStagedRoute>();
  const withThisPage = (key: Route, { owner, stagedAt }: Holders): Holders => ({
    owner,
    stagedAt: routes.get(routeKey(key)) ?? stagedAt,
  });

  for (const [row, stored] of await Promise.all(rows.map((given) => lookUp(tx, given, merge)))) {
    const { id, route } = row;
    const { existing } = stored;
    if (restatesOtherSource(row, existing)) {
      // The device counts once, at the row that has its first route.
      if (existing?.routes.map(routeKey)[0] === routeKey(route)) state.restated = (state.restated ?? 0) + 1;
      continue;
    }
    const keys = lookupKeys(route);
    const alias = keys[1] && stored.alias && withThisPage(keys[1], stored.alias);
    const found = { ...stored, ...devices.get(id), ...withThisPage(route, stored), alias };
    const problem = problemWith(row, found, merge);
    if (problem) {
      problems.push({ row: row.row, ...problem });
      continue;
    }
    for (const note of [row.note, noteOn(row, found)]) if (note !== undefined) notes.push({ row: row.row, note });
    if (!found.staged) state[existing ? 'updated' : 'added']++;
    devices.set(id, {
      staged: deviceWithRow(row, found.staged, existing, merge),
      earlier: [...(found.earlier ?? []), { row: row.row, adapter: route.adapter }],
    });
    for (const [index, key] of keys.entries()) {
      const owner = index === 0 ? found.owner : alias?.owner;
      routes.set(routeKey(key), { route: key, device: id, row: row.row, displaces: owner === id ? undefined : owner });
    }
  }

  stageRoutes(tx, [...routes.values()]);
  stageDevices(
    tx,
    [...devices].map(([id, { staged }]) => [id, serializeDevice(staged)]),
  );
  return { problems, notes };
}
