// The faults that a run draws from. Each undoes itself before it resolves.

import { rmSync } from 'node:fs';
import { constants } from 'node:os';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import type { SimulatedBroker } from '../../src/demo/broker.ts';
import type { Network } from '../../src/demo/networks.ts';
import type { Postgres } from '../support/postgres.ts';
import { ask, type Cluster, type Node } from './cluster.ts';
import type { Interposer } from './interposer.ts';
import type { Ledger } from './ledger.ts';
import type { OtherServers } from './other-servers.ts';
import { postMessage } from './traffic.ts';
import type { Mood, UnsteadyServer } from './unsteady-server.ts';

export interface Scene {
  cluster: Cluster;
  networks: Network<string>[];
  server: UnsteadyServer;
  others?: OtherServers;
  /** With the built-in server: an application's broker, which fails together with the server and the links. */
  broker?: SimulatedBroker;
  ledger: Ledger;
  interposer: Interposer;
  postgres?: Postgres;
  /** From 0 up to, but without, `limit`. */
  random: (limit: number) => number;
}

export type Fault = (scene: Scene, node: Node) => Promise<void>;

/** Longer than a node's lease, so that the others take its work. */
const beyondLeaseMs = 12_000;

async function restart({ cluster }: Scene, node: Node, whileDown: () => unknown): Promise<void> {
  await node.process.stop('SIGKILL');
  cluster.takeOutOfService(node);
  await whileDown();
  await node.process.start();
  node.inService = true;
}

async function expectRefusal({ ledger, networks, cluster }: Scene, node: Node, why: string): Promise<void> {
  const id = ledger.open({ isUplink: false, maxArrivals: Infinity });
  const to = networks[0]?.recipients[0] ?? { addrType: 'UE', addr: '' };
  const answers = [await postMessage(`http://127.0.0.1:${node.ports.http}`, to, id, id, {}, cluster.builtin)];
  for (const path of ['/readyz', '/healthz']) answers.push((await ask(node, path)).status);
  if (answers.join() === '503,503,200') return;
  ledger.violations.push(`with ${why}, a message, /readyz and /healthz were answered ${answers.join(', ')}`);
}

const failingDisk =
  (failure: 'writeErrno' | 'syncErrno', code: 'ENOSPC' | 'EIO'): Fault =>
  async (scene, node) => {
    scene.interposer.set({ [failure]: constants.errno[code] });
    await delay(500 + scene.random(1500));
    await expectRefusal(scene, node, `a disk that answers ${code}`);
    scene.interposer.set({ [failure]: 0 });
  };

const serverIs =
  (mood: Mood): Fault =>
  async ({ server, others, broker, random }) => {
    const absentBroker = mood === 'absent' ? broker : undefined;
    await Promise.all([server.setMood(mood), others?.west.setMood(mood), absentBroker?.stop()]);
    await delay(1000 + random(1500));
    await Promise.all([server.setMood('well'), others?.west.setMood('well'), absentBroker?.start()]);
  };

const links =
  (kind: 'cut' | 'stall'): Fault =>
  async ({ networks, broker, random }) => {
    const ms = kind === 'cut' ? 0 : 1000 + random(2000);
    for (const { simulator } of networks) simulator.disrupt(kind, ms);
    broker?.stall();
    await delay(ms);
    broker?.cutConnections();
  };

async function droppedLogLines({ adminUrl }: Node): Promise<number> {
  const response = await fetch(`${adminUrl}/metrics`, { signal: AbortSignal.timeout(30_000) });
  return Number(/^msgin5g_log_lines_dropped_total (\d+)/m.exec(await response.text())?.[1]);
}

const fullLogDisk: Fault = async (scene, node) => {
  const before = await droppedLogLines(node);
  scene.interposer.set({ logErrno: constants.errno.ENOSPC });
  // A reload writes to the log.
  node.process.signal('SIGHUP');
  await delay(500 + scene.random(1000));
  const deadline = performance.now() + 30_000;
  let dropped = await droppedLogLines(node);
  for (; dropped === before && performance.now() < deadline; dropped = await droppedLogLines(node)) await delay(100);
  if (!(dropped > before)) scene.ledger.violations.push('with a full log disk, no dropped line was counted');
  scene.interposer.set({ logErrno: 0 });
};

const onEitherStore: Record<string, Fault> = {
  SIGKILL: (scene, node) => restart(scene, node, () => delay(scene.random(500))),
  'links cut': links('cut'),
  'links half open': links('stall'),
  'server slow': serverIs('slow'),
  'server failing': serverIs('failing'),
  'server absent': serverIs('absent'),
  'log disk full': fullLogDisk,
  async 'clock jump'({ interposer, random }) {
    interposer.set({ clockSeconds: random(2) === 0 ? 7200 : -7200 });
    await delay(1500);
    interposer.set({ clockSeconds: 0 });
  },
};

export const singleNodeFaults: Record<string, Fault> = {
  ...onEitherStore,
  'disk full': failingDisk('writeErrno', 'ENOSPC'),
  'write errors': failingDisk('writeErrno', 'EIO'),
  'sync errors': failingDisk('syncErrno', 'EIO'),
};

export const clusterFaults: Record<string, Fault> = {
  ...onEitherStore,
  async 'node paused'(scene, node) {
    const { cluster } = scene;
    // Devices that are logging in just then give up on the node, which reads their logins when it wakes.
    await links('cut')(scene, node);
    await delay(scene.random(600));
    node.process.signal('SIGSTOP');
    await delay(2000);
    cluster.takeOutOfService(node);
    await delay(beyondLeaseMs - 2000);
    node.process.signal('SIGCONT');
    node.inService = true;
  },
  async 'database restarted'(scene, node) {
    await scene.postgres?.crash();
    await expectRefusal(scene, node, 'the database away');
    await delay(scene.random(2) === 0 ? 1000 : beyondLeaseMs);
    await scene.postgres?.start();
  },
};

/** What a power cut does to a store that acknowledges before it syncs: the latest commits are gone. */
export const sabotage: Record<string, Fault> = {
  'log lost': (scene, node) => restart(scene, node, () => rmSync(join(node.dataDir, 'gateway.db-wal'))),
};
