// The habits of SMPP client libraries: jsmpp, DHIS2, php-smpp, go-smpp, naz and Node's `smpp`.

import { describe, expect, test } from 'vitest';
import { command, encodeSubmit, headerLength } from '../../src/protocols/smpp/pdu.ts';
import { decodeSubmit, type SubmitRequest, writeTime } from '../../src/protocols/smpp/requests.ts';
import { idOfPart, idOfWhole, newMessageId } from '../../src/server/frontends/smpp/message-ids.ts';
import { contentOf, readSubmit } from '../../src/server/frontends/smpp/request.ts';
import { smppAccount } from '../../src/server/frontends/smpp/settings.ts';
import { hex, otherPhone, phone, rawPdu, receipt, ucs2, userDataOf } from '../adapters/smpp/rig.ts';
import { connectEsme, startWays, trackerNumber } from './ways-rig.ts';

const address = (digits: string) => ({ ton: 1, npi: 1, digits });

function bodyOf(shortMessage: Buffer, to = phone) {
  const fields = { serviceType: '', esmClass: 0, protocolId: 0, validityPeriod: '', registeredDelivery: 0 };
  const addresses = { source: address(''), destination: address(to.slice(1)) };
  return encodeSubmit({ ...fields, ...addresses, dataCoding: 0, shortMessage, tlvs: [] }).subarray(headerLength);
}

const decode = (body: Buffer) => decodeSubmit({ commandId: command.submitSm, body });

/** The text that a request stands for, or the status and the reason of its refusal. */
function read(fields: Partial<SubmitRequest>, settings = {}) {
  const account = smppAccount.parse({ systemId: 'a', password: 'b', ...settings });
  try {
    return contentOf([readSubmit({ ...decode(bodyOf(hex('41'))), ...fields }, account).piece], account.alphabet);
  } catch (error: any) {
    return `0x${error.status.toString(16)} ${error.message}`;
  }
}

async function start(smpp: object = {}, settings: object = {}) {
  const rig = await startWays([{ senders: ['*'], smpp: { systemId: 'app', password: 'secret', ...smpp } }], settings);
  const esme = await connectEsme(rig.smppPort);
  expect(await esme.bind('transceiver', 'app')).toBe(0);
  const submitMulti = (numbers: string[], more: object = {}) =>
    esme.send('submit_multi', {
      dest_address: numbers.map((destination_addr) => ({ dest_addr_ton: 2, destination_addr })),
      data_coding: 0,
      short_message: 'hi',
      ...more,
    });
  return { ...rig, esme, submitMulti };
}

