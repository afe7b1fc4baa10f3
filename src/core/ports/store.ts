// The store port. Each operation is atomic, and resolves only after a synced commit. An operation that rejects with
// `StoreUnavailable` may be retried. Operations on one device take effect in the order of the calls. Only an
// application's calls can pass or be passed: they keep their order with each other and, without `multiTenant`, with other
// submissions for the same recipient.

import type { CopyPage, CopyPageRequest } from './operations/copy-pages.ts';
import type { Acceptance } from '../intake/acceptance.ts';
import type { DiskSpace } from '../intake/disk-space.ts';
import type { NewMessage, SubmitRequest } from '../intake/submission.ts';
import type { Fragment, FragmentResult, LinkState, Receipt, ReceiptMatch, Uplink, UplinkResult } from './adapter.ts';
import type { Block } from '../model/block-list.ts';
import type { NumberedCharge } from '../model/charging.ts';
import type { DeadLetter, DropCause } from '../model/dead-letters.ts';
import type { Declared, Device, PresenceLease, Route, StoredDevice } from '../model/device.ts';
import type { Settlement } from '../life/events.ts';
import type { Address, DeliveryOptions, Envelope, FinalState, Kind, State, UplinkSource } from '../model/message.ts';
import type { MessageFilter } from '../model/message-filter.ts';
import type { DeviceEdit } from './operations/device-edit.ts';
import type { DeviceSearch } from './operations/device-search.ts';
import type { Erasures, FileOverwriting } from './operations/erasures.ts';
import type { Imports } from './operations/imports.ts';
import type { Jobs } from './operations/jobs.ts';
import type { DeviceStatuses } from './operations/device-status.ts';
import type { MessageCounts } from './operations/message-counts.ts';
import type { Ending, Parties } from './operations/parties.ts';
import type { PatternVerdict } from '../devices/patterns.ts';
import type { PayloadEncoding } from '../model/payload.ts';
import type { Policy } from '../model/policy.ts';
import type { MessageRecord, MessageSummary } from '../model/record.ts';
import type { ListedMessage } from '../model/listed-message.ts';
import type { Candidate, TurnRequest } from '../scheduling/turns.ts';
import type { RecordPage, RecordRange } from './operations/record-pages.ts';
import type { SetAsideRow } from '../model/set-aside.ts';
import type { Repairs, RestoreGap, SweepStep } from './operations/repairs.ts';
import type { LongDeliveries } from './operations/long-deliveries.ts';
import type { StoredPayloads } from './operations/stored-payloads.ts';
import type { FileDevices } from './operations/file-devices.ts';
import type { UsageReports } from './operations/usage-reports.ts';

export type { DeadLetter };

export class StoreUnavailable extends Error {}

export interface Claim extends Candidate {
  attempt: number;
  kind: Kind;
  envelope: Envelope;
  expiresAt: number;
  route: Route;
  /** True if the route belongs to a device, false if the message is addressed to a queue. */
  toDevice: boolean;
  encoding?: PayloadEncoding;
  sender?: string;
  source?: UplinkSource;
  options?: DeliveryOptions;
  recallAt?: number;
  /** Which parts the network already has. */
  accepted?: boolean[];
  /** Present when the job is to recall these parts, not to send. */
  recall?: string[];
}

export interface ClaimRequest extends TurnRequest {
  queue: string;
  owner: string;
  /** The reason why the link is down. If set, ready messages are rerouted or parked instead of claimed. */
  linkDown?: string;
}

/**
 * Work that keeps an outside system in step with the device table, such as a registration or a network configuration.
 */
export interface ReconcileTask<Wanted = unknown> {
  key: string;
  version: number;
  wanted: Wanted;
  /** True when the registration or configuration is to be removed. */
  remove: boolean;
  failures: number;
}

export interface ReconcileResult {
  key: string;
  version: number;
  error?: string;
  /** The wait before a retry or a renewal. The store adds it to its own time, since a node's clock may differ. */
  againInMs?: number;
}

export interface ReconcileStatus {
  kind: string;
  state: 'pending' | 'done' | 'failing';
  error?: string;
  dueAt?: number;
}

/** The data about a device that is registered with the server. */
export interface Registration extends Pick<Device, 'availability' | 'storeAndForward' | 'topics'> {
  role: 'L3G' | 'N3G';
}

