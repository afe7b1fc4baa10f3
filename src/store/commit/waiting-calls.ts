// The calls that wait for a commit. When more wait than a batch can take, the parties get equal shares of the batch, by
// start-time fair queueing: each call is given a virtual start time, which is when its party's earlier calls would end
// if the party had the store to itself. Calls are taken in the order of those times.

import type { SubmitRequest } from '../../core/intake/submission.ts';
import type { Call } from './database.ts';
import { ownParty, partyOf, weightOf } from './shares.ts';

export interface Placed {
  party: string;
  weight: number;
  start: number;
}

/** Results, receipts and claims empty the gateway, so the gateway's own calls count as this many parties. */
const sharesOfOwnParty = 4;

const maxWeightWithoutBacklog = 8;

const recipientsOf = ({ name, request }: Call): string[] =>
  name === 'submit' ? (request as SubmitRequest).messages.map(({ envelope }) => envelope.recipient.addr) : [];

export class WaitingCalls<Item extends Call> {
  /** Whether different parties' messages to one recipient keep the order of their calls. */
  keepsRecipientOrder = true;
  private calls: (Item & Placed)[] = [];
  private weight = 0;
  /** The start time of the last call that was taken. */
  private now = 0;
  /** Holds only the parties that have calls waiting. `end` is the virtual time at which those calls end. */
  private readonly parties = new Map<string, { weight: number; end: number }>();
  /** The start time of each recipient's latest call. */
  private lastStartTo = new Map<string, number>();

  get length(): number {
    return this.calls.length;
  }

  /** Whether `limit` is reached, and the call's party has at least an equal part of the limit waiting. */
  isOverShare(call: Call, limit: number): boolean {
    if (this.weight < limit) return false;
    return (this.parties.get(partyOf(call))?.weight ?? 0) >= limit / this.parties.size;
  }

  add(call: Item): void {
    const party = partyOf(call);
    const start = Math.max(this.now, this.parties.get(party)?.end ?? 0);
    const placed = Object.assign(call, { party, weight: weightOf(call), start });
    if (this.keepsRecipientOrder) {
      const recipients = recipientsOf(call);
      for (const recipient of recipients) {
        placed.start = Math.max(placed.start, this.lastStartTo.get(recipient) ?? 0);
      }
      for (const recipient of recipients) this.lastStartTo.set(recipient, placed.start);
    }
    this.count(placed);
    // However long the queue is, this node's lease must be renewed.
    if (call.name === 'heartbeat') placed.start = 0;
    this.calls.push(placed);
  }

  /** Returns calls that were taken and could not run. They keep their start times, and so their places. */
  putBack(calls: (Item & Placed)[]): void {
    for (const call of calls) this.count(call);
    this.calls = [...calls, ...this.calls];
  }

  /** Takes calls until their weight reaches `limit`. A call is never split. */
  take(limit: number): (Item & Placed)[] {
    const { calls } = this;
    if (this.weight > limit) calls.sort((one, other) => one.start - other.start);
    let count = 0;
    for (let weight = 0; count < calls.length && weight < limit; count++) weight += (calls[count] as Placed).weight;
    const taken = calls.splice(0, count);
    if (calls.length === 0) this.lastStartTo = new Map();
    for (const call of taken) this.forget(call);
    return taken;
  }

  /** Takes the calls of the parties that have no backlog, until their weight reaches `limit`. */
  takeWithoutBacklog(limit: number): (Item & Placed)[] {
    const chosen = new Set<string>();
    let room = limit;
    for (const [party, { weight }] of this.parties) {
      if (party === ownParty || weight > Math.min(maxWeightWithoutBacklog, room)) continue;
      chosen.add(party);
      room -= weight;
    }
    if (chosen.size === 0) return [];
    const taken = this.calls.filter(({ party }) => chosen.has(party));
    this.calls = this.calls.filter(({ party }) => !chosen.has(party));
    // These calls pass the others, so they must not move the virtual time forward.
    const { now } = this;
    for (const call of taken) this.forget(call);
    this.now = now;
    return taken;
  }

  private count({ party, weight, start }: Placed): void {
    const end = start + (party === ownParty ? weight / sharesOfOwnParty : weight);
    const known = this.parties.get(party);
    this.parties.set(party, { weight: (known?.weight ?? 0) + weight, end: Math.max(known?.end ?? 0, end) });
    this.weight += weight;
  }

  private forget(call: Item & Placed): void {
    this.now = Math.max(this.now, call.start);
    this.weight -= call.weight;
    const party = this.parties.get(call.party);
    if (party && (party.weight -= call.weight) === 0) this.parties.delete(call.party);
    if (this.lastStartTo.size === 0) return;
    for (const recipient of recipientsOf(call))
      if (this.lastStartTo.get(recipient) === call.start) this.lastStartTo.delete(recipient);
  }
}
