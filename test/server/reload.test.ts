// A reload restarts only the applications, gateways and peers that changed.

import { once } from 'node:events';
import { createServer, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { status } from '../../src/protocols/smpp/status.ts';
import { app, ue } from '../support/gateway.ts';
import { call } from '../support/http-peer.ts';
import { Inbox } from '../support/inbox.ts';
import { bindStatus, bound, logins, sendsms } from './accounts-rig.ts';
import { startWays } from './ways-rig.ts';

/** An application's server that answers no push until the test does. */
async function startHangingServer() {
  const pushes = new Inbox<ServerResponse>();
  const server = createServer((request, response) => void (request.resume(), pushes.push(response)));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close().closeAllConnections());
  return { pushes, url: `http://127.0.0.1:${(server.address() as AddressInfo).port}/` };
}

/** `slow` has a push that hangs, `app` is bound by SMPP, and `polling` has an inbox. */
async function start() {
  const hanging = await startHangingServer();
  const file = {
    app: { id: app.addr, ...logins('app') },
    slow: { id: 'slow', token: 'slow', targetUri: hanging.url },
    polling: { id: 'polling', token: 'polling', inbox: true },
  };
  const rig = await startWays(Object.values(file), {
    gateway: { drainTimeout: '5m' },
    server: { builtin: { failedLoginsPerMinute: 2 } },
  });
  const { gateway } = rig;
  const send = async (id: string, destAddr: object = ue('tracker'), token = id) => {
    const body = { oriAddr: { addrType: 'AS', addr: id }, destAddr, msgId: crypto.randomUUID(), payload: 'aGk=' };
    const more = { delivStReqInd: true, stoAndFwInd: true };
    return (await gateway.post('/msgs-msgdelivery/v1/deliver-as-message', { ...body, ...more }, token)).status;
  };
  const reload = (changes: object, builtin: object = {}) =>
    gateway.reload({
      server: { builtin: { applications: Object.values({ ...file, ...changes }).filter(Boolean), ...builtin } },
    });
  const poll = () => call('GET', `${gateway.daemon.httpUrl}/ext-applications/v1/inbox?wait=60`, undefined, 'polling');
  await send('slow');
  const push = await hanging.pushes.next();
  onTestFinished(() => void push.end());
  return { ...rig, file, hanging, push, send, reload, poll, esme: await bound(rig.smppPort, 'app') };
}

test("leaves the others' pushes, polls, binds and lockouts alone", async () => {
  const { gateway, smppPort, file, hanging, send, reload, poll, esme } = await start();
  for (let guess = 0; guess < 2; guess++) {
    await sendsms(gateway, 'app', 'wrong');
    await bindStatus(smppPort, 'app', 'wrong');
  }
  const polled = poll();
  const late = { id: 'late', token: 'late', inbox: true, ...logins('late') };
  for (let round = 0; round < 2; round++) {
    await reload({ late });
    const first = await bound(smppPort, 'late');
    await reload({ late: { ...late, ...logins('late', 'next') } });
    await first.closed;
    const second = await bound(smppPort, 'late', 'next');
    await reload({});
    await second.closed;
    expect([await send('late'), await sendsms(gateway, 'late', 'next')]).toEqual([401, 403]);
  }

  await gateway.admin('POST', '/applications', { id: 'stored', inbox: true });
  expect((await gateway.admin('DELETE', '/applications/stored')).status).toBe(200);
  await reload({}, { groups: { crew: ['tracker'] } });

  // Rights, limits and tokens restart nothing, not even the application whose push hangs.
  await reload({
    slow: { ...file.slow, token: 'next', recipients: [], rate: 5 },
    polling: { ...file.polling, dailyQuota: 1, senders: ['Shop'] },
    app: { ...file.app, rate: 1000, kannel: { username: 'app', password: 'next' } },
  });
  expect([await send('slow'), await send('slow', undefined, 'next')]).toEqual([401, 403]);
  expect([await send('polling'), await send('polling')]).toEqual([200, 429]);
  expect((await polled).body.items).toHaveLength(1);
  expect([await esme.submit(), await sendsms(gateway, 'app', 'next'), await bindStatus(smppPort, 'app')]).toEqual([
    0,
    403,
    status.bindFailed,
  ]);
  expect(hanging.pushes.all).toHaveLength(1);
});

