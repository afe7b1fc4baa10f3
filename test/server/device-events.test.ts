// Last contacts, and the events that applications get of their devices.

import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { Application, type ReceivedOrEvent } from '../../src/application/index.ts';
import { app, checkSettings } from '../support/gateway.ts';
import { call, startApplication } from '../support/http-peer.ts';
import { tempDir } from '../support/resources.ts';
import { fleet, other, startOwnServer } from '../support/own-server.ts';

const allEvents = ['online', 'offline', 'silent'];

async function startWatched(devices: object[], offlineDelay: string) {
  const pushed = await startApplication();
  const applications = [
    { id: app.addr, token: 'app', targetUri: pushed.url, events: allEvents },
    { id: other.addr, token: 'other', inbox: true, events: ['offline'], recipients: ['1'] },
  ];
  const rig = await startOwnServer({
    server: { builtin: { applications, offlineDelay } },
    adapters: { first: { connectionBound: true, presenceEndsWithNode: true } },
    devices,
  });
  const story = (id: string) =>
    pushed.messages.all.filter((one) => (one.device ?? one.oriAddr.addr) === id).map((one) => one.event ?? one.payload);
  const presence = (address: string, online: boolean) => rig.network.hosts.first!.presence(address, online);
  return { ...rig, applications, pushed, story, presence };
}

test("events keep their order with a device's messages, and reach only who may know of the device", async () => {
  const decoder = join(tempDir(), 'meter.js');
  writeFileSync(decoder, 'function decodeUplink() { return { data: {} }; }');
  const meters = fleet(2).map((one) => (one.id === '0' ? { ...one, decoder } : one));
  const quiet = { id: 'quiet', silentAfter: '1s', routes: [{ adapter: 'second', address: 'q' }] };
  const { gateway, network, pushed, story, presence, up, metrics } = await startWatched([...meters, quiet], '0');
  pushed.script = () => ({ status: 503 });
  for (const address of ['0', '1']) await Promise.all([presence(address, true), up(address, 'a'), up(address, 'b')]);
  expect(await metrics()).toContain('msgin5g_devices_online 2');
  await Promise.all([presence('0', false), presence('1', false)]);
  await gateway.restart();
  pushed.script = undefined;
  await expect.poll(() => ['0', '1'].map(story)).toEqual(Array(2).fill(['online', 'a', 'b', 'offline']));
  expect(pushed.messages.all.find(({ event }) => event === 'offline')).toEqual({
    event: 'offline',
    device: expect.any(String),
    at: expect.stringMatching(/^\d{4}-.*Z$/),
  });

  const fetcher = new Application<ReceivedOrEvent>({ url: gateway.daemon.httpUrl, id: other.addr, token: 'other' });
  for await (const item of fetcher.inbox()) {
    expect(item).toMatchObject({ type: 'event', body: { event: 'offline', device: '1' } });
    await item.acknowledge();
    break;
  }
  expect((await gateway.daemon.store.stats({})).oldest).not.toHaveProperty([`@application ${other.addr}`]);

  await expect.poll(() => story('quiet')).toEqual(['silent']);
  expect(await metrics()).toContain('msgin5g_devices_silent 1');
  expect((await gateway.admin('GET', '/devices?state=silent')).body.devices).toMatchObject([
    { id: 'quiet', silent: true },
  ]);
  await network.hosts.second!.uplink({ address: 'q', content: 'back' });
  await expect.poll(() => story('quiet').slice(0, 3)).toEqual(['silent', 'online', 'back']);
  expect((await gateway.admin('GET', '/usage')).body.usage.map(({ bytes }: any) => bytes)).not.toContain(0);
});

test('a restart and a flapping device cause no event, and a waiting event ends with the right to have it', async () => {
  const { gateway, applications, pushed, story, presence, up } = await startWatched(fleet(2), '1h');
  await presence('0', true);
  await pushed.messages.count(1);
  await gateway.restart();
  for (let round = 0; round < 5; round++) for (const online of [false, true]) await presence('0', online);
  await up('0', 'after');
  await expect.poll(() => story('0')).toEqual(['online', 'after']);

  pushed.script = ({ body }) => (body.event ? { status: 503 } : undefined);
  await Promise.all([presence('1', true), up('1', 'behind the event')]);
  await gateway.reload({ server: { builtin: { applications: [{ ...applications[0], recipients: ['0'] }] } } });
  await expect.poll(() => story('1')).toEqual(['behind the event']);
});

