// Works out a device's routes after an edit. A route keeps the secret and the options that the edit does not mention,
// also when the route's address changes.

import { z } from 'zod';
import { type Device, type Route, routeKey } from '../../core/model/device.ts';
import type { ImportProblem, ImportRow } from '../../core/ports/operations/imports.ts';
import type { AdminGateway } from '../admin-gateway.ts';

export const routeEdit = z.object({
  adapter: z.string(),
  address: z.string(),
  previous: z
    .object({ adapter: z.string(), address: z.string() })
    .optional()
    .describe('The stored route that this route corrects. By default, the route with the same adapter and address.'),
  secret: z.string().optional().describe('Left out, the stored secret stays.'),
  options: z.record(z.string(), z.unknown()).optional().describe('Left out, the stored options stay.'),
  unset: z
    .array(z.enum(['secret', 'options']))
    .default([])
    .describe('What the route does not keep.'),
});

type GivenRoute = Omit<Route, 'alias'>;

const check = (gateway: AdminGateway, id: string, row: number, given: GivenRoute): ImportRow | ImportProblem => {
  const { adapter, address, secret, options } = given;
  return gateway.checkImportRow({ row, id, adapter, address, secret, options });
};

const find = (routes: Route[], wanted: Route): Route | undefined =>
  routes.find((route) => routeKey(route) === routeKey(wanted));

/** A text that is valid as a password, as a token and as a DTLS key. */
const sampleSecret = '00112233445566778899aabbccddeeff';

/**
 * Whether a stored secret also works on another route. An adapter may salt a password's hash with the address, so the
 * adapter is asked how it would store one sample secret on each route.
 */
function isSecretPortable(gateway: AdminGateway, id: string, from: Route, to: Route): boolean {
  const [before, after] = [from, to].map(({ adapter, address }) => {
    const checked = check(gateway, id, 1, { adapter, address, secret: sampleSecret });
    return 'route' in checked ? `${gateway.adapter(adapter)?.type.type} ${checked.route.secret}` : undefined;
  });
  return before !== undefined && before === after;
}

/** Checks the route at position `row`, counted from 1, and fills in what the edit leaves as it is stored. */
export function editedRoute(
  gateway: AdminGateway,
  { id, routes: stored }: Device,
  row: number,
  { adapter, address, previous, secret, options, unset }: z.output<typeof routeEdit>,
): Pick<ImportRow, 'route' | 'note'> | ImportProblem {
  const same = find(stored, { adapter, address });
  const keepsSecret = secret === undefined && !unset.includes('secret');
  const keepsOptions = options === undefined && !unset.includes('options');
  const isUntouched = keepsSecret && keepsOptions && (!previous || find(stored, previous) === same);
  if (same && isUntouched) return { route: same };

  const plain = check(gateway, id, row, { adapter, address });
  if ('cause' in plain) return plain;
  const isNewAddress = !find(stored, plain.route);
  if (isNewAddress && plain.refusedIfNew !== undefined) return { row, column: 'address', cause: plain.refusedIfNew };
  const old = find(stored, previous ?? plain.route);
  if (previous && !old)
    return { row, column: 'previous', cause: `${id} has no route ${previous.address} on ${previous.adapter}` };

  const checked = check(gateway, id, row, { adapter, address, secret, options: keepsOptions ? old?.options : options });
  if ('cause' in checked) return checked;
  const { route, needsSecret } = checked;
  const note = isNewAddress ? checked.note : undefined;
  if (!keepsSecret || old?.secret === undefined)
    return needsSecret === undefined ? { route, note } : { row, column: 'secret', cause: needsSecret };
  if (routeKey(old) !== routeKey(route) && !isSecretPortable(gateway, id, old, route)) {
    const cause = `the stored secret works only for ${old.address} on ${old.adapter}; give the secret again, or remove it`;
    return { row, column: 'secret', cause };
  }
  // A token's hash is also the route's alias.
  return { route: { ...route, secret: old.secret, alias: old.alias === old.secret ? old.alias : route.alias }, note };
}

/**
 * For a caller that replaces a device's routes without naming the `previous` ones. Where one address on an adapter takes
 * the place of exactly one other address, the new route is a correction, and inherits the old route's secret.
 */
export function withInheritedSecrets(
  gateway: AdminGateway,
  { id, routes: stored }: Pick<Device, 'id' | 'routes'>,
  routes: GivenRoute[],
  keepsOptions: boolean,
): { routes: GivenRoute[]; notes: { row: number; note: string }[] } {
  const canonical = routes.map((given) => {
    const checked = check(gateway, id, 1, given);
    return 'route' in checked ? checked.route : given;
  });
  const added = canonical.filter((route) => !find(stored, route));
  const removed = stored.filter((route) => !find(canonical, route));
  const notes: { row: number; note: string }[] = [];
  const inherit = (given: GivenRoute, index: number): GivenRoute => {
    const route = canonical[index] as Route;
    const [news, olds] = [added, removed].map((list) => list.filter(({ adapter }) => adapter === route.adapter));
    const old = news?.length === 1 && news[0] === route && olds?.length === 1 ? olds[0] : undefined;
    if (old?.secret === undefined || given.secret !== undefined) return given;
    const heir = { ...given, secret: old.secret, options: given.options ?? (keepsOptions ? old.options : undefined) };
    const checked = check(gateway, id, 1, heir);
    const inherits =
      'route' in checked && checked.route.secret === old.secret && isSecretPortable(gateway, id, old, route);
    const note = inherits
      ? `${route.address} keeps the secret of ${old.address}`
      : `the secret of ${old.address} does not work for ${route.address}, and is removed`;
    notes.push({ row: index + 1, note });
    return inherits ? heir : given;
  };
  return { routes: routes.map(inherit), notes };
}
