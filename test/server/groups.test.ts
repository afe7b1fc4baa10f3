// SEAL group management: served to applications, and followed at an outside server.

import { describe, expect, test } from 'vitest';
import { groupsScope, membersScope, ownGroupsScope } from '../../src/core/accounts/scopes.ts';
import { app, ue } from '../support/gateway.ts';
import { call, startHttpPeer } from '../support/http-peer.ts';
import { numbers, other, startOwnServer } from '../support/own-server.ts';
import { chain, group, startServers } from './servers-rig.ts';

const documents = '/ss-gm/v1/group-documents';
const subscriptions = '/ss-events/v1/subscriptions';
const users = (...ids: string[]) => ids.map((valUserId) => ({ valUserId }));
const allEvents = ['GM_GROUP_CREATE', 'GM_GROUP_INFO_CHANGE', 'GM_GROUP_DELETION'].map((eventId) => ({ eventId }));

async function start(builtin: object = {}) {
  const rig = await startOwnServer({ server: { builtin }, adapters: { first: { reports: true } } });
  const as = (token: string) => (method: string, path: string, body?: object) =>
    call(method, rig.gateway.daemon.httpUrl + path, body, token);
  const members = async (id: string) =>
    (await rig.gateway.admin('GET', `/groups/${encodeURIComponent(id)}`)).body.members;
  return { ...rig, mine: as('app'), others: as('other'), members };
}

