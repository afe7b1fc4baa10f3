// The schema of a device entry, and its validation against the configured adapters.

import { z } from 'zod';
import { duration, filePath, identifier, size, tags } from '../common/settings.ts';
import type { ExtendedType } from '../core/ports/adapter-extras.ts';
import { aliasKey, type Device, type Route, routeKey, RouteProblem } from '../core/model/device.ts';
import { payloadEncodings } from '../core/model/payload.ts';
import { check, suggestion } from './typed-values.ts';
import { type Finding, formatPath, type Path } from './yaml-file.ts';

export interface ConfiguredAdapter {
  type: ExtendedType;
  settings: unknown;
}

export type Adapters = Map<string, ConfiguredAdapter>;

export const recipient = z.strictObject({
  addrType: z
    .enum(['UE', 'AS', 'GROUP', 'TOPIC', 'BC'])
    .describe('`UE` for a device, `AS` for an application, `GROUP`, `TOPIC`, or `BC` for a broadcast area.'),
  addr: identifier.describe("The recipient's id."),
});

export const payload = z
  .enum(payloadEncodings)
  .optional()
  .describe(
    "The encoding of the device's bytes in a message's `payload`. By default, the adapter's encoding, or else `text`.",
  );

export const recipients = z.array(identifier).max(100);

export const ownRecipients = recipients
  .optional()
  .describe(
    'The destinations that the device may name in an uplink. `*` matches any text. By default, `uplink.recipients`.',
  );

const availability = z
  .strictObject({
    start: z.iso
      .datetime({ offset: true, error: 'expected a date and time such as 2030-01-31T02:00:00Z' })
      .transform((text) => Date.parse(text))
      .describe('When the first window opens, such as `2030-01-31T02:00:00Z`.'),
    duration: duration.refine((ms) => ms > 0, 'must be more than 0').describe('How long each window stays open.'),
    every: duration
      .optional()
      .describe("The time from one window's opening to the next. If left out, the window opens only once."),
    maxSize: size.optional().describe('The largest payload that the device accepts.'),
  })
  .refine(
    (window) => window.every === undefined || window.every >= window.duration,
    'every must not be shorter than duration',
  );

export const fleetSettings = {
  tags: tags
    .optional()
    .describe('Labels of your choice, such as `zone: "7"`. Lists, groups and jobs select devices by their tags.'),
  silentAfter: duration
    .refine((ms) => ms >= 1000 && ms <= 3650 * 86_400_000, 'expected at least 1s and at most 3650d')
    .optional()
    .describe(
      'The device counts as silent when the gateway has not heard from the device for this long. By default, never.',
    ),
  decoder: filePath
    .optional()
    .describe("A script that defines `decodeUplink(input)`, and turns the device's uplinks into JSON."),
};

export const deviceProfile = z.strictObject({
  uplink: recipient
    .optional()
    .describe(
      "The recipient of the device's uplinks, unless the device names a recipient or one of `uplink.rules` matches.",
    ),
  availability: availability
    .optional()
    .describe(
      'The time windows in which the device listens. Outside the windows, messages are held. By default, the device always listens.',
    ),
  storeAndForward: z
    .boolean()
    .optional()
    .describe(
      "With false, a message fails at once if the device is unavailable. By default, each message's sender decides.",
    ),
  topics: z.array(identifier).max(100).optional().describe('The topics to which the device is subscribed.'),
  recipients: ownRecipients,
  ...fleetSettings,
  server: identifier
    .optional()
    .describe("The `id` of the device's home server in `server.others`. Overrides the servers' `devices`."),
});

export const routeEntry = z.strictObject({
  adapter: identifier.describe('The name of an adapter.'),
  address: identifier.describe("The device's address on that adapter, such as a phone number."),
  secret: z.string().min(1).max(1024).optional().describe("The device's password or key, if the adapter needs one."),
  options: z
    .record(z.string(), z.unknown())
    .optional()
    .describe('Options for this route alone. Each adapter type lists its options below.'),
});

