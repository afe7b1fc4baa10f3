// The centre holds one message for each identifier until the message is deleted, and deletes by identifier alone. So
// each broadcast takes a lease on its identifier, and a process holds the lease for as long as it has a request open
// about that identifier.

import { JobTimer } from '../../src/protocols/cell-broadcast/job-timer.ts';
import { type Broadcast, withdrawalTime } from '../../src/protocols/cell-broadcast/broadcast.ts';
import { SerialNumbers } from '../../src/protocols/cell-broadcast/serial-numbers.ts';
import { type AdapterHost, describeError, type Outcome } from '../../src/core/ports/adapter.ts';
import { type Answer, type Centre, maxConcurrentWithdrawals } from './centre.ts';
import { acceptableName } from './sender-name.ts';
import type { OsmoCbcSettings } from './settings.ts';
import { type Lease, Leases, leaseForDelete } from './leases.ts';

/** The periodic scan finds broadcasts that another process sent, and died before deleting. */
const rescanMs = 30_000;
const retryAfterErrorMs = 1000;

/** The store may have been slow, or the process frozen, since the lease was taken. */
function refuseAfter(time: number): void {
  if (Date.now() >= time) throw new Error('its turn on the identifier ran out before it could be sent');
}

export class Identifiers {
  private readonly centre: Centre;
  private readonly host: AdapterHost;
  private readonly settings: OsmoCbcSettings;
  private readonly serials: SerialNumbers;
  private readonly leases: Leases;
  private readonly scanTimer = new JobTimer(() => this.scan());
  private readonly withdrawals = new Map<number, Promise<void>>();
  /** By identifier: when to retry a DELETE that failed. */
  private readonly retryDeleteAt = new Map<number, number>();

  constructor(centre: Centre, host: AdapterHost, settings: OsmoCbcSettings) {
    this.centre = centre;
    this.host = host;
    this.settings = settings;
    this.serials = new SerialNumbers(host.state);
    this.leases = new Leases(host.state, (endsAt) => this.scanTimer.runBy(endsAt));
  }

  /** Starts deleting the broadcasts that have ended, now and in the future. */
  watch(): void {
    this.scanTimer.runBy(Date.now());
  }

  async stop(): Promise<void> {
    await this.scanTimer.stop();
    await Promise.all(this.withdrawals.values());
  }

  /** Rejects only when the store fails and the centre has not accepted the message. */
  async send(broadcast: Broadcast): Promise<Outcome> {
    const { id, area } = broadcast;
    const { messageId } = area;
    const reason = `an earlier broadcast still has the identifier ${messageId}`;
    const last = await this.leases.on(messageId);
    if (last?.id === id && last.onAir) return { type: 'delivered', note: 'the centre had accepted it before' };
    // The clock may have been set back since the lease was read, so the wait is never longer than the whole lease.
    const wait = last && last.id !== id ? last.endsAt - Math.max(Date.now(), last.startsAt) : 0;
    if (wait > 0) return { type: 'retry', reason, afterMs: last?.onAir ? wait : undefined };

    const serial = await this.serials.of(broadcast);
    // Long enough for a DELETE and a POST, and for the whole broadcast if the POST's answer is lost.
    const startsAt = Date.now();
    const requestsEndAt = this.afterTwoRequests(startsAt);
    const endsAt = Math.max(requestsEndAt, withdrawalTime(broadcast, requestsEndAt));
    const lease: Lease = { messageId, id, startsAt, endsAt };
    if (!(await this.leases.take(last, lease))) return { type: 'retry', reason };
    try {
      refuseAfter(requestsEndAt);
      // Also delete this broadcast's own unanswered attempt, since a 409 would not show whether that attempt or the
      // previous message is in the centre.
      if (last) await this.centre.delete(messageId);
      refuseAfter(requestsEndAt);
    } catch (error) {
      await this.leases.swap(messageId, lease, last);
      return { type: 'retry', reason: describeError(error) };
    }
    const answer = await this.centre.create(
      this.settings.name ?? acceptableName(this.host.gatewayId),
      broadcast,
      serial,
    );
    return answer.type === 'occupied' ? this.handleOccupied(lease, answer) : this.note(broadcast, lease, answer);
  }

