// The one place where the parts are wired together, started, changed by a reload, and stopped.

import { hostname } from 'node:os';
import { AdminServer } from '../admin/admin-server.ts';
import type { RunningNode } from '../admin/admin-gateway.ts';
import { setProxy } from '../common/http-dispatcher.ts';
import { type HttpListener, listenHttp, type RequestHandler } from '../common/http-listener.ts';
import type { Config } from '../config/load.ts';
import { builtinWith, conflictsOf, policyWith, usableApplications } from '../config/stored-applications.ts';
import { Gateway, queueIsNotConfigured } from '../core/runtime/gateway.ts';
import { describeError, type Log } from '../core/ports/log.ts';
import { decoderQueue, serverQueue } from '../core/model/message.ts';
import { isServerQueue } from '../core/devices/home-servers.ts';
import { PatternReview } from '../core/devices/pattern-review.ts';
import { isConfigured, type Policy } from '../core/model/policy.ts';
import type { ServerLink } from '../core/ports/server-link.ts';
import type { Store } from '../core/ports/store.ts';
import type { PeriodicTask } from '../core/runtime/periodic-task.ts';
import { DecoderTransport } from '../decoders/transport.ts';
import { verifyScripts } from '../decoders/verify.ts';
import { callbackRoot } from '../msgin5g/callback-routes.ts';
import { OutsideServer } from '../msgin5g/outside-server.ts';
import type { ApplicationSettings, BuiltinSettings } from '../server/accounts/settings.ts';
import { BuiltinServer, serverWideSettings } from '../server/builtin-server.ts';
import { sendsmsPath, speaksKannel } from '../server/frontends/kannel/settings.ts';
import { adminGatewayOf, adminUsersOf, runningNodeOf } from './admin-wiring.ts';
import { ApplicationWatch } from './application-watch.ts';
import { ChfLink } from './chf-link.ts';
import { createHttpApi } from './http-api.ts';
import { networkRulesOf } from './network-rules.ts';
import { numberPlansOf } from './number-spellings.ts';
import { openStore } from './open-store.ts';
import { OtherServers } from './other-servers.ts';
import { endRemovedParties, refuseNewClashes, warnOfClashes, watchRemovals } from './parties.ts';
import { UnnamedDevices } from './unnamed-devices.ts';
import { upgradeReporter } from './upgrade-progress.ts';
import { version } from './version.ts';

const fingerprint = (...settings: unknown[]): string => JSON.stringify(settings);

/** The settings that a reload cannot change. */
function fixedSettings({ gateway, http, admin, store, limits, proxy }: Config): Record<string, unknown> {
  return {
    proxy: proxy === 'environment',
    'gateway.id': gateway.id,
    'gateway.dataDir': gateway.dataDir,
    'gateway.nodeName': gateway.nodeName,
    'store.url': store.url,
    'store.tls': store.tls,
    'store.disk': store.disk,
    'http.listen': http.listen,
    'http.tls': http.tls,
    'admin.listen': admin.listen,
    'admin.tls': admin.tls,
    'limits.connections': limits.connections,
    'limits.requestTimeout': limits.requestTimeout,
    'limits.pluginTimeout': limits.pluginTimeout,
  };
}

const respondStarting: RequestHandler = (_, response) => {
  const problem = {
    status: 503,
    title: 'Service Unavailable',
    cause: 'NF_CONGESTION',
    detail: 'the gateway is starting',
  };
  response
    .writeHead(503, { 'content-type': 'application/problem+json', 'retry-after': '1' })
    .end(JSON.stringify(problem));
};

export class Daemon {
  readonly gateway: Gateway;
  readonly store: Store;
  config: Config;
  link: ServerLink | undefined;
  phase: 'starting' | 'running' | 'stopping' = 'starting';
  /** Set by the code that loaded the configuration file. */
  reloadFile: RunningNode['reload'] | undefined;
  private readonly log: Log;
  private readonly listeners: { http?: HttpListener; admin?: HttpListener } = {};
  private readonly admin: AdminServer;
  private readonly patternReview: PatternReview;
  private readonly applications: ApplicationWatch;
  private readonly leftovers: PeriodicTask;
  private readonly decoders: DecoderTransport;
  private readonly unnamedDevices: UnnamedDevices;
  private readonly otherServers: OtherServers;
  private readonly chf: ChfLink;
  private readonly handlers: Record<'http' | 'admin', RequestHandler>;
  /** The fingerprint of the settings of each running adapter and of the server link, by queue name. */
  private readonly running = new Map<string, string>();
  private changing: Promise<unknown> = Promise.resolve();
  private stopping: Promise<void> | undefined;

