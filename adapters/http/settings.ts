// The settings of one account at an HTTP provider, as an operator writes them.

import {
  baseUrl,
  callbackSecret,
  clientTls,
  duration,
  httpCredentials,
  smsOptionNames,
  smsSettings,
  timeout,
  z,
} from '../../src/adapter/index.ts';

const oneOrMore = <Item extends z.ZodType>(item: Item): z.ZodUnion<[Item, z.ZodArray<Item>]> =>
  z.union([item, z.array(item).min(1).max(100)]);

function hasOneGroup(pattern: string): boolean {
  try {
    return new RegExp(`${pattern}|`).exec('')?.length === 2;
  } catch {
    return false;
  }
}

const fieldName = z.string().min(1).max(200);

const field = z.union([
  fieldName,
  z.strictObject({
    field: fieldName.describe('The field to search.'),
    pattern: z
      .string()
      .refine(hasOneGroup, 'expected a regular expression with one group, such as ID: (\\w+)')
      .describe("A regular expression with one group. The group's match is the value."),
  }),
]);

const conditions = z.record(fieldName, oneOrMore(z.string()));
const when = conditions
  .optional()
  .describe('The values that fields of the answer must have, by field. `*` matches any text.');

const statuses = oneOrMore(z.union([z.int().min(200).max(599), z.string().regex(/^[2-5]xx$/, 'expected 404 or 4xx')]));