export const provisioningKind = (adapter: string): string => `provision ${adapter}`;

export interface NodeInfo {
  name: string;
  version: string;
  startedAt: number;
  links: Record<string, LinkState>;
}

export interface UsageRow {
  day: string;
  originator: string;
  adapter: string;
  messages: number;
  parts: number;
  bytes: number;
  /** Every part that the adapter's network has accepted, also before a failover or a second submission. */
  carrierParts: number;
}

export interface Stats {
  /** Open messages by queue and state. */
  queues: Record<string, Partial<Record<State, number>>>;
  /** When each queue's oldest open message was accepted. */
  oldest: Record<string, number>;
  devices: number;
  deadLetters: number;
  reassemblies: number;
  /** The number of pending reconcile tasks, by kind. */
  pendingReconcileTasks: Record<string, number>;
  paused: string[];
  nodes: (NodeInfo & { id: string })[];
}

export interface RecordAddress {
  scope: string;
  key: string;
}

/** For a call that does an application's work. */
export interface OnBehalf {
  /** The call waits in this application's share of the store, and keeps its order only with that application's calls. */
  application?: string;
}

/** Taking messages in. */
export interface Intake {
  /** Authorises, routes, spends rate and quota, and stores, all or nothing. Callers use `Gateway.submit`. */
  submit(request: SubmitRequest): Promise<Acceptance>;
  acceptUplink(request: { adapter: string; uplink: Uplink; candidate?: Device }): Promise<UplinkResult>;
  acceptFragment(request: { adapter: string; fragment: Fragment }): Promise<FragmentResult>;
  acceptUndecodable(request: {
    adapter: string;
    address?: string;
    bytes: Uint8Array;
    reason: string;
    completes?: string;
    context?: unknown;
  }): Promise<UplinkResult>;
  readCopyPage(request: CopyPageRequest): Promise<CopyPage>;
  /**
   * Adds to a message's history. Returns the message, if it is known. With `queue`, a message counts as known only if
   * it was sent to the party that has this queue now.
   */
  annotate(request: { key: string; event: string; detail: string; queue?: string }): Promise<MessageRecord | undefined>;
}

/** Sending messages on. */
export interface Delivery {
  /** `more` says that claiming again at once may find further work. */
  claim(request: ClaimRequest): Promise<{ claims: Claim[]; more: boolean }>;
  /** The queues that have a message which this node may claim. */
  readyQueues(request: { node: string }): Promise<string[]>;
  settle(settlement: Settlement): Promise<void>;
  /**
   * Claims the messages queued behind a claimed message that may join its aggregate. From then on, each of these
   * messages counts as possibly delivered.
   */
  claimAggregate(request: { id: number; most: number; size: number }): Promise<{ id: number; envelope: Envelope }[]>;
  receipt(request: { queue: string; receipt: Receipt }): Promise<ReceiptMatch>;
  /**
   * Returns to the queue every claim of the owner that is not in `keep`. Used after a `claim` call that failed but may
   * have committed.
   */
  abandon(request: { queue: string; owner: string; keep: number[] }): Promise<void>;
  /** Ends the backoff of these messages, since their destination is back. */
  retryNow(request: { ids: number[] }): Promise<void>;
  /** Retries the first message of a lane now, because its recipient is back. */
  wakeLane(request: { lane: string }): Promise<void>;
  /**
   * Moves a page of the queue's messages to their other routes, if they have any. Returns the `after` of the next page.
   */
  divert(request: { queue: string; reason: string; after: number }): Promise<number | undefined>;
  /** Runs due timers, unparks messages whose link is up, and applies retention. True asks for another run now. */
  sweep(request: { linksUp: string[]; steps?: SweepStep[]; clockSetBackMs?: number }): Promise<boolean>;
  /** Renews a node's lease, and takes back the work of nodes whose lease has run out. `probe` forces a write. */
  heartbeat(request: { id: string; info: NodeInfo; leaving?: boolean; probe?: boolean }): Promise<{
    paused: string[];
    /** The node had no lease, so other nodes may have marked its devices as offline. */
    lapsed: boolean;
    /** This node has run the longest, so it is the leader and does the work that needs only one node. */
    leads: boolean;
    /** A dead node has more work to take back, so the next heartbeat should follow at once. */
    more?: true;
  }>;
}

