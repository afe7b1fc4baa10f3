// Devices whose ids a configuration server gives (TS 23.554 8.1.3).

import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { app, checkSettings, startGateway, type TestGateway } from '../support/gateway.ts';
import { call } from '../support/http-peer.ts';
import { startOwnServer } from '../support/own-server.ts';
import { gatewayProcess } from '../support/process.ts';
import { freePort } from '../support/resources.ts';
import { startScripted } from '../support/scripted-adapter.ts';

const serviceIds = 'ue-{key}@example.net';
const assigned = expect.stringMatching(/^ue-[\da-f]{24}@example\.net$/);
const unnamed = (...addresses: string[]) => addresses.map((address) => ({ routes: [{ adapter: 'first', address }] }));

const idsOf = async (gateway: Pick<TestGateway, 'admin'>) =>
  Object.fromEntries(
    (await gateway.admin('GET', '/devices')).body.devices.map(({ id, routes }: any) => [routes[0].address, id]),
  );

const problemOf = async (gateway: TestGateway) => (await gateway.admin('GET', '/status')).body.services[0]?.detail;

test('a gateway gets them from its server, the same each time, and starts with them while that is away', async () => {
  const gateways = ['east', 'west'].map((id) => ({ id, token: id }));
  const server = await startOwnServer({ server: { builtin: { serviceIds, gateways } } });
  const url = server.gateway.daemon.httpUrl;
  const { gateway, network } = await startScripted({
    gateway: { id: 'east' },
    server: { url, auth: { token: 'east' } },
    configurationServer: {},
    devices: unnamed('1', '2 &/'),
  });
  await expect.poll(() => idsOf(gateway)).toEqual({ 1: assigned, '2 &/': assigned });
  const ids = await idsOf(gateway);
  await network.hosts.first!.uplink({ address: '1', content: 'hello' });
  expect((await server.application.messages.next()).oriAddr.addr).toBe(ids[1]);

  const ask = (token: string) =>
    call('GET', `${url}/su-uc/v1/val-services/any/ue-configurations?ue-uri=east/first/1`, undefined, token);
  expect(JSON.stringify((await ask('east')).body)).toContain(ids[1]);
  expect(JSON.stringify((await ask('west')).body)).not.toContain(ids[1]);
  expect((await ask('app')).status).toBe(403);

  await server.gateway.daemon.stop();
  await gateway.restart({ devices: unnamed('1', '2 &/', '3') });
  await expect.poll(() => problemOf(gateway)).toContain('refused');
  expect(await idsOf(gateway)).toEqual(ids);
  await server.gateway.restart();
  await expect.poll(() => idsOf(gateway)).toEqual({ ...ids, 3: assigned });
});

test('by CoAP, one that the server does not know, or whose id is taken, is left out and named', async () => {
  const listen = `127.0.0.1:${await freePort()}`;
  const known = [
    ['meter@example.net', 'ue-1'],
    ['taken@example.net', 'ue-2'],
  ];
  await startGateway({
    server: { builtin: {} },
    adapters: { clients: { type: 'native', listen } },
    devices: known.map(([id, address]) => ({ id, routes: [{ adapter: 'clients', address }] })),
  });
  const { gateway } = await startScripted({
    configurationServer: { url: `coap://${listen}`, ueId: 'ue-{address}' },
    devices: [...unnamed('1', '2', '3'), { id: 'taken@example.net', routes: [{ adapter: 'first', address: '4' }] }],
  });
  await expect.poll(() => problemOf(gateway)).toBe('it has no id of its own for ue-2 and 1 more');
  expect(await idsOf(gateway)).toEqual({ 1: 'meter@example.net', 4: 'taken@example.net' });
});

test("an import asks too, by each number's one form", async () => {
  const gateway = await gatewayProcess({
    server: { builtin: { serviceIds, applications: [{ id: app.addr, token: 'app' }] } },
    configurationServer: {},
    adapters: {
      sms: { type: 'smpp', host: '127.0.0.1', port: 1, systemId: 'a', password: 'b', sender: '55502', country: 'GB' },
    },
  });
  await gateway.start();
  const [table, list] = [join(gateway.directory, 'sims.csv'), join(gateway.directory, 'sims.yaml')];
  writeFileSync(table, 'address\n+447400123456\n+447400123457\n');
  writeFileSync(list, '- routes: [{ adapter: sms, address: "07400 123456" }]\n');
  expect(await gateway.json('devices', 'import', table, '--adapter', 'sms', '--id', 'fetch')).toMatchObject({
    added: 2,
  });
  expect(await gateway.json('devices', 'import', list)).toMatchObject({ added: 0, problems: [] });
  expect(Object.values(await idsOf(gateway))).toEqual([assigned, assigned]);
});

test.for<[object, RegExp]>([
  [
    {
      adapters: { first: { type: 'mqtt', listen: '127.0.0.1:1' } },
      devices: [{ routes: [{ adapter: 'first', address: '1', secret: 's' }] }],
    },
    /devices\[0\]\.id: is missing/,
  ],
  [{ configurationServer: {} }, /needs a url, or server.builtin.serviceIds/],
  [{ configurationServer: { url: 'coaps://127.0.0.1' } }, /go together/],
  [{ server: { builtin: { serviceIds: 'ue@example.net' } } }, /must hold \{key\}/],
])('the settings %j are refused', async ([settings, message]) => {
  await expect(checkSettings(settings)).rejects.toThrow(message);
});

test('of two devices with one UE ID, the one that is left out is named', async () => {
  const { gateway } = await startScripted({
    server: { builtin: { serviceIds } },
    configurationServer: { ueId: '{address}' },
    devices: ['first', 'second'].map((adapter) => ({ routes: [{ adapter, address: '1' }] })),
  });
  await expect.poll(() => problemOf(gateway)).toContain('1 on second');
});

test.for([
  ['id', { id: 'one@example.net', routes: [{ adapter: 'first', address: '9' }] }],
  ['address', { id: 'imported@example.net', routes: [{ adapter: 'first', address: '1' }] }],
] as const)('one whose %s an imported device has waits for its removal, and holds back no other', async ([, rival]) => {
  const listen = `127.0.0.1:${await freePort()}`;
  await startGateway({
    server: { builtin: {} },
    adapters: { clients: { type: 'native', listen } },
    devices: ['one', 'two'].map((name, index) => ({
      id: `${name}@example.net`,
      routes: [{ adapter: 'clients', address: `ue-${index + 1}` }],
    })),
  });
  const configurationServer = { url: `coap://${listen}`, ueId: 'ue-{address}' };
  const { gateway } = await startScripted({ configurationServer, devices: [] });
  expect((await gateway.admin('POST', '/devices', rival)).status).toBeLessThan(300);
  await gateway.restart({ devices: unnamed('1', '2') });
  await expect.poll(() => idsOf(gateway)).toEqual({ [rival.routes[0].address]: rival.id, 2: 'two@example.net' });
  await expect.poll(() => problemOf(gateway)).toContain(`1 on first is left out, as the imported device ${rival.id}`);

  await gateway.admin('DELETE', `/devices/${rival.id}`);
  await expect.poll(() => idsOf(gateway)).toEqual({ 1: 'one@example.net', 2: 'two@example.net' });
});
