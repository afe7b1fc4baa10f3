// Admin operations on the built-in server's applications. Applications from the configuration file are read-only here;
// applications in the store can be created and changed.

import { randomBytes } from 'node:crypto';
import { z } from 'zod';
import { tokenDigest } from '../../common/bearer.ts';
import { type InvalidParam, Problem } from '../../common/problem.ts';
import { identifier } from '../../common/settings.ts';
import { targetsScope } from '../../core/accounts/scopes.ts';
import { isBelow } from '../../core/accounts/url-prefixes.ts';
import type { Ending } from '../../core/ports/operations/parties.ts';
import type { RecordAddress } from '../../core/ports/store.ts';
import { describeDifferences } from '../../core/util/differences.ts';
import { applicationQueue } from '../../core/model/message.ts';
import {
  type StoredApplication,
  StoredApplications,
  type StoredToken,
} from '../../core/accounts/stored-applications.ts';
import {
  type ApplicationSettings,
  applicationSettings,
  type ApplicationView,
  applicationView,
  endingView,
} from '../server-views.ts';
import { isoTime } from '../views.ts';
import { describeEnding, slashedPath } from '../wording.ts';
import { hasNewBrokerPassword, withKeptBrokerPassword, withVisibleBroker } from './application-broker.ts';
import { describeNewPasswords, withHashedPasswords, withKeptHashes, withoutPasswords } from './application-logins.ts';
import { recordChange } from './changes.ts';
import {
  builtinServer,
  type Caller,
  conflict,
  hasPattern,
  notFound,
  nothing,
  operation,
  withGroupsOfFile,
} from './operation.ts';
import { expectedVersion, throwIfStale, versionFor } from './versions.ts';

const maxTokens = 2;

const oneApplication = z.object({ id: identifier });
const signingSecret = z.string().optional().describe('Signs its pushes. It is never shown again.');
const issued = z.object({ tokenId: z.string(), token: z.string().describe('It is never shown again.') });

const visibleSettings = (settings: object): ApplicationSettings =>
  applicationSettings.parse(withVisibleBroker(withoutPasswords({ ...settings })));

/** Removes the user part and the query, because either may hold a password. */
function withoutPassword(uri: string | undefined): string | undefined {
  const url = uri === undefined ? undefined : new URL(uri);
  return url && `${url.origin}${url.pathname}${url.search && '?…'}`;
}

function withoutSecrets(settings: object): ApplicationSettings {
  const { targetUri, kannel, ...others } = visibleSettings(settings);
  for (const [key, value] of Object.entries(kannel ?? {}))
    if (kannel && key.endsWith('Url') && typeof value === 'string') kannel[key] = withoutPassword(value);
  return { ...others, targetUri: withoutPassword(targetUri), kannel };
}

const registrationOf = (id: string): RecordAddress => ({ scope: targetsScope, key: applicationQueue(id) });

interface StoredRegistration {
  targetUri?: string;
  appId?: string;
  profile?: ApplicationView['registeredProfile'];
}

async function withRegistrations(views: ApplicationView[], { gateway, readOnly }: Caller): Promise<ApplicationView[]> {
  const registrations = await gateway.store.getRecords(views.map(({ id }) => registrationOf(id)));
  const shown = (uri: string | undefined): string | undefined => (readOnly ? withoutPassword(uri) : uri);
  return views.map((view, index) => {
    const { targetUri: registered, appId, profile } = (registrations[index] ?? {}) as StoredRegistration;
    const { needsRegistration, targetUriPrefixes } = gateway.policy().server?.applications.get(view.id) ?? {};
    const takesPushes = needsRegistration === true || view.targetUri !== undefined;
    const isUsed = takesPushes && registered !== undefined && isBelow(targetUriPrefixes, registered);
    const uriInUse = isUsed ? shown(registered) : view.targetUri;
    return { ...view, registeredUri: shown(registered), registeredAppId: appId, registeredProfile: profile, uriInUse };
  });
}

function toView(
  entry: Omit<StoredApplication, 'tokens'> & { tokens?: StoredToken[] },
  caller: Caller,
): ApplicationView {
  const { id, settings, tokens } = entry;
  return {
    id,
    source: tokens ? 'store' : 'yaml',
    version: tokens && versionFor(caller, JSON.stringify(settings)),
    queue: applicationQueue(id),
    ...(caller.readOnly ? withoutSecrets(settings) : visibleSettings(settings)),
    tokens: tokens?.map(({ id: tokenId, createdAt }) => ({ tokenId, createdAt: isoTime(createdAt) })),
  };
}

