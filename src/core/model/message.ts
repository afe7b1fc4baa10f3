// What a message is, apart from any protocol or store.

import { hash } from 'node:crypto';
import type { DeviceEvent } from './device-status.ts';
import type { Failure } from './failure.ts';
import type { PayloadEncoding } from './payload.ts';
import type { Reading } from './reading.ts';
import type { StoredPayload } from './stored-payload.ts';

export interface Address {
  /** UE, AS, GROUP, BC or TOPIC; TS 29.538 leaves the list open. */
  addrType: string;
  addr: string;
}

export const priorities = ['HIGH', 'MIDDLE', 'LOW'] as const;
export type Priority = (typeof priorities)[number];

export type Report =
  | { delivered: true }
  | {
      delivered: false;
      failureCause?: string;
      /** The originator asked for no report, and gets this report because of `hearsOfDiscard`. */
      unasked?: boolean;
      /** The report goes to the recipient of a message whose segments did not all arrive. */
      incoming?: boolean;
    };

/** Inclusive, and counted from 1, however the wire protocol counts. */
export type SegmentRange = [first: number, last: number];

/** What the receiver of a segmented message tells its sender (TS 23.554 8.5.6). */
export type Notice =
  | { type: 'recovery'; segId: string; ranges: SegmentRange[] }
  | { type: 'confirmation'; segId: string; success: boolean };

/** `submitted`: the network has accepted every part. `interim`: a receipt came that is not final. */
export type Milestone = 'submitted' | 'interim' | 'delivered' | 'failed';

/**
 * For a message from a frontend with its own kind of reports: the queue for those reports, and the milestones that the
 * sender wants reported.
 */
export interface ReturnPath {
  queue: string;
  milestones: Milestone[];
  /** Small JSON that only the frontend reads. When segments are joined, the lists in their contexts are joined too. */
  context: object;
}

/** The content of a report on a return path. */
export interface StatusUpdate extends Pick<ReturnPath, 'context'> {
  milestone: Milestone;
  at: number;
  acceptedAt: number;
  /** The route's adapter. `ref` is the id that the network assigned, and `sender` is our address on that network. */
  adapter: string;
  ref?: string;
  sender?: string;
  /** The text of an interim receipt. */
  reason?: string;
}

export interface Envelope {
  originator: Address;
  recipient: Address;
  msgId: string;
  appId?: string;
  /** As in the JSON body: text, or bytes in the device's payload encoding. */
  payload?: string;
  /** In place of `payload`: bytes that are stored once for many messages. */
  storedPayload?: StoredPayload;
  wantsReport?: boolean;
  /** The originator is told of a failure even though it asked for no report (TS 23.554 8.3.6 step 7). */
  hearsOfDiscard?: boolean;
  priority?: Priority;
  /** An application's latency requirement in milliseconds. It is passed on, and changes nothing here. */
  latency?: number;
  /** Milliseconds since the epoch; `limits.timeToLive` caps it. */
  expiresAt?: number;
  /** False fails the message, instead of holding it, when the device is unavailable. */
  storeAndForward?: boolean;
  /** The group or topic that this copy came through. On a report, the group or topic of the copy reported on. */
  via?: Address;
  /** The peer, or the server of `server.others`, that the message came from, and that the report goes back to. */
  fromServer?: string;
  /** The generation of the application or peer that handed the message in; see accounts/owners.ts. */
  generation?: number;
  /** The servers that the message has passed on its way to this recipient. */
  viaServers?: string[];
  /** The recipient group accepts the message only if the originator is a member. */
  asMember?: boolean;
  /** Present on a delivery report, whose `msgId` is that of the message reported on. */
  report?: Report;
  notice?: Notice;
  /** Present on an event about the originator, which is a device. Such a message has no payload. */
  event?: DeviceEvent;
  /**
   * Options for a network, or a network's metadata about an uplink, keyed by adapter type. Only adapters of that type
   * read the value.
   */
  network?: Record<string, unknown>;
  /** Present on a message from a device that this gateway heard, and on the message's copies. */
  reading?: Reading;
  /** Present when only these segments are to be sent again. */
  onlySegments?: SegmentRange[];
  /** Present on a report that follows a return path. The envelope also has a `report` only if the message has ended. */
  news?: StatusUpdate;
}

/** The gateway and the built-in server each keep their own record of a message that passes both. */
export type Hop = 'gateway' | 'server';

export type Kind = 'downlink' | 'uplink' | 'forward' | 'report' | 'notice';

export const openStates = ['queued', 'held', 'submitted'] as const;
export const finalStates = ['delivered', 'failed', 'expired'] as const;
export type FinalState = (typeof finalStates)[number];
export type State = (typeof openStates)[number] | FinalState;

/** The queue that a `ServerLink` serves. Adapter names cannot start with `@`. */
export const serverQueue = '@server';
/** Uplinks are claimed from this queue for their decoders, but are counted in their own queues; see life/decoding.ts. */
export const decoderQueue = '@decoders';
/** Messages are counted in this queue until their delivery time. The queue has no dispatcher. */
export const scheduledQueue = '@scheduled';
export const fanOutQueue = '@fan-out';
export const groupEventQueue = '@group-events';
export const applicationQueue = (id: string): string => `@application ${id}`;
export const peerQueue = (id: string): string => `@peer ${id}`;

/** A message to a group with one of these values as its `appId` asks to join or leave the group. */
export const membershipRequests = { join: '@join', leave: '@leave' };

