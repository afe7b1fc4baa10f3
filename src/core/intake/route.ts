// Finds a message's recipient, checks the sender's rights, and chooses the queue (TS 23.554 8.7).
//
// A message for one of our own devices or areas goes straight into the gateway's queue. Any other message is stored
// for an application, another gateway, a peer or a fan-out.

import { holdersOf, type Lookups } from '../accounts/ids.ts';
import { generationOf } from '../accounts/owners.ts';
import { usableRoutes } from '../devices/reachability.ts';
import { remoteLane, routeTo } from '../devices/remote-devices.ts';
import {
  type Address,
  applicationQueue,
  deviceAddress,
  type Envelope,
  fanOutQueue,
  gatewayQueue,
  type Kind,
  peerQueue,
  type RoutedMessage,
  type Target,
} from '../model/message.ts';
import type { Policy } from '../model/policy.ts';
import { type Refused, refused } from './acceptance.ts';
import { authorise } from './authorise.ts';
import { absenceAt, findByPhone, locate, ownGateway, type Place, queueOfArea } from './locate.ts';
import { describeUplink } from './readings.ts';
import type { NewMessage, PreparedMessage, Principal } from './submission.ts';
import { asUplink } from './uplinks.ts';

/** The result of routing, with what the later steps of `submit` need. */
export interface Routing extends Pick<PreparedMessage, 'segment' | 'smsPart' | 'candidate' | 'detail' | 'defect'> {
  message: RoutedMessage;
  /** The recipient is behind another hop and is known to be away, so the message will wait. */
  isHeld?: boolean;
  /** For a recipient given as a phone number: the adapters that the message may take. */
  adapters?: string[];
}

type Placed = Pick<Routing, 'message' | 'isHeld'> | Refused;

function unknownRecipient({ addrType, addr }: Address, { server }: Policy): Refused {
  const reason = server
    ? `this server knows no ${addrType} with the address ${addr}`
    : `only the server reaches a recipient of type ${addrType}, and this gateway is attached to an outside one`;
  return refused('UNKNOWN_RECIPIENT', reason);
}

function kindOf({ report, notice }: Envelope): Kind {
  if (report) return 'report';
  return notice ? 'notice' : 'forward';
}

/**
 * A message can have several notices. Each notice has its own expiry, which stays the same when the notice is retried.
 */
function variantOf({ notice, report, expiresAt }: Envelope): string | undefined {
  if (notice) return `${notice.type} ${expiresAt}`;
  return report && !report.delivered && report.incoming ? 'incoming' : undefined;
}

function queueAt(place: Place, { originator, recipient: { addrType, addr } }: Envelope): Target | undefined {
  switch (place.is) {
    case 'remote-device':
      return { queue: routeTo(place.device).adapter, address: place.device.role, lane: remoteLane(addr) };
    case 'remote-area':
      return { queue: gatewayQueue(place.gateway), address: 'BMG' };
    case 'application':
      return { queue: applicationQueue(addr), address: addr, lane: `application ${addr}\t${originator.addr}` };
    case 'fan-out':
      return { queue: fanOutQueue, address: addr, lane: `${addrType} ${addr}\t${originator.addr}` };
    case 'peer':
      return { queue: peerQueue(place.peer), address: addr, lane: `peer ${place.peer}\t${addr}\t${originator.addr}` };
    default:
      return undefined;
  }
}

/** Where the built-in server keeps a message for this place. Reports and notices keep no order, and so have no lane. */
export function placementAt(place: Place, envelope: Envelope): NewMessage['placement'] {
  const [kind, target] = [kindOf(envelope), queueAt(place, envelope)];
  return target && { hop: 'server', kind, target: kind === 'forward' ? target : { ...target, lane: undefined } };
}

function toOwnGateway(policy: Policy, { envelope: given, options, source }: NewMessage): Placed {
  const { addrType, addr } = given.recipient;
  const queue = addrType === 'BC' ? queueOfArea(policy, addr) : undefined;
  if (addrType === 'BC' && queue === undefined)
    return refused('UNKNOWN_RECIPIENT', `no broadcast area has the id ${addr}`);
  // An area has no lane, so that an urgent broadcast can pass the broadcasts that wait.
  const target = queue === undefined ? { device: addr } : { queue, address: addr };
  // A device's `network` says how its message came in, and must not steer the recipient's adapter.
  let envelope = given.network && given.originator.addrType === 'UE' ? { ...given, network: undefined } : given;
  // A device is not told of the reading, which is kept only for the dead letter that a failed uplink becomes.
  if (envelope.reading && !source) envelope = { ...envelope, reading: undefined };
  return {
    message: { hop: 'gateway', kind: envelope.report ? 'report' : 'downlink', envelope, target, options, source },
  };
}

function refusalOfRemoteSize(place: Place, { payload = '' }: Envelope): Refused | undefined {
  const limit = (place.is === 'remote-device' ? place.device.availability?.maxSize : undefined) ?? Infinity;
  const size = Buffer.byteLength(payload);
  return size > limit
    ? refused('PAYLOAD_TOO_LARGE', `the payload has ${size} octets, and the limit is ${limit}`)
    : undefined;
}

/** Whether a recipient is away now says nothing about a later delivery time. */
async function absenceFor(
  lookups: Lookups,
  place: Place,
  { envelope, options }: NewMessage,
  now: number,
): ReturnType<typeof absenceAt> {
  return (options?.notBefore ?? 0) > now ? undefined : absenceAt(lookups, place, envelope, now);
}

