// Prometheus metrics. Every label takes its values from the configuration or from a fixed list, never from traffic.

import { collectDefaultMetrics, Counter, Gauge, Histogram, Registry } from 'prom-client';
import { within } from '../core/util/deadline.ts';
import { isServerQueue } from '../core/devices/home-servers.ts';
import { openStates } from '../core/model/message.ts';
import { serviceStates } from '../core/runtime/services.ts';
import type { Stats, StoreEvent } from '../core/ports/store.ts';
import { type AdminGateway, notReadyBecause } from './admin-gateway.ts';
import { addResourceMetrics } from './resources.ts';
import { countSetAside } from '../core/runtime/set-aside-count.ts';
import { failingTasks } from '../core/runtime/failing-tasks.ts';

const latencyBuckets = [0.005, 0.025, 0.1, 0.25, 0.5, 1, 5, 30, 300, 3600, 86_400];

const statsTimeoutMs = 3000;

let processMetrics: Registry | undefined;

/** The default metrics observe the process until it exits, so they are set up only once. */
function metricsOfProcess(): Registry {
  if (!processMetrics)
    collectDefaultMetrics({ register: (processMetrics = new Registry()), eventLoopMonitoringPrecision: 100 });
  return processMetrics;
}

export class Metrics {
  readonly registry = new Registry();
  private readonly gateway: AdminGateway;
  private readonly accepted = this.counter('messages_accepted_total', 'Messages stored.', ['kind', 'queue']);
  private readonly finished = this.counter('messages_finished_total', 'Final outcomes.', [
    'kind',
    'queue',
    'state',
    'code',
  ]);
  private readonly deliveryTime = new Histogram({
    ...this.named('delivery_seconds', "The time from a message's acceptance to its delivery.", ['kind', 'queue']),
    buckets: latencyBuckets,
  });
  private readonly dropped = this.counter('dropped_total', 'Dead letters dropped because their limit was reached.', [
    'queue',
    'cause',
  ]);
  readonly adapterEvents = this.counter(
    'adapter_events_total',
    'Events that adapters and listeners count, such as refusals.',
    ['adapter', 'event', 'cause'],
  );
  private readonly commits = this.counter('store_commits_total', 'Synced commits.');
  private readonly roundTrips = this.counter('store_round_trips_total', 'Round trips to PostgreSQL.');
  private readonly ready = this.gauge('ready', '1 while /readyz answers 200.');
  private readonly storeUp = this.gauge('store_up', '1 while the store can write.');
  private readonly linkUp = this.gauge('link_up', "1 while an adapter's or the server's link is up.", ['queue']);
  private readonly destinationUp = this.gauge(
    'destination_up',
    "1 while a queue's destination takes messages from this node.",
    ['queue'],
  );
  private readonly serviceUp = this.gauge('service_up', '1 while an outside service, such as a CHF or CAPIF, works.', [
    'service',
  ]);
  private readonly failingFlows = this.gauge(
    'flows_failing',
    'Applications behind the outside server that accept no messages.',
    ['queue'],
  );
  private readonly oldest = this.gauge(
    'oldest_open_seconds',
    "The age of a queue's oldest message without a final outcome.",
    ['queue'],
  );
  private readonly open = this.gauge('messages_open', 'Messages without a final outcome, on all nodes.', [
    'queue',
    'state',
  ]);
  private readonly paused = this.gauge('queue_paused', '1 while an operator has paused the queue.', ['queue']);
  private readonly reconcileTasks = this.gauge(
    'duties_pending',
    'Registrations and NIDD configurations that the gateway has yet to make.',
    ['kind'],
  );
  private readonly devices = this.gauge('devices', 'Stored devices.');
  private readonly deviceStates = {
    online: this.gauge('devices_online', 'Devices that are connected.'),
    asleep: this.gauge('devices_asleep', 'Devices that are away as planned, and are expected back.'),
    silent: this.gauge('devices_silent', 'Devices that have not been heard for their `silentAfter`.'),
  };
  private readonly jobs = this.gauge(
    'jobs',
    'Jobs that have not ended: `active` (running or scheduled), or `paused`.',
    ['state'],
  );
  private readonly jobRecipients = this.gauge(
    'job_recipients_waiting',
    'Recipients whose message a job has yet to make.',
  );
  private readonly deadLetters = this.gauge('dead_letters', 'Dead letters in the store.');
  private readonly setAside = this.gauge('rows_set_aside', 'Rows that could not be read, until they are dropped.');
  private readonly failingTasks = this.gauge('tasks_failing', "This node's background tasks that keep failing.");
  private readonly reassemblies = this.gauge('reassemblies', 'Long messages of which only some parts have arrived.');
  private readonly nodes = this.gauge('nodes', 'Running nodes.');

