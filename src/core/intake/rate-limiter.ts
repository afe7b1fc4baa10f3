// An application's rate and daily quota. Both are counted in one stored record, in the commit that accepts the
// messages, so they hold over all nodes and across a restart.

import type { Priority } from '../model/message.ts';
import type { ApplicationPolicy } from '../model/policy.ts';
import { type Refused, refused } from './acceptance.ts';

/** How many messages a request takes from each limit. */
export interface Cost {
  rate: number;
  quota: number;
  /** Copies for a group or topic. The fan-out submits a copy again if the rate has refused that copy. */
  copies?: number;
}

export interface Spending {
  writtenAt: number;
  /** When the messages taken so far would have ended, had they come at exactly the rate. */
  busyUntil: number;
  /**
   * Like `busyUntil`, but with the copies for groups and topics too. Only copies wait for this time, so an application's
   * campaign never makes the rate refuse that application's direct messages.
   */
  pacedUntil?: number;
  count: number;
}

const dayMs = 86_400_000;
const burstMs = 1000;
/** A record from further in the future was written before the clock was set back. */
const clockSkewMs = 5000;

export function hasLimits({ rate, dailyQuota }: ApplicationPolicy): boolean {
  return rate !== undefined || dailyQuota !== undefined;
}

/** The record that holds an application's spending for the day. */
export function spendingRecord(application: string, now: number): { scope: string; key: string; expiresAt: number } {
  const day = Math.floor(now / dayMs);
  return { scope: 'allowances', key: `${day} ${application}`, expiresAt: (day + 2) * dayMs };
}

function isCurrent(stored: Spending | undefined, now: number): stored is Spending {
  return stored !== undefined && stored.writtenAt < now + clockSkewMs;
}

/** How far ahead of the rate a fan-out or a job may make its next page. A higher priority so gets its turn first. */
const leadMs: Record<Priority, number> = { HIGH: burstMs / 2, MIDDLE: 350, LOW: 200 };

/** A fan-out or a job makes half a burst of copies at a time. */
export function paceOfCopies(
  rate: number,
  stored: Spending | undefined,
  now: number,
  priority: Priority = 'MIDDLE',
): { copies: number; waitMs: number } {
  const aheadMs = isCurrent(stored, now) ? (stored.pacedUntil ?? 0) - now : 0;
  return { copies: Math.ceil((rate * burstMs) / 2000), waitMs: Math.max(Math.ceil(aheadMs - leadMs[priority]), 0) };
}

function limitExceeded(name: 'rate' | 'quota', reason: string, retryAfterMs: number): Refused {
  return { ...refused('QUEUE_FULL', reason), limit: { name, retryAfterMs } };
}

export class RateLimiter {
  readonly spending: Spending;
  private readonly limits: ApplicationPolicy;

  constructor(limits: ApplicationPolicy, stored: Spending | undefined, now: number) {
    const { busyUntil = 0, pacedUntil } = isCurrent(stored, now) ? stored : {};
    this.limits = limits;
    this.spending = { writtenAt: now, busyUntil, pacedUntil, count: stored?.count ?? 0 };
  }

  /**
   * Spends the cost, or returns the limit that refuses it. A request with many messages passes the rate limit whole,
   * and later requests wait longer.
   */
  spend(cost: Cost): Refused | undefined {
    const { id, rate, dailyQuota = Infinity } = this.limits;
    const { spending } = this;
    const now = spending.writtenAt;
    if (cost.quota > 0 && spending.count + cost.quota > dailyQuota) {
      const needed = cost.quota > 1 ? ', which leaves too few for all recipients' : '';
      const reason = `${id} has used ${spending.count} of its ${dailyQuota} messages for this day (UTC)${needed}`;
      return limitExceeded('quota', reason, dayMs - (now % dayMs));
    }
    if (rate !== undefined && cost.rate > 0) {
      const waitMs = spending.busyUntil - now - Math.max(burstMs - 1000 / rate, 0);
      if (waitMs > 0.01) return limitExceeded('rate', `${id} may send ${rate} messages a second`, waitMs);
      spending.busyUntil = Math.max(spending.busyUntil, now) + (cost.rate * 1000) / rate;
    }
    // Several fan-outs, also on other nodes, may each have found room for a page before any of them made a copy.
    const aheadMs = (spending.pacedUntil ?? 0) - now;
    if (rate !== undefined && cost.copies && aheadMs >= burstMs)
      return limitExceeded('rate', `${id} may send ${rate} messages a second`, Math.ceil(aheadMs - burstMs / 2));
    const paced = cost.rate + (cost.copies ?? 0);
    if (rate !== undefined && paced > 0)
      spending.pacedUntil = Math.max(spending.pacedUntil ?? 0, now) + (paced * 1000) / rate;
    spending.count += cost.quota;
    return undefined;
  }
}
