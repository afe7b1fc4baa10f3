// Plays one scenario on a virtual clock. Healthy work must end within a bound while the lasting faults hold; then they
// stop, all work must end, and the ledger is checked against the store.

import FakeTimers from '@sinonjs/fake-timers';
import { cancelAll } from '../../src/core/runtime/cancellation.ts';
import { nodeLeaseMs } from '../../src/core/scheduling/node-leases.ts';
import { delay } from '../../src/core/util/deadline.ts';
import { deviceAddress, type Envelope } from '../../src/core/model/message.ts';
import { persist } from '../../src/core/runtime/persist.ts';
import { seeded } from '../support/seeded.ts';
import { SimulatedJob, startOfNight } from './job.ts';
import { type Entry, Ledger } from './ledger.ts';
import { applicationId, deviceId, Peers } from './peers.ts';
import type { PlantedFault } from './planted-faults.ts';
import { type Campaign, phones, type Scenario } from './scenario.ts';
import { devices, everyone, type Node, Site } from './site.ts';

/** From the end of the last passing fault. */
const healthyBoundMs = 5000;
const recoveryBoundMs = 60_000;
/** A device takes one message at a time, so the campaign lasts longer than the bound. */
const campaignSize = 100;
const tenantBoundMs = 100;
const maxTimers = 200_000;
/** Taken before the clock is replaced. It lets every promise run as far as it can. */
const realTurn = setImmediate;
const never = new AbortController().signal;
const connecting = devices.slice(phones).map(({ id }) => id);

class Run {
  readonly ledger: Ledger;
  private readonly scenario: Scenario;
  private readonly peers: Peers;
  private readonly site: Site;
  private readonly underWay = new Set<Promise<unknown>>();
  /** When the last passing fault is over, with the lease that it may have cost. */
  private calmAt = 0;
  private messages = 0;

  constructor(scenario: Scenario, fault: PlantedFault) {
    this.scenario = scenario;
    this.ledger = new Ledger(scenario.multiTenant);
    this.peers = new Peers(scenario, this.ledger);
    this.site = new Site(scenario, this.peers, fault, (text) => this.ledger.violations.push(text));
  }

  async play(): Promise<void> {
    const { scenario, site, peers, ledger } = this;
    for (let place = 0; place < scenario.nodes; place++) await site.start(place);
    for (const [index, id] of connecting.entries()) peers.connect(id, this.node(index));
    const job =
      scenario.job && scenario.ownServer
        ? new SimulatedJob(scenario.job, ledger, () => this.node(1).gateway)
        : undefined;
    if (job) this.background(job.play());
    for (const step of scenario.steps) {
      if (step.afterMs > 0) await delay(step.afterMs);
      await this.take(step);
    }
    await Promise.all(this.underWay);
    const stuck = (): Entry[] =>
      [...ledger.entries.values()].filter((entry) => this.isHealthy(entry) && !this.hasEnded(entry));
    if (!(await this.until(() => stuck().length === 0, healthyBoundMs)))
      ledger.violations.push(
        ...stuck().map(({ msgId, to }) => `${msgId} to ${to} is healthy, and has not ended while the faults last`),
      );

    peers.faulty = false;
    for (const id of connecting) if (!peers.connections.has(id)) peers.connect(id, this.node(0));
    if (job && !(await this.until(() => job.hasEnded(), recoveryBoundMs)))
      return void ledger.violations.push('the job has not ended after the faults have stopped');
    await job?.judge(
      scenario.steps.some((step) => step.do === 'come back' || (step.do === 'stall' && step.at === 'inside')),
    );
    const open = async (): Promise<object> => (await this.ask((store) => store.stats({}))).queues;
    const isIdle = (): Promise<boolean> =>
      this.until(async () => Object.keys(await open()).length === 0, recoveryBoundMs);
    const { campaign, multiTenant, tinyLimits } = scenario;
    if (campaign && multiTenant && !tinyLimits && (await isIdle())) await this.passCampaign(campaign);
    if (await isIdle()) await this.judge();
    else ledger.violations.push(`work is left after the faults have stopped: ${JSON.stringify(await open())}`);
  }

  /** No tenant's load may delay another tenant's message, or its own urgent message, beyond a bound. */
  private async passCampaign({ device, by, priority }: Campaign): Promise<void> {
    // The last passing fault, and the pauses that followed it, must not be blamed on the campaign.
    await delay(Math.max(this.calmAt - Date.now(), 0) + this.site.longestRetryMs);
    const step = { do: 'send', device, parts: 1, fate: 'fine', count: 1, node: 0, afterMs: 0 } as const;
    const isOwn = by === 'the same tenant';
    for (let number = 0; number < campaignSize; number++)
      this.downlink(0, { ...step, application: 0, priority: isOwn ? 'LOW' : priority });
    await Promise.all(this.underWay);
    const entry = this.downlink(1, { ...step, application: isOwn ? 0 : 1, priority: isOwn ? 'HIGH' : priority });
    await delay(tenantBoundMs);
    if (entry.arrivedAt === undefined)
      this.ledger.violations.push(
        `${entry.msgId} to ${entry.to} waited behind a campaign for over ${tenantBoundMs} ms`,
      );
  }