  private afterTwoRequests(start: number): number {
    return start + 2 * this.settings.timeout;
  }

  private async handleOccupied(lease: Lease, { reason }: Answer & { type: 'occupied' }): Promise<Outcome> {
    const { messageId } = lease;
    const isOurs = await this.leases.mayHaveStray(messageId);
    await this.leases.swap(messageId, lease, isOurs ? leaseForDelete(messageId, Date.now()) : undefined);
    if (isOurs) return { type: 'retry', reason: `${reason}: a late broadcast of this gateway's is in the way` };
    const advice = `the centre has a message with the identifier ${messageId} that this gateway did not send`;
    return { type: 'rejected', code: 'NETWORK_REJECTED', reason: `${reason}: ${advice}` };
  }

  private async note(broadcast: Broadcast, lease: Lease, outcome: Outcome): Promise<Outcome> {
    const { messageId } = lease;
    const startsAt = Date.now();
    const onAir = { ...lease, onAir: true, startsAt, endsAt: withdrawalTime(broadcast, startsAt) };
    const next = outcome.type === 'delivered' ? onAir : outcome.type === 'unknown' ? lease : undefined;
    const warn = (error: unknown): void =>
      this.host.log.warn({ error: describeError(error) }, "could not store the centre's answer");
    // The answer counts even if storing it fails: the stored lease expires by itself.
    if ((await this.leases.swap(messageId, lease, next).catch(warn)) !== false || !next) return outcome;
    await this.leases.scheduleDelete(messageId).catch(warn);
    // The new holder of the lease may delete the message before it is broadcast.
    return { type: 'unknown', reason: 'its turn on the identifier ran out before the centre answered' };
  }

  /**
   * Starts the withdrawals that are due without waiting for them, so that a slow withdrawal holds up only its own
   * identifier.
   */
  private async scan(): Promise<void> {
    try {
      for (const lease of await this.leases.all()) {
        const { messageId, endsAt } = lease;
        const dueAt = Math.max(endsAt, this.retryDeleteAt.get(messageId) ?? 0);
        if (dueAt > Date.now()) this.scanTimer.runBy(dueAt);
        else if (!this.withdrawals.has(messageId) && this.withdrawals.size < maxConcurrentWithdrawals)
          this.begin(lease);
      }
      this.scanTimer.runBy(Date.now() + rescanMs);
    } catch (error) {
      this.host.log.warn({ error: describeError(error) }, 'could not look for broadcasts to withdraw; trying again');
      this.scanTimer.runBy(Date.now() + retryAfterErrorMs);
    }
  }

  private begin(ended: Lease): void {
    const { messageId } = ended;
    this.retryDeleteAt.delete(messageId);
    const withdrawal = this.withdraw(ended)
      .catch((error: unknown) => {
        this.host.log.warn({ messageId, error: describeError(error) }, 'could not withdraw a broadcast; trying again');
        this.retryDeleteAt.set(messageId, Date.now() + this.settings.checkInterval);
      })
      .finally(() => {
        this.withdrawals.delete(messageId);
        this.scanTimer.runBy(Date.now());
      });
    this.withdrawals.set(messageId, withdrawal);
  }

  private async withdraw(ended: Lease): Promise<void> {
    const { messageId } = ended;
    const startsAt = Date.now();
    const deleting: Lease = { messageId, startsAt, endsAt: this.afterTwoRequests(startsAt) };
    if (!(await this.leases.take(ended, deleting))) return;
    try {
      refuseAfter(deleting.endsAt);
      await this.centre.delete(messageId);
    } catch (error) {
      // Restore the expired lease, so that the next broadcast need not wait, and deletes the old message first.
      await this.leases.putBack(deleting, ended);
      throw error;
    }
    await this.leases.swap(messageId, deleting, undefined);
    this.host.log.debug({ messageId }, 'a broadcast was withdrawn');
  }
}
