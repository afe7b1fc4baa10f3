import { createPrivateKey, createPublicKey } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { z } from 'zod';
import { httpCredentials } from '../../../common/http-credentials.ts';
import { baseUrl, filePath, httpUrl, timeout } from '../../../common/settings.ts';
import { clientTls } from '../../../common/tls.ts';
import { describeError } from '../../../core/ports/log.ts';

/** Each API's name is the first segment of that API's paths. */
export const apiDescriptions = {
  'msgs-asregistration': 'Registration of an application server',
  'msgs-msgdelivery': 'Messages and delivery reports',
  'msgs-topiclistevent': 'Subscriptions to topics',
  'ss-gm': 'Group management',
  'ss-events': 'Events of groups',
  'ext-applications': "An application's inbox and outcomes",
};

export type ApiName = keyof typeof apiDescriptions;

const apiNames = Object.keys(apiDescriptions) as ApiName[];

const pemFile = (read: (pem: string) => unknown): typeof filePath =>
  filePath.superRefine((file, context) => {
    try {
      read(readFileSync(file, 'utf8'));
    } catch (error) {
      context.addIssue({ code: 'custom', message: `${file} cannot be used: ${describeError(error)}` });
    }
  });

export const capifSettings = z
  .strictObject({
    url: baseUrl.describe("The core function's API root."),
    auth: httpCredentials.optional().describe('The credentials that the server presents to the core function.'),
    tls: clientTls
      .optional()
      .describe(
        'TLS settings for the core function. If `cert` is left out, the server uses the certificates that CAPIF issues at the registration.',
      ),
    registrationSecret: z
      .string()
      .min(1)
      .describe("The registration secret (`regSec`) that CAPIF's operator gave you."),
    key: pemFile(createPrivateKey).describe(
      "The server's private key, in PEM. The server registers the matching public key.",
    ),
    signingRequest: pemFile(String)
      .optional()
      .describe(
        'A certificate signing request (CSR) for `key`, which the server registers in place of the public key.',
      ),
    tokenKey: pemFile(createPublicKey)
      .optional()
      .describe(
        "The public key or certificate that verifies CAPIF's access tokens. Give either `tokenKey` or `jwksUrl`.",
      ),
    jwksUrl: httpUrl
      .optional()
      .describe(
        "The URL of the keys that verify CAPIF's access tokens. While the URL is unreachable, the server keeps the last keys.",
      ),
    issuer: z.string().optional().describe('The `iss` that a token must have. By default, any.'),
    claim: z
      .string()
      .optional()
      .describe("The token's claim that holds the caller's `clientId`. By default, `client_id`, or else `sub`."),
    unscopedTokens: z
      .boolean()
      .default(false)
      .describe(
        "Lets a CAPIF token without a `3gpp#` scope open every API in `apis`. O-RAN's capifcore needs this setting.",
      ),
    apis: z
      .array(z.enum(apiNames))
      .default(apiNames)
      .describe('The APIs to publish. The server withdraws any other API. An empty list also ends the registration.'),
    checkEvery: timeout
      .prefault('5m')
      .describe("How often the server checks that CAPIF still has the APIs, and fetches CAPIF's keys."),
  })
  .refine(
    ({ tokenKey, jwksUrl }) => (tokenKey === undefined) !== (jwksUrl === undefined),
    'give either tokenKey or jwksUrl',
  );

export type CapifSettings = z.output<typeof capifSettings>;
