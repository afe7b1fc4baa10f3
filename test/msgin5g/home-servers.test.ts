// One gateway for several servers (TS 23.554 11.3). test/interop/msgin5g-openapi.test.ts has two real servers.

import { exportJWK, generateKeyPair, SignJWT } from 'jose';
import { expect, test } from 'vitest';
import { probeLinks } from '../../src/daemon/probes.ts';
import { configurationDocuments } from '../../src/protocols/msgin5g-1/configuration.ts';
import { app, checkSettings, ue } from '../support/gateway.ts';
import { startHttpPeer, startScriptedServer } from '../support/http-peer.ts';
import { startScripted } from '../support/scripted-adapter.ts';
import { textsInStore } from '../support/stored-bytes.ts';

const path = '/msgg-n3gdelivery/v1/deliver-message';
const message = (msgId: string, more = {}) => ({
  ...{ oriAddr: app, destAddr: ue('one'), msgId, payload: 'hi', delivStReqInd: true },
  ...more,
});
const registeredAt = (server: any) => server.registered.all.map(({ ueSvcId }: any) => ueSvcId).sort();

async function start(entry: object = {}, settings: object = {}) {
  const west = await startScriptedServer();
  const other = {
    id: 'west',
    url: west.url,
    token: 'from-west',
    auth: { token: 'to-west' },
    devices: ['t*'],
    ...entry,
  };
  const rig = await startScripted({ server: { auth: { token: 'to-east' }, others: [other] }, ...settings });
  rig.network.outcome = () => ({ type: 'delivered' });
  const status = async () => (await rig.gateway.admin('GET', '/status')).body;
  return {
    ...{ ...rig, east: rig.server, west, other, status },
    up: (address: string, content: string) => rig.network.hosts.first!.uplink({ address, content }),
    untilRegistered: () => expect.poll(async () => (await status()).pendingRegistrations).toBe(0),
  };
}

test('a device registers and sends at its home, and reports and notices go back to the sender', async () => {
  const { gateway, east, west, up, untilRegistered } = await start({}, { http: { auth: { tokens: ['from-east'] } } });
  await untilRegistered();
  expect([registeredAt(east), registeredAt(west)]).toEqual([['dual', 'one'], ['two']]);
  await Promise.all([up('1', 'to east'), up('2', 'to west')]);
  expect([(await east.uplinks.next()).payload, (await west.uplinks.next()).payload]).toEqual(['to east', 'to west']);

  expect((await gateway.post(path, message('refused'), 'to-west')).status).toBe(401);
  await gateway.post(path, message('east', { destAddr: ue('two') }), 'from-east');
  for (const [index, payload] of ['a', 'b'].entries()) {
    const segParams = { segId: 's', segNumb: index + 1, totalSegCount: 2 };
    await gateway.post(path, message('west', { payload, segInd: true, segParams }), 'from-west');
  }
  expect([(await east.reports.next()).msgId, (await west.reports.next()).msgId]).toEqual(['east', 'west']);
  expect(await west.notices.next()).toMatchObject({ msgId: 'west', result: 'SUCCESS' });
  expect([east.notices.all, east.reports.all.length, west.reports.all.length]).toEqual([[], 1, 1]);
  const tokensAt = (server: any) => [...new Set(server.requests.all.map(({ headers }: any) => headers.authorization))];
  expect([tokensAt(east), tokensAt(west)]).toEqual([['Bearer to-east'], ['Bearer to-west']]);
});

test('a message that comes through two servers is delivered once, and a recovery goes where the uplink went', async () => {
  const { gateway, east, west, network, up } = await start({}, { segmentation: { size: '16' } });
  for (const token of ['from-west', undefined])
    expect((await gateway.post(path, message('m'), token)).status).toBe(204);
  await west.reports.next();
  await up('2', `${'x'.repeat(16)}tail`);
  const [{ msgId }] = await west.uplinks.count(2);
  const recovery = { oriAddr: app, destAddr: ue('two'), msgId, segId: msgId, ranges: [{ start: 2, end: 2 }] };
  await gateway.post('/ext-msgdelivery/v1/gateway/segment-recovery', recovery, 'from-west');
  expect((await west.uplinks.count(3))[2].payload).toBe('tail');
  expect([network.sent.all.length, east.reports.all, east.uplinks.all]).toEqual([1, [], []]);
});

