// Stores last contacts and states, and submits the events that follow from them in the same commit.

import { randomUUID } from 'node:crypto';
import { eventMessages } from '../../core/devices/events.ts';
import { nextUptime, type Uptime } from '../../core/devices/outages.ts';
import { nextStatus, type StatusCause, writeInterval } from '../../core/devices/status-rules.ts';
import { blankStatus } from '../../core/model/device-status.ts';
import { routeKey, type StoredDevice } from '../../core/model/device.ts';
import type { DeviceStatuses, DeviceWithStatus } from '../../core/ports/operations/device-status.ts';
import type { Operations } from '../../store/commit/operation.ts';
import type { Transaction } from '../../store/commit/transaction.ts';
import { planDeviceScan, scanDevices } from '../../store/tables/devices/device-scans.ts';
import * as rows from '../../store/tables/devices/device-status.ts';
import { importState, loadByAddress, loadDevice, loadFromTable } from '../../store/tables/devices/devices.ts';
import { deviceLock } from '../../store/tables/messages/locks.ts';
import { readRecord, recordLock, writeRecord } from '../../store/tables/records.ts';
import { submit } from '../intake/submit.ts';
import { lockDevice } from './lock-device.ts';

const uptimeRecord = { scope: 'store', key: 'uptime' };

async function readUptime(tx: Transaction): Promise<Uptime> {
  const stored = await readRecord<Uptime>(tx, uptimeRecord.scope, uptimeRecord.key);
  return Array.isArray(stored?.outages) ? stored : { outages: [] };
}

/** The caller holds the device's lock. */
export async function changeStatus(
  tx: Transaction,
  device: StoredDevice,
  stored: rows.StoredStatus | undefined,
  cause: StatusCause,
): Promise<void> {
  if (!stored) return;
  const { status, events } = nextStatus(device, stored.status, cause, tx);
  rows.saveStatus(tx, device.id, status, stored);
  for (const event of events)
    for (const message of eventMessages(tx.policy, device.id, event, randomUUID()))
      await submit(tx, { principal: { type: 'internal' }, messages: [message] });
}

/** Reads the status first, so that the device is never older than the status's version. */
async function lockAndLoad(
  tx: Transaction,
  id: string,
): Promise<[rows.StoredStatus | undefined, StoredDevice | undefined]> {
  return [await tx.lockAndRead([deviceLock(id)], () => rows.loadStatus(tx, id)), await loadFromTable(tx, id)];
}

async function describe(tx: Transaction, id: string): Promise<DeviceWithStatus[]> {
  const [device, stored] = await Promise.all([loadDevice(tx, id), rows.loadStatus(tx, id)]);
  return device ? [{ device, status: stored?.status ?? blankStatus }] : [];
}

export const deviceStatuses: Operations<DeviceStatuses> = {
  async noteContact(tx, { adapter, address, agoMs }) {
    // An uplink takes this lock too, so the uplink cannot pass the event that this contact causes.
    const locks = tx.exclusive ? [] : [`address ${routeKey({ adapter, address })}`];
    const imported = await tx.lockAndRead(locks, () => importState(tx));
    // A device of a fresh import has no status until the device is merged.
    if (imported?.phase === 'active') await lockDevice(tx, adapter, address);
    const found = await loadByAddress(tx, adapter, address);
    if (!found) return 0;
    const [stored, device] = tx.exclusive
      ? [await rows.loadStatus(tx, found.id), found]
      : await lockAndLoad(tx, found.id);
    if (!device) return 0;
    await changeStatus(tx, device, stored, { type: 'contact', adapter, at: tx.now - agoMs });
    return writeInterval(device);
  },

  async dueDevices(tx, { isStart, limit }) {
    await tx.lock(recordLock(uptimeRecord));
    const [next, before] = await Promise.all([rows.nextDue(tx, limit), readUptime(tx)]);
    const uptime = nextUptime(before, { now: tx.now, isStart, hasDeadlines: next.length > 0 });
    if (uptime !== before) writeRecord(tx, uptimeRecord.scope, uptimeRecord.key, uptime);
    // While the disk is nearly full, events wait, and leave the room to the messages that were acknowledged.
    return tx.maxRows === undefined ? next.filter(({ due_at: dueAt }) => dueAt <= tx.now).map(({ id }) => id) : [];
  },

  async reviewDevice(tx, { id }) {
    const [[stored, device], { outages }] = await Promise.all([
      lockAndLoad(tx, id),
      tx.batch.memo('uptime', () => readUptime(tx)),
    ]);
    if (!stored) return;
    if (!device) return rows.unindexDamagedDevice(tx, id);
    rows.refreshNames(tx, device, stored);
    await changeStatus(tx, device, stored, { type: 'review', outages });
  },

  async countDeviceStates(tx) {
    const count = (state: 'online' | 'asleep' | 'silent'): Promise<number> => rows.countInState(tx, state);
    const [online, asleep, silent] = await Promise.all([count('online'), count('asleep'), count('silent')]);
    return { online, asleep, silent };
  },

  describeDevices: async (tx, { ids }) => (await Promise.all(ids.map((id) => describe(tx, id)))).flat(),
  planDeviceScan: (tx, { filter }) => planDeviceScan(tx, filter),
  scanDevices,
};
