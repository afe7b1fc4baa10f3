// The schema of a device pattern, and its validation against the configured adapters.

import { z } from 'zod';
import { identifier } from '../common/settings.ts';
import { RouteProblem } from '../core/model/device.ts';
import type { DevicePattern, PatternAdapter } from '../core/devices/patterns.ts';
import type { Policy } from '../core/model/policy.ts';
import {
  adapterFor,
  type Adapters,
  checkRoute,
  catchRouteProblem,
  fleetSettings,
  ownRecipients,
  payload,
} from './devices.ts';
import type { Finding } from './yaml-file.ts';

export const patternEntry = z
  .strictObject({
    id: identifier
      .refine((text) => text.split('{address}').length === 2, 'must hold {address} once')
      .describe('The template for the id of each new device, such as `tel:{address}`.'),
    adapter: identifier
      .optional()
      .describe("The adapter that reaches the pattern's devices. Give either `adapter` or `adapters`."),
    adapters: z
      .array(identifier)
      .min(1)
      .max(8)
      .optional()
      .describe('Several adapters, in the order in which the gateway tries them.'),
    weights: z
      .record(identifier, z.number().positive().max(1_000_000))
      .optional()
      .describe(
        'A weight for some of `adapters`, by name. The weighted adapters share the addresses in proportion, and the others are fallbacks.',
      ),
    prefixes: z
      .array(identifier)
      .min(1)
      .describe(
        'The pattern covers the addresses that start with one of these prefixes. Among all patterns, the longest prefix wins.',
      ),
    forget: z
      .boolean()
      .optional()
      .describe(
        'Removes a device once the history has none of its messages. By default off with `adapter`, and on with `adapters` [where that is safe](../guides/devices.md#patterns).',
      ),
    payload,
    recipients: ownRecipients,
    ...fleetSettings,
  })
  .superRefine(({ adapter, adapters, weights = {} }, context) => {
    const addError = (path: string[], message: string): void => context.addIssue({ code: 'custom', path, message });
    if ((adapter === undefined) === (adapters === undefined)) addError(['adapter'], 'give either adapter or adapters');
    if (adapters && new Set(adapters).size < adapters.length) addError(['adapters'], 'names an adapter twice');
    for (const name of Object.keys(weights))
      if (!adapters?.includes(name)) addError(['weights', name], `${name} is not in this pattern's adapters`);
  });

type Entry = z.output<typeof patternEntry>;

function adaptersOf({ adapter = '', adapters = [adapter], weights = {} }: Entry): PatternAdapter[] {
  const shares = (name: string): boolean => Object.hasOwn(weights, name);
  return [
    ...adapters.filter(shares).map((name) => ({ name, weight: weights[name] })),
    ...adapters.filter((name) => !shares(name)).map((name) => ({ name })),
  ];
}

/**
 * Decides whether a device made by a pattern may be forgotten. The device must be kept if it is provisioned in its
 * network or bound to a connection. A device made by an uplink must also be kept if the gateway registers devices with
 * an outside server.
 */
function temporaryOn(adapters: PatternAdapter[], { queues, registers }: Policy): DevicePattern['temporary'] {
  const down = adapters.every(({ name }) => !queues[name]?.provisions && !queues[name]?.connectionBound);
  return { down, up: down && !registers };
}

export function checkPatterns(
  entries: Entry[],
  configured: Adapters,
  policy: Policy,
  findings: Finding[],
): { patterns: DevicePattern[]; warnings: string[] } {
  const warnings = new Set<string>();
  const patterns = entries.map((entry, index): DevicePattern => {
    const adapters = adaptersOf(entry);
    const prefixes = new Set<string>();
    for (const { name } of adapters) {
      catchRouteProblem(findings, ['patterns', index], () => {
        const { type, settings } = adapterFor(configured, name);
        const needsSecret = type.secretNeeded?.({ adapter: name, address: entry.prefixes[0] ?? '' }, settings);
        if (needsSecret !== undefined)
          throw new RouteProblem('adapter', `a pattern gives no secrets, and ${needsSecret}`);
        // Normalize the prefixes with the first adapter only: the adapters may have different countries, and a prefix
        // must have one meaning.
        if (name !== (entry.adapter ?? entry.adapters?.[0])) return;
        for (const given of entry.prefixes) {
          const { prefix, warning } = type.addresses?.prefix(given, settings) ?? { prefix: given };
          prefixes.add(prefix);
          if (warning !== undefined) warnings.add(`patterns[${index}].prefixes: ${warning}`);
        }
      });
    }
    const { id, recipients, tags, silentAfter, decoder } = entry;
    // A pattern with `adapter` keeps its devices by default, as in version 0.1.0, which had no `adapters` setting.
    const forget = entry.forget ?? (entry.adapters ? undefined : false);
    return {
      id,
      adapters,
      prefixes,
      payload: entry.payload,
      recipients,
      tags,
      silentAfter,
      decoder,
      forget,
      temporary: forget === undefined ? temporaryOn(adapters, policy) : { down: forget, up: forget },
      checkRoute: (route) => checkRoute(configured, route).route,
    };
  });
  return { patterns, warnings: [...warnings] };
}