  private node(place: number): Node {
    return this.site.nodes[place % this.scenario.nodes] as Node;
  }

  private ask<Result>(question: (store: Node['gateway']['store']) => Promise<Result>): Promise<Result> {
    return persist(() => question(this.node(0).gateway.store), never);
  }

  private async until(condition: () => boolean | Promise<boolean>, boundMs: number): Promise<boolean> {
    const start = Date.now();
    for (let pauseMs = 40; !(await condition()); pauseMs = Math.min(pauseMs * 2, 1000)) {
      if (Date.now() > Math.max(start, this.calmAt) + boundMs) return false;
      await delay(pauseMs);
    }
    return true;
  }

  private hasEnded({ isUplink, arrivedAt, reports }: Entry): boolean {
    return isUplink ? arrivedAt !== undefined : reports.size > 0;
  }

  /** Neither it, nor its device, its application or a message that may be before it in its lane, has a lasting fault. */
  private isHealthy(entry: Entry): boolean {
    const { peers, ledger, scenario } = this;
    const { from, to, isUplink } = entry;
    const others = [...ledger.entries.values()];
    const isBlocked = (id: string): boolean =>
      (connecting.includes(id) && !peers.connections.has(id)) ||
      others.some((other) => other.to === id && other.fate === 'poisoned' && ledger.mayShareLane(entry, other));
    if (entry.acknowledgedAt === undefined || (entry.cancelled && (isUplink || entry.isCopy)) || isBlocked(to))
      return false;
    // A fan-out waits while its application's share is used up. In a tiny gateway, any other open message can shrink
    // that share to nothing. The fan-out must still end once the faults have stopped.
    const takesRoom = (other: Entry): boolean => other.msgId !== entry.msgId && !this.hasEnded(other);
    if (entry.isCopy && scenario.multiTenant && scenario.tinyLimits && (scenario.job || others.some(takesRoom)))
      return false;
    if (!isUplink) return !peers.isDead(from) && !peers.isPoisoned(to) && entry.fate !== 'receipt lost';
    const behindDead = !scenario.ownServer && others.some((other) => other.from === from && peers.isDead(other.to));
    return !peers.isDead(to) && !peers.isPoisoned(from) && !behindDead;
  }

  private background(work: Promise<unknown>): void {
    this.underWay.add(work);
  }

  private disturb(ms: number): void {
    // A stall begins only with the node's next commit.
    this.calmAt = Math.max(this.calmAt, Date.now()) + ms + 500;
  }

  private async send(place: number, envelope: Envelope, entries: Entry[], notBefore?: number): Promise<void> {
    const options = notBefore === undefined ? undefined : { notBefore };
    const { status } = await persist(() => this.node(place).send(envelope, options), never);
    if (status === 'accepted' || status === 'duplicate') for (const entry of entries) this.ledger.acknowledge(entry);
  }

  private downlink(place: number, step: Extract<Scenario['steps'][number], { do: 'send' }>): Entry {
    const [msgId, from, to] = [`m${++this.messages}`, applicationId(step.application), deviceId(step.device)];
    const fate = step.device < phones ? step.fate : 'fine';
    const entry = this.ledger.offer(
      { msgId, from, to, isUplink: false, fate, rcsFate: step.rcsFate, priority: step.priority },
      step.parts,
    );
    if (step.laterMs) {
      entry.notBefore = Date.now() + step.laterMs;
      entry.mayBeOvertaken = true;
      this.disturb(step.laterMs);
    }
    const envelope: Envelope = {
      originator: { addrType: 'AS', addr: from },
      recipient: deviceAddress(to),
      msgId,
      payload: Array(step.parts).fill('text').join('|'),
      wantsReport: true,
      priority: step.priority,
      expiresAt: fate === 'receipt lost' ? (entry.notBefore ?? Date.now()) + 500 : undefined,
    };
    this.background(this.send(place, envelope, [entry], entry.notBefore));
    return entry;
  }

  private async uplink(place: number, device: number, destination: string): Promise<void> {
    const isToPhone = destination === 'phone' && this.scenario.ownServer;
    const to = isToPhone
      ? deviceAddress(deviceId(0))
      : { addrType: 'AS', addr: destination.replace('phone', applicationId(0)) };
    const [msgId, address] = [`u${++this.messages}`, deviceId(device)];
    const entry = this.ledger.offer({ msgId, from: address, to: to.addr, isUplink: true, fate: 'fine' });
    const host = this.node(place).hosts[device < phones ? 'sms' : 'things'];
    const result = await host?.uplink({ address, content: 'text', msgId, to });
    if (result && result.status !== 'busy') this.ledger.acknowledge(entry);
  }

