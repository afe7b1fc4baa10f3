// Settings for the configuration server, which supplies the id of a device that has no id in the configuration file or
// in an import (TS 23.554 8.1.3).

import { z } from 'zod';
import { httpCredentials } from '../common/http-credentials.ts';
import { hasNoCredentials, identifier } from '../common/settings.ts';
import { clientTls } from '../common/tls.ts';
import { defaultServiceId } from '../protocols/msgin5g-1/frames.ts';

export const configurationServerSettings = z
  .strictObject({
    url: z
      .url({
        protocol: /^(https?|coaps?)$/,
        error: 'expected a URL that starts with http://, https://, coap:// or coaps://',
      })
      .refine(hasNoCredentials, 'must not hold a user name or password')
      .transform((text) => text.replace(/\/+$/, ''))
      .optional()
      .describe(
        "The URL of a SEAL server (CoAP), or of this product's built-in server (HTTP). By default, this gateway's MSGin5G Server.",
      ),
    auth: httpCredentials
      .optional()
      .describe('The credentials for an HTTP server. If `url` is left out, the default is `server.auth`.'),
    tls: clientTls
      .optional()
      .describe('TLS settings for an HTTPS server. If `url` is left out, the default is `server.tls`.'),
    identity: identifier.optional().describe('The PSK identity for a `coaps://` server. By default, `gateway.id`.'),
    key: z
      .string()
      .regex(/^([\da-f]{2}){1,64}$/i, 'expected 1 to 64 octets in hex')
      .optional()
      .describe('The pre-shared key for a `coaps://` server, in hex.'),
    serviceId: identifier.default(defaultServiceId).describe('The VAL service for which the gateway asks for ids.'),
    ueId: identifier
      .refine((text) => text.includes('{address}'), 'must hold {address}')
      .default('{gateway}/{adapter}/{address}')
      .describe(
        "The template for a device's UE ID, filled in from `gateway.id` and the first route. If the UE ID changes, the device gets a new id.",
      ),
  })
  .refine(
    ({ url, key }) => (key !== undefined) === Boolean(url?.startsWith('coaps:')),
    'a coaps:// url and a key go together',
  );

export type ConfigurationServerSettings = z.output<typeof configurationServerSettings>;