test('a server that hangs delays no other, and a device that moves leaves its former server', async () => {
  const { gateway, east, west, other, up, status, untilRegistered } = await start();
  await untilRegistered();
  west.script = () => 'hang';
  await up('2', 'stuck');
  await west.requests.next(({ body }) => body.payload === 'stuck');
  await up('1', 'passes');
  expect((await east.uplinks.next()).payload).toBe('passes');
  await expect(gateway.reload({ server: { others: [] } })).rejects.toThrow("cancel --queue '@server west'");

  await gateway.reload({ server: { others: [{ ...other, devices: ['one'] }] } });
  await Promise.all([
    east.deregistered.next((id) => id === 'one'),
    east.registered.next((one) => one.ueSvcId === 'two'),
  ]);
  await up('2', 'moved');
  expect((await east.uplinks.next()).payload).toBe('moved');
  west.script = undefined;
  await gateway.restart();
  await Promise.all([
    west.deregistered.next((id) => id === 'two'),
    west.registered.next((one) => one.ueSvcId === 'one'),
  ]);
  expect((await west.uplinks.next()).payload).toBe('stuck');
  await expect
    .poll(async () => (await status()).queues)
    .toContainEqual(expect.objectContaining({ name: '@server west', link: { up: true }, queued: 0 }));
}, 60_000);

test('a removed server leaves no pending registration, and gets its devices again when it returns', async () => {
  const { gateway, east, west, other, untilRegistered } = await start();
  await untilRegistered();
  west.script = () => ({ status: 503 });
  await gateway.reload({ server: { others: [{ ...other, devices: ['two', 'dual'] }] } });
  await west.requests.next(({ body }) => JSON.stringify(body).includes('dual'));
  await gateway.reload({ server: { others: [] } });
  await east.registered.next(({ ueSvcId }) => ueSvcId === 'two');
  await untilRegistered();
  west.script = undefined;
  await gateway.reload({ server: { others: [{ ...other, devices: ['two', 'dual'] }] } });
  await west.registered.next(({ ueSvcId }) => ueSvcId === 'dual');
  expect(registeredAt(west)).toEqual(['dual', 'two', 'two']);
});

test('an erased device is de-registered at its home, and what waited for that server is gone', async () => {
  const { gateway, east, west, up, untilRegistered } = await start();
  const id = 'tracker-of-alice@example.net';
  await gateway.admin('POST', '/devices', { id, routes: [{ adapter: 'first', address: '9' }] });
  await west.registered.next(({ ueSvcId }) => ueSvcId === id);
  await untilRegistered();
  west.script = ({ path }) => (path.endsWith('deliver-ue-message') ? { status: 503 } : undefined);
  await up('9', 'where-alice-is');
  const { pseudonym } = (await gateway.admin('POST', '/erasures', { subscriber: id })).body;
  await expect.poll(async () => (await gateway.admin('GET', `/erasures/${pseudonym}`)).body.state).toBe('done');
  expect([west.deregistered.all, east.deregistered.all]).toEqual([[id], []]);
  expect(await textsInStore(gateway, [id, 'where-alice-is'])).toEqual([]);
});

test('an access token tells its server by its subject', async () => {
  const { publicKey, privateKey } = await generateKeyPair('ES256');
  const keys = [await exportJWK(publicKey)];
  const issuer = await startHttpPeer(() => ({ status: 200, body: { keys } }));
  const http = { auth: { jwt: { jwksUrl: issuer.url, issuer: 'nrf', audience: 'mgw' } } };
  const { gateway, east, west } = await start({ token: undefined, clientId: 'west-1' }, { http });
  for (const sub of ['west-1', 'east-1']) {
    const token = new SignJWT({ iss: 'nrf', aud: 'mgw', sub }).setExpirationTime('1h');
    await gateway.post(path, message(sub), await token.setProtectedHeader({ alg: 'ES256' }).sign(privateKey));
  }
  expect([(await east.reports.next()).msgId, (await west.reports.next()).msgId]).toEqual(['east-1', 'west-1']);
});

