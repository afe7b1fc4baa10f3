// Optional interfaces beside the adapter port, each for one of the gateway's own adapters or links. The package does not
// export them, so they may change with any release.

import type { Declared, Device, Route } from '../model/device.ts';
import type { Envelope } from '../model/message.ts';
import type { Owner } from '../model/owner.ts';
import type { AdapterHost, AdapterType, Message, Outcome, Traits } from './adapter.ts';
import type { ClientService } from './client-service.ts';
import type { LongDelivery } from './operations/long-deliveries.ts';

export type { ClientService };

/**
 * A message that travels in an aggregate. If the adapter does not settle the message, it counts as an unanswered
 * attempt and is sent again.
 */
export interface AggregatedMessage {
  envelope: Envelope;
  settle(outcome: Extract<Outcome, { type: 'delivered' | 'submitted' }>): Promise<void>;
}

/** For `native`, whose devices are clients of the built-in server. */
export interface NativeClientHost {
  /**
   * Like `findDevice`, but by the device's id. A pattern creates the device only with `mayCreate`. `isHere` is true if
   * the device is online at this node.
   */
  findById(id: string, mayCreate?: boolean): Promise<{ device: Device; route: Route; isHere: boolean } | undefined>;
  /** Replaces the profile that a device has declared. Rejects when the store cannot write. */
  declare(address: string, declared: Declared | undefined): Promise<void>;
  /**
   * While `message` is being sent, claims the messages queued behind it that may join it in an aggregate, with at most
   * `size` octets of payload in all.
   */
  claimAggregate(message: Message, limits: { most: number; size: number }): Promise<AggregatedMessage[]>;
  /** Undefined until the built-in server has started. */
  clientService(): ClientService | undefined;
}

/** For `lwm2m`, which keeps an application's observations. */
export interface StandingRequestHost {
  /** Whether the party has been removed. An adapter that keeps a standing request must then drop that request. */
  hasEnded(owner: Owner): boolean;
  /** False if the party's `recipients` leave the id out. The party's standing requests to that id must then rest. */
  mayWriteTo(owner: Owner, id: string): boolean;
}

/** For `lwm2m`, which goes on working on a firmware update after it has answered `submitted`. */
export interface LongDeliveryHost {
  /** `ref` is the id that the adapter gave with `submitted`. */
  inspectLongDelivery(messageId: number, ref: string): Promise<LongDelivery>;
  /** The payload of an open message. The caller must not change the bytes. Rejects with a `Refusal` if they are lost. */
  contentOf(messageId: number): Promise<Buffer>;
}

/** Each route of an adapter has at most one session. Every call resolves after its commit. */
export interface SessionStore {
  /** Deletes the route's stored session, and names its successor, if that will be stored. */
  replace(address: string, id: string | undefined): Promise<void>;
  idOf(address: string): Promise<string | undefined>;
  get<Value>(id: string): Promise<Value | undefined>;
  /** Compare and swap, as in `DurableState`. */
  swap(id: string, expected: unknown, value: unknown, expiresAt?: number): Promise<boolean>;
}

/** For adapters with DTLS. */
export interface SecureSessionHost {
  /** For secure sessions that are to outlive the process. */
  readonly sessions: SessionStore;
}

/** The host that the gateway's own adapters get. */
export interface ExtendedHost
  extends AdapterHost, NativeClientHost, StandingRequestHost, LongDeliveryHost, SecureSessionHost {}

/** For `mqtt`. */
export interface BrokerTraits extends Traits {
  /** Devices can ask for `to: 'last-sender'`. */
  answersLastSender?: boolean;
  /** The adapter's connections end with the process, so the devices of a dead node are offline. */
  presenceEndsWithNode?: boolean;
  /** A device is registered with the server only while it is online. */
  registerOnPresence?: boolean;
  /** All devices' uplinks come in one ordered stream, so refusing one device's uplink would block all other devices. */
  sharesOneStream?: boolean;
}

/** For the link to an outside server. */
export interface RelayTraits extends Traits {
  /** The destination relays messages to many applications, each of which may fail independently. */
  relays?: boolean;
}

export interface ExtendedType<Settings = unknown> extends AdapterType<Settings> {
  /** The adapter's devices are clients of the built-in server, so the adapter cannot be used with `server.url`. */
  needsBuiltinServer?: boolean;
}
