// `deliverAt` on every way in, and what a scheduled message does while it waits.

import { expect, test } from 'vitest';
import { bodyOf } from '../../src/core/intake/admission.ts';
import { blankRecord, transition } from '../../src/core/life/transition.ts';
import { causeOf } from '../../src/core/model/record.ts';
import { writeTime } from '../../src/protocols/smpp/requests.ts';
import { rawClient } from '../adapters/native/rig.ts';
import { phone } from '../adapters/smpp/rig.ts';
import { app, checkSettings, ue } from '../support/gateway.ts';
import { call } from '../support/http-peer.ts';
import { partsOf, type Rig, startAllWays } from './submission-rig.ts';
import { connectEsme } from './ways-rig.ts';

const hour = 3_600_000;
const inMs = (ms: number) => new Date(Date.now() + ms).toISOString();
const messages = '/ext-applications/v1/messages';
const post = ({ gateway }: Rig, body: object, token = 'app') => gateway.post(messages, body, token);
const scheduled = async ({ gateway }: Rig) => (await gateway.admin('GET', '/messages?queue=@scheduled')).body.messages;
const toGroup = ({ gateway }: Rig, msgId: string, deliverAt: string) =>
  gateway.post(
    '/msgs-msgdelivery/v1/deliver-as-message',
    {
      oriAddr: app,
      destAddr: { addrType: 'GROUP', addr: 'crew' },
      msgId,
      payload: msgId,
      stoAndFwInd: true,
      deliverAt,
    },
    'app',
  );

test('every way in schedules, and a scheduled message holds up no other', async () => {
  const rig = await startAllWays({}, { limits: { timeToLive: '10m' } });
  const { gateway, smsc } = rig;
  const at = Date.now() - (Date.now() % 1000) + hour;
  const deliverAt = new Date(at).toISOString();
  await post(rig, { to: 'phone', text: 'plain', deliverAt });
  const envelope = { oriAddr: app, destAddr: ue('phone'), msgId: 'm', payload: 'envelope', stoAndFwInd: false };
  await gateway.post('/msgs-msgdelivery/v1/deliver-as-message', { ...envelope, deliverAt }, 'app');
  const answer = await rig.sendsms(`to=${encodeURIComponent(phone)}&text=sendsms&deferred=60&validity=5`);
  expect(await answer.text()).toBe('0: Accepted for delivery');
  const esme = await connectEsme(rig.smppPort);
  await esme.bind('transmitter', 'app');
  await esme.submit('smpp', { schedule_delivery_time: writeTime(at) });
  for (const part of partsOf('parts')) await esme.submit('', { ...part, schedule_delivery_time: '000000010000000R' });
  const client = await (await rawClient(rig.nativePort, 'client')).register();
  await client.send({ destAddrType: 'UE', addr: 'phone' }, 'native', { sfParam: { appSpecSf: { deliverAt } } });
  await gateway.admin('POST', '/messages', { to: ue('phone'), payload: 'operator', deliverAt: '1h' });

  await post(rig, { to: 'phone', text: 'now', deliverAt: inMs(-48 * hour) });
  await smsc.submits.next();
  expect(smsc.submits.all.map(({ short_message: { message } }) => message)).toEqual(['now']);
  const minutes = (from: string, to: string) => Math.round((Date.parse(to) - Date.parse(from)) / 60_000);
  const waiting = (await scheduled(rig)).reverse();
  expect(
    waiting.map((one: any) => [
      one.payload,
      one.state,
      Math.abs(minutes(deliverAt, one.deliverAt)),
      minutes(one.deliverAt, one.expiresAt),
    ]),
  ).toEqual(
    ['plain', 'envelope', 'sendsms', 'smpp', 'parts', 'native', 'operator'].map((text) => [
      text,
      'held',
      0,
      text === 'sendsms' ? 5 : 10,
    ]),
  );
  const { queues } = (await gateway.admin('GET', '/status')).body;
  expect(queues.find(({ name }: any) => name === '@scheduled')).toMatchObject({ held: 7, configured: true });
  expect((await gateway.admin('GET', '/devices/phone/queue')).body.messages).toEqual([]);
});

