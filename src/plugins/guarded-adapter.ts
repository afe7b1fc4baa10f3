// Runs a plug-in's adapter so that its faults hold up only its own queue. An instance that fails to start, or that throws
// an error which nothing catches, is stopped and replaced after a backoff. The link is down meanwhile, and says why.

import { z } from 'zod';
import type {
  Adapter,
  AdapterHost,
  DeviceMove,
  LinkState,
  Message,
  Outcome,
  Route,
  Traits,
} from '../core/ports/adapter.ts';
import { describeError } from '../core/ports/log.ts';
import { type Backoff, backoffDelay } from '../core/util/backoff.ts';
import { within } from '../core/util/deadline.ts';
import { throttledWarnings, type Warn } from '../core/util/throttled-log.ts';
import { PluginCalls, PluginTimeout } from './calls.ts';
import { guardHost } from './guarded-host.ts';
import { runAsGateway } from './process.ts';
import * as shapes from './shapes.ts';

export interface GuardOptions {
  /** As the settings name the plug-in. */
  plugin: string;
  timeoutMs: number;
  backoff: Backoff;
}

/** How long a plug-in's `start` may delay the rest of the gateway. A slower start goes on in the background. */
const startGraceMs = 1000;
/** A stop of the gateway must end before systemd's deadline. */
const longestStopMs = 5000;

interface Instance {
  adapter: Adapter;
  calls: PluginCalls;
  state: 'new' | 'starting' | 'running' | 'stopped';
  /** Ends each `send` that the plug-in has not answered. */
  openSends: Set<(outcome: Outcome) => void>;
}

export class GuardedAdapter implements Adapter {
  readonly traits: Traits;
  readonly prepareReport: Adapter['prepareReport'];
  readonly cancel: Adapter['cancel'];
  readonly provision: Adapter['provision'];
  readonly unprovision: Adapter['unprovision'];
  private readonly create: () => Adapter;
  private readonly options: GuardOptions;
  private readonly counters = new Set<string>();
  private instance: Instance;
  private started: { host: AdapterHost; warn: Warn } | undefined;
  private failures = 0;
  private runningSince = Infinity;
  private restart: NodeJS.Timeout | undefined;
  private stoppingInstance: Promise<void> = Promise.resolve();
  private isStopped = false;

  constructor(create: () => Adapter, options: GuardOptions) {
    this.create = create;
    this.options = options;
    this.instance = this.newInstance();
    const { adapter, calls } = this.instance;
    this.traits = calls.now('create', () => shapes.checked(shapes.traits, adapter.traits, 'traits'));
    // The core reads from the presence of these methods what the adapter can do.
    if (adapter.prepareReport)
      this.prepareReport = (message, route) =>
        this.encode('prepareReport', (own) => own.prepareReport?.(message, route));
    if (adapter.cancel)
      this.cancel = (ref, route) => this.ask('cancel', shapes.recallResult, (own) => own.cancel?.(ref, route));
    if (adapter.provision)
      this.provision = (route) => this.ask('provision', shapes.provisioned, (own) => own.provision?.(route));
    if (adapter.unprovision)
      this.unprovision = (route) => this.ask('unprovision', z.unknown(), (own) => own.unprovision?.(route));
  }

  /** Never rejects. */
  async start(host: AdapterHost): Promise<void> {
    this.started = { host, warn: throttledWarnings(host.log) };
    await within(startGraceMs, this.startInstance(host));
  }

  /** Never rejects. */
  async stop(): Promise<void> {
    this.isStopped = true;
    clearTimeout(this.restart);
    await this.stopInstance();
  }

  prepare(message: Message, route: Route): unknown[] {
    return this.encode('prepare', (own) => own.prepare(message, route));
  }

  send(part: unknown, late: (outcome: Outcome) => void, deviceMove: DeviceMove): Promise<Outcome> {
    const { instance } = this;
    const { adapter, calls, state, openSends } = instance;
    if (state !== 'running')
      return Promise.resolve({ type: 'retry', reason: `the plug-in ${this.options.plugin} is not running` });
    const check = (outcome: Outcome): Outcome =>
      shapes.withShortReason(shapes.checked(shapes.outcome, outcome, 'the outcome'));
    const takeLate = (outcome: Outcome): void => runAsGateway(() => late(check(outcome)));
    const move: DeviceMove = {
      get movedAway() {
        return deviceMove.movedAway;
      },
    };
    deviceMove.onMovedAway = () =>
      void calls.later('onMovedAway', () => move.onMovedAway?.()).catch(this.failureOf(instance, 'onMovedAway'));
    return new Promise((end) => {
      openSends.add(end);
      const sending = calls.later('send', async () => check(await adapter.send(part, takeLate, move)));
      sending.then((outcome) => (openSends.delete(end) ? end(outcome) : late(outcome))).catch(() => undefined);
      calls.inTime('send', sending).catch((error: unknown) => {
        if (!openSends.delete(end)) return;
        this.started?.host.count('plugin-failure', error instanceof PluginTimeout ? 'send-timeout' : 'send');
        this.started?.warn({ err: error }, 'a plug-in failed to send');
        end({ type: 'unknown', reason: describeError(error), blame: 'unclear' });
      });
    });
  }

