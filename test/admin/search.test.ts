import { expect, test } from 'vitest';
import { note } from '../../src/core/life/draft.ts';
import { app, ue } from '../support/gateway.ts';
import { fleet, numbers, other, startOwnServer } from '../support/own-server.ts';

const rejected = { type: 'rejected', code: 'NETWORK_REJECTED', reason: 'no' };
const outcomes: any = {
  refused: rejected,
  away: { type: 'unreachable', reason: 'connection refused' },
};

async function startDesk(settings?: object) {
  const rig = await startOwnServer(settings);
  rig.network.outcome = ({ text }) => outcomes[text] ?? { type: 'delivered' };
  const get = async (path: string, query: Record<string, any> = {}) => {
    const { status, body } = await rig.gateway.admin('GET', `${path}?${new URLSearchParams(query).toString()}`);
    expect([status, body.detail]).toEqual([200, undefined]);
    return body;
  };
  /** Reads all pages of a list, and checks that its count agrees. */
  async function list(filter: Record<string, any>) {
    const messages: any[] = [];
    for (let page: any = { next: Number.MAX_SAFE_INTEGER }; page.next !== undefined; messages.push(...page.messages))
      page = await get('/messages', { ...filter, view: 'list', limit: 7, before: page.next });
    expect([filter, (await get('/messages/count', filter)).total]).toEqual([filter, messages.length]);
    return messages;
  }
  return {
    ...rig,
    get,
    list,
    msgIds: async (filter: Record<string, any>) => (await list(filter)).map(({ msgId }) => msgId),
    settled: () => expect.poll(async () => (await get('/messages/count', { state: 'queued' })).total).toBe(0),
    save: (id: string, address: string) =>
      rig.gateway.admin('POST', '/devices', { id, routes: [{ adapter: 'first', address }] }),
  };
}

test('a number, an id, a part of an id and a message id find their messages, in pages and with filters', async () => {
  const { gateway, applications, send, up, save, get, msgIds, settled } = await startDesk();
  await save('Zähler-Anna@example.net', '+447400100010');
  await save('anna', '+447400100011');
  await send('Zähler-Anna@example.net', { msgId: 'yesterday', payload: 'refused' });
  const later = numbers(25).map((index) => `m${index}`);
  for (const msgId of later) await send('Zähler-Anna@example.net', { msgId });
  await up('+447400100010', 'reading', { msgId: 'up' });
  await send('anna', { msgId: 'to-anna' });
  await settled();
  const received = [...later.toReversed(), 'yesterday'];
  const expected: [object, string[]][] = [
    [{ recipient: '+44 7400 100010' }, received],
    [{ recipient: '447400100010', state: 'failed' }, ['yesterday']],
    [{ recipient: '0044-7400-100010', msgId: 'm3' }, ['m3']],
    [{ recipient: 'anna', msgId: 'm3' }, []],
    [{ recipient: 'anna' }, ['to-anna']],
    [{ recipient: 'ANNA' }, []],
    [{ recipient: app.addr }, ['up']],
    [{ recipient: other.addr }, []],
    [{ originator: '447400100010' }, ['up']],
    [{ q: '(+44) 7400 100010' }, ['up', ...received]],
    [{ q: '447400100010', code: 'NETWORK_REJECTED', since: '1h' }, ['yesterday']],
    [{ q: 'ZÄHLER', state: 'failed,expired' }, ['yesterday']],
    [{ q: 'ANN' }, ['to-anna', 'up', ...received]],
    [{ q: 'Za\u0308hler', state: 'failed' }, ['yesterday']],
    [{ q: ' m7\u200e' }, ['m7']],
    [{ q: 'ann%' }, []],
    [{ q: 'm7' }, ['m7']],
    [{ q: 'm7', state: 'failed' }, []],
    [{ q: 'm7', msgId: 'm8' }, []],
    [{ q: app.addr }, ['up']],
  ];
  const findsAll = async () => {
    for (const [filter, wanted] of expected) expect([filter, await msgIds(filter)]).toEqual([filter, wanted]);
  };
  await findsAll();
  const timelines = await get('/messages', { q: '447400100010' });
  expect(timelines.match).toEqual({
    is: 'device',
    devices: [{ id: 'Zähler-Anna@example.net', isRemoved: false }],
    hasMoreDevices: false,
  });
  expect((await get('/messages', { q: '447400100010', before: timelines.next })).messages[0].msgId).toBe('yesterday');
  expect((await get('/messages', { recipient: 'anna', limit: 1 })).next).toBeUndefined();

  expect((await get('/devices', { search: ' za\u0308hler' })).devices).toHaveLength(1);

  await gateway.admin('DELETE', '/devices/447400100010');
  await gateway.restart({ server: { builtin: { applications: applications.slice(1) } }, uplink: { default: other } });
  await findsAll();
  expect((await get('/messages', { q: '447400100010' })).match.devices).toMatchObject([{ isRemoved: true }]);
});

