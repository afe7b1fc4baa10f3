// Checks one row of a device file against the configured adapters.

import { z } from 'zod';
import type { RawImportRow } from '../admin/import-views.ts';
import { identifier } from '../common/settings.ts';
import { RouteProblem } from '../core/model/device.ts';
import { payloadEncodings } from '../core/model/payload.ts';
import type { ImportProblem, ImportRow } from '../core/ports/operations/imports.ts';
import { type Adapters, checkRoute, deviceProfile, routeEntry } from './devices.ts';
import { judgeAddress } from './implausible-addresses.ts';
import { check } from './typed-values.ts';
import { type Finding, formatPath } from './yaml-file.ts';

const cells = routeEntry.extend({
  id: identifier,
  recipients: deviceProfile.shape.recipients,
  tags: deviceProfile.shape.tags,
  silentAfter: deviceProfile.shape.silentAfter,
  decoder: deviceProfile.shape.decoder,
  server: deviceProfile.shape.server,
  payload: z.enum(payloadEncodings, `expected one of ${payloadEncodings.join(', ')}`).optional(),
});

/**
 * Matches an adapter name regardless of case, because people and spreadsheets change the case of names. The match must
 * be unique.
 */
function adapterNamed(adapters: Adapters, given: string): string {
  if (adapters.has(given)) return given;
  const [only, other] = [...adapters.keys()].filter((name) => name.toLowerCase() === given.toLowerCase());
  return only !== undefined && other === undefined ? only : given;
}

export function checkImportRow(adapters: Adapters, given: RawImportRow): ImportRow | ImportProblem {
  const { row, profile: givenProfile, idFrom: _, identity, isWholeDevice, ...rest } = given;
  const parsed = cells.safeParse({ ...rest, adapter: adapterNamed(adapters, rest.adapter) });
  if (!parsed.success) {
    const [{ path, message } = { path: [], message: 'is not valid' }] = parsed.error.issues;
    return { row, column: formatPath(path), cause: message };
  }
  const findings: Finding[] = [];
  const profile = givenProfile && check(deviceProfile, givenProfile, [], findings);
  if (findings[0]) return { row, column: formatPath(findings[0].path), cause: findings[0].message };
  const { id, payload, recipients, tags, silentAfter, decoder, server, ...route } = parsed.data;
  const addsOptions = identity !== undefined || undefined;
  if (addsOptions) route.options = { ...route.options, identity };
  try {
    const checked = checkRoute(adapters, route);
    const { address } = checked.route;
    const rules = adapters.get(route.adapter)?.type.addresses;
    const verdict = { ...rules?.imported(route.address, address) };
    const { note, refusal } = judgeAddress(address, rules !== undefined);
    const device = { row, id, payload, recipients, tags, silentAfter, decoder, server, profile, isWholeDevice };
    return { ...device, ...checked, addsOptions, note: note ?? verdict.note, refusedIfNew: verdict.refusal ?? refusal };
  } catch (error) {
    if (!(error instanceof RouteProblem)) throw error;
    return { row, column: addsOptions && error.field === 'options' ? 'identity' : error.field, cause: error.message };
  }
}
