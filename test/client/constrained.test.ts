// Devices that reach the server through another: a relay, a gateway UE, or the host of an application client.

import { expect, onTestFinished, test } from 'vitest';
import { chooseGateway } from '../../src/client/enrolment.ts';
import {
  ApplicationClient,
  type ApplicationClientOptions,
  ApplicationHost,
  type ClientOptions,
  GatewayUe,
  type GatewayUeOptions,
  type Message,
  type Report,
  startRelay,
} from '../../src/client/index.ts';
import { entry, from, idOf, libraryClient, rawClient, startRig, timing, to, toApp } from '../adapters/native/rig.ts';
import { app, ue } from '../support/gateway.ts';
import { Inbox } from '../support/inbox.ts';
import { freePort } from '../support/resources.ts';

const listen = '127.0.0.1:0';
const portOf = ({ uri }: { uri: string }) => Number(new URL(uri).port);

test('a relay carries each device on a socket of its own, and turns away those beyond its limit', async () => {
  const rig = await startRig();
  const relay = await startRelay({ listen, server: rig.server, maxDevices: 2 });
  onTestFinished(() => relay.close());
  const through = (ueId: string, more: ClientOptions = {}) =>
    libraryClient({ server: relay.uri, throughRelay: true, ueId, ...more }).connect();
  const [ann, bob] = [await through('ann'), await through('bob')];
  expect((await ann.deliver(bob.id, 'hello')).delivered).toBe(true);
  await expect(through('cat', { timing: { timeout: 300 } })).rejects.toThrow(/no answer/);
  await expect(startRelay({ listen: '0.0.0.0:0', server: rig.server })).rejects.toThrow(/insecure/);
});

const tinies = ['tiny-1', 'tiny-2', 'tiny-3'];

async function startHub(options: Partial<GatewayUeOptions> = {}) {
  const behind = [...tinies, 'barred'].map((name) => entry(name, { options: { behindGateway: true } }));
  const rig = await startRig(
    {},
    { devices: [entry('hub', { options: { speaksFor: ['tiny-*'] } }), entry('ann'), ...behind] },
  );
  const client = await rig.connected('hub');
  const start = async (more: object = {}) => {
    const started = await GatewayUe.start(client, { listen, devices: ['tiny-*', idOf('barred')], ...options, ...more });
    onTestFinished(() => started.close());
    return started;
  };
  const hub = await start();
  const device = (more: ClientOptions) => libraryClient({ gateways: [hub.uri], ...more }).connect();
  return { ...rig, client, hub, start, device };
}

test('a gateway UE configures and registers its devices in bulk, and carries their messages and reports', async () => {
  const rig = await startHub({ batchSize: 3, batchWait: 60_000, packetSize: 64 });
  const absent = `coap://127.0.0.1:${await freePort()}`;
  const devices = await Promise.all(
    tinies.map((ueId) => rig.device({ gateways: [absent, rig.hub.uri], ueId, registrationWait: 60_000 })),
  );
  expect(devices.map(({ id, segmentSize }) => [id, segmentSize])).toEqual(tinies.map((name) => [idOf(name), 64]));
  const [one, two, three] = [devices[0]!, devices[1]!, devices[2]!];
  const ann = await rig.connected('ann');
  const text = 'long é '.repeat(600);
  expect(await one.deliver(ann.id, text)).toMatchObject({ from: ue(ann.id), delivered: true });
  expect(await ann.messages.next()).toMatchObject({ from: ue(one.id), payload: text });
  expect(await ann.deliver(two.id, text)).toMatchObject({ from: ue(two.id), delivered: true });
  expect((await two.messages.next()).payload).toBe(text);

  for (const device of [two, three]) await device.subscribe('news');
  await one.send({ addrType: 'TOPIC', addr: 'news' }, text);
  for (const device of [two, three])
    expect(await device.messages.next()).toMatchObject({ via: { addr: 'news' }, payload: text });
  await expect(one.send(idOf('nobody'), 'x')).rejects.toMatchObject({ coapCode: '4.04' });
  expect(rig.client.messages.all).toEqual([]);

  await Promise.all(devices.map((device) => device.close()));
  await expect.poll(rig.metrics).toMatch(/event="registration",cause="ended"\} 3/);
});

