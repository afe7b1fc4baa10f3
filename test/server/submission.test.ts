// Every way in goes through `submit`, and so behaves alike: with a resend, a group, a quota, a duplicate and a refusal.

import { describe, expect, test } from 'vitest';
import { device, fromPhone, otherPhone, phone, receipt, userDataOf } from '../adapters/smpp/rig.ts';
import { app, ue } from '../support/gateway.ts';
import { partsOf, type Rig, startAllWays, ways } from './submission-rig.ts';
import { connectEsme } from './ways-rig.ts';

/** What differs by way: who is an application, who can name a group, and who chooses the message's id. */
const table = [
  { way: 'HTTP', resends: true, group: 'taken', pastQuota: 'limited', hasOwnIds: true },
  { way: 'sendsms', resends: true, group: 'refused', pastQuota: 'limited', hasOwnIds: false },
  { way: 'SMPP', resends: true, group: 'refused', pastQuota: 'limited', hasOwnIds: false },
  { way: 'SMPP in parts', resends: true, group: 'refused', pastQuota: 'limited', hasOwnIds: false },
  { way: 'another gateway', resends: false, group: 'taken', pastQuota: 'taken', hasOwnIds: true },
  { way: 'a peer', resends: true, group: 'taken', pastQuota: 'taken', hasOwnIds: true },
  { way: 'an outside server', resends: true, group: 'refused', pastQuota: 'taken', hasOwnIds: true },
  { way: 'a native client', resends: false, group: 'taken', pastQuota: 'taken', hasOwnIds: true },
  { way: 'the operator', resends: true, group: 'taken', pastQuota: 'taken', hasOwnIds: true },
];

const payloadsTo = async (rig: Rig, id: string) => (await rig.messagesTo(id)).map(({ body }) => body.envelope.payload);

test('the table has every way in', () => expect(table.map(({ way }) => way)).toEqual(Object.keys(ways)));

test.each(table)('$way: refusal, resend, duplicate, group and quota', async (row) => {
  const copiesOfFirst = row.hasOwnIds ? 1 : 2;
  const rig = await startAllWays({ dailyQuota: 2 + copiesOfFirst + Number(row.group === 'taken') });
  const { smsc, gateway } = rig;
  const send = await ways[row.way]!(rig);

  // A refusal stores nothing, and spends no quota.
  expect(await send('nobody', 'lost')).toBe('refused');
  expect(await gateway.daemon.store.stats({})).toMatchObject({ queues: {}, reassemblies: 0 });

  // A resend has the same bytes. What a device sent is not resent.
  smsc.automatic = false;
  expect(await send('other', 'again')).toBe('taken');
  const first = await smsc.submits.next();
  smsc.automatic = true;
  smsc.refuse(first, 0x0b);
  expect(await rig.resendFailed('other')).toHaveProperty(row.resends ? 'msgId' : 'refusal');
  const submits = await smsc.submits.count(row.resends ? 2 : 1);
  expect(userDataOf(submits.at(-1)!)).toEqual(userDataOf(first));

  // A duplicate is dropped, and spends no quota, wherever the sender chooses the id.
  expect([await send('phone', 'once', 'm'), await send('phone', 'once', 'm')]).toEqual(['taken', 'taken']);
  expect(row.hasOwnIds && (await send('phone', 'changed', 'm'))).toBe(row.hasOwnIds && 'conflict');
  const sent = Array<string>(copiesOfFirst).fill('once');
  expect(await payloadsTo(rig, 'phone')).toEqual(sent);

  expect(await send('crew', 'all')).toBe(row.group);
  if (row.group === 'taken') sent.push('all');
  await expect.poll(() => payloadsTo(rig, 'phone')).toEqual(sent);

  expect([await send('phone', 'last'), await send('phone', 'more')]).toEqual(['taken', row.pastQuota]);
  expect(await payloadsTo(rig, 'phone')).toEqual([...sent, 'last', ...(row.pastQuota === 'taken' ? ['more'] : [])]);
  expect(await send('phone', 'once', 'm')).toBe(row.hasOwnIds ? 'taken' : 'limited');
});

