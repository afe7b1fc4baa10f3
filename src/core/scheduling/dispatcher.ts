// Drives one queue: claims as many messages as its destination can take, and sees each attempt through to its commit.
// While the store cannot write, results wait here and the queue stands still.

import type { LinkState, DeviceMove } from '../ports/adapter.ts';
import type { Settlement } from '../life/events.ts';
import { removeFrom } from '../util/lists.ts';
import { describeError, type Log } from '../ports/log.ts';
import type { PayloadLoader } from '../payloads/loader.ts';
import { persist } from '../runtime/persist.ts';
import type { Policy } from '../model/policy.ts';
import { Semaphore } from '../util/semaphore.ts';
import { type ClaimRequest, type Store, StoreUnavailable } from '../ports/store.ts';
import { runAttempt, type QueueTransport } from './attempt.ts';
import { Feedback, type InFlightAttempt, type QueueHealth } from './feedback.ts';

interface RunningAttempt {
  id: number;
  attempt: number;
  deviceMove: DeviceMove & { movedAway: boolean };
  ended: Promise<void>;
}

/**
 * This node's claims in one queue. A reload replaces the dispatcher, perhaps while results still wait for the store,
 * and the new dispatcher must not treat those claims as lost.
 */
export interface OwnClaims {
  attempts: RunningAttempt[];
  /** The claims that the store has not answered yet. */
  pending: { limit: number; answered: Promise<void> }[];
  /** A claim ended in an error, and may have been committed all the same. */
  inDoubt?: boolean;
}

export interface DispatcherContext {
  claims: OwnClaims;
  store: Store;
  payloads: PayloadLoader;
  owner: string;
  log: Log;
  retry: () => Policy['retry'];
  /** Whether applications that are strangers to each other share the queue's window. */
  isShared: () => boolean;
}

export type QueueHandle = Pick<Dispatcher, 'link' | 'setLink' | 'claimNow'>;

const parkBatchSize = 200;

export class Dispatcher {
  link: LinkState = { up: false, detail: 'starting' };
  private readonly queue: string;
  private readonly transport: QueueTransport;
  private readonly context: DispatcherContext;
  private readonly slots: Semaphore;
  private readonly feedback: Feedback;
  private readonly claims: OwnClaims;
  private readonly abandoned = new AbortController();
  private claimScheduled = false;
  private mayHaveWork = true;
  /** The last claim found work. */
  private isBusy = false;
  private paused = false;
  private draining = false;
  /** When the link last came up, in milliseconds since the epoch. */
  private upSince = 0;
  private downSince = performance.now();
  private probe: { at: number; timer: NodeJS.Timeout } | undefined;

  constructor(queue: string, transport: QueueTransport, context: DispatcherContext) {
    this.queue = queue;
    this.transport = transport;
    this.context = context;
    this.claims = context.claims;
    this.slots = new Semaphore(transport.traits.window);
    this.feedback = new Feedback(queue, transport.traits, context.retry, context.log);
  }

  get health(): QueueHealth {
    const { link } = this;
    const { health } = this.feedback;
    if (link.up) return { ...health, since: Math.max(health.since, this.upSince) };
    return {
      state: 'down',
      since: Math.round(Date.now() - performance.now() + this.downSince),
      lastError: link.detail,
    };
  }

  /** Why messages that have another route should take it now, although the link is up. */
  get reasonToDivert(): string | undefined {
    const { state, since, lastError } = this.feedback.health;
    return state === 'down' && !this.paused && Date.now() - since >= this.context.retry().fallbackAfter
      ? lastError
      : undefined;
  }

  setLink(link: LinkState): void {
    if (this.link.up && !link.up) this.downSince = performance.now();
    if (!this.link.up && link.up) this.upSince = Date.now();
    this.link = link;
    this.wake();
  }

  setPaused(paused: boolean): void {
    if (this.paused === paused) return;
    this.paused = paused;
    this.wake();
  }

  /**
   * Call this method every second. It makes up for a lost `work` event or a failed claim, and notices a link that has
   * stayed down. An idle queue asks the store nothing.
   */
  poll(hasReadyMessages: boolean): void {
    if (hasReadyMessages || this.claims.inDoubt) this.wake();
  }

  wake(): void {
    this.mayHaveWork = true;
    this.scheduleClaim();
  }

  /** Resolves once the transport has been given the messages that are ready now. Rejects if the store cannot be asked. */
  async claimNow(): Promise<void> {
    // A claim that is under way may have been made before the transport had any demand.
    await this.untilClaimed();
    this.wake();
    await new Promise((resolve) => setImmediate(resolve));
    const hasAsked = this.claims.pending.length > 0;
    await this.untilClaimed();
    if (hasAsked && this.claims.inDoubt) throw new StoreUnavailable('the store is unavailable');
  }

  /** Does nothing if the attempt belongs to another node, or has ended. */
  async tellMovedAway({ id, attempt }: { id: number; attempt: number }): Promise<void> {
    // The `moved-away` event can arrive before the result of the claim.
    await this.untilClaimed();
    const { deviceMove } = this.claims.attempts.find((one) => one.id === id && one.attempt === attempt) ?? {};
    if (!deviceMove || deviceMove.movedAway) return;
    deviceMove.movedAway = true;
    deviceMove.onMovedAway?.();
  }

  /** Stops claiming, and resolves when every attempt under way is committed. */
  async drain(): Promise<void> {
    this.draining = true;
    clearTimeout(this.probe?.timer);
    await this.untilClaimed();
    await Promise.all(this.claims.attempts.map(({ ended }) => ended));
  }

