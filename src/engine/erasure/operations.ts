// Erases a subscriber. The first commit removes the devices, and each later commit does one page of one step. The
// position is stored with each page, so any node goes on after a crash.

import { holdersOf, nameOf } from '../../core/accounts/ids.ts';
import { Names } from '../../core/erasure/names.ts';
import { erasureWorkScope } from '../../core/erasure/records.ts';
import type { StoredDevice } from '../../core/model/device.ts';
import {
  type Erasure,
  type Erasures,
  erasuresScope,
  erasureSteps,
  type Subscriber,
} from '../../core/ports/operations/erasures.ts';
import type { Operations } from '../../store/commit/operation.ts';
import type { Transaction } from '../../store/commit/transaction.ts';
import { deviceSearch } from '../../store/tables/devices/device-search.ts';
import { importState, loadDevice } from '../../store/tables/devices/devices.ts';
import { deviceLock, devicesLock } from '../../store/tables/messages/locks.ts';
import { readRecord, records, writeRecord } from '../../store/tables/records.ts';
import { devices as deviceOperations } from '../devices/devices.ts';
import { lookupsIn } from '../lookups.ts';
import { steps } from './steps.ts';
import { addNote, type Work } from './work.ts';

const erasuresLock = 'erasures';
const keptMs = 400 * 86_400_000;

interface Found {
  subscriber: Subscriber;
  devices: StoredDevice[];
  notes: string[];
}

const isDefined = <Value>(value: Value | undefined): value is Value => value !== undefined;

/** An id means that device alone. An address means the devices that have it, and the removed devices that had it. */
async function findSubscriber(tx: Transaction, name: string): Promise<Found> {
  const named = await deviceSearch.devicesNamed(tx, { names: [name] });
  const isId = named.removed.includes(name) || named.current.includes(name);
  const current = isId ? [name] : named.current;
  const devices = (await Promise.all(current.map((id) => loadDevice(tx, id)))).filter(isDefined);
  const former = isId ? [] : named.former.map(({ id }) => id);
  const surviving = await Promise.all(former.map((id) => loadDevice(tx, id)));
  const removed = former.filter((_, index) => !surviving[index]);
  // A name that no device has may be a stranger's address, or the id of a device of another gateway.
  const ids = current.length + former.length === 0 && !name.startsWith('+') ? [name] : [...current, ...removed];
  const all = new Set([
    ...(isId ? [] : [name]),
    ...devices.flatMap(({ routes }) => routes.map(({ address }) => address)),
  ]);
  const [addresses, notes]: [string[], string[]] = [[], []];
  for (const address of all) {
    const [other] = (await deviceSearch.devicesNamed(tx, { names: [address] })).current.filter(
      (id) => !ids.includes(id),
    );
    if (other === undefined) addresses.push(address);
    else notes.push(`The device ${other} has one of the addresses too, so that address is not erased.`);
  }
  return { subscriber: { ids, addresses }, devices, notes };
}

async function refusalOf(tx: Transaction, name: string, devices: StoredDevice[]): Promise<string | undefined> {
  const inFile = devices.find(({ source }) => source === 'yaml');
  if (inFile) return `${inFile.id} is in the configuration file; remove it there and reload, and then erase it`;
  const other = (await holdersOf(lookupsIn(tx), name)).find(({ is }) => is !== 'device' && is !== 'remote-device');
  return other && `${name} is the id of ${nameOf(other)}, and only a subscriber can be erased`;
}

function save(tx: Transaction, work: Work): void {
  const { erasure } = work;
  writeRecord(tx, erasureWorkScope, erasure.pseudonym, erasure.step && work);
  writeRecord(tx, erasuresScope, erasure.pseudonym, erasure, erasure.step ? undefined : tx.now + keptMs);
}

async function firstWork(tx: Transaction): Promise<Work | undefined> {
  return (await records.listRecords(tx, { scope: erasureWorkScope, limit: 1 })).items[0]?.value as Work | undefined;
}

/** A step must see what the step before it wrote at the end of its commit, so a commit takes only one page. */
async function isFirstInCommit(tx: Transaction): Promise<boolean> {
  let isFirst = false;
  await tx.batch.memo(erasuresLock, () => Promise.resolve((isFirst = true)));
  return isFirst;
}

export const erasures: Operations<Erasures> = {
  async beginErasure(tx, { name, pseudonym, by, dryRun, audit }) {
    await tx.lock(erasuresLock, devicesLock);
    const importing = dryRun ? undefined : await importState(tx);
    if (importing)
      return { refusal: 'an import is under way; erase when it has ended', isBusy: importing.phase !== 'staging' };
    const { subscriber, devices, notes } = await findSubscriber(tx, name);
    const refusal = await refusalOf(tx, name, devices);
    if (refusal !== undefined) return { refusal };
    const found = { subscriber, devices: devices.map(({ id }) => id), notes };
    if (dryRun) return found;

    await tx.lock(...found.devices.map(deviceLock));
    const counts = { devices: devices.length, messages: 0, deadLetters: 0, charges: 0, optOuts: 0 };
    const erasure: Erasure = { pseudonym, by, startedAt: tx.now, step: erasureSteps[0], counts, notes: [] };
    const names = new Names(subscriber, pseudonym);
    for (const note of notes) addNote({ erasure, names }, note);
    for (const id of found.devices) {
      const { stillListedIn = [] } = await deviceOperations.removeDevice(tx, { id });
      for (const group of stillListedIn)
        addNote({ erasure, names }, `The group server lists the device in ${group}. Remove the device there.`);
    }
    for (const [group, members] of Object.entries(tx.policy.server?.groups ?? {}))
      if (Array.isArray(members) && members.some((member) => names.isId(member)))
        addNote({ erasure, names }, `The configuration file lists the device in the group ${group}. Remove it there.`);
    // These events go into the log.
    for (const event of tx.batch.events) if (event.type === 'ended' && names.isId(event.id)) event.id = pseudonym;
    if (audit) writeRecord(tx, audit.scope, audit.key, audit.value, audit.expiresAt);
    save(tx, { erasure, subscriber });
    await isFirstInCommit(tx);
    return found;
  },

  async continueErasure(tx) {
    // The first read takes no lock, since there is nearly always nothing to do.
    if (!(await firstWork(tx))) return { is: 'idle' };
    if (!(await tx.tryLock(erasuresLock)) || !(await isFirstInCommit(tx))) return { is: 'waiting' };
    const work = await firstWork(tx);
    if (!work) return { is: 'idle' };
    const { erasure, subscriber, position } = work;
    const { pseudonym, step = 'files' } = erasure;
    if (step === 'files' || !subscriber) return { is: 'files', pseudonym, position };

    const next = await steps[step](tx, { ...work, subscriber, names: new Names(subscriber, pseudonym) });
    if (next === 'wait') save(tx, { ...work, waitingSince: work.waitingSince ?? tx.now });
    else if (next) save(tx, { ...work, after: next });
    else {
      erasure.step = erasureSteps[erasureSteps.indexOf(step) + 1];
      save(tx, { erasure, subscriber: erasure.step === 'files' ? undefined : subscriber });
    }
    tx.batch.rewritesJournal = true;
    return { is: next === 'wait' ? 'waiting' : 'more' };
  },

  async noteOverwritten(tx, { pseudonym, next }) {
    await tx.lock(erasuresLock);
    const work = await readRecord<Work>(tx, erasureWorkScope, pseudonym);
    if (!work) return;
    save(tx, next ? { ...work, position: next } : { erasure: { ...work.erasure, step: undefined, endedAt: tx.now } });
  },
};
