// Compares the devices of an import with the stored devices, and counts what the import changes.

import { type Device, type Route, routeKey } from '../model/device.ts';
import type { ImportExample, ImportSummary } from '../ports/operations/imports.ts';
import { describeDifferences, isSameJson } from '../util/differences.ts';
import { formatDuration } from '../util/durations.ts';

const examplesOfEachCount = 5;

export function emptySummary(): ImportSummary {
  return { added: 0, updated: 0, unchanged: 0, routesRemoved: 0, secretsRemoved: 0, examples: [] };
}

const routeOf = ({ routes }: Device, route: Route): Route | undefined =>
  routes.find((other) => routeKey(other) === routeKey(route));

const listRoutes = ({ routes }: Device): string => routes.map(routeKey).join(', ');

function settingsOf(device: Device): object {
  const { payload, uplink, availability, storeAndForward, topics, recipients, tags, silentAfter, decoder } = device;
  return {
    routes: listRoutes(device),
    payload,
    uplink,
    availability: availability && {
      start: new Date(availability.start).toISOString(),
      duration: formatDuration(availability.duration),
      every: availability.every && formatDuration(availability.every),
    },
    storeAndForward,
    topics,
    recipients,
    tags: tags ?? {},
    silentAfter: silentAfter && formatDuration(silentAfter),
    decoder,
    server: device.server,
  };
}

function describeUpdate(before: Device, after: Device): string {
  const ofRoutes = after.routes.flatMap((route) => {
    const old = routeOf(before, route);
    const hasNewSecret = route.secret !== undefined && route.secret !== old?.secret;
    return [
      ...(hasNewSecret ? [`a new secret on ${route.adapter}`] : []),
      ...(old && !isSameJson(old.options, route.options) ? [`other options on ${route.adapter}`] : []),
    ];
  });
  return [...describeDifferences(settingsOf(before), settingsOf(after)), ...ofRoutes].join('; ');
}

function addExample({ examples }: ImportSummary, of: ImportExample['of'], id: string, describe: () => string): void {
  if (examples.filter((example) => example.of === of).length < examplesOfEachCount)
    examples.push({ of, id, detail: describe() });
}

/** Staging has already counted the device as added. */
export function noteAdded(summary: ImportSummary, device: Device): void {
  addExample(summary, 'added', device.id, () => listRoutes(device));
}

/** Staging has counted the device as updated. */
export function noteUnchanged(summary: ImportSummary): void {
  summary.updated--;
  summary.unchanged++;
}

/** Staging has already counted the device as updated. */
export function noteUpdated(summary: ImportSummary, before: Device, after: Device): void {
  const { id } = after;
  addExample(summary, 'updated', id, () => describeUpdate(before, after));
  for (const old of before.routes) {
    const kept = routeOf(after, old);
    const lost = [
      ...(kept ? [] : (['routesRemoved'] as const)),
      ...(old.secret !== undefined && kept?.secret === undefined ? (['secretsRemoved'] as const) : []),
    ];
    for (const count of lost) {
      summary[count]++;
      addExample(summary, count, id, () => routeKey(old));
    }
  }
}
