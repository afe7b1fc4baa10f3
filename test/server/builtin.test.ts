import { randomUUID } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import { app, merged, ue } from '../support/gateway.ts';
import { call, startApplication, startScriptedServer } from '../support/http-peer.ts';
import { scriptedSettings, startScripted } from '../support/scripted-adapter.ts';

const other = { addrType: 'AS', addr: 'other@example.net' };
const topic = { addrType: 'TOPIC', addr: 'weather' };
const registrations = '/msgs-asregistration/v1/registrations';

async function start(settings: object = {}) {
  const [application, second] = [await startApplication(), await startApplication()];
  const builtin = {
    applications: [
      { id: app.addr, token: 'app', targetUri: application.url },
      {
        id: other.addr,
        token: 'other',
        recipients: ['t*'],
        targetUriPrefixes: [`${second.url}/in`],
        reports: 'automatic',
      },
    ],
    gateways: [
      { id: 'east', token: 'east', areas: ['hills'] },
      { id: 'west', token: 'west' },
    ],
    groups: { crew: ['one', 'two', 'nobody', app.addr] },
  };
  const rig = await startScripted(merged({ server: { builtin } }, settings));
  rig.network.outcome = () => ({ type: 'delivered' });
  const send = (destAddr: object, more: object = {}, token = 'app', route = 'as') => {
    const body = {
      oriAddr: app,
      destAddr,
      msgId: randomUUID(),
      payload: 'hi',
      delivStReqInd: true,
      stoAndFwInd: true,
      ...more,
    };
    return rig.gateway.post(`/msgs-msgdelivery/v1/deliver-${route}-message`, body, token);
  };
  const up = (content: string, more: object = {}) =>
    rig.network.hosts.first!.uplink({ address: '1', content, ...more });
  return { ...rig, application, second, send, up };
}

describe('applications', () => {
  test('a message reaches a device, and its report and a reply come back', async () => {
    const { application, send, up } = await start();
    expect((await send(ue('one'), { msgId: 'm' })).body).toEqual({ oriAddr: app, msgId: 'm' });
    expect(await application.reports.next()).toEqual({
      oriAddr: ue('one'),
      destAddr: app,
      msgId: 'm',
      delivSt: 'REPT_DELY_SUCCESS',
    });
    await up('reply');
    expect(await application.messages.next()).toMatchObject({ oriAddr: ue('one'), destAddr: app, payload: 'reply' });
  });

  test('each speaks only as itself, to its own recipients, and nobody goes around the tokens', async () => {
    const { gateway, send } = await start();
    const answers = await Promise.all([
      send(ue('one'), {}, 'wrong'),
      send(ue('two'), {}, 'other'),
      send(ue('one'), { oriAddr: other }, 'other'),
      send(ue('one'), {}, 'east'),
      send(ue('one'), { oriAddr: ue('two') }, 'app', 'ue'),
      gateway.post('/msgg-l3gdelivery/v1/deliver-message', { oriAddr: app, destAddr: ue('one'), msgId: 'm' }),
      gateway.post(registrations, { asSvcId: app.addr }, 'other'),
      send(ue('two'), { oriAddr: other }, 'other'),
    ]);
    expect(answers.map(({ status }) => status)).toEqual([401, 403, 403, 403, 403, 403, 403, 200]);
  });

  test('messages wait for a registration, follow its update, and wait again once it is deleted', async () => {
    const { gateway, application, second, send } = await start();
    const register = (path: string) =>
      gateway.post(registrations, { asSvcId: other.addr, targetUri: second.url + path }, 'other');
    expect((await send(other, { msgId: 'm' })).body.status).toBe('DELY_STORED');
    for (const outside of ['/', '/inside', '/in/../out']) expect((await register(outside)).status).toBe(403);
    const created = await register('/in/a');
    expect([created.status, (await second.requests.next()).path]).toEqual([201, '/in/a']);
    expect(await application.reports.next()).toMatchObject({ msgId: 'm', delivSt: 'REPT_DELY_SUCCESS' });
    const location = (await register('/in/b')).headers.get('location')!;
    expect(location).toBe(created.headers.get('location'));
    await gateway.restart();
    await send(other);
    expect((await second.requests.next()).path).toBe('/in/b');
    expect((await call('DELETE', location, undefined, 'app')).status).toBe(404);
    expect((await call('DELETE', location, undefined, 'other')).status).toBe(204);
    expect((await send(other)).body.status).toBe('DELY_STORED');
  });

  test("an application's own report reaches the device, and another's is refused", async () => {
    const { gateway, network, application, up } = await start({ adapters: { first: { reports: true } } });
    await up('a', { msgId: 'm', wantsReport: true });
    expect((await application.messages.next()).delivStReqInd).toBe(true);
    const report = (oriAddr: object, token: string) =>
      gateway.post(
        '/msgs-msgdelivery/v1/deliver-report',
        { oriAddr, destAddr: ue('one'), msgId: 'm', delivSt: 'REPT_DELY_FAILED' },
        token,
      );
    expect([
      (await report(app, 'other')).status,
      (await report(other, 'other')).status,
      (await report(app, 'app')).status,
    ]).toEqual([403, 404, 200]);
    expect((await network.sent.next()).text).toBe('report false');
  });

  test('an application that is away loses nothing', async () => {
    const { gateway, application, up } = await start();
    application.script = () => ({ status: 404 });
    for (const text of ['a', 'b']) await up(text);
    await application.requests.count(2);
    await gateway.restart();
    application.script = undefined;
    expect((await application.messages.count(2)).map(({ payload }) => payload)).toEqual(['a', 'b']);
  });
});

