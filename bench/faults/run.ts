// A fault run: traffic over every adapter, one fault after another, and then the ledger's verdict.
// The seed fixes the faults, their order and their lengths; where they hit the traffic is up to the machine.

import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import type { StatusView } from '../../src/admin/views.ts';
import { within } from '../../src/core/util/deadline.ts';
import { freePort } from '../../src/demo/free-port.ts';
import { createNetwork, type Network, networkNames } from '../../src/demo/networks.ts';
import { startPostgres } from '../support/postgres.ts';
import { seeded } from '../support/seeded.ts';
import { Applications } from './applications.ts';
import { Billing } from './billing.ts';
import { Campaigns } from './campaigns.ts';
import { createCentreNetwork } from './centre-network.ts';
import { ask, Cluster } from './cluster.ts';
import { clusterFaults, sabotage, type Scene, singleNodeFaults } from './faults.ts';
import type { EventLedger } from './events.ts';
import { Interposer } from './interposer.ts';
import { Ledger, type Totals } from './ledger.ts';
import { OtherServers } from './other-servers.ts';
import { sendTraffic } from './traffic.ts';
import { UnsteadyServer } from './unsteady-server.ts';
import { restoreBackup } from './restore.ts';

export interface RunOptions {
  seed: number;
  /** A round has each fault once, and SIGKILL three times. */
  rounds: number;
  /** More than one run on PostgreSQL. */
  nodes: number;
  /** Runs the built-in server, with the unsteady one as its applications, and adds native clients on a lossy path. */
  builtin?: boolean;
  /** Without `builtin`: shares the devices and the messages among three outside servers. */
  otherServers?: boolean;
  /** The share of the full rate at which messages are sent. By default, 1. */
  load?: number;
  /** Breaks durability on purpose, to show that the run notices. */
  sabotaged?: boolean;
  say?: (line: string) => void;
}

export interface Verdict extends Totals {
  faults: number;
  jobs: number;
  /** With the built-in server: the device events that an application got. */
  events?: number;
  violations: string[];
}

const devicesOfEachKind = 6;
const patienceMs = 120_000;

/** The next fault would hide a stall, since it makes devices connect again. Returns whether all came to its end. */
async function catchesUp({ ledger }: Scene, fault: string): Promise<boolean> {
  // What is acknowledged just after a fault may be the first to meet what it left behind.
  await delay(1000);
  const deadline = performance.now() + patienceMs;
  let owed = ledger.outstanding();
  for (; owed.length > 0 && performance.now() < deadline; owed = ledger.outstanding(owed)) await delay(100);
  if (owed.length > 0) ledger.violations.push(`after "${fault}", ${owed.length} messages stood still, from ${owed[0]}`);
  return owed.length === 0;
}

async function inflict(scene: Scene, { rounds, nodes, sabotaged, say }: RunOptions): Promise<number> {
  const { random, cluster } = scene;
  const faults = sabotaged ? sabotage : nodes > 1 ? clusterFaults : singleNodeFaults;
  let count = 0;
  for (let round = 0; round < rounds; round++) {
    const names = sabotaged ? Object.keys(faults) : [...Object.keys(faults), 'SIGKILL', 'SIGKILL'];
    for (; names.length > 0; count++) {
      const [name = ''] = names.splice(random(names.length), 1);
      const node = cluster.nodes[random(nodes)];
      await delay(500 + random(1500));
      say?.(`round ${round + 1}: ${name}`);
      const ended = cluster.nodes.find(({ process }) => !process.isRunning);
      if (ended) throw new Error(`a node ended by itself:\n${ended.process.log.join('\n')}`);
      if (node) await faults[name]?.(scene, node);
      // Half of the faults hit a gateway that is still recovering from the last.
      if (!sabotaged && random(2) === 0 && !(await catchesUp(scene, name))) return count + 1;
    }
  }
  return count;
}

/**
 * Waits until the gateway has nothing left to do. What the ledger still misses then will never come. Sabotage also
 * takes away stored receipts, so a sabotaged run does not wait for the messages that await a receipt.
 */
async function untilIdle({ cluster: { nodes }, ledger }: Scene, sabotaged = false): Promise<void> {
  const deadline = performance.now() + patienceMs;
  for (let busy: string[] = []; ; await delay(200)) {
    if (performance.now() > deadline)
      return void ledger.violations.push(`the gateway did not recover: ${busy.join('; ')}`);
    const views = await Promise.all(
      nodes.map(async (node) => (await ask(node, '/api/v1/status')).body as Partial<StatusView>),
    );
    busy = views.flatMap(({ problems = ['no status'], queues = [] }) => [
      ...problems,
      ...queues
        .filter((queue) => queue.queued + queue.held + (sabotaged ? 0 : queue.submitted) > 0)
        .map((queue) => JSON.stringify(queue)),
    ]);
    if (busy.length === 0) return;
  }
}

/** Every device with a connection is there before the faults and after them, so its last event must say so. */
async function checkLastEvents({ networks, ledger }: Scene, events: EventLedger): Promise<void> {
  const connected = networks
    .filter(({ name }) => ['things', 'meters', 'clients'].includes(name))
    .flatMap(({ recipients }) => recipients.map(({ addr }) => addr));
  const deadline = performance.now() + patienceMs;
  while (events.misreported(connected).length > 0 && performance.now() < deadline) await delay(100);
  for (const id of events.misreported(connected)) ledger.violations.push(`the last event of ${id} is not true`);
}