export interface PresenceUpdate {
  adapter: string;
  address: string;
  online: boolean;
  lease?: PresenceLease;
  node: string;
  /** A node that was presumed dead is announcing this presence again, so any update from another node is newer. */
  repeated?: boolean;
}

export interface Fleet {
  findDevice(
    query: { id: string } | { adapter: string; address: string; candidate?: Device },
  ): Promise<StoredDevice | undefined>;
  /** In id order. `prefix` matches the start of an id or of an address. */
  listDevices(page: { after?: string; prefix?: string; limit: number }): Promise<StoredDevice[]>;
  /** Removes a device and fails its queued messages. Returns the reason if the removal is refused. */
  removeDevice(request: { id: string }): Promise<{ refusal?: string; unknown?: boolean } & Partial<Ending>>;
  /** The devices that patterns made, in id order. */
  listPatternDevices(page: { after: string; limit: number }): Promise<StoredDevice[]>;
  /** Skips a device that is in use right now. `passedOver` says whether any device was skipped. */
  reviewPatternDevices(request: { verdicts: PatternVerdict[] }): Promise<{ passedOver: boolean }>;
  setPresence(announcement: PresenceUpdate): Promise<void>;
  setDeclared(request: { adapter: string; address: string; declared?: Declared }): Promise<void>;
  claimReconcileTasks(request: { kind: string; limit: number; leaseMs: number }): Promise<ReconcileTask[]>;
  settleReconcileTasks(request: { kind: string; results: ReconcileResult[] }): Promise<void>;
  /** Makes one device's reconcile task due now. */
  redoReconcileTask(request: { kind: string; key: string }): Promise<void>;
  /**
   * When `fingerprint` has changed, goes through all devices again, one page per call. Returns true while more remains.
   */
  reviewReconcileTasks(request: { kind: string; fingerprint: string }): Promise<boolean>;
  reconcileTasksOf(request: { id: string }): Promise<ReconcileStatus[]>;
}

export interface BlockList {
  /** Also finds the blocks of an erased address. */
  blocksOf(request: { address: string }): Promise<Block[]>;
  /**
   * An operator's change, which no limit refuses. Without `block`, the block of `application` is lifted, or else every
   * block of the address.
   */
  setBlock(request: { address: string; block?: Block; application?: string }): Promise<void>;
}

/** JSON values by scope and key, for adapters and the built-in server. */
export interface Records {
  getRecords(addresses: RecordAddress[]): Promise<unknown[]>;
  /**
   * An undefined `value` deletes the record. With `expected`, writes only if the record has that value. Returns whether
   * the write took place.
   */
  putRecord(
    request: RecordAddress & { value: unknown; expiresAt?: number; expected?: { value: unknown } },
  ): Promise<boolean>;
  /**
   * Writes records in one commit, and queues `messages` if any record has changed. Returns for each write whether the
   * record changed. If the `guard` record lacks the given value, does nothing and returns undefined. Every writer of
   * these records must use the same guard.
   */
  changeRecords(request: {
    guard: RecordAddress & { value: unknown };
    writes: (RecordAddress & { value: unknown })[];
    messages?: NewMessage[];
  }): Promise<boolean[] | undefined>;
  /** Lists records in key order. A page has at most `limit` records, `maxRecordsInPage` and `maxPageBytes`. */
  listRecords(page: OnBehalf & RecordRange): Promise<RecordPage>;
  countRecords(request: { scope: string; most: number }): Promise<number>;
  /** The scopes whose names start with `prefix`, each with its number of records, counted up to `maxCounted`. */
  listScopes(page: {
    prefix: string;
    after?: string;
    limit: number;
    maxCounted: number;
  }): Promise<{ scope: string; count: number }[]>;
}

/** `ended` means that the message already had a final outcome, or is unknown. */
export type CancelOutcome = 'cancelled' | 'recalling' | 'withNetwork' | 'ended';

