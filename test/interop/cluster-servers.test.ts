// One gateway for several servers (`server.others`), as two nodes on one PostgreSQL database.

import { afterAll, beforeAll, expect, onTestFinished, test, vi } from 'vitest';
import { createDatabase, type Postgres, startPostgres } from '../../bench/support/postgres.ts';
import { app, ue } from '../support/gateway.ts';
import { startScriptedServer } from '../support/http-peer.ts';
import { startScripted } from '../support/scripted-adapter.ts';

let postgres: Postgres;
beforeAll(async () => void (postgres = await startPostgres()));
afterAll(() => postgres.stop());

type Server = Awaited<ReturnType<typeof startScriptedServer>>;

/** The devices whose last request to this server was a registration. */
function registeredAt({ requests }: Server) {
  const ids = new Set<string>();
  for (const { path, body } of requests.all.filter((request) => request.path.endsWith('register')))
    for (const id of body.ueSvcIds ?? (body.requests ?? [body]).map(({ ueSvcId }: any) => ueSvcId))
      ids[path.endsWith('deregister') ? 'delete' : 'add'](id);
  return [...ids].sort();
}

async function start(hasWest: boolean) {
  const [east, west] = [await startScriptedServer(), await startScriptedServer()];
  const others = [{ id: 'west', url: west.url, token: 'from-west', devices: ['t*'] }];
  const shared = {
    store: { url: await createDatabase(postgres.url) },
    server: { url: east.url, others: hasWest ? others : [] },
    http: { publicUrl: 'http://127.0.0.1:1' },
  };
  const [a, b] = await Promise.all([startScripted(shared), startScripted(shared)]);
  const untilRegistered = (...wanted: string[][]) =>
    expect
      .poll(async () => [
        (await a.gateway.admin('GET', '/status')).body.pendingRegistrations,
        ...[east, west].map(registeredAt),
      ])
      .toEqual([0, ...wanted]);
  return { a, b, east, west, others, untilRegistered };
}

const fromWest = ({ gateway }: Awaited<ReturnType<typeof startScripted>>, msgId: string) =>
  gateway.post(
    '/msgg-n3gdelivery/v1/deliver-message',
    { oriAddr: app, destAddr: ue('one'), msgId, payload: msgId, delivStReqInd: true },
    'from-west',
  );

test('each device registers once, and what waits for a dead server outlives the node that took it', async () => {
  const { a, b, east, west, untilRegistered } = await start(true);
  await untilRegistered(['dual', 'one'], ['two']);
  expect([east.registered.all.length, west.registered.all.length]).toEqual([2, 1]);

  west.script = () => 'cut';
  for (const { network } of [a, b]) network.outcome = () => ({ type: 'delivered' });
  for (const [index, node] of [a, b].entries()) {
    await fromWest(node, `down ${index}`);
    for (const address of ['2', '1']) await node.network.hosts.first!.uplink({ address, content: `up ${index}` });
  }
  await a.gateway.send('two', 'hi');
  await east.reports.next();
  await east.uplinks.count(2);
  await a.gateway.daemon.stop();
  west.script = undefined;
  expect((await west.uplinks.count(2)).map(({ payload }) => payload)).toEqual(['up 0', 'up 1']);
  expect((await west.reports.count(2)).map(({ msgId }): string => msgId).sort()).toEqual(['down 0', 'down 1']);
  expect([east.uplinks.all.length, east.reports.all.length]).toEqual([2, 1]);
});

test("a registration that fails while the nodes' clock is ahead is retried by the database's clock", async () => {
  const { a, b, west, others, untilRegistered } = await start(false);
  await untilRegistered(['dual', 'one', 'two'], []);
  const now = Date.now.bind(Date);
  const clock = vi.spyOn(Date, 'now').mockImplementation(() => now() + 7_200_000);
  onTestFinished(() => clock.mockRestore());
  west.script = () => ({ status: 503 });
  for (const { gateway } of [a, b]) await gateway.reload({ server: { others } });
  await west.requests.count(2);
  west.script = undefined;
  expect((await west.registered.next()).ueSvcId).toBe('two');
});

test('while only one node has the new list of servers, the other misplaces no device and no report', async () => {
  const { a, b, west, others, untilRegistered } = await start(false);
  const addAtB = async (id: string) => {
    const added = await b.gateway.admin('POST', '/devices', { id, routes: [{ adapter: 'second', address: id }] });
    expect(added.status).toBe(200);
  };
  await untilRegistered(['dual', 'one', 'two'], []);
  await a.gateway.reload({ server: { others } });
  await untilRegistered(['dual', 'one'], ['two']);
  await addAtB('three');
  await untilRegistered(['dual', 'one'], ['three', 'two']);

  for (const { network } of [a, b]) network.outcome = () => ({ type: 'submitted', ref: 'R' });
  await fromWest(a, 'm');
  await a.gateway.untilState('m', 'submitted');
  await b.network.hosts.first!.receipt({ ref: 'R', result: { type: 'delivered' } });
  expect((await west.reports.next()).msgId).toBe('m');
  await b.gateway.reload({ server: { others } });

  await expect.poll(async () => (await a.gateway.daemon.store.stats({})).queues).toEqual({});
  await a.gateway.reload({ server: { others: [] } });
  await untilRegistered(['dual', 'one', 'three', 'two'], ['three', 'two']);
  await addAtB('ten');
  await untilRegistered(['dual', 'one', 'ten', 'three', 'two'], ['three', 'two']);
});
