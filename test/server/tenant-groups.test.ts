// With `multiTenant`, copies count towards an application's limits, and an application's group is private.

import { describe, expect, test } from 'vitest';
import { RateLimiter, paceOfCopies } from '../../src/core/intake/rate-limiter.ts';
import { rawClient } from '../adapters/native/rig.ts';
import { app, checkSettings, ue } from '../support/gateway.ts';
import { call } from '../support/http-peer.ts';
import { fleet, numbers, other, startOwnServer } from '../support/own-server.ts';
import { startAllWays } from './submission-rig.ts';

const documents = '/ss-gm/v1/group-documents';
const group = (addr: string) => ({ addrType: 'GROUP', addr });
const documentOf = (valGroupId: string, ids: string[], settings?: object) => ({
  ...{ valGroupId, members: ids.map((valUserId) => ({ valUserId })) },
  valGrpConf: settings && JSON.stringify(settings),
});

async function start(limits: object = {}, multiTenant = true) {
  const applications = [
    { id: app.addr, token: 'app', inbox: true, ...limits },
    { id: other.addr, token: 'other', inbox: true, ...limits },
  ];
  const rig = await startOwnServer({
    gateway: { multiTenant },
    server: { builtin: { applications, groups: { listed: numbers(6) } } },
    devices: fleet(30).map((device, index) => ({ ...device, topics: index < 6 ? ['news'] : [] })),
  });
  const save = (method: string, path: string, body: object) =>
    call(method, rig.gateway.daemon.httpUrl + documents + path, body, 'app');
  return {
    ...rig,
    create: (...args: Parameters<typeof documentOf>) => save('POST', '', documentOf(...args)),
    replace: (...args: Parameters<typeof documentOf>) => save('PUT', `/${args[0]}`, documentOf(...args)),
    statusOf: async (...args: Parameters<typeof rig.send>) => (await rig.send(...args)).status,
    /** How many more direct messages the quota takes. */
    left: async (oriAddr = app) => {
      for (let count = 0; ; count++) if ((await rig.send('29', { oriAddr })).status === 429) return count;
    },
  };
}

