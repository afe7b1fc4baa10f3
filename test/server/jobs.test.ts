// Jobs, through an application's routes.

import { expect, test } from 'vitest';
import { adminToken, app } from '../support/gateway.ts';
import { call } from '../support/http-peer.ts';
import { fleet, numbers, other } from '../support/own-server.ts';
import { rawRequest } from '../support/raw-http.ts';
import { textsInStore } from '../support/stored-bytes.ts';
import { jobsPath, rejected, startJobs } from './jobs-rig.ts';

const inMs = (ms: number) => new Date(Date.now() + ms).toISOString();
const timeOfDay = (ms: number) => inMs(ms).slice(11, 19);
const hour = 3_600_000;

test('a job reaches each recipient once, counts the outcomes, and retries those that failed', async () => {
  const rig = await startJobs();
  const { network, application } = rig;
  const outcomes = { 1: rejected, 2: { type: 'unknown', reason: 'no answer' } };
  network.outcome = ({ route }) => outcomes[route.address] ?? { type: 'delivered' };
  const body = { jobId: 'spring', to: ['3', '1', '2', '0', '3'] };
  expect(await rig.add(body)).toMatchObject({ state: 'running', total: 4, estimate: { recipients: 4, duplicates: 1 } });
  await rig.until('spring', { state: 'done', total: 4, waiting: 0, open: 0, delivered: 2, failed: 2 });
  expect(await rig.outcomes('spring', 'state=failed')).toMatchObject([
    { to: '1', recipient: { addr: '1' }, state: 'failed', msgId: 'spring', failureCause: 'NETWORK_REJECTED: barred' },
    { to: '2', failureCause: expect.stringMatching(/^OUTCOME_UNKNOWN/) },
  ]);
  const first = (await rig.get('spring/outcomes?limit=3')).body;
  const all = [...first.outcomes, ...(await rig.outcomes('spring', `after=${first.next}`))];
  expect(all.map(({ to }) => to)).toEqual(['3', '1', '2', '0']);
  const csv = await rig.get('spring/outcomes?state=delivered&format=csv');
  expect(csv.headers.get('content-type')).toBe('text/csv; charset=utf-8');
  expect(csv.body).toBe('to,recipient,state,msgId,failureCause\r\n3,3,delivered,spring,\r\n0,0,delivered,spring,\r\n');

  // A repeated request starts nothing, and another request may not have the id.
  expect(await rig.add(body)).toMatchObject({ state: 'done' });
  expect((await rig.post({ ...body, to: ['4'] })).status).toBe(409);
  expect((await rig.act('spring', 'pause')).body.detail).toBe('the job spring is already done');

  network.outcome = () => ({ type: 'delivered' });
  const before = network.sent.all.length;
  // A resend would not count in the job, and so the retry would reach the recipient a second time.
  const { id } = (await rig.gateway.trace('spring')).find(({ body }) => body.device === '1')!;
  expect((await rig.gateway.admin('POST', '/messages/resend', { ids: [id] })).body.results).toEqual([
    { id, refusal: 'it belongs to a job; retry the job' },
  ]);
  expect((await rig.gateway.admin('GET', '/selections/messages?action=resend')).body).toMatchObject({
    ids: [],
    leftOut: { 'it belongs to a job; retry the job': 2 },
  });
  expect((await rig.act('spring', 'retry')).body).toMatchObject({ state: 'running', waiting: 1, failed: 1 });
  await rig.until('spring', { state: 'done', delivered: 3, failed: 1 });
  await rig.act('spring', 'retry', { includeUnknown: true });
  await rig.until('spring', { state: 'done', delivered: 4, failed: 0, endedAt: expect.any(String) });
  const again = network.sent.all.slice(before).map(({ route, message }) => `${route.address} ${message.msgId}`);
  expect(again).toEqual(['1 spring-retry-1', '2 spring-retry-1']);

  await rig.add({ jobId: 'reported', to: ['0'], reports: true });
  expect(await application.reports.next()).toMatchObject({ msgId: 'reported' });

  // Another application neither sees the job, nor is kept from using its id.
  for (const answer of [await rig.get('spring', 'other'), await rig.act('spring', 'retry', undefined, 'other')])
    expect(answer.status).toBe(404);
  await rig.add({ jobId: 'spring', to: ['5'] }, 'other');
  const listed = await call('GET', rig.gateway.daemon.httpUrl + jobsPath, undefined, 'app');
  expect(listed.body.jobs.map(({ jobId }) => jobId)).toEqual(['reported', 'spring']);
  expect((await rig.gateway.admin('GET', '/jobs/spring')).body.detail).toMatch(
    /have a job spring; name the application/,
  );
  expect((await rig.gateway.admin('GET', `/jobs/spring?application=${other.addr}`)).body).toMatchObject({
    text: 'hi',
    total: 1,
  });
});

