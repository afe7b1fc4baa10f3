// The settings of one SMSC account.

import { z } from 'zod';
import { endpoint, port, timeout } from '../../src/common/settings.ts';
import { clientTls } from '../../src/common/tls.ts';
import { alphabets } from '../../src/protocols/smpp/codings.ts';
import { senderAlphabets, sourceAddress } from '../../src/protocols/smpp/numbers.ts';
import { smsSettings } from '../../src/protocols/sms/account.ts';
import { octet, ports } from '../../src/protocols/sms/options.ts';

const field = (longest: number): z.ZodString =>
  z
    .string()
    .max(longest, `must have at most ${longest} characters`)
    .regex(/^[ -~]*$/, 'must be printable ASCII');

const tlv = z
  .strictObject({
    tag: z.int().min(1).max(65_535).describe("The TLV's tag, such as `0x1400`."),
    text: field(255)
      .optional()
      .describe("The TLV's value as text, which is sent without a closing zero. Give either `text` or `hex`."),
    hex: z
      .string()
      .regex(/^([\da-fA-F]{2}){0,255}$/, 'expected pairs of hex digits')
      .optional()
      .describe("The TLV's value in hex."),
  })
  .refine(({ text, hex }) => (text === undefined) !== (hex === undefined), 'needs either text or hex');

const commandStatus = z.int().min(1).max(0xffff_ffff);

const statusRetry = z.strictObject({
  status: commandStatus.describe('The `command_status` that the rule applies to, such as `0x14`.'),
  times: z
    .int()
    .min(0)
    .max(1000)
    .optional()
    .describe(
      'How many times a message is retried after this status. 0 means never. By default, until the message expires.',
    ),
  wait: timeout.optional().describe('The wait before each retry. By default, the backoff of `retry`.'),
});

