import { describe, expect, test, vi } from 'vitest';
import { checkSettings, ue } from '../support/gateway.ts';
import { call, startHttpPeer } from '../support/http-peer.ts';
import { appAt, chain, group, peerEntry, serverAt, startServer, startServers, topic } from './servers-rig.ts';

const success = { delivSt: 'REPT_DELY_SUCCESS' };
const groupsAt = (groups: object) => ({ server: { builtin: { groups } } });

describe('in a chain of three', () => {
  test('messages, segments and reports reach their home servers', async () => {
    const { a, b, c } = await startServers(chain, { all: { segmentation: { size: '16' } } });
    const [payload, exprTime] = ['long '.repeat(10), new Date(Date.now() + 600_000).toISOString()];
    const long = await a.send(ue('1@c.org'), { payload, priority: 'HIGH', stoAndFwParams: { exprTime } });
    expect((await c.network.sent.next()).message).toMatchObject({
      originator: appAt('a'),
      payload,
      priority: 'HIGH',
      expiresAt: Date.parse(exprTime),
    });
    expect(await a.report(long)).toEqual({ oriAddr: ue('1@c.org'), destAddr: appAt('a'), msgId: long, ...success });
    expect(await a.outcomes(long)).toEqual(['1@c.org delivered']);

    expect((await a.report(await a.send(ue('1@c.org'), { payload: 'no' }))).failureCause).toBe(
      'DEVICE_REJECTED: barred',
    );
    expect((await a.report(await a.send(ue('9@c.org')))).failureCause).toMatch(/^UNKNOWN_RECIPIENT/);
    expect(await a.report(await a.send(appAt('c')))).toMatchObject({ oriAddr: appAt('c'), ...success });
    expect(await a.report(await a.send({ addrType: 'BC', addr: 'hills@c.org' }))).toMatchObject({
      bcAreaId: 'hills@c.org',
      ...success,
    });

    await c.up(ue('2@a.org'), 'between devices', { wantsReport: true });
    expect((await a.network.sent.next()).message.originator).toEqual(ue('1@c.org'));
    await c.network.sent.next(({ text }) => text === 'report true');
    await c.up(appAt('a'), 'to an application');
    expect(await a.application.messages.next()).toMatchObject({ oriAddr: ue('1@c.org'), payload: 'to an application' });
    for (const server of [a, b, c]) await server.untilIdle();
  });

  test('a group has members on every server, and its sender gets one report on each', async () => {
    const members = ['1@a.org', '1@b.org', '1@c.org', 'app@b.org', 'app@a.org', '9@b.org'];
    const { a, b, c } = await startServers(chain, { c: groupsAt({ 'crew@c.org': members, 'empty@c.org': [] }) });
    const msgId = await a.send(group('crew@c.org'));
    for (const { network } of [a, b, c])
      expect((await network.sent.next()).message).toMatchObject({ msgId, via: group('crew@c.org') });
    expect(await b.application.messages.next()).toMatchObject({ destAddr: appAt('b'), grpSrvId: 'crew@c.org' });
    await a.application.reports.count(5);
    for (const server of [a, b, c]) await server.untilIdle();
    expect(await a.outcomes(msgId)).toEqual([
      '1@a.org delivered',
      '1@b.org delivered',
      '1@c.org delivered',
      '9@b.org failed',
      'app@b.org delivered',
    ]);
    expect([a.application.reports.all.length, a.application.messages.all]).toEqual([5, []]);

    expect(await a.report(await a.send(group('empty@c.org')))).toMatchObject({
      oriAddr: serverAt('a'),
      grpSrvId: 'empty@c.org',
      delivSt: 'REPT_DELY_FAILED',
    });
    expect((await a.report(await a.send(group('none@c.org')))).failureCause).toMatch(/^UNKNOWN_RECIPIENT/);
  });

  test('a topic reaches the far end, and is withdrawn with its last subscriber', async () => {
    const { a, b, c } = await startServers(chain);
    await c.subscribe('news');
    await a.untilSubscribers('news', ['mgw@b.org']);
    const msgId = await a.send(topic());
    expect(await c.application.messages.next()).toMatchObject({ destAddr: appAt('c'), msgTopic: 'news', msgId });
    expect(await a.report(msgId)).toMatchObject({ oriAddr: appAt('c'), ...success });
    await c.unsubscribe('news');
    for (const server of [a, b, c]) await server.untilSubscribers('news', []);
  });

  test('the recipient of a message that never came whole is told by way of its own server', async () => {
    const { a, c } = await startServers(chain, { a: { segmentation: { timeout: '50ms', recoveryAttempts: 0 } } });
    const msgId = await a.send(appAt('c'), { segParams: { segNumb: 1, totalSegCount: 2 } });
    expect(await c.report(msgId)).toMatchObject({ oriAddr: appAt('a'), incoming: true });
  });
});

