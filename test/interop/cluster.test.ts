// Several nodes on one PostgreSQL database. The gateway's other tests also run on PostgreSQL, with one node.

import { randomBytes } from 'node:crypto';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { connectAsync } from 'mqtt';
import { Client } from 'pg';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { postMessage } from '../../bench/faults/traffic.ts';
import { runCommand } from '../../bench/support/gateway-process.ts';
import { createDatabase, type Postgres, query, startPostgres } from '../../bench/support/postgres.ts';
import { registrationKindOf } from '../../src/core/devices/home-servers.ts';
import { createNetwork, settingsFor } from '../../src/demo/networks.ts';
import { migrateToPostgres } from '../../src/store/migrations/move-to-postgres.ts';
import { abandon, connect } from '../../src/store/postgres/connection.ts';
import { openPostgresStore } from '../../src/store/postgres/index.ts';
import { expiringIn } from '../adapters/nidd/nef-rig.ts';
import { rejected, startJobs } from '../server/jobs-rig.ts';
import { launchChromium } from '../support/browser.ts';
import { adminToken, app, ue, writeConfig } from '../support/gateway.ts';
import { startHttpPeer, startScriptedServer } from '../support/http-peer.ts';
import { Inbox } from '../support/inbox.ts';
import { fleet, numbers } from '../support/own-server.ts';
import { gatewayProcess } from '../support/process.ts';
import { freePort, tempDir } from '../support/resources.ts';
import { startScripted } from '../support/scripted-adapter.ts';

const delivered = { type: 'delivered' } as const;

let postgres: Postgres;
beforeAll(async () => void (postgres = await startPostgres()));
afterAll(() => postgres.stop());

async function twoNodes(settings: object = {}) {
  const server = await startScriptedServer();
  const shared = {
    store: { url: await createDatabase(postgres.url) },
    server: { url: server.url },
    http: { publicUrl: 'http://127.0.0.1:1' },
    ...settings,
  };
  const [a, b] = await Promise.all([startScripted(shared), startScripted(shared)]);
  const sent = new Inbox<string>();
  for (const [name, { network }] of Object.entries({ a, b }))
    network.outcome = ({ text }) => (sent.push(`${name} ${text}`), delivered);
  return { a, b, server, sent, texts: () => sent.all.map((line) => line.slice(2)) };
}

test('one node exchanges topics with a peer, also those that the other has taken, and the other goes on after it', async () => {
  const peer = await startHttpPeer(({ path }) => ({ status: path.includes('unsubscription') ? 204 : 200 }));
  const peers = [{ id: 'mgw@b.org', url: peer.url, token: 'peer', domains: ['b.org'] }];
  const { a, b } = await twoNodes({ server: { builtin: { peers, applications: [{ id: app.addr, token: 'app' }] } } });
  await expect.poll(() => [a, b].filter(({ gateway }) => gateway.daemon.gateway.leads).length).toBe(1);
  const [leader, follower] = a.gateway.daemon.gateway.leads ? [a, b] : [b, a];
  const ask = (verb: string) =>
    follower.gateway.post(
      `/msgs-topiclistevent/v1/request-topic-${verb}`,
      { oriAddr: app, msgTopics: ['news'] },
      'app',
    );
  await ask('subscription');
  await peer.requests.next(({ path }) => path.endsWith('topic-subscription'));
  await leader.gateway.daemon.stop();
  await ask('unsubscription');
  expect((await peer.requests.next(({ path }) => path.endsWith('unsubscription'))).body.msgTopics).toEqual(['news']);
});

