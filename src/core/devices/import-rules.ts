// Decides whether a row of an import is valid, and what the row makes of its device.

import { type Device, type Route, routeKey, type StoredDevice } from '../model/device.ts';
import { hasTags } from '../model/tags.ts';
import type { ImportProblem, ImportRow, ImportSummary } from '../ports/operations/imports.ts';
import { takenById } from './sources.ts';

/** How far `verify` or `activate` has checked the staged rows. */
export interface ImportReview {
  summary: ImportSummary;
  /** The id of the last device that was compared. Absent when all devices have been compared. */
  afterDevice?: string;
  /** The last address that was checked among the addresses that change their device. Absent when all are checked. */
  afterMove?: MovePosition;
  hasProblems?: boolean;
}

export type MovePosition = [row: number, address: string, adapter: string];

export interface ImportState {
  id: string;
  phase: 'staging' | 'active' | 'discarded';
  touchedAt: number;
  added: number;
  /** The stored devices that are staged, whether or not they differ. */
  updated: number;
  /** The devices of other sources that the file only repeats. */
  restated?: number;
  merge?: boolean;
  review?: ImportReview;
}

/** An import whose command has sent nothing for this long counts as interrupted. */
const abandonedAfterMs = 60_000;
const maxRoutes = 8;
const maxTags = 32;

export function isAbandoned({ phase, touchedAt }: ImportState, now: number): boolean {
  return phase === 'staging' && Math.abs(now - touchedAt) > abandonedAfterMs;
}

/** The device and the row of the file that an address was given to. */
export interface StagedRoute {
  device: string;
  row: number;
}

/** The stored data that one row is checked against. */
export interface RowLookups {
  /** The row's device as the earlier rows have made it. */
  staged: Device | undefined;
  /** The earlier rows of the row's device. */
  earlier?: { row: number; adapter: string }[];
  /** The row's device as it was before the import. */
  existing: StoredDevice | undefined;
  /** The id of the device that had the row's address before the import. */
  owner: string | undefined;
  /** Present if an earlier row has the same address. */
  stagedAt: StagedRoute | undefined;
  /** As `owner` and `stagedAt`, for the route's alias. */
  alias?: Pick<RowLookups, 'owner' | 'stagedAt'>;
  /** Present if another party, such as an application or a group, has the row's id. */
  idRefusal?: string;
}

export type RowProblem = Omit<ImportProblem, 'row'>;

const routeOf = (device: Device | undefined, route: Route): Route | undefined =>
  device?.routes.find((known) => routeKey(known) === routeKey(route));

function problemWithId(row: ImportRow, { existing, earlier, idRefusal }: RowLookups): string | undefined {
  if (existing && existing.source !== 'import') return takenById(existing);
  if (!existing && idRefusal !== undefined) return idRefusal;
  const other = row.isWholeDevice ? earlier?.find((one) => one.row !== row.row) : undefined;
  return other && `${row.id} is already in row ${other.row}; this file may have only one row for each device`;
}

function problemWithAddress(row: ImportRow, found: RowLookups, merge: boolean): string | undefined {
  const { id, route, refusedIfNew } = row;
  const { existing, owner = id, stagedAt, staged = merge ? existing : undefined } = found;
  const isNew = !routeOf(existing, route);
  const name = `${route.address} on ${route.adapter}`;
  if (isNew && refusedIfNew !== undefined) return refusedIfNew;
  if (stagedAt) return `${name} is already given to ${stagedAt.device} in row ${stagedAt.row}`;
  if (merge && owner !== id) return `${name} belongs to ${owner}, and a merge takes no route from a device`;
  if (isNew && (staged?.routes.length ?? 0) >= maxRoutes) return `${id} would have more than ${maxRoutes} routes`;
  return undefined;
}

/** The alias may be a token's hash, so the problem does not show the alias. */
function problemWithLogin(row: ImportRow, { existing, alias }: RowLookups, merge: boolean): string | undefined {
  const { id, route, needsSecret } = row;
  const { owner = id, stagedAt } = alias ?? {};
  if (needsSecret !== undefined && route.secret === undefined) return needsSecret;
  if (stagedAt) return `this login is already given to ${stagedAt.device} in row ${stagedAt.row}`;
  if (merge && owner !== id) return `this login belongs to ${owner}, and a merge takes no login from a device`;
  const old = routeOf(existing, route);
  const logsInOtherwise = row.addsOptions && old?.alias !== undefined && old.options?.identity === undefined;
  return logsInOtherwise ? 'the stored route has a login of another kind; replace the route with YAML' : undefined;
}

