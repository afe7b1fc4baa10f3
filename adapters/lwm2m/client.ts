// One registered device as this process knows it: where it is, whether it listens, and our requests to it.

import { longestTimerMs } from '../../src/common/settings.ts';
import type { Answer, Exchanges, Request } from '../../src/protocols/coap/exchanges.ts';
import * as coap from '../../src/protocols/coap/message.ts';
import type { Format } from './formats/content.ts';
import { formatPath, parsePath, type Path, type Root } from './formats/values.ts';
import type { Profile, Watch } from './profile.ts';
import { expiryOf, type Registration } from './registry.ts';
import type { Subscription } from './subscriptions.ts';
import type { Peer } from '../../src/protocols/coap/peer.ts';

export type Reach =
  | 'listening'
  /** Known only from the store: it may have moved, or listen to another node alone. */
  | 'unconfirmed'
  /** It has left a request unanswered, and sent nothing since. */
  | 'silent'
  | 'asleep'
  | 'no-address'
  | 'unregistered';

export interface ClientContext {
  exchanges: Exchanges;
  awakeTime: number;
  blockSize: number;
  presence(client: Client, online: boolean): void;
  /** At most once a minute. */
  contacted(client: Client): void;
  expired(client: Client): void;
}

const contactPrecisionMs = 60_000;

export function requestTo(
  code: string,
  segments: (number | string)[],
  options: coap.CoapOption[] = [],
  payload = coap.noBytes,
): coap.Body {
  return { code, options: [...coap.textOptions('Uri-Path', segments), ...options], payload };
}

export class Client {
  registration: Registration;
  profile: Profile;
  peer: Peer | undefined;
  /** The tokens, in hex, of observations that are known to be running, or are being set up. */
  readonly observed = new Set<string>();
  /** The downlink format that the device last took. */
  format: Format | undefined;
  /** The formats that it has taken in applications' operations. */
  readonly takes = new Set<Format>();
  /** The format in which it last answered a Read. */
  readFormat: Format | undefined;
  subscriptions: Subscription[] = [];
  /** The subscription whose Observe is under way, and which is not in the store yet. */
  starting: Subscription | undefined;
  blockSize: number;
  /** The digest of the last message value that went up. */
  lastValue: string | undefined;
  /** An observation that the device ends is renewed at once only once between Updates, so that two cannot loop. */
  mayObserveAgain = true;
  private readonly context: ClientContext;
  private contact: 'listening' | 'unconfirmed' | 'silent' | 'unregistered' = 'unconfirmed';
  private heardAt: number;
  private contactNotedAt = 0;
  private online: boolean | undefined;
  private timer: NodeJS.Timeout | undefined;
  private calling: Promise<void> | undefined;
  private turn: Promise<unknown> = Promise.resolve();

  constructor(context: ClientContext, registration: Registration, profile: Profile) {
    this.context = context;
    this.registration = registration;
    this.profile = profile;
    this.blockSize = context.blockSize;
    this.heardAt = registration.updatedAt;
    this.watchClock(Date.now());
  }

  get endpoint(): string {
    return this.registration.endpoint;
  }

  get root(): Root {
    return this.registration.links?.root ?? [];
  }

  /** A path is observed once, however many want it: some devices keep only one observation of it for a server. */
  get watches(): Watch[] {
    const watches = [...this.profile.watches];
    for (const { path } of this.starting ? [...this.subscriptions, this.starting] : this.subscriptions) {
      if (!watches.some((watch) => formatPath(watch.path) === path))
        watches.push({ path: parsePath(path) ?? [], multiple: false, carries: 'answers', create: false });
    }
    return watches;
  }

  /** A subscription that is starting is left out for the first value, which it gets as the answer to its message. */
  subscribersOf(watch: Watch, isFirst: boolean): Subscription[] {
    const { starting } = this;
    const others = this.subscriptions.filter(({ path, to }) => path !== starting?.path || to.addr !== starting.to.addr);
    return (starting && !isFirst ? [...others, starting] : others).filter(
      ({ path }) => path === formatPath(watch.path),
    );
  }

  get heardLately(): boolean {
    return Date.now() < this.heardAt + this.context.awakeTime;
  }