describe('any node takes any request', () => {
  test('nodes that start together migrate once, register each device once, and list each other', async () => {
    const { a, server } = await twoNodes();
    await expect
      .poll(async () => (await a.gateway.admin('GET', '/status')).body)
      .toMatchObject({ pendingRegistrations: 0, nodes: [{}, {}] });
    expect(server.registered.all).toHaveLength(3);
  });

  test('a repeat at the other node is dropped, and order holds across both', async () => {
    const { a, b, sent, texts } = await twoNodes();
    const wanted = Array.from({ length: 40 }, (_, index) => `m${index}`);
    for (const msgId of wanted) await Promise.all([a, b].map(({ gateway }) => gateway.send('one', msgId, { msgId })));
    await sent.count(wanted.length);
    expect(texts()).toEqual(wanted);
  });

  test('segments, the parts of an uplink, and a receipt may each come to the other node', async () => {
    const { a, b, server } = await twoNodes({ adapters: { first: { startsDown: true } } });
    a.network.outcome = () => ({ type: 'submitted', ref: 'R' });
    a.network.hosts.first!.link({ up: true });
    const segment = (segNumb: number) => ({ msgId: 'm', segInd: true, segParams: { segNumb, totalSegCount: 2 } });
    await Promise.all([a.gateway.send('one', 'x', segment(1)), b.gateway.send('one', 'y', segment(2))]);
    expect((await a.network.sent.next()).text).toBe('xy');
    await b.network.hosts.first!.receipt({ ref: 'R', result: delivered });
    expect((await server.reports.next()).delivSt).toBe('REPT_DELY_SUCCESS');
    const parts = [a, b].map(({ network }, index) =>
      network.hosts.first!.fragment({
        key: 'k',
        address: '1',
        number: index + 1,
        total: 2,
        bytes: Uint8Array.of(index),
      }),
    );
    expect((await Promise.all(parts)).map(({ status }) => status).toSorted()).toEqual(['complete', 'stored']);
  });

  test('a device is served by the node that holds it, and hears of its removal there', async () => {
    const { a, b, sent } = await twoNodes({ adapters: { first: { connectionBound: true } } });
    for (const [holder, other] of [
      [a, b],
      [b, a],
    ] as const) {
      await holder.network.hosts.first!.presence('1', true);
      await other.gateway.send('one', 'hello');
      await sent.next();
    }
    expect(sent.all).toEqual(['a hello', 'b hello']);
    await a.gateway.reload({ devices: [] });
    expect(await b.network.revoked.next((address) => address === '1')).toBe('1');
  });

  test('of swaps from two nodes, each value has one winner', async () => {
    const { a, b } = await twoNodes();
    const draw = async ({ network }: typeof a): Promise<number> => {
      const { state } = network.hosts.first!;
      const last = await state.get<number>('serial');
      return (await state.swap('serial', last, (last ?? 0) + 1)) ? (last ?? 0) : draw({ ...a, network });
    };
    expect(new Set(await Promise.all(Array.from({ length: 20 }, (_, index) => draw(index % 2 ? a : b)))).size).toBe(20);
  });
});

describe('one owner at a time', () => {
  test('a renewal that is under way is offered to no node', async () => {
    const { a, b, server } = await twoNodes({ devices: [] });
    const regExprTime = new Date(Date.now() + 1500).toISOString();
    server.script = ({ body: { ueSvcId } }) =>
      server.requests.all.length > 1 ? 'hang' : { status: 200, body: { ueSvcId, result: 'SUCCESS', regExprTime } };
    await a.gateway.reload({ devices: [{ id: 'one', routes: [{ adapter: 'first', address: '1' }] }] });
    await server.requests.count(2);
    // Only the lease on a renewal puts the next turn after the expiry.
    const [duty] = await a.gateway.daemon.store.reconcileTasksOf({ id: 'one' });
    expect([duty!.state, duty!.dueAt! > Date.parse(regExprTime)]).toEqual(['done', true]);
    for (const { gateway } of [a, b])
      expect(
        await gateway.daemon.store.claimReconcileTasks({ kind: registrationKindOf(undefined), limit: 10, leaseMs: 1 }),
      ).toEqual([]);
    expect(server.requests.all.map(({ body }) => body.ueSvcId)).toEqual(['one', 'one']);
  });

  test('nodes leave retention to the one that holds its lock, and take it up when that one goes', async () => {
    const url = await createDatabase(postgres.url);
    const owner = new Client(url);
    await owner.connect();
    onTestFinished(() => owner.end());
    await owner.query('SELECT pg_advisory_lock(hashtextextended($1, 0))', [JSON.stringify('retention')]);
    const { a, b, server } = await twoNodes({ store: { url }, limits: { history: '100ms' } });
    const id = await a.gateway.send('one', 'hello');
    await server.reports.next();
    // This one expires in a sweep that finds the first past its retention.
    for (const { gateway } of [a, b]) await gateway.admin('POST', '/adapters/first/pause');
    await a.gateway.send('one', 'late', expiringIn(1000));
    expect((await server.reports.next()).failureCause).toMatch(/^EXPIRED/);
    expect(await b.gateway.events(id)).toContain('delivered');
    await owner.end();
    await expect.poll(() => b.gateway.trace(id)).toEqual([]);
  });
});