function problemWithPayload({ id, payload }: ImportRow, { staged, existing }: RowLookups): string | undefined {
  const differs = payload && staged?.payload && payload !== staged.payload && staged.payload !== existing?.payload;
  return differs ? `an earlier row gives ${id} the payload encoding ${staged.payload}` : undefined;
}

function problemWithTags({ id, tags = {} }: ImportRow, { staged, existing }: RowLookups): string | undefined {
  const [given, stored] = [new Map(Object.entries(staged?.tags ?? {})), new Map(Object.entries(existing?.tags ?? {}))];
  for (const [name, value] of Object.entries(tags)) {
    const other = given.get(name) ?? value;
    if (other !== value && other !== stored.get(name)) return `an earlier row gives ${id} the tag ${name}=${other}`;
  }
  const names = new Set([...(staged ? given : stored).keys(), ...Object.keys(tags)]);
  return names.size > maxTags ? `${id} would have more than ${maxTags} tags` : undefined;
}

const checks = Object.entries({
  id: problemWithId,
  address: problemWithAddress,
  payload: problemWithPayload,
  secret: problemWithLogin,
  tags: problemWithTags,
});

export function problemWith(row: ImportRow, found: RowLookups, merge = false): RowProblem | undefined {
  for (const [column, check] of checks) {
    const cause = check(row, found, merge);
    if (cause !== undefined) return { column, cause };
  }
  return undefined;
}

/** Two routes on one adapter are allowed, but are more often an id that was entered twice. */
export function noteOn({ row, id, route, profile }: ImportRow, { earlier, existing }: RowLookups): string | undefined {
  const other = earlier?.find((one) => one.adapter === route.adapter && one.row !== row);
  if (!other || profile || routeOf(existing, route)) return undefined;
  return `${id} is also in row ${other.row}, and gets two routes on ${route.adapter}`;
}

/**
 * Whether the row only repeats a device from another source. An export holds the devices of every source, and importing
 * that export again must work.
 */
export function restatesOtherSource(row: ImportRow, existing: Device | undefined): boolean {
  if (!existing || existing.source === 'import') return false;
  const settings = ['payload', 'silentAfter', 'decoder'] as const;
  if (settings.some((name) => (row[name] ?? existing[name]) !== existing[name])) return false;
  const { route, tags = {} } = row;
  const old = routeOf(existing, route);
  return old !== undefined && old.secret === route.secret && hasTags(existing.tags, tags);
}

/**
 * Fills in the secret, alias and route options that the row leaves out, from the same route of the stored device. An
 * alias is either the secret itself or derived from the options, and stays if the row leaves that origin unchanged.
 */
export function withStoredSettings(row: ImportRow, existing: Device | undefined, merge = false): ImportRow {
  const old = routeOf(existing, row.route);
  if (!old) return row;
  const route = { ...row.route };
  const keepsOptions = !route.options && (merge || !row.profile);
  if (old.alias === old.secret ? route.secret === undefined : keepsOptions) route.alias ??= old.alias;
  route.secret ??= old.secret;
  if (keepsOptions) route.options = old.options;
  else if (row.addsOptions) route.options = { ...old.options, ...route.options };
  return { ...row, route };
}

/** The device before its first row. A profile replaces the stored settings, unless the import merges. */
function deviceBefore({ id, profile }: ImportRow, existing: Device | undefined, merge: boolean): Device {
  const kept = merge || !profile ? existing : undefined;
  const tags = { ...kept?.tags, ...profile?.tags };
  return { ...kept, ...profile, id, source: 'import', tags, routes: merge ? (existing?.routes ?? []) : [] };
}

/** Adds the row's route to its device. Settings that a CSV file cannot carry, such as the profile, stay as stored. */
export function deviceWithRow(
  row: ImportRow,
  staged: Device | undefined,
  existing: Device | undefined,
  merge = false,
): Device {
  const device = staged ?? deviceBefore(row, existing, merge);
  const old = routeOf(device, row.route);
  return {
    ...device,
    routes: old ? device.routes.with(device.routes.indexOf(old), row.route) : [...device.routes, row.route],
    payload: row.payload ?? device.payload,
    recipients: row.recipients ?? device.recipients,
    silentAfter: row.silentAfter ?? device.silentAfter,
    decoder: row.decoder ?? device.decoder,
    server: row.profile?.server ?? row.server ?? device.server,
    tags: { ...device.tags, ...row.tags },
  };
}
