// The bodies of TS 29.538. Unknown fields are dropped, so that a server of a later 3GPP release still works.

import { z } from 'zod';
import { httpUrl, identifier, networkOptions, tags } from '../common/settings.ts';
import { priorities } from '../core/model/message.ts';
import { maxSegments } from '../core/intake/reassembly.ts';
import { payloadEncodings } from '../core/model/payload.ts';
import { decodedLimits, problemOfData } from '../core/model/reading.ts';

export const address = z.object({ addrType: identifier.max(32), addr: identifier }).meta({ id: 'Address' });

export const dateTime = z.iso.datetime({
  offset: true,
  error: 'expected a date and time such as 2030-01-31T12:00:00Z',
});

const segmentNumber = z.int().min(0).max(maxSegments);

const segParams = z.object({
  segId: identifier.optional(),
  totalSegCount: segmentNumber.optional(),
  segNumb: segmentNumber.optional(),
  lastSegFlag: z.boolean().optional(),
});

/** The standard allows further values, so an unknown priority is treated as absent. */
const priority = z.string().transform((text) => priorities.find((known) => known === text));

/**
 * The body of an L3G or N3G delivery. The standard's bodies lack the fields from `priority` on, which the built-in server sends.
 */
export const messageDelivery = z.object({
  oriAddr: address,
  destAddr: address,
  msgId: identifier,
  appId: identifier.optional(),
  delivStReqInd: z.boolean().optional(),
  payload: z.string().optional(),
  segInd: z.boolean().optional(),
  segParams: segParams.optional(),
  priority: priority.optional(),
  stoAndFwInd: z.boolean().optional(),
  stoAndFwParams: z.object({ exprTime: dateTime.optional() }).optional(),
  exprTime: dateTime.optional().catch(undefined).describe('The expiry of a message without store and forward.'),
  latency: z.int().optional().catch(undefined).describe("An application's latency requirement, in milliseconds."),
  network: networkOptions.optional(),
});

export type MessageDelivery = z.output<typeof messageDelivery>;

/** The Release 19 fields that name the group or topic that a copy came from. Only a server may set these fields. */
export const copyFields = {
  grpSrvId: identifier.optional().catch(undefined).describe('The group that this copy came through.'),
  msgTopic: identifier.optional().catch(undefined).describe('The topic that this copy came through.'),
};

/** The extra fields of an uplink. The other schemas drop these fields, so that a sender cannot set them. */
export const readingFields = {
  receivedAt: dateTime.optional().describe('When the gateway first stored the uplink, however often it was retried.'),
  adapter: identifier.optional().describe('The name of the adapter on which the uplink came in.'),
  encoding: z.enum(payloadEncodings).optional().describe("The encoding of the device's bytes in `payload`."),
  tags: tags.optional().describe("The device's tags."),
  data: z
    .unknown()
    .refine((data) => data === undefined || problemOfData(data) === undefined, 'is too large, or nested too deeply')
    .optional()
    .describe("The result of the device's decoder."),
  decodeError: z
    .string()
    .max(decodedLimits.errorLength)
    .optional()
    .describe("Why the device's decoder gave no `data`."),
};

/** An uplink from another gateway that has `trustUplinkFields`. */
export const describedDelivery = messageDelivery.required({ stoAndFwInd: true }).extend(readingFields);

export type ReadingFields = Pick<z.output<typeof describedDelivery>, keyof typeof readingFields>;

export const gatewayDelivery = messageDelivery.extend(copyFields);

export const broadcastDelivery = messageDelivery.partial({ destAddr: true });

/** `ASMessageDelivery` and `UEMessageDelivery`. */
export const serverDelivery = messageDelivery.required({ stoAndFwInd: true });

export const deliveryStatusReport = z.object({
  oriAddr: address,
  destAddr: address,
  msgId: identifier,
  delivSt: z.enum(['REPT_DELY_SUCCESS', 'REPT_DELY_FAILED']),
  failureCause: z.string().optional(),
  /** An extension: the standard's report on a broadcast does not name the area. */
  bcAreaId: identifier.optional().catch(undefined),
  /** Also extensions: a report from the server itself names the group or topic of the original message. */
  grpSrvId: identifier.optional().catch(undefined),
  msgTopic: identifier.optional().catch(undefined),
  incoming: z
    .boolean()
    .optional()
    .catch(undefined)
    .describe('The report is about a message for you, which was lost because some segments never arrived.'),
});

export type DeliveryStatusReport = z.output<typeof deliveryStatusReport>;

export const messageDeliveryAck = z.object({
  oriAddr: address,
  msgId: identifier,
  status: z.enum(['DELY_FAILED', 'DELY_STORED']).optional(),
  failureCause: z.string().optional(),
});

export type MessageDeliveryAck = z.output<typeof messageDeliveryAck>;

const profileText = z.string().max(256);

/** `appSenarios` is the standard's spelling. */
const asProfile = z.object({
  appName: profileText.optional(),
  appProviders: z.array(profileText).max(16).optional(),
  appSenarios: z.array(profileText).max(16).optional(),
  appCategory: profileText.optional(),
  asStatus: profileText.optional(),
});

export type AsProfile = z.output<typeof asProfile>;

/** An `appId` or `asProf` that cannot be read becomes null, and does not fail the registration. */
export const asRegistration = z.object({
  asSvcId: identifier,
  targetUri: httpUrl.max(2000).optional(),
  appId: identifier.nullish().catch(null),
  asProf: asProfile.nullish().catch(null),
});

export const asRegistrationAck = z.object({
  asSvcId: identifier,
  result: z.object({ status: z.int(), title: z.string(), detail: z.string().optional() }),
});

export const topicUnsubscription = z.object({ oriAddr: address, msgTopics: z.array(identifier).min(1).max(100) });

export const topicSubscription = topicUnsubscription.extend({
  exprTime: dateTime.refine((time) => Date.parse(time) > Date.now(), 'is in the past').optional(),
});

export const topicSubscriptionAck = z.object({ subStat: z.literal('SUBSCRIBED'), exprTime: dateTime.optional() });

export const paths = {
  deliverTo: (role: 'L3G' | 'N3G' | 'BMG'): string => `/msgg-${role === 'BMG' ? 'bg' : role.toLowerCase()}delivery/v1`,
  delivery: '/msgs-msgdelivery/v1',
  asRegistration: '/msgs-asregistration/v1',
  topics: '/msgs-topiclistevent/v1',
};