test('scheduled messages leave at their time and in order, across a restart, and reach a group', async () => {
  const rig = await startAllWays();
  const { gateway, smsc } = rig;
  const deliverAt = inMs(1500);
  const three = ['1', '2', '3'].map((msgId) => ({
    envelope: { originator: app, recipient: ue('phone'), msgId, payload: msgId, wantsReport: true },
    options: { notBefore: Date.parse(deliverAt) },
  }));
  await gateway.daemon.gateway.submit({ type: 'application', id: app.addr }, three);
  await toGroup(rig, 'all', deliverAt);
  await gateway.restart();
  await smsc.submits.next();
  expect(Date.now()).toBeGreaterThanOrEqual(Date.parse(deliverAt));
  const texts = (await smsc.submits.count(5)).map((one) => one.short_message.message);
  expect(texts.filter((text) => text !== 'all')).toEqual(['1', '2', '3']);
  await rig.application.reports.next(({ msgId, delivSt }) => msgId === '3' && delivSt === 'REPT_DELY_SUCCESS');
  expect(await scheduled(rig)).toEqual([]);
});

test('a time that is too far ahead, after the expiry, or changed in a retry is refused', async () => {
  const rig = await startAllWays({}, { limits: { scheduleAhead: '7d' } });
  const refusal = async (more: object) => {
    const { status, body } = await post(rig, { to: 'phone', text: 'x', ...more });
    return `${status} ${body.invalidParams?.[0].param} ${body.detail}`;
  };
  expect(await refusal({ deliverAt: inMs(8 * 24 * hour) })).toMatch(/^400 \/deliverAt .*limits.scheduleAhead/);
  expect(await refusal({ deliverAt: inMs(hour), expiresAt: inMs(60_000) })).toMatch(/^400 \/deliverAt .*expire before/);
  for (const deliverAt of ['2030-01-31T03:00:00', '2030-02-31T03:00:00Z', 'tomorrow', 5])
    expect(await refusal({ deliverAt })).toMatch(/^400 \/deliverAt /);
  expect(await scheduled(rig)).toEqual([]);

  const message = { to: 'phone', text: 'x', msgId: 'm', deliverAt: inMs(hour) };
  expect([(await post(rig, message)).status, (await post(rig, message)).status]).toEqual([202, 202]);
  expect(await refusal({ ...message, deliverAt: inMs(2 * hour) })).toMatch(/^409 .*another delivery time/);
  expect((await call('GET', `${rig.gateway.daemon.httpUrl}${messages}/m`, undefined, 'app')).body.outcomes).toEqual([
    { recipient: ue('phone'), state: 'held', deliverAt: message.deliverAt },
  ]);
});

test('a scheduled message ends with its device, with its sender, and with an erasure', async () => {
  const rig = await startAllWays();
  const { gateway } = rig;
  const causeOfMessage = (msgId: string) => expect.poll(async () => causeOf((await gateway.trace(msgId))[0]!));
  const routes = [{ adapter: 'radio', address: 'r-9' }];
  expect((await gateway.admin('POST', '/devices', { id: 'meter', routes })).status).toBeLessThan(300);
  const { token } = (await gateway.admin('POST', '/applications', { id: 'shop', inbox: true })).body;
  await post(rig, { to: 'meter', text: 'x', msgId: 'to the meter', deliverAt: inMs(hour) });
  await post(rig, { to: 'phone', text: 'x', msgId: 'from the shop', deliverAt: inMs(hour) }, token);
  await post(rig, { to: 'phone', text: 'x', msgId: 'stays', deliverAt: inMs(hour) });
  await gateway.admin('DELETE', '/devices/meter');
  await gateway.admin('DELETE', '/applications/shop');
  await causeOfMessage('to the meter').toMatch(/^DEVICE_REMOVED/);
  await causeOfMessage('from the shop').toMatch(/^NOT_ALLOWED: its sender, shop, was removed/);
  expect(await scheduled(rig)).toMatchObject([{ msgId: 'stays' }]);

  await gateway.admin('POST', '/devices', { id: 'meter', routes });
  await post(rig, { to: 'meter', text: 'x', msgId: 'erased', deliverAt: inMs(hour) });
  expect(await scheduled(rig)).toHaveLength(2);
  await gateway.admin('POST', '/erasures', { subscriber: 'meter' });
  await expect.poll(() => scheduled(rig)).toMatchObject([{ msgId: 'stays' }]);
});

test('a scheduled message to an application that has been removed fails at its time', async () => {
  const { gateway } = await startAllWays();
  await gateway.admin('POST', '/applications', { id: 'shop', inbox: true });
  const envelope = { oriAddr: app, destAddr: { addrType: 'AS', addr: 'shop' }, payload: 'x', stoAndFwInd: true };
  const body = { ...envelope, msgId: 'm', deliverAt: inMs(1000) };
  await gateway.post('/msgs-msgdelivery/v1/deliver-as-message', body, 'app');
  await gateway.admin('DELETE', '/applications/shop');
  await expect
    .poll(async () => causeOf((await gateway.trace('m'))[0]!))
    .toBe('UNKNOWN_RECIPIENT: shop has been removed');
});