test('a gateway UE serves only the devices that both it and the server allow', async () => {
  let reason: string | undefined;
  const rig = await startHub({ refusal: () => reason });
  await expect(rig.device({ id: idOf('ann') })).rejects.toThrow(/ann@example.net may not register this way/);
  await expect(rig.device({ ueId: 'ann' })).rejects.toThrow(/^RESOURCE_NOT_FOUND/);
  for (const registrationWait of [undefined, 10])
    await expect(rig.device({ id: idOf('barred'), registrationWait })).rejects.toThrow(
      /hub@example.net does not speak for/,
    );

  const raw = await rawClient(portOf(rig.hub), 'tiny-1');
  expect((await raw.post({ msgType: 'GWCONF', reqPacketSize: 100 })).body).toEqual({
    oriAddr: from('hub'),
    allowedPacketSize: 2048,
  });
  expect((await raw.post({ msgType: 'REG', urgent: true })).code).toBe('4.01');
  expect(await raw.post({ msgType: 'GWREG' })).toMatchObject({
    code: '2.01',
    body: { result: true, timeTill: expect.any(String) },
  });
  expect((await raw.post({ msgType: 'REG', waitTime: 0.01 })).body).toMatchObject({
    queued: true,
    expectedTime: expect.any(String),
  });
  expect(await raw.next('REGRESP')).toMatchObject({ oriAddr: from('tiny-1'), result: true });
  await rig.device({ id: idOf('tiny-2') });
  for (const name of ['tiny-2', 'hub'])
    expect((await raw.send(toApp, 'forged', { oriAddr: from(name) })).code).toBe('4.01');
  reason = 'the battery is low';
  expect(await raw.send(toApp, 'x')).toMatchObject({
    code: '5.03',
    body: { Cause: 'NF_CONGESTION: the battery is low' },
  });
});

test('a gateway UE acknowledges only what its device has, and cuts and recovers segments for it', async () => {
  const rig = await startHub({ packetSize: 8000 });
  const raw = await rawClient(portOf(rig.hub), 'tiny-1');
  await raw.post({ msgType: 'GWREG' });
  await raw.register({ segSize: 4 }, { urgent: true });
  raw.answer = () => '5.00';
  const sent = await rig.fromApp('tiny-1', 'aaaabbbb', { delivStReqInd: false });
  await rig.gateway.untilState(sent.msgId, 'held');
  await raw.next('MSG');
  raw.answer = () => '2.04';
  await raw.register({ segSize: 4 }, { urgent: true });
  const [first, second] = [await raw.next('MSG'), await raw.next('MSG')];
  expect([first.payload, second.payload, first.destAddr]).toEqual(['aaaa', 'bbbb', to('tiny-1')]);
  await rig.gateway.untilState(sent.msgId, 'delivered');
  await raw.post({ msgType: 'SEGREC', segId: first.segParams.segId, segNoList: '2' });
  expect((await raw.next('MSG')).payload).toBe('bbbb');

  expect((await raw.send(toApp, 'x'.repeat(5000))).code).toBe('2.04');
  expect((await rig.application.messages.next()).payload).toBe('x'.repeat(5000));
  expect((await raw.send(toApp, 'x'.repeat(8001))).code).toBe('4.13');
});

test('a device finds its way back to a gateway UE that has restarted', async () => {
  const rig = await startHub({ listen: `127.0.0.1:${await freePort()}` });
  const device = await rig.device({ id: idOf('tiny-1') });
  await rig.hub.close();
  const sent = await rig.fromApp('tiny-1', 'meanwhile');
  await rig.gateway.untilState(sent.msgId, 'held');
  await rig.start();
  expect((await device.send(app, 'x')).status).toBe('accepted');
  expect(await rig.outcome(sent)).toBe('delivered');
});