  private constructor(config: Config, store: Store, log: Log) {
    const { id: gatewayId, nodeName = `${hostname()}:${config.http.listen.port}` } = config.gateway;
    this.config = config;
    this.store = store;
    this.log = log;
    const callbackBase = (): string => this.publicUrl + callbackRoot;
    this.gateway = new Gateway(
      {
        store,
        log,
        gatewayId,
        node: { name: nodeName, version },
        callbackBase,
        onCount: (labels) => this.admin.metrics.adapterEvents.inc(labels),
      },
      config.policy,
    );
    this.decoders = new DecoderTransport({
      log,
      scripts: () => this.config.decoderScripts,
      count: (event, cause) => this.admin.metrics.adapterEvents.inc({ adapter: decoderQueue, event, cause }),
    });
    this.patternReview = new PatternReview(store, log);
    this.applications = new ApplicationWatch(store, log, () => this.readApplications());
    this.leftovers = watchRemovals(store, log);
    this.unnamedDevices = new UnnamedDevices(this.gateway, log, () =>
      this.serialized(() => this.syncDevices(this.config)),
    );
    this.otherServers = new OtherServers(this.gateway, log);
    this.chf = new ChfLink({
      gateway: this.gateway,
      gatewayId,
      log,
      count: (event) => this.admin.metrics.adapterEvents.inc({ adapter: '@chf', event, cause: '' }),
    });
    this.admin = new AdminServer(adminGatewayOf(this, log, runningNodeOf(this)), config.gateway.dataDir);
    this.handlers = { http: respondStarting, admin: this.admin.handle };
  }

  static async start(config: Config, log: Log): Promise<Daemon> {
    setProxy(config.proxy);
    const daemon = new Daemon(config, await openStore(config, upgradeReporter(log)), log);
    try {
      await daemon.applications.read();
      daemon.gateway.configure(daemon.policyFor(config));
      for (const name of ['admin', 'http'] as const) {
        const settings = {
          ...config[name],
          ...config.limits,
          // The repair costs each request about 10 µs, so only a gateway with Kannel's callers has it.
          lenientPath: () => (name === 'http' && daemon.mayServeKannel ? sendsmsPath : undefined),
          countRefusal: (cause: string) =>
            daemon.admin.metrics.adapterEvents.inc({ adapter: `@${name}`, event: 'refused', cause }),
        };
        daemon.listeners[name] = await listenHttp(
          name,
          settings,
          (request, response) => daemon.handlers[name](request, response),
          log,
        );
      }
      await daemon.syncParties(config);
      await daemon.warnOfDroppedQueues();
      await daemon.gateway.start();
      daemon.gateway.addTransport(decoderQueue, daemon.decoders);
      await daemon.apply(config);
      daemon.phase = 'running';
      daemon.applications.start();
      daemon.leftovers.runNow();
      return daemon;
    } catch (error) {
      await daemon.stop();
      throw error;
    }
  }

  get policy(): Policy {
    return this.gateway.policy;
  }

  get httpUrl(): string {
    return this.listeners.http?.url ?? '';
  }

  get adminUrl(): string {
    return this.listeners.admin?.url ?? '';
  }

  private get mayServeKannel(): boolean {
    const { link, phase } = this;
    return phase === 'starting' || (link instanceof BuiltinServer && link.applications.all.some(speaksKannel));
  }

  private get publicUrl(): string {
    return this.config.http.publicUrl ?? this.httpUrl.replace(/0\.0\.0\.0|\[::\]/, hostname());
  }

