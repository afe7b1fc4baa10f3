// Sends each part on a bind that has room in its window, within the rate limit, and converts the answer into an
// outcome. A part waits here only for the rate limit or for room in a window. A part that was never sent is always
// `retry`, never `unknown`.

import { Pacer } from '../../src/common/pacer.ts';
import type { AdapterHost, Outcome, Warn } from '../../src/core/ports/adapter.ts';
import type { Part } from './composer.ts';
import { normaliseId } from './message-ids.ts';
import { rememberSubmit } from './recall.ts';
import type { Exchange, Session } from './session.ts';
import type { SmppSettings } from './settings.ts';
import { describeStatus, isTemporary, status } from '../../src/protocols/smpp/status.ts';

interface Waiting {
  part: Part;
  since: number;
  resolve: (outcome: Outcome) => void;
  late: (outcome: Outcome) => void;
  isCancel?: true;
}

const acceptedAsDelivered: Outcome = { type: 'delivered', note: 'accepted by an SMSC that gives no receipts' };
const acceptedUnreported: Outcome = { type: 'delivered', note: 'accepted; the SMSC reports on another part' };
const notSent = (reason: string): Outcome => ({ type: 'retry', reason, afterMs: 0 });
const recheckMs = 1000;

export class Submitter {
  private readonly settings: SmppSettings;
  private readonly warn: Warn;
  private readonly pacer: Pacer | undefined;
  private readonly host: AdapterHost;
  private readonly waiting: Waiting[] = [];
  private sessions: Session[] = [];
  private turn = 0;
  private pausedUntil = 0;
  private timer: NodeJS.Timeout | undefined;
  private timerAt = Infinity;

  constructor(settings: SmppSettings, host: AdapterHost, warn: Warn) {
    this.settings = settings;
    this.warn = warn;
    this.host = host;
    this.pacer = settings.rate === undefined ? undefined : new Pacer(settings.rate, host.state, () => this.pump());
  }

  /** Sets the binds that can accept submits now. */
  use(sessions: Session[]): void {
    this.sessions = sessions;
    if (sessions.length === 0) this.clearTimer();
    this.pump();
  }

  send(part: Part, late: (outcome: Outcome) => void): Promise<Outcome> {
    return new Promise((resolve) => {
      this.waiting.push({ part, since: performance.now(), resolve, late });
      this.pump();
    });
  }

  /**
   * A `cancel_sm` waits for the window and the rate limit, as a part does. Rejects unless the SMSC confirms or declines
   * the cancellation.
   */
  async cancel(pdu: Buffer): Promise<boolean> {
    const outcome = await new Promise<Outcome>((resolve) => {
      this.waiting.push({ part: { pdu }, since: performance.now(), resolve, late: () => undefined, isCancel: true });
      this.pump();
    });
    if (!('reason' in outcome)) return true;
    if (outcome.type !== 'rejected') throw new Error(outcome.reason);
    this.warn({ reason: outcome.reason }, 'the SMSC declined a cancel_sm');
    return false;
  }

  private pump(): void {
    const { waiting } = this;
    for (let next = waiting[0]; next; waiting.shift(), next = waiting[0]) {
      if (this.sessions.length === 0) {
        next.resolve(notSent('no bind is up'));
        continue;
      }
      const now = performance.now();
      const session = this.sessionFor(next.part);
      const waitMs = session ? Math.max(0, this.pausedUntil - now) || (this.pacer?.take(now) ?? 0) : recheckMs;
      if (session && waitMs === 0) session.submit(next.part.pdu, this.exchangeFor(next));
      else if (now - next.since > this.settings.responseTimeout) next.resolve(notSent('its turn did not come in time'));
      else return this.pumpAt(now + Math.min(waitMs, recheckMs), now);
    }
  }

  private pumpAt(at: number, now: number): void {
    if (at >= this.timerAt) return;
    this.clearTimer();
    this.timerAt = at;
    this.timer = setTimeout(
      () => {
        this.timerAt = Infinity;
        this.pump();
      },
      Math.ceil(at - now),
    );
  }

  private clearTimer(): void {
    clearTimeout(this.timer);
    this.timerAt = Infinity;
  }

  /**
   * The least busy bind, round-robin among equals. The parts of one long message use the same bind, since an SMSC may
   * need that.
   */
  private sessionFor({ affinity }: Part): Session | undefined {
    const { sessions } = this;
    let best = sessions[(affinity ?? this.turn) % sessions.length];
    if (best && affinity === undefined) {
      for (const session of sessions) if (session.unansweredCount < best.unansweredCount) best = session;
    }
    return best && best.unansweredCount < this.settings.window ? best : undefined;
  }

  private exchangeFor({ part, resolve, late, isCancel }: Waiting): Exchange {
    this.turn++;
    let report = resolve;
    return {
      answered: (code, messageId) => {
        const refusal = code === status.ok ? undefined : this.refusal(code);
        if (!isCancel && refusal?.type !== 'retry') this.host.count(refusal ? 'submit-rejected' : 'submitted');
        if (refusal) report(refusal);
        else report(isCancel ? { type: 'delivered' } : this.acceptance(part, messageId));
        this.pump();
      },
      unanswered: (reason) => {
        report = late;
        resolve({ type: 'unknown', reason });
        this.pump();
      },
    };
  }

  private acceptance({ isUnreported, recall }: Part, messageId: string): Outcome {
    if (!this.settings.receipts) return acceptedAsDelivered;
    if (isUnreported) return acceptedUnreported;
    const ref = normaliseId(messageId);
    if (ref === '') this.warn({}, 'the SMSC gave no message id, so no receipt can match; consider receipts: false');
    else if (recall) rememberSubmit(this.host.state, ref, messageId, recall);
    // `no id` cannot match a receipt, since a receipt's id never holds a space.
    return { type: 'submitted', ref: ref || 'no id' };
  }

  private refusal(code: number): Outcome {
    const { retries, retryStatuses, throttlePause, rate } = this.settings;
    const reason = describeStatus(code);
    const rule = retries.find((one) => one.status === code);
    const retry = { type: 'retry' as const, reason, limit: rule?.times, afterMs: rule?.wait };
    if (code === status.throttled) {
      this.pausedUntil = performance.now() + throttlePause;
      this.warn({ rate }, 'the SMSC is throttling; set rate to what the account allows');
      return { ...retry, blame: 'destination' };
    }
    // A full queue often belongs to a single subscriber, so only this message is held back.
    if (rule || isTemporary(code) || retryStatuses.includes(code)) return retry;
    return { type: 'rejected', code: 'NETWORK_REJECTED', reason };
  }
}