test('status and the console show every node, with the links that are down there', async () => {
  const url = await createDatabase(postgres.url);
  const [, south] = await Promise.all(
    ['north', 'south'].map((nodeName) =>
      startScripted({ gateway: { nodeName }, store: { url }, http: { publicUrl: 'http://127.0.0.1:1' } }),
    ),
  );
  const { gateway, network } = south!;
  network.hosts.second!.link({ up: false, detail: 'cut' });
  const clientFile = writeConfig(tempDir(), {
    gateway: { id: 'mgw@example.net' },
    store: { url },
    admin: { listen: new URL(gateway.daemon.adminUrl).host, token: adminToken },
  });
  const status = async () => (await runCommand(['status', '--config', clientFile])).stdout;
  await expect.poll(status).toMatch(/^south .* down: second$/m);
  expect(await status()).toMatch(/^north .* all up$/m);

  const browser = await launchChromium();
  onTestFinished(() => browser.close());
  const page = await browser.newPage();
  await page.goto(`${gateway.daemon.adminUrl}/#token=${adminToken}`);
  expect(await page.getByRole('row', { name: /^south \(this one\)/ }).innerText()).toContain('second down');
  expect(await page.getByRole('row', { name: /^north/ }).innerText()).not.toContain('down');
});

test("a frozen node's work is taken over, and what it says on waking changes nothing", async () => {
  const [server, url] = [await startScriptedServer(), await createDatabase(postgres.url)];
  const smsc = await createNetwork('sms', 1, () => frozen.signal('SIGSTOP'));
  onTestFinished(() => smsc.simulator.stop());
  const shared = { store: { url }, server: { url: server.url, extensions: false } };
  const { devices, adapters } = settingsFor([smsc]);
  const frozen = await gatewayProcess({
    ...shared,
    adapters: { first: adapters.sms },
    devices: devices.map(({ id, routes }) => ({ id, routes: [{ ...routes[0], adapter: 'first' }] })),
  });
  await frozen.start();
  await frozen.admin('POST', '/adapters/first/pause');
  await postMessage(frozen.url, smsc.recipients[0]!, 'hello', 'm');
  void frozen.admin('POST', '/adapters/first/resume').catch(() => undefined);
  await expect
    .poll(async () => (await query(url, "SELECT 1 FROM messages WHERE slot LIKE 'claimed %'")).length)
    .toBe(1);
  const { gateway, network } = await startScripted({ ...shared, devices: frozen.settings.devices });
  await expect.poll(() => gateway.events('m')).toEqual(['accepted', 'sending', 'unknown', 'sending']);
  (await network.sent.next()).answer({ type: 'rejected', code: 'NETWORK_REJECTED', reason: 'no' });
  await expect.poll(() => gateway.stateOf('m')).toBe('failed');
  const report = await server.reports.next();
  frozen.signal('SIGCONT');
  await expect.poll(() => gateway.events('m')).toContain('late-answer');
  expect([await gateway.stateOf('m'), server.reports.all]).toEqual(['failed', [report]]);
});