describe('a resend is the same message, reported the same way', () => {
  test('sendsms: its bytes, its sender and its dlr-url', async () => {
    const rig = await startAllWays();
    const { smsc, site } = rig;
    smsc.automatic = false;
    const url = encodeURIComponent(`${site.url}/dlr?d=%d`);
    await rig.sendsms(`to=${encodeURIComponent(phone)}&from=Shop&coding=1&text=%01%02%FF&dlr-mask=3&dlr-url=${url}`);
    smsc.refuse(await smsc.submits.next(), 0x0b);
    expect((await site.requests.next()).path).toBe('/dlr?d=16');
    smsc.automatic = true;
    await rig.resendFailed('phone');
    const again = await smsc.submits.next();
    expect([userDataOf(again), again.source_addr]).toEqual([Buffer.of(1, 2, 0xff), 'Shop']);
    expect((await site.requests.next()).path).toBe('/dlr?d=1');
    expect(rig.application.reports.all).toEqual([]);

    const plain = { to: 'phone', bytes: 'AQL/', from: 'Shop' };
    const wire = (pdu: any) => [userDataOf(pdu), pdu.source_addr, pdu.data_coding, pdu.esm_class, pdu.protocol_id];
    const { admin, post } = rig.gateway;
    for (const send of [
      () => rig.sendsms(`to=${encodeURIComponent(phone)}&udh=%06%05%04%0B%84%23%F0&text=%01%FF&mclass=1&pid=65`),
      () => post('/ext-applications/v1/messages', plain, 'app'),
    ]) {
      smsc.automatic = false;
      await send();
      const first = await smsc.submits.next();
      smsc.automatic = true;
      smsc.refuse(first, 0x0b);
      const selected = async () => (await admin('GET', '/selections/messages?action=resend')).body.ids;
      await expect.poll(selected).toHaveLength(1);
      await admin('POST', '/messages/resend', { ids: await selected() });
      expect(wire(await smsc.submits.next())).toEqual(wire(first));
    }
  });

  test('SMPP: a receipt for each part, under the ids that the application knows', async () => {
    const rig = await startAllWays();
    const { smsc } = rig;
    const esme = await connectEsme(rig.smppPort);
    await esme.bind('transceiver', 'app');
    smsc.automatic = false;
    const ids: string[] = [];
    for (const part of partsOf('long'))
      ids.push((await esme.submit('', { ...part, registered_delivery: 1 })).message_id);
    smsc.accept(await smsc.submits.next(), '1');
    await smsc.deliver(receipt('id:1 stat:UNDELIV'));
    await esme.deliveries.count(2);
    smsc.automatic = true;
    await rig.resendFailed('phone');
    const receipts = (await esme.deliveries.count(4)).map((pdu) => [pdu.receipted_message_id, pdu.message_state]);
    expect(receipts).toEqual([5, 2].flatMap((state) => ids.map((id) => [id, state])));
  });

  test("a group's copy keeps its options, and brings no report that nobody asked for", async () => {
    const rig = await startAllWays({}, { server: { builtin: { groups: { crew: ['phone'] } } } });
    const { smsc, gateway } = rig;
    smsc.automatic = false;
    const body = { oriAddr: app, msgId: 'g', payload: 'hi', stoAndFwInd: true, network: { smpp: { from: 'Shop' } } };
    await gateway.post(
      '/msgs-msgdelivery/v1/deliver-as-message',
      { ...body, destAddr: { addrType: 'GROUP', addr: 'crew' } },
      'app',
    );
    smsc.refuse(await smsc.submits.next(), 0x0b);
    smsc.automatic = true;
    const { msgId } = await rig.resendFailed('phone');
    expect((await smsc.submits.next()).source_addr).toBe('Shop');
    await gateway.untilState(msgId, 'delivered');
    expect(await gateway.trace(msgId)).toMatchObject([
      { body: { envelope: { via: { addr: 'crew' } } }, reportId: undefined },
    ]);
  });
});

