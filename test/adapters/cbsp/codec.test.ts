import { expect, test } from 'vitest';
import { describeFailures } from '../../../adapters/cbsp/cells.ts';
import { encodeKeepAlivePeriod, encodePdu, encodeRepetition, PduStream } from '../../../adapters/cbsp/codec.ts';

const decode = (hex: string) => [...new PduStream().read(Buffer.from(hex, 'hex'))];
const cell = { plmn: '001-01', lac: 23, ci: 42 };
const reference = { messageId: 50, newSerial: 0x3000, channel: 0 };

test.each([
  ['RESTART', '130000080400010616000d01', { type: 0x13, cells: [{}], broadcastType: 0, recovery: 1 }],
  ['RESET COMPLETE', '1100000404000106', { type: 0x11, cells: [{}] }],
  [
    'WRITE-REPLACE COMPLETE',
    '020000130e00320330000400080000f1100017002a1200',
    { type: 2, ...reference, cells: [cell] },
  ],
  [
    'WRITE-REPLACE FAILURE',
    '030000140e00320330000900090000f1100017002a091200',
    { type: 3, ...reference, failures: [{ cell, cause: 9 }] },
  ],
  [
    'failure for an unknown cell',
    '030000110e00340330000900060100170063001200',
    { type: 3, ...reference, messageId: 52, failures: [{ cell: { lac: 23, ci: 99 }, cause: 0 }] },
  ],
])("reads and writes osmo-bsc's %s", (_, hex, pdu) => {
  expect(decode(hex)).toEqual([pdu]);
  expect(encodePdu(pdu).toString('hex')).toBe(hex);
});

test('reads the cells of a KILL COMPLETE', () => {
  expect(decode('050000160e003202300108000b0000f1100017002a0000001200')).toEqual([
    { type: 5, messageId: 50, oldSerial: 0x3001, completed: [cell], channel: 0 },
  ]);
});

test('reads a failure of all cells with or without an octet in place of the cell', () => {
  const failure = { type: 0x14, failures: [{ cell: {}, cause: 10 }], broadcastType: 0 };
  expect(decode('14000007090002060a1600' + '1400000809000306000a1600')).toEqual([failure, failure]);
});

test('keeps what came before an unknown element, and reads the next message', () => {
  expect(decode('020000060e00327f0102' + '17000000')).toEqual([{ type: 2, messageId: 50 }, { type: 0x17 }]);
});

test('refuses a length that no message has, without waiting for it', () => {
  expect(() => decode(Buffer.from('HTTP').toString('hex'))).toThrow('a message claims 5526608 octets');
});

test('codes periods', () => {
  expect([encodeRepetition(15), encodeRepetition(20), encodeRepetition(4095)]).toEqual([0x000f, 0x0104, 0xff0f]);
  expect([encodeRepetition(15, 'osmocom'), encodeRepetition(260, 'osmocom')]).toEqual([0x000f, 0x0104]);
  expect([50, 10_000, 11_000, 30_000, 35_000, 120_000].map(encodeKeepAlivePeriod)).toEqual([1, 10, 11, 20, 21, 38]);
});

test('names each cause however many cells share another', () => {
  const many = Array.from({ length: 500 }, (_, ci) => ({ cell: { lac: 1, ci }, cause: 9 }));
  expect(describeFailures([...many, { cell: { lac: 2 }, cause: 77 }])).toMatch(
    /^cell broadcast not supported \(cause 9\) in LAC 1 CI 0, .*CI 9 and 490 more; unknown cause \(cause 77\) in LAC 2$/,
  );
});