test('a node that freezes in the middle of a long answer loses its locks too', async () => {
  const url = await createDatabase(postgres.url);
  const frozen = await connect({ url }, 3_600_000);
  onTestFinished(() => abandon(frozen));
  await frozen.query('BEGIN; SELECT pg_advisory_xact_lock(1)');
  frozen.connection.stream.pause();
  // More than the sockets' buffers hold, so the session never becomes idle.
  frozen.query("SELECT repeat('x', 1000) FROM generate_series(1, 100000)").catch(() => undefined);
  await expect.poll(() => query(url, 'SELECT pg_try_advisory_lock(1) AS granted')).toEqual([{ granted: true }]);
});

test('devices that left a frozen node stay reachable when it wakes and ends their old connections', async () => {
  const [server, url] = [await startScriptedServer(), await createDatabase(postgres.url)];
  const [password, names] = ['s3cret-s3cret', Array.from({ length: 20 }, (_, index) => `sensor-${index}`)];
  const startNode = async (nodeName: string) =>
    (
      await gatewayProcess({
        gateway: { nodeName },
        store: { url },
        server: { url: server.url, extensions: false },
        adapters: { things: { type: 'mqtt', listen: `127.0.0.1:${await freePort()}` } },
        devices: names.map((id) => ({ id, routes: [{ adapter: 'things', address: id, secret: password }] })),
      })
    ).start();
  const [frozen, other] = await Promise.all([startNode('frozen'), startNode('other')]);
  const connectAll = ({ settings }: typeof other) =>
    Promise.all(
      names.map(async (username) => {
        const options = { username, password, reconnectPeriod: 0 };
        const client = await connectAsync(`mqtt://${settings.adapters.things.listen}`, options);
        onTestFinished(() => client.endAsync(true));
        await client.subscribeAsync(`msgin5g/${username}/down`, { qos: 1 });
        return client;
      }),
    );
  const untilHeld = (nodeName: string, count: number) =>
    expect
      .poll(() => query(url, `SELECT 1 FROM connections JOIN nodes ON node = id WHERE info LIKE '%"${nodeName}"%'`))
      .toHaveLength(count);
  const halfOpen = await connectAll(frozen);
  await untilHeld('frozen', names.length);
  frozen.signal('SIGSTOP');
  await untilHeld('frozen', 0);
  await connectAll(other);
  await untilHeld('other', names.length);
  frozen.signal('SIGCONT');
  await untilHeld('frozen', names.length);
  await Promise.all(halfOpen.map((client) => client.endAsync(true)));
  await untilHeld('frozen', 0);

  await Promise.all(names.map((id) => postMessage(frozen.url, ue(id), 'hello', id)));
  const reports = await server.reports.count(names.length);
  expect(reports.filter(({ delivSt }) => delivSt !== 'REPT_DELY_SUCCESS')).toEqual([]);
});

test("another gateway's database, and a newer one, are refused", async () => {
  const url = await createDatabase(postgres.url);
  await (await openPostgresStore({ url }, 'one')).close();
  await expect(openPostgresStore({ url }, 'other')).rejects.toThrow('belongs to the gateway one');
  await query(url, 'UPDATE store_format SET version = 99');
  await expect(openPostgresStore({ url }, 'one')).rejects.toThrow('store format 99');
  await expect(openPostgresStore({ url: `${url.replace('@', ':hush@')}x` }, 'one')).rejects.toThrow(
    /^(?!.*hush).*does not exist/,
  );
});

