// Records what passes between servers, with a group server and with CAPIF, and checks it against the 3GPP files.

import { expect, test } from 'vitest';
import { group, serverAt, startServers, topic } from '../server/servers-rig.ts';
import { startCapif } from '../support/capif.ts';
import { ue } from '../support/gateway.ts';
import { call } from '../support/http-peer.ts';
import { startOpenCapif } from '../support/open-capif.ts';
import { startOwnServer } from '../support/own-server.ts';
import { freePort } from '../support/resources.ts';
import { startScripted } from '../support/scripted-adapter.ts';
import { exchangeViolations, ofRelease19, schemaViolations } from './support/openapi.ts';
import { Recorder } from './support/recorder.ts';

const operationsOf = ({ exchanges }: Recorder) =>
  new Set(
    exchanges.map(
      ({ method, path, status }) => `${method} ${path.replace(/\/[^/]*(@|%40|-\w{4}-|domain)[^/]*/g, '/*')} ${status}`,
    ),
  );

/** Notifications go to URLs of our own, so only their bodies can be checked. */
function violationsOf({ exchanges }: Recorder, files: string[], notification?: [file: string, schema: string]) {
  const notified = exchanges.filter(({ path }) => path.startsWith('/ext-notifications'));
  expect(notified.length > 0).toBe(notification !== undefined);
  return [
    ...exchanges
      .filter(({ path }) => !path.startsWith('/ext-'))
      .flatMap((exchange) => exchangeViolations(files, exchange)),
    ...notified.flatMap(({ request }) => schemaViolations(...notification!, request)),
  ];
}

test('between servers', async () => {
  const recorder = new Recorder();
  const more = {
    all: { segmentation: { size: '16' } },
    b: {
      server: { builtin: { groups: { 'crew@b.org': ['1@a.org'], 'empty@b.org': [] } } },
      segmentation: { size: '16' },
    },
  };
  const { a, b } = await startServers({ a: { b: 'b' }, b: { a: 'a' } }, more, (url) => recorder.before(url));
  await b.subscribe('news');
  await a.untilSubscribers('news', ['mgw@b.org']);
  for (const to of [
    ue('1@b.org'),
    ue('9@b.org'),
    group('crew@b.org'),
    group('empty@b.org'),
    topic(),
    { addrType: 'BC', addr: 'hills@b.org' },
  ])
    await a.report(await a.send(to, { payload: 'long enough for segments', priority: 'HIGH' }));
  const exprTime = new Date(Date.now() + 600_000).toISOString();
  const urgent = await a.send(ue('1@b.org'), { latency: 250, stoAndFwInd: false, stoAndFwParams: { exprTime } });
  const { message } = await b.network.sent.next((sent) => sent.message.msgId === urgent);
  expect(message).toMatchObject({ latency: 250, expiresAt: Date.parse(exprTime) });
  await a.report(urgent);
  const passedOn = recorder.exchanges.map(({ request }: any) => request).find((one) => one?.latency === 250);
  expect(passedOn).toMatchObject({ msgId: urgent, stoAndFwInd: false });
  expect(passedOn).not.toHaveProperty('stoAndFwParams');
  await a.up(ue('1@b.org'), 'no', { wantsReport: true });
  await a.network.sent.next(({ text }) => text === 'report false');
  await expect.poll(() => recorder.exchanges.some(({ path }) => path.startsWith('/ext-notifications'))).toBe(true);
  await b.unsubscribe('news');
  await a.untilSubscribers('news', []);
  const root = `${a.gateway.daemon.config.http.publicUrl}/msgs-topiclistevent/v1/topiclist-subscriptions`;
  const parties = { oriAddr: serverAt('b'), destAddr: serverAt('a') };
  const { headers } = await call(
    'POST',
    root,
    { ...parties, notificationURI: b.gateway.daemon.config.http.publicUrl },
    'b-to-a',
  );
  for (const _ of ['ended', 'unknown']) await call('POST', headers.get('location')!, parties, 'b-to-a');

  const topics = 'TS29538_MSGS_TopiclistEvent.yaml';
  expect(violationsOf(recorder, ['TS29538_MSGS_MSGDelivery.yaml', topics], [topics, 'TopicListNotification'])).toEqual(
    [],
  );
  expect([...operationsOf(recorder)]).toEqual(
    expect.arrayContaining([
      ...['as-message 200', 'as-message 404', 'ue-message 200', 'report 200'].map(
        (end) => `POST /msgs-msgdelivery/v1/deliver-${end}`,
      ),
      ...[
        'request-topic-subscription 200',
        'request-topic-unsubscription 204',
        'topiclist-subscriptions 201',
        'topiclist-subscriptions/* 204',
      ].map((end) => `POST /msgs-topiclistevent/v1/${end}`),
    ]),
  );
});

