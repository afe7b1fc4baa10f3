// The device table's operations, apart from imports and presence.

import { refusalOfRemoval } from '../../core/devices/sources.ts';
import type { Device, StoredDevice } from '../../core/model/device.ts';
import { deviceLane } from '../../core/model/record.ts';
import type { Fleet } from '../../core/ports/store.ts';
import { deviceLock, devicesLock } from '../../store/tables/messages/locks.ts';
import type { Transaction } from '../../store/commit/transaction.ts';
import { applyToHeads } from '../apply.ts';
import { deleteDevice, applyStagedDevice } from './device-changes.ts';
import * as rows from '../../store/tables/devices/devices.ts';
import { endDevice } from '../parties/endings.ts';
import { useCandidate } from './pattern-devices.ts';
import type { Operations } from '../../store/commit/operation.ts';

export async function findByAddress(
  tx: Transaction,
  { adapter, address, candidate }: { adapter: string; address: string; candidate?: Device },
): Promise<StoredDevice | undefined> {
  const owner = await rows.loadByAddress(tx, adapter, address);
  if (!candidate || (owner && (owner.source !== 'pattern' || owner.id !== candidate.id))) return owner;
  const device = await useCandidate(tx, candidate, owner);
  return device?.source === 'pattern' ? device : undefined;
}

type DeviceOperations = 'findDevice' | 'listDevices' | 'removeDevice';

export const devices: Operations<Pick<Fleet, DeviceOperations>> = {
  findDevice: (tx, query) => ('id' in query ? rows.loadDevice(tx, query.id) : findByAddress(tx, query)),

  async listDevices(tx, { after = '', prefix = '', limit }) {
    const ids = await rows.idsByPrefix(tx, prefix, after, limit);
    return (await Promise.all(ids.map((id) => rows.loadDevice(tx, id)))).filter((device) => device !== undefined);
  },

  async removeDevice(tx, { id }) {
    await tx.lock(devicesLock, deviceLock(id));
    const found = await rows.loadDevice(tx, id);
    if (!found) return { unknown: true };
    const refusal = refusalOfRemoval(found);
    if (refusal !== undefined) return { refusal };
    const staged = (await rows.importState(tx))?.phase === 'active' ? await rows.loadStaged(tx, id) : undefined;
    if (!staged && (await rows.loadStaged(tx, id))) return { refusal: `${id} is part of an import that is under way` };
    const device = staged ? await applyStagedDevice(tx, staged) : found;
    const ending = await endDevice(tx, id);
    await deleteDevice(tx, device);
    await applyToHeads(tx, deviceLane(id), { type: 'device-removed' });
    return ending;
  },
};