test('a number that has moved finds the messages of each device from the time when the device had it', async () => {
  const { send, save, msgIds, settled, get } = await startDesk();
  const nextMillisecond = (now = Date.now()) => expect.poll(Date.now, { interval: 1 }).toBeGreaterThan(now + 20);
  await save('old', '+447400100010');
  await send('old', { msgId: 'before' });
  await settled();
  await save('old', '+447400100099');
  await save('new', '+447400100010');
  await nextMillisecond();
  await send('old', { msgId: 'to-another-number' });
  await send('new', { msgId: 'after' });
  await settled();
  expect(await msgIds({ recipient: '447400100010' })).toEqual(['after', 'before']);
  expect((await get('/messages', { q: '447400100010' })).match.devices.map(({ id }: any) => id)).toEqual([
    'new',
    'old',
  ]);
});

test("a group message's totals equal their lists, and a part of many ids finds all their messages", async () => {
  const members = numbers(120).map((index) => `Member-${index}`);
  const devices = members.map((id, index) => ({ id, routes: [{ adapter: 'first', address: String(index) }] }));
  const rig = await startDesk({ devices, server: { builtin: { groups: { crew: members } } } });
  const { gateway, network, send, get, list, settled } = rig;
  network.outcome = ({ route }) =>
    [outcomes.refused, outcomes.away][Number(route.address) % 30] ?? { type: 'delivered' };
  await send({ addrType: 'GROUP', addr: 'crew' }, { msgId: 'all', delivStReqInd: false });
  await settled();
  const states = { delivered: 112, failed: 4, held: 4 };
  for (const _round of ['running', 'restarted']) {
    const copies = async () => (await get('/messages/count', { q: 'all' })).copies;
    await expect.poll(copies).toEqual([{ via: { addrType: 'GROUP', addr: 'crew' }, originator: app.addr, states }]);
    for (const state of ['delivered', 'failed'] as const)
      expect(await list({ msgId: 'all', via: 'crew', originator: app.addr, state })).toHaveLength(states[state]);
    await gateway.restart();
  }
  for (const recipient of ['crew', 'Member-7']) expect(await list({ msgId: 'all', recipient })).toHaveLength(1);
  expect([(await list({ msgId: 'all' })).length, (await list({ recipient: 'crew' })).length]).toEqual([121, 1]);
  expect(await list({ q: 'member-', state: 'failed' })).toHaveLength(4);
  expect((await get('/messages', { q: 'member-' })).match).toMatchObject({ is: 'part', hasMoreDevices: true });
});

test('a count that takes several reads is exact', async () => {
  const { gateway, get } = await startDesk();
  await gateway.admin('POST', '/adapters/first/pause');
  const messages = numbers(1050).map((msgId) => ({ envelope: { originator: app, recipient: ue('0'), msgId } }));
  await gateway.daemon.gateway.submit({ type: 'operator' }, messages);
  for (const filter of [{}, { recipient: '0' }, { state: 'queued', since: '1h' }])
    expect(await get('/messages/count', filter)).toEqual({ total: 1050, states: { queued: 1050 }, copies: [] });
});

test('a selection leaves out what was cancelled or cannot be resent, and says so', async () => {
  const { gateway, send, get, list, settled } = await startDesk();
  for (const [index, payload] of ['refused', 'refused', 'away', 'good'].entries())
    await send(String(index), { msgId: `m${index}`, payload });
  await settled();
  const [good, away, second, first] = (await list({ adapter: 'first' })).map(({ id }) => id);
  const select = (action: string, filter: object = {}) =>
    get('/selections/messages', { action, adapter: 'first', ...filter });
  expect(await select('cancel')).toEqual({ ids: [away], cancelled: 0, leftOut: {} });
  await gateway.admin('POST', '/messages/cancel', { ids: [away, good] });
  expect(await select('resend')).toEqual({ ids: [second, first], cancelled: 1, leftOut: {} });
  expect((await select('resend', { code: 'CANCELLED' })).ids).toEqual([away]);
  await gateway.admin('POST', '/messages/resend', { ids: [first] });
  expect(await select('resend', { msgId: 'm0' })).toMatchObject({
    ids: [],
    leftOut: { 'it was already sent again': 1 },
  });
  expect((await gateway.admin('GET', '/selections/messages?action=cancel&recipient=')).status).toBe(400);
  for (const path of ['messages?action=resend&reciepient=0', 'dead-letters?adaptor=first'])
    expect((await gateway.admin('GET', `/selections/${path}`)).body.detail).toContain('is not a known field');
});