describe('copies', () => {
  test.each([group('own'), group('listed'), { addrType: 'TOPIC', addr: 'news' }])(
    'for $addr count towards the quota, and a message that would pass the quota is refused whole',
    async (to) => {
      const { create, send, statusOf, network, left } = await start({ dailyQuota: 15 });
      await create('own', [...numbers(6), app.addr], { writers: ['*'] });
      for (const msgId of ['a', 'a', 'b']) expect(await statusOf(to, { msgId })).toBe(200);
      expect(await send(to)).toMatchObject({ status: 429, body: { cause: 'QUOTA_EXCEEDED' } });
      expect(await statusOf(to, { msgId: 'b' })).toBe(200);
      expect(await network.sent.count(12)).toHaveLength(12);
      expect([await left(), await statusOf(to, { oriAddr: other })]).toEqual([3, 200]);
    },
  );

  test('for a group by tags, and for a later time, count when the message is accepted', async () => {
    const { gateway, statusOf, left } = await start({ dailyQuota: 1 });
    for (const id of ['a', 'b'])
      await gateway.admin('POST', '/devices', { id, routes: [{ adapter: 'first', address: id }], tags: { zone: '7' } });
    await gateway.admin('POST', '/groups', { id: 'zone', tags: ['zone=7'] });
    const later = { deliverAt: new Date(Date.now() + 60_000) };
    expect([await statusOf(group('zone')), await statusOf(group('listed'), later), await left()]).toEqual([
      429, 429, 1,
    ]);
  });

  test('count once without the setting', async () => {
    const { statusOf, left } = await start({ dailyQuota: 3 }, false);
    expect([await statusOf(group('listed')), await left()]).toEqual([200, 2]);
  });

  test('of a message in segments count once, in whatever order the segments come', async () => {
    const { statusOf, network, left } = await start({ dailyQuota: 8 });
    for (const segNumb of [2, 1]) {
      const segParams = { segId: 's', segNumb, totalSegCount: 2, lastSegFlag: segNumb === 2 };
      expect(await statusOf(group('listed'), { msgId: 'long', segInd: true, segParams })).toBe(200);
    }
    await network.sent.count(6);
    expect(await left()).toBe(2);
  });

  test("are paced by the rate, while the sender's direct message passes, and a restart counts none twice", async () => {
    const { create, statusOf, network, gateway, left } = await start({ rate: 10, dailyQuota: 23 });
    await create('own', numbers(20));
    await statusOf(group('own'), { msgId: 'campaign', priority: 'LOW' });
    await network.sent.count(1);
    expect(await statusOf('28', { priority: 'HIGH' })).toBe(200);
    await gateway.restart();
    await expect.poll(() => new Set(network.sent.all.map(({ route }) => route.address)).size).toBe(21);
    const made = (await gateway.trace('campaign')).flatMap(({ body }) =>
      body.kind === 'downlink' ? [body.createdAt] : [],
    );
    // The first ten copies are the burst. The rate sets a least duration, so a slow machine cannot fail this.
    expect(Math.max(...made) - Math.min(...made)).toBeGreaterThanOrEqual(1000);
    expect(await left()).toBe(2);
  });

  test('of fan-outs that start together share one rate, and each is made and counted once', async () => {
    const { create, statusOf, gateway, left } = await start({ rate: 20, dailyQuota: 42 });
    const ids = ['a', 'b', 'c', 'd'];
    await gateway.daemon.gateway.setPaused('@fan-out', true);
    for (const msgId of ids) {
      await create(msgId, numbers(10));
      expect(await statusOf(group(msgId), { msgId })).toBe(200);
    }
    await gateway.daemon.gateway.setPaused('@fan-out', false);
    const ofKind = async (kind: string) =>
      (await Promise.all(ids.map((id) => gateway.trace(id)))).flat().filter(({ body }) => body.kind === kind);
    await expect
      .poll(async () => (await ofKind('forward')).map(({ history }) => history.at(-2)?.[2]))
      .toEqual(ids.map(() => '@fan-out: 10 copies'));
    const made = (await ofKind('downlink')).map(({ body }) => body.createdAt);
    expect(made).toHaveLength(40);
    // The first 20 copies are the burst, and the rate sets a least duration for the other 20.
    expect(Math.max(...made) - Math.min(...made)).toBeGreaterThanOrEqual(900);
    expect(await left()).toBe(2);
  });

  test('that a crash makes the fan-out repeat cost nothing', async () => {
    const { gateway, left } = await start({ dailyQuota: 3 });
    const envelope = { originator: app, recipient: ue('1'), via: group('listed'), msgId: 'm', payload: 'hi' };
    const payer = { application: app.addr, hasPaidQuota: false };
    for (const status of ['accepted', 'duplicate'])
      expect(await gateway.daemon.gateway.submit({ type: 'internal' }, [{ envelope }], { payer })).toMatchObject({
        status,
      });
    expect(await left()).toBe(2);
  });

  test('for members who join during the fan-out stop at the quota', async () => {
    const { create, replace, statusOf, gateway } = await start({ rate: 4, dailyQuota: 8 });
    const twoDigits = numbers(30).slice(10);
    await create('own', twoDigits.slice(0, 7));
    await statusOf(group('own'), { msgId: 'grows' });
    await replace('own', twoDigits);
    const ofKind = async (kind: string) => (await gateway.trace('grows')).filter(({ body }) => body.kind === kind);
    await expect
      .poll(async () => (await ofKind('forward'))[0]!.phase)
      .toMatchObject({
        failure: { code: 'QUEUE_FULL', reason: expect.stringMatching(/^after 8 copies, .* has used 8 of/) },
      });
    expect(await ofKind('downlink')).toHaveLength(8);
  });

  test('wait for direct messages, and never the other way round', () => {
    const limiter = new RateLimiter({ id: 'shop', senders: [], rate: 1 }, undefined, 0);
    expect([limiter.spend({ rate: 0, quota: 0, copies: 5 }), limiter.spend({ rate: 1, quota: 1 })]).toEqual([
      undefined,
      undefined,
    ]);
    expect(paceOfCopies(1, limiter.spending, 0, 'HIGH')).toEqual({ copies: 1, waitMs: 5500 });
    // A lower priority waits longer, so that a campaign cannot take every turn from an alarm.
    const waits = (['MIDDLE', 'LOW'] as const).map((priority) => paceOfCopies(1, limiter.spending, 0, priority).waitMs);
    expect(waits).toEqual([5650, 5800]);
    // The clock was set back.
    expect(paceOfCopies(1, limiter.spending, -60_000).waitMs).toBe(0);
  });
});