test('in a mesh, a topic reaches each subscriber once, and no subscription keeps another alive', async () => {
  const servers = await startServers({ a: { b: 'b', c: 'c' }, b: { a: 'a', c: 'c' }, c: { a: 'a', b: 'b' } });
  const { a, b, c } = servers;
  for (const server of [a, b, c]) await server.subscribe('news');
  for (const [name, server] of Object.entries(servers))
    await server.untilSubscribers('news', [
      `app@${name}.org`,
      ...Object.keys(servers)
        .filter((one) => one !== name)
        .map((one) => `mgw@${one}.org`),
    ]);
  const msgId = await a.send(topic());
  await a.application.reports.count(2);
  for (const server of [a, b, c]) await server.untilIdle();
  expect(await a.outcomes(msgId)).toEqual(['app@b.org delivered', 'app@c.org delivered']);
  expect([a, b, c].map(({ application }) => application.messages.all.length)).toEqual([0, 1, 1]);
  for (const server of [a, b, c]) await server.unsubscribe('news');
  for (const server of [a, b, c]) await server.untilSubscribers('news', []);
});

test.for([
  ['two', { a: { b: '*' }, b: { a: '*' } }, 'mgw@a.org, mgw@b.org, mgw@a.org'],
  [
    'three',
    { a: { b: 'bx', c: 'c' }, b: { a: 'a', c: 'cx' }, c: { a: 'x', b: 'ab' } },
    'mgw@a.org, mgw@b.org, mgw@c.org, mgw@a.org',
  ],
] as const)('a loop through %s servers ends in a failure report', async ([, links, way]) => {
  const { a } = await startServers(links);
  expect((await a.report(await a.send(ue('1@x.org')))).failureCause).toBe(
    `NO_ROUTE: the servers' domains lead in a loop: ${way}`,
  );
});