test('the others go on, and a new application starts, while the changed application drains', async () => {
  const { gateway, smppPort, file, push, send, reload, poll, esme } = await start();
  const moved = await startHangingServer();
  const reloaded = reload({ slow: { ...file.slow, targetUri: moved.url }, late: { id: 'late', ...logins('late') } });
  await expect.poll(() => gateway.daemon.policy.server?.applications.has('late')).toBe(true);
  await bound(smppPort, 'late');
  expect([await send('polling'), await send('slow'), await esme.submit({ registered_delivery: 1 })]).toEqual([
    200, 200, 0,
  ]);
  expect((await poll()).body.items).toHaveLength(1);
  await esme.deliveries.next();
  push.end();
  await reloaded;
  (await moved.pushes.next()).end();
});

test('a stored application that drains holds up no change to another', async () => {
  const { gateway, send } = await start();
  const hanging = await startHangingServer();
  const { token } = (await gateway.admin('POST', '/applications', { id: 'stuck', targetUri: hanging.url })).body;
  await send('stuck', undefined, token);
  const push = await hanging.pushes.next();
  const changed = gateway.admin('POST', '/applications/stuck', { inbox: true, rate: 9 });
  await expect.poll(() => gateway.daemon.policy.server?.applications.get('stuck')?.rate).toBe(9);
  await gateway.admin('POST', '/applications', { id: 'late', kannel: logins('late').kannel });
  expect(await sendsms(gateway, 'late')).toBe(202);
  push.end();
  expect((await changed).status).toBe(200);
});

test('narrower targetUriPrefixes hold at once, without a restart', async () => {
  const { gateway, file, hanging, reload, esme } = await start();
  const callback = { 'dlr-url': `${hanging.url}a/dlr`, 'dlr-mask': '2' };
  await reload({ app: { ...file.app, targetUriPrefixes: [hanging.url] } });
  expect(await sendsms(gateway, 'app', 'secret', callback)).toBe(202);
  await reload({ app: { ...file.app, targetUriPrefixes: [`${hanging.url}b/`] } });
  expect([await sendsms(gateway, 'app', 'secret', callback), await esme.submit()]).toEqual([403, 0]);
});

test('a gateway, a peer and a group come, change and go, and every application goes on', async () => {
  const { gateway, hanging, send, reload, esme, network } = await start();
  const far = await startHangingServer();
  const crew = { addrType: 'GROUP', addr: 'crew' };
  const statusWith = async (token: string) =>
    (await gateway.post('/msgs-msgdelivery/v1/deliver-report', {}, token)).status;
  const served = () => Object.keys(gateway.daemon.gateway.health()).filter((name) => /^@(gateway|peer) /.test(name));
  const parties = (token: string, window: number) => ({
    gateways: [{ id: 'edge', token: `edge-${token}`, url: far.url, window }],
    peers: [{ id: 'mgw@b.org', token: `peer-${token}`, url: far.url, domains: ['b.org'], window }],
  });
  for (let round = 0; round < 2; round++) {
    await reload({}, { ...parties('old', 1), groups: { crew: ['nameless'] } });
    expect([await statusWith('edge-old'), await statusWith('peer-old'), await send('polling', crew)]).toEqual([
      400, 400, 200,
    ]);
    expect((await network.sent.next(({ message }) => message.via)).message.recipient).toEqual(ue('nameless'));

    await reload({}, { ...parties('new', 2), groups: { crew: ['tracker'] } });
    expect(await Promise.all(['edge-old', 'peer-old', 'edge-new', 'peer-new'].map(statusWith))).toEqual([
      401, 401, 400, 400,
    ]);
    await send('polling', crew);
    expect((await network.sent.next(({ message }) => message.via)).message.recipient).toEqual(ue('tracker'));
    expect(served().sort()).toEqual(['@gateway edge', '@peer mgw@b.org']);

    await reload({}, { gateways: [], peers: [], groups: undefined });
    expect([await statusWith('peer-new'), await send('polling', crew), served()]).toEqual([401, 404, []]);
  }
  expect([await esme.submit(), hanging.pushes.all.length]).toEqual([0, 1]);
});