  get reach(): Reach {
    if (this.contact === 'unregistered') return this.contact;
    if (this.registration.queueMode && (!this.heardLately || this.contact === 'silent')) return 'asleep';
    return this.peer ? this.contact : 'no-address';
  }

  /** The device has just sent something from its peer. `announce` tells the core, once the reply has left. */
  heard(): void {
    if (this.contact === 'unregistered') return;
    this.contact = 'listening';
    this.heardAt = Date.now();
    this.watchClock(this.heardAt);
    if (this.heardAt < this.contactNotedAt + contactPrecisionMs) return;
    this.contactNotedAt = this.heardAt;
    this.context.contacted(this);
  }

  /** Tells the core of a change in presence. `always` repeats it, in case another node has announced the device since. */
  announce(always = false): void {
    const online = this.reach === 'listening';
    if (this.contact === 'unregistered' || (online === this.online && !always)) return;
    this.online = online;
    this.context.presence(this, online);
  }

  /** Requests to the old peer end. A device may have dropped its observations on the way, so they are renewed. */
  moveTo(peer: Peer | undefined, reason: string): void {
    if (this.peer?.key === peer?.key) return;
    const before = this.peer;
    this.peer = peer;
    this.observed.clear();
    if (before) this.context.exchanges.abandon(before, reason);
  }

  /** The requests that are open end in silence. */
  stopWaiting(reason: string): void {
    if (this.peer) this.context.exchanges.abandon(this.peer, reason);
  }

  end(reason: string): void {
    this.contact = 'unregistered';
    clearTimeout(this.timer);
    this.moveTo(undefined, reason);
  }

  /** A constrained device gets one operation at a time (NSTART, RFC 7252 4.7). */
  inTurn<Result>(operation: () => Promise<Result>): Promise<Result> {
    const result = this.turn.then(operation);
    this.turn = result.catch(() => undefined);
    return result;
  }

  /** Takes its turn only once nothing else has wanted one for a while, so that waiting messages go first. */
  async inLastTurn<Result>(operation: () => Promise<Result>): Promise<Result> {
    for (let last; last !== this.turn;) {
      await (last = this.turn);
      await new Promise((resolve) => setTimeout(resolve, Math.min(1000, this.context.awakeTime / 4)).unref());
    }
    return this.inTurn(operation);
  }

  /** Finds out whether the device listens, by reading its binding modes, which each has. Any response will do. */
  callOut(): Promise<void> {
    return (this.calling ??= this.inTurn(async () => {
      if (this.reach === 'silent' || this.reach === 'unconfirmed')
        await this.ask(this.request(coap.methods.get, [3, 0, 16]));
      this.calling = undefined;
    }));
  }

  request(code: string, path: Path, options?: coap.CoapOption[], payload?: Buffer): coap.Body {
    return requestTo(code, [...this.root, ...path], options, payload);
  }

  readonly ask = async (request: Request): Promise<Answer> => {
    const { peer } = this;
    if (!peer) return { type: 'silence', reason: 'the device has gone' };
    const answer = await this.context.exchanges.request(peer, request);
    if (peer.key !== this.peer?.key) return answer;
    if (answer.type === 'response') this.heard();
    else if (answer.type === 'silence') {
      this.contact = 'silent';
      this.observed.clear();
    }
    this.announce();
    return answer;
  };

  /** A timer can fire early, so one reading of the clock decides both what is due and what is still to come. */
  private watchClock(now: number): void {
    const expiresAt = expiryOf(this.registration);
    const sleepsAt = this.registration.queueMode ? this.heardAt + this.context.awakeTime : Infinity;
    const dueAt = now < sleepsAt ? Math.min(sleepsAt, expiresAt) : expiresAt;
    const look = (): void => {
      const firedAt = Date.now();
      if (firedAt >= expiresAt) return this.context.expired(this);
      if (firedAt >= sleepsAt) this.announce();
      this.watchClock(firedAt);
    };
    clearTimeout(this.timer);
    this.timer = setTimeout(look, Math.max(1, Math.min(dueAt - now, longestTimerMs)));
  }
}
