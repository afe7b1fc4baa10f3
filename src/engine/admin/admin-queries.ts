// The store operations behind the operator's queries and commands.

import type { Uplink } from '../../core/ports/adapter.ts';
import { letterOf, uplinksOf } from '../../core/model/dead-letters.ts';
import type { Device } from '../../core/model/device.ts';
import { failureCause } from '../../core/model/failure.ts';
import { isBeyondRecall } from '../../core/life/recalls.ts';
import { openStates, scheduledQueue } from '../../core/model/message.ts';
import { startOf } from '../../core/model/record.ts';
import type { Stats, DeadLetter, AdminQueries } from '../../core/ports/store.ts';
import { isAlive } from '../../core/scheduling/node-leases.ts';
import { loadCounters } from '../../store/tables/counters.ts';
import { deviceLock, lockMessage } from '../../store/tables/messages/locks.ts';
import { latestOfDevice, loadMessage, openIn, withMsgId } from '../../store/tables/messages/queries.ts';
import { listSummaries } from '../../store/tables/messages/summaries.ts';
import type { Transaction } from '../../store/commit/transaction.ts';
import { usageReports } from '../../store/tables/usage/usage-reports.ts';
import { apply } from '../apply.ts';
import { assemblyCounter } from '../../store/tables/assemblies.ts';
import {
  addDeadLetter,
  deadLetterCounter,
  deleteDeadLetter,
  loadDeadLetterForUpdate,
  pageOfDeadLetters,
} from '../../store/tables/dead-letters.ts';
import { deviceCounter } from '../devices/device-changes.ts';
import { findByAddress } from '../devices/devices.ts';
import { loadNodes } from '../../store/tables/nodes.ts';
import { pausedQueues } from '../delivery/nodes.ts';
import { writeRecord } from '../../store/tables/records.ts';
import type { Operations } from '../../store/commit/operation.ts';
import { type Queued, queueUplink } from '../intake/uplinks.ts';
import { loadList } from '../../store/tables/messages/pages.ts';

/** If a dead letter holds several uplinks and a later uplink is refused, that uplink becomes a new dead letter. */
async function retryLetter(
  tx: Transaction,
  letter: DeadLetter,
  decoded?: Uplink[],
  candidate?: Device,
): Promise<{ refusal?: string; msgId?: string }> {
  const { id, adapter, receivedAt = letter.at } = letter;
  if (letter.hasLostPayload)
    return { refusal: 'its payload was not kept (keepPayload: false), so it can only be dropped' };
  const [first, ...others] = decoded ?? uplinksOf(letter);
  if (adapter === undefined || !first)
    return { refusal: 'these bytes were never a whole message, so they can only be read or dropped' };
  const device = await findByAddress(tx, { adapter, address: first.address, candidate });
  if (!device) return { refusal: `no device has the address ${first.address} on ${adapter}; add it first` };
  await tx.lock(deviceLock(device.id));
  const retry = (uplink: Uplink): Promise<Queued> =>
    queueUplink(tx, { adapter, uplink: { ...uplink, msgId: undefined }, device, retryOf: id, receivedAt });
  const queued = await retry(first);
  if ('failure' in queued) return { refusal: failureCause(queued.failure) };
  for (const uplink of others) {
    const next = await retry(uplink);
    if ('failure' in next)
      await addDeadLetter(tx, { ...letterOf({ adapter, uplink, device: device.id }, next.failure), receivedAt });
  }
  return { msgId: queued.msgId };
}

export const adminQueries: Operations<AdminQueries> = {
  async stats(tx) {
    const totals = await loadCounters(tx);
    const stats: Stats = {
      queues: {},
      oldest: {},
      devices: totals.get(deviceCounter) ?? 0,
      deadLetters: totals.get(deadLetterCounter) ?? 0,
      reassemblies: totals.get(assemblyCounter) ?? 0,
      pendingReconcileTasks: {},
      paused: await pausedQueues(tx),
      nodes: (await loadNodes(tx)).filter((node) => isAlive(tx, node)).map(({ id, info }) => ({ id, ...info })),
    };
    for (const [name, total] of totals) {
      const [, stateName, queue] = /^queue (\w+) (.+)$/s.exec(name) ?? [];
      const state = openStates.find((candidate) => candidate === stateName);
      if (state && queue && total > 0) (stats.queues[queue] ??= {})[state] = total;
      if (name.startsWith('duty ')) stats.pendingReconcileTasks[name.slice('duty '.length)] = total;
    }
    await Promise.all(
      Object.keys(stats.queues).map(async (queue) => {
        const [oldest] = (await openIn(tx, queue, 0, 1)).items;
        if (oldest && queue !== scheduledQueue) stats.oldest[queue] = startOf(oldest.body);
      }),
    );
    return stats;
  },

  async trace(tx, query) {
    const messages =
      'device' in query
        ? await loadList(tx, await latestOfDevice(tx, query.device, query.limit))
        : (await loadList(tx, await withMsgId(tx, query))).filter(({ body }) => body.envelope.msgId === query.msgId);
    const reportIds = messages.flatMap(({ reportId }) =>
      reportId === undefined || messages.some(({ id }) => id === reportId) ? [] : [reportId],
    );
    const reports = await Promise.all(reportIds.map((id) => loadMessage(tx, id)));
    return [...messages, ...reports.filter((report) => report !== undefined)].sort(
      (one, other) => one.body.createdAt - other.body.createdAt || one.id - other.id,
    );
  },

  listCopies: listSummaries,

  async listOpen(tx, { queue, after, limit }) {
    const { items, next } = await openIn(tx, queue, after, limit);
    return { messages: items, next };
  },

  findMessage: (tx, { id }) => loadMessage(tx, id),

  async cancelMessage(tx, { id, by, dropsQueue }) {
    const message = await lockMessage(tx, await loadMessage(tx, id));
    if (!message || message.phase.name === 'done') return 'ended';
    const cancelled = await apply(tx, message, { type: 'cancelled', by, dropsQueue });
    if (cancelled.phase.name === 'done') return 'cancelled';
    return isBeyondRecall(cancelled, tx.policy) ? 'withNetwork' : 'recalling';
  },

  listPaused: pausedQueues,

  async setPaused(tx, { queue, paused }) {
    await tx.lock('paused');
    const others = (await pausedQueues(tx)).filter((name) => name !== queue);
    writeRecord(tx, 'store', 'paused', paused ? [...others, queue] : others);
  },

  listDeadLetters: (tx, { before = Number.MAX_SAFE_INTEGER, limit }) => pageOfDeadLetters(tx, before, limit),

  async resolveDeadLetter(tx, { id, action, decoded, candidate }) {
    await tx.lock(`dead letter ${id}`);
    const letter = await loadDeadLetterForUpdate(tx, id);
    if (!letter) return { unknown: true };
    const result = action === 'retry' ? await retryLetter(tx, letter, decoded, candidate) : {};
    if (result.refusal === undefined) deleteDeadLetter(tx, letter);
    return result;
  },

  ...usageReports,
};