test('a bad request is refused with its cause, and nothing starts', async () => {
  const rig = await startJobs();
  await rig.reloadApp({ recipients: ['0', '1', 'x*'] });
  const window = { from: '08:00', to: '20:00', timeZone: 'Europe/London' };
  const later = { from: timeOfDay(2 * hour), to: timeOfDay(3 * hour), timeZone: 'UTC' };
  const cases: [object, number, string][] = [
    [{ to: ['0', 'x1', '1', 'x2'] }, 400, '/to/1: no device has the id x1\n/to/3: no device has the id x2'],
    [{ to: ['0', ''] }, 400, '/to/1'],
    [{ to: [] }, 400, '/to: gives no recipient'],
    [{ to: ['0', '2'] }, 403, '/to/1: app@example.net may not write to 2'],
    [{ to: ['0', { to: '1', fields: { NAME: 'Ann' } }], text: 'Hi {Name}' }, 400, '/to/0: 0 has no value for {name}'],
    [{ window: { ...window, timeZone: 'Mars/Olympus' } }, 400, '/window/timeZone: Mars/Olympus is not a known'],
    [{ window: { ...window, to: '08:00' } }, 400, '/window: never opens'],
    [{ window: { ...window, to: '25:00' } }, 400, '/window/to'],
    [{ window: later, expiresAt: inMs(hour) }, 400, '/window: never opens before expiresAt'],
    [{ startAt: inMs(hour), expiresAt: inMs(hour / 2) }, 400, '/expiresAt'],
    [{ startAt: '2999-01-01T00:00:00Z' }, 400, '/startAt: is too far ahead'],
    [{ bytes: 'AAEC' }, 400, '/bytes: give one of text and bytes'],
    [{ group: 'crew' }, 400, '/group: give one of to, group and tags'],
    [{ to: undefined, group: 'crew' }, 403, 'may not write to crew'],
    [{ to: undefined, group: 'x-crew' }, 404, 'there is no group x-crew'],
    [{ to: undefined, tags: { zone: '9' } }, 400, '/tags: gives no recipient; a device must have every tag'],
    [{ from: 'Bank' }, 403, 'Bank is not among the senders'],
    [{ text: 'x'.repeat(70_000) }, 413, 'the limit is 65536'],
    [{ to: [{ to: '0', fields: { name: ' ' } }], text: 'Hi {Name}' }, 400, '/to/0: 0 has no value for {name}'],
    [{ jobId: '..' }, 400, '/jobId: must not be . or ..'],
    [{ rate: 0 }, 400, '/rate'],
    [{ speed: 1 }, 400, '/speed: is not a known field'],
  ];
  for (const [change, status, detail] of cases) {
    const answer = await rig.post({ jobId: 'j', to: ['0'], ...change });
    expect([answer.status, answer.body.detail]).toEqual([status, expect.stringContaining(detail)]);
  }
  const dry = await rig.post({ jobId: 'j', to: ['0', '1'], dryRun: true });
  expect([dry.status, dry.body.estimate.recipients]).toEqual([200, 2]);
  expect((await rig.gateway.admin('GET', '/jobs')).body.jobs).toEqual([]);

  const to = [{ to: '0', fields: { name: '{Due}', Due: 7 } }];
  await rig.add({ jobId: 'j', to, text: '{Name} owes {{{due}}}: {"a": 1}' });
  expect((await rig.network.sent.count(1)).map(({ text }) => text)).toEqual(['{Due} owes {7}: {"a": 1}']);
});