describe('an application', () => {
  test("makes, reads, changes and deletes a group, which is in the same table as the operator's", async () => {
    const { mine, members, send, network, gateway } = await start();
    const document = {
      valGroupId: 'crew/1@example.net',
      grpDesc: 'Crew',
      valGrpConf: 'any text',
      valServiceIds: ['tracking'],
    };
    const made = await mine('POST', documents, {
      ...document,
      members: [{ valUserId: '1', valUeId: 'imei-1' }, { valUeId: '2' }],
    });
    const location = made.headers.get('location')!;
    expect(made).toMatchObject({ status: 201, body: { ...document, members: users('1', '2'), resUri: location } });
    const path = new URL(location).pathname;
    expect((await mine('POST', documents, document)).status).toBe(409);
    await gateway.restart();
    expect((await gateway.admin('GET', '/groups')).body.groups).toEqual([
      { id: document.valGroupId, source: 'store', owner: app.addr },
    ]);
    await send(group(document.valGroupId));
    expect((await network.sent.count(2)).map(({ route }) => route.address).sort()).toEqual(['1', '2']);

    for (const [query, count] of [
      ['', 1],
      ['val-service-id=tracking', 1],
      ['val-service-id=x', 0],
      ['val-group-id=x', 0],
    ] as const)
      expect((await mine('GET', `${documents}?${query}`)).body).toHaveLength(count);
    expect((await mine('GET', `${path}?group-members=true`)).body).toEqual({
      valGroupId: document.valGroupId,
      members: users('1', '2'),
    });
    expect((await mine('PATCH', path, { grpDesc: 'New' })).body).toEqual({ ...made.body, grpDesc: 'New' });
    await mine('PATCH', path, { members: users('2', '3') });
    expect(await members(document.valGroupId)).toEqual(['2', '3']);
    expect((await mine('PUT', path, { valGroupId: 'another' })).status).toBe(400);
    expect((await mine('PUT', path, { valGroupId: document.valGroupId })).body).toEqual({
      valGroupId: document.valGroupId,
      resUri: location,
    });
    expect([(await mine('DELETE', path)).status, (await mine('DELETE', path)).status]).toEqual([204, 404]);
    expect((await send(group(document.valGroupId))).status).toBe(404);
  });

  test("sees no group of another's, and makes none that leads around its recipients or takes a peer's messages", async () => {
    const applications = [
      { id: app.addr, token: 'app' },
      { id: other.addr, token: 'other', recipients: ['1', 'team*'], targetUriPrefixes: ['http://127.0.0.1:1/in'] },
    ];
    const peers = [{ id: 'mgw@b.org', url: 'http://127.0.0.1:1', token: 'peer', domains: ['b.org'] }];
    const { mine, others, members } = await start({ applications, peers, groups: { listed: ['1'] } });
    await mine('POST', documents, { valGroupId: 'crew', members: users('1') });
    for (const id of ['crew', 'listed'])
      for (const method of ['GET', 'PUT', 'PATCH', 'DELETE'])
        expect(
          (await others(method, `${documents}/${id}`, method.startsWith('P') ? { valGroupId: id } : undefined)).status,
        ).toBe(404);
    expect([(await others('GET', documents)).body, await members('crew')]).toEqual([[], ['1']]);
    const statuses = await Promise.all([
      mine('POST', documents, { valGroupId: 'listed' }),
      mine('POST', documents, { valGroupId: 'crew@b.org' }),
      others('POST', documents, { valGroupId: 'elsewhere' }),
      others('POST', documents, { valGroupId: 'team', members: users('1', '2') }),
      others('POST', subscriptions, {
        subscriberId: 'x',
        eventSubs: allEvents,
        eventReq: {},
        notificationDestination: 'http://127.0.0.1:1/out',
      }),
    ]);
    expect(statuses.map(({ status }) => status)).toEqual([409, 403, 403, 403, 403]);
    await others('POST', documents, { valGroupId: 'team', members: users('1', other.addr) });
    expect((await others('PATCH', `${documents}/team`, { members: users('2') })).status).toBe(403);
  });

  test.for<[string, object, string]>([
    [documents, { valGroupId: 'g', locInfo: { cellId: '1' } }, '/locInfo'],
    [documents, { valGroupId: 'g', members: [{}] }, '/members/0'],
    [documents, { valGroupId: 'g', valGrpConf: '{"joinable":true}' }, '/valGrpConf'],
    [
      subscriptions,
      {
        subscriberId: 'x',
        eventSubs: [{ eventId: 'LM_LOCATION_INFO_CHANGE' }],
        eventReq: {},
        notificationDestination: 'http://127.0.0.1/',
      },
      '/eventSubs/0/eventId',
    ],
    [
      subscriptions,
      {
        subscriberId: 'x',
        eventSubs: allEvents,
        eventReq: { maxReportNbr: 1 },
        notificationDestination: 'http://127.0.0.1/',
      },
      '/eventReq/maxReportNbr',
    ],
  ])('is told by name what cannot be honoured: %s %j', async ([path, body, param]) => {
    expect((await (await start()).mine('POST', path, body)).body).toMatchObject({
      status: 400,
      invalidParams: [{ param }],
    });
  });

  test('never leaves a mixture when two replacements meet', async () => {
    const { mine, members } = await start();
    await mine('POST', documents, { valGroupId: 'crew' });
    const lists = ['a', 'b', 'c', 'd'].map((name) => [`${name}1`, `${name}2`]);
    await Promise.all(
      lists.map((list) => mine('PUT', `${documents}/crew`, { valGroupId: 'crew', members: users(...list) })),
    );
    expect(lists).toContainEqual(await members('crew'));
  });

  test('gets no more than its limits of groups and subscriptions, also from requests that meet', async () => {
    const { mine, others, gateway } = await start();
    const scope = ownGroupsScope(app.addr);
    await gateway.daemon.store.writeOwned({
      writes: Array.from({ length: 998 }, (_, index) => ({ scope, key: `earlier-${index}`, value: true })),
    });
    const atOnce = (path: string, bodyOf: (index: number) => object) =>
      Promise.all(Array.from({ length: 12 }, (_, index) => mine('POST', path, bodyOf(index))));
    const statuses = (answers: { status: number }[]) => answers.map(({ status }) => status).sort((a, b) => a - b);

    const groups = await atOnce(documents, (index) => ({ valGroupId: `crew-${index}` }));
    expect(statuses(groups)).toEqual([201, 201, ...Array(10).fill(403)]);
    expect(groups.find(({ status }) => status === 403)!.body.detail).toBe('an application may have 1000 groups');
    expect((await others('POST', documents, { valGroupId: 'theirs' })).status).toBe(201);
    const path = `${documents}/${groups.find(({ status }) => status === 201)!.body.valGroupId}`;
    expect((await mine('PATCH', path, { grpDesc: 'New' })).status).toBe(200);
    await mine('DELETE', path);
    expect((await mine('POST', documents, { valGroupId: 'later' })).status).toBe(201);

    const subscription = (index: number) => ({
      ...{ subscriberId: app.addr, eventSubs: allEvents, eventReq: {} },
      notificationDestination: `http://127.0.0.1:1/${index}`,
    });
    const made = await atOnce(subscriptions, subscription);
    expect(statuses(made)).toEqual([...Array(10).fill(201), 403, 403]);
    const repeated = subscription(made.findIndex(({ status }) => status === 201));
    expect((await mine('POST', subscriptions, repeated)).status).toBe(201);
  });

  test("hears of its own groups' events, in order, also of the operator's changes and across a restart", async () => {
    const { mine, others, gateway } = await start();
    const listener = await startHttpPeer(() => ({ status: 204 }));
    const subscription = {
      subscriberId: app.addr,
      eventSubs: allEvents,
      eventReq: {},
      notificationDestination: listener.url,
    };
    const location = (await mine('POST', subscriptions, subscription)).headers.get('location')!;
    expect((await mine('POST', subscriptions, subscription)).headers.get('location')).toBe(location);
    const path = new URL(location).pathname;
    const next = async () => (await listener.requests.next()).body;
    await others('POST', documents, { valGroupId: 'theirs' });
    await mine('POST', documents, { valGroupId: 'crew', members: users('1') });
    expect(await next()).toMatchObject({
      subscriptionId: path.split('/').at(-1),
      eventDetails: [{ eventId: 'GM_GROUP_CREATE', valGroupDocuments: [{ valGroupId: 'crew', members: users('1') }] }],
    });
    await gateway.admin('POST', '/adapters/@group-events/pause', {});
    for (const _ of ['once', 'to no effect']) await gateway.admin('POST', '/groups/crew/members', { add: ['2'] });
    await gateway.restart();
    await gateway.admin('POST', '/adapters/@group-events/resume', {});
    expect((await next()).eventDetails).toMatchObject([
      { eventId: 'GM_GROUP_INFO_CHANGE', valGroupDocuments: [{ members: users('1', '2') }] },
    ]);

    expect((await others('DELETE', path)).status).toBe(404);
    const eventSubs = allEvents.map((event) => ({ ...event, valGroups: [{ valGrpIds: ['crew'] }] }));
    const narrowed = await mine('PATCH', path, { eventSubs, eventReq: { immRep: true } });
    expect(narrowed.body.eventDetails).toMatchObject([{ valGroupDocuments: [{ valGroupId: 'crew' }] }]);
    await mine('POST', documents, { valGroupId: 'unwatched' });
    await mine('DELETE', `${documents}/crew`);
    expect((await next()).eventDetails).toEqual([{ eventId: 'GM_GROUP_DELETION', valGroupIds: ['crew'] }]);
    expect((await mine('DELETE', path)).status).toBe(204);
  });
});