test('only what a device did is a contact, a burst is written once, and a removal leaves nothing', async () => {
  const { gateway, network, send, up } = await startOwnServer({
    devices: fleet(4).map((one) => ({ ...one, tags: { zone: '7' } })),
  });
  const heard = async () =>
    (await gateway.admin('GET', '/devices')).body.devices.flatMap((one: any) => (one.lastHeardAt ? one.id : []));
  network.outcome = ({ route }) =>
    route.address === '0' ? { type: 'delivered' } : { type: 'submitted', ref: route.address };
  const sent = await Promise.all(['0', '1', '2'].map(async (id) => (await send(id)).body.msgId));
  await network.sent.count(3);
  await network.hosts.first!.presence('0', true);
  await network.hosts.first!.receipt({ ref: '1', result: { type: 'failed', code: 'DELIVERY_FAILED', reason: 'no' } });
  await network.hosts.first!.receipt({ ref: '2', result: { type: 'delivered' } });
  await gateway.untilState(sent[2], 'delivered');

  const { store } = gateway.daemon;
  const [noteContact, writes] = [store.noteContact.bind(store), [] as string[]];
  store.noteContact = (contact) => (writes.push(contact.address), noteContact(contact));
  const startedAt = performance.now();
  await up('3', 'first');
  await expect.poll(heard).toEqual(['2', '3']);
  for (let count = 0; count < 20; count++) await up('3', 'more');
  const lastSentAfter = Date.now();
  await up('3', 'last');
  await gateway.restart();
  expect(writes.filter((address) => address === '3').length).toBeLessThan(3 + (performance.now() - startedAt) / 60_000);
  const { lastHeardAt, lastSeen } = (await gateway.admin('GET', '/devices/3')).body;
  // The time is worked out from two clocks, each of which is rounded.
  expect(Date.parse(lastHeardAt)).toBeGreaterThanOrEqual(lastSentAfter - 2);
  expect(lastSeen).toBe(lastHeardAt);

  await gateway.reload({ devices: fleet(3) });
  await gateway.reload({ devices: fleet(4) });
  expect(await heard()).toEqual(['2']);
  expect(await gateway.daemon.store.listRecords({ scope: 'tag zone=7', limit: 10 })).toEqual({ items: [] });
});

test('an application that receives as an SMS client cannot ask for events', async () => {
  const kannel = { username: 'shop', password: 'a-long-password', getUrl: 'http://127.0.0.1:9/mo' };
  const smpp = { systemId: 'shop', password: 'secret12' };
  for (const [outlet, login] of Object.entries({ kannel, smpp })) {
    const applications = [{ id: app.addr, events: allEvents, [outlet]: login }];
    await expect(
      checkSettings({ server: { builtin: { applications, smpp: { listen: '127.0.0.1:2775' } } } }),
    ).rejects.toThrow(`events: its messages go out by ${outlet}, which carries only SMS`);
  }
});

test('a stored application gets events from when it asks for them, and never with an SMS outlet', async () => {
  const { gateway, presence } = await startWatched(fleet(2), '1h');
  const late = await startApplication();
  await presence('0', true);
  const add = (settings: object) =>
    gateway.admin('POST', '/applications', { id: 'late', events: ['online'], ...settings });
  const kannel = { username: 'shop', password: 'a-long-password', getUrl: late.url };
  expect((await add({ kannel })).body.detail).toContain('carries only SMS');
  await add({ targetUri: late.url });
  await presence('1', true);
  expect(await late.messages.next()).toMatchObject({ event: 'online', device: '1' });
});

test("an application's successor gets the events and tagged devices of its own recipients only", async () => {
  const devices = fleet(4).map((device) => ({ ...device, tags: { zone: '7' } }));
  const { gateway, presence, story } = await startWatched(devices, '0');
  for (const { recipients, own, foreign } of [
    { recipients: ['0', '2'], own: '0', foreign: '1' },
    { recipients: ['3'], own: '3', foreign: '2' },
  ]) {
    const settings = { id: 'watcher', inbox: true, events: ['online'], recipients };
    const { token } = (await gateway.admin('POST', '/applications', settings)).body;
    for (const id of [foreign, own]) {
      await presence(id, true);
      await expect.poll(() => story(id)).toEqual(['online']);
    }
    const root = '/ext-applications/v1';
    const { items } = (await call('GET', `${gateway.daemon.httpUrl}${root}/inbox?wait=30`, undefined, token)).body;
    expect(items).toMatchObject([{ body: { event: 'online', device: own } }]);
    const job = { jobId: 'zone', text: 'hi', tags: { zone: '7' }, dryRun: true };
    expect((await gateway.post(`${root}/jobs`, job, token)).body.total).toBe(recipients.length);
    await gateway.post(`${root}/inbox/ack`, { receipts: [items[0].receipt] }, token);
    await expect.poll(async () => (await gateway.admin('DELETE', '/applications/watcher')).status).toBe(200);
  }
});
