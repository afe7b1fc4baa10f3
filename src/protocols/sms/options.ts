// Options for one SMS (`network.smpp`, on any adapter that counts as SMS) or for one route. A message's options override
// its route's options, which override the account's settings.

import { z } from 'zod';
import { type AdapterType, type Message, Refusal, type Route } from '../../core/ports/adapter.ts';
import { tag } from '../smpp/pdu.ts';
import { takesClass } from '../smpp/codings.ts';
import { readSender } from '../smpp/numbers.ts';
import { decodeHeader, elementsOf } from '../smpp/udh.ts';

export const octet = z.int().min(0).max(255);
const applicationPort = z.int().min(0).max(65_535);

export const sender = z
  .string()
  .refine(
    (text) => readSender(text) !== undefined,
    'expected a number such as +15550100021 or 55501, or a name of at most 11 characters of ASCII or GSM 03.38',
  );

export const ports = z.strictObject({
  destination: applicationPort.describe('The port of the application on the device.'),
  source: applicationPort.default(0).describe("The source port, to which the device's application answers."),
});

/** These tags carry the message itself, or have their own option. */
export const ownTags = new Set<number>([
  tag.messagePayload,
  tag.sarReference,
  tag.sarTotal,
  tag.sarNumber,
  tag.sourcePort,
  tag.destinationPort,
]);

const hex = z.string().regex(/^([\da-fA-F]{2}){0,1024}$/, 'expected pairs of hex digits, at most 1,024');

/** Leaves room for a concatenation, ports and some text. */
const maxHeaderSize = 120;

function isHeader(text: string): boolean {
  const header = Buffer.from(text, 'hex');
  return header.length <= maxHeaderSize && header[0] === header.length - 1 && elementsOf(header) !== undefined;
}

const tlvs = z.record(z.string(), hex).superRefine((given, context) => {
  const seen = new Set<number>();
  for (const name of Object.keys(given)) {
    const reportIssue = (message: string): void => context.addIssue({ code: 'custom', path: [name], message });
    const number = Number(name);
    if (!/^(0x[\da-f]{1,4}|\d{1,5})$/i.test(name) || number < 1 || number > 0xffff)
      reportIssue('expected a tag such as 0x1401');
    else if (ownTags.has(number)) reportIssue('the gateway writes this tag itself');
    else if (seen.size === seen.add(number).size) reportIssue('this tag is given twice');
  }
  if (seen.size > 16) context.addIssue({ code: 'custom', message: 'may have at most 16 tags' });
});

export const sendOptions = z
  .strictObject({
    from: sender.optional().describe("The SMS sender, in place of the adapter's `sender`."),
    class: z
      .int()
      .min(0)
      .max(3)
      .optional()
      .describe('The message class, 0 to 3. Class 0 is a flash SMS, and class 2 goes to the SIM.'),
    protocolId: octet.optional().describe("The `protocol_id`, in place of the adapter's `protocolId`."),
    dataCoding: octet
      .optional()
      .describe(
        'The `data_coding`. Text is encoded to match, and bytes are sent unchanged. By default, the gateway chooses by the content.',
      ),
    udh: hex
      .refine(isHeader, `expected a length octet and whole elements of that length, ${maxHeaderSize} octets at most`)
      .optional()
      .describe('A user data header in hex, including its length octet. At most 120 octets.'),
    ports: ports.optional().describe("Application ports for this device, in place of the adapter's `ports`."),
    tlvs: tlvs
      .optional()
      .describe(
        "Up to 16 TLVs, as hex values by tag, such as `0x1401`. A tag here overrides the same tag in the adapter's `tlvs`.",
      ),
  })
  .refine((given) => given.class === undefined || takesClass(given.dataCoding ?? 0), {
    path: ['class'],
    error: 'goes only with dataCoding 0, 4 or 8; any other says the class itself, or has none',
  })
  .refine(({ udh = '', ports: given }) => !given || !decodeHeader(Buffer.from(udh, 'hex'))?.ports, {
    path: ['ports'],
    error: 'udh has ports already',
  });

export type SendOptions = z.output<typeof sendOptions>;

export const smsNetwork: AdapterType['network'] = {
  schema: sendOptions,
  deliveryOptions(options) {
    const { from } = options as SendOptions;
    return from === undefined ? undefined : { sender: readSender(from) };
  },
};

/**
 * Merges the route's and the message's options. Undefined if neither has options. Throws a `Refusal` for invalid
 * options that were not checked at submission.
 */
export function optionsOf(message: Pick<Message, 'network'>, route: Route): SendOptions | undefined {
  const ofRoute: SendOptions | undefined = route.options;
  const given = message.network?.smpp;
  if (given === undefined || given === null) return ofRoute;
  const { data: own, error } = sendOptions.safeParse(given);
  if (!own) throw new Refusal('PAYLOAD_INVALID', `network.smpp: ${z.prettifyError(error)}`);
  // The class and the coding are taken together, both from the message or both from the route.
  const coding = own.class === undefined && own.dataCoding === undefined ? ofRoute : own;
  const tagged = [ofRoute, own].flatMap((options) => Object.entries(options?.tlvs ?? {}));
  const byNumber = Object.fromEntries(tagged.map(([name, value]) => [Number(name), value]));
  return { ...ofRoute, ...own, tlvs: byNumber, class: coding?.class, dataCoding: coding?.dataCoding };
}

/** A report is plain text for a person, so the route's coding and header options do not apply. */
export function optionsOfReport({ options }: Route): SendOptions | undefined {
  const given: SendOptions | undefined = options;
  return given && { from: given.from, ports: given.ports, tlvs: given.tlvs };
}
