import { z } from 'zod';
import { httpCredentials } from '../../../common/http-credentials.ts';
import { baseUrl, timeout } from '../../../common/settings.ts';
import { clientTls } from '../../../common/tls.ts';

const ratingGroup = z.int().min(0).max(0xffff_ffff);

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
  since: z.iso
    .datetime({ offset: true, error: 'expected a date and time such as 2030-01-31T00:00:00Z' })
    .optional()
    .describe('Records from before this time are not sent. By default, every stored record is sent.'),
});

export type ChfSettings = z.output<typeof chfSettings>;