async function explain({ cluster, ledger }: Scene, say: (line: string) => void): Promise<void> {
  const [node] = cluster.nodes;
  for (const id of ledger.violations.flatMap((text) => /down-\d+/.exec(text) ?? []).slice(0, 3)) {
    if (node) say(JSON.stringify((await ask(node, `/api/v1/messages?msgId=${id}`)).body));
  }
}

export async function faultRun(options: RunOptions): Promise<Verdict> {
  const directory = mkdtempSync(join(tmpdir(), 'msgin5g-faults-'));
  const [ledger, cluster, interposer] = [new Ledger(), new Cluster(), new Interposer(directory)];
  const server = new UnsteadyServer(ledger, await freePort());
  const others = options.otherServers ? await OtherServers.create(ledger) : undefined;
  const applications = options.builtin ? new Applications(ledger, server.url, await freePort()) : undefined;
  const postgres = options.nodes > 1 ? await startPostgres() : undefined;
  const networks: Network<string>[] = [];
  const broker = applications?.byBroker.broker;
  const eventLedgers = applications ? [applications.events, applications.byBroker.events] : [];
  const scene: Scene = {
    cluster,
    networks,
    server,
    others,
    broker,
    ledger,
    interposer,
    postgres,
    random: seeded(options.seed),
  };
  const [stopping, abandoned] = [new AbortController(), new AbortController()];
  try {
    for (const name of networkNames)
      networks.push(await createNetwork(name, devicesOfEachKind, (_, text) => ledger.arrive(text)));
    if (options.builtin)
      networks.push(
        await createNetwork('clients', devicesOfEachKind, (_, text) => ledger.arrive(text), { lossy: true }),
      );
    networks.push(await createCentreNetwork(devicesOfEachKind, (text) => ledger.arrive(text)));
    await Promise.all([server.setMood('well'), others?.west.setMood('well'), broker?.start()]);
    await cluster.start({
      directory,
      size: options.nodes,
      networks,
      serverUrl: server.url,
      otherServers: others?.shareOut(networks),
      builtin: options.builtin,
      moreApplications: applications?.settings,
      storeUrl: postgres?.url,
      env: interposer.env,
    });
    for (const { simulator } of networks) simulator.setGatewayUrl?.(cluster.url);
    await Promise.all(networks.map(({ simulator }) => simulator.start()));
    if (cluster.partner) applications?.start(cluster.url, cluster.smppPort, cluster.partner.application);
    const billing = new Billing(cluster, ledger);
    const billed = billing.follow(stopping.signal);
    const signals = { stopping: stopping.signal, abandoned: abandoned.signal };
    const traffic = sendTraffic(
      { url: cluster.url, builtin: cluster.builtin, networks, ledger, applications, others, load: options.load },
      signals,
    ).catch((error: unknown) => ledger.violations.push(String(error)));
    const campaigns = new Campaigns(scene, abandoned.signal);
    const jobs = campaigns.run(stopping.signal).catch((error: unknown) => ledger.violations.push(String(error)));
    for (const events of eventLedgers) await checkLastEvents(scene, events);
    const faults = await inflict(scene, options);
    if (!options.sabotaged) await catchesUp(scene, 'the last fault');
    options.say?.('at the end: the lasting faults stop');
    ledger.obstructs = false;
    await others?.dead.setMood('well');
    stopping.abort();
    if (!(await within(patienceMs, traffic))) ledger.violations.push('the gateway never acknowledged some messages');
    if (!(await within(patienceMs, jobs)))
      ledger.violations.push(`a job never ended: ${JSON.stringify(campaigns.lastSeen)}`);
    await untilIdle(scene, options.sabotaged);
    if (cluster.partner && !options.sabotaged) await catchesUp(scene, 'the end of the lasting faults');
    for (const events of eventLedgers) {
      if (!options.sabotaged) await checkLastEvents(scene, events);
      events.close();
    }
    await billed.then(() => billing.close());
    if (!options.sabotaged) {
      options.say?.('at the end: restore');
      const settle = (): Promise<void> => untilIdle(scene).then(() => billing.close());
      await restoreBackup(scene, settle);
      await settle();
      if (billing.restores !== 1)
        ledger.violations.push(`billing was told of ${billing.restores} restores, and there was one`);
    }
    applications?.close();
    ledger.violations.push(...(others?.misregistered(server) ?? []));
    const totals = ledger.close();
    if (options.say) await explain(scene, options.say);
    return {
      ...totals,
      faults,
      jobs: campaigns.count,
      events: applications?.events.count,
      violations: [...ledger.violations],
    };
  } finally {
    stopping.abort();
    abandoned.abort();
    applications?.stop();
    await cluster.stop();
    await Promise.all([
      ...[server, others?.west, others?.dead].map(async (one) => one?.setMood('absent')),
      broker?.stop(),
      postgres?.stop(),
      ...networks.map(({ simulator }) => simulator.stop()),
    ]);
    rmSync(directory, { recursive: true, force: true });
  }
}