  /**
   * Restarts only the parts whose settings changed. If the reload fails, the previous configuration is applied again.
   */
  reload(next: Config): Promise<void> {
    return this.serialized(async () => {
      const before = this.config;
      if (this.phase !== 'running') throw new Error(`the gateway is ${this.phase}`);
      const [now, wanted] = [fixedSettings(before), fixedSettings(next)];
      const fixed = Object.keys(now).filter((key) => fingerprint(now[key]) !== fingerprint(wanted[key]));
      if (fixed.length > 0) throw new Error(`a change of ${fixed.join(' or ')} needs a restart`);
      await verifyScripts(next.decoderScripts, before.decoderScripts);
      this.refuseNewConflicts(next);
      await this.refuseDroppedQueues(next);
      await refuseNewClashes(this.store, this, { config: next, policy: this.policyFor(next) });
      await this.apply(next).catch(async (error: unknown) => {
        await this.apply(before);
        throw error;
      });
    });
  }

  /**
   * Reads the stored applications, and restarts only those that changed. Waits for the restart of the application
   * `changed` alone, because another application may take long to drain.
   */
  async readApplications(changed?: string): Promise<void> {
    await this.serialized(async () => {
      const { link, config, log } = this;
      if (this.phase !== 'running' || !(link instanceof BuiltinServer) || !(await this.applications.read())) return;
      const stored = this.storedApplications(config);
      this.gateway.configure(this.policyFor(config, stored));
      link
        .use(builtinWith(config, stored) as BuiltinSettings)
        .catch((error: unknown) => log.error({ err: error }, 'a stored application could not be started'));
    });
    if (changed !== undefined && this.link instanceof BuiltinServer) await this.link.settled(changed);
  }

  stop(): Promise<void> {
    return (this.stopping ??= this.drain());
  }

  private serialized(change: () => Promise<void>): Promise<void> {
    const changed = this.changing.then(change);
    this.changing = changed.catch(() => undefined);
    return changed;
  }

  private storedApplications(config: Config): ApplicationSettings[] {
    return usableApplications(this.applications.current, config, this.log);
  }

  private policyFor(config: Config, stored = this.storedApplications(config)): Policy {
    return policyWith(config, stored, this.applications.generations);
  }

  private async drain(): Promise<void> {
    const drainMs = this.config.gateway.drainTimeout;
    this.phase = 'stopping';
    await this.changing;
    await Promise.all([
      this.patternReview.stop(),
      this.applications.stop(),
      this.leftovers.stop(),
      this.unnamedDevices.stop(),
    ]);
    await Promise.all([
      this.listeners.http?.close(drainMs),
      this.gateway.stop(drainMs),
      this.stopServerLink(),
      this.otherServers.stop(),
      this.chf.stop(),
    ]);
    await this.listeners.admin?.close(1000);
    await Promise.all([this.admin.stop(), this.decoders.stop(), this.gateway.leave()]);
    await this.store.close();
  }

  /** Returns the queues that have pending messages but do not exist in `policy`. */
  private async droppedQueues(policy: Policy): Promise<{ queue: string; pending: number }[]> {
    return Object.entries((await this.store.stats({})).queues)
      .filter(([queue]) => !isConfigured(policy, queue))
      .map(([queue, states]) => ({ queue, pending: Object.values(states).reduce((sum, count) => sum + count, 0) }));
  }

  /**
   * Only warns, because stored data must never prevent a start. The messages wait until their queue is configured again
   * or until they expire.
   */
  private async warnOfDroppedQueues(): Promise<void> {
    for (const dropped of await this.droppedQueues(this.policy)) this.log.warn(dropped, queueIsNotConfigured);
  }

  /** A reload may not take a login, or the SMPP listener, from a stored application. */
  private refuseNewConflicts(next: Config): void {
    const [before, after] = [this.config, next].map((config) =>
      conflictsOf(this.storedApplications(config), config).map(({ id, reason }) => `${id}, where ${reason}`),
    );
    const added = after?.find((conflict) => !before?.includes(conflict));
    if (added !== undefined) throw new Error(`the configuration conflicts with the stored application ${added}`);
  }

  private async refuseDroppedQueues(next: Config): Promise<void> {
    for (const { queue, pending } of await this.droppedQueues(this.policyFor(next))) {
      if (!Object.hasOwn(this.policy.queues, queue)) continue;
      const owner = isServerQueue(queue) ? 'the' : "the built-in server's";
      const what = queue.startsWith('@') ? `${owner} ${queue.slice(1)}` : `the adapter ${queue}`;
      throw new Error(
        `the configuration drops ${what}, which has ${pending} messages pending; put it back until they end, or run: cancel --queue '${queue}'`,
      );
    }
  }

