// Ends what a party owns, in the commit that removes the party.

import { randomUUID } from 'node:crypto';
import type { Head } from '../../core/accounts/groups.ts';
import { type OwnerKind, ownerOfQueue } from '../../core/accounts/owners.ts';
import * as scopes from '../../core/accounts/scopes.ts';
import { peerPrefix, subscriberKey } from '../../core/accounts/subscribers.ts';
import { spendingRecord } from '../../core/intake/rate-limiter.ts';
import { applicationQueue, gatewayQueue } from '../../core/model/message.ts';
import { topicScope } from '../../core/ports/durable-state.ts';
import type { Ending } from '../../core/ports/operations/parties.ts';
import type { Transaction } from '../../store/commit/transaction.ts';
import { loadCounters } from '../../store/tables/counters.ts';
import { makeJobsDue } from '../../store/tables/jobs.ts';
import { listsWithMember, subscriptionsOf } from '../../store/tables/owned-records.ts';
import { listKeys, readRecord, recordLock, writeRecord } from '../../store/tables/records.ts';
import { closeUsageOf } from '../admin/application-usage.ts';
import { ownerLock, startNextGeneration, storedGeneration } from './generations.ts';
import { noteLeftover } from './noted-leftovers.ts';

/** The applications, gateways and peers of the file, as the store last saw them. Absent in a store of format 2. */
export const fileParties = { scope: 'store', key: 'parties' };

export type FileParties = [id: string, kind: OwnerKind][];

export const readFileParties = (tx: Transaction): Promise<FileParties | undefined> =>
  readRecord(tx, fileParties.scope, fileParties.key);

const maxNamed = 10;
/** Above the limit of any scope that is read whole here. */
const maxKeys = 100_000;

/** Such as `its groups a, b and more`. Empty if there are no names. */
function phrase(what: string, names: string[]): string[] {
  if (names.length === 0) return [];
  return [`${what} ${names.slice(0, maxNamed).join(', ')}${names.length > maxNamed ? ' and more' : ''}`];
}

export function keysOf(tx: Transaction, scope: string, limit = maxKeys): Promise<string[]> {
  return listKeys(tx, scope, limit);
}

/** The number of open messages in each queue that belongs to a party. */
export async function openInOwnedQueues(tx: Transaction): Promise<Map<string, number>> {
  const queues = new Map<string, number>();
  for (const [name, total] of await loadCounters(tx)) {
    const queue = /^queue \w+ (@\S+ .+)$/s.exec(name)?.[1];
    if (queue !== undefined && total > 0) queues.set(queue, (queues.get(queue) ?? 0) + total);
  }
  return queues;
}

export function markRevision(tx: Transaction): void {
  const { scope, key } = scopes.revisionRecord;
  tx.batch.writeOnce('revision of the applications', (writer) => writeRecord(writer, scope, key, randomUUID()));
}

/** Has the gateway log what ended. */
function announce(tx: Transaction, id: string, ending: Ending): Ending {
  if (ending.ended.length > 0) tx.batch.events.push({ type: 'ended', id, ended: ending.ended });
  return ending;
}

/** A followed group keeps the member, since the next read of its group server would bring the member back. */
async function endMemberships(tx: Transaction, id: string): Promise<Ending> {
  const [left, stillListedIn]: [string[], string[]] = [[], []];
  async function leave(list: string): Promise<void> {
    const [group] = await keysOf(tx, scopes.groupOfListScope(list), 1);
    const head = group === undefined ? undefined : await readRecord<Head>(tx, scopes.groupsScope, group);
    const isInUse = group !== undefined && head?.list === list;
    if (isInUse && head.followed) return void stillListedIn.push(group);
    // A list that is not in use may belong to a large group that is still being made.
    writeRecord(tx, scopes.membersScope(list), id, undefined);
    if (!isInUse) return;
    if (head.owner !== undefined) noteLeftover(tx, { type: 'group-change', name: group, owner: head.owner });
    left.push(group);
  }
  await Promise.all((await listsWithMember(tx, id)).map(leave));
  return { ended: phrase('its membership of', left.sort()), stillListedIn: stillListedIn.sort() };
}

const topicsIn = (found: { scope: string }[]): string[] => [
  ...new Set(found.map(({ scope }) => scope.slice(topicScope('').length))),
];

/** An application that is new in the file is the device's successor, and does not share the id with the device. */
async function sharesIdWithApplication(tx: Transaction, id: string): Promise<boolean> {
  if (!tx.policy.server?.applications.has(id)) return false;
  const [known, stored] = await Promise.all([readFileParties(tx), readRecord(tx, scopes.applicationsScope, id)]);
  return stored !== undefined || (known?.some(([other]) => other === id) ?? true);
}

/**
 * Ends a device's memberships and subscriptions. Takes no lock. If an application shares the id, the memberships are
 * the application's too, and stay.
 */
export async function endDevice(tx: Transaction, id: string): Promise<Ending> {
  const subscriptions = await subscriptionsOf(tx, { key: id }, maxKeys);
  const memberships = (await sharesIdWithApplication(tx, id)) ? undefined : await endMemberships(tx, id);
  for (const { scope } of subscriptions) writeRecord(tx, scope, id, undefined);
  const { ended = [], stillListedIn = [] } = memberships ?? {};
  const topics = phrase('its subscription to', topicsIn(subscriptions));
  return announce(tx, id, { ended: [...ended, ...topics], stillListedIn });
}