test('with a server of Release 19, which ends its topic-list subscription by DELETE', async () => {
  const recorder = new Recorder();
  const { a, b } = await startServers({ a: { b: 'b' }, b: { a: 'a' } }, {}, (url) => recorder.before(url));
  await b.subscribe('news');
  await a.untilSubscribers('news', ['mgw@b.org']);
  await a.report(await a.send(topic()));
  await expect.poll(() => recorder.exchanges.some(({ path }) => path.startsWith('/ext-notifications'))).toBe(true);
  const [here, there] = [a, b].map(({ gateway }) => gateway.daemon.config.http.publicUrl);
  // This ends the server's own requests for the list, which would replace the subscription below.
  await b.gateway.daemon.stop();
  const subscription = { oriAddr: serverAt('b'), destAddr: serverAt('a'), notificationURI: there, suppFeat: '0' };
  const { headers } = await call(
    'POST',
    `${here}/msgs-topiclistevent/v1/topiclist-subscriptions`,
    subscription,
    'b-to-a',
  );
  for (const token of ['wrong', 'app', 'b-to-a', 'b-to-a'])
    await call('DELETE', headers.get('location')!, undefined, token);

  const [delivery, topics] = ['MSGDelivery', 'TopiclistEvent'].map((api) => ofRelease19(`TS29538_MSGS_${api}.yaml`));
  expect(violationsOf(recorder, [delivery!, topics!], [topics!, 'TopicListNotification'])).toEqual([]);
  const deletions = recorder.exchanges.filter(({ method }) => method === 'DELETE');
  expect(deletions.map(({ status }) => status)).toEqual([401, 403, 204, 404]);
  expect(exchangeViolations(['TS29538_MSGS_TopiclistEvent.yaml'], deletions[2]!)).toHaveLength(1);
});

test('a new group is announced to a device at a peer, a device at another gateway, and an application', async () => {
  const recorder = new Recorder();
  const gateways = [{ id: 'mgw2', token: 'mgw2' }];
  const { a, b } = await startServers(
    { a: { b: 'b' }, b: { a: 'a' } },
    { a: { server: { builtin: { gateways } } } },
    (url) => recorder.before(url),
  );
  const url = a.gateway.daemon.config.http.publicUrl;
  const listen = `127.0.0.1:${await freePort()}`;
  const attached = await startScripted({
    gateway: { id: 'mgw2' },
    http: { listen, publicUrl: await recorder.before(`http://${listen}`) },
    server: { url, auth: { token: 'mgw2' } },
  });
  attached.network.outcome = () => ({ type: 'delivered' });
  await expect.poll(async () => (await attached.gateway.admin('GET', '/status')).body.pendingRegistrations).toBe(0);
  const members = ['1@b.org', 'app@b.org', 'one'].map((valUserId) => ({ valUserId }));
  const document = { valGroupId: 'crew@a.org', members, valGrpConf: '{"tellMembers": true}' };
  await call('POST', `${url}/ss-gm/v1/group-documents`, document, 'app');
  const pushed = await b.application.messages.next();
  await a.untilIdle();

  const copies = recorder.exchanges.filter(({ request }: any) => request?.appId === '@new-group');
  expect(copies.map(({ path }) => path.split('/')[1]!).sort()).toEqual([
    'msgg-l3gdelivery',
    'msgs-msgdelivery',
    'msgs-msgdelivery',
  ]);
  for (const body of [pushed, ...copies.map(({ request }) => request)])
    expect(body).toMatchObject({ grpSrvId: 'crew@a.org', payload: 'You are a member of the new group crew@a.org.' });
  const files = ['TS29538_MSGS_MSGDelivery.yaml', 'TS29538_MSGG_L3GDelivery.yaml'];
  for (const release of [files, files.map(ofRelease19)]) {
    expect(copies.flatMap((copy) => exchangeViolations(release, copy))).toEqual([]);
    expect(schemaViolations(release[0]!, 'UEMessageDelivery', pushed)).toEqual([]);
  }
  const creation = recorder.exchanges.find(({ path }) => path.startsWith('/ss-gm'))!;
  expect([creation.status, exchangeViolations(['TS29549_SS_GroupManagement.yaml'], creation)]).toEqual([201, []]);
});

test('between servers of one domain', async () => {
  const recorder = new Recorder();
  const { a, b } = await startServers({ a: { b: 'b' }, b: { a: 'a' } }, {}, (url) => recorder.before(url));
  const [entry] = a.gateway.daemon.config.builtin!.peers;
  await a.gateway.reload({ server: { builtin: { peers: [{ ...entry, domains: [], ids: ['1*@b.org'] }] } } });
  await a.subscribe('news');
  await b.untilSubscribers('news', ['mgw@a.org']);
  await b.up(topic(), 'hello');
  await a.application.messages.next();
  await expect.poll(() => recorder.exchanges.some(({ request }: any) => request?.idRules)).toBe(true);
  const standard = recorder.exchanges.filter(({ path }) => path.startsWith('/msgs'));
  const files = ['TS29538_MSGS_MSGDelivery.yaml', 'TS29538_MSGS_TopiclistEvent.yaml'];
  expect(standard.flatMap((exchange) => exchangeViolations(files, exchange))).toEqual([]);
});