  /** Stops waiting for a store that cannot write. Unsettled attempts count as unknown at the next start. */
  abandon(): void {
    this.abandoned.abort();
  }

  private async untilClaimed(): Promise<void> {
    await Promise.all(this.claims.pending.map(({ answered }) => answered));
  }

  /**
   * A busy, healthy queue claims its freed slots without waiting for an earlier claim. The store then gets the new
   * claim while the results that freed the slots are still being committed. Otherwise the queue would send a window
   * only with every second commit.
   */
  private get mayClaim(): boolean {
    const { pending, inDoubt } = this.claims;
    if (pending.length === 0) return this.mayHaveWork;
    const isSteady = this.isBusy && !inDoubt && this.link.up && this.feedback.isClear && !this.transport.demand;
    return this.mayHaveWork && isSteady;
  }

  private scheduleClaim(): void {
    if (this.claimScheduled || !this.mayClaim) return;
    this.claimScheduled = true;
    // Waiting for the end of this turn of the event loop lets results that arrive together share one claim.
    setImmediate(() => {
      this.claimScheduled = false;
      const request = this.mayClaim ? this.nextRequest() : undefined;
      if (!request || request.limit <= 0) return;
      const answered = this.claim(request).then((worked) => {
        removeFrom(this.claims.pending, pending);
        if (worked) this.scheduleClaim();
      });
      const pending = { limit: request.limit, answered };
      this.claims.pending.push(pending);
    });
  }

  private nextRequest(): ClaimRequest | undefined {
    const { queue, link, context } = this;
    const { owner } = context;
    const now = performance.now();
    if (this.draining || this.paused) return undefined;
    if (!link.up) {
      const isLasting = now - this.downSince >= context.retry().fallbackAfter;
      return isLasting ? { queue, owner, limit: parkBatchSize, linkDown: link.detail } : undefined;
    }
    this.wakeAt(this.feedback.nextProbeAt(now), now);
    const reserved = this.claims.pending.reduce((sum, { limit }) => sum + limit, 0);
    const limits = this.feedback.request(now, reserved);
    const request = { queue, owner, ...(context.isShared() ? this.feedback.inShares(limits, reserved) : limits) };
    const demand = this.transport.demand?.();
    if (demand === undefined) return request;
    // Redelivered messages go first, but leave room for new messages.
    const limit = Math.min(request.limit, demand);
    return { ...request, limit, retries: Math.ceil(limit / 2), retriesFirst: true };
  }

  private wakeAt(at: number, now: number): void {
    if (at >= (this.probe?.at ?? Infinity)) return;
    clearTimeout(this.probe?.timer);
    const due = (): void => {
      this.probe = undefined;
      this.wake();
    };
    this.probe = { at, timer: setTimeout(due, Math.ceil(at - now)) };
  }

  private async returnLostClaims(): Promise<void> {
    const { store, owner } = this.context;
    await store.abandon({ queue: this.queue, owner, keep: this.claims.attempts.map(({ id }) => id) });
    this.claims.inDoubt = false;
  }

  private async claim(request: ClaimRequest): Promise<boolean> {
    const { store, log } = this.context;
    this.mayHaveWork = false;
    try {
      if (this.claims.inDoubt) await this.returnLostClaims();
      const { claims, more } = await store.claim(request);
      // A busy queue claims again without being woken, so that new messages are claimed in the commit that accepts
      // them.
      this.isBusy = claims.length > 0;
      this.mayHaveWork ||= more || this.isBusy;
      for (const flight of this.feedback.begin(claims)) this.begin(flight);
      return true;
    } catch (error) {
      // The next poll tries again.
      this.claims.inDoubt = true;
      log.debug({ queue: this.queue, error: describeError(error) }, 'could not claim messages');
      return false;
    }
  }

  private begin(flight: InFlightAttempt): void {
    const { queue, transport, slots, feedback } = this;
    const { store, owner, log, payloads } = this.context;
    const { id, attempt } = flight.claim;
    const commit = (settlement: Settlement): Promise<void> => this.write(() => store.settle(settlement));
    const deviceMove = { movedAway: false };
    const ended: Promise<void> = runAttempt(flight.claim, {
      queue,
      transport,
      log,
      payloads,
      slots,
      deviceMove,
      isDraining: () => this.draining,
      observe: (outcome) => feedback.observe(flight, outcome),
      release: () => this.end(flight),
      settleLate: (result) => void commit({ id, attempt: -1, owner, queue, result, endsAttempt: false }),
      settle: ({ result, recalled, continuation, endsAttempt }) => {
        const committed = commit({ id, attempt, owner, queue, result, recalled, continuation, endsAttempt });
        if (endsAttempt) this.end(flight);
        return committed;
      },
    }).then(() => removeFrom(this.claims.attempts, running));
    const running = { id, attempt, deviceMove, ended };
    this.claims.attempts.push(running);
  }

  private end(flight: InFlightAttempt): void {
    this.feedback.end(flight);
    const ids = this.feedback.takeRecovered();
    // If this call fails, the messages are still retried by their own timers.
    if (ids.length > 0) this.context.store.retryNow({ ids }).catch(() => undefined);
    this.wake();
  }

  private write(operation: () => Promise<void>): Promise<void> {
    return persist(operation, this.abandoned.signal).catch((error: unknown) =>
      this.context.log.error({ queue: this.queue, err: error }, 'a result could not be stored'),
    );
  }
}
