import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Framer } from '../../../src/protocols/smpp/framer.ts';
import * as pdu from '../../../src/protocols/smpp/pdu.ts';
import { decodeHeader, encodeHeader } from '../../../src/protocols/smpp/udh.ts';
import { fuzzParameters } from '../../support/fuzz.ts';
import { smpp, userDataOf } from './rig.ts';

const octet = fc.nat(255);
const word = fc.nat(0xffff_ffff);
const bytes = (maxLength: number) => fc.uint8Array({ maxLength, size: 'max' }).map((array) => Buffer.from(array));
const address = fc.record({ ton: octet, npi: octet, digits: fc.string({ maxLength: 20 }) }, { noNullPrototype: true });
const vendorTlvs = fc.uniqueArray(fc.tuple(fc.integer({ min: 0x1400, max: 0x3fff }), bytes(40)), {
  selector: ([tag]) => tag,
});
const submit = fc.record({
  serviceType: fc.string({ maxLength: 5 }),
  source: address,
  destination: address,
  esmClass: fc.nat(0x3f),
  protocolId: octet,
  validityPeriod: fc.constantFrom('', '000001000000000R'),
  registeredDelivery: octet,
  dataCoding: octet,
  shortMessage: bytes(254),
  tlvs: vendorTlvs,
});

const addressFields = ({ source, destination }: Pick<pdu.Submit, 'source' | 'destination'>) => ({
  source_addr_ton: source.ton,
  source_addr_npi: source.npi,
  source_addr: source.digits,
  dest_addr_ton: destination.ton,
  dest_addr_npi: destination.npi,
  destination_addr: destination.digits,
});

test('another implementation reads each submit_sm as it was meant', () => {
  const property = fc.property(submit, (given) => {
    const encoded = pdu.encodeSubmit(given);
    expect(new smpp.PDU(encoded)).toMatchObject({
      command: 'submit_sm',
      command_length: encoded.length,
      service_type: given.serviceType,
      ...addressFields(given),
      esm_class: given.esmClass,
      protocol_id: given.protocolId,
      registered_delivery: given.registeredDelivery,
      data_coding: given.dataCoding,
      ...Object.fromEntries(given.tlvs),
    });
    expect(userDataOf({ bytes: encoded })).toEqual(given.shortMessage);
  });
  fc.assert(property, fuzzParameters);
});

test("another implementation's deliver_sm and data_sm are read as they were meant", () => {
  const form = fc.constantFrom(
    ['deliver_sm', 'short_message'],
    ['deliver_sm', 'message_payload'],
    ['data_sm', 'message_payload'],
  );
  const property = fc.property(submit, form, (given, [name, field]) => {
    const { source, destination, esmClass, dataCoding, shortMessage } = given;
    const fields = { ...addressFields(given), esm_class: esmClass, data_coding: dataCoding, [field]: shortMessage };
    const encoded: Buffer = new smpp.PDU(name, fields).toBuffer();
    const decoded = pdu.decodeDelivery({ commandId: encoded.readUInt32BE(4), body: encoded.subarray(16) });
    expect(decoded).toMatchObject({ source, destination, esmClass, dataCoding, userData: shortMessage });
  });
  fc.assert(property, fuzzParameters);
});

test('a body that is cut short is malformed or keeps its whole message', () => {
  const property = fc.property(submit, fc.nat(), (given, cut) => {
    const body = pdu.encodeSubmit(given).subarray(16);
    let read: unknown;
    try {
      read = pdu.decodeDelivery({
        commandId: pdu.command.deliverSm,
        body: body.subarray(0, cut % body.length),
      }).userData;
    } catch (error) {
      read = error;
    }
    // TLVs that are cut after 256 octets look like a text whose sm_length has wrapped, and that reading loses nothing.
    const text = Buffer.isBuffer(read) ? read.subarray(0, read.length % 256) : undefined;
    expect(read instanceof pdu.MalformedPdu || text?.equals(given.shortMessage)).toBe(true);
  });
  fc.assert(property, fuzzParameters);
});

test('PDUs come out of the stream whole, however it is cut', () => {
  const pdus = fc.array(fc.record({ commandId: word, status: word, sequence: word, body: bytes(60) }));
  const property = fc.property(pdus, fc.array(fc.integer({ min: 1, max: 90 }), { minLength: 1 }), (sent, cuts) => {
    let stream = Buffer.concat(sent.map((one) => pdu.encodePdu(one.commandId, one.status, one.sequence, one.body)));
    const framer = new Framer();
    const read: pdu.Pdu[] = [];
    for (let turn = 0; stream.length > 0; turn++) {
      const size = cuts[turn % cuts.length]!;
      expect(framer.push(stream.subarray(0, size), (one) => read.push(one))).toBeUndefined();
      stream = stream.subarray(size);
    }
    expect(read).toEqual(sent);
  });
  fc.assert(property, fuzzParameters);
});

test('a header gives back its concatenation, whatever follows it', () => {
  const part = fc.integer({ min: 1, max: 255 });
  const ports = fc.option(fc.record({ destination: fc.nat(65_535), source: fc.nat(65_535) }), { nil: undefined });
  const property = fc.property(
    fc.boolean(),
    fc.nat(65_535),
    part,
    part,
    ports,
    bytes(20),
    (wide, ref, a, b, to, rest) => {
      const concatenation = { reference: wide ? ref : ref & 0xff, total: Math.max(a, b), number: Math.min(a, b) };
      const header = encodeHeader({ concatenation, wideReference: wide, ports: to });
      expect(decodeHeader(Buffer.concat([header, rest]))).toEqual({
        length: header.length,
        concatenation,
        ports: to,
      });
    },
  );
  fc.assert(property, fuzzParameters);
});

test('any octets are no header, or one that fits and counts sensibly', () => {
  const likely = fc.array(fc.oneof(fc.nat(8), octet), { maxLength: 14, size: 'max' }).map((list) => Buffer.from(list));
  const property = fc.property(likely, (userData) => {
    const { length = 0, concatenation = { number: 1, total: 1 } } = decodeHeader(userData) ?? {};
    expect(length <= userData.length && concatenation.number >= 1 && concatenation.number <= concatenation.total).toBe(
      true,
    );
  });
  fc.assert(property, fuzzParameters);
});
