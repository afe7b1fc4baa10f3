// The store operations that give out ids, write what a party owns, and notice that a party has been removed.

import { clashesAmong, idsIn, type Newcomer, refusalOfId, takenBy } from '../../core/accounts/ids.ts';
import { type OwnerKind, ownerOfQueue } from '../../core/accounts/owners.ts';
import * as scopes from '../../core/accounts/scopes.ts';
import { maxStoredApplications } from '../../core/accounts/stored-applications.ts';
import { remoteDevicesScope } from '../../core/devices/remote-devices.ts';
import { applicationQueue } from '../../core/model/message.ts';
import type {
  Denial,
  Ending,
  OwnedWrite,
  Parties,
  RecordLimit,
  StoredApplication,
} from '../../core/ports/operations/parties.ts';
import { collectRecords } from '../../core/ports/durable-state.ts';
import type { Operations } from '../../store/commit/operation.ts';
import type { Transaction } from '../../store/commit/transaction.ts';
import { importState, loadDevice, loadStaged } from '../../store/tables/devices/devices.ts';
import { keysInUse, nextSubscriberKey } from '../../store/tables/owned-records.ts';
import { readRecord, recordLock, records, recordsIn, writeRecord } from '../../store/tables/records.ts';
import { devicesLock } from '../../store/tables/messages/locks.ts';
import { usageQueries } from '../admin/application-usage.ts';
import { intake } from '../intake/operations.ts';
import { lookupsIn } from '../lookups.ts';
import {
  endOwner,
  endRegistration,
  type FileParties,
  fileParties,
  keysOf,
  markRevision,
  openInOwnedQueues,
  readFileParties,
} from './endings.ts';
import { denialOfOwner, ownerLock } from './generations.ts';
import { clearLeftovers } from './leftovers.ts';
import { registerDevices } from './registrations.ts';

const sharedIdsRecord = { scope: 'store', key: 'shared ids' };
/** The next start or reload finds the rest. */
const maxSharedGroupIds = 100;

const applicationLimit: RecordLimit = {
  scope: scopes.applicationsScope,
  max: maxStoredApplications,
  reason: `the store holds its limit of ${maxStoredApplications} applications`,
};

const isSame = (one: unknown, other: unknown): boolean => JSON.stringify(one) === JSON.stringify(other);

/** Takes the locks that every other writer of the id holds. An import that is under way has reserved its ids. */
async function denialOfId(
  tx: Transaction,
  newcomer: Newcomer,
  id: string,
  hasPattern = false,
): Promise<Denial | undefined> {
  await tx.lock(devicesLock, recordLock({ scope: remoteDevicesScope, key: id }));
  tx.batch.forget('import');
  const isStaged = (await importState(tx))?.phase === 'staging' && (await loadStaged(tx, id)) !== undefined;
  const reason = isStaged ? takenBy(id, { is: 'device' }) : await refusalOfId(lookupsIn(tx), newcomer, id, hasPattern);
  return reason === undefined ? undefined : { denied: 'id-taken', reason };
}

/** The caller holds a lock that every writer of the scope takes, so no other request adds a record between the count and the write. */
async function denialOfLimit(
  tx: Transaction,
  { scope, max, reason }: RecordLimit,
  writes: OwnedWrite['writes'],
): Promise<Denial | undefined> {
  if ((await records.countRecords(tx, { scope, most: max })) < max) return undefined;
  const kept = writes.filter((write) => write.scope === scope && write.value !== undefined);
  return (await records.getRecords(tx, kept)).includes(undefined) ? { denied: 'limit-reached', reason } : undefined;
}

/** A store of format 2 has no list of the file's parties, so the list is made of everybody who owns something. */
async function ownersOfStoredThings(tx: Transaction): Promise<FileParties> {
  const owners = new Map<string, OwnerKind>();
  for (const queue of [...(await keysOf(tx, scopes.targetsScope)), ...(await openInOwnedQueues(tx)).keys()]) {
    const kind = (['gateway', 'peer'] as const).find((name) => queue.startsWith(`@${name} `)) ?? 'application';
    owners.set(ownerOfQueue(queue) ?? queue, kind);
  }
  for (const id of await keysOf(tx, scopes.listSubscriptionsScope)) owners.set(id, 'peer');
  for (const prefix of [scopes.ownGroupsScope(''), scopes.eventSubscriptionsScope('')])
    for (const { scope } of await records.listScopes(tx, { prefix, limit: Infinity, maxCounted: 0 }))
      owners.set(scope.slice(prefix.length), 'application');
  const prefix = 'AS\t';
  for (let key = await nextSubscriberKey(tx, prefix, prefix); key; key = await nextSubscriberKey(tx, prefix, key))
    owners.set(key.slice(prefix.length), 'application');
  const stored = new Set(await keysOf(tx, scopes.applicationsScope));
  return [...owners].filter(([id]) => !stored.has(id));
}

async function readSharedIds(tx: Transaction): Promise<string[]> {
  return (await readRecord<string[]>(tx, sharedIdsRecord.scope, sharedIdsRecord.key)) ?? [];
}