test("a group and tags give their members within the application's rights, and large bytes are stored once", async () => {
  const devices = fleet(5).map((device) => ({ ...device, tags: { zone: device.id < '3' ? '7' : '8' } }));
  const rig = await startJobs({
    devices,
    server: { builtin: { groups: { crew: ['3', '4', 'gone', other.addr, app.addr] } } },
  });
  await rig.reloadApp({ recipients: ['0', '1', 'crew'] });
  const bytes = Buffer.alloc(5000, 'image');
  await rig.add({ jobId: 'zone', tags: { zone: '7' }, text: undefined, bytes: bytes.toString('base64') });
  await rig.until('zone', { state: 'done', total: 2, delivered: 2 });
  expect(rig.reached(bytes.toString('hex'))).toEqual(['0', '1']);
  expect((await rig.gateway.trace('zone')).map(({ body }) => body.envelope.payload)).toEqual([undefined, undefined]);

  await rig.add({ jobId: 'crew', group: 'crew' });
  await rig.until('crew', { total: 4, delivered: 2, failed: 1 });
  expect(await rig.second.messages.next()).toMatchObject({ msgId: 'crew', payload: 'hi' });
  expect(await rig.outcomes('crew', 'state=failed')).toMatchObject([
    { to: 'gone', failureCause: /^UNKNOWN_RECIPIENT/ },
  ]);

  await rig.add({ jobId: 'withdrawn', group: 'crew', startAt: inMs(hour) });
  // The quota holds the job up until its right is withdrawn.
  await rig.reloadApp({ recipients: ['crew'], dailyQuota: 1 });
  await rig.add({ jobId: 'slow', group: 'crew' });
  await rig.reloadApp({ recipients: ['0'] });
  await rig.until('slow', { state: 'paused', reason: `${app.addr} may not write to crew` });
  expect(await rig.job('withdrawn')).toMatchObject({ state: 'scheduled', waitingFor: 'start', waiting: 4 });
});

test('a job keeps a short backlog, other messages pass it, and pause, restart and cancel hold for that backlog', async () => {
  const rig = await startJobs({ devices: fleet(700), adapters: { first: { window: 2 } } });
  const { network, gateway } = rig;
  network.outcome = undefined;
  await rig.add({ jobId: 'big', to: numbers(699) });
  await rig.until('big', { open: 502, waiting: 197, waitingFor: 'queues' });
  await rig.send('699', { payload: 'code' });
  (await network.sent.next()).answer({ type: 'delivered' });
  const passing = (await network.sent.count(3))[2]!;
  expect(passing.text).toBe('code');

  expect((await rig.act('big', 'pause')).body).toMatchObject({ state: 'paused', reason: `by ${app.addr}` });
  network.outcome = () => ({ type: 'delivered' });
  rig.deliverAll();
  await expect.poll(async () => (await rig.queue('first')).queued).toBe(0);
  await gateway.restart();
  expect(await rig.metrics()).toMatch(/^msgin5g_jobs{state="paused"} 1$[^]*^msgin5g_job_recipients_waiting 19\d$/m);
  // A paused job's message does not hold up its device.
  await rig.send('400', { payload: 'urgent' });
  await network.sent.next(({ text }) => text === 'urgent');
  expect(rig.reached('hi')).toHaveLength(2);

  network.outcome = () => (network.sent.all.length < 104 ? { type: 'delivered' } : undefined);
  await rig.act('big', 'resume');
  await network.sent.count(106);
  expect((await rig.act('big', 'cancel')).body).toMatchObject({ state: 'cancelled', waiting: 0 });
  rig.deliverAll();
  await rig.until('big', { state: 'cancelled', open: 0, delivered: 104, failed: 595 });
  expect(new Set(rig.reached('hi')).size).toBe(104);
  expect(rig.reached('hi')).toHaveLength(104);
  expect(
    (await rig.outcomes('big', 'state=failed')).filter((one) => one.failureCause.startsWith('CANCELLED')),
  ).toHaveLength(595);
  expect((await rig.act('big', 'resume')).status).toBe(409);
  expect((await rig.act('big', 'retry')).status).toBe(409);
});

