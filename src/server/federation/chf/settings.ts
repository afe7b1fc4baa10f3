import { z } from 'zod';
import { httpCredentials } from '../../../common/http-credentials.ts';
import { baseUrl, identifier, tagName, timeout } from '../../../common/settings.ts';
import { clientTls } from '../../../common/tls.ts';

const ratingGroup = z.int().min(0).max(0xffff_ffff);

/** The forms of `Supi` in TS 29.571. */
const supiForm = /^(imsi-\d{5,15}|(nai|gci|gli)-.+)$/;

export const chfSettings = z.strictObject({
  url: baseUrl.describe("The CHF's API root, without `/nchf-convergedcharging`."),
  auth: httpCredentials.optional().describe('The credentials that the gateway presents to the CHF.'),
  tls: clientTls.optional().describe('TLS settings for the CHF.'),
  http2: z.boolean().default(true).describe('Uses HTTP/2, as a 5G core does, even without TLS.'),
  timeout: timeout.prefault('10s').describe('How long the CHF has to answer.'),
  window: z.int().min(1).max(256).default(32).describe('The most records that are being sent at once.'),
  ratingGroups: z
    .strictObject({
      message: ratingGroup.default(1).describe('The rating group for the plan `message`.'),
      volume: ratingGroup.default(2).describe('The rating group for the plan `volume`.'),
      flat: ratingGroup.default(3).describe('The rating group for the plan `flat`.'),
    })
    .prefault({})
    .describe("The CHF's rating group for each plan."),
  subscribers: z
    .array(
      z.strictObject({
        ids: z.array(identifier).min(1).max(1000).describe("The payers' ids; `*` matches any text."),
        supi: z
          .string()
          .max(256)
          .regex(supiForm, 'expected a SUPI such as imsi-001010000000001 or nai-shop@example.net')
          .describe('The subscriber whom the CHF charges for these payers, such as `imsi-001010000000001`.'),
      }),
    )
    .max(1000)
    .default([])
    .describe(
      'Maps payers to subscribers at the CHF. The first matching entry applies. By default, the subscriber is `nai-` and the id.',
    ),
  imsiTag: tagName
    .optional()
    .describe(
      "The name of the tag that holds a device's IMSI. For a device with an IMSI, the tag overrides `subscribers`.",
    ),
  since: z.iso
    .datetime({ offset: true, error: 'expected a date and time such as 2030-01-31T00:00:00Z' })
    .optional()
    .describe('Records from before this time are not sent. By default, every stored record is sent.'),
});

export type ChfSettings = z.output<typeof chfSettings>;
