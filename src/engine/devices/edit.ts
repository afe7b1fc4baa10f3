// Replaces one device in one commit, as a compare-and-swap.

import { serializeDevice } from '../../core/devices/serialize.ts';
import { lookupKeys } from '../../core/model/device.ts';
import type { DeviceEdit } from '../../core/ports/operations/device-edit.ts';
import type { Operations } from '../../store/commit/operation.ts';
import { addressOwner, importState, loadFromTable } from '../../store/tables/devices/devices.ts';
import { liveSyncLease } from '../../store/tables/devices/file-devices.ts';
import { deviceLock, devicesLock } from '../../store/tables/messages/locks.ts';
import { isAbandoned } from '../../core/devices/import-rules.ts';
import { writeDevice } from './device-changes.ts';

export const deviceEdit: Operations<DeviceEdit> = {
  async replaceDevice(tx, { before, after }) {
    await tx.lock(devicesLock, deviceLock(after.id));
    tx.batch.forget('import');
    // An import and a sync of the file have checked their devices against the stored devices, which must stay as they are.
    const state = await importState(tx);
    if (state?.phase === 'staging' && !isAbandoned(state, tx.now)) return { outcome: 'importing' };
    if (state || (await liveSyncLease(tx))) return { outcome: 'tidying' };
    const stored = await loadFromTable(tx, after.id);
    if (!stored || serializeDevice(stored) !== serializeDevice(before)) return { outcome: 'stale' };
    for (const [index, route] of after.routes.entries()) {
      for (const key of lookupKeys(route)) {
        const owner = await addressOwner(tx, 'routes', key);
        if (owner !== undefined && owner !== after.id)
          return { outcome: 'taken', route: index, what: key.adapter === route.adapter ? 'address' : 'login', owner };
      }
    }
    await writeDevice(tx, after, stored);
    return { outcome: 'saved' };
  },
};
