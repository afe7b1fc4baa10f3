// A removal ends everything at once, but deletes only what is bounded in number. The rest is noted as leftovers, which
// nothing uses any more, and which a background task deletes a page at a time.

import { eventsAbout } from '../../core/accounts/group-events.ts';
import { ownerOfQueue, senderOf } from '../../core/accounts/owners.ts';
import { ownerOfSubscription, type Subscriber } from '../../core/accounts/subscribers.ts';
import { type RemoteDevice, remoteDevicesScope } from '../../core/devices/remote-devices.ts';
import { scheduledQueue } from '../../core/model/message.ts';
import type { Parties } from '../../core/ports/operations/parties.ts';
import type { Transaction } from '../../store/commit/transaction.ts';
import { lockOf } from '../../store/tables/messages/locks.ts';
import { loadMessage, openIn } from '../../store/tables/messages/queries.ts';
import { deleteIfUnchanged, subscriptionsOf } from '../../store/tables/owned-records.ts';
import { listKeys, records, recordsIn, writeRecord } from '../../store/tables/records.ts';
import { apply } from '../apply.ts';
import { submit } from '../intake/submit.ts';
import { storedGeneration } from './generations.ts';
import { type Leftover, leftoversScope } from './noted-leftovers.ts';

const pageSize = 200;

/** Each step returns the leftover with its cursor moved on, or undefined when nothing is left. */
type Step<Type> = (tx: Transaction, leftover: Extract<Leftover, { type: Type }>) => Promise<Leftover | undefined>;

const clearScope: Step<'scope'> = async (tx, leftover) => {
  const page = await listKeys(tx, leftover.name, pageSize);
  for (const key of page) writeRecord(tx, leftover.name, key, undefined);
  return page.length === pageSize ? leftover : undefined;
};

const clearSubscriptions: Step<'subscriptions'> = async (tx, leftover) => {
  const current = await storedGeneration(tx, leftover.name);
  const page = await subscriptionsOf<Subscriber>(tx, leftover.keys, pageSize, leftover.after);
  for (const found of page)
    if ((ownerOfSubscription(found.key, found.value)?.generation ?? 0) < current) deleteIfUnchanged(tx, found);
  const last = page[pageSize - 1];
  return last && { ...leftover, after: { key: last.key, scope: last.scope } };
};

const clearRegistrations: Step<'registrations'> = async (tx, leftover) => {
  const { name: gateway, after } = leftover;
  const current = await storedGeneration(tx, gateway);
  const page = await records.listRecords(tx, { scope: remoteDevicesScope, after, limit: pageSize });
  async function clear({ key, value }: { key: string; value: unknown }): Promise<void> {
    const { gateway: registrar, generation = 0, topics = [] } = value as RemoteDevice;
    if (registrar !== gateway || generation >= current) return;
    for (const found of await subscriptionsOf<Subscriber>(tx, { key }, pageSize)) {
      const { owner } = found.value;
      // A subscription of format 2 names no owner, and is the gateway's if the registration lists its topic.
      const hasEnded = owner
        ? owner.id === gateway && (owner.generation ?? 0) < current
        : topics.includes(found.scope.slice('topic '.length));
      if (hasEnded) deleteIfUnchanged(tx, found);
    }
    deleteIfUnchanged(tx, { scope: remoteDevicesScope, key, value });
  }
  await Promise.all(page.items.map(clear));
  return page.next === undefined ? undefined : { ...leftover, after: page.next };
};

const failMessages: Step<'queue'> = async (tx, leftover) => {
  const { name: queue, after = 0 } = leftover;
  const owner = ownerOfQueue(queue) ?? '';
  const current = await storedGeneration(tx, owner);
  const page = await openIn(tx, queue, after, pageSize);
  const ended = page.items.filter(({ body }) => (body.queueGeneration ?? 0) < current);
  await tx.lock(...ended.map(({ body }) => lockOf(body)));
  for (const { id } of ended) {
    const message = await loadMessage(tx, id);
    if (message?.delivery.route.adapter === queue) await apply(tx, message, { type: 'owner-removed', owner });
  }
  return page.next === undefined ? undefined : { ...leftover, after: page.next };
};

const failScheduled: Step<'scheduled'> = async (tx, leftover) => {
  const { name: sender, after = 0 } = leftover;
  const current = await storedGeneration(tx, sender);
  const page = await openIn(tx, scheduledQueue, after, pageSize);
  const ended = page.items.filter(({ body }) => {
    const { id, generation = 0 } = senderOf(body.envelope);
    return id === sender && generation < current;
  });
  await tx.lock(...ended.map(({ body }) => lockOf(body)));
  for (const { id } of ended) {
    const message = await loadMessage(tx, id);
    if (message) await apply(tx, message, { type: 'sender-removed', sender });
  }
  return page.next === undefined ? undefined : { ...leftover, after: page.next };
};

const tellGroupOwner: Step<'group-change'> = async (tx, { name: group, owner }) => {
  const messages = await eventsAbout(recordsIn(tx), owner, group, 'GM_GROUP_INFO_CHANGE');
  if (messages.length > 0) await submit(tx, { principal: { type: 'internal' }, messages });
  return undefined;
};

function clearPage(tx: Transaction, leftover: Leftover): Promise<Leftover | undefined> {
  switch (leftover.type) {
    case 'scope':
      return clearScope(tx, leftover);
    case 'subscriptions':
      return clearSubscriptions(tx, leftover);
    case 'registrations':
      return clearRegistrations(tx, leftover);
    case 'queue':
      return failMessages(tx, leftover);
    case 'scheduled':
      return failScheduled(tx, leftover);
    case 'group-change':
      return tellGroupOwner(tx, leftover);
  }
}

export async function clearLeftovers(tx: Transaction): ReturnType<Parties['clearLeftovers']> {
  const first = async (): Promise<{ key: string; value: unknown } | undefined> =>
    (await records.listRecords(tx, { scope: leftoversScope, limit: 1 })).items[0];
  // The first read takes no lock, since there is nearly always nothing to do.
  const next = (await first()) && (await tx.tryLock(leftoversScope)) ? await first() : undefined;
  if (!next) return false;
  writeRecord(tx, leftoversScope, next.key, await clearPage(tx, next.value as Leftover));
  return true;
}