test("the configuration server names a device's home, in the file and in an import", async () => {
  const homes: Record<string, string> = {};
  const configuration = await startHttpPeer(({ path }) => {
    const ueIds = new URL(path, 'http://any').searchParams.getAll('ue-uri');
    const documents = ueIds.map((ueId) => ({ ueId, id: `ue-${ueId}`, server: homes[ueId]!, segmentSize: 2048 }));
    return { status: 200, body: configurationDocuments('any', documents) };
  });
  const configurationServer = { url: configuration.url, ueId: '{address}' };
  const { gateway, east, west, up, status } = await start({ devices: [] }, { configurationServer, devices: [] });
  Object.assign(homes, { 1: east.url, 2: `${west.url}/`, 3: 'https://north.example.net', 4: west.url });
  const route = (address: string) => ({ adapter: 'first', address });
  await gateway.reload({ devices: ['1', '2', '3'].map((address) => ({ routes: [route(address)] })) });
  await expect
    .poll(async () => (await status()).services[0]?.detail)
    .toContain('https://north.example.net, is neither');
  expect([(await east.registered.next()).ueSvcId, (await west.registered.next()).ueSvcId]).toEqual(['ue-1', 'ue-2']);

  async function importRow(row: object) {
    const { importId } = (await gateway.admin('POST', '/imports', {})).body;
    const staged = (await gateway.admin('POST', `/imports/${importId}/rows`, { rows: [{ row: 1, ...row }] })).body;
    const isValid = staged.problems.length === 0;
    await gateway.admin(isValid ? 'POST' : 'DELETE', `/imports/${importId}${isValid ? '/activate' : ''}`, {});
    return staged.problems[0]?.cause;
  }
  const fetched = (address: string) => ({ id: '', idFrom: route(address), ...route(address) });
  expect(await importRow(fetched('3'))).toContain('is neither server.url nor in server.others');
  expect(await importRow({ id: 'five', ...route('5'), profile: { server: 'wset' } })).toContain('has the id wset');
  expect(await importRow(fetched('4'))).toBeUndefined();
  expect((await west.registered.next()).ueSvcId).toBe('ue-4');

  configuration.script = () => ({ status: 503 });
  await gateway.restart();
  await up('2', 'still at home');
  expect((await west.uplinks.next()).payload).toBe('still at home');
});

test("check tries each server, and a device's own server wins over the patterns", async () => {
  const { gateway, west, untilRegistered } = await start();
  await untilRegistered();
  west.script = ({ path }) => (path.endsWith('deliver-report') ? { status: 401 } : undefined);
  const links = await probeLinks({ ...gateway.daemon.config, adapters: new Map() });
  expect(links.filter(({ name }) => name !== 'store')).toMatchObject([
    { name: 'server', ok: true },
    { name: 'server west', ok: false, detail: expect.stringContaining('server.others[0].auth') },
  ]);
  expect((await gateway.admin('GET', '/devices/two')).body.duties).toEqual([{ kind: 'register west', state: 'done' }]);
  const route = { adapter: 'first', address: '1' };
  await expect(gateway.reload({ devices: [{ id: 'one', routes: [route], server: 'north' }] })).rejects.toThrow(
    'has the id north',
  );
  await gateway.reload({ devices: [{ id: 'one', routes: [route], server: 'west' }] });
  expect(await west.deregistered.next()).toBe('two');
  await west.registered.next(({ ueSvcId }) => ueSvcId === 'one');
});

const west = { id: 'west', url: 'http://127.0.0.1:2', token: 'west' };
const url = 'http://127.0.0.1:1';

test.each([
  [{ server: { others: [west] } }, 'needs server.url'],
  [{ server: { url, others: [{ ...west, token: undefined }] } }, 'tells the servers apart'],
  [{ server: { url, others: [west, { ...west, id: 'north', url: `${url}0` }] } }, 'has the same token'],
  [{ server: { url, others: [{ ...west, url }] } }, 'is the same as server.url'],
  [{ server: { url, others: [{ ...west, clientId: 'w' }] } }, 'needs http.auth.jwt'],
  [{ server: { url, others: [west] }, http: { auth: { tokens: ['west'] } } }, 'is also in http.auth.tokens'],
])('servers that cannot be told apart are refused: %#', async (settings, cause) => {
  await expect(checkSettings(settings)).rejects.toThrow(cause);
});
