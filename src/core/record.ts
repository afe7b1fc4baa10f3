// A stored message: what never changes (`body`), and how far it has come (`progress`).

import type { Availability, Route } from './device.ts';
import { type Failure, failureCause } from './failure.ts';
import type { Envelope, Hop, Kind, State, Target } from './message.ts';
import type { PayloadEncoding } from './payload.ts';

export interface MessageBody {
  hop: Hop;
  kind: Kind;
  envelope: Envelope;
  target: Target;
  createdAt: number;
  expiresAt: number;
  /** The device that it goes to or came from. */
  device?: string;
  /** Where an uplink came in. */
  source?: { adapter: string; address: string };
  /** The dead letter that an operator's retry made this from. */
  retryOf?: number;
}

/** Where a message waits, in finer steps than the `State` that users see. */
export type Phase =
  /** Behind another message in its lane. */
  | 'waiting'
  /** Needs a route chosen; never outlasts a commit. */
  | 'routing'
  | 'ready'
  | 'claimed'
  /** Until `wakeAt`, or until its device comes online. */
  | 'sleeping'
  /** Until its link comes back. */
  | 'parked'
  | 'awaiting-receipt'
  | 'done';

export type PartState = 'unsent' | 'submitted' | 'delivered';

export type HistoryEvent = [at: number, event: string, detail?: string];

export interface Progress {
  state: State;
  phase: Phase;
  route: Route;
  /** Counts claims. With `owner`, it is the token that `settle` checks. */
  attempt: number;
  history: HistoryEvent[];
  owner?: string;
  claimedAt?: number;
  /** The only process that may claim it. */
  node?: string;
  wakeAt?: number;
  encoding?: PayloadEncoding;
  availability?: Availability;
  optedOut?: boolean;
  hasOtherRoute?: boolean;
  sender?: string;
  parts?: PartState[];
  /** Every network id that it was given. `part` is -1 once that id no longer counts. */
  refs?: { adapter: string; ref: string; part: number }[];
  /** The worst that has happened to a part in the current attempt. */
  setback?: Setback;
  retries?: number;
  /** Attempts whose fate is unknown. While there is one, no other route is tried. */
  doubts?: number;
  /** Routes that will never carry it, and routes that cannot in this round. */
  refused?: string[];
  skipped?: string[];
  /** The device came online during the attempt, so `unreachable` is already out of date. */
  woken?: boolean;
  /** The next claim recalls its submitted parts. */
  recalling?: boolean;
  lastReason?: string;
  failure?: Failure;
  reportId?: number;
}

export type Setback =
  | { type: 'retry' | 'unreachable' | 'unknown' | 'link-down'; reason: string; afterMs?: number }
  | ({ type: 'rejected' } & Failure);

export interface MessageRecord {
  id: number;
  body: MessageBody;
  progress: Progress;
}

const longestHistory = 60;
const keptFromStart = 20;
const longestDetail = 300;

/** A long history keeps its start and its end. */
export function note({ progress }: MessageRecord, at: number, event: string, detail?: string): void {
  if (progress.history.length >= longestHistory) progress.history.splice(keptFromStart, 1);
  progress.history.push(detail === undefined ? [at, event] : [at, event, detail.slice(0, longestDetail)]);
}

export function laneOf({ target }: MessageBody): string | undefined {
  return 'device' in target ? `down ${target.device}` : target.lane;
}

/** A message holds its place in its lane until the network has accepted it. */
export function holdsLane({ phase, recalling }: Progress): boolean {
  return phase !== 'done' && phase !== 'awaiting-receipt' && !recalling;
}

export function causeOf({ progress }: MessageRecord): string | undefined {
  return progress.failure && progress.state !== 'delivered' ? failureCause(progress.failure) : undefined;
}
