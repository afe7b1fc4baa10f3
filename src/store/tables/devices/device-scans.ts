// Searches the device table, a slice of one index at a time, so that no search holds up a commit for long.

import { tagList, tagScope } from '../../../core/model/tags.ts';
import type {
  DeviceFilter,
  DeviceIndex,
  DevicePosition,
  DeviceScan,
} from '../../../core/ports/operations/device-status.ts';
import { compareIds } from '../../../core/util/id-order.ts';
import { endOfPrefix, type Parameter, type Sql } from '../../sql.ts';
import { namesColumn, stateConditions, tagBits } from './device-status.ts';

type Condition = [sql: string, ...parameters: Parameter[]];

const rowsPerSlice = 25_000;
const maxCandidates = 500;
/** A row of a tag's index needs a look-up in `device_status`, which takes about as long as reading this many rows. */
const costOfLookUp = 10;

const holding = (text: string): string => `%${text.replace(/[!%_]/g, '!$&')}%`;
const namesLike = "names LIKE ? ESCAPE '!'";

function joined(conditions: Condition[], operator: 'AND' | 'OR'): Condition {
  const sql = conditions.map(([text]) => `(${text})`).join(` ${operator} `);
  return [sql || '1 = 0', ...conditions.flatMap(([, ...parameters]) => parameters)];
}

/** `names` is in lower case, so the device's entry confirms the case of a prefix. */
function prefixCondition(prefix: string): Condition {
  return [
    `${namesLike} AND (id >= ? AND id < ? OR (SELECT replace(entry, ?, '') <> entry FROM devices WHERE devices.id = device_status.id))`,
    holding(namesColumn([prefix]).slice(0, -1)),
    ...[prefix, endOfPrefix(prefix), `"address":${JSON.stringify(prefix).slice(0, -1)}`],
  ];
}

function nameCondition({ parts, prefixes }: NonNullable<DeviceFilter['name']>): Condition {
  const conditions = parts.map((part): Condition => [namesLike, holding(part.toLowerCase())]);
  return joined([...conditions, ...prefixes.map(prefixCondition)], 'OR');
}

/** `+ 0` keeps the database from leaving the index that is being walked for the index of that column. */
function conditionsOf({ index, filter: { tags, heardBefore, state, name } }: DeviceScan): Condition[] {
  const walked = typeof index === 'object' && 'tag' in index ? index.tag : undefined;
  const conditions: Condition[] = [];
  const bits = tagBits(tags);
  if (bits > 0) conditions.push(['(tag_bits & ?) = ?', bits, bits]);
  if (heardBefore !== undefined) conditions.push(['heard_at + 0 < ?', Math.max(heardBefore, 1)]);
  if (state !== undefined) conditions.push([stateConditions[state].replaceAll(/state|silent/g, '$& + 0')]);
  if (name !== undefined) conditions.push(nameCondition(name));
  const hasTag = '(SELECT 1 FROM records AS tag WHERE tag.scope = ? AND tag.name = device_status.id) IS NOT NULL';
  for (const tag of tagList(tags)) if (tag !== walked) conditions.push([hasTag, tagScope(tag)]);
  return conditions;
}

type StoredIndex = Exclude<DeviceIndex, { ids: string[] }>;

/** Every state but `unknown` has an index in id order. */
const indexedState = ({ state }: DeviceFilter): string[] =>
  state === undefined || state === 'unknown' ? [] : [stateConditions[state]];

/** How to walk one index. */
interface Walk {
  /** The tables from which the index alone is read, and from which the matches are read. */
  from: [index: string, matches: string];
  /** The columns of a `DevicePosition`. */
  position: string;
  order: string;
  rows: number;
  after: Condition;
  /** Where the walk ends. Only one upper bound is given at a time, so that the database cannot choose the looser one. */
  end: Condition[];
  upTo(last: DevicePosition): Condition;
}

function walkOf(index: StoredIndex, filter: DeviceFilter, after?: DevicePosition): Walk {
  if (typeof index === 'object')
    return {
      from: ['records', 'records CROSS JOIN device_status'],
      position: 'name AS id, 0 AS heard_at',
      order: 'name',
      rows: rowsPerSlice / 5,
      after: ['scope = ? AND name > ?', tagScope(index.tag), after?.id ?? ''],
      end: [],
      upTo: ({ id }) => ['name <= ?', id],
    };
  const shared = { from: ['device_status', 'device_status'] as Walk['from'], position: 'id, heard_at' };
  // A name is not in the index of contacts, and is slow to compare.
  const rows = filter.name ? rowsPerSlice / 2 : rowsPerSlice;
  if (index === 'id')
    return {
      ...shared,
      rows,
      order: 'id',
      after: [[...indexedState(filter), 'id > ?'].join(' AND '), after?.id ?? ''],
      end: [],
      upTo: ({ id }) => ['id <= ?', id],
    };
  const compared = (operator: string, { heardAt, id }: DevicePosition): Condition => [
    `(heard_at, id) ${operator} (?, ?)`,
    ...[heardAt, id],
  ];
  const newest = { heardAt: Math.max(filter.heardBefore ?? Number.MAX_SAFE_INTEGER, 1), id: '' };
  if (index === 'oldest contact')
    return {
      ...{ ...shared, rows, order: 'heard_at, id', after: compared('>', after ?? { heardAt: 0, id: '' }) },
      end: [compared('<', newest)],
      upTo: (last) => compared('<=', last),
    };
  return {
    ...{ ...shared, rows, order: 'heard_at DESC, id DESC', after: compared('<', after ?? newest) },
    end: [],
    upTo: (last) => compared('>=', last),
  };
}