describe("an application's group", () => {
  test('takes messages from its owner, its members, its writers and the operator', async () => {
    const { create, replace, statusOf, gateway } = await start();
    await create('vip', ['1']);
    const fromOther = (more = {}) => statusOf(group('vip'), { oriAddr: other, ...more });
    const byOperator = await gateway.admin('POST', '/messages', { to: group('vip'), payload: 'hi' });
    expect([await statusOf(group('vip')), byOperator.status, await fromOther()]).toEqual([200, 200, 404]);
    const job = await gateway.post('/ext-applications/v1/jobs', { jobId: 'j', text: 'hi', group: 'vip' }, 'other');
    expect([job.status, await fromOther({ deliverAt: new Date(Date.now() + 60_000) })]).toEqual([404, 404]);
    await replace('vip', ['1', other.addr]);
    expect(await fromOther()).toBe(200);
    await replace('vip', ['1'], { writers: ['other@*'] });
    expect(await fromOther()).toBe(200);
    await replace('vip', ['1'], { joinable: ['other@*'] });
    expect([await fromOther(), await fromOther({ appId: '@join' })]).toEqual([404, 200]);
    await expect.poll(fromOther).toBe(200);
    expect((await replace('vip', ['1'], { writers: 'all' })).status).toBe(400);
  });

  test("stops a writer's paced fan-out when the owner takes the right away", async () => {
    const { create, replace, statusOf, gateway } = await start({ rate: 2 });
    await create('vip', numbers(30), { writers: [other.addr] });
    expect(await statusOf(group('vip'), { oriAddr: other, msgId: 'revoked' })).toBe(200);
    await replace('vip', numbers(30));
    const phase = async () => (await gateway.trace('revoked')).find(({ body }) => body.kind === 'forward')!.phase;
    await expect.poll(phase).toMatchObject({ failure: { code: 'NOT_ALLOWED' } });
  });

  test("gets no waiting message that was sent to another's earlier group with its id", async () => {
    const { create, statusOf, gateway } = await start();
    const asOther = (method: string, path: string, body?: object) =>
      call(method, gateway.daemon.httpUrl + documents + path, body, 'other');
    await asOther('POST', '', documentOf('vip', ['1']));
    await gateway.daemon.gateway.setPaused('@fan-out', true);
    expect(await statusOf(group('vip'), { oriAddr: other, msgId: 'early' })).toBe(200);
    await asOther('DELETE', '/vip');
    expect((await create('vip', ['2'])).status).toBe(201);
    await gateway.daemon.gateway.setPaused('@fan-out', false);
    const phase = async () => (await gateway.trace('early')).find(({ body }) => body.kind === 'forward')!.phase;
    await expect.poll(phase).toMatchObject({ failure: { code: 'NOT_ALLOWED' } });
    expect((await gateway.trace('early')).filter(({ body }) => body.kind === 'downlink')).toEqual([]);
  });

  test('is open without the setting', async () => {
    const { create, statusOf } = await start({}, false);
    await create('vip', ['1']);
    expect(await statusOf(group('vip'), { oriAddr: other })).toBe(200);
  });

  test("ends an outsider's uplink as an unknown group does", async () => {
    const { create, up, gateway, network } = await start();
    await create('vip', ['1', '2']);
    for (const to of ['vip', 'nil']) await up('3', 'hi', { to: group(to) });
    await expect.poll(gateway.deadLetters).toHaveLength(2);
    const [one, two] = (await gateway.deadLetters()).map(({ cause }) => cause.replace('vip', 'nil'));
    expect(one).toBe(two);
    await up('2', 'from a member', { to: group('vip') });
    expect((await network.sent.count(1)).map(({ text }) => text)).toEqual(['from a member']);
  });

  test('gives outsiders the answer of an unknown group on every way in, and stores nothing', async () => {
    const { gateway, nativePort, site } = await startAllWays({}, { gateway: { multiTenant: true } });
    expect((await gateway.post(documents, documentOf('vip', ['phone']), 'app')).status).toBe(201);
    const registration = { ueSvcId: 'far', mgwSvcId: 'east', gwType: 'L3G', targetUri: site.url };
    await gateway.post('/ext-ueregistration/v1/register', registration, 'east');
    const client = await (await rawClient(nativePort, 'client')).register();
    const byHttp =
      (path: string, token: string, oriAddr: object, more = {}) =>
      async (to: string) => {
        const message = { oriAddr, destAddr: group(to), msgId: `to ${to}`, payload: 'hi', stoAndFwInd: true, ...more };
        const { status, body } = await gateway.post(`/msgs-msgdelivery/v1/${path}`, message, token);
        return { status, body };
      };
    const ofPeer = { addrType: 'AS', addr: 'app@b.org' };
    for (const send of [
      byHttp('deliver-ue-message', 'east', ue('far')),
      byHttp('deliver-as-message', 'peer', ofPeer),
      byHttp('deliver-as-message', 'peer', ofPeer, { appId: '@join' }),
      byHttp('deliver-as-message', 'peer', ofPeer, { appId: '@leave' }),
      async (addr: string) => {
        const { code, body } = await client.send({ destAddrType: 'GROUP', addr }, 'hi', { msgId: `to ${addr}` });
        return { code, body };
      },
    ]) {
      const unknown = JSON.stringify(await send('nil'));
      expect(unknown).toContain('knows no GROUP');
      expect(JSON.stringify(await send('vip')).replaceAll('vip', 'nil')).toBe(unknown);
    }
    expect(await gateway.trace('to vip')).toEqual([]);
  });
});

test('check suggests the setting where an application has limits, until the operator has decided', async () => {
  const warnings = async (limits: object, gateway = {}) =>
    (await checkSettings({ gateway, server: { builtin: { applications: [{ id: 'shop', token: 't', ...limits }] } } }))
      .warnings;
  for (const limits of [{ rate: 5 }, { dailyQuota: 5 }]) {
    expect(await warnings(limits)).toEqual([expect.stringContaining('gateway.multiTenant is not set')]);
    for (const multiTenant of [true, false]) expect(await warnings(limits, { multiTenant })).toEqual([]);
  }
  expect(await warnings({})).toEqual([]);
});