describe('a device', () => {
  test('joins and leaves where the group allows it, and is told the outcome', async () => {
    const { mine, members, up, network, gateway } = await start({ groups: { listed: [] } });
    await mine('POST', documents, { valGroupId: 'crew', members: users('3'), valGrpConf: '{"joinable": ["1"]}' });
    await gateway.admin('POST', '/groups', { id: 'club' });
    const ask = async (device: string, appId: string, id: string) => {
      await up(device, '', { to: group(id), appId, wantsReport: true });
      return (await network.sent.next()).text;
    };
    expect([
      await ask('1', '@join', 'crew'),
      await ask('2', '@join', 'crew'),
      await ask('3', '@leave', 'crew'),
    ]).toEqual(['report true', 'report false', 'report false']);
    expect(await members('crew')).toEqual(['1', '3']);
    expect([await ask('1', '@leave', 'crew'), await members('crew')]).toEqual(['report true', ['3']]);
    expect([await ask('1', '@join', 'listed'), await ask('1', '@join', 'club')]).toEqual([
      'report false',
      'report false',
    ]);
    await gateway.admin('POST', '/groups/club/joinable', { joinable: ['*'] });
    expect([await ask('1', '@join', 'club'), await members('club')]).toEqual(['report true', ['1']]);
    expect((await gateway.admin('POST', '/groups/crew/joinable', { joinable: ['*'] })).status).toBe(409);

    // Eight devices ask at once for the last two places.
    const { store, gateway: node } = gateway.daemon;
    await mine('POST', documents, { valGroupId: 'full', valGrpConf: '{"joinable": ["*"]}' });
    const scope = membersScope(((await store.getRecords([{ scope: groupsScope, key: 'full' }]))[0] as any).list);
    const writes = numbers(9998).map((index) => ({ scope, key: `earlier-${index}`, value: true }));
    await store.changeRecords({ guard: { scope, key: '', value: undefined }, writes });
    await node.setPaused('@fan-out', true);
    for (const device of numbers(8)) await up(device, '', { to: group('full'), appId: '@join', wantsReport: true });
    await node.setPaused('@fan-out', false);
    const reports = await Promise.all(numbers(8).map(() => network.sent.next()));
    const joined = reports.filter(({ text }) => text === 'report true').map(({ route }) => route.address);
    expect([joined.length, await store.countRecords({ scope, most: 20_000 })]).toEqual([2, 10_000]);
    expect([await ask(joined[0]!, '@join', 'full'), await ask(joined[0]!, '@leave', 'full')]).toEqual([
      'report true',
      'report true',
    ]);
  });

  test('joins a group on another server, and then gets its messages', async () => {
    const { a, c } = await startServers(chain);
    await c.gateway.post(documents, { valGroupId: 'crew@c.org', valGrpConf: '{"joinable": ["*@a.org"]}' }, 'app');
    await a.up(group('crew@c.org'), '', { appId: '@join', wantsReport: true });
    expect((await a.network.sent.next()).text).toBe('report true');
    expect(await c.report(await c.send(group('crew@c.org')))).toMatchObject({
      oriAddr: ue('1@a.org'),
      delivSt: 'REPT_DELY_SUCCESS',
    });
  });
});

