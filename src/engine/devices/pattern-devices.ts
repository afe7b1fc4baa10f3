// Devices made by patterns. Such a device is added at first use, updated when its pattern changes, and deleted when
// idle.

import { type Device, presenceOn, type Route, type StoredDevice } from '../../core/model/device.ts';
import type { PatternVerdict } from '../../core/devices/patterns.ts';
import type { Fleet } from '../../core/ports/store.ts';
import { deviceLock, devicesLock } from '../../store/tables/messages/locks.ts';
import { latestOfDevice } from '../../store/tables/messages/queries.ts';
import type { Transaction } from '../../store/commit/transaction.ts';
import { refusalOfId } from '../../core/accounts/ids.ts';
import { lookupsIn } from '../lookups.ts';
import { endDevice } from '../parties/endings.ts';
import { deleteDevice, deviceCounter, writeDevice } from './device-changes.ts';
import {
  importState,
  loadDevice,
  loadFromTable,
  loadStaged,
  addressOwner,
  pageOfPatternDevices,
} from '../../store/tables/devices/devices.ts';
import type { Operations } from '../../store/commit/operation.ts';
import { serializeDevice } from '../../core/devices/serialize.ts';

/** An update never changes `temporary`, which is decided when the device is created. */
const asUpdateOf = (stored: Device, candidate: Device): Device => ({ ...candidate, temporary: stored.temporary });

const isCurrent = (stored: Device, candidate: Device): boolean =>
  serializeDevice(stored) === serializeDevice(asUpdateOf(stored, candidate));

/** The routes whose addresses no other device has, or is about to get from an import. */
async function freeRoutes(tx: Transaction, { id, routes }: Device): Promise<Route[]> {
  const importing = (await importState(tx)) !== undefined;
  const owners = await Promise.all(
    routes.map(async (route) => {
      const staged = importing ? await addressOwner(tx, 'staged_routes', route) : undefined;
      return staged ?? addressOwner(tx, 'routes', route);
    }),
  );
  return routes.filter((_, index) => (owners[index] ?? id) === id);
}

/** A device as its pattern defines it. `save` is present if the stored device is missing or differs. */
export interface PatternDevice {
  device: StoredDevice | undefined;
  save?: () => Promise<unknown>;
}

/**
 * The caller holds `devicesLock` and the device's lock. `routes` are the candidate's free routes. A device that is left
 * with no route is removed.
 */
function previewSave(
  tx: Transaction,
  candidate: Device,
  stored: StoredDevice | undefined,
  routes: Route[],
): PatternDevice {
  if (routes.length === 0) return { device: undefined, save: stored && (() => deleteDevice(tx, stored)) };
  const wanted = { ...(stored ? asUpdateOf(stored, candidate) : candidate), routes };
  function save(): Promise<unknown> {
    if (!stored) tx.batch.addToCounter(deviceCounter, 1);
    return writeDevice(tx, wanted, stored);
  }
  return { device: { ...wanted, presence: presenceOn(routes, stored) }, save };
}

const needsNoUpdate = (known: StoredDevice | undefined, candidate: Device): boolean =>
  known !== undefined && (known.source !== 'pattern' || isCurrent(known, candidate));

const addressLocks = ({ routes }: Device): string[] => routes.map(({ address }) => `owner of ${address}`);

/** With `onlyAdds`, the caller shares `devicesLock`, so a device that another operation has just added stays as it is. */
async function previewLocked(tx: Transaction, candidate: Device, onlyAdds: boolean): Promise<PatternDevice> {
  const [stored, refusal, routes] = await Promise.all([
    loadFromTable(tx, candidate.id),
    refusalOfId(lookupsIn(tx), 'device', candidate.id),
    freeRoutes(tx, candidate),
  ]);
  if (stored && (onlyAdds || stored.source !== 'pattern')) return { device: stored };
  if ((await importState(tx)) && (await loadStaged(tx, candidate.id))) return { device: undefined };
  return !stored && refusal ? { device: undefined } : previewSave(tx, candidate, stored, routes);
}