  revoke(address: string): void {
    const { adapter, calls, state } = this.instance;
    if (state === 'stopped') return;
    // A new instance has no sessions, so replacing the instance also ends the revoked device's session.
    calls.later('revoke', () => adapter.revoke?.(address)).catch(this.failureOf(this.instance, 'revoke'));
  }

  private encode(method: string, call: (adapter: Adapter) => unknown[] | undefined): unknown[] {
    const { adapter, calls } = this.instance;
    const parts = calls.now(method, () => call(adapter));
    calls.now(method, () => shapes.assertShape(shapes.parts, parts, 'the result'));
    return parts ?? [];
  }

  private async ask<Result>(
    method: string,
    shape: z.ZodType,
    call: (adapter: Adapter) => Promise<Result> | undefined,
  ): Promise<Result> {
    const { adapter, calls, state } = this.instance;
    if (state !== 'running') throw new Error(`the plug-in ${this.options.plugin} is not running`);
    return calls.timed(method, async () => shapes.checked(shape, await call(adapter), 'the result') as Result);
  }

  private newInstance(): Instance {
    const { plugin, timeoutMs } = this.options;
    let instance: Instance | undefined;
    const onUncaught = (cause: unknown): void => {
      const error = new Error(`the plug-in ${plugin} threw an error that nothing caught: ${describeError(cause)}`, {
        cause,
      });
      runAsGateway(() => this.failureOf(instance, 'uncaught')(error));
    };
    const calls = new PluginCalls({ plugin, onUncaught }, timeoutMs);
    const adapter = calls.now('create', this.create);
    calls.now('create', () => shapes.assertShape(shapes.adapter, adapter, 'the adapter'));
    instance = { adapter, calls, state: 'new', openSends: new Set() };
    return instance;
  }

  private async startInstance(host: AdapterHost): Promise<void> {
    const { instance } = this;
    const { adapter, calls } = instance;
    const isCurrent = (): boolean => instance.state !== 'stopped';
    // Nothing is sent before `start` has finished, even if the plug-in already reports its link as up.
    let reported: LinkState = { up: false, detail: `the plug-in ${this.options.plugin} has not reported its link` };
    const link = (state: LinkState): void => {
      reported = state;
      if (instance.state === 'running') host.link(state);
    };
    instance.state = 'starting';
    const starting = calls.later('start', () =>
      adapter.start(guardHost(host, { calls, isCurrent, link, counters: this.counters })),
    );
    // What a start opens after the instance was given up must be closed too.
    starting.then(() => (isCurrent() ? undefined : this.callStop(instance))).catch(() => undefined);
    await calls.inTime('start', starting).catch(this.failureOf(instance, 'start'));
    if (!isCurrent()) return;
    instance.state = 'running';
    this.runningSince = performance.now();
    host.link(reported);
  }

  /** Returns the handler for an error after which the instance cannot be trusted. */
  private failureOf(instance: Instance | undefined, cause: string): (error: unknown) => void {
    return (error) => {
      if (!this.started) return;
      const { host, warn } = this.started;
      if (instance !== this.instance || instance.state === 'stopped')
        return warn({ err: error }, 'a plug-in failed after it was stopped');
      void this.stopInstance();
      this.scheduleRestart(host, cause, error);
    };
  }

  private scheduleRestart(host: AdapterHost, cause: string, error: unknown): void {
    const { backoff } = this.options;
    if (performance.now() - this.runningSince > backoff.max) this.failures = 0;
    this.runningSince = Infinity;
    host.count('plugin-failure', cause);
    host.log.error({ err: error }, 'a plug-in failed, and will be started again');
    host.link({ up: false, detail: describeError(error) });
    const startAgain = async (): Promise<void> => {
      await this.stoppingInstance;
      if (this.isStopped) return;
      this.instance = this.newInstance();
      await this.startInstance(host);
    };
    this.restart = setTimeout(
      () => void startAgain().catch((next: unknown) => this.scheduleRestart(host, 'start', next)),
      backoffDelay(backoff, ++this.failures),
    );
  }

  private stopInstance(): Promise<void> {
    const { instance } = this;
    const needsStop = instance.state === 'starting' || instance.state === 'running';
    instance.state = 'stopped';
    if (needsStop) this.stoppingInstance = this.callStop(instance);
    return this.stoppingInstance;
  }

  private async callStop({ adapter, calls, openSends }: Instance): Promise<void> {
    const { plugin, timeoutMs } = this.options;
    try {
      await calls.timed('stop', () => adapter.stop(), Math.min(timeoutMs, longestStopMs));
    } catch (error) {
      this.started?.host.count('plugin-failure', 'stop');
      this.started?.host.log.error({ err: error }, 'a plug-in failed to stop');
    }
    // Let the answers that `stop` caused arrive first.
    await new Promise((resolve) => setImmediate(resolve));
    for (const end of openSends) end({ type: 'unknown', reason: `the plug-in ${plugin} stopped without an answer` });
    openSends.clear();
  }
}
