// The settings of the built-in server, with the keys that its frontends add, and the checks across entries.

import { z } from 'zod';
import { maxIdPatterns } from '../core/accounts/id-rules.ts';
import { loginOf } from './accounts/login-settings.ts';
import { applicationFields, type BuiltinSettings, serverFields } from './accounts/settings.ts';
import type { AddIssue } from './frontends/frontend.ts';
import { brokerUrlOf, frontends, refusalOfEvents } from './frontends/index.ts';

function shapeOf(part: 'applicationSettings' | 'serverSettings'): object {
  return Object.fromEntries(frontends.flatMap((frontend) => Object.entries(frontend[part] ?? {})));
}

// The frontends' keys are left out of the types: each frontend reads its own.
export const applicationEntry = applicationFields.extend(shapeOf('applicationSettings') as Record<never, never>);
const applications = z
  .array(applicationEntry)
  .default([])
  .describe('The applications that may send and receive messages.');
const withFrontends = serverFields.extend({ applications, ...shapeOf('serverSettings') });

function firstDuplicate(values: (string | undefined)[]): number {
  const seen = new Set<string>();
  return values.findIndex((value) => value !== undefined && seen.size === seen.add(value).size);
}

function checkCallers(settings: BuiltinSettings, addIssue: AddIssue): void {
  const callers = (['applications', 'gateways', 'peers'] as const).flatMap((list) =>
    settings[list].map((entry, index) => ({ entry, path: [list, index] })),
  );
  for (const key of ['id', 'token', 'clientId'] as const) {
    const repeated = callers[firstDuplicate(callers.map(({ entry }) => entry[key]))];
    if (repeated) addIssue([...repeated.path, key], `an earlier entry has the same ${key}`);
  }
  for (const { entry, path } of callers) {
    const hasOtherLogin =
      'inbox' in entry && !entry.inbox && frontends.some(({ login }) => login && loginOf(entry, login));
    const usesBroker = 'inbox' in entry && brokerUrlOf(entry) !== undefined;
    if (entry.token === undefined && entry.clientId === undefined && !hasOtherLogin && !usesBroker)
      addIssue([...path, 'token'], 'is missing');
    if (entry.clientId !== undefined && !settings.jwt && !settings.capif)
      addIssue([...path, 'clientId'], 'needs server.builtin.jwt or capif');
  }
}

function checkFrontends(settings: BuiltinSettings, addIssue: AddIssue): void {
  for (const { login, check } of frontends) {
    const repeated = firstDuplicate(
      settings.applications.map((application) => login && loginOf(application, login)?.name),
    );
    if (login && repeated >= 0)
      addIssue(
        ['applications', repeated, login.section, login.nameKey],
        `an earlier entry has the same ${login.section}.${login.nameKey}`,
      );
    for (const [index, application] of settings.applications.entries())
      check?.(application, settings, (path, message) => addIssue(['applications', index, ...path], message));
  }
}

export const builtinSettings = withFrontends.superRefine((settings, context) => {
  const addIssue: AddIssue = (path, message) => context.addIssue({ code: 'custom', path, message });
  checkCallers(settings, addIssue);
  checkFrontends(settings, addIssue);
  for (const [index, application] of settings.applications.entries()) {
    const refusal = refusalOfEvents(application);
    if (refusal !== undefined) addIssue(['applications', index, 'events'], refusal);
  }
  const areas = settings.gateways.flatMap((gateway) => gateway.areas);
  const area = areas[firstDuplicate(areas)];
  if (area !== undefined) addIssue(['gateways'], `two gateways serve the area ${area}`);
  const domains = settings.peers.flatMap((one) => one.domains);
  const domain = domains[firstDuplicate(domains)];
  if (domain !== undefined) addIssue(['peers'], `the domain ${domain} is listed twice`);
  const ids = settings.peers.flatMap((one) => one.ids ?? []);
  const pattern = ids[firstDuplicate(ids)];
  if (pattern !== undefined) addIssue(['peers'], `the pattern ${pattern} is listed twice`);
  if (ids.length > maxIdPatterns) addIssue(['peers'], `the peers' ids may have ${maxIdPatterns} patterns in all`);
  for (const [index, one] of settings.peers.entries())
    if (one.domains.length === 0 && !one.ids?.length)
      addIssue(['peers', index, 'domains'], 'is missing; a peer needs domains or ids');
});