const templates = z.record(z.string().min(1), z.string());
const path = z.string().regex(/^(\/[^?#\s\\]*)?$/, 'expected a path that starts with /, without a query');

const request = z.strictObject({
  method: z
    .enum(['GET', 'POST', 'PUT'])
    .optional()
    .describe('The HTTP method. By default, POST if the request has a body, and otherwise GET.'),
  path: path.optional().describe("The request's path, below `url`."),
  query: templates
    .optional()
    .describe('The query parameters, by name. Values may hold [placeholders](adapters/http.md#the-request).'),
  headers: z
    .record(z.string().regex(/^[\w-]+$/, 'expected the name of a header'), z.string())
    .optional()
    .describe('The request headers, by name. Values may hold placeholders.'),
  form: templates.optional().describe('The fields of a form body, by name. Values may hold placeholders.'),
  json: z.string().optional().describe('The template of a JSON body, with placeholders.'),
  codings: z
    .strictObject({
      gsm: z.string().describe('The value of `{coding}` for text in the GSM alphabet.'),
      ucs2: z.string().describe('The value of `{coding}` for any other text.'),
      binary: z
        .string()
        .optional()
        .describe('The value of `{coding}` for bytes. If left out, binary messages are refused.'),
    })
    .optional()
    .describe("The provider's names for the SMS codings, which fill `{coding}`."),
  maxValidity: duration
    .optional()
    .describe('The longest validity period that the provider accepts. By default, no limit.'),
});

const failureCode = z.enum([
  'NETWORK_REJECTED',
  'DELIVERY_FAILED',
  'EXPIRED',
  'RECIPIENT_BLOCKED',
  'PAYLOAD_INVALID',
  'PAYLOAD_TOO_LARGE',
]);

const answerRule = z.strictObject({
  status: statuses.describe('The HTTP statuses that the rule matches, such as `201` or `4xx`.'),
  when,
  outcome: z
    .enum(['submitted', 'rejected', 'retry', 'unavailable', 'unknown'])
    .describe(
      '[What the answer means](adapters/http.md#answers). `retry` delays only this message, and `unavailable` delays the whole account.',
    ),
  id: field
    .optional()
    .describe(
      "For `submitted`: the field with the provider's message id. The rule matches only if the answer has that field.",
    ),
  code: failureCode.optional().describe("For `rejected`: the message's failure code. By default, `NETWORK_REJECTED`."),
  reason: oneOrMore(field).optional().describe('The fields to quote in the timeline and in the report.'),
});

const each = fieldName
  .optional()
  .describe('The field with the JSON list, if one callback holds several items. `$body` means the whole body.');

const receiptRule = z.strictObject({
  when: conditions.describe('The values that fields of the receipt must have, by field. `*` matches any text.'),
  outcome: z
    .enum(['delivered', 'failed', 'unknown', 'interim'])
    .describe('What the receipt means. Every outcome except `interim` is final.'),
  code: failureCode.optional().describe("For `failed`: the message's failure code. By default, `DELIVERY_FAILED`."),
});

const receipts = z.strictObject({
  each,
  id: field
    .optional()
    .describe(
      "The field with the provider's message id, or with the returned `{reference}`. Optional if the request uses only `{receiptUrl}`.",
    ),
  state: field
    .optional()
    .describe("The field with the provider's name for the state, which the timeline and the report quote."),
  error: field.optional().describe("The field with the provider's error code, which is quoted beside the state."),
  rules: z
    .array(receiptRule)
    .min(1)
    .max(100)
    .describe('Rules that interpret a receipt. The first rule that matches applies.'),
});

const incoming = z.strictObject({
  each,
  from: field.describe("The field with the phone's number."),
  to: field.optional().describe('The field with the number that the phone dialled.'),
  text: fieldName.describe('The field with the text.'),
  id: field
    .optional()
    .describe("The field with the provider's message id, by which the gateway drops a duplicate callback."),
  udh: fieldName.optional().describe('The field with the user data header, as bytes.'),
  binaryWhen: conditions.optional().describe('The field values that mark `text` as binary.'),
  ucs2When: conditions.optional().describe('The field values that mark `text` as UTF-16BE. Unmarked text is UTF-8.'),
  latin1When: conditions.optional().describe('The field values that mark `text` as ISO 8859-1.'),
  details: z
    .array(fieldName)
    .max(10)
    .optional()
    .describe('Up to 10 more fields, which the application gets in `network.http`.'),
  answer: z
    .strictObject({
      contentType: z
        .string()
        .regex(/^[ -~]+$/, 'must be printable ASCII')
        .describe("The answer's `Content-Type`."),
      body: z.string().describe("The answer's body."),
    })
    .optional()
    .describe("The body that the provider expects in the gateway's 200 answer. By default, the body is empty."),
});

const signature = z.strictObject({
  scheme: z
    .enum(['hmac', 'twilio'])
    .default('hmac')
    .describe('What is signed: the body with `hmac`, or the URL and the form with `twilio`.'),
  header: z.string().min(1).describe('The header that holds the signature.'),
  secret: z.string().min(1).describe('The key of the HMAC.'),
  algorithm: z.enum(['sha1', 'sha256', 'sha512']).default('sha256').describe('The hash function of the HMAC.'),
  encoding: z.enum(['hex', 'base64']).default('hex').describe('The encoding of the signature in the header.'),
  prefix: z.string().default('').describe('The text before the signature in the header, such as `sha256=`.'),
});

const probe = z.strictObject({
  path: path.optional().describe("The probe's path, below `url`."),
  query: templates.optional().describe("The probe's query parameters, by name."),
  status: statuses.describe('The HTTP statuses that show that the account works.'),
  when,
});

export const givenSettings = z.strictObject({
  preset: z
    .enum(['twilio', 'kannel'])
    .optional()
    .describe(
      'A known provider. The preset supplies `request`, `answers`, `receipts`, `incoming`, `probe` and any `signature`.',
    ),
  url: baseUrl.optional().describe("The root of the provider's API. Required, except with the preset `twilio`."),
  accountSid: z
    .string()
    .regex(/^AC[\da-fA-F]{32}$/, 'expected AC and 32 hex digits')
    .optional()
    .describe('For the preset `twilio`: the Account SID.'),
  authToken: z
    .string()
    .min(1)
    .optional()
    .describe('For the preset `twilio`: the Auth Token, with which Twilio also signs its callbacks.'),
  username: z
    .string()
    .optional()
    .describe('The value of `{username}` in a request. The preset `kannel` needs the `sendsms` user here.'),
  password: z
    .string()
    .optional()
    .describe("The value of `{password}` in a request. The preset `kannel` needs that user's password here."),
  auth: httpCredentials.optional().describe('The credentials that the gateway presents to the provider.'),
  tls: clientTls.optional().describe('TLS settings for an `https://` URL.'),
  callbackSecret: callbackSecret.optional(),
  window: z.int().min(1).max(1000).default(10).describe('The most requests that each node has open at once.'),
  rate: z
    .number()
    .min(0.1)
    .max(100_000)
    .optional()
    .describe('The most requests to the provider a second, over all nodes. By default, no limit.'),
  timeout: timeout.prefault('30s').describe('How long the provider may take to answer a request.'),
  ...smsSettings,
  ignoreOptions: z
    .array(z.enum(smsOptionNames))
    .default([])
    .describe(
      'The options of `network.smpp` to leave out. If the request cannot carry any other option, the message takes its next route or fails.',
    ),
  request: request
    .optional()
    .describe(
      "The template of the request that sends an SMS. With a preset, these keys are added to the preset's keys.",
    ),
  answers: z
    .array(answerRule)
    .max(100)
    .default([])
    .describe(
      "Rules that interpret the provider's answer. The first rule that matches applies, and a preset's rules come last.",
    ),
  receipts: z
    .union([z.literal(false), receipts], 'expected false or a mapping')
    .optional()
    .describe(
      'How to read a delivery receipt. Set false if the provider sends none: acceptance then counts as delivery.',
    ),
  incoming: incoming.optional().describe('How to read the callback for an SMS from a phone.'),
  signature: signature
    .optional()
    .describe('Requires a signature on each callback, in addition to the secret in the URL.'),
  probe: probe.optional().describe('A GET request that sends no SMS, with which `check --connect` tests the account.'),
});

export type HttpSettings = z.output<typeof givenSettings>;
export type Field = z.output<typeof field>;
export type Conditions = z.output<typeof conditions>;
export type Statuses = z.output<typeof statuses>;
export type RequestTemplate = z.output<typeof request>;
export type AnswerRule = z.output<typeof answerRule>;
export type ReceiptRules = z.output<typeof receipts>;
export type IncomingRules = z.output<typeof incoming>;
export type Signature = z.output<typeof signature>;