test("the sender's rights are checked again at the delivery time, unless an operator sent the message", async () => {
  const applications = [{ id: app.addr, token: 'app', recipients: ['other'] }];
  const { policy } = await checkSettings({ server: { builtin: { applications } } });
  const phaseAtItsTime = (to: string, byOperator?: boolean) => {
    const envelope = { originator: app, recipient: ue(to), msgId: 'm' };
    const message = { envelope, target: { device: to }, options: { notBefore: hour, byOperator } };
    const body = bodyOf({ hop: 'gateway', kind: 'downlink', ...message }, { now: 0, policy });
    const { record } = transition(blankRecord(1, 'key', body), { type: 'accepted' }, { now: 0, policy });
    return transition(record, { type: 'timer' }, { now: hour, policy }).record.phase;
  };
  expect(phaseAtItsTime('phone')).toMatchObject({ failure: { reason: `${app.addr} may no longer write to phone` } });
  expect([phaseAtItsTime('other'), phaseAtItsTime('phone', true)]).toEqual([{ name: 'routing' }, { name: 'routing' }]);
});

test('a scheduled message fails if its sender was withdrawn, unless the settings gave it that sender', async () => {
  const kannel = { username: 'app', password: 'secret', defaultSender: 'Desk' };
  const rig = await startAllWays({ senders: ['Shop', 'Bank'] });
  const reload = (senders: string[]) =>
    rig.gateway.reload({ server: { builtin: { applications: [{ id: app.addr, token: 'app', senders, kannel }] } } });
  await reload(['Shop', 'Bank']);
  for (const from of ['Shop', 'Bank']) await post(rig, { to: 'phone', text: from, from, deliverAt: inMs(hour) });
  await rig.sendsms(`to=${encodeURIComponent(phone)}&text=Desk&deferred=60`);
  await reload(['Shop']);
  const atItsTime = { now: Date.now() + hour, policy: rig.gateway.daemon.gateway.policy };
  const phases = (await rig.messagesTo('phone')).map(
    (one) => transition(one, { type: 'timer' }, atItsTime).record.phase,
  );
  expect(phases).toMatchObject([
    { name: 'routing' },
    { failure: { code: 'NOT_ALLOWED', reason: `Bank is not among the senders of ${app.addr}` } },
    { name: 'routing' },
  ]);
});

test('the plain call refuses a text that cannot be sent, and an id that could not be cancelled', async () => {
  const rig = await startAllWays();
  for (const [fields, detail] of [
    [{ text: 'cut off \ud83d' }, '/text: holds half of a surrogate pair'],
    [{ msgId: '..' }, '/msgId: must not be . or ..'],
  ] as const) {
    const { status, body } = await post(rig, { to: 'phone', text: 'x', deliverAt: inMs(hour), ...fields });
    expect([status, body.detail]).toEqual([400, expect.stringContaining(detail)]);
  }
});

test('an application cancels its own message, and no other', async () => {
  const rig = await startAllWays();
  const { gateway, smsc } = rig;
  const { token } = (await gateway.admin('POST', '/applications', { id: 'shop', inbox: true })).body;
  const cancel = async (msgId: string, as = 'app') => {
    const { status, body } = await call('DELETE', `${gateway.daemon.httpUrl}${messages}/${msgId}`, undefined, as);
    return [status, body.detail ?? body.cancelled];
  };
  for (const as of ['app', token]) await post(rig, { to: 'phone', text: 'x', msgId: 'm', deliverAt: inMs(hour) }, as);
  await toGroup(rig, 'all', inMs(hour));
  expect(await cancel('all', token)).toEqual([404, expect.stringContaining('has no message')]);
  expect([await cancel('m'), await cancel('m'), await cancel('all')]).toEqual([
    [200, 1],
    [200, 0],
    [200, 1],
  ]);
  expect(await rig.application.reports.next()).toMatchObject({ msgId: 'm', failureCause: `CANCELLED: by ${app.addr}` });
  expect(await scheduled(rig)).toMatchObject([{ msgId: 'm', originator: { addr: 'shop' } }]);

  await post(rig, { to: 'phone', text: 'x', msgId: 'gone' });
  await gateway.untilState('gone', 'delivered');
  smsc.automatic = false;
  await post(rig, { to: 'phone', text: 'x', msgId: 'leaving' });
  await smsc.submits.count(2);
  expect([await cancel('gone'), await cancel('leaving')]).toEqual([
    [409, 'gone has already ended as delivered'],
    [409, 'leaving is already with the network'],
  ]);
  expect(await gateway.events('leaving')).not.toContain('cancel-requested');
});