describe("another maker's server", () => {
  async function start(entry: object = {}, more: object = {}) {
    const peer = await startHttpPeer(({ path, body }) => {
      if (path.includes('deliver')) return { status: 200, body: { oriAddr: body.oriAddr, msgId: body.msgId } };
      return path.endsWith('/notify') || path.includes('unsub')
        ? { status: 204 }
        : { status: 200, body: { subStat: 'SUBSCRIBED' } };
    });
    const third = await startHttpPeer(() => ({ status: 404 }));
    const a = await startServer(
      'a',
      [{ ...peerEntry('a', 'b', peer.url, 'b'), ...entry }, peerEntry('a', 'c', third.url, 'c')],
      more,
    );
    const post = (path: string, body: object) => a.gateway.post(path, body, 'b-to-a');
    const deliver = (oriAddr: any, destAddr: object, fields: object = {}) =>
      post(`/msgs-msgdelivery/v1/deliver-${oriAddr.addrType.toLowerCase()}-message`, {
        oriAddr,
        destAddr,
        msgId: 'm',
        payload: 'hi',
        stoAndFwInd: true,
        ...fields,
      });
    const report = (oriAddr: object, msgId: string) =>
      post('/msgs-msgdelivery/v1/deliver-report', { oriAddr, destAddr: appAt('a'), msgId, ...success });
    const next = (end: string) => peer.requests.next(({ path }) => path.endsWith(end));
    return {
      a,
      peer,
      post,
      deliver,
      report,
      next,
      topics: (path: string, body: object) => post(`/msgs-topiclistevent/v1/${path}`, body),
    };
  }

  test('speaks only for its domains, and never for what this server has itself', async () => {
    const devices = ['1@a.org', 'ours@b.org'].map((id) => ({ id, routes: [{ adapter: 'first', address: id }] }));
    const { a, deliver, report, topics, post } = await start({ recipients: ['*@a.org'] }, { devices });
    const to = ue('1@a.org');
    for (const from of [ue('1@c.org'), ue('1@a.org'), ue('ours@b.org'), ue('bare'), appAt('a'), serverAt('c')])
      expect([from, (await deliver(from, to)).status]).toEqual([from, 403]);
    expect((await deliver(appAt('a'), to, { grpSrvId: 'crew@b.org' })).status).toBe(403);
    expect((await deliver(ue('1@c.org'), to, { grpSrvId: 'crew@c.org' })).status).toBe(403);
    expect((await deliver(appAt('b'), ue('1@c.org'))).status).toBe(403);
    expect((await deliver(appAt('b'), to, { network: { smpp: { from: 'Bank' } } })).status).toBe(403);
    expect(
      (await topics('request-topic-subscription', { oriAddr: ue('1@c.org'), msgTopics: ['t@a.org'] })).status,
    ).toBe(403);
    expect((await topics('request-topic-subscription', { oriAddr: serverAt('b'), msgTopics: ['news'] })).status).toBe(
      403,
    );
    expect((await post('/ext-ueregistration/v1/deregister', { ueSvcId: 'x', mgwSvcId: 'mgw@b.org' })).status).toBe(403);
    const forThird = await a.send(ue('1@c.org'));
    expect([(await report(ue('1@c.org'), forThird)).status, (await report(ue('1@b.org'), forThird)).status]).toEqual([
      403, 404,
    ]);
    expect(a.network.sent.all).toEqual([]);

    expect((await deliver(ue('1@B.org'), to)).status).toBe(200);
    expect((await deliver(ue('1@c.org'), to, { grpSrvId: 'crew@b.org' })).status).toBe(200);
    expect((await a.report(await a.send(ue('ours@b.org')))).delivSt).toBe('REPT_DELY_SUCCESS');
    const looped = await deliver(appAt('a'), to, { viaServers: ['mgw@a.org', 'mgw@b.org'] });
    expect(looped.body).toMatchObject({ status: 'DELY_FAILED', failureCause: expect.stringContaining('loop') });
  });

  test('that is dead delays nothing else, shows in the status, and gets its messages in order when it is back', async () => {
    const { a, peer, report } = await start({ window: 2 });
    let wake = () => {};
    const awake = new Promise<undefined>((resolve) => (wake = () => resolve(undefined)));
    peer.script = () => awake;
    const waiting: string[] = [];
    for (let count = 0; count < 10; count++) waiting.push(await a.send(ue('1@b.org')));
    await a.subscribe('news');
    await a.up(ue('1@b.org'), 'held up');
    await a.up(topic(), 'not held up');
    expect((await a.application.messages.next()).payload).toBe('not held up');
    expect((await a.report(await a.send(ue('1@a.org')))).delivSt).toBe('REPT_DELY_SUCCESS');
    await expect
      .poll(async () => (await a.status()).services)
      .toContainEqual(
        expect.objectContaining({ name: 'topics at mgw@c.org', up: false, detail: expect.stringContaining('404') }),
      );
    expect(await a.status()).toMatchObject({ ready: true });
    expect(await (await fetch(`${a.gateway.daemon.adminUrl}/metrics`)).text()).toContain(
      'msgin5g_service_up{service="topics at mgw@c.org"} 0',
    );

    wake();
    for (const msgId of waiting)
      expect((await peer.requests.next(({ path }) => path.endsWith('as-message'))).body.msgId).toBe(msgId);
    expect(a.application.reports.all).toHaveLength(1);
    await report(ue('1@b.org'), waiting[0]!);
    expect(await a.report(waiting[0]!)).toMatchObject(success);
  });

  test('subscribes for one of its own (model A), whose copies are addressed to it', async () => {
    const { a, topics, next, report } = await start();
    const subscription = { oriAddr: ue('1@b.org'), msgTopics: ['news'] };
    expect((await topics('request-topic-subscription', subscription)).body.subStat).toBe('SUBSCRIBED');
    const msgId = await a.send(topic());
    expect((await next('as-message')).body).toMatchObject({ destAddr: ue('1@b.org'), msgTopic: 'news' });
    await report(ue('1@b.org'), msgId);
    expect(await a.report(msgId)).toMatchObject(success);
    expect((await topics('request-topic-unsubscription', subscription)).status).toBe(204);
    await a.untilSubscribers('news', []);
  });

  test('subscribes as a server (model B), gets one message, which is not sent back, and reports on its members once each', async () => {
    const { a, peer, topics, next, report, deliver } = await start();
    await topics('request-topic-subscription', { oriAddr: serverAt('b'), msgTopics: ['news'] });
    const msgId = await a.send(topic());
    expect((await next('as-message')).body).toMatchObject({ destAddr: topic(), viaServers: ['mgw@a.org'] });
    await expect.poll(() => a.outcomes(msgId)).toEqual(['news submitted']);
    for (const member of ['1', '2', '1']) expect((await report(ue(`${member}@b.org`), msgId)).status).toBe(200);
    expect((await report(ue('1@c.org'), msgId)).status).toBe(403);
    expect(await a.outcomes(msgId)).toEqual(['1@b.org delivered', '2@b.org delivered']);

    await a.subscribe('news');
    expect((await next('topic-subscription')).body).toMatchObject({ oriAddr: serverAt('a'), msgTopics: ['news'] });
    await deliver(ue('1@b.org'), topic());
    expect((await a.application.messages.next()).msgTopic).toBe('news');
    await a.untilIdle();
    expect([
      a.application.reports.all.length,
      peer.requests.all.filter(({ path }) => path.endsWith('-message')).length,
    ]).toEqual([2, 1]);
  });

  test('is told all our topics and then the changes, but none that we have only learnt of', async () => {
    const { a, peer, topics, next, post } = await start();
    const { notificationURI } = (await next('topiclist-subscriptions')).body;
    const learnt = { msgTopics: [{ msgTopic: 'theirs', updateStat: 'CREATED' }] };
    expect((await call('POST', `${notificationURI}x`, learnt)).status).toBe(403);
    expect((await call('POST', notificationURI, learnt)).status).toBe(204);
    const asIfFull = vi.spyOn(a.gateway.daemon.store, 'countRecords').mockResolvedValue(100_000);
    const another = { msgTopics: [{ msgTopic: 'another', updateStat: 'CREATED' }] };
    expect((await call('POST', notificationURI, learnt)).status).toBe(204);
    expect((await call('POST', notificationURI, another)).status).toBe(413);
    asIfFull.mockRestore();
    await a.send(topic('theirs'));
    expect((await next('as-message')).body.destAddr).toEqual(topic('theirs'));

    for (const name of ['one', 'two']) await a.subscribe(name);
    const parties = { oriAddr: serverAt('b'), destAddr: serverAt('a') };
    const subscribe = (fields: object = {}) =>
      topics('topiclist-subscriptions', { ...parties, notificationURI: `${peer.url}/notify`, ...fields });
    expect((await subscribe({ notificationURI: 'http://127.0.0.1:1/notify' })).status).toBe(403);
    expect((await subscribe({ oriAddr: serverAt('c') })).status).toBe(403);
    expect((await subscribe({ destAddr: serverAt('c') })).status).toBe(400);
    const first = await subscribe();
    expect(first).toMatchObject({ status: 201, body: { subStat: 'SUBSCRIBED' } });
    const changes = async () =>
      (await next('/notify')).body.msgTopics.map(({ msgTopic, updateStat }: any) => `${msgTopic} ${updateStat}`);
    expect(await changes()).toEqual(['one CREATED', 'two CREATED']);
    const location = first.headers.get('location')!;
    expect((await subscribe()).headers.get('location')).toBe(location);
    await a.unsubscribe('one');
    expect(await changes()).toEqual(['one DELETED']);

    const end = async () => (await post(new URL(location).pathname, parties)).status;
    expect([await end(), await end()]).toEqual([204, 404]);
    await subscribe();
    expect(await changes()).toEqual(['two CREATED']);

    await subscribe({ notificationURI: `${peer.url}/new/notify` });
    expect((await a.report(await a.send(topic('theirs')))).failureCause).toMatch(/has nobody/);
  });

  test('refuses a topic in its own words, and ends a topic-list subscription by DELETE', async () => {
    const { a, peer, topics, next } = await start();
    peer.script = ({ body }) => (body.msgTopics?.includes('closed') ? { status: 403, text: 'Forbidden' } : undefined);
    const subscribeTo = (names: string[]) =>
      a.gateway.reload({ devices: [{ id: '1@a.org', topics: names, routes: [{ adapter: 'first', address: '1' }] }] });
    const alone = (end: string) =>
      peer.requests.next(({ path, body }) => path.endsWith(end) && `${body.msgTopics}` === 'open');
    await subscribeTo(['closed', 'open']);
    await alone('topic-subscription');
    await subscribeTo([]);
    await alone('topic-unsubscription');

    const parties = { oriAddr: serverAt('b'), destAddr: serverAt('a'), notificationURI: `${peer.url}/notify` };
    await next('topiclist-subscriptions');
    const location = (await topics('topiclist-subscriptions', parties)).headers.get('location')!;
    const statuses = [];
    for (const token of ['app', 'c-to-a', 'b-to-a', 'b-to-a'])
      statuses.push((await call('DELETE', location, undefined, token)).status);
    expect(statuses).toEqual([403, 404, 204, 404]);
  });

  test('that refuses some topics or all of them shows so in the status, also after a restart', async () => {
    const { a, peer } = await start();
    const refusals: Record<string, number> = { closed: 403, 'not a name': 400, unknown: 404 };
    peer.script = ({ body: { msgTopics = [] } }) => {
      const status = msgTopics.length > 2 ? 413 : msgTopics.map((name: string) => refusals[name]).find(Boolean);
      return status && { status, text: 'No' };
    };
    const untilService = (up: boolean, detail?: string) =>
      expect
        .poll(async () => (await a.status()).services.find(({ name }: any) => name === 'topics at mgw@b.org'))
        .toEqual({ name: 'topics at mgw@b.org', since: expect.any(String), up, detail });
    const subscribeTo = (names: string[]) => ({
      devices: [{ id: '1@a.org', topics: names, routes: [{ adapter: 'first', address: '1' }] }],
    });
    await a.gateway.reload(subscribeTo(['closed']));
    await untilService(false, 'the peer refuses 1 of 1 topics, such as "closed" (HTTP 403)');
    await a.gateway.restart(subscribeTo(['closed', 'not a name', 'open', 'unknown']));
    await untilService(true, 'the peer refuses 3 of 4 topics, such as "closed" (HTTP 403)');
    expect(peer.requests.all.filter(({ body }) => body.msgTopics?.includes('closed'))).toHaveLength(1);
    delete refusals.unknown;
    await untilService(true, 'the peer refuses 2 of 4 topics, such as "closed" (HTTP 403)');
    await a.gateway.restart(subscribeTo(['open']));
    await untilService(true);
  });

  test('redirects its topic API as Release 19 allows, but cannot redirect a notification', async () => {
    const { a, peer, topics, next } = await start();
    peer.script = ({ path }) => {
      if (path.startsWith('/moved')) return undefined;
      return { status: path.includes('list') ? 307 : 308, headers: { location: `/moved${path}` } };
    };
    await a.subscribe('news');
    await next('/moved/msgs-topiclistevent/v1/request-topic-subscription');
    const parties = { oriAddr: serverAt('b'), destAddr: serverAt('a') };
    await topics('topiclist-subscriptions', { ...parties, notificationURI: `${peer.url}/notify` });
    for (const _ of ['first', 'retry']) await next('/notify');
    expect(peer.requests.all.map(({ path }) => path)).not.toContain('/moved/notify');
  });

  test('gives each segment its own msgId, and gets no stoAndFwParams without store and forward', async () => {
    const { a, deliver, next } = await start({}, { segmentation: { size: '16' } });
    for (const segNumb of [2, 1]) {
      const segParams = { segId: 's', segNumb, totalSegCount: 2 };
      const fields = { msgId: `m${segNumb}`, payload: `${segNumb}`, priority: 'NORMAL', segParams };
      expect((await deliver(ue('1@b.org'), appAt('a'), fields)).status).toBe(200);
    }
    expect(await a.application.messages.next()).toMatchObject({ msgId: 'm1', payload: '12' });

    const exprTime = new Date(Date.now() + 600_000).toISOString();
    const once = { stoAndFwInd: false, stoAndFwParams: { exprTime } };
    await a.send(ue('1@b.org'), { ...once, payload: 'x'.repeat(20) });
    await deliver(ue('1@b.org'), appAt('a'), once);
    const bodies = [
      (await next('as-message')).body,
      (await next('as-message')).body,
      await a.application.messages.next(),
    ];
    expect(bodies.map((body) => [body.stoAndFwInd, body.stoAndFwParams])).toEqual(Array(3).fill([false, undefined]));
  });

  test('asks for a segment again, and is asked for one', async () => {
    const { a, post, deliver, next } = await start(
      {},
      { segmentation: { size: '16', timeout: '50ms', recoveryAttempts: 100 } },
    );
    const msgId = await a.send(ue('1@b.org'), { payload: `${'x'.repeat(16)}tail` });
    for (const _ of [1, 2]) await next('as-message');
    const ranges = [{ start: 2, end: 2 }];
    await post('/ext-msgdelivery/v1/server/segment-recovery', {
      oriAddr: ue('1@b.org'),
      destAddr: appAt('a'),
      msgId,
      segId: msgId,
      ranges,
    });
    expect((await next('as-message')).body.payload).toBe('tail');
    await deliver(appAt('b'), ue('1@a.org'), { segParams: { segNumb: 1, totalSegCount: 2 } });
    expect((await next('segment-recovery')).body).toMatchObject({ destAddr: appAt('b'), ranges });
  });
});