/** Undefined if the walk has fewer rows left. */
async function lastOfSlice(tx: Sql, walk: Walk, rows: number): Promise<DevicePosition | undefined> {
  const [condition, ...parameters] = joined([walk.after, ...walk.end], 'AND');
  const select = `SELECT ${walk.position} FROM ${walk.from[0]} WHERE ${condition} ORDER BY ${walk.order}`;
  // PostgreSQL's pipeline adds an OFFSET of its own to the statements that it merges, so this OFFSET is nested.
  const sql = `SELECT * FROM (${select} LIMIT 1 OFFSET ${rows - 1}) AS slice`;
  const row = await tx.get<{ id: string; heard_at: number }>(sql, ...parameters);
  return row && { id: row.id, heardAt: row.heard_at };
}

async function matching(
  tx: Sql,
  from: string,
  where: Condition[],
  rest = '',
  ...more: Parameter[]
): Promise<DevicePosition[]> {
  const [condition, ...parameters] = joined(where, 'AND');
  const sql = `SELECT id, heard_at FROM ${from} WHERE ${condition} ${rest}`;
  const rows = await tx.all<{ id: string; heard_at: number }>(sql, ...parameters, ...more);
  return rows.map(({ id, heard_at: heardAt }) => ({ id, heardAt }));
}

async function checkCandidates(tx: Sql, ids: string[], scan: DeviceScan): Promise<DevicePosition[]> {
  const conditions = conditionsOf(scan);
  const left = ids.filter((id) => compareIds(id, scan.after?.id ?? '') > 0);
  const found = await Promise.all(left.map((id) => matching(tx, 'device_status', [['id = ?', id], ...conditions])));
  return found.flat().slice(0, scan.limit);
}

export async function scanDevices(
  tx: Sql,
  scan: DeviceScan,
): Promise<{ found: DevicePosition[]; next?: DevicePosition }> {
  const { index, filter, after, limit } = scan;
  let found: DevicePosition[];
  let last: DevicePosition | undefined;
  if (typeof index === 'object' && 'ids' in index) found = await checkCandidates(tx, index.ids, scan);
  else {
    const walk = walkOf(index, filter, after);
    last = await lastOfSlice(tx, walk, walk.rows);
    const where: Condition[] = [walk.after, ...(last ? [walk.upTo(last)] : walk.end), ...conditionsOf(scan)];
    if (typeof index === 'object') where.push(['id = name']);
    found = await matching(tx, walk.from[1], where, `ORDER BY ${walk.order} LIMIT ?`, limit);
  }
  return { found, next: found.length === limit ? found.at(-1) : last };
}

/** The devices whose id or address starts with one of the prefixes, or undefined if there are many. */
async function candidatesByPrefix(tx: Sql, prefixes: string[]): Promise<string[] | undefined> {
  const selects = [
    'SELECT id FROM device_status WHERE id >= ? AND id < ? LIMIT ?',
    'SELECT device AS id FROM routes WHERE address >= ? AND address < ? LIMIT ?',
  ];
  const reads = prefixes.flatMap((prefix) =>
    selects.map(async (sql) => tx.all<{ id: string }>(sql, prefix, endOfPrefix(prefix), maxCandidates + 1)),
  );
  const rows = (await Promise.all(reads)).flat();
  return rows.length > maxCandidates ? undefined : [...new Set(rows.map(({ id }) => id))].sort(compareIds);
}

/** Compares the lengths of the indexes in growing steps, so that a short index is found without reading a long one. */
export async function planDeviceScan(tx: Sql, filter: DeviceFilter): Promise<DeviceIndex> {
  const { tags, heardBefore, state, name } = filter;
  const ids = name?.parts.length === 0 ? await candidatesByPrefix(tx, name.prefixes) : undefined;
  if (ids) return { ids };
  const indexes: StoredIndex[] = tagList(tags).map((tag) => ({ tag }));
  if (indexedState(filter).length > 0) indexes.unshift('id');
  if (heardBefore !== undefined) indexes.unshift('oldest contact');
  const isCovered = heardBefore !== undefined && name === undefined && state === undefined;
  for (const lookUps of [1000, 10_000])
    for (const index of indexes) {
      const rows = index === 'oldest contact' && isCovered ? lookUps * costOfLookUp : lookUps;
      if (!(await lastOfSlice(tx, walkOf(index, filter), rows))) return index;
    }
  return isCovered ? 'oldest contact' : 'id';
}
