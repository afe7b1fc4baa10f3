// Registers the devices of another gateway, with their topics.

import { type Holder, holdersOf, refusalOfRemoteId } from '../../core/accounts/ids.ts';
import { targetsScope } from '../../core/accounts/scopes.ts';
import type { Subscriber } from '../../core/accounts/subscribers.ts';
import { type RemoteDevice, remoteDevicesScope } from '../../core/devices/remote-devices.ts';
import { deviceAddress, gatewayQueue } from '../../core/model/message.ts';
import type { GatewayPolicy, Policy } from '../../core/model/policy.ts';
import { topicScope } from '../../core/ports/durable-state.ts';
import type { Parties, RemoteRegistration } from '../../core/ports/operations/parties.ts';
import { isAllowed } from '../../core/util/wildcards.ts';
import type { Transaction } from '../../store/commit/transaction.ts';
import { readRecord, recordLock, writeRecord } from '../../store/tables/records.ts';
import { lookupsIn } from '../lookups.ts';
import { denialOfOwner } from './generations.ts';

/** The refusal does not say which party has the id, since the caller is a stranger to that party. */
function refusalOf(
  policy: Policy,
  gateway: GatewayPolicy,
  { id, device }: RemoteRegistration,
  holders: Holder[],
): string | undefined {
  const refusal = refusalOfRemoteId(policy, gateway, id);
  if (refusal !== undefined) return refusal;
  const rival = holders.find(
    (one) => one.is !== 'remote-device' || !(one.device.isAway || one.device.gateway === gateway.id),
  );
  if (rival) {
    const isDevice = ['device', 'pattern', 'remote-device'].includes(rival.is);
    return isDevice ? 'the device belongs to another gateway' : 'the id belongs to another party';
  }
  const barred = device.topics?.find((topic) => !isAllowed(gateway.recipients, topic));
  return barred === undefined ? undefined : `${gateway.id} may not subscribe to ${barred}`;
}

export async function registerDevices(
  tx: Transaction,
  { owner, targetUri, expiresAt, devices }: Parameters<Parties['registerDevices']>[0],
): ReturnType<Parties['registerDevices']> {
  const gateway = tx.policy.server?.gateways.find(({ id }) => id === owner.id);
  if (!gateway) return { denied: 'owner-removed', reason: `${owner.id} has been removed` };
  const denial = await denialOfOwner(tx, owner);
  if (denial) return denial;
  await tx.lock(...devices.map(({ id }) => recordLock({ scope: remoteDevicesScope, key: id })));
  const lookups = lookupsIn(tx);
  const refusals = await Promise.all(
    devices.map(async (one) => refusalOf(tx.policy, gateway, one, await holdersOf(lookups, one.id, one.hasPattern))),
  );
  // If a request names a device twice, the later entry counts.
  const taken = new Map(
    devices.filter((_, index) => refusals[index] === undefined).map(({ id, device }) => [id, device]),
  );
  const changedTopics = new Set<string>();
  async function save([id, device]: [string, RemoteRegistration['device']]): Promise<void> {
    const { topics: before = [] } = (await readRecord<RemoteDevice>(tx, remoteDevicesScope, id)) ?? {};
    const { topics = [] } = device;
    const entry: RemoteDevice = { gateway: owner.id, ...device, generation: owner.generation };
    writeRecord(tx, remoteDevicesScope, id, entry, expiresAt);
    for (const topic of new Set([...before, ...topics])) {
      const subscriber: Subscriber | undefined = topics.includes(topic) ? { ...deviceAddress(id), owner } : undefined;
      writeRecord(tx, topicScope(topic), id, subscriber, expiresAt);
      changedTopics.add(topic);
    }
  }
  await Promise.all([...taken].map(save));
  if (taken.size > 0) writeRecord(tx, targetsScope, gatewayQueue(owner.id), { targetUri });
  return { results: devices.map(({ id }, index) => ({ id, refusal: refusals[index] })), topics: [...changedTopics] };
}
