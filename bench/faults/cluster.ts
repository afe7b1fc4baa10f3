// The gateway under test: one process on SQLite, or several on PostgreSQL, behind load balancers either way.

import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { applicationId } from '../../src/demo/application.ts';
import { freePort } from '../../src/demo/free-port.ts';
import { type Network, settingsFor } from '../../src/demo/networks.ts';
import { type Partner, preparePartner } from '../../src/demo/partner.ts';
import { GatewayProcess, writeConfig } from '../support/gateway-process.ts';
import { uplinkSettingsOf } from './applications.ts';
import { type Balancer, balanceTcp, balanceUdp } from './balancers.ts';
import { writeDecoder } from './broker.ts';
import { muteDevice, offlineDelay } from './events.ts';

export const adminToken = 'fault-run';

/** The default of `retry.unknownResends`, which bounds how often a device may see a message again. */
export const unknownResends = 2;

const listeners = ['http', 'things', 'meters', 'bootstrap', 'clients'] as const;

/** Only waits are shortened, so that a short run sees many retries. */
const retry = { initial: '50ms', max: '1s', unknownDelay: '500ms' };

export const deadApplicationId = 'dead@example.net';

const application = { addrType: 'AS', addr: applicationId };

/** For the built-in server. */
export const tokenOf = (id: string): string => id.replace('@', '-');

export interface Node {
  process: GatewayProcess;
  dataDir: string;
  adminUrl: string;
  ports: Record<(typeof listeners)[number] | 'smpp', number>;
  inService: boolean;
}

export interface ClusterOptions {
  directory: string;
  size: number;
  networks: Network<string>[];
  /** With `builtin`, it stands for that server's applications. */
  serverUrl: string;
  /** The entries of `server.others`. */
  otherServers?: object[];
  builtin?: boolean;
  /** The settings of more applications, among them those that `uplinkSettingsOf` names. */
  moreApplications?: object[];
  storeUrl?: string;
  env: NodeJS.ProcessEnv;
}

export class Cluster {
  readonly nodes: Node[] = [];
  url = '';
  smppPort = 0;
  builtin = false;
  /** With `moreApplications`: a peer server, which suffers no faults of its own. */
  partner: (Partner & { process: GatewayProcess }) | undefined;
  private readonly balancers: Balancer[] = [];
  private turn = 0;

  async start({
    directory,
    size,
    networks,
    serverUrl,
    otherServers,
    builtin = false,
    moreApplications = [],
    storeUrl,
    env,
  }: ClusterOptions): Promise<void> {
    const applications = [applicationId, deadApplicationId].map((id) => ({
      id,
      token: tokenOf(id),
      targetUri: serverUrl,
      reports: 'automatic',
    }));
    this.builtin = builtin;
    const { adapters, devices: plainDevices } = settingsFor(networks);
    const decoder = writeDecoder(directory);
    // Order holds for each application, so no uplink may go to the dead one as a reply.
    const devices = plainDevices.map((device) => {
      const network = networks.find(({ name }) => name === device.routes[0]?.adapter);
      const index = network?.recipients.findIndex(({ addr }) => addr === device.id) ?? 0;
      const own = moreApplications.length > 0 && network ? uplinkSettingsOf(network.name, index, decoder) : undefined;
      return builtin ? { ...device, uplink: application, ...own } : device;
    });
    const front = await freePort();
    this.url = `http://127.0.0.1:${front}`;
    if (moreApplications.length > 0) await this.startPartner(join(directory, 'partner'));
    const peers = this.partner && [this.partner.peerEntry];
    for (let index = 0; index < size; index++) {
      const ports = {
        http: await freePort(),
        smpp: await freePort(),
        things: await freePort(),
        meters: await freePort(),
        bootstrap: await freePort(),
        clients: await freePort(),
      };
      const listening = (name: keyof typeof ports): object => ({
        ...adapters[name],
        listen: `127.0.0.1:${ports[name]}`,
      });
      const [dataDir, admin] = [join(directory, `node-${index}`), `127.0.0.1:${await freePort()}`];
      mkdirSync(dataDir);
      const file = writeConfig(dataDir, {
        gateway: { id: 'mgw@example.net', dataDir, nodeName: `node-${index}` },
        http: { ...listening('http'), publicUrl: this.url },
        admin: { listen: admin, token: adminToken },
        server: builtin
          ? {
              builtin: {
                applications: [...applications, ...moreApplications],
                smpp: listening('smpp'),
                peers,
                offlineDelay,
                timeout: '1s',
              },
            }
          : { url: serverUrl, others: otherServers, timeout: '1s' },
        store: { url: storeUrl },
        adapters: {
          ...adapters,
          things: listening('things'),
          ...(adapters.clients && { clients: listening('clients') }),
          meters: {
            ...listening('meters'),
            bootstrap: { ...listening('bootstrap'), uri: `coap://${String(adapters.meters?.listen)}` },
          },
        },
        devices: builtin ? [...devices, muteDevice] : devices,
        uplink: { recipients: [applicationId], default: application },
        charging: {},
        retry,
      });
      this.nodes.push({
        process: new GatewayProcess(file, { env }),
        dataDir,
        adminUrl: `http://${admin}`,
        ports,
        inService: true,
      });
    }
    for (const name of listeners) {
      if (name === 'clients' && !adapters.clients) continue;
      const { listen } = ((name === 'bootstrap' ? adapters.meters?.bootstrap : adapters[name]) ?? {}) as {
        listen?: string;
      };
      const port = name === 'http' ? front : Number(listen?.split(':')[1]);
      this.balancers.push(
        await (name === 'http' || name === 'things' ? balanceTcp : balanceUdp)(port, () => this.pick(name)),
      );
    }
    this.smppPort = await freePort();
    this.balancers.push(await balanceTcp(this.smppPort, () => this.pick('smpp')));
    await Promise.all(this.nodes.map((node) => node.process.start()));
  }

  takeOutOfService(node: Node): void {
    node.inService = false;
    for (const balancer of this.balancers) for (const port of Object.values(node.ports)) balancer.evict(port);
  }

  async stop(): Promise<void> {
    await Promise.all([...this.nodes, this.partner].map(async (node) => node?.process.stop('SIGKILL')));
    for (const balancer of this.balancers) balancer.close();
  }

  private async startPartner(dataDir: string): Promise<void> {
    mkdirSync(dataDir);
    const partner = await preparePartner(dataDir, this.url, { retry, timeout: '1s' });
    this.partner = { ...partner, process: new GatewayProcess(writeConfig(dataDir, partner.settings)) };
    await this.partner.process.start();
  }

  private pick(listener: keyof Node['ports']): number {
    const up = this.nodes.filter((node) => node.inService);
    return (up[this.turn++ % up.length] ?? this.nodes[0])?.ports[listener] ?? 0;
  }
}

export async function ask(node: Node, path: string): Promise<{ status: number; body: unknown }> {
  const response = await fetch(node.adminUrl + path, { headers: { authorization: `Bearer ${adminToken}` } });
  return { status: response.status, body: await response.json() };
}
