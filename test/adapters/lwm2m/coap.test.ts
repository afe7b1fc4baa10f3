// The messaging rules of CoAP, through the real gateway.

import { expect, test } from 'vitest';
import { block, datagramOf, formats } from './device.ts';
import { Link } from './link.ts';
import { startRig } from './rig.ts';

const pack = JSON.stringify([{ n: '/19/0/0/0', vs: 'once' }]);
const sendOptions = { 'Uri-Path': 'dp', 'Content-Format': formats.senmlJson };
const isWrite = ({ method }: { method?: string }) => method === 'PUT';

test('a repeated request is handled once and gets the same reply, even while the first is being stored', async () => {
  const { registered, stored } = await startRig();
  const device = await registered();
  const sent = device.transmit({ code: 'POST', options: sendOptions, payload: pack });
  device.transmit(sent);
  const reply = await device.replyTo(sent);
  expect((await device.request(sent)).datagram).toEqual(reply.datagram);
  expect(await stored()).toBe(1);
});

test('a repeated notification is acknowledged again and stored once', async () => {
  const { registered, stored } = await startRig();
  const device = await registered();
  const sent = device.transmit(await device.notification('once'));
  expect([(await device.replyTo(sent)).ack, (await device.request(sent)).ack]).toEqual([true, true]);
  expect(await stored()).toBe(1);
});

test('what is not confirmable is taken too, and a request gets such a response', async () => {
  const { registered, nextUplink } = await startRig();
  const device = await registered();
  const { token } = device.transmit({ code: 'POST', confirmable: false, options: sendOptions, payload: pack });
  const reply = await device.replies.next((seen) => seen.token.equals(token));
  expect(reply).toMatchObject({ code: '2.04', ack: false, confirmable: false });
  device.transmit({ ...(await device.notification('unconfirmed')), confirmable: false });
  expect([await nextUplink(), await nextUplink()]).toEqual(['once', 'unconfirmed']);
});

test('a request is sent again, unchanged, until it is answered', async () => {
  const { gateway, registered, outcome } = await startRig({ coap: { ackTimeout: '100ms', maxRetransmit: 8 } });
  const device = await registered();
  device.script = () => (device.requests.all.filter(isWrite).length < 2 ? 'ignore' : undefined);
  expect(await outcome(await gateway.send('dev-1', 'again'))).toBe('delivered');
  expect(device.operations).toEqual(['OBSERVE /19/0/0', 'PUT /19/1/0']);
  expect(device.requests.all.filter(isWrite).length).toBeGreaterThanOrEqual(3);
});

test.for([true, false])('a separate response settles a downlink (empty ACK arrives: %s)', async (acknowledges) => {
  const { gateway, registered, outcome } = await startRig();
  const device = await registered();
  device.script = () => (acknowledges ? { code: '0.00' } : 'ignore');
  const id = await gateway.send('dev-1', 'slow');
  const { token } = await device.requests.next(isWrite);
  await device.ping();
  expect(await gateway.events(id)).not.toContain('confirmed');
  expect((await device.request({ code: '2.04', token })).ack).toBe(true);
  expect(await outcome(id)).toBe('delivered');
});

test('an answer counts only from the peer that was asked, and with its token', async () => {
  const { gateway, connect, registered, outcome } = await startRig();
  const [device, other] = [await registered(), await connect('dev-2')];
  device.script = () => 'ignore';
  const id = await gateway.send('dev-1', 'for one');
  const write = await device.requests.next(isWrite);
  other.answer(write, { code: '2.04' });
  expect((await other.request({ code: '2.04', token: write.token })).reset).toBe(true);
  device.answer(write, { code: '2.04', token: Buffer.from('other') });
  device.answer(write, { code: '4.01' });
  expect(await outcome(id)).toMatch(/^DEVICE_REJECTED: 4.01/);
});

test('a notification from another address is refused', async () => {
  const { connect, registered, stored } = await startRig();
  const [device, other] = [await registered(), await connect('dev-2')];
  expect((await other.request(await device.notification('borrowed'))).reset).toBe(true);
  expect([await stored('dev-1'), await stored('dev-2')]).toEqual([0, 0]);
});

test.for([
  { what: 'an unknown path', code: 'POST', options: { 'Uri-Path': 'bs' }, answer: '4.04' },
  { what: 'an unknown location', code: 'POST', options: { 'Uri-Path': ['rd', 'a\u0000'] }, answer: '4.04' },
  { what: 'a wrong method', code: 'GET', options: { 'Uri-Path': 'rd' }, answer: '4.05' },
  { what: 'an unknown critical option', code: 'POST', options: { 'Uri-Path': 'rd', 2001: 1 }, answer: '4.02' },
  { what: 'an announced size that is too large', code: 'POST', options: { Size1: 1e6 }, answer: '4.13' },
  { what: 'a block beyond the limit', code: 'POST', options: { Block1: block(200, false, 1024) }, answer: '4.13' },
  { what: 'a short block', code: 'POST', options: { Block1: block(0, true, 64) }, answer: '4.00' },
  { what: 'the reserved block size', code: 'POST', options: { Block1: 7 }, answer: '4.00' },
])('$what is answered $answer', async ({ code, options, answer }) => {
  const device = await (await startRig()).connect();
  expect((await device.request({ code, options, payload: '</3>' })).code).toBe(answer);
});

test('the oldest transfer gives way at maxTransfers', async () => {
  const { connect } = await startRig({ coap: { maxTransfers: 1 } });
  const [first, second] = [await connect('dev-1'), await connect('dev-2')];
  const codes = [];
  for (const [device, number] of [
    [first, 0],
    [second, 0],
    [first, 1],
    [second, 1],
  ] as const)
    codes.push((await device.post(['rd'], { Block1: block(number, true, 16) }, 'x'.repeat(16))).code);
  expect(codes).toEqual(['2.31', '2.31', '4.08', '2.31']);
});

test('malformed datagrams are reset where they can be, are logged at a bounded rate, and harm nobody', async () => {
  const { gateway, port, registered, outcome } = await startRig();
  const link = await Link.open(port);
  for (let count = 0; count < 60; count++) link.sendRaw(Buffer.from('GET / HTTP/1.1').reverse());
  link.sendRaw(
    datagramOf({ code: 'POST', confirmable: true, messageId: 0x1234, options: { 'Uri-Path': 'rd' } }).subarray(0, -1),
  );
  expect((await link.wire.next()).toString('hex')).toBe('70001234');
  expect(gateway.logs.all.filter(({ msg }) => msg.includes('not CoAP')).length).toBeLessThanOrEqual(40);
  await registered();
  expect(await outcome(await gateway.send('dev-1', 'unharmed'))).toBe('delivered');
});
