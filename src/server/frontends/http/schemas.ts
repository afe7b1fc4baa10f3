// The routes that an application has beside those of TS 29.538.

import { z } from 'zod';
import { identifier, idInPath, networkOptions, wholeText } from '../../../common/settings.ts';
import { finalStates, openStates, priorities } from '../../../core/model/message.ts';
import { address, dateTime, serverDelivery } from '../../../msgin5g/schemas.ts';

export const applicationsRoot = '/ext-applications/v1';

const deliverAt = dateTime.optional().describe('The message waits until this time. Its time to live counts from then.');

/** `deliver-as-message`, with the extra field that an application may set. */
export const applicationDelivery = serverDelivery.extend({ deliverAt });

export const plainMessage = z.strictObject({
  to: identifier.describe("A device's id, or a phone number in any spelling."),
  text: wholeText.optional().describe('Give either `text` or `bytes`.'),
  bytes: z.base64('expected base64').optional(),
  msgId: idInPath.optional().describe('Makes the call idempotent. By default, a new UUID.'),
  from: identifier.optional().describe("The SMS sender: one of the application's `senders`."),
  priority: z.enum(priorities).optional(),
  deliverAt,
  expiresAt: dateTime.optional().describe('The message is not sent after this time.'),
  network: networkOptions.optional(),
});

export const plainAnswer = z.object({
  msgId: z.string(),
  failureCause: z.string().optional().describe('Present if the message has already failed.'),
});

export const cancelRequest = z.object({ msgId: identifier });

export const cancellation = z.object({
  cancelled: z.int().describe('The recipients whose message this call has cancelled.'),
  recalling: z.int().describe('The network has been asked to recall these messages. The reports give the results.'),
  withNetwork: z.int().describe('The network has these messages, and may still deliver them.'),
});

export const lookUpRequest = z.object({
  msgId: identifier,
  after: z
    .string()
    .regex(/^[\w-]{1,64}$/)
    .optional()
    .describe('The `next` of the page before.'),
});

export const outcomes = z.object({
  outcomes: z.array(
    z.object({
      recipient: address,
      state: z.enum([...openStates, ...finalStates]),
      failureCause: z.string().optional(),
      deliverAt: dateTime.optional().describe('Present while the message waits for its delivery time.'),
    }),
  ),
  next: z.string().optional().describe('Present if there may be more outcomes. Pass this value as `after`.'),
});

export const maxUsageDays = 92;

const day = z.iso.date('expected a date such as 2030-01-31');

export const usageRequest = z.object({
  from: day
    .optional()
    .describe(`The first day (UTC); by default, \`to\`. A request covers at most ${maxUsageDays} days.`),
  to: day.optional().describe('The last day; by default, today.'),
});

export const ownUsage = z.object({
  rate: z.number().optional().describe("The application's limit of messages a second."),
  dailyQuota: z.int().optional(),
  quotaUsed: z.int().optional().describe("With a `dailyQuota`: today's accepted messages that count towards it."),
  usage: z
    .array(z.object({ day, adapter: z.string(), messages: z.int(), parts: z.int(), bytes: z.int() }))
    .describe('The messages that were sent and have ended, by day and adapter, as the operator counts them.'),
});

export const inboxRequest = z.object({
  wait: z.coerce.number().min(0).max(60).default(0).describe('Seconds to wait for a first item.'),
  limit: z.coerce.number().int().min(1).max(1000).default(100).describe('The most items in the answer.'),
  lease: z.coerce
    .number()
    .positive()
    .max(600)
    .optional()
    .describe("Seconds after which an item that is not acknowledged comes again; by default, the server's `timeout`."),
});

export const acknowledgement = z.object({
  receipts: z.array(z.string().regex(/^\d{1,15}\.[\w-]{6}$/, 'is not a receipt from the inbox')).max(1000),
});
