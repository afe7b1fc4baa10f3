// The settings of one SMSC account.

import { z } from 'zod';
import { duration, endpoint, port, timeout } from '../../src/common/settings.ts';
import { clientTls } from '../../src/common/tls.ts';
import { isCountry, readSender } from './numbers.ts';

const octet = z.int().min(0).max(255);
const applicationPort = z.int().min(0).max(65_535);

const field = (longest: number): z.ZodString =>
  z
    .string()
    .max(longest, `must have at most ${longest} characters`)
    .regex(/^[ -~]*$/, 'must be printable ASCII');

const sender = z
  .string()
  .refine(
    (text) => readSender(text) !== undefined,
    'expected a number such as +15550100021 or 55501, or a name of at most 11 ASCII characters',
  );

const ports = z.strictObject({
  destination: applicationPort.describe('The port of the application on the device.'),
  source: applicationPort.default(0).describe('The port that it answers to.'),
});

const tlv = z
  .strictObject({
    tag: z.int().min(1).max(65_535).describe('Its tag, such as 0x1400.'),
    text: field(255).optional().describe('Its value, sent without a closing zero.'),
    hex: z
      .string()
      .regex(/^([\da-fA-F]{2}){0,255}$/, 'expected pairs of hex digits')
      .optional()
      .describe('Its value in hex.'),
  })
  .refine(({ text, hex }) => (text === undefined) !== (hex === undefined), 'needs either text or hex');

export const routeOptions = z.strictObject({
  ports: ports.optional().describe("Application ports for this device, in place of the adapter's."),
});

export const smppSettings = z
  .strictObject({
    host: z
      .string()
      .regex(/^([\w.-]+|[\da-fA-F.]*:[\da-fA-F.]*:[\da-fA-F:.]*)$/, 'expected a host name or IP address without a port')
      .describe('The SMSC.'),
    port: port.default(2775).describe('Its port.'),
    receivePort: port.optional().describe('The port for receiver binds on every host, where it differs.'),
    moreHosts: z.array(endpoint).max(15).default([]).describe('Other front ends of the same account, as host:port.'),
    hostUse: z
      .enum(['share', 'failover'])
      .default('share')
      .describe('`share` binds to every host and spreads the load; `failover` moves to the next when one fails.'),
    tls: z
      .union([z.boolean(), clientTls])
      .default(false)
      .describe("True, or a mapping of TLS settings, connects over TLS and verifies the SMSC's certificate."),
    systemId: field(64).min(1, 'must not be empty').describe('The account name.'),
    password: field(64).describe('Its password.'),
    systemType: field(32).default('').describe('`system_type`, if the operator gave one.'),
    bind: z
      .enum(['transceiver', 'pair', 'transmitter', 'receiver'])
      .default('transceiver')
      .describe('The kind of bind; `pair` is a transmitter plus a receiver.'),
    binds: z.int().min(1).max(32).default(1).describe('Binds of that kind on each host in use.'),
    addressRange: field(40).default('').describe('`address_range` of the bind.'),
    addressTon: octet.default(0).describe('`addr_ton` of the bind.'),
    addressNpi: octet.default(0).describe('`addr_npi` of the bind.'),

    window: z.int().min(1).max(5000).default(10).describe('Unanswered `submit_sm` on each bind.'),
    rate: z
      .number()
      .min(0.1)
      .max(100_000)
      .optional()
      .describe('`submit_sm` a second for the whole account, over all binds and all processes on one store.'),
    throttlePause: timeout.prefault('1s').describe('The least pause after the SMSC has answered "throttled".'),
    retryStatuses: z
      .array(z.int().min(1).max(0xffff_ffff))
      .default([])
      .describe("More values of `command_status` that mean 'try again later' at this SMSC."),
    responseTimeout: timeout.prefault('30s').describe('The wait for the answer to a `submit_sm` or an `enquire_link`.'),
    bindTimeout: timeout.prefault('10s').describe('The time to connect and bind.'),
    enquireLink: timeout.prefault('30s').describe('The time between two `enquire_link`.'),
    rebind: z
      .strictObject({
        initial: timeout.prefault('1s').describe('The first wait. It doubles, with jitter.'),
        max: timeout.prefault('30s').describe('The longest wait.'),
      })
      .prefault({})
      .describe('The waits before a lost or refused bind is tried again.'),

    sender: z
      .union([sender, z.array(sender).min(1).max(1000)])
      .describe('Our number, short code or name. With a list, each originator keeps one of them towards a device.'),
    ton: octet.default(0).describe('Type of number for short codes, and for senders written without + or 00.'),
    npi: octet.default(1).describe('Numbering plan for the same.'),
    country: z
      .string()
      .refine(isCountry, 'expected a two-letter country code in capitals, such as US or GB')
      .optional()
      .describe('The country whose national numbers are understood, in routes and from the SMSC.'),
    numberFormat: z
      .enum(['international', 'plus', '00', 'national'])
      .default('international')
      .describe('How destinations are written: TON 1 without or with +, TON 0 with 00, or TON 2 within `country`.'),

    alphabet: z
      .enum(['gsm', 'gsm-packed', 'ascii', 'latin1'])
      .default('gsm')
      .describe('What the SMSC means by `data_coding` 0, in both directions.'),
    latin1: z.boolean().default(false).describe('Tries `data_coding` 3 before UCS-2 for text outside that alphabet.'),
    longMessages: z
      .enum(['udh', 'udh16', 'sar', 'payload'])
      .default('udh')
      .describe('Parts with an 8-bit or 16-bit reference in a header, parts with SAR TLVs, or one `message_payload`.'),
    maxParts: z.int().min(1).max(255).default(255).describe('A message that needs more SMS than this is refused.'),
    ports: ports.optional().describe('Addresses every message to an application on the device.'),
    payload: z
      .enum(['text', 'base64', 'hex'])
      .default('text')
      .describe('For devices that do not say. `base64` and `hex` are sent as binary SMS.'),
    validity: z
      .enum(['relative', 'absolute', 'none'])
      .default('relative')
      .describe("How the SMSC is told a message's expiry."),
    serviceType: field(5).default('').describe('`service_type` of each `submit_sm`.'),
    protocolId: octet.default(0).describe('`protocol_id` of each `submit_sm`.'),
    tlvs: z.array(tlv).max(16).default([]).describe('Optional parameters that the operator wants in each `submit_sm`.'),

    receipts: z
      .boolean()
      .default(true)
      .describe('False declares that the SMSC gives none; its acceptance then counts as delivery.'),
    receiptIds: z
      .enum(['same', 'decimal', 'hex'])
      .default('same')
      .describe('`decimal`: receipts give in decimal an id that `submit_sm_resp` gave in hex. `hex`: the reverse.'),
    replyWindow: duration.prefault('1h').describe('For how long an SMS from a device counts as a reply; 0 for never.'),
    deviceReports: z
      .boolean()
      .default(false)
      .describe('Answers each SMS from a device with an SMS that says whether it was delivered.'),
  })
  .refine(({ numberFormat, country }) => numberFormat !== 'national' || country !== undefined, {
    path: ['numberFormat'],
    error: 'national needs country',
  })
  .refine(({ receivePort, bind }) => receivePort === undefined || bind === 'pair' || bind === 'receiver', {
    path: ['receivePort'],
    error: 'has no effect without bind: pair',
  });

export type SmppSettings = z.output<typeof smppSettings>;
export type Ports = z.output<typeof ports>;
