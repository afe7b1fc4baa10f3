// The settings that every adapter on a NEF has.

import { z } from 'zod';
import { httpCredentials } from '../../common/http-credentials.ts';
import { baseUrl, identifier, size, timeout } from '../../common/settings.ts';
import { clientTls } from '../../common/tls.ts';

/** The part of the URL between `url` and the SCS/AS identifier. */
export const apiPath = z
  .string()
  .regex(/^\/[\w.~!$&'()*+,;=:@%/-]*$/, 'expected a path that starts with /, such as /3gpp-nidd/v1')
  .transform((path) => path.replace(/\/+$/, ''));

export const supportedFeatures = z.string().regex(/^[0-9a-fA-F]+$/, 'expected a bit mask in hexadecimal, such as 8');

export const splitAt = size
  .optional()
  .describe(
    'Splits a longer payload into pieces of this size. The pieces have no header, so the device must know how to join them.',
  );

export const nefShape = {
  url: baseUrl
    .refine((url) => !/[?#]/.test(url), 'must not have a query or a fragment')
    .describe('The API root of the NEF or SCEF.'),
  scsAsId: identifier
    .refine((id) => !/^\.\.?$/.test(id), 'must not be . or ..')
    .describe('The SCS/AS identifier that the mobile operator gave this gateway.'),
  auth: httpCredentials
    .optional()
    .describe('The credentials that the gateway presents to the NEF. For mutual TLS, see `tls`.'),
  tls: clientTls
    .optional()
    .describe('TLS settings: the authorities to trust, and a client certificate for mutual TLS.'),
  window: z.int().min(1).max(1000).default(32).describe('The most requests that each node has open at once.'),
  timeout: timeout.prefault('30s').describe('How long the NEF may take to answer a request.'),
  checkEvery: timeout
    .prefault('30s')
    .describe(
      'How often the gateway checks the link. Also the longest wait between two checks while the link is down.',
    ),
  recallAfter: timeout
    .optional()
    .describe(
      "How long a message may wait in the network before the gateway recalls it for the device's next route. By default, never.",
    ),
  splitAt,
};

export type NefSettings = z.output<z.ZodObject<typeof nefShape>>;