export const smppSettings = z
  .strictObject({
    host: z
      .string()
      .regex(/^([\w.-]+|[\da-fA-F.]*:[\da-fA-F.]*:[\da-fA-F:.]*)$/, 'expected a host name or IP address without a port')
      .describe("The SMSC's host name or IP address."),
    port: port.default(2775).describe("The SMSC's port."),
    receivePort: port
      .optional()
      .describe('The port for receiver binds, on every host. By default, receivers use the same port as transmitters.'),
    moreHosts: z.array(endpoint).max(15).default([]).describe('Up to 15 more hosts of the same account.'),
    hostUse: z
      .enum(['share', 'failover'])
      .default('share')
      .describe(
        '`share` binds to all hosts and spreads the load. `failover` uses one host, and moves to the next host when a bind is lost.',
      ),
    tls: z
      .union([z.boolean(), clientTls])
      .default(false)
      .describe(
        "Connects over TLS, and verifies the SMSC's certificate. Give true, or a mapping of TLS settings. Off by default.",
      ),
    systemId: field(64).min(1, 'must not be empty').describe("The account's name, sent as `system_id`."),
    password: field(64).describe("The account's password."),
    systemType: field(32).default('').describe("The bind's `system_type`, if the carrier gave you a value."),
    version: z
      .enum(['3.4', '3.3'])
      .default('3.4')
      .describe('The SMPP version of the bind. SMPP 3.3 has neither transceivers nor TLVs.'),
    bind: z
      .enum(['transceiver', 'pair', 'transmitter', 'receiver'])
      .default('transceiver')
      .describe('The kind of bind. `pair` opens a transmitter and a receiver.'),
    binds: z.int().min(1).max(32).default(1).describe('How many binds, or pairs, each node opens on each host in use.'),
    addressRange: field(40).default('').describe("The bind's `address_range`."),
    addressTon: octet.default(0).describe("The bind's `addr_ton`."),
    addressNpi: octet.default(0).describe("The bind's `addr_npi`."),

    window: z.int().min(1).max(5000).default(10).describe('The most `submit_sm` that may be unanswered on each bind.'),
    rate: z
      .number()
      .min(0.1)
      .max(100_000)
      .optional()
      .describe('The most `submit_sm` a second for the whole account, over all binds and nodes. By default, no limit.'),
    throttlePause: timeout
      .prefault('1s')
      .describe('The shortest pause in sending after the SMSC has answered `ESME_RTHROTTLED`.'),
    retryStatuses: z
      .array(commandStatus)
      .default([])
      .describe('More values of `command_status` that this SMSC uses for temporary errors.'),
    retries: z
      .array(statusRetry)
      .max(100)
      .default([])
      .describe('Rules that set how often and how soon a single status is retried.'),
    cancel: z
      .boolean()
      .default(false)
      .describe(
        'Set true if the SMSC supports `cancel_sm`. The gateway then recalls a message that is cancelled or has expired.',
      ),
    responseTimeout: timeout
      .prefault('30s')
      .describe('How long the SMSC may take to answer a `submit_sm` or an `enquire_link`.'),
    bindTimeout: timeout.prefault('10s').describe('How long connecting and binding may take.'),
    enquireLink: timeout.prefault('30s').describe('The interval at which the gateway sends `enquire_link`.'),
    rebind: z
      .strictObject({
        initial: timeout
          .prefault('1s')
          .describe('The wait before the first attempt. The wait then doubles, with jitter.'),
        max: timeout.prefault('30s').describe('The longest wait between two attempts.'),
      })
      .prefault({})
      .describe('The backoff between attempts to bind again, after a bind was lost or refused.'),

    ...smsSettings,
    senderAlphabet: z
      .enum(senderAlphabets)
      .default('ascii')
      .describe(
        'The encoding in which the SMSC expects a sender name. A name such as `Müller` needs a value other than `ascii`.',
      ),
    ton: octet
      .default(0)
      .describe('The type of number (TON) for short codes, and for senders that are written without `+` or `00`.'),
    npi: octet.default(1).describe('The numbering plan (NPI) for the addresses that `ton` applies to.'),
    numberFormat: z
      .enum(['international', 'plus', '00', 'national'])
      .default('international')
      .describe(
        "A destination's form: `international` (TON 1, no `+`), `plus` (TON 1), `00` (TON 0), or `national` (TON 2, within `country`).",
      ),
    destinationTon: octet
      .optional()
      .describe('Forces this TON for every destination, and leaves the digits unchanged.'),
    destinationNpi: octet.optional().describe('Forces this NPI for every destination.'),

    alphabet: z
      .enum(alphabets)
      .default('gsm')
      .describe('The alphabet that the SMSC means by `data_coding` 0, in both directions.'),
    latin1: z
      .boolean()
      .default(false)
      .describe('Sends text that does not fit `alphabet` as Latin-1 (`data_coding` 3) if possible, in place of UCS-2.'),
    longMessages: z
      .enum(['udh', 'udh16', 'sar', 'payload'])
      .default('udh')
      .describe(
        'How a long message is sent: in parts with an 8-bit (`udh`) or 16-bit (`udh16`) reference, with SAR TLVs, or as one `message_payload`.',
      ),
    ports: ports.optional().describe('Application ports, which address every message to an application on the device.'),
    validity: z
      .enum(['relative', 'absolute', 'none'])
      .default('relative')
      .describe('The form of `validity_period`, which tells the SMSC when a message expires.'),
    serviceType: field(5).default('').describe('The `service_type` of each `submit_sm`.'),
    protocolId: octet.default(0).describe('The `protocol_id` of each `submit_sm`.'),
    tlvs: z
      .array(tlv)
      .max(16)
      .default([])
      .describe('Up to 16 optional parameters (TLVs) that the carrier requires in each `submit_sm`.'),

    receipts: z
      .boolean()
      .default(true)
      .describe("Set false if the SMSC sends no delivery receipts. The SMSC's acceptance then counts as delivery."),
    receiptIds: z
      .enum(['same', 'decimal', 'hex'])
      .default('same')
      .describe(
        '`decimal` if `submit_sm_resp` has the message id in hex and the receipt has the id in decimal. `hex` for the reverse.',
      ),
    receiptParts: z
      .enum(['all', 'first', 'last'])
      .default('all')
      .describe(
        'The parts of a long message for which the SMSC sends receipts. For the other parts, acceptance counts as delivery.',
      ),
    receiptStates: z
      .record(
        z.string().regex(/^[A-Z\d_]{1,20}$/, 'a state is written in capitals, such as UNKNOWN'),
        z.enum(['delivered', 'failed', 'unknown', 'interim']),
      )
      .default({})
      .describe(
        "Maps a receipt's state, such as `ACCEPTD`, to `delivered`, `failed`, `unknown` or `interim`. Only `interim` is not final.",
      ),
    receiptNumbers: z
      .boolean()
      .default(true)
      .describe(
        "Whether a receipt must have the recipient's number. Set false if the SMSC puts another number in its receipts.",
      ),
    receiptsByText: z
      .boolean()
      .default(false)
      .describe(
        'Recognises a receipt by its text alone, for an SMSC that does not mark its receipts. A phone can then forge its own receipts.',
      ),
  })
  .refine(({ numberFormat, country }) => numberFormat !== 'national' || country !== undefined, {
    path: ['numberFormat'],
    error: 'national needs country',
  })
  .refine(({ receivePort, bind }) => receivePort === undefined || bind === 'pair' || bind === 'receiver', {
    path: ['receivePort'],
    error: 'has no effect without bind: pair',
  })
  .superRefine(
    (settings, context) => {
      const reportIssue = (key: string, message: string): void =>
        context.addIssue({ code: 'custom', path: [key], message });
      const { version, bind, longMessages, tlvs, cancel, receipts, retries, senderAlphabet } = settings;
      if (version === '3.3' && bind === 'transceiver')
        reportIssue('bind', 'SMPP 3.3 has no transceiver; set bind: pair');
      if (version === '3.3' && !longMessages.startsWith('udh'))
        reportIssue('longMessages', 'SMPP 3.3 has no TLVs; use udh or udh16');
      if (version === '3.3' && tlvs.length > 0) reportIssue('tlvs', 'SMPP 3.3 has no TLVs');
      if (cancel && !receipts)
        reportIssue('cancel', 'has no effect with receipts: false, where acceptance ends a message');
      if (new Set(retries.map(({ status }) => status)).size < retries.length)
        reportIssue('retries', 'names a status twice');
      for (const name of [settings.sender].flat()) {
        if (!sourceAddress(name, settings))
          reportIssue('sender', `${name} cannot be written in ${senderAlphabet}; check senderAlphabet`);
      }
    },
    { when: ({ issues }) => issues.length === 0 },
  );

export type SmppSettings = z.output<typeof smppSettings>;
