// Which of a device's routes a message takes next, or why it takes none.

import { nextAvailable, type Route, routeKey, type StoredDevice } from './device.ts';
import { expire, fail, hold, isBoundToRoute, mayHold, type Moment, sleep } from './lifecycle.ts';
import type { Kind } from './message.ts';
import type { PayloadEncoding } from './payload.ts';
import type { Policy } from './policy.ts';
import { type MessageRecord, note } from './record.ts';

export function usableRoutes(device: StoredDevice, kind: Kind, policy: Policy): Route[] {
  return device.routes.filter(({ adapter }) => {
    const queue = policy.queues[adapter];
    return queue !== undefined && (kind !== 'report' || queue.carriesReports);
  });
}

export function encodingOf(device: StoredDevice, adapter: string, policy: Policy): PayloadEncoding {
  return device.payload ?? policy.queues[adapter]?.payload ?? 'text';
}

function isKnownOffline(device: StoredDevice, { adapter }: Route, policy: Policy): boolean {
  const presence = device.presence[adapter];
  return presence ? !presence.online : (policy.queues[adapter]?.connectionBound ?? false);
}

/** Why the device cannot be reached now, as far as is known without trying. */
export function unavailability(device: StoredDevice, { now, policy }: Moment): string | undefined {
  if (nextAvailable(device.availability, now) > now) return 'outside its availability window';
  return device.routes.every((route) => isKnownOffline(device, route, policy)) ? 'not connected' : undefined;
}

/** Holds or fails a message whose device's window is closed. Returns whether it did. */
export function stopAtClosedWindow(record: MessageRecord, now: number): boolean {
  const opensAt = nextAvailable(record.progress.availability, now);
  if (opensAt <= now) return false;
  const reason = 'outside its availability window';
  record.progress.lastReason = reason;
  if (mayHold(record)) {
    note(record, now, 'held', reason);
    sleep(record, 'held', opensAt);
  } else fail(record, now, { code: 'DEVICE_UNAVAILABLE', reason });
  return true;
}

function makeReady({ progress }: MessageRecord): void {
  progress.state = 'queued';
  progress.phase = 'ready';
  progress.wakeAt = progress.setback = undefined;
}

function pickRoute(record: MessageRecord, device: StoredDevice, moment: Moment): Route | undefined {
  const { progress, body } = record;
  const { refused = [], skipped = [] } = progress;
  const open = usableRoutes(device, body.kind, moment.policy).filter((route) => !refused.includes(routeKey(route)));
  progress.hasOtherRoute = open.length > 1 || undefined;
  const candidates = isBoundToRoute(progress)
    ? open.filter((route) => routeKey(route) === routeKey(progress.route))
    : open;
  const untried = candidates.filter((route) => !skipped.includes(routeKey(route)));
  const chosen = untried.find((route) => !isKnownOffline(device, route, moment.policy)) ?? untried[0];
  if (chosen) return chosen;
  if (candidates.length > 0)
    hold(record, moment, progress.setback ?? { type: 'unreachable', reason: 'no route is up' });
  else
    fail(record, moment.now, progress.failure ?? { code: 'NO_ROUTE', reason: 'the device has no usable route left' });
  return undefined;
}

/** Takes a message out of the phase `routing`. `device` is the target's entry, where the target is a device. */
export function chooseRoute(
  record: MessageRecord,
  device: StoredDevice | undefined,
  moment: Moment,
  liveNodes: ReadonlySet<string>,
): void {
  const { progress, body } = record;
  const { now, policy } = moment;
  if (now >= body.expiresAt) return expire(record, now);
  if (!('device' in body.target)) {
    progress.encoding = policy.queues[progress.route.adapter]?.payload;
    return makeReady(record);
  }
  if (!device)
    return fail(record, now, { code: 'DEVICE_REMOVED', reason: `${body.target.device} is no longer a device` });

  progress.availability = device.availability;
  progress.optedOut = device.storeAndForward === false || undefined;
  if (stopAtClosedWindow(record, now)) return;
  const route = pickRoute(record, device, moment);
  if (!route) return;
  if (routeKey(route) !== routeKey(progress.route)) progress.parts = progress.sender = undefined;
  progress.route = { adapter: route.adapter, address: route.address, options: route.options };
  progress.encoding = encodingOf(device, route.adapter, policy);
  const presence = device.presence[route.adapter];
  progress.node = presence?.online && presence.node && liveNodes.has(presence.node) ? presence.node : undefined;
  makeReady(record);
}
