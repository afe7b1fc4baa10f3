// Whether a message is taken in. Limits refuse only new messages: a message that was acknowledged earlier always passes.

import type { StoredDevice } from '../model/device.ts';
import { type Failure, Refusal } from '../model/failure.ts';
import { applicationQueue, type RoutedMessage, type Target } from '../model/message.ts';
import { decodePayload } from '../model/payload.ts';
import type { RuleContext, Policy } from '../model/policy.ts';
import {
  allowedAdapters,
  areAlternatives,
  describeAllowed,
  withAllowedAdapters,
} from '../devices/application-routes.ts';
import { failureByAdapters, encodingOf, unavailability } from '../devices/reachability.ts';
import { failureOf, type MessageBody, type MessageRecord, startOf, stateOf } from '../model/record.ts';
import { hadPayload, hasLostPayload, withKeepPayload } from '../model/redaction.ts';
import { isSameJson } from '../util/differences.ts';
import { type Acceptance, refused, type Refused, refusedFields } from './acceptance.ts';
import { holderOf } from './shares.ts';

function withAreaLane({ queues }: Policy, target: Target): Target {
  const isOrdered = 'queue' in target && queues[target.queue]?.areasInOrder;
  return isOrdered ? { ...target, lane: `area ${target.address}` } : target;
}

export function bodyOf(
  { hop, kind, envelope, target, source, options, retryOf }: RoutedMessage,
  { now, policy }: RuleContext,
): MessageBody {
  const { timeToLive, history } = policy.limits;
  const longest =
    (kind === 'report' || envelope.event) && 'queue' in target ? Math.max(timeToLive, history) : timeToLive;
  const { addrType, addr } = envelope.originator;
  return {
    hop,
    kind,
    envelope,
    target: withAreaLane(policy, target),
    createdAt: now,
    expiresAt: Math.min(Math.ceil(envelope.expiresAt ?? Infinity), startOf({ createdAt: now, options }) + longest),
    device: 'device' in target ? target.device : kind === 'uplink' ? addr : undefined,
    source,
    retryOf,
    fromApplication: (addrType === 'AS' && applicationQueue(addr) in policy.queues) || undefined,
    inShare: holderOf(envelope, policy) !== undefined || undefined,
    options: withKeepPayload({ envelope, options: withAllowedAdapters({ kind, envelope, options }, policy) }, policy),
  };
}

export function statusOfStored(record: MessageRecord): { held?: boolean; failed?: Failure } {
  const failed = failureOf(record);
  if (failed) return { failed };
  return stateOf(record) === 'held' ? { held: true } : {};
}

export function acceptanceOf(
  record: MessageRecord,
  device: StoredDevice | undefined,
  context: RuleContext,
): Acceptance {
  const stored = statusOfStored(record);
  if (!stored.failed && device && unavailability(device, context) !== undefined) stored.held = true;
  return { status: 'accepted', ...stored };
}

/**
 * A duplicate may leave out `network`, as a hop that does not know the field would. On a device's message, `network`
 * only says how the message came, and may differ.
 */
function hasSameContent(earlier: MessageBody, { envelope, options }: MessageBody): boolean {
  const { originator, payload, storedPayload, network } = envelope;
  if (!hadPayload(earlier, payload)) return false;
  const [before, now] = [earlier.options?.encoding, options?.encoding];
  if (before !== undefined && now !== undefined && before !== now) return false;
  if (!hasLostPayload(earlier) && earlier.envelope.storedPayload?.sha256 !== storedPayload?.sha256) return false;
  const isComparable = network !== undefined && originator.addrType !== 'UE' && !hasLostPayload(earlier);
  return !isComparable || isSameJson(earlier.envelope.network, network);
}

export function compareWithEarlier(earlier: MessageRecord, body: MessageBody): Acceptance {
  const { kind, envelope } = body;
  const before = earlier.body.envelope;
  const same =
    kind === 'report' ? before.report?.delivered === envelope.report?.delivered : hasSameContent(earlier.body, body);
  // Answering "duplicate" would let the sender believe that the message has been moved to the new time.
  const isMoved = startOf(body) !== startOf({ ...earlier.body, createdAt: body.createdAt });
  if (same && !isMoved) return { status: 'duplicate', ...statusOfStored(earlier) };
  const difference = same ? 'delivery time' : kind === 'report' ? 'status' : 'payload';
  return {
    status: 'conflict',
    reason: `msgId ${envelope.msgId} was already accepted for this recipient with another ${difference}`,
  };
}

/** For two messages of one request that have the same dedup key. */
export function compareWithTwin(first: MessageBody, second: MessageBody): Acceptance {
  if (hasSameContent(first, second)) return { status: 'duplicate' };
  return { status: 'conflict', reason: `msgId ${second.envelope.msgId} is given twice, with different payloads` };
}

