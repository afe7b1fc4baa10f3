// Converts a stored device to the form that the admin API returns.

import { formatDuration } from '../../common/notation.ts';
import { stateOfRoute } from '../../core/devices/states.ts';
import type { StoredDevice } from '../../core/model/device.ts';
import type { DeviceWithStatus } from '../../core/ports/operations/device-status.ts';
import { type DeviceView, isoTime } from '../views.ts';
import type { Caller } from './operation.ts';

/** The device's settings and presence, without its status. */
export function toView({ routes, presence, availability, silentAfter, ...device }: StoredDevice): DeviceView {
  return {
    ...device,
    silentAfter: silentAfter === undefined ? undefined : formatDuration(silentAfter),
    routes: routes.map(({ adapter, address, secret, options }) => {
      const seen = presence[adapter];
      const known = seen && { online: seen.online, since: isoTime(seen.since) };
      return { adapter, address, hasSecret: secret !== undefined, options, presence: known };
    }),
    availability: availability && {
      start: isoTime(availability.start),
      duration: `${availability.duration}ms`,
      every: availability.every === undefined ? undefined : `${availability.every}ms`,
      maxSize: availability.maxSize?.toString(),
    },
  };
}

export function toViewWithStatus({ device, status }: DeviceWithStatus, { gateway }: Caller): DeviceView {
  const view = toView(device);
  const context = { now: Date.now(), policy: gateway.policy() };
  return {
    ...view,
    routes: view.routes.map((route) => {
      const state = stateOfRoute(device, route.adapter, status.memory, context);
      return state === 'unknown' ? route : { ...route, state };
    }),
    state: status.state,
    silent: status.isSilent || undefined,
    lastHeardAt: status.heardAt === undefined ? undefined : isoTime(status.heardAt),
  };
}

export async function withReconcileTasks(view: DeviceView, { gateway }: Caller): Promise<DeviceView> {
  const duties = await gateway.store.reconcileTasksOf({ id: view.id });
  return { ...view, duties: duties.map(({ kind, state, error }) => ({ kind, state, error })) };
}