describe('a request', () => {
  test('may give the present, in any zone, as its schedule_delivery_time', () => {
    const now = Date.now();
    const inJakarta = writeTime(now + 7 * 3_600_000).replace('00+', '28+');
    const account = smppAccount.parse({ systemId: 'a', password: 'b' });
    const timesOf = (fields: object) => readSubmit({ ...decode(bodyOf(hex('41'))), ...fields }, account);
    const inLima = writeTime(now - 5 * 3_600_000).replace('00+', '20-');
    const atOnce = [
      writeTime(now),
      inJakarta,
      inLima,
      writeTime(now - 1000),
      writeTime(now - 86_400_000),
      '000000000000000R',
      '0000000000000000',
    ];
    for (const scheduledTime of atOnce)
      expect([scheduledTime, timesOf({ scheduledTime }).notBefore]).toEqual([scheduledTime, undefined]);
    const inAnHour = now - (now % 1000) + 3_600_000;
    expect(timesOf({ scheduledTime: writeTime(inAnHour), validityPeriod: '000000001000000R' })).toMatchObject({
      notBefore: inAnHour,
      expiresAt: inAnHour + 600_000,
    });
    expect(read({ scheduledTime: writeTime(inAnHour), validityPeriod: writeTime(now + 600_000) })).toMatch(/^0x62 /);
    expect(read({ scheduledTime: 'tomorrow' })).toMatch(/^0x61 /);
    expect(read({ validityPeriod: '000000000000000R' })).toBe('A');
  });

  test.for([
    ['sar_ TLVs', '6869', '020c00020007 020e000102 020f000101', [0x020c, 0x020e, 0x020f], '6869'],
    ['message_payload', '', '04240003 414200', [0x0424], '414200'],
    ['a vendor TLV', '6869', '14000003 616263', [0x1400], '6869'],
    ['a TLV whose tag starts with a zero', '6869', '00050001 01', [0x0005], '6869'],
    ['nothing', '6800', '', [], '6800'],
    ['a TLV without a value', '6869', '130c0000', [0x130c], '6869'],
    ['ports, after UCS-2 that ends in a zero', '4e00', '020a00020b84 020b00020b84', [0x020a, 0x020b], '4e00'],
  ] as const)('may have a zero after short_message, and then %s', ([, text, tlvs, tags, userData]) => {
    for (const zero of ['00', '']) {
      const request = decode(Buffer.concat([bodyOf(hex(text)), hex(zero + tlvs)]));
      expect([request.userData, [...request.tlvs.keys()], request.stray]).toEqual([hex(userData), tags, undefined]);
    }
  });

  test('is refused if it calls GSM 03.38 IA5, unless gsmAsIa5 is set', () => {
    for (const [octets, text] of [
      ['35 02', '5$'],
      ['61 00 62', 'a@b'],
      ['1b 65', '€'],
      ['6c 7f', 'là'],
      ['61 11 62', 'a_b'],
      ['05 74 05', 'été'],
    ] as const) {
      const request = { dataCoding: 1, userData: hex(octets) };
      expect(read(request)).toMatch(/^0x104 .*gsmAsIa5/);
      expect(read(request, { gsmAsIa5: true })).toBe(text);
    }
    expect(read({ dataCoding: 1, userData: Buffer.from('a@b_{$}\t\r\n') })).toBe('a@b_{$}\t\r\n');
  });

  test('may call Windows-1252 Latin-1', () => {
    expect(read({ dataCoding: 3, userData: hex('80 35 92 e9') })).toBe('€5’é');
  });
});

test('an id fits a signed 64-bit number, and the ids of an earlier release still name their parts', () => {
  const id = newMessageId();
  expect(id).toMatch(/^[1-7]\d{15}$/);
  const parts = Array.from({ length: 255 }, (_, index) => idOfPart(id, index + 1));
  expect(new Set(parts).size).toBe(255);
  expect(parts.filter((part) => BigInt(part) >= 2n ** 63n || idOfWhole(part) !== id)).toEqual([]);
  expect(idOfPart('7a0000000000000f', 11)).toBe('7a0000000000000f0b');
  expect(idOfWhole('7a0000000000000f0b')).toBe('7a0000000000000f');
});

test("php-smpp's long message is sent whole, and php-smpp, jsmpp and naz can read each receipt", async () => {
  const { esme, smsc, network } = await start();
  const part = (number: number) =>
    Buffer.concat([
      bodyOf(Buffer.from(`part${number}`), trackerNumber),
      hex(`00 020c00020007 020e000102 020f00010${number}`),
    ]);
  esme.session.socket.write(Buffer.concat([rawPdu(4, 901, part(1)), rawPdu(4, 902, part(2))]));
  expect((await network.sent.next()).text).toBe('part1part2');

  smsc.automatic = false;
  for (const [index, [theirs, ours]] of [
    ['0034', 'err:034 text:DELIVERY-FAILED'],
    ['7', 'err:007 text:DELIVERY-FAILED'],
    ['1282', 'err:999 text:DELIVERY-FAILED 1282'],
    ['00B', 'err:999 text:DELIVERY-FAILED 00B'],
    ['00255', 'err:255 text:DELIVERY-FAILED'],
    ['0x0B', 'err:999 text:DELIVERY-FAILED 0x0B'],
  ].entries()) {
    const { message_id: id } = await esme.submit('x', { registered_delivery: 1 });
    smsc.accept(await smsc.submits.next(), `7${index}`);
    await smsc.deliver(receipt(`id:7${index} stat:UNDELIV err:${theirs}`));
    const delivery = await esme.deliveries.next();
    expect(delivery.short_message.message).toMatch(new RegExp(`^id:${BigInt(id)} .* stat:UNDELIV ${ours}$`));
    // The `smpp` package adds a PDU's TLVs in the order in which they came.
    expect(Object.entries(delivery).at(-1)).toEqual(['receipted_message_id', id]);
  }
});

