// Tracks the health of one destination from the results of attempts, as Postfix's queue manager does. The concurrency
// window grows with each success, and shrinks when different lanes fail. While the destination is down, one message at
// a time probes it.

import { type Backoff, backoffDelay } from '../util/backoff.ts';
import type { ClaimLimit } from './turns.ts';

export interface Health {
  /** `failing`: attempts keep failing and none succeeds. `down`: the destination gets only probes. */
  state: 'up' | 'failing' | 'down';
  /** Milliseconds since the epoch. */
  since: number;
  lastError?: string;
}

/** Attempts under way. */
export interface Load {
  all: number;
  retries: number;
  probes: number;
}

export interface Evidence {
  /** All failures of one lane count as one, since the fault may lie with that lane alone. */
  lane: string;
  isProbe: boolean;
  isRetry: boolean;
}

/** Different lanes that must fail, with no success between, before the destination counts as down. */
const lanesToGoDown = 16;
const failuresToShow = 3;
const maxLanes = 50_000;
/** The longest pause that a transport can ask for, since the pause holds back the whole queue. */
const maxAskedPauseMs = 3_600_000;
/**
 * Per `retry.initial`, failed retries may outnumber successful retries by this many, however many messages are failing.
 */
const failedRetriesInAWait = 20;

export class Destination {
  health: Health = { state: 'up', since: Date.now() };
  private readonly maxWindow: number;
  private readonly backoff: () => Backoff;
  private window: number;
  private retryWindow: number;
  /** When the next retry may leave. */
  private retriesAt = -Infinity;
  /** Lanes that have failed since the last success. */
  private readonly suspects = new Set<string>();
  /**
   * Lanes that failed while other lanes succeeded. Until such a lane succeeds, its failures are not blamed on the
   * destination.
   */
  private readonly poisoned = new Set<string>();
  private streak = { failures: 0, since: 0 };
  /** Set during an outage. An untried message may be the next probe from `untriedAt`, and any message from `anyAt`. */
  private outage: { probes: number; untriedAt: number; anyAt: number } | undefined;

  constructor(window: number, backoff: () => Backoff) {
    this.window = this.retryWindow = this.maxWindow = window;
    this.backoff = backoff;
  }

  get isProbing(): boolean {
    return this.outage !== undefined;
  }

  /** Whether the destination has fully recovered from all failures. */
  get isClear(): boolean {
    return !this.outage && this.window === this.maxWindow && this.suspects.size + this.poisoned.size === 0;
  }

  /** The next time at which `claimLimit` grows without any new result. */
  nextProbeAt(now: number): number {
    const times = this.outage ? [this.outage.untriedAt, this.outage.anyAt] : [this.retriesAt];
    return times.find((at) => at > now) ?? Infinity;
  }

  claimLimit(now: number, load: Load): ClaimLimit {
    const { outage } = this;
    const retries = now < this.retriesAt ? 0 : Math.max(this.retryWindow - load.retries, 0);
    if (!outage) return { limit: this.window - load.all, retries };
    const limit = Number(load.probes === 0 && now >= outage.untriedAt);
    // The choice of probe varies, so that a message that always fails cannot keep the destination down.
    const { probes } = outage;
    return { limit, retries: Number(now >= outage.anyAt), newest: probes % 2 === 1, retriesFirst: probes % 4 === 2 };
  }

  /**
   * Records an answer. `taken` is false if the destination refused the message for a reason specific to that message.
   */
  answered({ lane, isRetry }: Evidence, taken: boolean): void {
    if (isRetry) this.countRetry(taken);
    if (isRetry && taken) this.retriesAt -= this.backoff().initial / failedRetriesInAWait;
    this.window = Math.min(this.maxWindow, Math.max(this.window + 1, this.outage ? this.maxWindow >> 1 : 0));
    this.outage = undefined;
    if (this.streak.failures > 0) {
      this.streak = { failures: 0, since: 0 };
      if (this.poisoned.size >= maxLanes) this.poisoned.clear();
      for (const suspect of this.suspects) this.poisoned.add(suspect);
      this.suspects.clear();
      this.become('up');
    }
    if (taken && this.poisoned.size > 0) this.poisoned.delete(lane);
  }

  /** `isCertain` means that the transport knows that the destination is at fault. */
  failed(now: number, evidence: Evidence, failure: { reason: string; isCertain: boolean; afterMs?: number }): void {
    const { lane, isProbe, isRetry } = evidence;
    const { reason, isCertain } = failure;
    if (isRetry) this.countRetry(false);
    if (isRetry && !this.outage) this.delayRetries(now);
    this.health = { ...this.health, lastError: reason };
    if (!isCertain && !isProbe && this.poisoned.has(lane)) return;
    if (this.streak.failures++ === 0) this.streak.since = now;
    if (!this.suspects.has(lane) && this.suspects.size < maxLanes) {
      this.suspects.add(lane);
      this.window = Math.ceil(this.window * 0.8);
    }
    // Attempts that were already running when the outage began do not extend the pause.
    if (this.outage ? isProbe : isCertain || this.suspects.size >= lanesToGoDown) this.pause(now, failure);
    if (this.outage && this.outage.probes > 1) this.become('down');
    else if (
      this.streak.failures >= failuresToShow &&
      now - this.streak.since >= this.backoff().initial &&
      !this.outage
    )
      this.become('failing');
  }

  /** Retries that keep failing are held to a quarter of the window, so that first attempts always find room. */
  private countRetry(taken: boolean): void {
    const next = taken ? this.retryWindow + 1 : this.retryWindow >> 1;
    this.retryWindow = Math.min(this.maxWindow, Math.max(next, Math.ceil(this.maxWindow / 4)));
  }

  /**
   * Unused retries accumulate for up to one `retry.initial`, as in a token bucket, so a few failures cause no delay.
   */
  private delayRetries(now: number): void {
    const { initial } = this.backoff();
    this.retriesAt = Math.max(this.retriesAt, now - initial) + initial / failedRetriesInAWait;
  }

  private pause(now: number, { isCertain, afterMs }: { isCertain: boolean; afterMs?: number }): void {
    const backoff = this.backoff();
    const probes = (this.outage?.probes ?? 0) + 1;
    const wait = afterMs === undefined ? backoffDelay(backoff, probes) : Math.min(afterMs, maxAskedPauseMs);
    // If the outage is only inferred, a new message may well succeed, so untried messages get a shorter wait.
    const untriedWait =
      isCertain || afterMs !== undefined
        ? wait
        : backoffDelay({ initial: backoff.initial / 8, max: backoff.initial }, probes);
    this.outage = { probes, untriedAt: now + Math.min(untriedWait, wait), anyAt: now + wait };
  }

  private become(state: Health['state']): void {
    if (this.health.state !== state) this.health = { ...this.health, state, since: Date.now() };
  }
}
