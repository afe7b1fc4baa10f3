// An account's rate limit for an adapter that sends each part as a request of its own.

import type { DurableState, Outcome } from '../core/ports/adapter.ts';
import { Pacer } from './pacer.ts';

const windowSeconds = 3;

/**
 * The window for an adapter with a rate: at most three seconds of that rate. Further parts would only wait in the
 * adapter, where priority and expiry do not apply.
 */
export function windowAtRate(window: number, rate = Infinity): number {
  return Math.min(window, Math.ceil(rate * windowSeconds));
}

export interface RateLimitOptions {
  /** The most parts a second, over all nodes. Without a rate, no part waits. */
  rate?: number;
  /** The longest wait for a turn, in milliseconds. */
  timeout: number;
}

interface Waiting {
  since: number;
  /** Ends the wait, with a reason if the part may not be sent. */
  end(refusal?: string): void;
}

export class RateLimit {
  private readonly pacer: Pacer | undefined;
  private readonly timeout: number;
  private readonly waiting: Waiting[] = [];
  private timer: NodeJS.Timeout | undefined;
  private isStopped = false;

  constructor(state: DurableState, { rate, timeout }: RateLimitOptions) {
    this.pacer = rate === undefined ? undefined : new Pacer(rate, state, () => this.giveTurns());
    this.timeout = timeout;
  }

  /** Calls `send` when the part's turn has come. A part that gets no turn was not sent, and goes back to its queue. */
  async inTurn(send: () => Promise<Outcome>): Promise<Outcome> {
    if (!this.pacer) return send();
    const reason = await new Promise<string | undefined>((end) => {
      this.waiting.push({ since: performance.now(), end });
      this.giveTurns();
    });
    return reason === undefined ? send() : { type: 'retry', reason, afterMs: 0 };
  }

  /** Sends the waiting parts back to their queue. */
  stop(): void {
    this.isStopped = true;
    this.giveTurns();
  }

  private giveTurns(): void {
    const { waiting, pacer, timeout } = this;
    clearTimeout(this.timer);
    for (let next = waiting[0]; next && pacer; waiting.shift(), next = waiting[0]) {
      if (this.isStopped) {
        next.end('the adapter is stopping');
        continue;
      }
      const now = performance.now();
      const waitMs = pacer.take(now);
      const leftMs = next.since + timeout - now;
      if (waitMs === 0) next.end();
      else if (leftMs <= 0) next.end('its turn did not come in time');
      else {
        this.timer = setTimeout(() => this.giveTurns(), Math.ceil(Math.min(waitMs, leftMs)));
        return;
      }
    }
  }
}
