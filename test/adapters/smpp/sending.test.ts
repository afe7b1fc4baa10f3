import { describe, expect, test } from 'vitest';
import { validityPeriod } from '../../../adapters/smpp/composer.ts';
import { startGateway } from '../../support/gateway.ts';
import * as rig from './rig.ts';
import { device, hex, phone, startSms, success, ucs2, userDataOf } from './rig.ts';

const textOf = (parts: rig.Seen[]) => parts.map((part) => part.short_message.message).join('');
const lengths = (parts: rig.Seen[], header = 6) => parts.map((part) => userDataOf(part).length - header);

describe('alphabets', () => {
  test.for<[object, string, number, Buffer]>([
    [{}, 'price 5$ @home', 0, Buffer.from('price 5\x02 \x00home')],
    [{}, '{"a_b":1}', 0, hex('1b28 22 61 11 62 22 3a 31 1b29')],
    [{}, 'ж', 8, ucs2('ж')],
    [{}, 'naïve', 8, ucs2('naïve')],
    [{}, '', 0, hex('')],
    [{ latin1: true }, 'naïve', 3, Buffer.from('naïve', 'latin1')],
    [{ latin1: true }, 'é', 0, hex('05')],
    [{ alphabet: 'ascii' }, '{"a_b":1}', 0, Buffer.from('{"a_b":1}')],
    [{ alphabet: 'ascii' }, 'é', 8, ucs2('é')],
    [{ alphabet: 'ascii' }, '`', 8, ucs2('`')],
    [{ alphabet: 'latin1' }, 'é@', 0, hex('e9 40')],
    [{ alphabet: 'latin1' }, '€', 8, ucs2('€')],
    [{ alphabet: 'gsm-packed' }, 'hellohello', 0, hex('e8329bfd4697d9ec37')],
    [{ alphabet: 'gsm-packed' }, '1234567', 0, hex('31d98c56b3dd1a')],
    [{ payload: 'hex' }, '00ff1b', 4, hex('00ff1b')],
  ])('with %j, "%s" has data_coding %i and bytes that agree', async ([settings, text, dataCoding, bytes]) => {
    const { partsOf } = await startSms(settings);
    const parts = await partsOf(text);
    expect(parts).toMatchObject([{ data_coding: dataCoding, esm_class: 0, registered_delivery: 1 }]);
    expect(userDataOf(parts[0]!)).toEqual(bytes);
  });
});

describe('long messages', () => {
  test('are cut at the limits of one SMS, and never inside a character', async () => {
    const { partsOf } = await startSms();
    expect(lengths(await partsOf('a'.repeat(160)), 0)).toEqual([160]);
    expect(lengths(await partsOf('ж'.repeat(70)), 0)).toEqual([140]);
    const cases: [string, number[]][] = [
      [`${'a'.repeat(159)}{`, [153, 8]],
      [`${'a'.repeat(152)}€${'b'.repeat(10)}`, [152, 12]],
      ['ж'.repeat(71), [134, 8]],
      [`${'ж'.repeat(66)}😀😀😀`, [132, 12]],
    ];
    for (const [text, expected] of cases) {
      const parts = await partsOf(text);
      expect([lengths(parts), textOf(parts)]).toEqual([expected, text]);
    }
  });

  test('count a brace twice even where the SMSC takes ASCII', async () => {
    const { partsOf } = await startSms({ alphabet: 'ascii' });
    expect(lengths(await partsOf('{'.repeat(81)))).toEqual([76, 5]);
  });

  test.for([
    ['udh', /^050003(..)030(\d)/, 6, [153, 153, 94]],
    ['udh16', /^060804(....)030(\d)/, 7, [152, 152, 96]],
  ] as const)('by %s share a reference, which the next message does not', async ([longMessages, form, size, cuts]) => {
    const { partsOf } = await startSms({ longMessages });
    const [parts, next] = [await partsOf('a'.repeat(400)), await partsOf('a'.repeat(400))];
    const headers = [...parts, next[0]!].map((part) => form.exec(userDataOf(part).toString('hex'))!);
    expect(headers.map(([, reference, number]) => [reference === headers[0]![1], number])).toEqual([
      [true, '1'],
      [true, '2'],
      [true, '3'],
      [false, '1'],
    ]);
    expect([lengths(parts, size), parts[0]!.esm_class]).toEqual([cuts, 0x40]);
  });

  test('by SAR have TLVs and no header', async () => {
    const { partsOf } = await startSms({ longMessages: 'sar' });
    const parts = await partsOf('a'.repeat(200));
    const shared = { esm_class: 0, sar_msg_ref_num: parts[0]!.sar_msg_ref_num, sar_total_segments: 2 };
    expect(parts).toMatchObject([1, 2].map((number) => ({ ...shared, sar_segment_seqnum: number })));
    expect(lengths(parts, 0)).toEqual([152, 48]);
  });

  test('by message_payload are one PDU, and a short one stays in short_message', async () => {
    const { partsOf } = await startSms({ longMessages: 'payload' });
    const text = 'жук '.repeat(200);
    expect(await partsOf(text)).toMatchObject([{ short_message: { message: '' }, message_payload: { message: text } }]);
    expect(textOf(await partsOf('short'))).toBe('short');
  });

  test.for(['udh', 'payload'])('above maxParts are refused before anything is sent (%s)', async (longMessages) => {
    const { smsc, gateway } = await startSms({ maxParts: 2, longMessages });
    const report = await gateway.report(await gateway.send('phone', 'a'.repeat(400)));
    expect([report.failureCause, smsc.submits.all]).toEqual([
      'PAYLOAD_TOO_LARGE: it needs 3 SMS, and maxParts is 2',
      [],
    ]);
  });

  test("keep to one SMSC, in that SMSC's form", async () => {
    const [first, second] = [await rig.startSmsc(), await rig.startSmsc()];
    first.automatic = second.automatic = true;
    const routes = ['sms', 'two'].map((adapter) => ({ adapter, address: phone }));
    const more = {
      adapters: { two: rig.account(second.port, { longMessages: 'sar' }) },
      devices: [{ id: 'p', routes }],
    };
    const gateway = await startGateway(rig.settingsFor(first.port, {}, more));
    await gateway.untilReady();
    first.script = (request) => first.submits.all.length === 2 && (first.refuse(request, 0x58), true);
    await gateway.report(await gateway.send('p', 'a'.repeat(400)));
    expect([first.submits.all.length, second.submits.all.length]).toEqual([4, 0]);

    first.script = (request) => (first.refuse(request, 0x0b), true);
    expect((await gateway.report(await gateway.send('p', 'b'.repeat(400)))).delivSt).toBe(success);
    expect(second.submits.all.map((part) => part.sar_segment_seqnum)).toEqual([1, 2, 3]);
  });
});