  private async take(step: Scenario['steps'][number]): Promise<void> {
    const { scenario, site, peers, ledger } = this;
    const node = this.node(step.node);
    switch (step.do) {
      case 'send':
        for (let number = 0; number < step.count; number++) this.downlink(step.node, step);
        return;
      case 'send to all': {
        if (!scenario.ownServer) return;
        const [msgId, from] = [`g${++this.messages}`, applicationId(step.application)];
        const copies = devices.map(({ id: to }) =>
          ledger.offer({ msgId, from, to, isUplink: false, fate: 'fine', isCopy: true }),
        );
        const recipient = { addrType: 'GROUP', addr: everyone };
        return this.background(
          this.send(
            step.node,
            { originator: { addrType: 'AS', addr: from }, recipient, msgId, payload: 'text', wantsReport: true },
            copies,
          ),
        );
      }
      case 'uplink':
        for (let number = 0; number < step.count; number++)
          this.background(this.uplink(step.node, step.device, step.to));
        return;
      case 'cancel': {
        const entries = [...ledger.entries.values()];
        const msgId = entries.at(-1 - step.message)?.msgId;
        for (const entry of entries) entry.cancelled ||= entry.msgId === msgId;
        return msgId === undefined
          ? undefined
          : this.background(this.ask((store) => cancelAll(store, { msgId }, 'an operator')));
      }
      case 'connect':
      case 'disconnect':
        return peers.connect(deviceId(step.device), step.do === 'connect' ? node : undefined);
      case 'reload':
        return this.background(site.reload(node));
      case 'lose an answer':
        this.disturb(1000);
        node.link.losesAnswer = true;
        return;
      case 'crash':
        site.kill(node);
        await delay(5);
        if (scenario.nodes === 1) site.store.reopen();
        await site.start(step.node % scenario.nodes);
        for (const [id, at] of peers.connections) if (at === node) peers.connect(id, this.node(step.node));
        return this.disturb(scenario.nodes > 1 ? nodeLeaseMs + 1000 : 0);
      case 'link down':
        peers.setSmsLink(false);
        return this.background(delay(step.ms).then(() => peers.setSmsLink(true)));
      case 'cut off':
        node.link.cutUntil = Math.max(node.link.cutUntil, Date.now() + step.ms);
        return this.disturb(step.ms + 1000);
      case 'stall':
        node.link.stall = step;
        return this.disturb(step.ms + 1000);
      case 'come back':
        return scenario.nodes > 1 ? this.comeBack(step.node, step.earlyMs) : undefined;
    }
  }

  private async comeBack(place: number, earlyMs: number): Promise<void> {
    const awayMs = nodeLeaseMs + 1500;
    this.peers.connect(deviceId(phones), this.node(place));
    await delay(10);
    await this.take({ do: 'cut off', ms: awayMs, node: place, afterMs: 0 });
    await delay(awayMs - earlyMs);
    this.node(place + 1).link.stall = { at: 'inside', ms: 2500, only: 'submit' };
    this.downlink(place + 1, {
      do: 'send',
      device: phones,
      application: 0,
      parts: 1,
      fate: 'fine',
      count: 1,
      node: 0,
      afterMs: 0,
    });
  }

  private async judge(): Promise<void> {
    const entries = [...this.ledger.entries.values()];
    const [letters, ...traces] = await this.ask((store) =>
      Promise.all([
        store.listDeadLetters({ limit: 1000 }).then(({ letters }) => letters),
        ...entries.map(({ msgId }) => store.trace({ msgId, limit: 100 })),
      ]),
    );
    for (const [index, entry] of entries.entries()) {
      const hops = traces[index]?.filter(
        ({ body }) => body.kind !== 'report' && body.envelope.recipient.addr === entry.to,
      );
      const hasLetter = letters.some((letter) => (letter.msgId ?? letter.uplink?.msgId) === entry.msgId);
      this.ledger.judge(entry, hops?.at(-1), hasLetter);
    }
  }
}

/** Resolves to what went wrong; nothing, if all is well. */
export async function simulate(scenario: Scenario, fault: PlantedFault = {}): Promise<string[]> {
  const clock = FakeTimers.install({
    now: scenario.job ? startOfNight(scenario.job) : Date.UTC(2030, 0),
    toFake: ['setTimeout', 'clearTimeout', 'setInterval', 'clearInterval', 'setImmediate', 'Date', 'performance'],
  });
  const { random } = Math;
  const next = seeded(scenario.seed + 1);
  Math.random = () => next(1_000_003) / 1_000_003;
  try {
    const run = new Run(scenario, fault);
    const { violations } = run.ledger;
    let ended = false;
    void run
      .play()
      .catch((error: Error) => violations.push(`the run broke off: ${error.stack}`))
      .finally(() => (ended = true));
    for (let timers = 0; ; timers++) {
      await new Promise(realTurn);
      if (ended) break;
      if (timers > maxTimers) return ['the gateway is busy without end'];
      clock.next();
    }
    return violations;
  } finally {
    Math.random = random;
    clock.uninstall();
  }
}