describe('communication models', () => {
  test('device to device, with a report to the sender', async () => {
    const { network, up } = await start({ adapters: { first: { reports: true } } });
    await up('hello', { to: ue('two'), wantsReport: true });
    expect((await network.sent.count(2)).map(({ route, text }) => [route.address, text])).toEqual([
      ['2', 'hello'],
      ['1', 'report true'],
    ]);
  });

  test('a group leaves out the originator, and reports for each member', async () => {
    const { network, application, send, up } = await start();
    await send({ addrType: 'GROUP', addr: 'crew' });
    const reports = Object.fromEntries(
      (await application.reports.count(3)).map((report) => [report.oriAddr.addr, report.failureCause ?? 'ok']),
    );
    expect(reports).toEqual({ one: 'ok', two: 'ok', nobody: expect.stringMatching(/^UNKNOWN_RECIPIENT/) });
    await up('from one', { to: { addrType: 'GROUP', addr: 'crew' } });
    expect(await application.messages.next()).toMatchObject({ payload: 'from one', grpSrvId: 'crew' });
    expect((await network.sent.next(({ text }) => text === 'from one')).route.address).toBe('2');
    expect([network.sent.all.length, (await send({ addrType: 'GROUP', addr: 'none' })).status]).toEqual([3, 404]);
  });

  test('a topic reaches subscribed devices and applications, until they leave or expire', async () => {
    const [one, two] = scriptedSettings.devices;
    const { gateway, network, application, send, up } = await start({
      devices: [one, { ...two, topics: ['weather'] }],
    });
    const request = (what: string, more: object = {}) =>
      gateway.post(
        `/msgs-topiclistevent/v1/request-topic-${what}`,
        { oriAddr: app, msgTopics: ['weather'], ...more },
        'app',
      );
    const copiesOf = async (msgId: string) => {
      await up(msgId, { to: topic, msgId });
      await network.sent.next(({ text }) => text === msgId);
      return (await gateway.trace(msgId)).filter(({ body }) => body.envelope.via).length;
    };
    expect((await request('subscription')).body.subStat).toBe('SUBSCRIBED');
    await up('rain', { to: topic });
    expect(await application.messages.next()).toMatchObject({ payload: 'rain', msgTopic: 'weather' });
    expect((await request('unsubscription')).status).toBe(204);
    expect(await copiesOf('left')).toBe(1);
    await request('subscription', { exprTime: new Date(Date.now() + 1000).toISOString() });
    await expect.poll(() => copiesOf(randomUUID())).toBe(1);
    await send({ ...topic, addr: 'empty' });
    expect((await application.reports.next()).failureCause).toBe(
      'UNKNOWN_RECIPIENT: empty has nobody to receive the message',
    );
  });

  test('segments from a device or an application reach an application whole', async () => {
    const { application, send, up } = await start({ segmentation: { size: '16' } });
    await up('x'.repeat(100));
    expect((await application.messages.next()).payload).toHaveLength(100);
    for (const segNumb of [2, 1])
      await send(app, { msgId: 's', payload: `${segNumb}`, segInd: true, segParams: { segNumb, totalSegCount: 2 } });
    expect((await application.messages.next()).payload).toBe('12');
  });
});