/**
 * Returns the devices with the candidates' ids, by id. This function writes nothing, but takes locks, so it must be
 * called before any write.
 */
export async function previewCandidates(tx: Transaction, given: Device[]): Promise<Map<string, PatternDevice>> {
  const candidates = [...new Map(given.map((candidate) => [candidate.id, candidate])).values()];
  const known = await Promise.all(candidates.map(({ id }) => loadDevice(tx, id)));
  const unsettled = new Set(candidates.filter((candidate, index) => !needsNoUpdate(known[index], candidate)));
  const areAllNew = candidates.every((candidate, index) => !known[index] || !unsettled.has(candidate));
  const preview = async (candidate: Device, index: number): Promise<[string, PatternDevice]> => [
    candidate.id,
    unsettled.has(candidate) ? await previewLocked(tx, candidate, areAllNew) : { device: known[index] },
  ];
  const previewAll = async (): Promise<Map<string, PatternDevice>> =>
    new Map(await Promise.all(candidates.map(preview)));
  if (unsettled.size === 0 || tx.exclusive) return previewAll();
  const locks = [...unsettled].map(({ id }) => deviceLock(id));
  return areAllNew
    ? tx.lockAndRead([...locks, ...[...unsettled].flatMap(addressLocks)], previewAll, devicesLock)
    : tx.lockAndRead([devicesLock, ...locks], previewAll);
}

/**
 * Returns the device with the candidate's id. The device is first added or updated, unless another source has that id.
 */
export async function useCandidate(
  tx: Transaction,
  candidate: Device,
  loaded?: StoredDevice,
): Promise<StoredDevice | undefined> {
  if (needsNoUpdate(loaded, candidate)) return loaded;
  const { device, save } = (await previewCandidates(tx, [candidate])).get(candidate.id) ?? {};
  await save?.();
  return device;
}

async function isIdle(tx: Transaction, { id, presence }: StoredDevice): Promise<boolean> {
  return !Object.values(presence).some(({ online }) => online) && (await latestOfDevice(tx, id, 1)).length === 0;
}

async function changeFor(
  tx: Transaction,
  { id, wanted, forget }: PatternVerdict,
): Promise<(() => Promise<unknown>) | undefined> {
  const stored = await loadFromTable(tx, id);
  if (stored?.source !== 'pattern') return undefined;
  if (wanted === 'gone') return () => endDevice(tx, id).then(() => deleteDevice(tx, stored));
  // An idle device keeps its memberships, since its pattern makes the same device again.
  if (forget && (await isIdle(tx, stored))) return () => deleteDevice(tx, stored);
  return wanted && !isCurrent(stored, wanted)
    ? async () => previewSave(tx, wanted, stored, await freeRoutes(tx, wanted)).save?.()
    : undefined;
}

export const patternDevices: Operations<Pick<Fleet, 'listPatternDevices' | 'reviewPatternDevices'>> = {
  listPatternDevices: (tx, { after, limit }) => pageOfPatternDevices(tx, after, limit),

  async reviewPatternDevices(tx, { verdicts }) {
    // Most devices need no change, so they are first checked without the locks, which would hold up their messages.
    const needed = await Promise.all(verdicts.map((verdict) => changeFor(tx, verdict)));
    const due = verdicts.filter((_, index) => needed[index]);
    if (due.length === 0) return { passedOver: false };
    await tx.lock(devicesLock);
    const locked = await Promise.all(due.map(async ({ id }) => tx.tryLock(deviceLock(id))));
    const changes = await Promise.all(due.map(async (verdict, index) => locked[index] && changeFor(tx, verdict)));
    // The changes run one after another, since two devices may want the same address.
    for (const change of changes) if (change) await change();
    return { passedOver: locked.includes(false) };
  },
};
