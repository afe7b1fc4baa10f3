// The steps of an erasure, one for each table that can name a subscriber.

import { chargeUnderPseudonym, isLetterOf } from '../../core/erasure/messages.ts';
import { stringsIn } from '../../core/erasure/names.ts';
import { fateOfRecord } from '../../core/erasure/records.ts';
import type { ErasureStep } from '../../core/ports/operations/erasures.ts';
import { isRegistrationKind, registrationKindOf, serversOf } from '../../core/devices/home-servers.ts';
import { chargesLock, toCharge, toNewCharges } from '../../store/tables/usage/charges.ts';
import { toConversation } from '../../store/tables/devices/conversations.ts';
import {
  deleteDeadLetter,
  type LetterRow,
  loadDeadLetterForUpdate,
  toLetter,
} from '../../store/tables/dead-letters.ts';
import { deviceSearch } from '../../store/tables/devices/device-search.ts';
import { type DeviceRow, toDevice } from '../../store/tables/devices/devices.ts';
import { deleteEarlyReceipt, earlyReceiptsFor, toEarlyReceipt } from '../../store/tables/early-receipts.ts';
import {
  deleteScannedRow,
  renameOriginator,
  replaceJson,
  scanTable,
  type UsageKey,
} from '../../store/tables/erasure.ts';
import { deviceInKey, formerAddressScope } from '../../store/tables/devices/former-addresses.ts';
import { liveNodes } from '../../store/tables/nodes.ts';
import {
  loadReconcileTask,
  pendingReconcileCounter,
  type ReconcileRow,
} from '../../store/tables/devices/reconcile-tasks.ts';
import { devicesLock } from '../../store/tables/messages/locks.ts';
import { refLock } from '../delivery/early-receipts.ts';
import { hideBlocks } from '../intake/block-list.ts';
import { eraseFromJobs, maskJobs } from './jobs.ts';
import { eraseAssemblies, eraseMessages } from './messages.ts';
import { addNote, mayWait, type Step } from './work.ts';

type RecordRow = Record<'scope' | 'name' | 'value', string>;

/** Adds the addresses that the subscriber's devices once had, unless another device has such an address now. */
const findFormerAddresses: Step = async (tx, { names, subscriber, after = [formerAddressScope, ''] }) => {
  if (subscriber.ids.length === 0) return undefined;
  const { rows, next } = await scanTable<RecordRow>(tx, 'records', after, subscriber.ids);
  const addresses = rows
    .filter(({ scope, name }) => scope === formerAddressScope && names.ids.has(deviceInKey(name)))
    .map(({ name }) => name.slice(0, name.lastIndexOf('\n')))
    .filter((address) => !names.addresses.has(address));
  const owners = await Promise.all(addresses.map((name) => deviceSearch.devicesNamed(tx, { names: [name] })));
  subscriber.addresses.push(...new Set(addresses.filter((_, index) => owners[index]?.current.length === 0)));
  return next?.[0] === formerAddressScope ? next : undefined;
};

const hideOptOuts: Step = async (tx, { subscriber, erasure }) => {
  erasure.counts.optOuts = await hideBlocks(tx, subscriber.addresses);
  return undefined;
};

const eraseDeadLetters: Step = async (tx, { names, erasure, after }) => {
  // The bytes of a letter are in base64, so every letter is read.
  const { rows, next } = await scanTable<LetterRow>(tx, 'dead_letters', after);
  const letters = rows.map(toLetter);
  const own = letters.filter((letter) => isLetterOf(letter, names));
  await tx.lock(...own.map(({ id }) => `dead letter ${id}`));
  for (const letter of await Promise.all(own.map(({ id }) => loadDeadLetterForUpdate(tx, id)))) {
    if (!letter) continue;
    deleteDeadLetter(tx, letter);
    erasure.counts.deadLetters++;
  }
  for (const { id, at: _, bytes, ...others } of letters.filter((letter) => !own.includes(letter)))
    if (names.areInValue(others))
      replaceJson(tx, 'dead_letters', { id }, 'detail', { bytes, ...names.maskValue(others) });
  return next;
};

const eraseReceipts: Step = async (tx, { names, after }) => {
  type Row = Parameters<typeof toEarlyReceipt>[0];
  const { rows, next } = await scanTable<Row>(tx, 'early_receipts', after, names.fragments);
  const own = rows
    .map(toEarlyReceipt)
    .filter(
      ({ receipt }) => receipt.addresses?.some((address) => names.isAddress(address)) || names.areInValue(receipt),
    );
  await tx.lock(...own.map(({ queue, receipt }) => refLock(queue, receipt.ref)));
  const current = await Promise.all(own.map(({ queue, receipt }) => earlyReceiptsFor(tx, queue, receipt.ref)));
  for (const [index, early] of own.entries())
    if (tx.exclusive || current[index]?.some(({ id }) => id === early.id)) deleteEarlyReceipt(tx, early);
  return next;
};

const eraseConversations: Step = async (tx, { names, after }) => {
  type Row = Parameters<typeof toConversation>[0];
  const { rows, next } = await scanTable<Row>(tx, 'conversations', after, names.fragments);
  for (const row of rows) {
    const conversation = toConversation(row);
    if (names.isId(row.device) || names.isId(conversation.originator.addr) || names.areInValue(conversation))
      deleteScannedRow(tx, 'conversations', row);
  }
  return next;
};