test('with a group server', async () => {
  const recorder = new Recorder();
  const place = async () => {
    const listen = `127.0.0.1:${await freePort()}`;
    return { listen, publicUrl: await recorder.before(`http://${listen}`) };
  };
  const [ofServer, ofFollower] = [await place(), await place()];
  await startOwnServer({ http: ofServer });
  const { gateway } = await startOwnServer({
    http: ofFollower,
    server: { builtin: { groupServer: { url: ofServer.publicUrl, auth: { token: 'app' } } } },
  });
  const ask = (method: string, path: string, body?: object) => call(method, ofServer.publicUrl + path, body, 'app');
  const untilMembers = (wanted: unknown) =>
    expect.poll(async () => (await gateway.admin('GET', '/groups/crew@example.net')).body.members).toEqual(wanted);
  const [all, valGroupId] = ['/ss-gm/v1/group-documents', 'crew@example.net'];
  const one = `${all}/${valGroupId}`;
  await ask('POST', all, {
    valGroupId,
    members: [{ valUeId: '1' }],
    valServiceIds: ['s'],
    grpDesc: 'd',
    valGrpConf: 'c',
  });
  await untilMembers(['1']);
  await ask('POST', all, { valGroupId });
  await ask('PATCH', one, { members: [{ valUserId: '2' }] });
  await untilMembers(['2']);
  const subscription = {
    subscriberId: 'x',
    eventSubs: [{ eventId: 'GM_GROUP_INFO_CHANGE' }],
    eventReq: { immRep: true },
    notificationDestination: 'http://127.0.0.1:1/',
  };
  const path = new URL((await ask('POST', '/ss-events/v1/subscriptions', subscription)).headers.get('location')!)
    .pathname;
  await ask('PUT', path, subscription);
  await ask('PATCH', path, { eventReq: { immRep: false } });
  await ask('DELETE', path);
  await ask('PUT', one, { valGroupId });
  for (const method of ['GET', 'DELETE', 'GET']) await ask(method, one);
  await untilMembers(undefined);

  const events = 'TS29549_SS_Events.yaml';
  expect(
    violationsOf(recorder, ['TS29549_SS_GroupManagement.yaml', events], [events, 'SEALEventNotification']),
  ).toEqual([]);
  expect([...operationsOf(recorder)].filter((operation) => operation.includes(' /ss-'))).toHaveLength(12);
  expect(recorder.exchanges.map(({ query }) => query)).toContainEqual({ 'val-group-id': valGroupId });
});

const capifFiles = ['API_Provider_Management', 'Publish_Service'].map((name) => `TS29222_CAPIF_${name}_API.yaml`);

test('with CAPIF', async () => {
  const [recorder, capif] = [new Recorder(), await startCapif()];
  const tokenUrl = `${capif.url}/capif-security/v1/securities/us/token`;
  const auth = { oauth2: { tokenUrl, clientId: 'us', clientSecret: 's', sendAs: 'body' } };
  const { gateway } = await startOwnServer({
    server: { builtin: { capif: { ...capif.settings, auth, url: await recorder.before(capif.url) } } },
  });
  await expect
    .poll(async () => (await gateway.admin('GET', '/status')).body.services)
    .toContainEqual(expect.objectContaining({ name: 'CAPIF', up: true }));
  for (const publicUrl of ['https://mgw.example.net/api', 'http://[::1]:8538', 'http://localhost:8538']) {
    const before = recorder.exchanges.filter(({ method }) => method === 'PUT').length;
    await gateway.restart({ http: { publicUrl } });
    await expect.poll(() => recorder.exchanges.filter(({ method }) => method === 'PUT').length).toBe(before + 6);
  }
  await gateway.restart({ server: { builtin: { capif: { apis: [] } } } });
  await expect.poll(() => operationsOf(recorder).size).toBe(6);
  expect(violationsOf(recorder, capifFiles)).toEqual([]);
  const { method, path, body } = await capif.requests.next((request) => request.path.endsWith('/token'));
  const request = Object.fromEntries(new URLSearchParams(body));
  expect(exchangeViolations(['TS29222_CAPIF_Security_API.yaml'], { method, path, request })).toEqual([]);
});

test('a renewal of the certificates at CAPIF', async () => {
  const capif = await startOpenCapif();
  capif.state.certificateAges = [170];
  const { gateway } = await startOwnServer({
    server: { builtin: { capif: { ...capif.settings, checkEvery: '1ms' } } },
  });
  await gateway.logs.next(({ msg }) => msg === 'CAPIF has renewed the certificates');
  const violations = [...capif.answers].flatMap(([{ method, path, body }, answer]: any) =>
    exchangeViolations(capifFiles, {
      method,
      path,
      request: body || undefined,
      status: answer.status,
      response: answer.body,
    }),
  );
  expect(violations).toEqual([]);
});
