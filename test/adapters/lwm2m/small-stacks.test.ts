// Forms that are legal, but that Zephyr, Contiki-NG or Anjay cannot handle. The expected octets follow those stacks' decoders.

import { expect, test } from 'vitest';
import { encodeContent, type Format } from '../../../adapters/lwm2m/formats/content.ts';
import type { ValueType } from '../../../adapters/lwm2m/formats/values.ts';
import { block, formats, type Seen } from './device.ts';
import { content, startOperations } from './operations-rig.ts';
import { impatient, startRig } from './rig.ts';

const hex = (text: string) => Buffer.from(text).toString('hex');
const tokensOf = (requests: Seen[]) => new Set(requests.map(({ token }) => token.toString('hex')));

test.for<[Format, ValueType, number, string]>([
  ['tlv', 'float', 21.5, 'c401 41ac0000'],
  ['tlv', 'float', -0.25, 'c401 be800000'],
  ['tlv', 'float', 100_000, 'c401 47c35000'],
  ['tlv', 'float', 0, 'c401 00000000'],
  ['tlv', 'float', 2 ** 128, 'c80108 47f0000000000000'],
  ['tlv', 'float', 21.3, 'c80108 40354ccccccccccd'],
  ['tlv', 'float', 16_777_217, 'c80108 4170000010000000'],
  ['tlv', 'unsigned', 127, 'c101 7f'],
  ['tlv', 'unsigned', 200, 'c201 00c8'],
  ['tlv', 'unsigned', 65_535, 'c201 ffff'],
  ['tlv', 'integer', -128, 'c101 80'],
  ['cbor', 'float', 21, 'fb 4035000000000000'],
  ['cbor', 'time', 1_700_000_000, 'c1 1a6553f100'],
  ['senml-cbor', 'float', 21, `81a2 0066${hex('/9/0/1')} 02fb4035000000000000`],
  ['senml-cbor', 'time', 60, `81a2 0066${hex('/9/0/1')} 02183c`],
  ['senml-json', 'float', 1.5e-7, hex('[{"n":"/9/0/1","v":0.00000015}]')],
  ['lwm2m-cbor', 'float', 21, 'a109 a100 a101 fb4035000000000000'],
])('%s writes the %s %d as %s', ([format, type, value, octets]) => {
  const path = [9, 0, 1];
  expect(encodeContent(format, path, [{ path, type, value }]).toString('hex')).toBe(octets.replaceAll(' ', ''));
});

test('the blocks of a Write or a Read share one token, and each transfer has its own', async () => {
  const { gateway, registered, outcome, nextUplink } = await startRig({ coap: { blockSize: 32 }, operations: ['/3'] });
  const device = await registered();
  const requestsOf = async (payload: string, fields = {}) => {
    const before = device.requests.all.length;
    expect(await outcome(await gateway.send('dev-1', payload, fields))).toBe('delivered');
    return device.requests.all.slice(before);
  };
  const write = await requestsOf('x'.repeat(80));
  expect([write.length, tokensOf(write).size]).toEqual([3, 1]);

  // The device asks for smaller blocks, which starts the transfer again.
  device.script = (seen) =>
    seen.payload.length > 16 ? { code: '4.13', options: { Block1: block(0, true, 16) } } : undefined;
  const [refused, ...again] = await requestsOf('y'.repeat(40));
  expect([again.length, tokensOf(again).size, tokensOf([...write, refused!, ...again]).size]).toEqual([3, 1, 3]);

  const blockOf = (number: number) => ({ Block2: block(number, number < 2, 16), 'Content-Format': formats.text });
  device.script = (seen) => ({
    code: '2.05',
    options: blockOf((seen.number('Block2') ?? 0) >> 4),
    payload: 'z'.repeat(16),
  });
  const read = await requestsOf('', { network: { lwm2m: { operation: 'read', path: '/3/0/0' } } });
  expect([read.length, tokensOf(read).size]).toEqual([3, 1]);
  await nextUplink();

  const before = device.requests.all.length;
  await device.notify('z'.repeat(16), blockOf(0));
  expect(await nextUplink()).toBe('z'.repeat(48));
  const rest = device.requests.all.slice(before);
  expect([rest.length, tokensOf(rest).size, tokensOf([...rest, await device.observed()]).size]).toEqual([2, 1, 2]);
});

test('a repeated answer to an earlier block never passes for the answer to the last', async () => {
  const { gateway, registered, outcome } = await startRig({ coap: { ...impatient.coap, blockSize: 32 } });
  const device = await registered('dev-1', 'b=UQ');
  // This device acts on each block as it comes, so it answers each with 2.04.
  const taken = { code: '2.04', options: { Block1: block(0, true, 32) } };
  device.script = (seen) => (seen.number('Block1')! & 8 ? taken : 'ignore');
  const id = await gateway.send('dev-1', 'x'.repeat(40));
  const first = await device.requests.next(({ method }) => method === 'PUT');
  const last = await device.requests.next((seen) => seen.number('Block1') === block(1, false, 32));
  const repeat = async () => {
    device.answer(first, taken);
    await device.request({ ...taken, token: first.token });
  };
  await repeat();
  await gateway.untilState(id, 'held');
  await repeat();
  device.answer(last, { code: '2.01', options: { Block1: block(1, false, 32) } });
  expect(await outcome(id)).toBe('delivered');
  expect(JSON.stringify((await gateway.trace(id))[0]!.history)).toMatch(/^(?!.*2\.04).*2\.01 Created/);
});

test('no request comes between the blocks of an answer, not even of one that nobody needs', async () => {
  const readings = [{ path: '/3/0/0' }, { path: '/3/0/1' }];
  const { device, run, nextUplink } = await startOperations({ readings }, {}, '</1/0>');
  // Like Anjay, this device is busy until its answer has been read to the end.
  let open: string | undefined;
  const turnedAway: string[] = [];
  device.script = (seen) => {
    const isLast = seen.number('Block2') !== undefined;
    if (open && !(isLast && seen.path === open)) return (turnedAway.push(seen.operation), { code: '5.03' });
    open = isLast ? undefined : seen.path;
    const isUnreadable = seen.path === '/3/0/2' && seen.number('Accept') === formats.senmlCbor;
    const options = { Block2: block(Number(isLast), !isLast, 16), Observe: seen.method === 'OBSERVE' ? 1 : undefined };
    return content(isUnreadable ? 9999 : formats.text, 'z'.repeat(16), options);
  };
  await device.register(undefined, '</3/0>');
  for (const { path } of readings) expect(await nextUplink()).toBe(`[{"n":"${path}","vs":"${'z'.repeat(32)}"}]`);
  for (const operation of ['observe', 'cancel']) expect(await run({ operation, path: '/3/0/2' })).toBe('delivered');
  expect([open, turnedAway]).toEqual([undefined, []]);
});