/**
 * A device that shared the id with the party keeps the memberships. A device that came with the same change of the file
 * is a successor, and does not.
 */
async function endFileParty(tx: Transaction, [id, kind]: FileParties[number], isListed: boolean): Promise<void> {
  const isShared = (await loadDevice(tx, id)) !== undefined && (!isListed || (await readSharedIds(tx)).includes(id));
  await endOwner(tx, id, kind, isShared);
}

/** The file may have lost a party with this id while the gateway was down, and no start has ended that party yet. */
async function endPredecessor(tx: Transaction, id: string): Promise<void> {
  const listed = await readFileParties(tx);
  const predecessor = (listed ?? (await ownersOfStoredThings(tx))).find(([other]) => other === id);
  if (!predecessor) return;
  await endFileParty(tx, predecessor, listed !== undefined);
  const others = listed?.filter((party) => party !== predecessor);
  if (others) writeRecord(tx, fileParties.scope, fileParties.key, others);
}

/** The caller holds the lock of `fileParties`, as every writer of an application does. */
async function denialOfLogins(tx: Transaction, { id, logins = [] }: StoredApplication): Promise<Denial | undefined> {
  if (logins.length === 0) return undefined;
  const all = await collectRecords(recordsIn(tx), {
    scope: scopes.applicationsScope,
    limit: 2 * maxStoredApplications,
  });
  for (const other of all.map(({ value }) => value as StoredApplication)) {
    const shared = other.id === id ? undefined : logins.find((login) => other.logins?.includes(login));
    if (shared !== undefined) return { denied: 'login-taken', reason: `the ${shared} belongs to ${other.id}` };
  }
  return undefined;
}

export const parties: Operations<Parties> = {
  registerDevices,
  clearLeftovers,
  ...usageQueries,

  async writeOwned(tx, { owner, newGroup, limit, guard, writes, messages }) {
    const removal = owner && (await denialOfOwner(tx, owner));
    if (removal) return removal;
    if (limit && guard) await tx.lock(recordLock(guard));
    const denial =
      (limit && (await denialOfLimit(tx, limit, writes))) ??
      (newGroup && (await denialOfId(tx, 'group', newGroup.id, newGroup.hasPattern)));
    if (denial) return denial;
    if (guard) return { changed: await intake.changeRecords(tx, { guard, writes, messages }) };
    await tx.lock(...writes.map(recordLock));
    for (const { scope, key, value, expiresAt } of writes) writeRecord(tx, scope, key, value, expiresAt);
    return {};
  },

  async saveApplication(tx, { id, before, after, hasPattern }) {
    await tx.lock(recordLock(fileParties), ownerLock(id));
    if (!isSame(await readRecord<StoredApplication>(tx, scopes.applicationsScope, id), before))
      return { isStale: true };
    const takenLogin = after && (await denialOfLogins(tx, after));
    if (takenLogin) return takenLogin;
    let ending: Ending = { ended: [], stillListedIn: [] };
    if (!before) {
      const write = { scope: scopes.applicationsScope, key: id, value: after };
      const denial =
        (await denialOfLimit(tx, applicationLimit, [write])) ?? (await denialOfId(tx, 'application', id, hasPattern));
      if (denial) return denial;
      await endPredecessor(tx, id);
    } else if (!after) {
      ending = await endOwner(tx, id, 'application', (await loadDevice(tx, id)) !== undefined);
    } else if (before.tokens.length > 0 && after.tokens.length === 0) {
      ending.ended = await endRegistration(tx, applicationQueue(id));
    }
    writeRecord(tx, scopes.applicationsScope, id, after);
    markRevision(tx);
    return ending;
  },

  async syncParties(tx, { parties: wanted }) {
    await tx.lock(recordLock(fileParties));
    const listed = await readFileParties(tx);
    const known = listed ?? (await ownersOfStoredThings(tx));
    const kinds = new Map(wanted);
    const gone = known.find(([id, kind]) => kinds.get(id) !== kind);
    if (gone) await endFileParty(tx, gone, listed !== undefined);
    const next = gone ? known.filter((party) => party !== gone) : wanted;
    if (!isSame(next, listed)) writeRecord(tx, fileParties.scope, fileParties.key, next);
    return { ended: gone?.[0] };
  },

  async sharedIds(tx, { scan }) {
    if (!scan) return readSharedIds(tx);
    await tx.lock(recordLock(sharedIdsRecord));
    const { server } = tx.policy;
    const suspects = [
      ...idsIn(tx.policy),
      ...(server ? await keysOf(tx, scopes.applicationsScope) : []),
      ...(server ? await keysInUse(tx, scopes.groupsScope, remoteDevicesScope, maxSharedGroupIds) : []),
    ];
    const ids = (await clashesAmong(lookupsIn(tx), suspects)).map(({ id }) => id);
    if (!isSame(ids, await readSharedIds(tx))) writeRecord(tx, sharedIdsRecord.scope, sharedIdsRecord.key, ids);
    return ids;
  },
};
