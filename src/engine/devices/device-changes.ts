// Writes a device and everything that depends on the device: addresses, subscriptions, reconcile tasks and waiting
// messages.

import {
  aliasKey,
  type Device,
  lookupKeys,
  presenceOn,
  type Route,
  routeKey,
  type StoredDevice,
} from '../../core/model/device.ts';
import { nextStatus } from '../../core/devices/status-rules.ts';
import { blankStatus } from '../../core/model/device-status.ts';
import { indexDevice, unindexDevice } from '../../store/tables/devices/device-status.ts';
import { topicScope } from '../../core/ports/durable-state.ts';
import { deviceAddress } from '../../core/model/message.ts';
import { deviceLane } from '../../core/model/record.ts';
import { provisioningKind } from '../../core/ports/store.ts';
import { deleteConversations } from '../../store/tables/devices/conversations.ts';
import { hasMessages } from '../../store/tables/devices/device-search.ts';
import { noteFormerAddress } from '../../store/tables/devices/former-addresses.ts';
import { makeScheduledDue } from '../../store/tables/messages/saving.ts';
import { makeLaneHeadsDue } from '../../store/tables/messages/sub-lanes.ts';
import type { Transaction } from '../../store/commit/transaction.ts';
import {
  deleteDeviceRow,
  loadFromTable,
  addressOwner,
  saveDevice,
  savePresence,
} from '../../store/tables/devices/devices.ts';
import { provisioningOf, scheduleReconcileTask } from '../../store/tables/devices/reconcile-tasks.ts';
import { writeRecord } from '../../store/tables/records.ts';
import { deleteRoute, deleteRouteOf, saveRoute } from '../../store/tables/devices/routes.ts';
import { deleteSessionOf } from '../../store/tables/devices/sessions.ts';
import { deleteStaged } from '../../store/tables/devices/staged-devices.ts';
import { scheduleRegistration } from './registrations.ts';
import { serializeDevice } from '../../core/devices/serialize.ts';

export const deviceCounter = 'devices';

/** Makes the next sweep route the device's first messages again. The sweep takes the locks that routing needs. */
function rerouteSoon(tx: Transaction, id: string): Promise<void> {
  return makeLaneHeadsDue(tx, deviceLane(id));
}

function releaseAlias(tx: Transaction, id: string, { adapter, alias }: Route): void {
  if (alias === undefined) return;
  deleteRouteOf(tx, id, aliasKey(adapter, alias));
}

async function releaseRoute(tx: Transaction, id: string, route: Route): Promise<void> {
  const { adapter, address } = route;
  releaseAlias(tx, id, route);
  await deleteSessionOf(tx, route);
  tx.batch.events.push({ type: 'revoked', adapter, address });
  const [owner, isInHistory] = await Promise.all([addressOwner(tx, 'routes', route), hasMessages(tx, id)]);
  if (isInHistory) noteFormerAddress(tx, address, { id, until: tx.now });
  if (owner !== id) return;
  deleteRoute(tx, route);
  await scheduleReconcileTask(tx, provisioningKind(adapter), address, undefined);
}

function setSubscriptions(tx: Transaction, id: string, before: string[] = [], after: string[] = []): void {
  for (const topic of before) if (!after.includes(topic)) writeRecord(tx, topicScope(topic), id, undefined);
  for (const topic of after) writeRecord(tx, topicScope(topic), id, deviceAddress(id));
}

/**
 * The caller has checked that the id and the addresses are free for this device. The caller also updates the device
 * counter.
 */
export async function writeDevice(
  tx: Transaction,
  device: Device,
  before: StoredDevice | undefined,
): Promise<StoredDevice> {
  if (before && serializeDevice(before) === serializeDevice(device)) return before;
  return rewriteDevice(tx, device, before);
}

/** As `writeDevice`, but claims the device's addresses even if the device is unchanged. */
export async function rewriteDevice(
  tx: Transaction,
  device: Device,
  before: StoredDevice | undefined,
): Promise<StoredDevice> {
  const stored: StoredDevice = { ...device, presence: presenceOn(device.routes, before) };
  for (const old of before?.routes ?? []) {
    const kept = device.routes.find((route) => routeKey(route) === routeKey(old));
    if (!kept) await releaseRoute(tx, device.id, old);
    else if (kept.secret !== old.secret || kept.alias !== old.alias) {
      releaseAlias(tx, device.id, old);
      await deleteSessionOf(tx, old);
      tx.batch.events.push({ type: 'revoked', adapter: old.adapter, address: old.address });
    }
  }
  saveDevice(tx, device, serializeDevice(device));
  // A status changes only under the device's own lock, so a changed device is left to a review.
  const status = before
    ? { ...blankStatus, dueAt: tx.now }
    : nextStatus(stored, blankStatus, { type: 'added' }, tx).status;
  indexDevice(tx, device, before?.tags, status);
  // Presence changes without `devicesLock`, so presence is written here only if a removed route took an entry away.
  if (before && Object.keys(before.presence).length > Object.keys(stored.presence).length) {
    savePresence(tx, stored);
  }
  for (const route of device.routes) {
    const { adapter, address } = route;
    for (const key of lookupKeys(route)) saveRoute(tx, device.id, key);
    if (tx.policy.queues[adapter]?.provisions)
      await scheduleReconcileTask(tx, provisioningKind(adapter), address, provisioningOf(route));
  }
  setSubscriptions(tx, device.id, before?.topics, device.topics);
  if (tx.policy.registers) await scheduleRegistration(tx, device.id, stored);
  if (before) await rerouteSoon(tx, device.id);
  return stored;
}

export async function deleteDevice(tx: Transaction, device: StoredDevice): Promise<void> {
  for (const route of device.routes) await releaseRoute(tx, device.id, route);
  setSubscriptions(tx, device.id, device.topics);
  await scheduleRegistration(tx, device.id);
  deleteDeviceRow(tx, device.id);
  unindexDevice(tx, device);
  deleteConversations(tx, device.id);
  tx.batch.addToCounter(deviceCounter, -1);
  makeScheduledDue(tx, device.id);
  await rerouteSoon(tx, device.id);
}

/** Moves one device of an activated import into the `devices` table. The activation has already counted the device. */
export async function applyStagedDevice(tx: Transaction, device: Device): Promise<StoredDevice> {
  const stored = await writeDevice(tx, device, await loadFromTable(tx, device.id));
  deleteStaged(tx, device);
  return stored;
}