describe('an outside group server', () => {
  test('is followed by its events, and its last members are kept while it is away', async () => {
    const outside = await start();
    await outside.mine('POST', documents, { valGroupId: 'crew', members: users('1') });
    const { members, gateway, send, network } = await start({
      groupServer: { url: outside.gateway.daemon.httpUrl, auth: { token: 'app' } },
    });
    await expect.poll(() => members('crew')).toEqual(['1']);
    await outside.mine('PATCH', `${documents}/crew`, { members: users('2') });
    await outside.mine('POST', documents, { valGroupId: 'brief', members: users('3') });
    await expect.poll(() => Promise.all([members('crew'), members('brief')])).toEqual([['2'], ['3']]);
    await outside.mine('DELETE', `${documents}/brief`);
    await expect.poll(() => members('brief')).toBeUndefined();
    expect((await gateway.admin('POST', '/groups/crew/members', { add: ['4'] })).status).toBe(409);

    await outside.gateway.daemon.stop();
    await gateway.restart();
    await expect
      .poll(async () => (await gateway.admin('GET', '/status')).body.services)
      .toContainEqual(expect.objectContaining({ name: 'group server', up: false }));
    await send(group('crew'));
    expect((await network.sent.next()).route.address).toBe('2');
  });

  test('that lists nothing without a query keeps its groups here, and may give a member both ids', async () => {
    const crew = {
      valGroupId: 'crew',
      valGrpConf: '{"tellMembers": "Welcome"}',
      members: [{ valUserId: '1', valUeId: '1@val.example' }],
    };
    let groups = [crew, { ...crew, valGroupId: 'brief', valGrpConf: 'communicationType: IPV4' }];
    const outside = await startHttpPeer(({ method, path }) => {
      if (method !== 'GET') return { status: 201, headers: { location: `${subscriptions}/1` } };
      const query = new URL(path, outside.url).searchParams;
      const body = groups.filter(
        ({ valGroupId }) => query.has('val-service-id') || query.get('val-group-id') === valGroupId,
      );
      return { status: 200, body };
    });
    const { members, gateway, network } = await start({ groupServer: { url: outside.url, serviceId: 'msgin5g' } });
    const both = () => Promise.all([members('crew'), members('brief')]);
    await expect.poll(both).toEqual([['1'], ['1']]);
    await network.sent.next(({ text }) => text === 'Welcome');
    expect(gateway.daemon.config.warnings.join()).not.toContain('serviceId');

    await gateway.daemon.stop();
    groups = [{ ...crew, members: [{ valUserId: '2', valUeId: '2@val.example' }] }];
    await gateway.restart({ server: { builtin: { groupServer: { serviceId: undefined } } } });
    expect(gateway.daemon.config.warnings.join()).toContain('groupServer has no serviceId');
    await expect.poll(both).toEqual([['2'], undefined]);
  });

  test('may leave an id empty, write null for an empty list, and offer no PUT on a subscription', async () => {
    const crew = {
      valGroupId: 'crew',
      members: [
        { valUserId: '', valUeId: '1' },
        { valUserId: '2', valUeId: '' },
      ],
    };
    let listing: object = { body: null };
    const outside = await startHttpPeer(({ method }) => {
      if (method === 'GET') return { status: 200, ...listing };
      return { status: { POST: 201, DELETE: 204 }[method] ?? 405, headers: { location: `${subscriptions}/7/` } };
    });
    const { members, gateway } = await start({ groupServer: { url: outside.url, serviceId: 'msgin5g' } });
    const nextSubscription = async () => (await outside.requests.next(({ method }) => method === 'POST')).body;
    const { notificationDestination } = await nextSubscription();
    await expect
      .poll(async () => (await gateway.admin('GET', '/status')).body.services)
      .toContainEqual(expect.objectContaining({ name: 'group server', up: true }));
    const announce = () => call('POST', notificationDestination, { subscriptionId: '7', eventDetails: [{}] });

    listing = { body: [crew, { valGroupId: 'empty', members: null }] };
    await announce();
    await expect.poll(() => Promise.all([members('crew'), members('empty')])).toEqual([['1', '2'], []]);
    expect((await outside.requests.next(({ method }) => method === 'DELETE')).path).toBe(`${subscriptions}/7`);
    expect(JSON.stringify(await nextSubscription())).toContain('"crew"');
    listing = { status: 204 };
    await announce();
    await expect.poll(() => members('crew')).toBeUndefined();
  });

  test('without events is read now and then; a bad document or answer changes nothing, and a group of ours stays ours', async () => {
    let answer: unknown = [
      { valGroupId: 'crew', members: users('1') },
      { valGroupId: 'listed', members: users('9') },
    ];
    const outside = await startHttpPeer(({ method }) =>
      method === 'GET' ? { status: 200, body: answer } : { status: 404 },
    );
    const { members, gateway } = await start({
      groups: { listed: ['5'] },
      groupServer: { url: outside.url, serviceId: 'a&b', readEvery: '1ms' },
    });
    const untilProblem = (text: string) =>
      expect
        .poll(
          async () =>
            (await gateway.admin('GET', '/status')).body.services.find(({ name }: any) => name === 'group server')
              ?.detail,
        )
        .toContain(text);
    await untilProblem('"listed" is left out');
    answer = [{ valGroupId: 'crew', members: 'many' }, null];
    await untilProblem('"crew" is left out');
    answer = {};
    await untilProblem('not a list');
    expect([await members('crew'), await members('listed')]).toEqual([['1'], ['5']]);
    expect(outside.requests.all.find(({ method }) => method === 'GET')?.path).toBe(`${documents}?val-service-id=a%26b`);
  });
});
