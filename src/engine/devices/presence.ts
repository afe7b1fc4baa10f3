// Whether a device is online, and at which node.

import {
  changedPresence,
  holdersAfterConnect,
  holdersOf,
  isSentByOtherNode,
  needsOtherHolders,
  registersOnPresence,
  type WantedPresence,
} from '../../core/devices/presence-holders.ts';
import type { StoredDevice } from '../../core/model/device.ts';
import { deviceLane, type MessageRecord } from '../../core/model/record.ts';
import { type PresenceUpdate, type Fleet, type Delivery } from '../../core/ports/store.ts';
import { addConnection, connectionsOf, deleteConnection } from '../../store/tables/devices/connections.ts';
import { savePresence } from '../../store/tables/devices/devices.ts';
import { deviceLock, devicesLock } from '../../store/tables/messages/locks.ts';
import type { Transaction } from '../../store/commit/transaction.ts';
import { nodesNotEvicted } from '../../store/tables/nodes.ts';
import { loadStatus } from '../../store/tables/devices/device-status.ts';
import { changeStatus } from './status.ts';
import { applyToHeads } from '../apply.ts';
import { lockDevice } from './lock-device.ts';
import * as rows from '../../store/tables/devices/devices.ts';
import { scheduleRegistration } from './registrations.ts';
import type { Operations } from '../../store/commit/operation.ts';

const maxEndedPerCommit = 500;

/** Wakes the first messages of a lane, so that they are sent, or passed to the node that now holds their device. */
function wakeLane(tx: Transaction, lane: string): Promise<MessageRecord[]> {
  return applyToHeads(tx, lane, { type: 'device-online' });
}

/**
 * Tells another node to end its attempt. Otherwise that attempt would hold the message until the time-out, though the
 * device is awake.
 */
function announceMove(tx: Transaction, message: MessageRecord, update: PresenceUpdate): void {
  if (isSentByOtherNode(message, update))
    tx.batch.events.push({
      type: 'moved-away',
      queue: update.adapter,
      id: message.id,
      attempt: message.attempts.count,
    });
}

async function writePresence(
  tx: Transaction,
  device: StoredDevice,
  adapter: string,
  wanted: WantedPresence,
): Promise<void> {
  const { holders } = wanted;
  const before = holdersOf(device, adapter);
  const changed = changedPresence(device, adapter, wanted, tx.now);
  if (!changed) return;
  device.presence[adapter] = changed;
  savePresence(tx, device);
  if (tx.policy.queues[adapter]?.presenceEndsWithNode) {
    for (const gone of before.filter((one) => !holders.includes(one))) deleteConnection(tx, gone, device.id, adapter);
    for (const added of holders.filter((one) => !before.includes(one))) addConnection(tx, added, device.id, adapter);
  }
  if (registersOnPresence(tx.policy, adapter)) await scheduleRegistration(tx, device.id, device);
  await changeStatus(tx, device, await loadStatus(tx, device.id), { type: 'presence' });
}

async function otherLiveHolders(
  tx: Transaction,
  device: StoredDevice,
  adapter: string,
  node: string,
): Promise<string[]> {
  const others = holdersOf(device, adapter).filter((holder) => holder !== node);
  if (others.length === 0) return others;
  // The nodes are read afresh, and a holder is dropped only once it is evicted. An evicted node that comes back
  // announces its connections again; a node that was merely late would not.
  const notEvicted = await nodesNotEvicted(tx);
  return others.filter((holder) => notEvicted.includes(holder));
}

async function connect(tx: Transaction, device: StoredDevice, update: PresenceUpdate): Promise<void> {
  const { adapter, node, repeated, lease } = update;
  const traits = tx.policy.queues[adapter] ?? {};
  const others = needsOtherHolders(update, traits) ? await otherLiveHolders(tx, device, adapter, node) : [];
  await writePresence(tx, device, adapter, {
    online: true,
    holders: holdersAfterConnect(update, others, traits),
    lease,
  });
  const heads = await wakeLane(tx, deviceLane(device.id));
  if (tx.policy.queues[adapter]?.connectionBound && !repeated) for (const head of heads) announceMove(tx, head, update);
}

async function disconnect(
  tx: Transaction,
  device: StoredDevice,
  update: Pick<PresenceUpdate, 'adapter' | 'node' | 'lease'>,
): Promise<void> {
  const { adapter, node } = update;
  const [first] = holdersOf(device, adapter);
  const rest = await otherLiveHolders(tx, device, adapter, node);
  const lease = rest.length > 0 ? device.presence[adapter]?.lease : update.lease;
  await writePresence(tx, device, adapter, { online: rest.length > 0, holders: rest, lease });
  if (rest.length > 0 && rest[0] !== first) await wakeLane(tx, deviceLane(device.id));
}

/** Ends a batch of the connections that a dead node held. Returns how many connections were found. */
export async function endConnectionsOf(tx: Transaction, node: string): Promise<number> {
  const found = await connectionsOf(tx, node, maxEndedPerCommit);
  if (found.length > 0 && !(await tx.tryLock(devicesLock))) return found.length;
  // If a device is connected on two adapters, the next heartbeat ends the second connection.
  const adapters = new Map(found.map(({ device, adapter }) => [device, adapter]));
  await Promise.all(
    [...adapters].map(async ([id, adapter]) => {
      if (!(await tx.tryLock(deviceLock(id)))) return;
      const device = await rows.loadFromTable(tx, id);
      if (device && holdersOf(device, adapter).includes(node)) await disconnect(tx, device, { adapter, node });
      deleteConnection(tx, node, id, adapter);
    }),
  );
  return found.length;
}

export const presence: Operations<Pick<Fleet & Delivery, 'setPresence' | 'setDeclared' | 'wakeLane'>> = {
  async wakeLane(tx, { lane }) {
    await tx.lock(lane);
    await wakeLane(tx, lane);
  },

  async setPresence(tx, update) {
    const { adapter, address, online } = update;
    const device = await lockDevice(tx, adapter, address);
    if (!device) return;
    await (online ? connect(tx, device, update) : disconnect(tx, device, update));
  },

  async setDeclared(tx, { adapter, address, declared }) {
    const device = await lockDevice(tx, adapter, address);
    const known = device?.presence[adapter];
    if (!device || JSON.stringify(known?.declared) === JSON.stringify(declared)) return;
    device.presence[adapter] = { online: false, since: tx.now, ...known, declared };
    savePresence(tx, device);
    await wakeLane(tx, deviceLane(device.id));
  },
};
