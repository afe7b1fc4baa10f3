// Drives one queue: claims a window of messages, hands their parts to the carrier, and commits each result.
// A slot is free again only after that commit, so a crash repeats at most one window. While the store
// cannot write, results wait here and the queue stands still.

import type { Carrier, LinkState, Message, Outcome } from './adapter.ts';
import { backoffDelay } from './backoff.ts';
import { Refusal } from './failure.ts';
import { describeError, type Log } from './log.ts';
import { decodePayload } from './payload.ts';
import { persist } from './persist.ts';
import type { Policy } from './policy.ts';
import { Semaphore } from './semaphore.ts';
import type { Claim, Settlement, Store } from './store.ts';

export interface DispatcherContext {
  store: Store;
  owner: string;
  log: Log;
  retry: () => Policy['retry'];
}

const parkedAtOnce = 200;

export class Dispatcher {
  link: LinkState = { up: false, detail: 'starting' };
  private readonly queue: string;
  private readonly carrier: Carrier;
  private readonly context: DispatcherContext;
  private readonly slots: Semaphore;
  private readonly attempts = new Map<Promise<void>, number>();
  private readonly abandoned = new AbortController();
  /** Claimed messages whose last result is not yet on its way to the store. */
  private sending = 0;
  private claiming: Promise<void> | undefined;
  private claimScheduled = false;
  private mayHaveWork = true;
  private claimInDoubt = false;
  private paused = false;
  private draining = false;
  private downSince = performance.now();
  private congestions = 0;
  private congestionTimer: NodeJS.Timeout | undefined;

  constructor(queue: string, carrier: Carrier, context: DispatcherContext) {
    this.queue = queue;
    this.carrier = carrier;
    this.context = context;
    this.slots = new Semaphore(carrier.traits.window);
  }

  setLink(link: LinkState): void {
    if (this.link.up && !link.up) this.downSince = performance.now();
    this.link = link;
    this.wake();
  }

  setPaused(paused: boolean): void {
    this.paused = paused;
    this.wake();
  }

  wake(): void {
    this.mayHaveWork = true;
    this.scheduleClaim();
  }

  /** Stops claiming, and resolves when every attempt under way is committed. */
  async drain(): Promise<void> {
    this.draining = true;
    clearTimeout(this.congestionTimer);
    await this.claiming;
    await Promise.all(this.attempts.keys());
  }

  /** Stops waiting for a store that cannot write. What was not settled counts as unknown at the next start. */
  abandon(): void {
    this.abandoned.abort();
  }

  private scheduleClaim(): void {
    if (this.claimScheduled || this.claiming || !this.mayHaveWork) return;
    this.claimScheduled = true;
    // Results that arrive together free their room together, and share one claim and one commit with it.
    process.nextTick(() => {
      this.claimScheduled = false;
      const limit = this.room();
      if (limit <= 0) return;
      this.claiming = this.claim(limit).then((worked) => {
        this.claiming = undefined;
        if (worked) this.scheduleClaim();
      });
    });
  }

  private room(): number {
    if (this.draining || this.paused || this.congestionTimer) return 0;
    if (!this.link.up)
      return performance.now() - this.downSince < this.context.retry().fallbackAfter ? 0 : parkedAtOnce;
    // After congestion, one message finds out whether it is over.
    return (this.congestions > 0 ? 1 : this.carrier.traits.window) - this.sending;
  }

  private async claim(limit: number): Promise<boolean> {
    const { queue } = this;
    const { store, owner, log } = this.context;
    this.mayHaveWork = false;
    try {
      if (this.claimInDoubt) await store.abandon({ queue, owner, keep: [...this.attempts.values()] });
      this.claimInDoubt = false;
      const linkDown = this.link.up ? undefined : this.link.detail;
      const { claims, more } = await store.claim({ queue, owner, limit, linkDown });
      // A busy queue asks again unprompted, so that new messages are claimed in the commit that accepts them.
      this.mayHaveWork ||= more || claims.length > 0;
      for (const claim of claims) this.begin(claim);
      return true;
    } catch (error) {
      // The next periodic wake tries again.
      this.claimInDoubt = true;
      log.debug({ queue, error: describeError(error) }, 'could not claim messages');
      return false;
    }
  }

  private begin(claim: Claim): void {
    this.sending++;
    const attempt: Promise<void> = (claim.recall ? this.recall(claim, claim.recall) : this.attempt(claim)).then(
      () => void this.attempts.delete(attempt),
    );
    this.attempts.set(attempt, claim.id);
  }