describe('all or nothing', () => {
  const patterns = [{ id: 'sms:{address}', adapter: 'sms', prefixes: ['+1555'] }];
  const numbers = (request: number, count: number) =>
    Array.from({ length: count }, (_, index) => `%2B1555${2_000_000 + request * count + index}`).join('+');

  test('of many large sendsms at once, a refused request has stored no message and no device', async () => {
    const rig = await startAllWays({}, { patterns, limits: { queuedTotal: 1100 } });
    await rig.gateway.daemon.gateway.setPaused('sms', true);
    const answers = await Promise.all(
      Array.from({ length: 8 }, (_, request) => rig.sendsms(`text=hi&to=${numbers(request, 200)}`)),
    );
    expect(answers.map(({ status }) => status).sort((one, other) => one - other)).toEqual([
      202, 202, 202, 202, 202, 503, 503, 503,
    ]);
    expect(await rig.gateway.daemon.store.stats({})).toMatchObject({
      queues: { sms: { queued: 1000 } },
      devices: 1003,
    });
  });

  test("one number's full queue leaves out that number alone, and two spellings of a number get one SMS", async () => {
    const rig = await startAllWays({ dailyQuota: 3 }, { limits: { queuedPerDevice: 1 } });
    await rig.gateway.daemon.gateway.setPaused('sms', true);
    const to = async (...given: string[]) =>
      (await rig.sendsms(`text=hi&to=${encodeURIComponent(given.join(' '))}`)).text();
    expect(await to(phone, phone.slice(1))).toBe('0: Accepted for delivery');
    expect(await to(phone, otherPhone)).toBe(`0: Accepted for delivery Denied receivers are: ${phone}`);
    expect([await payloadsTo(rig, 'phone'), await payloadsTo(rig, 'other')]).toEqual([['hi'], ['hi']]);
  });

  test('a request is one store operation, with or without a quota', async () => {
    const rig = await startAllWays({ dailyQuota: 100, rate: 100 }, { patterns });
    const { store } = rig.gateway.daemon;
    const esme = await connectEsme(rig.smppPort);
    await esme.bind('transmitter', 'app');
    await rig.gateway.daemon.gateway.setPaused('sms', true);
    const calls: string[] = [];
    for (const name of ['submit', 'findDevice', 'putRecord', 'listCopies'] as const) {
      const operation = store[name].bind(store) as (request: any) => any;
      // Background tasks keep their own records.
      store[name] = (request: any) => (
        name !== 'putRecord' || /^(allowances|smpp)/.test(request.scope) ? calls.push(name) : 0,
        operation(request)
      );
    }
    expect((await rig.sendsms(`text=hi&to=${numbers(0, 20)}`)).status).toBe(202);
    expect((await esme.submit('hi')).command_status).toBe(0);
    expect((await esme.submit('', partsOf('long')[0])).command_status).toBe(0);
    expect(calls).toEqual(['submit', 'submit', 'submit']);
  });

  test('a part that is refused leaves nothing behind, and may be sent again', async () => {
    const rig = await startAllWays({}, { limits: { queuedPerDevice: 1 } });
    const esme = await connectEsme(rig.smppPort);
    await esme.bind('transmitter', 'app');
    await rig.gateway.daemon.gateway.setPaused('sms', true);
    await esme.submit('first');
    const [one, two] = partsOf('long');
    expect((await esme.submit('', one)).command_status).toBe(0x14);
    await rig.gateway.daemon.gateway.setPaused('sms', false);
    await rig.gateway.untilState((await rig.messagesTo('phone'))[0]!.body.envelope.msgId, 'delivered');
    await esme.submit('', two);
    expect(await payloadsTo(rig, 'phone')).toEqual(['first']);
    await Promise.all([esme.submit('', one), esme.submit('behind')]);
    expect((await payloadsTo(rig, 'phone')).slice(0, 2)).toEqual(['first', 'long']);
  });
});

test('a request for more numbers than the quota has left sends nothing, and a forbidden number shows no id', async () => {
  const rig = await startAllWays({ dailyQuota: 1, recipients: ['phone', 'other'] });
  expect((await rig.sendsms(`text=hi&to=${encodeURIComponent(`${phone} ${otherPhone}`)}`)).status).toBe(429);
  const esme = await connectEsme(rig.smppPort);
  await esme.bind('transmitter', 'app');
  const list = [phone, otherPhone].map((number) => ({ dest_addr_ton: 1, destination_addr: number.slice(1) }));
  expect((await esme.send('submit_multi', { dest_address: list, short_message: 'hi' })).command_status).toBe(0x58);
  expect([await payloadsTo(rig, 'phone'), await payloadsTo(rig, 'other')]).toEqual([[], []]);

  await rig.gateway.admin('POST', '/devices', device('anna-of-the-bank', '+15550100099'));
  for (const [path, body] of [
    ['messages', { to: '+15550100099' }],
    ['jobs', { jobId: 'j', to: ['+15550100099'] }],
  ] as const) {
    const { status, body: answer } = await rig.gateway.post(
      `/ext-applications/v1/${path}`,
      { text: 'hi', ...body },
      'app',
    );
    expect([status, answer.detail]).toEqual([403, expect.stringContaining('may not write to +15550100099')]);
    expect(JSON.stringify(answer)).not.toContain('anna');
  }
});