export const listApplications = operation({
  summary: "The built-in server's applications, from the file and from the store",
  input: nothing,
  output: z.object({ applications: z.array(applicationView) }),
  async run(_, caller) {
    const fromConfig = builtinServer(caller).applications.map((settings) => ({
      id: settings.id,
      settings: { ...settings },
    }));
    const stored = await new StoredApplications(caller.gateway.store).all();
    const all = [...fromConfig, ...stored.filter(({ id }) => !fromConfig.some((entry) => entry.id === id))];
    return {
      applications: await withRegistrations(
        all.map((entry) => toView(entry, caller)),
        caller,
      ),
    };
  },
});

function newToken(): { token: string; stored: StoredToken } {
  const token = randomBytes(32).toString('base64url');
  return { token, stored: { id: randomBytes(4).toString('hex'), digest: tokenDigest(token), createdAt: Date.now() } };
}

function refuseIfInFile(id: string, caller: Caller): void {
  const { applications, gateways, peers } = builtinServer(caller);
  if ([...applications, ...gateways, ...peers].some((entry) => entry.id === id))
    throw conflict(`${id} is in the configuration file; change it there`);
}

/** The version covers the settings alone, so a new token does not make an open form stale. */
async function load(id: string, caller: Caller, version?: string): Promise<StoredApplication> {
  refuseIfInFile(id, caller);
  const stored = await new StoredApplications(caller.gateway.store).find(id);
  throwIfStale(version, stored && JSON.stringify(stored.settings), `the application ${id}`);
  if (!stored) throw notFound(`there is no application ${id}`);
  return stored;
}

/** Nothing would send the messages in a queue that a change takes away. */
async function refuseDroppedQueues(
  { gateway }: Caller,
  before: StoredApplication,
  after?: StoredApplication,
): Promise<void> {
  const kept = after ? gateway.queuesOf(after) : [];
  const dropped = gateway.queuesOf(before).filter((queue) => !kept.includes(queue));
  if (dropped.length === 0) return;
  const { queues } = await gateway.store.stats({});
  for (const queue of dropped) {
    const pending = Object.values(queues[queue] ?? {}).reduce((sum, count) => sum + count, 0);
    if (pending > 0)
      throw conflict(
        `${before.id} has ${pending} messages pending; wait until they end, or run: cancel --queue '${queue}'`,
      );
  }
}

/** Splits a text such as `kannel.username: …; senders[1]: …` into the problems of single settings. */
function problemsOfSettings(text: string): InvalidParam[] | undefined {
  const start = `(?:${Object.keys(applicationSettings.shape).join('|')})(?:\\.\\w+|\\[\\d+\\])*: `;
  if (!new RegExp(`^${start}`).test(text)) return undefined;
  return text.split(new RegExp(`; (?=${start})`)).map((part) => {
    const end = part.indexOf(': ');
    return { param: `/${slashedPath(part.slice(0, end))}`, reason: part.slice(end + 2) };
  });
}

/** Validates settings whose passwords are still in the clear, and returns the application as it is to be stored. */
async function checked(
  given: StoredApplication,
  { gateway }: Caller,
  before?: StoredApplication,
): Promise<StoredApplication> {
  const withSecrets = withKeptBrokerPassword(withKeptHashes(given.settings, before?.settings), before?.settings);
  const application = { ...given, settings: withSecrets };
  const problem = gateway.checkApplication(application);
  if (problem !== undefined)
    throw new Problem(400, 'OPTIONAL_IE_INCORRECT', problem, { invalidParams: problemsOfSettings(problem) });
  const taken = gateway.takenLogin(application);
  if (taken !== undefined) throw conflict(taken);
  const settings = await withHashedPasswords(application.settings, before?.settings);
  return { ...application, settings, logins: gateway.loginsOf(application) };
}

/** This node applies the change before the promise resolves. Other nodes apply the change within a second or two. */
async function save(
  id: string,
  caller: Caller,
  before?: StoredApplication,
  after?: StoredApplication,
): Promise<Ending> {
  const { gateway } = caller;
  if (before) await refuseDroppedQueues(caller, before, after);
  const result = await gateway.store.saveApplication({ id, before, after, hasPattern: hasPattern(caller, id) });
  if ('denied' in result) throw conflict(result.reason);
  if ('isStale' in result)
    throw conflict(
      before ? `somebody else has just changed ${id}; try again` : `there is already an application ${id}`,
    );
  await gateway.node?.readApplications(id);
  return result;
}