function encodingProblem(payload: string, device: StoredDevice, policy: Policy): Acceptance | undefined {
  let problem: Acceptance | undefined;
  for (const { adapter } of device.routes) {
    try {
      decodePayload(payload, encodingOf(device, adapter, policy));
      return undefined;
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      problem ??= refused(error.code, error.reason);
    }
  }
  return problem;
}

/** Whether the device has routes on this adapter's alternatives, but none on the adapter itself. */
function lacksRouteOn({ routes }: StoredDevice, chosen: string, policy: Policy): boolean {
  const alike = routes.filter(({ adapter }) => areAlternatives(policy, adapter, chosen));
  return alike.length > 0 && !alike.some(({ adapter }) => adapter === chosen);
}

function refusalOfRoutes(body: MessageBody, device: StoredDevice, policy: Policy): Refused | undefined {
  const via = body.options?.via;
  const allowed = allowedAdapters(body, policy);
  if (via !== undefined && allowed && !allowed.includes(via))
    return refused('NOT_ALLOWED', describeAllowed(body.envelope, allowed), refusedFields.adapter);
  if (via !== undefined && lacksRouteOn(device, via, policy))
    return refused('NO_ROUTE', `a receiver has no route on ${via}`, refusedFields.adapter);
  const failure = failureByAdapters(device, body, policy);
  return failure && refused(failure.code, failure.reason);
}

function refusalOfSchedule(body: MessageBody, { limits }: Policy): Refused | undefined {
  const start = startOf(body);
  if (start === body.createdAt) return undefined;
  if (start > body.createdAt + limits.scheduleAhead) {
    const latest = new Date(body.createdAt + limits.scheduleAhead).toISOString();
    const reason = `the delivery time is too far ahead; limits.scheduleAhead allows ${latest} at the latest`;
    return refused('EXPIRED', reason, refusedFields.deliverAt);
  }
  if (start < body.expiresAt) return undefined;
  return refused('EXPIRED', 'the message would expire before its delivery time', refusedFields.deliverAt);
}

/** Returns the refusal for a message that is invalid, regardless of the queue limits. */
export function defectOf(body: MessageBody, device: StoredDevice | undefined, policy: Policy): Acceptance | undefined {
  const { target, envelope, options } = body;
  if ('device' in target && !device) return refused('UNKNOWN_RECIPIENT', `no device has the id ${target.device}`);
  // A reload may have removed the queue since the caller chose it.
  if ('queue' in target && !policy.queues[target.queue])
    return refused('UNKNOWN_RECIPIENT', `${envelope.recipient.addr} is no longer configured`);
  const late = refusalOfSchedule(body, policy);
  if (late) return late;
  const { payload = '', storedPayload } = envelope;
  // The size of a stored payload was checked at its upload.
  const limit = Math.min(
    storedPayload ? Infinity : policy.limits.payloadSize,
    device?.availability?.maxSize ?? Infinity,
  );
  const size = storedPayload?.size ?? Buffer.byteLength(payload);
  if (size > limit) return refused('PAYLOAD_TOO_LARGE', `the payload has ${size} octets, and the limit is ${limit}`);
  const refusal = device && refusalOfRoutes(body, device, policy);
  if (refusal) return refusal;
  const followsDevice = !options?.textPayload && !options?.encoding;
  return device && followsDevice ? encodingProblem(payload, device, policy) : undefined;
}

/** Reports and events do not count, so that an application which is away cannot fill the gateway with them. */
export function countsAsOpen({ kind, envelope }: MessageBody): boolean {
  return kind !== 'report' && !envelope.event;
}

/** How many messages a lane may already hold, if `adding` more are to fit. */
export function roomInLane({ limits }: Policy, adding: number): number {
  return limits.queuedPerDevice - adding;
}

/** `open` is the number of messages that the gateway holds. */
export function refusalOfTotal({ limits }: Policy, open: number, adding: number): Refused | undefined {
  if (adding === 0 || open + adding <= limits.queuedTotal) return undefined;
  return {
    ...refused('QUEUE_FULL', `the gateway holds its limit of ${limits.queuedTotal} messages`),
    overloaded: true,
  };
}

export function laneIsFull(whose: string, { limits }: Policy): Refused {
  return refused('QUEUE_FULL', `${whose} has its limit of ${limits.queuedPerDevice} queued messages`);
}

/**
 * Handles two different messages with the same id. A device sees no ids, and gets both messages. Any other recipient
 * would drop the second message, so that message fails.
 */
export function failureOfSecondCopy({ hop }: MessageBody, reason: string): Failure | undefined {
  return hop === 'gateway' ? undefined : { code: 'MESSAGE_CONFLICT', reason };
}