describe('application ports', () => {
  const ports = { destination: 2948, source: 9200 };

  test('go in the header, and take their room', async () => {
    const { partsOf } = await startSms({ ports, payload: 'hex' });
    const [whole] = await partsOf('ab'.repeat(133));
    expect(userDataOf(whole!)).toEqual(hex(`06 0504 0b84 23f0 ${'ab'.repeat(133)}`));
    const parts = await partsOf('ab'.repeat(134));
    expect(lengths(parts, 12)).toEqual([128, 6]);
    expect(parts[1]!.short_message.udh[1]).toEqual(hex('0504 0b84 23f0'));
  });

  test("go in TLVs beside SAR, and a route's own come first", async () => {
    const routes = [{ adapter: 'sms', address: phone, options: { ports: { destination: 5000 } } }];
    const { partsOf } = await startSms({ ports, longMessages: 'sar' }, { devices: [{ id: 'phone', routes }] });
    expect(await partsOf('hello')).toMatchObject([{ esm_class: 0, dest_port: 5000, source_port: 0 }]);
  });
});

describe('addresses', () => {
  test.for<[object, [number, number, string]]>([
    [{ sender: '55501' }, [0, 1, '55501']],
    [{ sender: '55501', ton: 3, npi: 9 }, [3, 9, '55501']],
    [{ sender: 'ExampleGW', ton: 3 }, [5, 0, 'ExampleGW']],
    [{ sender: '+15550100021', ton: 3 }, [1, 1, '15550100021']],
    [{ sender: '0015550100021' }, [1, 1, '15550100021']],
  ])('the sender of %j', async ([settings, expected]) => {
    const [part] = await (await startSms(settings)).partsOf('hello');
    expect([part!.source_addr_ton, part!.source_addr_npi, part!.source_addr]).toEqual(expected);
  });

  test.for<[string, string, [number, string]]>([
    ['international', '(555) 010-0010', [1, '15550100010']],
    ['international', '7726', [0, '7726']],
    ['plus', phone, [1, phone]],
    ['00', phone, [0, '0015550100010']],
    ['national', phone, [2, '5550100010']],
    ['national', '+447700900123', [1, '447700900123']],
  ])('with numberFormat: %s, the destination %s', async ([numberFormat, address, expected]) => {
    const { partsOf } = await startSms({ numberFormat, country: 'US' }, { devices: [device('phone', address)] });
    const [part] = await partsOf('hello');
    expect([part!.dest_addr_ton, part!.destination_addr]).toEqual(expected);
  });
});

describe('other fields', () => {
  test('the SMSC is told the expiry', async () => {
    const { partsOf } = await startSms({ validity: 'absolute' });
    const expiry = new Date(Math.ceil(Date.now() / 1000) * 1000 + 3_600_000);
    const [part] = await partsOf('hello', 'phone', { stoAndFwParams: { exprTime: expiry.toISOString() } });
    expect(part!.validity_period).toEqual(expiry);
  });

  test.for([
    ['relative', 90_061_000, '000001010101000R'],
    ['relative', 599_500, '000000001000000R'],
    ['relative', -5, '000000000001000R'],
    ['relative', 400 * 86_400_000, '000031000000000R'],
    ['absolute', 1500, '700101000001500+'],
    ['none', 1000, ''],
  ] as const)('validity %s, %i ms ahead', ([form, ms, expected]) => {
    expect(validityPeriod(form, ms, 0)).toBe(expected);
  });

  test("the operator's own", async () => {
    const tlvs = [
      { tag: '0x1400', text: '1101' },
      { tag: 0x1401, hex: '00ff' },
    ];
    const { partsOf } = await startSms({ serviceType: 'CMT', protocolId: 0x40, tlvs });
    expect(await partsOf('hello')).toMatchObject([
      { service_type: 'CMT', protocol_id: 0x40, 0x1400: Buffer.from('1101'), 0x1401: hex('00ff') },
    ]);
  });
});