export async function endRegistration(tx: Transaction, queue: string): Promise<string[]> {
  const registration = await readRecord<{ targetUri?: string }>(tx, scopes.targetsScope, queue);
  writeRecord(tx, scopes.targetsScope, queue, undefined);
  return registration?.targetUri === undefined ? [] : ['its registered targetUri'];
}

async function endSubscriptions(
  tx: Transaction,
  id: string,
  keys: { key: string } | { prefix: string },
): Promise<string[]> {
  const some = await subscriptionsOf(tx, keys, maxNamed + 1);
  if (some.length > 0) noteLeftover(tx, { type: 'subscriptions', name: id, keys });
  return phrase('its subscription to', topicsIn(some));
}

/** A member list is reached only through its group, so deleting the group's record ends the list. */
async function endGroups(tx: Transaction, owner: string): Promise<string[]> {
  const ids = await keysOf(tx, scopes.ownGroupsScope(owner));
  await tx.lock(...ids.map((key) => recordLock({ scope: scopes.groupsScope, key })));
  const heads = await Promise.all(ids.map((id) => readRecord<Head>(tx, scopes.groupsScope, id)));
  for (const [index, id] of ids.entries()) {
    const head = heads[index];
    writeRecord(tx, scopes.ownGroupsScope(owner), id, undefined);
    if (head?.owner !== owner) continue;
    writeRecord(tx, scopes.groupsScope, id, undefined);
    writeRecord(tx, scopes.groupOfListScope(head.list), id, undefined);
    noteLeftover(tx, { type: 'scope', name: scopes.membersScope(head.list) });
  }
  return phrase(ids.length === 1 ? 'its group' : 'its groups', ids);
}

async function endApplication(tx: Transaction, id: string): Promise<string[]> {
  // The groups come first, because they take locks.
  const groups = await endGroups(tx, id);
  const events = await keysOf(tx, scopes.eventSubscriptionsScope(id));
  for (const key of events) writeRecord(tx, scopes.eventSubscriptionsScope(id), key, undefined);
  const spending = spendingRecord(id, tx.now);
  writeRecord(tx, spending.scope, spending.key, undefined);
  await closeUsageOf(tx, id);
  const jobs = await makeJobsDue(tx, id, await storedGeneration(tx, id));
  noteLeftover(tx, { type: 'scheduled', name: id });
  return [
    ...(await endRegistration(tx, applicationQueue(id))),
    ...groups,
    ...phrase(jobs.length === 1 ? 'its job' : 'its jobs', jobs),
    ...(events.length > 0 ? ['its subscriptions to group events'] : []),
    ...(await endSubscriptions(tx, id, { key: subscriberKey({ addrType: 'AS', addr: id }) })),
  ];
}

async function endGateway(tx: Transaction, id: string): Promise<string[]> {
  const registration = await endRegistration(tx, gatewayQueue(id));
  noteLeftover(tx, { type: 'registrations', name: id });
  // A gateway's `targetUri` comes with its first device.
  return registration.length > 0 ? [...registration, 'the registrations and subscriptions of its devices'] : [];
}

async function endPeer(tx: Transaction, id: string): Promise<string[]> {
  const isListening = (await readRecord(tx, scopes.listSubscriptionsScope, id)) !== undefined;
  writeRecord(tx, scopes.listSubscriptionsScope, id, undefined);
  // A topic on the peer's list draws our messages, but only as far as a successor's own `recipients` allow.
  noteLeftover(tx, { type: 'scope', name: scopes.listedScope(id) });
  return [
    ...(await endSubscriptions(tx, id, { prefix: peerPrefix(id) })),
    ...(isListening ? ['its subscription to the list of topics'] : []),
  ];
}

async function endQueues(tx: Transaction, id: string): Promise<string[]> {
  const own = [...(await openInOwnedQueues(tx))].filter(([queue]) => ownerOfQueue(queue) === id);
  for (const [name] of own) noteLeftover(tx, { type: 'queue', name });
  const count = own.reduce((sum, [, open]) => sum + open, 0);
  return count > 0 ? [`${count} waiting ${count === 1 ? 'message or report' : 'messages and reports'}`] : [];
}

const endByKind = { application: endApplication, gateway: endGateway, peer: endPeer };

/** Takes locks, so it must come before the first write. `keepsMemberships` is for an id that a device has too. */
export async function endOwner(
  tx: Transaction,
  id: string,
  kind: OwnerKind,
  keepsMemberships: boolean,
): Promise<Ending> {
  await tx.lock(ownerLock(id));
  const own = await endByKind[kind](tx, id);
  const memberships = kind === 'application' && !keepsMemberships ? await endMemberships(tx, id) : undefined;
  await startNextGeneration(tx, id);
  markRevision(tx);
  const { ended = [], stillListedIn = [] } = memberships ?? {};
  return announce(tx, id, { ended: [...own, ...ended, ...(await endQueues(tx, id))], stillListedIn });
}