async function toNextHop(lookups: Lookups, place: Place, given: NewMessage, now: number): Promise<Placed> {
  const { envelope, options, source, segment, variant = variantOf(envelope) } = given;
  const placement = placementAt(place, envelope);
  if (!placement) return unknownRecipient(envelope.recipient, lookups.policy);
  const absence = placement.kind === 'forward' ? await absenceFor(lookups, place, given, now) : undefined;
  // A segment is only kept; the whole message fails when it is tried.
  const outcome = segment ? undefined : absence?.failure;
  return {
    message: { ...placement, envelope, options, source, variant, outcome },
    isHeld: absence && !absence.failure,
  };
}

/** A native client's message does not pass `composeUplink`, which describes all other uplinks. */
async function withReading(lookups: Lookups, given: NewMessage, receivedAt: number): Promise<NewMessage> {
  const { envelope, source, segment } = given;
  const device = source && (await lookups.device({ id: envelope.originator.addr }));
  if (!device) return given;
  // A segment may end in the middle of a byte, so `withJoinedPayload` checks the encoding later.
  const judged = segment ? { ...envelope, payload: '' } : envelope;
  const { reading, decoder } = describeUplink(judged, { device, adapter: source.adapter, receivedAt }, lookups.policy);
  return { ...given, envelope: { ...envelope, reading }, source: { ...source, decoder } };
}

/** A native client's message is stored as its uplink, unless the message is for one of our own devices. */
async function fromClient(lookups: Lookups, place: Place, given: PreparedMessage, now: number): Promise<Placed> {
  const { policy } = lookups;
  const { envelope, options, segment } = given;
  const { recipient } = envelope;
  if (place.is === 'gateway' && recipient.addrType === 'UE') return toOwnGateway(policy, { envelope, options });
  if (place.is === 'unknown') return unknownRecipient(recipient, policy);
  const message = asUplink(policy, await withReading(lookups, given, now));
  // Only the peer that has a group knows its members.
  if (place.is === 'peer' && recipient.addrType === 'GROUP') message.envelope = { ...message.envelope, asMember: true };
  const absence = await absenceFor(lookups, place, given, now);
  return {
    message: { ...message, outcome: segment ? undefined : absence?.failure },
    isHeld: absence && !absence.failure,
  };
}

/** An uplink that fails becomes a dead letter. An operator who retries one is told at once if it would fail again. */
async function fromDevice(lookups: Lookups, given: NewMessage): Promise<Placed> {
  const { policy } = lookups;
  const { recipient } = given.envelope;
  const isChecked = given.retryOf !== undefined && policy.server !== undefined;
  if (isChecked && (await locate(lookups, recipient, false, given.envelope)).is === 'unknown')
    return unknownRecipient(recipient, policy);
  const device = policy.otherServers && (await lookups.device({ id: given.envelope.originator.addr }));
  return { message: asUplink(policy, given, device?.server) };
}

async function place(lookups: Lookups, { type }: Principal, given: PreparedMessage, now: number): Promise<Placed> {
  const { envelope, placement, options, source, variant = variantOf(envelope) } = given;
  if (placement && type === 'internal') return { message: { ...placement, envelope, options, source, variant } };
  if (type === 'device') return fromDevice(lookups, given);
  const isOurs = type === 'outside-server' || given.phone !== undefined;
  // The operator may write to every group.
  const sent = type === 'operator' ? undefined : envelope;
  const found = isOurs ? ownGateway : await locate(lookups, envelope.recipient, given.candidate !== undefined, sent);
  if (type === 'client') return fromClient(lookups, found, given, now);
  if (found.is === 'gateway') return toOwnGateway(lookups.policy, given);
  return (type !== 'internal' && refusalOfRemoteSize(found, envelope)) || toNextHop(lookups, found, given, now);
}

/** A message that the gateway passes on, or that the operator resends, keeps the generation of its first sender. */
function withGeneration(policy: Policy, principal: Principal, message: PreparedMessage): PreparedMessage {
  const { envelope } = message;
  const isSender = principal.type === 'application' || principal.type === 'peer';
  const isInSendersName = principal.type === 'operator' && !principal.isResend;
  const id = isSender ? principal.id : isInSendersName ? envelope.originator.addr : undefined;
  const generation = id === undefined ? undefined : generationOf(policy, id);
  return generation ? { ...message, envelope: { ...envelope, generation } } : message;
}

export async function route(
  lookups: Lookups,
  principal: Principal,
  asked: PreparedMessage,
  now: number,
): Promise<Routing | Refused> {
  const isId =
    asked.phone?.mayBeId &&
    (await holdersOf(lookups, asked.envelope.recipient.addr, asked.candidate !== undefined)).length > 0;
  const prepared = isId ? { ...asked, phone: undefined } : asked;
  const device = prepared.phone && (await findByPhone(lookups, prepared.phone));
  const isFound = device !== undefined && !('status' in device);
  const given: PreparedMessage = isFound
    ? {
        ...prepared,
        envelope: { ...prepared.envelope, recipient: deviceAddress(device.id) },
        candidate: device.source === 'pattern' ? device : undefined,
      }
    : prepared;
  const refusal = await authorise(lookups, principal, given, isFound ? asked.envelope.recipient.addr : undefined);
  // A wrong sender is the request's fault, and is named even if the number is unknown too.
  if (device && !isFound) return refusal?.field === undefined ? device : refusal;
  const placed = refusal ?? (await place(lookups, principal, withGeneration(lookups.policy, principal, given), now));
  if ('status' in placed) return placed;
  const { segment, smsPart, detail, defect } = given;
  const { message, isHeld } = placed;
  const candidate = 'device' in message.target ? given.candidate : undefined;
  return {
    message,
    isHeld,
    segment,
    smsPart,
    candidate,
    detail,
    defect,
    adapters: device && usableRoutes(device, message, lookups.policy).map(({ adapter }) => adapter),
  };
}