test('a topic that a peer does not share costs the others nothing', async () => {
  const { a, b } = await startServers({ a: { b: 'b' }, b: { a: 'a' } });
  const [entry] = b.gateway.daemon.config.builtin!.peers;
  await b.gateway.reload({ server: { builtin: { peers: [{ ...entry, recipients: ['open*'] }] } } });
  await a.gateway.reload({
    devices: [{ id: '1@a.org', topics: ['closed', 'open'], routes: [{ adapter: 'first', address: '1' }] }],
  });
  await b.untilSubscribers('open', ['mgw@a.org']);
  expect((await b.gateway.admin('GET', '/topics/closed')).body.subscribers).toEqual([]);
});

test.for<[object[], RegExp]>([
  [[{ domains: ['x@b.org'] }], /what follows the @/],
  [[{}, { id: 'c', token: 'c' }], /b.org is listed twice/],
  [[{ domains: undefined }], /needs domains or ids/],
  [[{ ids: ['meter-*'] }], /needs a domain/],
  [[{ ids: ['x@b.org', 'x@b.org'] }], /x@b.org is listed twice/],
  [[{ token: undefined }], /token: is missing/],
  [[{ id: 'mgw@example.net' }], /this server itself/],
])('the peers %j are refused', async ([changes, message]) => {
  const peers = changes.map((change) => ({ ...peerEntry('a', 'b', 'http://127.0.0.1:1', 'b'), ...change }));
  await expect(checkSettings({ server: { builtin: { peers } } })).rejects.toThrow(message);
});
