// Reads the next page of a fan-out. With `multiTenant`, the sending application's rate and share bound that page.

import { findGroup, isMember, membersScope } from '../../core/accounts/groups.ts';
import { isHiddenFrom } from '../../core/accounts/private-groups.ts';
import { paceOfCopies, type Spending, spendingRecord } from '../../core/intake/rate-limiter.ts';
import { roomForCopies } from '../../core/intake/shares.ts';
import type { Address, Priority } from '../../core/model/message.ts';
import type { CopyPage, CopyPageRequest } from '../../core/ports/operations/copy-pages.ts';
import { type ReadRecord, topicScope } from '../../core/ports/durable-state.ts';
import type { Transaction } from '../../store/commit/transaction.ts';
import { loadMessage } from '../../store/tables/messages/queries.ts';
import { openCounter, openCounterOf } from '../../store/tables/messages/saving.ts';
import { readRecord, records } from '../../store/tables/records.ts';
import { importState } from '../../store/tables/devices/devices.ts';
import { tagsOfGroup } from '../../core/model/group.ts';
import { taggedMembers } from './tagged-members.ts';

const unpaced = { copies: Infinity, waitMs: 0 };
const fullShareWaitMs = 1000;
const importWaitMs = 250;

/** How many copies the application's next page may have, and how long that page must wait. */
async function paceOf(tx: Transaction, application: string, priority?: Priority): Promise<typeof unpaced> {
  const rate = tx.policy.server?.applications.get(application)?.rate;
  if (rate === undefined) return unpaced;
  const { scope, key } = spendingRecord(application, tx.now);
  return paceOfCopies(rate, await readRecord<Spending>(tx, scope, key), tx.now, priority);
}

/** No share refuses a copy, so a fan-out waits while its application's share of `limits.queuedTotal` is used up. */
async function shareOfCopies(tx: Transaction, { addrType, addr }: Address): Promise<typeof unpaced> {
  const { multiTenant, server, limits } = tx.policy;
  if (!multiTenant || addrType !== 'AS' || !server?.applications.has(addr)) return unpaced;
  const [open, held] = await Promise.all([tx.batch.total(tx, openCounter), tx.batch.total(tx, openCounterOf(addr))]);
  const copies = roomForCopies(held, limits.queuedTotal - open);
  return { copies, waitMs: copies > 0 ? 0 : fullShareWaitMs };
}

export async function readCopyPage(
  tx: Transaction,
  { id, envelope, isCounted, most }: CopyPageRequest,
): Promise<CopyPage> {
  const { originator, recipient, asMember } = envelope;
  const read: ReadRecord = (scope, key) => readRecord(tx, scope, key);
  const ofFile = tx.policy.server?.groups ?? {};
  const isTopic = recipient.addrType === 'TOPIC';
  const [message, group, share, pace, running] = await Promise.all([
    loadMessage(tx, id),
    isTopic ? undefined : findGroup(read, ofFile, recipient.addr),
    shareOfCopies(tx, originator),
    isCounted ? paceOf(tx, originator.addr, envelope.priority) : unpaced,
    importState(tx),
  ]);
  const cursor = message?.attempts.cursor;
  // The tags of an import can be searched only once its devices have been merged.
  const awaitsImport = running?.phase === 'active' && group !== undefined && tagsOfGroup(group) !== undefined;
  const waitMs = Math.max(pace.waitMs, share.waitMs, awaitsImport ? importWaitMs : 0);
  const limit = Math.min(most, pace.copies, share.copies);
  const scope = isTopic ? topicScope(recipient.addr) : group?.source === 'store' ? membersScope(group.head) : undefined;
  const [isHidden, isAmongMembers, listed, tagged] = await Promise.all([
    group !== undefined && isHiddenFrom(read, tx.policy, group, envelope),
    group !== undefined && asMember === true && isMember(read, tx.policy, group, originator.addr),
    scope === undefined || waitMs > 0 ? { items: [] } : records.listRecords(tx, { scope, after: cursor?.after, limit }),
    group && waitMs === 0 ? taggedMembers(tx, group, cursor?.after, limit) : undefined,
  ]);
  return { cursor, group, isHidden, isMember: isAmongMembers, waitMs, limit, listed, tagged };
}
