// The store operations that take a message in, or add to its timeline.

import { mayDeviceName, notAmongRecipients } from '../../core/intake/authorise.ts';
import type { NewMessage, PreparedMessage } from '../../core/intake/submission.ts';
import { wasSentTo } from '../../core/life/ownership.ts';
import { letterOf } from '../../core/model/dead-letters.ts';
import type { Intake, Records } from '../../core/ports/store.ts';
import type { Operations } from '../../store/commit/operation.ts';
import type { Transaction } from '../../store/commit/transaction.ts';
import { loadDevice } from '../../store/tables/devices/devices.ts';
import { lockMessage } from '../../store/tables/messages/locks.ts';
import { loadByKey } from '../../store/tables/messages/queries.ts';
import { readRecord, recordLock, writeRecords } from '../../store/tables/records.ts';
import { apply } from '../apply.ts';
import { submitPage } from '../jobs/feeding.ts';
import { offerDeadLetter } from './dead-letters.ts';
import { readCopyPage } from './copy-pages.ts';
import { submit } from './submit.ts';

const isOfJob = ({ options }: NewMessage): boolean => options?.job !== undefined;

/** A repetition of some segments copies the options of a job's message. The job counts only the original. */
const withoutJob = (message: PreparedMessage): PreparedMessage =>
  isOfJob(message) ? { ...message, options: { ...message.options, job: undefined } } : message;

const isSame = (one: unknown, other: unknown): boolean => JSON.stringify(one) === JSON.stringify(other);

/**
 * If a native client writes to a recipient that the client may not name, the message becomes a dead letter, as for any
 * other device.
 */
async function deadLetterIfForbidden(
  tx: Transaction,
  id: string,
  { envelope, source, segment }: NewMessage,
): Promise<void> {
  const { recipient: to, payload: content = '', msgId, appId } = envelope;
  const device = await loadDevice(tx, id);
  if (!device || !source || segment || mayDeviceName(device, to, tx.policy)) return;
  const uplink = { address: source.address, content, verbatim: true, to, msgId, appId };
  await offerDeadLetter(
    tx,
    letterOf({ adapter: source.adapter, uplink, device: id }, notAmongRecipients(id, to).failure),
  );
}

export const intake: Operations<Pick<Intake & Records, 'submit' | 'readCopyPage' | 'annotate' | 'changeRecords'>> = {
  async submit(tx, request) {
    const { principal, messages, job } = request;
    if (job) return submitPage(tx, request, job);
    const acceptance = await submit(
      tx,
      messages.some(isOfJob) ? { ...request, messages: messages.map(withoutJob) } : request,
    );
    if (principal.type === 'client' && acceptance.status === 'refused')
      for (const message of messages) await deadLetterIfForbidden(tx, principal.id, message);
    return acceptance;
  },

  readCopyPage,

  async annotate(tx, { key, event, detail, queue }) {
    const message = await lockMessage(tx, await loadByKey(tx, key));
    if (!message || (queue !== undefined && !wasSentTo(tx.policy, message, queue))) return undefined;
    return apply(tx, message, { type: 'noted', event, detail });
  },

  async changeRecords(tx, { guard, writes, messages = [] }) {
    await tx.lock(recordLock(guard));
    const [guarded, ...before] = await Promise.all(
      [guard, ...writes].map(({ scope, key }) => readRecord(tx, scope, key)),
    );
    if (!isSame(guarded, guard.value)) return undefined;
    const changed = writes.map(({ value }, index) => !isSame(value, before[index]));
    // `submit` takes locks, so it comes before the first write.
    if (changed.includes(true) && messages.length > 0) await submit(tx, { principal: { type: 'internal' }, messages });
    writeRecords(
      tx,
      writes.filter((_, index) => changed[index]),
    );
    return changed;
  },
};