  constructor(gateway: AdminGateway) {
    this.gateway = gateway;
    metricsOfProcess();
    addResourceMetrics(this.registry, gateway.store);
  }

  record(event: StoreEvent): void {
    if (event.type === 'dropped') return this.dropped.inc({ queue: event.queue, cause: event.cause });
    if (!('kind' in event)) return;
    const { kind, queue } = event;
    if (event.type === 'accepted') return this.accepted.inc({ kind, queue }, event.count);
    this.finished.inc({ kind, queue, state: event.state, code: event.code ?? '' }, event.tookMs.length);
    if (event.state === 'delivered')
      for (const ms of event.tookMs) this.deliveryTime.observe({ kind, queue }, ms / 1000);
  }

  async render(): Promise<string> {
    const { store, node } = this.gateway;
    // Metrics matter most when the store is unavailable, so do not fail then. The store's gauges keep their last
    // values.
    const stats = store.trouble === undefined ? this.readStore() : undefined;
    if (stats)
      await within(
        statsTimeoutMs,
        stats.catch(() => undefined),
      );
    this.ready.set(Number(notReadyBecause(this.gateway).length === 0));
    this.storeUp.set(Number(store.trouble === undefined));
    this.failingTasks.set(failingTasks().length);
    this.linkUp.reset();
    const links = node ? { ...node.adapterLinks(), ...node.serverLinks() } : {};
    for (const [queue, { up }] of Object.entries<{ up: boolean }>(links)) this.linkUp.set({ queue }, Number(up));
    for (const gauge of [this.destinationUp, this.failingFlows]) gauge.reset();
    for (const [queue, { state, flows = [] }] of Object.entries(node?.health() ?? {})) {
      this.destinationUp.set({ queue }, Number(state === 'up'));
      if (isServerQueue(queue)) this.failingFlows.set({ queue }, flows.length);
    }
    const { commits, roundTrips } = store.effort();
    for (const [counter, total] of [
      [this.commits, commits],
      [this.roundTrips, roundTrips],
    ] as const) {
      counter.reset();
      counter.inc(total);
    }
    return Registry.merge([this.registry, metricsOfProcess()]).metrics();
  }

  private async readStore(): Promise<void> {
    const { store } = this.gateway;
    const [stats, services] = await Promise.all([store.stats({}), serviceStates(store)]);
    this.count(stats);
    this.setAside.set(await countSetAside(store));
    const states = await store.countDeviceStates({});
    for (const state of ['online', 'asleep', 'silent'] as const) this.deviceStates[state].set(states[state]);
    const jobs = await store.countJobs({});
    for (const state of ['active', 'paused'] as const) this.jobs.set({ state }, jobs[state]);
    this.jobRecipients.set(jobs.waiting);
    this.serviceUp.reset();
    for (const { name: service, up } of services) this.serviceUp.set({ service }, Number(up));
  }

  private count(stats: Stats): void {
    for (const gauge of [this.open, this.paused, this.reconcileTasks, this.oldest]) gauge.reset();
    for (const queue of new Set([...Object.keys(this.gateway.policy().queues), ...Object.keys(stats.queues)])) {
      this.oldest.set({ queue }, Math.max(0, Date.now() - (stats.oldest[queue] ?? Infinity)) / 1000);
      this.paused.set({ queue }, Number(stats.paused.includes(queue)));
      for (const state of openStates) this.open.set({ queue, state }, stats.queues[queue]?.[state] ?? 0);
    }
    for (const [kind, pending] of Object.entries(stats.pendingReconcileTasks))
      this.reconcileTasks.set({ kind }, pending);
    this.devices.set(stats.devices);
    this.deadLetters.set(stats.deadLetters);
    this.reassemblies.set(stats.reassemblies);
    this.nodes.set(stats.nodes.length);
  }

  private named(
    name: string,
    help: string,
    labelNames: string[],
  ): ConstructorParameters<typeof Counter>[0] & { collect?: undefined } {
    return { name: `msgin5g_${name}`, help, labelNames, registers: [this.registry] };
  }

  private counter(name: string, help: string, labels: string[] = []): Counter {
    return new Counter(this.named(name, help, labels));
  }

  private gauge(name: string, help: string, labels: string[] = []): Gauge {
    return new Gauge(this.named(name, help, labels));
  }
}