export const deviceEntry = z.strictObject({
  id: identifier
    .optional()
    .describe("The device's id (its UE Service ID). Required, unless a `configurationServer` assigns the id."),
  routes: z
    .array(routeEntry)
    .min(1, 'a device needs at least one route')
    .max(8)
    .describe('Up to 8 ways to reach the device, in the order in which the gateway tries them.'),
  payload,
  ...deviceProfile.shape,
});

/** Why a device cannot have this `server`. */
export function problemOfServer(server: string | undefined, others: { id: string }[]): string | undefined {
  const ids = others.map(({ id }) => id);
  if (server === undefined || ids.includes(server)) return undefined;
  return `no entry of server.others has the id ${server}${suggestion(server, ids)}`;
}

export function adapterFor(adapters: Adapters, name: string): ConfiguredAdapter {
  const adapter = adapters.get(name);
  if (!adapter)
    throw new RouteProblem('adapter', `no adapter is named ${name}${suggestion(name, [...adapters.keys()])}`);
  if (adapter.type.role === 'BMG') throw new RouteProblem('adapter', `${name} broadcasts to areas, and has no devices`);
  return adapter;
}

/**
 * Returns the normalized route. If a required secret is missing, `needsSecret` gives the reason. Throws a
 * `RouteProblem` if the route is invalid.
 */
export function checkRoute(adapters: Adapters, given: Route): { route: Route; needsSecret?: string } {
  const { type, settings } = adapterFor(adapters, given.adapter);
  let { options } = given;
  if (options !== undefined) {
    if (!type.routeOptions) throw new RouteProblem('options', `a route on ${type.type} has no options`);
    const findings: Finding[] = [];
    options = check(type.routeOptions, options, [], findings);
    if (!options)
      throw new RouteProblem(
        'options',
        findings.map(({ path, message }) => `${formatPath(path)}: ${message}`).join('; '),
      );
  }
  const route = type.checkRoute?.({ ...given, options }, settings) ?? { ...given, options };
  return { route, needsSecret: route.secret === undefined ? type.secretNeeded?.(route, settings) : undefined };
}

export function catchRouteProblem<Result>(findings: Finding[], path: Path, work: () => Result): Result | undefined {
  try {
    return work();
  } catch (error) {
    if (!(error instanceof RouteProblem)) throw error;
    findings.push({ path: [...path, error.field], message: error.message });
    return undefined;
  }
}

/** A device whose id must be fetched from the configuration server is returned with an empty id. */
export function checkDevices(
  entries: z.output<typeof deviceEntry>[],
  adapters: Adapters,
  findings: Finding[],
): Device[] {
  const ids = new Set<string>();
  const owners = new Map<string, string>();
  return entries.map(({ id = '', ...given }, index) => {
    const entry = { id, ...given };
    const name = id || `devices[${index}]`;
    if (id !== '' && ids.size === ids.add(entry.id).size)
      findings.push({ path: ['devices', index, 'id'], message: `${entry.id} is listed twice` });
    const routes = entry.routes.map((written, position) =>
      catchRouteProblem(findings, ['devices', index, 'routes', position], () => {
        const { route, needsSecret } = checkRoute(adapters, written);
        if (needsSecret !== undefined) throw new RouteProblem('secret', needsSecret);
        const owner = owners.get(routeKey(route));
        if (owner !== undefined)
          throw new RouteProblem('address', `${route.address} on ${route.adapter} already belongs to ${owner}`);
        owners.set(routeKey(route), name);
        const alias = route.alias === undefined ? undefined : routeKey(aliasKey(route.adapter, route.alias));
        if (alias !== undefined && owners.has(alias))
          throw new RouteProblem('secret', `this login on ${route.adapter} already belongs to ${owners.get(alias)}`);
        if (alias !== undefined) owners.set(alias, name);
        return route;
      }),
    );
    return { ...entry, source: 'yaml', routes: routes.filter((route) => route !== undefined) };
  });
}
