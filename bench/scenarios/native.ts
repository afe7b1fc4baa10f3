// 10,000 native clients of the library, each on a socket of its own, in the clear and over DTLS with each addon. They
// run in this process, so on two cores they take their share; the gateway's own cost is its CPU time for each
// message.

import { createHash } from 'node:crypto';
import { setTimeout as delay } from 'node:timers/promises';
import { Client } from '../../src/client/index.ts';
import { applicationId } from '../../src/demo/application.ts';
import { freePort } from '../../src/demo/free-port.ts';
import { BenchedGateway, type Builds, deviceId } from '../rig/gateway.ts';
import { cpuTime, memory, rounded, seconds } from '../rig/measures.ts';
import { messageText, Rig } from '../rig/rig.ts';

const clientCount = 10_000;
const messageCount = 10_000;
const atOnce = 256;

const keyOf = (device: number): string => createHash('sha256').update(String(device)).digest('hex').slice(0, 32);

async function inParallel(count: number, work: (index: number) => Promise<unknown>): Promise<void> {
  let next = 0;
  const worker = async (): Promise<void> => {
    while (next < count) await work(next++);
  };
  await Promise.all(Array.from({ length: atOnce }, worker));
}

interface Way {
  isSecure: boolean;
  connectionId?: true;
}

const ways: Record<string, Way> = {
  'in the clear': { isSecure: false },
  'over DTLS': { isSecure: true },
  'with Connection ID': { isSecure: true, connectionId: true },
};

type Figures = Record<string, number>;

async function measure(rig: Rig, build: string, { isSecure, connectionId }: Way): Promise<Figures> {
  const at = `127.0.0.1:${await freePort()}`;
  const adapters = {
    clients: { type: 'native', [isSecure ? 'dtlsListen' : 'listen']: at, dtls: connectionId && { connectionId } },
  };
  const gateway = await BenchedGateway.start(rig, { adapters }, { ownServer: true, build });
  await gateway.addDevices(clientCount, (device) => `clients,ue-${device},${isSecure ? keyOf(device) : ''}`);
  await gateway.process.stop();
  await gateway.startProcess();
  const { pid } = gateway.process;
  const idleMb = memory(pid);

  let received = 0;
  const clients = Array.from({ length: clientCount }, (_, device) => {
    const login = isSecure
      ? { server: `coaps://${at}`, ueId: `ue-${device}`, key: keyOf(device), connectionId }
      : { server: `coap://${at}` };
    return new Client({ ...login, id: deviceId(device), onMessage: () => received++ });
  });
  rig.atEnd(() => inParallel(clientCount, async (index) => clients[index]?.close({ deregister: false, wait: 0 })));
  const clientAt = (index: number): Client => clients[index % clientCount] as Client;

  async function rate(name: string, count: number, work: () => Promise<unknown>): Promise<Figures> {
    const before = cpuTime([pid]);
    const took = await seconds(work);
    return {
      [`${name} a second`]: rounded(count / took),
      [`${name}: CPU µs each`]: rounded((cpuTime([pid]) - before) / count),
    };
  }

  const registrations = await rate('registrations', clientCount, () =>
    inParallel(clientCount, (index) => clientAt(index).connect()),
  );
  await delay(1000);
  const registeredMb = memory(pid);
  const down = await rate('application to client and report', messageCount, () =>
    rig.untilReported(messageCount, () => rig.flood(gateway, messageCount, (index) => index % clientCount)),
  );
  const application = { addrType: 'AS', addr: applicationId };
  const up = await rate('client to application', messageCount, () =>
    rig.untilReported(messageCount, () =>
      inParallel(messageCount, (index) => clientAt(index).send(application, messageText)),
    ),
  );
  const across = await rate('client to client and report', clientCount, () =>
    inParallel(clientCount, async (index) => {
      const { delivered, cause } = await clientAt(index).deliver(deviceId((index + 1) % clientCount), messageText);
      if (!delivered) throw new Error(`a message failed: ${cause}`);
    }),
  );
  if (received !== messageCount + clientCount) throw new Error(`the clients received ${received} messages`);
  const megabytes = {
    'MB before': idleMb,
    'MB with all registered': registeredMb,
    'kB for each client': rounded(((registeredMb - idleMb) * 1000) / clientCount, 1),
    'peak MB': memory(pid, 'VmHWM'),
  };
  return { ...registrations, ...down, ...up, ...across, ...megabytes };
}

export async function native(builds: Builds): Promise<object[]> {
  const rows = new Map<string, Figures>();
  for (const [title, way] of Object.entries(ways)) {
    const results = new Map<string, Figures>();
    for (const [name, build] of Object.entries(builds)) {
      // An older build may have no Connection ID.
      if (name !== 'this build' && way.connectionId) continue;
      // Each run takes about half a minute, and the table comes only after the last run.
      console.log(`measuring ${name} ${title}`);
      results.set(name, await Rig.with((rig) => measure(rig, build, way)));
    }
    for (const [measured, value] of Object.entries(results.get('this build') ?? {})) {
      const older = results.get('older build')?.[measured];
      const toOlder = older !== undefined && { [`${title}: to older`]: rounded(value / older, 2) };
      rows.set(measured, { ...rows.get(measured), [title]: value, ...toOlder });
    }
  }
  return [...rows].map(([measured, figures]) => ({ [`${clientCount} clients`]: measured, ...figures }));
}
