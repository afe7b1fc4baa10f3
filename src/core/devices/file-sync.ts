// Makes the stored devices of the configuration file equal to the file, in small commits. Only the differences are
// written, so the next start finishes whatever a crash has left undone, and an unchanged file writes nothing.

import { randomUUID } from 'node:crypto';
import type { Device } from '../model/device.ts';
import type { FileDevices } from '../ports/operations/file-devices.ts';
import { delay } from '../util/deadline.ts';
import { firstPage } from '../util/pages.ts';
import { serializeDevice } from './serialize.ts';

const readAtOnce = 500;
const writtenAtOnce = 100;
const busyPauseMs = 100;

/** A difference without a `device` is a removal. */
interface Difference {
  id: string;
  device?: Device;
  size: number;
}

interface Step {
  devices: Device[];
  removed: string[];
  /** The devices made by patterns that give up an address in this step, and that the file lists too. */
  listed: string[];
}

/** The removals come last, since a removal ends a device's memberships and cannot be undone. */
async function differencesOf(store: FileDevices, wanted: Map<string, Device>): Promise<Difference[]> {
  const unchanged = new Set<string>();
  const removals: Difference[] = [];
  for (let after: string | undefined = ''; after !== undefined;) {
    const { entries, next } = await store.listFileDevices({ after, limit: readAtOnce });
    for (const { id, entry } of entries) {
      const device = wanted.get(id);
      if (!device) removals.push({ id, size: entry.length });
      else if (serializeDevice(device) === entry) unchanged.add(id);
    }
    after = next;
  }
  const changed = [...wanted.values()].filter(({ id }) => !unchanged.has(id));
  return [...changed.map((device) => ({ id: device.id, device, size: serializeDevice(device).length })), ...removals];
}

function stepsOf(differences: Difference[]): Step[] {
  const steps: Step[] = [];
  for (let start = 0; start < differences.length;) {
    const { items } = firstPage(differences.slice(start, start + writtenAtOnce));
    const removed = items.flatMap(({ id, device }) => (device ? [] : [id]));
    steps.push({ devices: items.flatMap(({ device }) => device ?? []), removed, listed: [] });
    start += items.length;
  }
  return steps;
}

/** Returns the conflicts, or undefined if another node is writing its file's devices. */
async function trySync(store: FileDevices, syncId: string, wanted: Map<string, Device>): Promise<string[] | undefined> {
  const steps = stepsOf(await differencesOf(store, wanted));
  const conflicts: string[] = [];
  // A step checks its own devices before it writes, so a single step needs no separate check.
  for (const step of steps.length > 1 ? steps : []) {
    const found = await store.checkFileDevices({ syncId, devices: step.devices });
    if (!found) return undefined;
    conflicts.push(...found.conflicts);
    step.listed = found.patternOwners.filter((id) => wanted.has(id));
  }
  if (conflicts.length > 0) {
    await store.writeFileDevices({ syncId, devices: [], removed: [], listed: [], isLast: true });
    return conflicts;
  }
  for (const step of steps) {
    const refusal = await store.writeFileDevices({ syncId, ...step, isLast: step === steps.at(-1) });
    if (refusal?.length !== 0) return refusal;
  }
  return [];
}

/** Returns the conflicts with imported devices. If there are any, nothing has been changed. */
export async function syncFileDevices(store: FileDevices, devices: Device[]): Promise<string[]> {
  const syncId = randomUUID();
  const wanted = new Map(devices.map((device) => [device.id, device]));
  for (;;) {
    const conflicts = await trySync(store, syncId, wanted);
    if (conflicts) return conflicts;
    await delay(busyPauseMs);
  }
}
