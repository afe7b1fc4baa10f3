// Messages to and from every simulated device. Like a real sender, each is repeated until it is acknowledged.

import { setTimeout as delay } from 'node:timers/promises';
import { request } from 'undici';
import type { Address } from '../../src/core/model/message.ts';
import { applicationId, messageTo } from '../../src/demo/application.ts';
import type { Network } from '../../src/demo/networks.ts';
import { type Applications, wayOf } from './applications.ts';
import { deadApplicationId, tokenOf, unknownResends } from './cluster.ts';
import type { Ledger } from './ledger.ts';
import { deadServerId, type OtherServers } from './other-servers.ts';

/**
 * A sender pauses while it is owed this many reports or arrivals, or a slow machine would be left a backlog that looks like a stall.
 * The centre's areas take their broadcasts slowly, one after another.
 */
const maxOwed = (network: string): number => (network === 'centre' ? 5 : 25);

const deadApplication = { addrType: 'AS', addr: deadApplicationId };

/** Resolves to the HTTP status, or to 0 if none came. `server` is the sender's id in `server.others`, and its token. */
export async function postMessage(
  url: string,
  to: Address,
  payload: string,
  msgId: string,
  more: { oriAddr?: Address; network?: object } = {},
  builtin = false,
  server?: string,
): Promise<number> {
  const path = builtin
    ? 'msgs-msgdelivery/v1/deliver-as-message'
    : `msgg-${to.addrType === 'BC' ? 'bg' : 'l3g'}delivery/v1/deliver-message`;
  const token = builtin ? tokenOf(more.oriAddr?.addr ?? applicationId) : server;
  const authorization = token && `Bearer ${token}`;
  try {
    const response = await request(`${url}/${path}`, {
      method: 'POST',
      headers: { 'content-type': 'application/json', authorization },
      body: JSON.stringify({ ...messageTo(to, payload, msgId), ...more }),
      headersTimeout: 3000,
    });
    await response.body.dump();
    return response.statusCode;
  } catch {
    return 0;
  }
}

interface Traffic {
  url: string;
  builtin: boolean;
  networks: Network<string>[];
  ledger: Ledger;
  applications?: Applications;
  others?: OtherServers;
  /** The share of the full rate. */
  load?: number;
}

/** Resolves once `stopping` is aborted and every message that was begun has been acknowledged. */
export async function sendTraffic(
  { url, builtin, networks, ledger, applications, others, load = 1 }: Traffic,
  { stopping, abandoned }: { stopping: AbortSignal; abandoned: AbortSignal },
): Promise<void> {
  const owedBy = new Map<Address, string[]>();
  const owedFrom = new Map<Address, string[]>();
  let [downlinks, meterDownlinks] = [0, 0];

  async function downlink({ name, simulator }: Network<string>, to: Address, index: number): Promise<void> {
    const way = applications && wayOf(name, index);
    const owed = ledger.outstanding(owedBy.get(to) ?? []);
    if (owed.length >= maxOwed(name)) return;
    // The lasting faults: one application is dead, and a few of the other's reports are poisoned.
    const fromTheDead = ++downlinks % 10 === 0;
    // An image is installed once, whatever happens, and later messages pass its update.
    const isFirmware = name === 'meters' && !way && ++meterDownlinks % 20 === 0;
    const server = others?.nextSender();
    // A broadcast keeps its serial number, so handsets drop its repeats however many there are.
    const id = ledger.open({
      isUplink: false,
      isObstructed: fromTheDead || downlinks % 100 === 1 || server === deadServerId,
      server,
      // An attempt that is given up may still arrive, and after a later one.
      lane: name === 'cells' || isFirmware || way === 'kannel' || way === 'smpp' ? undefined : to.addr,
      // A native client drops its repeats itself, and the RCS service ignores an id that it has seen.
      maxArrivals:
        to.addrType === 'BC' ? Infinity : ['clients', 'rich'].includes(name) || isFirmware ? 1 : 1 + unknownResends,
    });
    owedBy.set(to, [...owed, id]);
    // A trigger has no room for a long text.
    const text = name === 'wake' ? id : ledger.textOf(id);
    if (way) {
      const number = /^\+\d+$/.exec(simulator.routes[index]?.address ?? '')?.[0];
      return applications.send(way, to, number ?? to.addr, id, text);
    }
    const payload = isFirmware ? Buffer.from(`${text}\n`.padEnd(3000)).toString('base64') : text;
    const more = {
      ...(fromTheDead && { oriAddr: deadApplication }),
      ...(isFirmware && { network: { lwm2m: { operation: 'firmware' } } }),
    };
    while (!abandoned.aborted) {
      const status = await postMessage(url, to, payload, id, more, builtin, server);
      if (status === (builtin ? 200 : 204)) return ledger.acknowledge(id);
      if (![0, 429, 503].includes(status)) return void ledger.violations.push(`${id} was refused with HTTP ${status}`);
      await delay(100);
    }
  }

  async function uplink({ name, simulator }: Network<string>, from: Address, index: number): Promise<void> {
    const owed = ledger.outstanding(owedFrom.get(from) ?? []);
    if (owed.length >= maxOwed(name)) return;
    const server = others?.homeOf(from.addr);
    // The device decides how often it repeats an uplink that was not acknowledged.
    const id = ledger.open({
      isUplink: true,
      lane: `from ${from.addr}`,
      maxArrivals: Infinity,
      isObstructed: index === 0 || server === deadServerId,
      server,
    });
    owedFrom.set(from, [...owed, id]);
    await simulator.uplink?.(index, id);
    ledger.acknowledge(id);
  }

  async function repeat(pauseMs: number, send: () => Promise<void>): Promise<void> {
    while (!stopping.aborted) await Promise.all([send(), delay(pauseMs / load)]);
  }

  await Promise.all(
    networks.flatMap((network) =>
      network.recipients.flatMap((address, index) => [
        repeat(200 + index * 7, () => downlink(network, address, index)),
        ...(network.simulator.uplink ? [repeat(400 + index * 7, () => uplink(network, address, index))] : []),
      ]),
    ),
  );
}