test('a duplicate is judged by its meaning, not by its spelling', async () => {
  const { gateway } = await startAllWays();
  const send = async (msgId: string, network?: object) => {
    const body = { oriAddr: app, destAddr: ue('phone'), msgId, payload: 'hi', stoAndFwInd: true, network };
    return (await gateway.post('/msgs-msgdelivery/v1/deliver-as-message', body, 'app')).status;
  };
  const tlvs = { '0x1401': '01', '0x1402': '02' };
  expect(await send('m', { smpp: { from: 'Shop', class: 0, tlvs } })).toBe(200);
  expect(await send('m', { smpp: { tlvs: { '0x1402': '02', '0x1401': '01' }, class: 0, from: 'Shop' } })).toBe(200);
  expect(await send('m', { smpp: { from: 'Shop', class: 1, tlvs } })).toBe(409);
  expect([await send('n'), await send('n', {}), await send('n', { smpp: {} })]).toEqual([200, 200, 200]);

  const day = new Date(Date.now() + 2 * 86_400_000).toISOString().slice(0, 10);
  const [utc, local] = [`${day}T01:00:00Z`, `${day}T02:00:00.000+01:00`];
  const options = (smpp: object) => ({ network: { smpp } });
  const fields = (values: object) => ({ to: [{ to: 'phone', fields: values }] });
  const repeats: [kind: 'messages' | 'jobs', first: object, second: object, status: number][] = [
    ['messages', { to: '(555) 010-0010' }, {}, 202],
    ['messages', { deliverAt: utc }, { deliverAt: local }, 202],
    ['messages', { from: 'Shop' }, options({ from: 'Shop' }), 202],
    ['messages', { text: 'AQ==' }, { text: undefined, bytes: 'AQ==' }, 409],
    ['jobs', options({ from: 'Shop', class: 0 }), options({ class: 0, from: 'Shop' }), 202],
    ['jobs', fields({ a: '1', b: '2' }), fields({ b: '2', a: '1' }), 202],
    ['jobs', {}, { startAt: local, priority: 'MIDDLE', ...options({}) }, 202],
    ['jobs', options({ class: 0 }), options({ class: 1 }), 409],
  ];
  for (const [index, [kind, first, second, status]] of repeats.entries()) {
    const base =
      kind === 'jobs' ? { jobId: `${index}`, to: ['phone'], startAt: utc } : { msgId: `${index}`, to: 'phone' };
    const post = async (more: object) =>
      (await gateway.post(`/ext-applications/v1/${kind}`, { text: 'hi', ...base, ...more }, 'app')).status;
    expect([second, await post(first), await post(second)]).toEqual([second, 202, status]);
  }
});

describe('the operator', () => {
  test('a test SMS draws no replies: they go where they would have gone', async () => {
    const rig = await startAllWays({}, { uplink: { default: undefined } });
    const { gateway, smsc, application } = rig;
    await (
      await ways.HTTP!(rig)
    )('phone', 'question');
    await smsc.submits.next();
    const { msgId } = (await gateway.admin('POST', '/messages', { to: ue('phone'), payload: 'test' })).body;
    await gateway.untilState(msgId, 'delivered');
    await gateway.admin('POST', '/jobs', { jobId: 'test', text: 'test', to: ['phone'] });
    await gateway.admin('POST', '/groups', { id: 'told', members: ['phone'], tellMembers: 'test' });
    await smsc.submits.count(4);
    await smsc.deliver(fromPhone('answer'));
    expect((await application.messages.next()).payload).toBe('answer');
  });

  test("a mistyped application's name is refused, and a second call with one msgId is sent and logged once", async () => {
    const rig = await startAllWays();
    const send = (more: object) =>
      rig.gateway.admin('POST', '/messages', { to: ue('phone'), payload: 'test', ...more });
    for (const from of ['ap@example.net', 'APP@example.net', 'east', 'phone'])
      expect(await send({ from })).toMatchObject({ status: 400, body: { detail: `there is no application ${from}` } });
    for (const _ of [1, 2]) expect((await send({ msgId: 'm' })).status).toBe(200);
    expect(await payloadsTo(rig, 'phone')).toEqual(['test']);
    expect(JSON.stringify((await rig.gateway.admin('GET', '/changes')).body).match(/sent m from/g)).toHaveLength(1);
  });

  test("a dead letter's retry routes anew, and says so if it would fail again", async () => {
    const gone = { addrType: 'AS', addr: 'gone@example.net' };
    const rule = { keyword: 'alarm', dialled: '55501', to: gone, appId: 'old' };
    const devices = [{ id: 'phone', payload: 'hex', routes: [{ adapter: 'sms', address: phone }] }];
    const { gateway, smsc, application } = await startAllWays({}, { devices, uplink: { rules: [rule] } });
    await smsc.deliver(fromPhone('alarm 1'));
    await expect.poll(gateway.deadLetters).toHaveLength(1);
    const [{ id }] = (await gateway.deadLetters()) as [any];
    const retry = () => gateway.admin('POST', `/dead-letters/${id}/retry`);
    expect(await retry()).toMatchObject({
      status: 409,
      body: { detail: expect.stringContaining('UNKNOWN_RECIPIENT') },
    });
    await gateway.reload({ uplink: { rules: [{ ...rule, to: app, appId: 'new' }] } });
    expect((await retry()).status).toBe(200);
    expect(await application.messages.next()).toMatchObject({
      appId: 'new',
      payload: Buffer.from('alarm 1').toString('hex'),
    });
  });
});
