// Two nodes on one PostgreSQL database, and a network that answers to the node that did not send.

import { afterAll, beforeAll, expect, test } from 'vitest';
import { createDatabase, type Postgres, startPostgres } from '../../bench/support/postgres.ts';
import { startNef, startOn, tracker } from '../adapters/nidd/nef-rig.ts';
import { device, fromPhone, hex, receipt, settingsFor, startSms, success } from '../adapters/smpp/rig.ts';
import { startGateway } from '../support/gateway.ts';
import { freePort } from '../support/resources.ts';

let postgres: Postgres;
beforeAll(async () => void (postgres = await startPostgres()));
afterAll(() => postgres.stop());

test.for(['nidd', 'device-trigger'] as const)('a callback settles what the other node sent by %s', async (type) => {
  const [nef, called] = [await startNef(), `127.0.0.1:${await freePort()}`];
  const shared = { store: { url: await createDatabase(postgres.url) }, http: { publicUrl: `http://${called}` } };
  const sender = await startOn(nef, type, {}, shared);
  nef.sleep(tracker.address);
  const id = await sender.submit('hello');

  const http = { ...shared.http, listen: called };
  await startOn(nef, type, {}, { ...shared, http, server: { url: sender.server.url } });
  await nef.wake(tracker.address);
  expect((await sender.report(id)).delivSt).toBe(success);
  expect(nef.arrivals.all.map(({ bytes }) => String(bytes))).toEqual(['hello']);
});

async function twoBoundNodes(adapter: object = {}, settings: object = {}) {
  const shared = {
    store: { url: await createDatabase(postgres.url) },
    http: { publicUrl: 'http://127.0.0.1:1' },
    ...settings,
  };
  const { smsc, gateway } = await startSms(adapter, shared);
  await startGateway(settingsFor(smsc.port, adapter, { ...shared, server: { url: gateway.server.url } }));
  return { smsc, gateway, binds: await smsc.binds.count(2) };
}

test("a receipt, and the parts of a long SMS, may come on the other node's bind", async () => {
  const { smsc, gateway, binds } = await twoBoundNodes();
  const id = await gateway.send('phone', 'hello');
  const submit = await smsc.submits.next();
  smsc.accept(submit, '77');
  await binds.find((bind) => bind !== submit.bind)!.deliver(receipt('id:77 stat:DELIVRD'));
  expect((await gateway.report(id)).delivSt).toBe(success);

  for (const [index, text] of ['left ', 'right'].entries()) {
    const userData = Buffer.concat([hex(`05 00 03 2a 02 0${index + 1}`), Buffer.from(text)]);
    expect(await binds[index]!.deliver(fromPhone(userData, { esm_class: 0x40 }))).toBe(0);
  }
  expect((await gateway.server.uplinks.next()).payload).toBe('left right');
});

test("two nodes together keep to the account's rate", async () => {
  const rate = 4;
  const devices = Array.from({ length: 12 }, (_, index) => device(`d${index}`, `+155501000${20 + index}`));
  const { smsc, gateway } = await twoBoundNodes({ rate, window: 1 }, { devices });
  const startedAt = Date.now();
  const ids = await Promise.all(devices.map(({ id }) => gateway.send(id, 'hello')));
  // A full window on one node leaves the next message to the other.
  const firstTwo = [...(await smsc.submits.count(2))];
  expect(firstTwo[0]!.bind).not.toBe(firstTwo[1]!.bind);
  smsc.automatic = true;
  await Promise.all(firstTwo.map((submit) => smsc.complete(submit)));
  for (const id of ids) expect((await gateway.report(id)).delivSt).toBe(success);
  // A lower bound, which no slow machine can break.
  expect(Date.now() - startedAt).toBeGreaterThanOrEqual(((devices.length - 1) * 1000) / rate);
});