  private prepare({ id, kind, envelope, expiresAt, route, toDevice, encoding = 'text', sender }: Claim): unknown[] {
    const content = decodePayload(envelope.payload ?? '', encoding);
    const message: Message = { id, kind, content, encoding, sender, ...envelope, expiresAt };
    const { report } = envelope;
    if (!report || !toDevice) return this.carrier.prepare(message, route);
    if (!this.carrier.prepareReport) throw new Refusal('NO_ROUTE', `${this.queue} carries no reports`);
    return this.carrier.prepareReport({ ...message, report }, route);
  }

  private async attempt(claim: Claim): Promise<void> {
    let parts: unknown[];
    try {
      parts = this.prepare(claim);
    } catch (error) {
      if (!(error instanceof Refusal)) this.context.log.error({ queue: this.queue, err: error }, 'encoding failed');
      const { code, reason } = error instanceof Refusal ? error : new Refusal('PAYLOAD_INVALID', describeError(error));
      return this.settle(claim, true, { part: 0, count: 1, outcome: { type: 'rejected', code, reason } });
    }
    const count = parts.length;
    const accepted = claim.accepted?.length === count ? claim.accepted : [];
    const unsent = [...parts.keys()].filter((part) => !accepted[part]);
    if (unsent.length === 0) return this.settle(claim, true);

    let open = unsent.length;
    let halted = false;
    const settling: Promise<void>[] = [];
    const sendPart = async (part: number): Promise<void> => {
      const turn = this.slots.acquire();
      if (turn) await turn;
      const outcome = halted || this.draining ? undefined : await this.send(claim, parts, part);
      if (outcome && outcome.type !== 'submitted' && outcome.type !== 'delivered') halted = true;
      const endsAttempt = --open === 0;
      // A result that overtook another would end the attempt without it.
      if (endsAttempt && settling.length > 0) await Promise.all(settling);
      if (outcome || endsAttempt) {
        const settled = this.settle(claim, endsAttempt, outcome && { part, count, outcome });
        settling.push(settled);
        await settled;
      }
      this.slots.release();
    };
    if (this.carrier.traits.partsInOrder || count === 1) for (const part of unsent) await sendPart(part);
    else await Promise.all(unsent.map(sendPart));
  }

  private async send(claim: Claim, parts: unknown[], part: number): Promise<Outcome> {
    const late = (outcome: Outcome): void =>
      void this.commit({
        ...this.token(claim),
        attempt: -1,
        endsAttempt: false,
        result: { part, count: parts.length, outcome },
      });
    try {
      const outcome = await this.carrier.send(parts[part], late);
      this.watchCongestion(outcome);
      return outcome;
    } catch (error) {
      this.context.log.error({ queue: this.queue, err: error }, 'sending failed unexpectedly');
      return { type: 'unknown', reason: describeError(error) };
    }
  }

  private watchCongestion(outcome: Outcome): void {
    if (this.congestionTimer || this.draining) return;
    if (!('congested' in outcome && outcome.congested)) {
      this.congestions = 0;
      return;
    }
    const asked = outcome.type === 'retry' ? outcome.afterMs : undefined;
    this.congestions++;
    this.congestionTimer = setTimeout(
      () => {
        this.congestionTimer = undefined;
        this.wake();
      },
      asked ?? backoffDelay(this.context.retry(), this.congestions),
    );
  }

  private async recall(claim: Claim, refs: string[]): Promise<void> {
    const cancel = async (ref: string): Promise<boolean> => (await this.carrier.cancel?.(ref, claim.route)) ?? false;
    const confirmations = await Promise.all(refs.map((ref) => cancel(ref).catch(() => false)));
    this.sending--;
    await this.commit({ ...this.token(claim), recalled: confirmations.every(Boolean), endsAttempt: true });
    this.scheduleClaim();
  }

  private token({ id, attempt }: Claim): Omit<Settlement, 'endsAttempt'> {
    return { id, attempt, owner: this.context.owner, queue: this.queue };
  }

  private settle({ id, attempt }: Claim, endsAttempt: boolean, result?: Settlement['result']): Promise<void> {
    const committed = this.commit({ id, attempt, owner: this.context.owner, queue: this.queue, result, endsAttempt });
    if (endsAttempt) {
      this.sending--;
      this.scheduleClaim();
    }
    return committed;
  }

  private commit(settlement: Settlement): Promise<void> {
    return persist(() => this.context.store.settle(settlement), this.abandoned.signal).catch((error: unknown) =>
      this.context.log.error({ queue: this.queue, id: settlement.id, err: error }, 'a result could not be stored'),
    );
  }
}