test('a device that wakes after the window has closed gets other messages, but not that of the job', async () => {
  const rig = await startJobs({ adapters: { first: { connectionBound: true } } });
  const { network, gateway } = rig;
  let isAwake = false;
  network.outcome = () => (isAwake ? { type: 'delivered' } : { type: 'unreachable', reason: 'asleep' });
  await rig.add({
    jobId: 'later',
    to: ['1'],
    window: { from: timeOfDay(hour), to: timeOfDay(2 * hour), timeZone: 'UTC' },
  });
  expect(await rig.job('later')).toMatchObject({ state: 'scheduled', waitingFor: 'window', waiting: 1 });
  // On a busy machine the window may close before the job has fed its message, and then a longer window is tried.
  let jobId = '';
  for (let ms = 2000; jobId === '' || (await rig.job(jobId)).open === 0; ms *= 2) {
    jobId = `evening-${ms}`;
    await rig.add({ jobId, to: ['0'], window: { from: timeOfDay(-hour), to: timeOfDay(ms), timeZone: 'UTC' } });
    await rig.until(jobId, { waitingFor: 'window' });
  }
  const tried = rig.reached('hi').length;
  isAwake = true;
  await rig.send('0', { payload: 'alarm' });
  await network.hosts.first!.presence('0', true);
  await network.sent.next(({ text }) => text === 'alarm');
  expect(rig.reached('hi')).toHaveLength(tried);
  const [{ phase }] = await gateway.trace(jobId);
  expect(phase).toEqual({ name: 'scheduled', until: Date.parse((await rig.job(jobId)).nextAt) });
});

test('a job stops itself at its number of failures, and keeps to its rate and to maxOpen', async () => {
  const rig = await startJobs({ devices: fleet(30) });
  const { network, gateway } = rig;
  network.outcome = () => rejected;
  await rig.add({ jobId: 'bad', to: numbers(30), stopAfterFailures: 3 });
  await rig.until('bad', { state: 'paused', reason: expect.stringContaining('stopAfterFailures') });
  const { failed } = await rig.job('bad');
  await gateway.logs.next(({ msg, jobId }) => msg === 'a job has stopped' && jobId === 'bad');
  const paused = async () => (await gateway.admin('GET', '/status')).body.pausedJobs;
  await expect.poll(paused).toEqual({
    total: 1,
    newest: [{ jobId: 'bad', application: app.addr, reason: expect.stringContaining('limit of 3 failures') }],
  });
  // The slow start allows a fourth message only after five seconds.
  expect(rig.reached('hi').length).toBeLessThan(10);
  await rig.act('bad', 'resume');
  await rig.until('bad', { state: 'paused' });
  expect((await rig.job('bad')).failed).toBeGreaterThanOrEqual(failed + 3);
  network.outcome = () => ({ type: 'delivered' });
  await rig.act('bad', 'retry');
  await rig.until('bad', { state: 'done', delivered: 30 });
  expect(await paused()).toEqual({ total: 0, newest: [] });

  await rig.add({ jobId: 'paced', to: numbers(10), rate: 20 });
  await rig.until('paced', { state: 'done' });
  const times = (await gateway.trace('paced')).map(({ body }) => body.createdAt);
  expect(Math.max(...times) - Math.min(...times)).toBeGreaterThanOrEqual(450);

  // Sleeping devices take no place, and wait for one when they wake.
  network.outcome = ({ route }) => (Number(route.address) < 3 ? { type: 'unreachable', reason: 'asleep' } : undefined);
  await rig.add({ jobId: 'few', to: numbers(7), text: 'image', maxOpen: 2 });
  await rig.until('few', { open: 5, waiting: 2, waitingFor: 'maxOpen' });
  await expect.poll(() => rig.reached('image')).toHaveLength(5);
  network.outcome = undefined;
  for (const address of numbers(3)) await network.hosts.first!.presence(address, true);
  await expect.poll(async () => (await rig.queue('@scheduled'))?.held).toBe(3);
  expect(rig.reached('image')).toHaveLength(5);
  network.outcome = () => ({ type: 'delivered' });
  rig.deliverAll();
  await rig.until('few', { state: 'done', delivered: 7 });
});

