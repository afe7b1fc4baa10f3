// What nodes and customers share on PostgreSQL: the lock on devices, and the database's disk.

import { rmSync } from 'node:fs';
import { Client } from 'pg';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { createDatabase, type Postgres, startPostgres } from '../../bench/support/postgres.ts';
import { app, ue } from '../support/gateway.ts';
import { numbers, startOwnServer } from '../support/own-server.ts';
import { fillDisk, smallDisk } from './support/accidents.ts';

let postgres: Postgres;
beforeAll(async () => void (postgres = await startPostgres()));
afterAll(() => postgres.stop());

const patterns = [
  { id: 'sms-{address}', prefixes: numbers(10), adapter: 'first' },
  { id: 'tel-{address}', prefixes: ['9'], adapter: 'first' },
];

async function start(store: object = {}, more: object = {}) {
  const url = await createDatabase(postgres.url);
  const rig = await startOwnServer({ store: { url, ...store }, devices: [], patterns, ...more });
  /** Stands for a node whose batches add devices by a pattern. */
  async function busyNode() {
    const client = new Client(url);
    await client.connect();
    onTestFinished(() => client.end());
    const share = `SELECT pg_try_advisory_lock_shared(hashtextextended('"fleet"', 0))`;
    return { beginBatch: () => client.query(share), endBatch: () => client.query('SELECT pg_advisory_unlock_all()') };
  }
  return { ...rig, busyNode };
}

test("first messages to a pattern's numbers wait neither for another node's nor for each other", async () => {
  const { gateway, busyNode } = await start();
  await (await busyNode()).beginBatch();
  await gateway.daemon.gateway.setPaused('first', true);
  const submit = (id: string) =>
    gateway.daemon.gateway.submit({ type: 'application', id: app.addr }, [
      { envelope: { originator: app, recipient: ue(id), msgId: id, payload: 'hi' } },
    ]);
  const roundTrips = () => gateway.daemon.store.effort().roundTrips;
  const before = roundTrips();
  const answers = await Promise.all(numbers(200).map((number) => submit(`sms-${number}`)));
  expect(new Set(answers.map(({ status }) => status))).toEqual(new Set(['accepted']));
  expect(roundTrips() - before).toBeLessThan(400);

  // Two patterns give one address, which only one device may get.
  const rivals = await Promise.all(['sms-900', 'tel-900', 'sms-900'].map(submit));
  expect(rivals.map(({ status }) => status)).toEqual(['accepted', 'refused', 'duplicate']);
  expect((await gateway.daemon.store.stats({})).devices).toBe(201);
});

test('a change of devices gets its turn between nodes whose batches always overlap', async () => {
  const { gateway, busyNode } = await start();
  const nodes = [await busyNode(), await busyNode()];
  await nodes[0]!.beginBatch();
  let status: number | undefined;
  const device = { id: 'meter', routes: [{ adapter: 'first', address: 'meter' }] };
  void gateway.admin('POST', '/devices', device).then((answer) => (status = answer.status));
  for (; status === undefined; nodes.reverse()) {
    await nodes[1]!.beginBatch();
    await nodes[0]!.endBatch();
  }
  expect(status).toBe(200);
});

test('with store.disk, new work is refused while that disk is nearly full, and old work is finished', async () => {
  const disk = smallDisk('8m');
  const { gateway, network, application, send, metrics } = await start({ disk });
  const state = async () => (await gateway.admin('GET', '/status')).body.disk.state;
  network.outcome = () => undefined;
  expect([await state(), (await send('sms-1')).status]).toEqual(['ok', 200]);
  const filler = fillDisk(disk);
  await expect.poll(state).toBe('full');
  expect(await send('sms-2')).toMatchObject({ status: 503, body: { detail: expect.stringContaining('nearly full') } });
  expect(await metrics()).toContain('msgin5g_store_disk_full 1');
  (await network.sent.next()).answer({ type: 'delivered' });
  expect((await application.reports.next()).delivSt).toBe('REPT_DELY_SUCCESS');
  rmSync(filler);
  await expect.poll(state).toBe('ok');
  expect((await send('sms-2')).status).toBe(200);
  await expect(gateway.reload({ store: { disk: '/' } })).rejects.toThrow('a change of store.disk needs a restart');
  await expect(start({ disk: `${disk}/none` })).rejects.toThrow(/^store.disk cannot be measured: .*ENOENT/);
});