export interface AdminQueries extends UsageReports {
  stats(request: object): Promise<Stats>;
  /** A device's latest messages, or those with one message id; each with its report. */
  trace(query: ({ msgId: string } | { device: string }) & { limit: number }): Promise<ListedMessage[]>;
  /**
   * Every stored message with this message id, including all copies for a group. With `originator`, other senders'
   * messages are left out and reports may be, so a page can be empty and still have a `next`.
   */
  listCopies(
    page: OnBehalf & {
      msgId: string;
      originator?: Address;
      after?: string;
      limit: number;
    },
  ): Promise<{ copies: MessageSummary[]; next?: string }>;
  /** A queue's messages without a final outcome, by id. A short page can have a `next`. */
  listOpen(page: {
    queue: string;
    after: number;
    limit: number;
  }): Promise<{ messages: MessageRecord[]; next?: number }>;
  findMessage(request: { id: number }): Promise<MessageRecord | undefined>;
  cancelMessage(request: { id: number; by: string; dropsQueue?: boolean }): Promise<CancelOutcome>;
  listPaused(request: object): Promise<string[]>;
  setPaused(request: { queue: string; paused: boolean }): Promise<void>;
  /** The latest first. A short page can have a `next`. */
  listDeadLetters(page: { before?: number; limit: number }): Promise<{ letters: DeadLetter[]; next?: number }>;
  /** A retry that is refused again leaves the letter in place. */
  resolveDeadLetter(request: {
    id: number;
    action: 'retry' | 'drop';
    /** The uplinks that the adapter has now decoded from bytes that it could not decode before. */
    decoded?: Uplink[];
    /** The device that a pattern creates for the dead letter's address. */
    candidate?: Device;
  }): Promise<{ refusal?: string; unknown?: boolean; msgId?: string }>;
}

export interface Lists extends MessageCounts {
  /** The newest first. A page may hold fewer than `limit`, or none, and still have a `next`. */
  listMessages(page: {
    filter: MessageFilter;
    before?: number;
    limit: number;
  }): Promise<{ messages: MessageRecord[]; next?: number }>;
  /** The first messages in a lane, and the length of the lane. */
  listLane(page: { lane: string; limit: number }): Promise<{ messages: ListedMessage[]; length: number }>;
  /** `last` is the highest position assigned so far. `restore` is set if `after` lies in a restore's gap. */
  listCharges(page: {
    after: number;
    limit: number;
  }): Promise<{ charges: NumberedCharge[]; last: number; more: boolean; restore?: RestoreGap }>;
}

export type StoreOperations = FileDevices &
  Parties &
  Intake &
  Delivery &
  Fleet &
  DeviceStatuses &
  Imports &
  Jobs &
  Erasures &
  DeviceEdit &
  DeviceSearch &
  Records &
  StoredPayloads &
  LongDeliveries &
  BlockList &
  Lists &
  Repairs &
  AdminQueries;

export type StoreEvent =
  | { type: 'work'; queue: string }
  | { type: 'accepted'; kind: Kind; queue: string; count: number }
  /** `tookMs` has an entry for each message. */
  | { type: 'finished'; kind: Kind; queue: string; state: FinalState; code?: string; tookMs: number[] }
  | { type: 'dropped'; cause: DropCause; queue: string }
  /** A party has been removed, and these things of its own have ended with it. */
  | { type: 'ended'; id: string; ended: string[] }
  | { type: 'set-aside'; row: SetAsideRow }
  /** A receipt has shown that the device at this address took a message. */
  | { type: 'heard'; adapter: string; address: string }
  | { type: 'revoked'; adapter: string; address: string }
  /** A message's device has come online at a node other than the node that is making this attempt. */
  | { type: 'moved-away'; queue: string; id: number; attempt: number };

export interface Store extends StoreOperations, FileOverwriting {
  /** Must come before any operation; later calls take effect from the next commit. */
  configure(policy: Policy): void;
  /**
   * Makes the devices from YAML equal to this list, or changes nothing and returns why. A large change takes several
   * commits, so other calls can see a part of the change.
   */
  syncDevices(request: { devices: Device[] }): Promise<string[]>;
  /** Events arrive after the commit that caused them. */
  subscribe(listener: (event: StoreEvent) => void): () => void;
  /** Why the last commit failed; undefined while the store works. */
  readonly trouble: string | undefined;
  /** The space on the store's disk. Undefined on PostgreSQL, whose disk the gateway cannot see. */
  readonly disk?: DiskSpace;
  /** The database has neither finished nor failed a batch for several seconds. */
  readonly isHung: boolean;
  /** Since the store was opened: commits that wrote, and round trips to a database server. */
  effort(): { commits: number; roundTrips: number };
  /** Writes a consistent copy to a new file, and verifies the copy. */
  backup(file: string): Promise<void>;
  close(): Promise<void>;
}