test("a job waits for its application's quota and for a full device, and leaves room in the gateway", async () => {
  const rig = await startJobs({ devices: fleet(30), limits: { queuedPerDevice: 1, queuedTotal: 13 } });
  const { network } = rig;
  await rig.reloadApp({ dailyQuota: 3, rate: 100 });
  await rig.add({ jobId: 'quota', to: numbers(5) });
  await rig.until('quota', { state: 'running', waitingFor: 'quota', delivered: 3, waiting: 2 });
  await rig.reloadApp({});
  await rig.until('quota', { state: 'done', delivered: 5 });

  network.outcome = undefined;
  await rig.send('0', { payload: 'first' });
  await rig.add({ jobId: 'room', to: numbers(30), text: 'room' });
  await rig.until('room', { waitingFor: 'queues', open: 4, failed: 0 });
  expect((await rig.send('29', { oriAddr: other })).status).toBe(200);
  network.outcome = () => ({ type: 'delivered' });
  rig.deliverAll();
  await rig.until('room', { state: 'done', delivered: 30 });
  expect(rig.reached('room').sort()).toEqual(numbers(30).sort());
});

test('a job pauses when its sender is withdrawn, and goes on once the sender is back', async () => {
  const rig = await startJobs();
  await rig.reloadApp({ senders: ['Shop'], dailyQuota: 1 });
  await rig.add({ jobId: 'sale', to: ['0', '1'], from: 'Shop' });
  await rig.until('sale', { delivered: 1, waitingFor: 'quota' });
  await rig.reloadApp({ senders: [] });
  await rig.until('sale', {
    state: 'paused',
    failed: 0,
    reason: expect.stringContaining('Shop is not among the senders'),
  });
  await rig.reloadApp({ senders: ['Shop'] });
  await rig.act('sale', 'resume');
  await rig.until('sale', { state: 'done', delivered: 2 });
});

test('the waiting recipients of a paused job fail at its expiresAt', async () => {
  const rig = await startJobs();
  await rig.reloadApp({ dailyQuota: 1 });
  await rig.add({ jobId: 'offer', to: numbers(3), expiresAt: inMs(3000) });
  await rig.act('offer', 'pause');
  await rig.until('offer', { waiting: 0 });
  expect((await rig.outcomes('offer'))[2]).toMatchObject({ failureCause: expect.stringMatching(/^EXPIRED/) });
});