  private async apply(config: Config): Promise<void> {
    const { gateway, log } = this;
    this.config = config;
    const stored = this.storedApplications(config);
    gateway.configure(this.policyFor(config, stored));
    gateway.patterns = config.patterns;
    gateway.networkRules = networkRulesOf(config);
    for (const warning of config.warnings) log.warn({}, warning);
    await this.applyAdapters(config);
    await this.applyServerLink(config, builtinWith(config, stored));
    await this.otherServers.use(config, this.publicUrl);
    // A removal cannot be undone, so it comes after every step that could cause the reload to be rolled back.
    if (this.phase !== 'starting') await this.syncParties(config);
    await this.chf.use(config);
    await this.patternReview.use(config.patterns, config.limits.history);
    const server = this.link instanceof BuiltinServer ? this.link : undefined;
    this.handlers.http = createHttpApi(config, { gateway, server, log });
    this.admin.setUsers(adminUsersOf(config));
    this.unnamedDevices.use(config);
  }

  /** Ends what belongs to the devices, applications, gateways and peers that the file has lost. */
  private async syncParties(config: Config): Promise<void> {
    await this.syncDevices(config);
    const ended = await endRemovedParties(this.store, config);
    if (ended.length > 0) {
      await this.applications.readGenerations(ended);
      this.gateway.configure(this.policyFor(config));
    }
    await warnOfClashes(this.store, this.policy, this.log);
  }

  private async syncDevices(config: Config): Promise<void> {
    const conflicts = await this.store.syncDevices({ devices: await this.unnamedDevices.devices(config) });
    if (conflicts.length > 0) throw new Error(conflicts.join('\n'));
  }

  private async applyAdapters({ adapters, pluginPaths, gateway: { drainTimeout } }: Config): Promise<void> {
    const wanted = new Map(
      [...adapters].map(([name, { type, settings }]) => [
        name,
        fingerprint(pluginPaths.get(type.type) ?? type.type, settings, this.publicUrl),
      ]),
    );
    const outdated = [...this.running].filter(
      ([name, settingsKey]) => name !== serverQueue && wanted.get(name) !== settingsKey,
    );
    await Promise.all(outdated.map(([name]) => this.gateway.removeQueue(name, drainTimeout)));
    for (const [name] of outdated) this.running.delete(name);
    for (const [name, { type, settings }] of adapters) {
      if (this.running.has(name)) continue;
      const settingsKey = wanted.get(name) ?? '';
      await this.gateway.addAdapter(name, type.create(name, settings), settingsKey).catch(async (error: unknown) => {
        await this.gateway.removeQueue(name, drainTimeout).catch(() => undefined);
        throw new Error(`adapters.${name}: ${describeError(error)}`);
      });
      this.running.set(name, settingsKey);
      if (this.phase === 'running') this.log.info({ adapter: name }, 'adapter started');
    }
  }

  private async applyServerLink(
    { server, segmentation, gateway: { id: gatewayId, drainTimeout: drainMs } }: Config,
    builtin: BuiltinSettings | undefined,
  ): Promise<void> {
    const { gateway, log, publicUrl } = this;
    const outside = { ...server, others: gateway.policy.otherServers };
    const settingsKey = fingerprint(builtin ? serverWideSettings(builtin) : outside, segmentation, publicUrl);
    if (this.running.get(serverQueue) === settingsKey)
      return builtin && this.link instanceof BuiltinServer ? this.link.use(builtin) : undefined;
    await this.stopServerLink();
    const shared = { gateway, gatewayId, publicUrl, segmentation, log };
    this.link = builtin
      ? new BuiltinServer({
          ...shared,
          settings: builtin,
          drainMs,
          numberPlans: () => numberPlansOf(this.config),
          count: (labels) => this.admin.metrics.adapterEvents.inc(labels),
        })
      : new OutsideServer({ ...shared, settings: { ...server, url: server.url ?? '' } });
    gateway.addTransport(serverQueue, this.link);
    await this.link.start();
    this.running.set(serverQueue, settingsKey);
  }

  private async stopServerLink(): Promise<void> {
    this.running.delete(serverQueue);
    await this.gateway.removeQueue(serverQueue, this.config.gateway.drainTimeout);
    await this.link?.stop();
  }
}