test('store migrate takes a job along, with its counts, its open messages and its stored payload', async () => {
  const url = await createDatabase(postgres.url);
  const rig = await startJobs({ devices: fleet(6), limits: { payloadSize: 300_000 } });
  const { gateway, network } = rig;
  // The payload has two chunks.
  const bytes = randomBytes(200_000);
  network.outcome = ({ route }) => (route.address === '0' ? rejected : delivered);
  await rig.add({ jobId: 'ended', to: ['0', '1'] });
  await rig.until('ended', { state: 'done' });
  await gateway.admin('POST', '/adapters/first/pause');
  await rig.reloadApp({ dailyQuota: 2 });
  await rig.add({ jobId: 'image', to: numbers(6), text: undefined, bytes: bytes.toString('base64') });
  await rig.until('image', { open: 2, waiting: 4, waitingFor: 'quota' });
  await gateway.daemon.stop();

  const { tables } = await migrateToPostgres(join(gateway.directory, 'data'), { url }, 'mgw@example.net');
  expect(tables).toMatchObject({ jobs: 2, job_recipients: 8, payloads: 1, payload_chunks: 2 });
  network.outcome = () => delivered;
  await gateway.restart({ store: { url } });
  expect(await rig.job('image')).toMatchObject({ open: 2, waiting: 4 });
  expect(await rig.job('ended')).toMatchObject({ state: 'done', delivered: 1, failed: 1 });
  await rig.reloadApp({});
  await gateway.admin('POST', '/adapters/first/resume');
  await rig.act('ended', 'retry');
  await rig.add({ jobId: 'new', to: ['2'] });
  for (const [jobId, count] of Object.entries({ image: 6, ended: 2, new: 1 }))
    await rig.until(jobId, { state: 'done', delivered: count });
  expect(rig.reached(bytes.toString('hex')).sort()).toEqual(numbers(6));
  expect((await gateway.admin('GET', '/status')).body.store).toBe('postgres');
});

test('store migrate takes pending messages, history, devices and dead letters along', async () => {
  const [server, url, received] = [
    await startScriptedServer(),
    await createDatabase(postgres.url),
    new Inbox<string>(),
  ];
  const network = await createNetwork('sms', 2, (_, text) => received.push(text));
  onTestFinished(() => network.simulator.stop());
  const gateway = await gatewayProcess({
    ...settingsFor([network]),
    server: { url: server.url },
    uplink: { default: undefined },
  });
  const send = async (text: string) =>
    expect(await postMessage(gateway.url, network.recipients[0]!, text, text)).toBe(204);
  await gateway.cli('devices', 'add', 'added', 'sms', '+15550100077');
  await gateway.start();
  await Promise.all([send('old'), server.reports.next(), network.simulator.uplink!(1, 'stray')]);
  await gateway.admin('POST', '/adapters/sms/pause');
  for (const text of ['a', "b'\\"]) await send(text);
  writeConfig(gateway.directory, { ...gateway.settings, store: { url } });
  expect((await gateway.cli('store', 'migrate')).stderr).toContain('is using the data directory');
  await gateway.stop('SIGKILL');
  expect((await gateway.cli('run')).stderr).toContain('run "store migrate" first');
  expect((await gateway.cli('store', 'migrate')).stdout).toContain('Copied 3 devices, 4 messages');
  expect(existsSync(join(gateway.directory, 'data/gateway.db'))).toBe(false);

  await gateway.start();
  for (const text of ['old', 'c']) await send(text);
  expect(await gateway.json('status')).toMatchObject({ store: 'postgres', devices: 3, deadLetters: 1 });
  await gateway.admin('POST', '/adapters/sms/resume');
  expect(await received.count(4)).toEqual(['old', 'a', "b'\\", 'c']);
  expect(await server.reports.next(({ msgId }) => msgId === 'a')).toMatchObject({
    destAddr: app,
    oriAddr: ue('phone-1@example.net'),
  });

  const another = await (await gatewayProcess({})).start();
  await another.stop();
  expect((await another.cli('store', 'migrate', '--to', url)).stderr).toContain('migrate into an empty database');
});