describe('store and forward', () => {
  test('the acknowledgement says stored or failed, by the flag and by the opt-out', async () => {
    const [one, two] = scriptedSettings.devices;
    const { network, application, send } = await start({
      devices: [one, { ...two, storeAndForward: false }],
      adapters: { first: { connectionBound: true } },
    });
    network.outcome = () => ({ type: 'unreachable', reason: 'not connected' });
    const failed = { status: 'DELY_FAILED', failureCause: 'DEVICE_UNAVAILABLE: not connected' };
    expect((await send(ue('one'), { stoAndFwInd: false })).body).toMatchObject(failed);
    expect((await send(ue('two'))).body).toMatchObject(failed);
    const stoAndFwParams = { exprTime: new Date(Date.now() + 1000).toISOString() };
    expect((await send(ue('one'), { msgId: 'm', stoAndFwParams })).body.status).toBe('DELY_STORED');
    expect((await application.reports.next(({ msgId }) => msgId === 'm')).failureCause).toMatch(/^EXPIRED/);
  });

  test('without the flag, a short outage of the link is ridden out', async () => {
    const { gateway, network, application, send } = await start({ adapters: { first: { startsDown: true } } });
    await send(ue('one'), { msgId: 'm', stoAndFwInd: false });
    await gateway.untilState('m', 'held');
    network.hosts.first!.link({ up: true });
    expect((await application.reports.next()).delivSt).toBe('REPT_DELY_SUCCESS');
  });
});

describe('other gateways', () => {
  async function startWithRemote(settings?: object) {
    const rig = await start(settings);
    const remote = await startScriptedServer();
    remote.script = () => ({ status: 204 });
    const extension = async (route: string, ueSvcId: string, token: string, mgwSvcId = token) =>
      (
        await rig.gateway.post(
          `/ext-ueregistration/v1/${route}`,
          { ueSvcId, mgwSvcId, gwType: 'N3G', targetUri: remote.url },
          token,
        )
      ).body;
    await extension('register', 'far', 'east');
    return { ...rig, remote, extension };
  }

  test("one speaks only for its own devices, and cannot take over another's", async () => {
    const { extension, send } = await startWithRemote();
    for (const id of ['far', 'one']) expect((await extension('register', id, 'west')).result).toBe('FAILURE');
    expect((await extension('register', 'far', 'west', 'east')).status).toBe(403);
    await extension('deregister', 'far', 'west');
    const from = async (id: string, token: string) => (await send(app, { oriAddr: ue(id) }, token, 'ue')).status;
    expect([await from('far', 'east'), await from('far', 'west'), await from('one', 'east')]).toEqual([200, 403, 404]);
    await extension('deregister', 'far', 'east');
    expect((await extension('register', 'far', 'west')).result).toBe('SUCCESS');
  });

  test("a device that the operator makes local is no longer the other gateway's", async () => {
    const { gateway, network, send } = await startWithRemote();
    await gateway.reload({ devices: [{ id: 'far', routes: [{ adapter: 'first', address: '9' }] }] });
    await send(ue('far'));
    expect((await network.sent.next()).route.address).toBe('9');
    expect((await send(app, { oriAddr: ue('far') }, 'east', 'ue')).status).toBe(404);
  });

  test('a long message goes to its N3G route in segments, with expiry and priority', async () => {
    const { remote, send } = await startWithRemote({ segmentation: { size: '16' } });
    const stoAndFwParams = { exprTime: new Date(Date.now() + 60_000).toISOString() };
    await send(ue('far'), { payload: 'x'.repeat(20), priority: 'HIGH', stoAndFwParams });
    expect(await remote.requests.count(2)).toMatchObject([
      {
        path: '/msgg-n3gdelivery/v1/deliver-message',
        body: { priority: 'HIGH', stoAndFwParams, segParams: { totalSegCount: 2 } },
      },
      { body: { payload: 'xxxx' } },
    ]);
  });

  test('a broadcast goes to the gateway that serves its area, whose report comes back', async () => {
    const { gateway, application, remote, send } = await startWithRemote();
    await send({ addrType: 'BC', addr: 'hills' }, { msgId: 'm' });
    expect((await remote.requests.next()).path).toBe('/msgg-bgdelivery/v1/deliver-message');
    const report = {
      oriAddr: { addrType: 'AS', addr: 'east' },
      destAddr: app,
      msgId: 'm',
      delivSt: 'REPT_DELY_SUCCESS',
    };
    await gateway.post('/msgs-msgdelivery/v1/deliver-report', report, 'east');
    expect(await application.reports.next()).toMatchObject({ msgId: 'm', delivSt: 'REPT_DELY_SUCCESS' });
  });
});