test('a device chooses a gateway UE of its domain, then one that suffices, else the largest', () => {
  const offers = [
    { id: 'far@example.org', packetSize: 2048 },
    { id: 'small@example.net', packetSize: 100 },
    { id: 'large@example.net', packetSize: 500 },
  ];
  const chosen = (id: string, size: number) => chooseGateway(offers, id, size)?.id;
  expect([
    chosen('a@example.net', 50),
    chosen('a@example.net', 200),
    chosen('a@example.net', 900),
    chosen('a@example.com', 900),
  ]).toEqual(['small@example.net', 'large@example.net', 'large@example.net', 'far@example.org']);
});

test("application clients send under their host's id, and each gets its own messages and reports", async () => {
  const rig = await startRig();
  const [ann, bob] = [await rig.connected('ann'), await rig.connected('bob')];
  const host = await ApplicationHost.start(ann, { listen, applications: { lamp: 'lamp-secret', lock: 'lock-secret' } });
  onTestFinished(() => host.close());
  const start = async (appId: string, more: Partial<ApplicationClientOptions> = {}) => {
    const [messages, reports] = [new Inbox<Message>(), new Inbox<Report>()];
    const onMessage = (message: Message) => messages.push(message);
    const client = new ApplicationClient({
      host: host.uri,
      appId,
      credential: `${appId}-secret`,
      timing,
      onMessage,
      ...more,
    });
    onTestFinished(() => client.close());
    return Object.assign(await client.on('report', (report) => reports.push(report)).connect(), { messages, reports });
  };
  await expect(start('lamp', { credential: 'lock-secret' })).rejects.toMatchObject({ coapCode: '4.03' });
  const lamp = await start('lamp');
  const { msgId, status } = await lamp.send(bob.id, 'x'.repeat(3000), { report: true });
  expect(await bob.messages.next()).toMatchObject({
    from: ue(ann.id),
    appId: 'lamp',
    msgId,
    payload: 'x'.repeat(3000),
  });
  expect([status, await lamp.reports.next()]).toMatchObject(['accepted', { from: ue(bob.id), msgId, delivered: true }]);
  expect((await lamp.send(idOf('cat'), 'x')).status).toBe('stored');

  expect((await bob.deliver(ann.id, 'on', { appId: 'lamp' })).delivered).toBe(true);
  expect((await bob.deliver(ann.id, 'for the host itself')).delivered).toBe(true);
  const toLock = bob.deliver(ann.id, 'open', { appId: 'lock', msgId: 'for the lock' });
  await rig.gateway.untilState('for the lock', 'held');
  await start('lock', { onMessage: () => Promise.reject(new Error('jammed')) });
  expect((await toLock).cause).toBe('DEVICE_REJECTED: jammed');
  expect((await bob.deliver(ann.id, 'to both', { appId: 'lamp,lock' })).cause).toBe('DEVICE_REJECTED: jammed');
  expect((await bob.deliver(ann.id, 'once', { appId: 'radio,lamp,lamp' })).delivered).toBe(true);
  expect([lamp, ann].map(({ messages }) => messages.all.map(({ payload }) => payload))).toEqual([
    ['on', 'to both', 'once'],
    ['for the host itself'],
  ]);

  const raw = await rawClient(portOf(host), 'x');
  const send = { msgTy: 'MESSAGE SENDING REQUEST', destAddr: toApp, msgId: 'raw', payload: 'x' };
  expect((await raw.post({ ...send, regId: 'guessed' })).code).toBe('4.01');
  const {
    code,
    body: { regId },
  } = await raw.post({ msgTy: 'REGISTRATION REQUEST', appId: 'lamp', credential: 'lamp-secret' });
  expect([code, (await raw.post({ ...send, regId })).body]).toEqual(['2.01', { destAddr: toApp, result: true }]);
  expect((await raw.post({ msgTy: 'DEREGISTRATION REQUEST', regId, credential: 'lamp-secret' })).body).toEqual({
    result: true,
  });
  expect((await raw.post({ ...send, regId })).code).toBe('4.01');
});
