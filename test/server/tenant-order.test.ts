// With `multiTenant`, a password passes a campaign on every hop. test/core/sub-lanes.test.ts has the rules themselves.

import { expect, test } from 'vitest';
import { userDataOf } from '../adapters/smpp/rig.ts';
import { app, ue } from '../support/gateway.ts';
import { startHttpPeer } from '../support/http-peer.ts';
import { fleet, numbers, other, startOwnServer } from '../support/own-server.ts';
import { startAllWays } from './submission-rig.ts';

const gateway = { multiTenant: true };

test('on SMPP a password does not wait for the answer to an earlier message', async () => {
  const rig = await startAllWays({}, { gateway });
  rig.smsc.automatic = false;
  for (const [payload, priority] of [
    ['sale 1', 'LOW'],
    ['sale 2', 'LOW'],
    ['code', 'HIGH'],
  ]) {
    const body = { oriAddr: app, destAddr: ue('phone'), msgId: payload, payload, priority, stoAndFwInd: true };
    await rig.gateway.post('/msgs-msgdelivery/v1/deliver-as-message', body, 'app');
  }
  expect((await rig.smsc.submits.count(2)).map((submit) => String(userDataOf(submit))).sort()).toEqual([
    'code',
    'sale 1',
  ]);
  const { body } = await rig.gateway.admin('GET', '/devices/phone/queue');
  expect(body.messages.map(({ msgId }: any) => msgId)).toEqual(['code', 'sale 1', 'sale 2']);
});

test.each(['far', 'phone@b.org'])(
  'a refused campaign for %s holds up no password on the way to another server',
  async (to) => {
    const site = await startHttpPeer(({ body }) => ({ status: body?.payload?.startsWith('sale') ? 502 : 204 }));
    const builtin = {
      gateways: [{ id: 'east', token: 'east', url: site.url }],
      peers: [{ id: 'mgw@b.org', token: 'peer', url: site.url, domains: ['b.org'] }],
    };
    const rig = await startOwnServer({ gateway, server: { builtin } });
    const registration = { ueSvcId: 'far', mgwSvcId: 'east', gwType: 'L3G', targetUri: site.url };
    await rig.gateway.post('/ext-ueregistration/v1/register', registration, 'east');
    for (const payload of ['sale 1', 'sale 2']) await rig.send(to, { payload, priority: 'LOW' });
    await rig.send(to, { payload: 'own code', priority: 'HIGH' });
    await rig.send(to, { payload: "bank's offer", priority: 'LOW', oriAddr: other });
    for (const payload of ['sale 1', 'own code', "bank's offer"])
      await site.requests.next(({ body }) => body?.payload === payload);
    expect(site.requests.all.filter(({ body }) => body?.payload === 'sale 2')).toEqual([]);
  },
);

test("an alarm to a group and another party's job pass a paced campaign and a paced job", async () => {
  const applications = [{ id: app.addr, token: 'app', inbox: true, rate: 4 }];
  const builtin = { applications, groups: { all: numbers(200) } };
  const rig = await startOwnServer({ gateway, server: { builtin }, devices: fleet(200) });
  const { send, network } = rig;
  await rig.gateway.post(
    '/ext-applications/v1/jobs',
    { jobId: 'j', text: 'sale', group: 'all', priority: 'LOW' },
    'app',
  );
  for (const [payload, priority] of [
    ['sale', 'LOW'],
    ['alarm', 'HIGH'],
  ])
    await send({ addrType: 'GROUP', addr: 'all' }, { payload, priority });
  await network.sent.next(({ text }) => text === 'alarm');
  await rig.gateway.admin('POST', '/jobs', { jobId: 'notice', text: 'notice', to: ['199'] });
  await network.sent.next(({ text }) => text === 'notice');
  expect(network.sent.all.length).toBeLessThan(200);
});
