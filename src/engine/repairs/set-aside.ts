// Takes an unreadable row out of its table, and puts right whatever depended on the row.

import { type Block, blockListScope } from '../../core/model/block-list.ts';
import type { Failure } from '../../core/model/failure.ts';
import { deviceLane } from '../../core/model/record.ts';
import type { RowAddress, SetAsideRow } from '../../core/model/set-aside.ts';
import type { Repairs } from '../../core/ports/operations/repairs.ts';
import type { Operations } from '../../store/commit/operation.ts';
import type { Transaction } from '../../store/commit/transaction.ts';
import { assemblyCounter, assemblyLock, deleteAssembly, loadAssembly } from '../../store/tables/assemblies.ts';
import { deleteConversations } from '../../store/tables/devices/conversations.ts';
import { countersOfDamagedLetter } from '../../store/tables/dead-letters.ts';
import { unindexDamagedDevice } from '../../store/tables/devices/device-status.ts';
import { earlyReceiptCounter } from '../../store/tables/early-receipts.ts';
import { deviceLock, devicesLock, lockOf } from '../../store/tables/messages/locks.ts';
import { type MessageRow, remainsOfBody, standInFor } from '../../store/tables/messages/remains.ts';
import { countOpen } from '../../store/tables/messages/saving.ts';
import { makeLaneHeadsDue } from '../../store/tables/messages/sub-lanes.ts';
import { pendingReconcileCounter } from '../../store/tables/devices/reconcile-tasks.ts';
import { writeRecord } from '../../store/tables/records.ts';
import { addressIfUnreadable, type Row } from '../../store/tables/repair/readers.ts';
import * as rows from '../../store/tables/repair/set-aside.ts';
import { enqueue } from '../apply.ts';
import { deviceCounter } from '../devices/device-changes.ts';
import { failAssembly } from '../intake/segments.ts';
import { setJobAside, setRecipientAside } from '../jobs/repairs.ts';
import { bodyOf } from '../../core/intake/admission.ts';

type Outcome = Pick<SetAsideRow, 'what' | 'consequence'>;

/** Takes its locks, and then deletes or replaces the row. */
type Removal = (tx: Transaction, address: RowAddress, row: Row) => Outcome | Promise<Outcome>;

const damaged: Failure = {
  code: 'OUTCOME_UNKNOWN',
  reason: 'its row in the store was damaged, and has been set aside',
};

const message: Removal = async (tx, address, columns) => {
  const row = columns as unknown as MessageRow;
  const body = remainsOfBody(row);
  const laneLock = row.device === null ? row.lane?.split('\n')[0] : deviceLock(row.device);
  await tx.lock(...[laneLock, body && lockOf(body)].filter((name) => name !== undefined));
  rows.deleteRow(tx, address);
  if (row.repeat_key !== null) tx.keys.forget(row.repeat_key);
  const counted = standInFor(row, body);
  if (counted) countOpen(tx.batch, counted, -1);
  if (row.lane !== null) rows.restartLane(tx, row.lane);
  const what = body
    ? `the ${body.kind} ${body.envelope.msgId} from ${body.envelope.originator.addr} to ${body.envelope.recipient.addr}`
    : `a message of ${row.device ?? row.open_in ?? 'an unknown party'}`;
  if (row.finished_at !== null) return { what, consequence: 'It had ended. Only its timeline is lost.' };
  if (!body) return { what, consequence: 'It was pending, and its sender gets no report.' };
  await enqueue(tx, body, row.repeat_key ?? undefined, { outcome: damaged, detail: 'in place of a damaged row' });
  return { what, consequence: 'It was pending, and has ended as OUTCOME_UNKNOWN.' };
};

const device: Removal = async (tx, address, row) => {
  const id = String(row.id);
  await tx.lock(devicesLock, deviceLock(id));
  if (!addressIfUnreadable('devices', { ...row, presence: null })) {
    rows.replaceColumn(tx, address, 'presence', null);
    return {
      what: `the presence of ${id}`,
      consequence: 'The device stays. Its presence is unknown until it connects.',
    };
  }
  rows.deleteRow(tx, address);
  rows.deleteRoutesOf(tx, id);
  deleteConversations(tx, id);
  unindexDamagedDevice(tx, id);
  tx.batch.addToCounter(deviceCounter, -1);
  await makeLaneHeadsDue(tx, deviceLane(id));
  const remedy = row.source === 'yaml' ? 'Reload to bring it back.' : 'Add or import it again.';
  return { what: `the device ${id}`, consequence: `The device is removed, and its pending messages fail. ${remedy}` };
};

const deviceStatus: Removal = async (tx, address, row) => {
  await tx.lock(deviceLock(String(row.id)));
  rows.replaceColumn(tx, address, 'memory', null);
  return {
    what: `the note of the events of ${row.id}`,
    consequence: 'The device and its last contact stay. An event may be repeated, or an offline event left out.',
  };
};

