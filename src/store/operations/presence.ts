// Whether a device is online, and at which node.

import { routeKey, type StoredDevice } from '../../core/device.ts';
import { note } from '../../core/record.ts';
import { wantedRegistration } from '../../core/registration.ts';
import { type Fleet, registrationDuty } from '../../core/store.ts';
import type { Transaction } from '../transaction.ts';
import { advance } from './advance.ts';
import { fleetLock, foldStaged } from './device-changes.ts';
import * as rows from './device-rows.ts';
import { scheduleDuty } from './duty-rows.ts';
import { deviceLock, firstInLane, updateHistory } from './message-rows.ts';
import { liveNodes } from './node-rows.ts';
import type { Operations } from './types.ts';

const endedAtOnce = 500;

/** Sends the device's first message on its way, or to the node that now holds the device. */
async function wakeLane(tx: Transaction, id: string): Promise<void> {
  const first = await firstInLane(tx, `down ${id}`);
  if (!first) return;
  const { progress } = first;
  if (progress.phase === 'claimed') {
    progress.woken = true;
    return updateHistory(tx, first);
  }
  if (progress.state === 'held') note(first, tx.now, 'released', 'the device came online');
  progress.phase = 'routing';
  progress.skipped = undefined;
  await advance(tx, first);
}

function followsPresence({ policy }: Transaction, adapter: string): boolean {
  return policy.registers && policy.queues[adapter]?.registerOnPresence === true;
}

/** `node` is the one that alone can reach the device, if only one can. */
async function writePresence(
  tx: Transaction,
  device: StoredDevice,
  adapter: string,
  online: boolean,
  node?: string,
): Promise<void> {
  const before = device.presence[adapter];
  if (before?.online === online && before.node === node) return;
  device.presence[adapter] = { online, since: tx.now, node };
  tx.run('UPDATE devices SET presence = ? WHERE id = ?', JSON.stringify(device.presence), device.id);
  if (before?.node !== undefined) forgetConnection(tx, before.node, device.id, adapter);
  if (node !== undefined && tx.policy.queues[adapter]?.presenceEndsWithNode) {
    tx.run('INSERT INTO connections VALUES (?, ?, ?) ON CONFLICT DO NOTHING', node, device.id, adapter);
  }
  if (followsPresence(tx, adapter))
    await scheduleDuty(tx, registrationDuty, device.id, wantedRegistration(device, tx.policy));
}

function forgetConnection(tx: Transaction, node: string, device: string, adapter: string): void {
  tx.run('DELETE FROM connections WHERE node = ? AND device = ? AND adapter = ?', node, device, adapter);
}

/** Marks some of the devices offline whose connections a dead node held. Returns how many it found. */
export async function endConnectionsOf(tx: Transaction, node: string): Promise<number> {
  const sql = `SELECT device, adapter FROM connections WHERE node = ? LIMIT ${endedAtOnce}`;
  const found = await tx.all<{ device: string; adapter: string }>(sql, node);
  if (found.length > 0 && !(await tx.tryLock(fleetLock))) return found.length;
  // A device that is connected on two adapters has its second turn with the next heartbeat.
  const adapters = new Map(found.map(({ device, adapter }) => [device, adapter]));
  await Promise.all(
    [...adapters].map(async ([id, adapter]) => {
      if (!(await tx.tryLock(deviceLock(id)))) return;
      const device = await rows.loadFromTable(tx, id);
      if (device?.presence[adapter]?.node === node) await writePresence(tx, device, adapter, false);
      else forgetConnection(tx, node, id, adapter);
    }),
  );
  return found.length;
}

export const presence: Operations<Pick<Fleet, 'setPresence'>> = {
  async setPresence(tx, { adapter, address, online, node }) {
    await tx.lock(`address ${routeKey({ adapter, address })}`);
    const found = await rows.loadByAddress(tx, adapter, address);
    if (!found) return;
    const importing = (await rows.importState(tx))?.phase === 'active';
    await tx.lock(deviceLock(found.id), ...(importing || followsPresence(tx, adapter) ? [fleetLock] : []));
    const staged = importing ? await rows.loadStaged(tx, found.id) : undefined;
    const device = staged ? await foldStaged(tx, staged) : await rows.loadFromTable(tx, found.id);
    if (!device) return;
    const holder = device.presence[adapter]?.node;
    // The device has since connected to another node, whose word is the newer.
    if (!online && holder !== undefined && holder !== node && (await liveNodes(tx)).has(holder)) return;
    await writePresence(
      tx,
      device,
      adapter,
      online,
      online && tx.policy.queues[adapter]?.connectionBound ? node : undefined,
    );
    if (online) await wakeLane(tx, device.id);
  },
};
