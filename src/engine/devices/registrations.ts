// Schedules a device's registration at its home server, and its de-registration at every other server.

import { registrationKindOf, serversOf } from '../../core/devices/home-servers.ts';
import { wantedRegistration } from '../../core/devices/registration.ts';
import type { StoredDevice } from '../../core/model/device.ts';
import type { Policy } from '../../core/model/policy.ts';
import type { Transaction } from '../../store/commit/transaction.ts';
import { scheduleReconcileTask } from '../../store/tables/devices/reconcile-tasks.ts';
import { readRecord, writeRecord } from '../../store/tables/records.ts';

export const reviewScope = 'duty reviews';
const homesKey = 'home servers';

/**
 * Nodes get a new file one after another, but only the first node reviews all devices. That node therefore stores its
 * `server.others`, and a node that still has the former file schedules its registrations by the stored list.
 */
export function shareHomeServers(tx: Transaction): void {
  if (tx.leases) writeRecord(tx, reviewScope, homesKey, { otherServers: tx.policy.otherServers });
}

async function withSharedHomes(tx: Transaction): Promise<Policy> {
  const shared = await readRecord<Pick<Policy, 'otherServers'>>(tx, reviewScope, homesKey);
  return shared ? { ...tx.policy, otherServers: shared.otherServers } : tx.policy;
}

/** Without `device`, the device with this id has been removed. */
export async function scheduleRegistration(tx: Transaction, id: string, device?: StoredDevice): Promise<void> {
  const policy = tx.leases ? await withSharedHomes(tx) : tx.policy;
  for (const server of serversOf(policy))
    await scheduleReconcileTask(
      tx,
      registrationKindOf(server),
      id,
      device && wantedRegistration(device, policy, server),
    );
}
