import fc from 'fast-check';
import { expect, test } from 'vitest';
import type { Cell } from '../../../adapters/cbsp/cells.ts';
import { encodePdu, MalformedPdu, type Pdu, PduStream } from '../../../adapters/cbsp/codec.ts';
import { fuzzParameters } from '../../support/fuzz.ts';

const octet = fc.nat(255);
const word = fc.nat(65_535);
const plmn = fc.stringMatching(/^\d{3}-\d{2,3}$/);
const forms: fc.Arbitrary<Cell>[] = [
  fc.record({ plmn, lac: word, ci: word }),
  fc.record({ lac: word, ci: word }),
  fc.record({ ci: word }),
  fc.record({ plmn, lac: word }),
  fc.record({ lac: word }),
];
const page = fc.record({
  used: fc.nat(82),
  octets: fc.uint8Array({ minLength: 82, maxLength: 82 }).map((bytes) => Buffer.from(bytes)),
});

const pdu: fc.Arbitrary<Pdu> = fc.record(
  {
    type: octet,
    messageId: word,
    newSerial: word,
    oldSerial: word,
    repetition: word,
    count: word,
    category: octet,
    cause: octet,
    dcs: octet,
    recovery: octet,
    channel: octet,
    broadcastType: octet,
    keepAlivePeriod: octet,
    cells: fc.oneof(fc.constant([{}]), ...forms.map((form) => fc.array(form, { minLength: 1 }))),
    failures: fc.array(fc.record({ cell: fc.oneof(fc.constant({}), ...forms), cause: octet }), { minLength: 1 }),
    pages: fc.array(page, { minLength: 1, maxLength: 15 }),
  },
  { requiredKeys: ['type'] },
);

/** What a stream yields for these bytes when they arrive cut at the given points, and the error that ended it. */
function readAll(bytes: Buffer, cuts: number[]) {
  const stream = new PduStream();
  const edges = [0, ...cuts.map((cut) => cut % (bytes.length + 1)).toSorted((a, b) => a - b), bytes.length];
  const read: Pdu[] = [];
  try {
    for (const [index, end] of edges.slice(1).entries())
      for (const one of stream.read(bytes.subarray(edges[index], end))) read.push(one);
  } catch (error) {
    if (!(error instanceof MalformedPdu)) throw error;
    return { read, error: error.message };
  }
  return { read };
}

test('messages come back as they were written, however TCP cuts them', () => {
  fc.assert(
    fc.property(fc.array(pdu, { maxLength: 4 }), fc.array(fc.nat(), { maxLength: 30 }), (pdus, cuts) => {
      expect(readAll(Buffer.concat(pdus.map(encodePdu)), cuts)).toEqual({ read: pdus });
    }),
    fuzzParameters,
  );
});

test('damaged or random bytes are read or called malformed, alike in one chunk or many', () => {
  const damaged = fc.tuple(pdu, fc.array(fc.tuple(fc.nat(), octet), { minLength: 1 })).map(([whole, changes]) => {
    const bytes = encodePdu(whole);
    for (const [at, value] of changes) bytes[at % bytes.length] = value;
    return bytes;
  });
  const framed = fc
    .array(fc.oneof(fc.nat(0x18), octet), { maxLength: 200 })
    .map((body) => Buffer.from([3, 0, 0, body.length, ...body]));
  fc.assert(
    fc.property(fc.oneof(damaged, framed), fc.array(fc.nat()), (bytes, cuts) => {
      expect(readAll(bytes, cuts)).toEqual(readAll(bytes, []));
    }),
    fuzzParameters,
  );
});