export function isMembershipRequest({ recipient, appId }: Envelope): boolean {
  return recipient.addrType === 'GROUP' && (appId === membershipRequests.join || appId === membershipRequests.leave);
}

/** Whether the message is copied to a group's members or a topic's subscribers. Each copy has its own outcome. */
export function isCopiedOut(envelope: Envelope): boolean {
  const { addrType } = envelope.recipient;
  return addrType === 'TOPIC' || (addrType === 'GROUP' && !isMembershipRequest(envelope));
}

/** How a message is to be delivered. Every hop, group copy and resend carries this value whole. */
export interface DeliveryOptions {
  /** The message takes only routes of this adapter type. */
  onlyOn?: string;
  /** An attempt whose outcome is unknown is not repeated. */
  once?: boolean;
  /** The payload is text, whatever the device's encoding. */
  textPayload?: boolean;
  /** The payload's encoding, given by a sender that does not know the device's encoding. */
  encoding?: PayloadEncoding;
  /** Among the routes of this adapter's type, the message takes only routes on this adapter. */
  via?: string;
  /** The `adapters` of the sending application when the message was stored. The list outlives the application. */
  adapters?: string[];
  /**
   * Our address that the message is sent from, on an adapter that has `senders`. Replies to this address reach the
   * originator.
   */
  sender?: string;
  /** The payload is deleted in the commit that ends the message. */
  keepPayload?: false;
  /** The delivery time, which users know as `deliverAt`. */
  notBefore?: number;
  /** An operator scheduled the message in an application's name, so the application's rights do not apply. */
  byOperator?: boolean;
  /** A frontend's settings gave this scheduled message its SMS sender, so the application's `senders` do not apply. */
  hasFrontendSender?: boolean;
  returnPath?: ReturnPath;
  /** The message is for the recipient at this position of a job. Without `reports`, only the job gets the outcome. */
  job?: { id: number; position: number; reports?: boolean };
  /**
   * For a group or topic: how many copies `submit` has already counted towards the originator's quota. If present, the
   * originator's limits apply to the copies, and each page checks that a private group still admits the originator.
   */
  paidCopies?: number;
}

/** The options of a message that has only a delivery time, if any. `deliverAt` is in the form of RFC 3339. */
export function optionsForTime(deliverAt: string | undefined): DeliveryOptions | undefined {
  return deliverAt === undefined ? undefined : { notBefore: Date.parse(deliverAt) };
}

/** Where an uplink came in. */
export interface UplinkSource {
  adapter: string;
  address: string;
  /** The path of the script that is to decode the uplink. */
  decoder?: string;
  /** Present if the gateway chose the recipient. Holds what a dead letter's retry needs to choose again. */
  routedBy?: { dialled?: string; to?: 'last-sender'; appId?: string; encoding?: PayloadEncoding };
}

export type Target =
  | { device: string }
  /** Messages with one `lane` leave one at a time and in order. */
  | { queue: string; address: string; lane?: string };

/** A message whose queue has been chosen. */
export interface RoutedMessage {
  hop: Hop;
  kind: Kind;
  envelope: Envelope;
  target: Target;
  options?: DeliveryOptions;
  source?: UplinkSource;
  /** Part of the dedup key, so that a deliberate second copy is not dropped as a duplicate. */
  variant?: string;
  /** The message is stored as having already ended with this outcome. */
  outcome?: 'delivered' | Failure;
  /** The dead letter that an operator's retry made this message from. */
  retryOf?: number;
}

export interface Segment {
  segId: string;
  /** Counted from 1. */
  number: number;
  total?: number;
}

/**
 * A lower rank is sent first. Copies for a group or topic, and the messages of jobs, yield to direct messages, so a
 * large fan-out or job delays no direct message.
 */
export function rankOf({
  envelope: { priority = 'MIDDLE', via },
  options,
}: Pick<RoutedMessage, 'envelope' | 'options'>): number {
  return priorities.indexOf(priority) * 2 + (via || options?.job ? 1 : 0);
}

export function sameAddress(one: Address, other: Address): boolean {
  return one.addrType === other.addrType && one.addr === other.addr;
}

export function deviceAddress(id: string): Address {
  return { addrType: 'UE', addr: id };
}

/** The text after the last `@`. An id without `@` has no domain, and is never routed to a peer. */
export function homeDomain(id: string): string | undefined {
  const at = id.lastIndexOf('@');
  return at < 0 ? undefined : id.slice(at + 1).toLowerCase();
}

const digest = (text: string, length: number): string => hash('sha256', text, 'base64url').slice(0, length);

/**
 * The key is made of digests, so that its index stays small enough to cache and cheap to write. The digest of the
 * message id comes first, so one index serves both duplicate detection and tracing. The key is stored: changing its
 * format needs a migration.
 */
export function dedupKey({ hop, kind, envelope, variant }: Omit<RoutedMessage, 'target'>): string {
  const { msgId, originator: from, recipient: to } = envelope;
  const whole = JSON.stringify([msgId, hop, kind, from.addrType, from.addr, to.addrType, to.addr, variant ?? '']);
  return dedupKeyPrefix(msgId) + digest(whole, 18);
}

/** Two message ids occasionally have the same prefix. */
export function dedupKeyPrefix(msgId: string): string {
  return digest(msgId, 6);
}

/** The envelope of a report or notice that travels back to a message's originator. */
export function answerTo(envelope: Envelope): Envelope {
  return { originator: envelope.recipient, recipient: envelope.originator, msgId: envelope.msgId };
}

export const gatewayQueue = (id: string): string => `@gateway ${id}`;