test('figures and reasons are true: failures after a crash, a pause, a capped time to live, and the usage', async () => {
  const both = ['first', 'second'].map((adapter) => ({ adapter, address: 'dual' }));
  const { gateway, network, send, up, get, list, settled } = await startDesk({
    devices: [...fleet(4), { id: 'dual', routes: both }],
  });
  network.outcome = ({ text, adapter }) =>
    adapter === 'second' ? rejected : (outcomes[text] ?? { type: 'delivered' });
  for (const payload of ['good', 'refused', 'half|refused', 'good', 'away']) await send('0', { payload });
  await send('dual', { payload: 'half|refused' });
  await up('1', 'reading');
  await settled();

  const { usage } = await get('/usage');
  expect(usage.reduce((sum: number, { messages }: any) => sum + messages, 0)).toBe(5);
  for (const { originator, adapter, day, messages } of usage)
    expect(
      await list({
        originator,
        adapter,
        since: day,
        until: new Date(Date.parse(day) + 86_400_000).toISOString(),
        inUsage: true,
      }),
    ).toHaveLength(messages);

  await gateway.admin('POST', '/adapters/first/pause');
  const reasons = async () => [
    (await list({ state: 'held' }))[0].waitingBecause,
    (await get('/devices/0/queue')).messages[0].waitingBecause,
  ];
  expect(await reasons()).toEqual(['first is paused', 'first is paused']);

  const sendFor = async (timeToLiveMs: number) =>
    (await gateway.admin('POST', '/messages', { to: { addrType: 'UE', addr: '2' }, payload: 'x', timeToLiveMs })).body;
  const [week, day] = [await sendFor(7 * 86_400_000), await sendFor(86_400_000)];
  expect([week.warning, day.warning]).toEqual([expect.stringContaining('expires after 1d, not 7d'), undefined]);
  const isCapped = async ({ msgId }: any) => 'requestedExpiresAt' in (await list({ msgId }))[0];
  expect([await isCapped(week), await isCapped(day)]).toEqual([true, false]);

  // A crash loses the counts that a node has not saved yet.
  await gateway.restart();
  const { store } = gateway.daemon;
  for (const { key } of (await store.listRecords({ scope: 'activity', limit: 100 })).items)
    await store.putRecord({ scope: 'activity', key, value: undefined });
  const failed = (await get('/activity/day')).intervals.reduce((sum: number, one: any) => sum + one.failed, 0);
  expect([failed, (await list({ state: 'failed,expired', since: '24h' })).length]).toEqual([3, 3]);
});

test('dead letters are found by their sender in any spelling, in pages', async () => {
  const { up, get } = await startDesk();
  for (const address of ['+447400100010', 'Stranger-1', 'Stranger-10', '+447400100010'])
    await up(address, 'x'.repeat(500));
  const senders = async (filter: object) =>
    (await get('/dead-letters', filter)).deadLetters.map(({ address }: any) => address);
  expect(await senders({ q: '44 7400 100010' })).toEqual(['+447400100010', '+447400100010']);
  expect(await senders({ q: 'stranger', adapter: 'first', since: '1h' })).toEqual(['Stranger-10', 'Stranger-1']);
  expect([
    await senders({ adapter: 'second' }),
    await senders({ code: 'EXPIRED' }),
    await senders({ until: '1h' }),
  ]).toEqual([[], [], []]);
  const { deadLetters, next } = await get('/dead-letters', { q: '447400100010', limit: 1 });
  expect(await get('/dead-letters', { q: '447400100010', limit: 1, before: next })).not.toHaveProperty('next');
  expect((await get(`/dead-letters/${deadLetters[0].id}`)).text).toHaveLength(500);
  expect((await get('/selections/dead-letters', { q: 'stranger' })).letters).toHaveLength(2);
});

test('a full timeline says how many events it leaves out, and a long detail that it is cut', () => {
  const draft: any = { history: [], now: 0 };
  for (const index of numbers(100)) note(draft, `event ${index}`, 'x'.repeat(400));
  expect([draft.history.length, draft.history[19][1], draft.history[20], draft.history[21][1]]).toEqual([
    60,
    'event 19',
    [0, 'omitted', '41 events'],
    'event 61',
  ]);
  expect(draft.history[0][2]).toMatch(/^x{299}…$/);
});