describe('submit_multi', () => {
  test('as DHIS2 sends it, reaches each destination once, and lists those that were refused', async () => {
    const { esme, smsc, network, submitMulti } = await start({ alphabet: 'utf8' });
    const asDhis2 = {
      ...{ source_addr: 'DHIS2', priority_flag: 1, schedule_delivery_time: new Date(), registered_delivery: 1 },
      ...{ replace_if_present_flag: 1, data_coding: 0x11, short_message: Buffer.from('жук') },
    };
    const response = await submitMulti([phone, '4915550000001', trackerNumber.slice(1), phone.slice(2)], asDhis2);
    expect(response).toMatchObject({
      command_status: 0,
      unsuccess_sme: [{ dest_addr_ton: 2, destination_addr: '4915550000001', error_status_code: 0x0b }],
    });
    expect((await network.sent.next()).text).toBe('жук');
    const submit = await smsc.submits.next();
    expect([submit.data_coding, userDataOf(submit)]).toEqual([0x19, ucs2('жук')]);
    const receipts = await esme.deliveries.count(2);
    expect(new Set(receipts.map((pdu) => [pdu.source_addr, pdu.receipted_message_id]))).toEqual(
      new Set([phone, trackerNumber.slice(1)].map((number) => [number, response.message_id])),
    );
    expect((await esme.send('query_sm', { message_id: response.message_id })).message_state).toBe(2);

    const refusals = [
      await submitMulti(['4915550000001', '']),
      await submitMulti([]),
      await submitMulti([], { dest_address: [{ destination_addr: phone }, { dl_name: 'staff' }] }),
      await submitMulti([phone], { schedule_delivery_time: '020000000000000R' }),
    ];
    expect(refusals.map((pdu) => pdu.command_status)).toEqual([0x0b, 0x33, 0x34, 0x61]);

    const part = (number: number) => ({ esm_class: 0x40, short_message: hex(`0500030103 0${number} 3${number}`) });
    const numbers = [trackerNumber, otherPhone, trackerNumber.slice(1), '4915550000001'];
    const responses = await Promise.all([
      ...[2, 1, 3].map((number) => submitMulti(numbers, part(number))),
      submitMulti([trackerNumber], { short_message: 'after' }),
    ]);
    expect(responses.map((pdu) => pdu.unsuccess_sme.length)).toEqual([1, 1, 1, 0]);
    expect([(await network.sent.next()).text, (await network.sent.next()).text]).toEqual(['123', 'after']);
    expect((await smsc.submits.next()).short_message.message).toBe('123');
    expect(smsc.submits.all).toHaveLength(2);
  });

  test('spends the quota for all destinations or for none, and is cancelled for one destination or for all', async () => {
    const applications = [{ id: 'app@example.net', dailyQuota: 3, smpp: { systemId: 'app', password: 'secret' } }];
    const { esme, gateway, submitMulti } = await start({}, { server: { builtin: { applications } } });
    for (const queue of ['sms', 'radio']) await gateway.daemon.gateway.setPaused(queue, true);
    const three = [phone, otherPhone, trackerNumber];
    expect((await submitMulti([...three, 'nameless'])).command_status).toBe(0x58);
    const { message_id } = await submitMulti(three, { registered_delivery: 1 });
    const cancel = async (destination_addr: string) =>
      (await esme.send('cancel_sm', { message_id, destination_addr })).command_status;
    const state = async () => (await esme.send('query_sm', { message_id })).message_state;
    expect([await cancel('555'), await cancel(otherPhone.slice(1)), await state()]).toEqual([0x0c, 0, 1]);
    expect(await esme.deliveries.next()).toMatchObject({ source_addr: otherPhone, message_state: 4 });
    expect([await cancel(''), await state(), await cancel('')]).toEqual([0, 4, 0x11]);
  });
});

test("a bind's window may be larger than its application's", async () => {
  const applications = [{ id: 'app@example.net', window: 1, smpp: { systemId: 'app', password: 'secret', window: 3 } }];
  const { esme, submitMulti } = await start({}, { server: { builtin: { applications } } });
  esme.status = undefined;
  await submitMulti([phone, otherPhone, trackerNumber], { registered_delivery: 1 });
  expect(await esme.deliveries.count(3)).toHaveLength(3);
});
