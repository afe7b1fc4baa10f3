// The centre holds one message for each identifier until it is deleted, and deletes by identifier alone. So broadcasts
// take turns, and a process holds the turn in the store for as long as it has a request open about that identifier.

import { Alarm } from '../../src/common/cell-broadcast/alarm.ts';
import { type Broadcast, endOfLife } from '../../src/common/cell-broadcast/broadcast.ts';
import { SerialNumbers } from '../../src/common/cell-broadcast/serial-numbers.ts';
import { type AdapterHost, describeError, type Outcome } from '../../src/core/adapter.ts';
import type { Centre } from './centre.ts';
import type { OsmoCbcSettings } from './settings.ts';

/** While there is one, the centre may have a message of ours with this identifier. */
interface Turn {
  messageId: number;
  /** The stored message whose turn it is; absent while the last one is being deleted. */
  id?: number;
  /** The centre accepted that message. */
  onAir?: boolean;
  takenAt: number;
  endsAt: number;
}

const prefix = 'turn/';
/** Finds what another process sent and did not live to delete. */
const lookAgainMs = 30_000;
const afterTroubleMs = 1000;
/** The clocks of several nodes may differ by this much. */
const clockSkewMs = 5000;

export class Identifiers {
  private readonly centre: Centre;
  private readonly host: AdapterHost;
  private readonly settings: OsmoCbcSettings;
  private readonly serials: SerialNumbers;
  private readonly alarm = new Alarm(() => this.tend());

  constructor(centre: Centre, host: AdapterHost, settings: OsmoCbcSettings) {
    this.centre = centre;
    this.host = host;
    this.settings = settings;
    this.serials = new SerialNumbers(host.state);
  }

  /** Deletes what has outlived its time, now and from now on. */
  watch(): void {
    this.alarm.ringBy(Date.now());
  }

  stop(): Promise<void> {
    return this.alarm.stop();
  }

  /** Rejects only when the store fails before the message has left. */
  async air(broadcast: Broadcast): Promise<Outcome> {
    const { id, area } = broadcast;
    const { messageId } = area;
    const reason = `an earlier broadcast still has the identifier ${messageId}`;
    const stored = await this.host.state.get<Turn>(prefix + messageId);
    const last = stored && (await this.onThisClock(stored));
    if (last?.id === id && last.onAir) return { type: 'delivered', note: 'the centre had accepted it before' };
    const wait = last && last.id !== id ? last.endsAt - Date.now() : 0;
    if (wait > 0) return { type: 'retry', reason, afterMs: last?.onAir ? wait : undefined };

    // Long enough for a DELETE and a POST, and for the message to be aired if the POST's answer is lost.
    const requestsEndAt = Date.now() + 2 * this.settings.timeout;
    const turn: Turn = {
      messageId,
      id,
      takenAt: Date.now(),
      endsAt: Math.max(requestsEndAt, endOfLife(broadcast, requestsEndAt)),
    };
    if (!(await this.pass(messageId, last, turn))) return { type: 'retry', reason };
    let serial: number;
    try {
      serial = await this.serials.of(broadcast);
      // Our own unanswered attempt is replaced too: a 409 could not tell it from the message before it.
      if (last) await this.centre.delete(messageId);
    } catch (error) {
      await this.pass(messageId, turn, last);
      return { type: 'retry', reason: describeError(error) };
    }
    const outcome = await this.centre.create(this.settings.name ?? this.host.gatewayId, broadcast, serial);
    if (outcome.type === 'unknown') return outcome;
    const next =
      outcome.type === 'delivered'
        ? { ...turn, onAir: true, takenAt: Date.now(), endsAt: endOfLife(broadcast, Date.now()) }
        : undefined;
    // The answer stands even if it cannot be noted: the turn that is there runs out by itself.
    await this.pass(messageId, turn, next).catch((error: unknown) =>
      this.host.log.warn({ error: describeError(error) }, "could not store the centre's answer"),
    );
    return outcome;
  }

  /** A turn from before the clock was set back starts again now, or it would hold its identifier that much longer. */
  private async onThisClock(turn: Turn): Promise<Turn> {
    const aheadMs = turn.takenAt - Date.now();
    if (aheadMs <= clockSkewMs) return turn;
    const moved = { ...turn, takenAt: turn.takenAt - aheadMs, endsAt: turn.endsAt - aheadMs };
    // If another process has changed it meanwhile, the next swap from `moved` fails too.
    await this.pass(turn.messageId, turn, moved);
    return moved;
  }

  private async pass(messageId: number, from: Turn | undefined, to: Turn | undefined): Promise<boolean> {
    const passed = await this.host.state.swap(prefix + messageId, from, to);
    if (to) this.alarm.ringBy(to.endsAt);
    return passed;
  }

  private async tend(): Promise<void> {
    try {
      for (const { value } of await this.host.state.list<Turn>(prefix, { limit: 65_536 })) {
        const turn = await this.onThisClock(value);
        if (turn.endsAt > Date.now()) this.alarm.ringBy(turn.endsAt);
        else await this.withdraw(turn);
      }
      this.alarm.ringBy(Date.now() + lookAgainMs);
    } catch (error) {
      this.host.log.warn({ error: describeError(error) }, 'could not look for broadcasts to withdraw; trying again');
      this.alarm.ringBy(Date.now() + afterTroubleMs);
    }
  }

  private async withdraw(ended: Turn): Promise<void> {
    const { messageId } = ended;
    const { log, state } = this.host;
    const deleting: Turn = { messageId, takenAt: Date.now(), endsAt: Date.now() + 2 * this.settings.timeout };
    if (!(await this.pass(messageId, ended, deleting))) return;
    try {
      await this.centre.delete(messageId);
    } catch (error) {
      log.warn({ messageId, error: describeError(error) }, 'could not withdraw a broadcast; trying again');
      // Put back as ended, so that the next broadcast need not wait and deletes it first.
      await state.swap(prefix + messageId, deleting, ended);
      return this.alarm.ringBy(Date.now() + this.settings.checkInterval);
    }
    await this.pass(messageId, deleting, undefined);
    log.debug({ messageId }, 'a broadcast was withdrawn');
  }
}