const eraseConnections: Step = async (tx, { names, after }) => {
  const { rows, next } = await scanTable<{ device: string }>(tx, 'connections', after, names.fragments);
  for (const row of rows) if (names.isId(row.device)) deleteScannedRow(tx, 'connections', row);
  return next;
};

const networkTimeMs = 10_000;

/** A removed device's tasks de-register the device, and delete its configuration in a network. */
const eraseNetworkTasks: Step = async (tx, context) => {
  const { names, after } = context;
  const { rows, next } = await scanTable<ReconcileRow & { kind: string }>(tx, 'duties', after, names.fragments);
  // The removal of a device does not reach the tasks of a server that is no longer listed.
  const listed = serversOf(tx.policy).map(registrationKindOf);
  const hasEnded = (kind: string, remove: number): boolean =>
    remove === 1 || (isRegistrationKind(kind) && !listed.includes(kind));
  const own = rows.filter(
    ({ kind, name, remove }) =>
      hasEnded(kind, remove) && (isRegistrationKind(kind) ? names.isId(name) : names.isAddress(name)),
  );
  if (own.length === 0) return next;
  if (await mayWait(tx, context, networkTimeMs)) return 'wait';
  await tx.lock(devicesLock);
  for (const { kind, name } of own) {
    const task = await loadReconcileTask(tx, kind, name);
    if (!task || !hasEnded(kind, task.remove)) continue;
    deleteScannedRow(tx, 'duties', { kind, name });
    if (task.pending) tx.batch.addToCounter(pendingReconcileCounter(kind), -1);
    const peer = isRegistrationKind(kind)
      ? kind.replace('register', 'The MSGin5G Server')
      : `The network of ${kind.replace('provision ', '')}`;
    addNote(context, `${peer} could not be told, and may still know the device. Remove the device there.`);
  }
  return next;
};

const eraseNewCharges: Step = async (tx, { names, erasure, after }) => {
  await tx.lock(chargesLock);
  const { rows, next } = await scanTable<{ id: number; records: string }>(tx, 'new_charges', after, names.fragments);
  for (const row of rows) {
    const charges = toNewCharges(row);
    const masked = charges.map((charge) => chargeUnderPseudonym(charge, names) ?? charge);
    const changed = masked.filter((charge, index) => charge !== charges[index]).length;
    if (changed > 0) replaceJson(tx, 'new_charges', row, 'records', masked);
    erasure.counts.charges += changed;
  }
  return next;
};

const eraseCharges: Step = async (tx, { names, erasure, after }) => {
  await tx.lock(chargesLock);
  const { rows, next } = await scanTable<{ position: number; detail: string }>(tx, 'charges', after, names.fragments);
  for (const row of rows) {
    const { position: _, ...charge } = toCharge(row);
    const masked = chargeUnderPseudonym(charge, names);
    if (!masked) continue;
    replaceJson(tx, 'charges', row, 'detail', masked);
    erasure.counts.charges++;
  }
  return next;
};

const eraseUsage: Step = async (tx, { names, after }) => {
  const { rows, next } = await scanTable<UsageKey>(tx, 'usage', after, names.fragments);
  for (const row of rows) if (names.isId(row.originator)) renameOriginator(tx, row, names.pseudonym);
  return next;
};

/** Another device's settings are the operator's to change. */
const noteOtherDevices: Step = async (tx, context) => {
  const { names, after } = context;
  const { rows, next } = await scanTable<DeviceRow>(tx, 'devices', after, names.fragments);
  for (const { presence: _, ...device } of rows.map(toDevice)) {
    const named = stringsIn([device.recipients, device.uplink?.addr]).some((id) => names.isId(id));
    if (names.isId(device.id)) addNote(context, 'The device was made again during the erasure. Erase it again.');
    else if (named || names.areInValue(device))
      addNote(context, `The settings of the device ${device.id} still name the subscriber.`);
  }
  return next;
};

/** An adapter may save a device's session once more when the removal has closed the device's connection. */
const closingTimeMs = 500;

function parsedOrText(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return text;
  }
}

const eraseRecords: Step = async (tx, context) => {
  const { names, erasure, after } = context;
  const mayBeClosing = erasure.counts.devices > 0 && Math.abs(tx.now - erasure.startedAt) < closingTimeMs;
  if (mayBeClosing && (await liveNodes(tx)).size > 0) return 'wait';
  const { rows, next } = await scanTable<RecordRow>(tx, 'records', after, names.fragments);
  for (const row of rows) {
    const fate = fateOfRecord(row.scope, row.name, parsedOrText(row.value), names);
    if (fate.is === 'deleted') deleteScannedRow(tx, 'records', row);
    else if (fate.is === 'rewritten') replaceJson(tx, 'records', row, 'value', fate.value);
    else if (fate.is === 'needed')
      addNote(context, `The record "${row.name}" in "${row.scope}" still names the subscriber.`);
  }
  return next;
};

export const steps: Record<Exclude<ErasureStep, 'files'>, Step> = {
  'former addresses': findFormerAddresses,
  'block list': hideOptOuts,
  'half-finished messages': eraseAssemblies,
  messages: eraseMessages,
  'waiting recipients of jobs': eraseFromJobs,
  'outcomes of jobs': eraseFromJobs,
  jobs: maskJobs,
  'dead letters': eraseDeadLetters,
  receipts: eraseReceipts,
  conversations: eraseConversations,
  connections: eraseConnections,
  'network tasks': eraseNetworkTasks,
  'new charges': eraseNewCharges,
  charges: eraseCharges,
  usage: eraseUsage,
  'other devices': noteOtherDevices,
  records: eraseRecords,
};