const record: Removal = (tx, address, row) => {
  const [scope, name] = [String(row.scope), String(row.name)];
  const what = `the record "${name}" in "${scope}"`;
  if (scope !== blockListScope) {
    rows.deleteRow(tx, address);
    return { what, consequence: 'The record is gone. Make again what it stood for.' };
  }
  // Deleting the record would let messages reach somebody who has opted out.
  const block: Block = { since: tx.now, source: 'operator', by: 'the gateway', note: 'in place of a damaged entry' };
  writeRecord(tx, scope, name, block);
  return { what, consequence: 'The number stays blocked, now for all senders.' };
};

const assembly: Removal = async (tx, address, row) => {
  const name = String(row.name);
  await tx.lock(assemblyLock(name));
  rows.deleteRow(tx, address);
  // A retired assembly is no longer counted.
  if ((await rows.deletePieces(tx, name)) > 0 && !String(row.detail).includes('"retired":true'))
    tx.batch.addToCounter(assemblyCounter, -1);
  return { what: `the half-finished message ${name}`, consequence: 'Its parts are dropped, and nobody gets a report.' };
};

/** The other pieces go too, because a message must not be put together with a piece missing. */
const piece: Removal = async (tx, address, row) => {
  const name = String(row.assembly);
  await tx.lock(assemblyLock(name));
  const whole = await loadAssembly(tx, name);
  const what = `part ${row.number} of the half-finished message ${name}`;
  if (whole?.type === 'segments') {
    await tx.lock(lockOf(bodyOf(whole.submission, tx)));
    await failAssembly(tx, name, whole, { code: 'REASSEMBLY_FAILED', reason: 'a stored segment was damaged' });
    return { what, consequence: 'The message has ended as REASSEMBLY_FAILED.' };
  }
  if (whole) deleteAssembly(tx, name, whole);
  else rows.deleteRow(tx, address);
  return { what, consequence: 'All its parts are dropped.' };
};

/** The row stays, because a dead node's claims are found through its row. */
const node: Removal = (tx, address, row) => {
  rows.replaceColumn(tx, address, 'info', JSON.stringify({ name: row.id, version: '', startedAt: tx.now, links: {} }));
  return { what: `the description of the node ${row.id}`, consequence: 'Nothing is lost.' };
};

/** A row on which only counters depend. */
const plain =
  (describe: (row: Row) => string, consequence: string, counters: (row: Row) => string[] = () => []): Removal =>
  (tx, address, row) => {
    rows.deleteRow(tx, address);
    for (const counter of counters(row)) tx.batch.addToCounter(counter, -1);
    return { what: describe(row), consequence };
  };

const removals: Record<string, Removal> = {
  messages: message,
  devices: device,
  device_status: deviceStatus,
  records: record,
  assemblies: assembly,
  pieces: piece,
  nodes: node,
  jobs: setJobAside,
  job_recipients: setRecipientAside,
  dead_letters: plain(
    ({ id }) => `the dead letter ${id}`,
    'It can no longer be retried.',
    ({ detail }) => countersOfDamagedLetter(String(detail)),
  ),
  early_receipts: plain(
    ({ queue, ref }) => `a receipt for ${ref} on ${queue}`,
    'Its message may end as OUTCOME_UNKNOWN.',
    () => [earlyReceiptCounter],
  ),
  duties: plain(
    ({ kind, name }) => `the task "${kind}" for ${name}`,
    'The task is not done. Remove the device and add it again.',
    ({ kind, pending }) => (pending ? [pendingReconcileCounter(String(kind))] : []),
  ),
  payload_chunks: plain(
    ({ payload, number }) => `chunk ${number} of the stored payload ${payload}`,
    'The messages with this payload fail. Make their job again.',
  ),
  staged_devices: plain(({ id }) => `the device ${id} of an import`, 'Import the file again.'),
  conversations: plain(
    (row) => `the note of who last wrote to ${row.device}`,
    "The device's next reply is routed by the uplink rules.",
  ),
  new_charges: plain(() => 'the charging records of one commit', 'They are not billed. "usage" still counts them.'),
  charges: plain(({ position }) => `the charging record ${position}`, 'A billing system gets 410 at this position.'),
};

export const setAside: Operations<Pick<Repairs, 'setAside'>> = {
  async setAside(tx, address) {
    const row = await rows.loadRowForUpdate(tx, address);
    const remove = removals[address.table];
    // Another node may have dealt with the row already.
    if (!row || !remove || !addressIfUnreadable(address.table, row)) return undefined;
    const entry = { ...address, at: tx.now, ...(await remove(tx, address, row)) };
    rows.keepForOperator(tx, entry, row);
    tx.batch.events.push({ type: 'set-aside', row: entry });
    return entry;
  },
};
