// Claims reconcile tasks and stores their results. A claim is a lease: if the node dies, the task becomes due again.

import { isRegistrationKind, registrationKindOf, serversOf } from '../../core/devices/home-servers.ts';
import { wantedRegistration } from '../../core/devices/registration.ts';
import { type ReconcileStatus, type Fleet, provisioningKind } from '../../core/ports/store.ts';
import type { Transaction } from '../../store/commit/transaction.ts';
import { loadDevice, pageOfDevices } from '../../store/tables/devices/devices.ts';
import * as rows from '../../store/tables/devices/reconcile-tasks.ts';
import { readRecord, writeRecord } from '../../store/tables/records.ts';
import type { Operations } from '../../store/commit/operation.ts';
import { devicesLock } from '../../store/tables/messages/locks.ts';
import { reviewScope, shareHomeServers } from './registrations.ts';

interface Review {
  fingerprint: string;
  /** The id of the last device reviewed. Absent once all devices are reviewed. */
  after?: string;
  again: boolean;
  /** In the review of `server.url`: the kinds of the other servers that may still have tasks. */
  otherKinds?: string[];
}

const reviewBatchSize = 500;

const reconcileLock = (kind: string): string => `duties ${kind}`;

const registrationKinds = ({ policy }: Transaction): string[] => serversOf(policy).map(registrationKindOf);

function isWanted(tx: Transaction, kind: string): boolean {
  const { policy } = tx;
  if (isRegistrationKind(kind)) return policy.registers && registrationKinds(tx).includes(kind);
  return Object.entries(policy.queues).some(([name, queue]) => queue.provisions && provisioningKind(name) === kind);
}

async function reviewPage(tx: Transaction, kind: string, { after = '', again }: Review): Promise<string | undefined> {
  const devices = await pageOfDevices(tx, after, reviewBatchSize);
  const server = serversOf(tx.policy).find((one) => registrationKindOf(one) === kind);
  await Promise.all(
    devices.map(async (device) => {
      if (isRegistrationKind(kind))
        return rows.scheduleReconcileTask(tx, kind, device.id, wantedRegistration(device, tx.policy, server), again);
      for (const route of device.routes.filter(({ adapter }) => provisioningKind(adapter) === kind)) {
        await rows.scheduleReconcileTask(tx, kind, route.address, rows.provisioningOf(route), again);
      }
    }),
  );
  return devices.length === reviewBatchSize ? devices.at(-1)?.id : undefined;
}

/** Deletes one page of the tasks of a server that is no longer listed. Returns false if no such server is left. */
async function forgetRemovedServer(tx: Transaction, review: Review): Promise<boolean> {
  const [, ...listed] = registrationKinds(tx);
  const removed = review.otherKinds?.filter((kind) => !listed.includes(kind)) ?? [];
  const [kind] = removed;
  if (kind !== undefined && (await rows.deleteReconcileTasks(tx, kind, reviewBatchSize)) < reviewBatchSize) {
    writeRecord(tx, reviewScope, kind, undefined);
    removed.shift();
  }
  const kinds = [...removed, ...listed];
  review.otherKinds = kinds.length > 0 ? kinds : undefined;
  return kind !== undefined;
}

function statusOf(kind: string, { pending, error, due_at: dueAt }: rows.ReconcileRow): ReconcileStatus {
  const state = error === null ? (pending ? 'pending' : 'done') : 'failing';
  return { kind, state, error: error ?? undefined, dueAt: dueAt ?? undefined };
}

export const reconcileTasks: Operations<
  Pick<
    Fleet,
    'claimReconcileTasks' | 'settleReconcileTasks' | 'redoReconcileTask' | 'reviewReconcileTasks' | 'reconcileTasksOf'
  >
> = {
  async claimReconcileTasks(tx, { kind, limit, leaseMs }) {
    await tx.lock(reconcileLock(kind));
    return rows.leaseDueTasks(tx, kind, limit, leaseMs);
  },

  async settleReconcileTasks(tx, { kind, results }) {
    await tx.lock(reconcileLock(kind), devicesLock);

    await Promise.all(results.map((result) => rows.saveTaskResult(tx, kind, result)));
  },

  async redoReconcileTask(tx, { kind, key }) {
    await tx.lock(devicesLock);
    const row = await rows.loadReconcileTask(tx, kind, key);
    if (row && !row.remove) rows.makeDue(tx, kind, row, row.wanted, 0);
  },

  async reviewReconcileTasks(tx, { kind, fingerprint }) {
    await tx.lock(devicesLock);
    const known = await readRecord<Review>(tx, reviewScope, kind);
    const review =
      known?.fingerprint === fingerprint ? known : { ...known, fingerprint, after: '', again: known !== undefined };
    if (review.after === undefined) return false;
    if (review !== known && isRegistrationKind(kind)) shareHomeServers(tx);
    const isForgetting = kind === registrationKindOf(undefined) && (await forgetRemovedServer(tx, review));
    if (!isForgetting) review.after = isWanted(tx, kind) ? await reviewPage(tx, kind, review) : undefined;
    writeRecord(tx, reviewScope, kind, review);
    return review.after !== undefined;
  },

  async reconcileTasksOf(tx, { id }) {
    const routes = (await loadDevice(tx, id))?.routes ?? [];
    const keys = routes.map(({ adapter, address }) => ({ kind: provisioningKind(adapter), key: address }));
    const statuses: ReconcileStatus[] = [];
    for (const { kind, key } of [...registrationKinds(tx).map((one) => ({ kind: one, key: id })), ...keys]) {
      const row = isWanted(tx, kind) ? await rows.loadReconcileTask(tx, kind, key) : undefined;
      if (row) statuses.push(statusOf(kind, row));
    }
    return statuses;
  },
};