export const addApplication = operation({
  summary: 'Make an application, with a token and a secret for signed pushes',
  input: applicationSettings.extend({ ...oneApplication.shape, signingSecret }),
  output: issued.extend({ signingSecret: z.string() }),
  async run({ id, signingSecret = `whsec_${randomBytes(32).toString('base64')}`, ...settings }, caller) {
    refuseIfInFile(id, caller);
    if (id === caller.gateway.gatewayId) throw conflict(`${id} is the gateway's own id`);
    const { token, stored } = newToken();
    await save(
      id,
      caller,
      undefined,
      await checked({ id, settings: { ...settings, signingSecret }, tokens: [stored] }, caller),
    );
    await recordChange(caller, `added the application ${id}`, describeDifferences({}, withoutSecrets(settings)));
    return { tokenId: stored.id, token, signingSecret };
  },
});

export const changeApplication = operation({
  summary:
    "Replace an application's settings, or with `merge` change some. Its tokens stay, and so do its signing secret and its passwords unless they are given",
  input: applicationSettings.extend({
    ...oneApplication.shape,
    signingSecret,
    version: expectedVersion,
    merge: z.boolean().default(false).describe('The settings that are left out stay as they are stored.'),
    unset: z.array(applicationSettings.keyof()).default([]).describe('With `merge`: the settings to take away.'),
  }),
  output: nothing,
  async run({ id, signingSecret, version, merge, unset, ...changes }, caller) {
    const before = await load(id, caller, version);
    const kept = Object.entries(before.settings).filter(([name]) => merge && !unset.some((gone) => gone === name));
    const given = { ...Object.fromEntries(kept), ...changes };
    const settings = { ...given, signingSecret: signingSecret ?? before.settings.signingSecret };
    const after = await checked({ ...before, settings }, caller, before);
    await save(id, caller, before, after);
    const details = describeDifferences(withoutSecrets(before.settings), withoutSecrets(given));
    details.push(...describeNewPasswords(before.settings, after.settings));
    if (hasNewBrokerPassword(before.settings, after.settings)) details.push('a new mqtt.password');
    if (signingSecret !== undefined) details.push('a new signing secret');
    await recordChange(caller, `changed the application ${id}`, details);
    return {};
  },
});

export const removeApplication = operation({
  summary: 'Remove an application with all that it owns, unless messages or reports still wait for it',
  input: oneApplication,
  output: endingView,
  async run({ id }, caller) {
    const before = await load(id, caller);
    const ending = withGroupsOfFile(await save(id, caller, before, undefined), id, caller);
    const details = [...describeDifferences(withoutSecrets(before.settings), {}), ...describeEnding(ending)];
    await recordChange(caller, `removed the application ${id}`, details);
    return ending;
  },
});

export const clearRegistration = operation({
  summary: 'End the registration of an application, so that its messages go to the targetUri of its settings, or wait',
  input: oneApplication,
  output: nothing,
  async run({ id }, caller) {
    const { store, node } = caller.gateway;
    const [registration] = await store.getRecords([registrationOf(id)]);
    if (!registration) throw notFound(`no application ${id} is registered`);
    await store.putRecord({ ...registrationOf(id), value: undefined });
    await node?.readApplications(id);
    await recordChange(caller, `cleared the registration of the application ${id}`);
    return {};
  },
});

export const addToken = operation({
  summary: 'Give an application another token. Two are valid at once, so that it can change over without a gap',
  input: oneApplication,
  output: issued,
  async run({ id }, caller) {
    const before = await load(id, caller);
    if (before.tokens.length >= maxTokens)
      throw conflict(`${id} has two tokens; revoke ${before.tokens.map((one) => one.id).join(' or ')} first`);
    const { token, stored } = newToken();
    await save(id, caller, before, { ...before, tokens: [...before.tokens, stored] });
    await recordChange(caller, `gave the application ${id} the token ${stored.id}`);
    return { tokenId: stored.id, token };
  },
});

export const revokeToken = operation({
  summary: "End one of an application's tokens. The registration ends with the last token",
  input: oneApplication.extend({ tokenId: identifier }),
  output: endingView,
  async run({ id, tokenId }, caller) {
    const before = await load(id, caller);
    const tokens = before.tokens.filter((token) => token.id !== tokenId);
    if (tokens.length === before.tokens.length) throw notFound(`${id} has no token ${tokenId}`);
    const ending = await save(id, caller, before, { ...before, tokens });
    await recordChange(caller, `revoked the token ${tokenId} of the application ${id}`, describeEnding(ending));
    return ending;
  },
});