test('a retry needs no body, even if the request has a Content-Type or is chunked', async () => {
  const rig = await startJobs();
  await rig.add({ jobId: 'bare', to: ['0'] });
  const { httpUrl, adminUrl } = rig.gateway.daemon;
  const chunked = 'Transfer-Encoding: chunked\r\n';
  for (const [url, path, token] of [
    [httpUrl, jobsPath, 'app'],
    [adminUrl, '/api/v1/jobs', adminToken],
  ] as const)
    for (const [framing, body, status] of [
      ['', '', '200'],
      ['Content-Length: 0\r\n', '', '200'],
      [chunked, '0\r\n\r\n', '200'],
      [chunked, '1\r\n{\r\n0\r\n\r\n', '400'],
    ]) {
      const headers = `Host: gateway\r\nAuthorization: Bearer ${token}\r\nContent-Type: application/json\r\n${framing}`;
      const answer = await rawRequest(url, `POST ${path}/bare/retry HTTP/1.1\r\n${headers}\r\n${body}`);
      expect([path, body, answer.slice(0, 3)]).toEqual([path, body, status]);
    }
});

test('a job ends with its application, and a finished job is deleted after limits.history', async () => {
  const rig = await startJobs({ limits: { history: '1s' } });
  const { gateway, network } = rig;
  const addApplication = async () =>
    (await gateway.admin('POST', '/applications', { id: 'shop', inbox: true })).body.token;
  network.outcome = ({ route }) =>
    route.address === '0' ? { type: 'unreachable', reason: 'off' } : { type: 'delivered' };
  const token = await addApplication();
  await rig.add({ jobId: 'sale', to: ['0', '1'], rate: 0.01 }, token);
  await gateway.untilState('sale', 'held');
  expect((await gateway.admin('DELETE', '/applications/shop')).body.ended).toContain('its job sale');
  // The message fails, and is deleted a second later.
  await expect.poll(async () => (await gateway.stateOf('sale')) ?? 'failed').toBe('failed');
  const successor = await addApplication();
  expect((await rig.get('sale', successor)).status).toBe(404);
  await rig.add({ jobId: 'sale', to: ['2'] }, successor);
  await expect.poll(async () => (await rig.get('sale', successor)).status).toBe(404);
  expect(rig.reached('hi')).toEqual(['0', '2']);
  await expect.poll(() => gateway.daemon.store.dueJobs({ withinMs: 9 * hour })).toEqual([]);
});

test('keepPayload: false and an erasure leave nothing of a recipient in a job', async () => {
  const number = '+447400100010';
  const rig = await startJobs();
  const { gateway, network } = rig;
  await gateway.admin('POST', '/devices', { id: number, routes: [{ adapter: 'first', address: number }] });
  const to = [number, '1'].map((id, index) => ({ to: id, fields: { name: ['Zebedee', 'Quentin'][index] } }));
  await rig.add({ jobId: 'sent', to, text: 'Dear {name}' });
  await rig.add({ jobId: `remind ${number}`, to: [number], text: 'Your biopsy', startAt: inMs(hour) });
  await rig.until('sent', { state: 'done' });
  const { pseudonym, detail } = (await gateway.admin('POST', '/erasures', { subscriber: number })).body;
  expect(detail).toBeUndefined();
  await expect.poll(async () => (await gateway.admin('GET', `/erasures/${pseudonym}`)).body.state).toBe('done');
  expect(await textsInStore(gateway, [number, 'Zebedee', 'Quentin', 'biopsy'])).toEqual(['Quentin']);
  expect(await rig.outcomes('sent')).toMatchObject([{ to: pseudonym, state: 'delivered' }, { to: '1' }]);
  expect((await gateway.admin('GET', '/jobs')).body.jobs[0]).toMatchObject({ state: 'done', failed: 1 });

  await rig.reloadApp({ keepPayload: false });
  network.outcome = () => rejected;
  await rig.add({ jobId: 'secret', to: [{ to: '0', fields: { pin: '4711' } }], text: 'PIN {pin}' });
  await rig.until('secret', { endedAt: expect.any(String) });
  expect((await gateway.admin('GET', '/jobs/secret')).body.text).toBeUndefined();
  expect((await rig.act('secret', 'retry')).body.detail).toMatch(/was not kept/);
});
