import { z } from 'zod';
import { httpCredentials } from '../common/http-credentials.ts';
import { baseUrl, timeout } from '../common/settings.ts';
import { clientTls } from '../common/tls.ts';
import type { RelayTraits } from '../core/ports/adapter-extras.ts';
import { maxBulkSize } from './extensions.ts';

export const serverLinkSettings = z.strictObject({
  url: baseUrl
    .optional()
    .describe('The API root of an outside MSGin5G Server. If left out, the gateway uses its built-in server.'),
  auth: httpCredentials.optional().describe('The credentials that the gateway presents to the outside server.'),
  tls: clientTls.optional().describe('TLS settings for the outside server and its token endpoint.'),
  http2: z.boolean().default(false).describe('Offers HTTP/2 to an outside server that has TLS.'),
  timeout: timeout.prefault('10s').describe('How long an outside server may take to answer a request.'),
  window: z
    .int()
    .min(1)
    .max(10_000)
    .default(128)
    .describe('The most uplinks and reports that each node has under way to an outside server at once.'),
  extensions: z
    .boolean()
    .default(true)
    .describe(
      'With false, the gateway uses only the standard APIs, and so neither registers devices nor asks for missing segments.',
    ),
  registration: z
    .strictObject({
      batchSize: z
        .int()
        .min(1)
        .max(maxBulkSize)
        .default(1000)
        .describe('The most devices in one request. The gateway halves the batch after a 413.'),
      batchWait: timeout
        .prefault('500ms')
        .describe('How long the gateway collects changes before sending a batch that is not full.'),
    })
    .prefault({})
    .describe('How the gateway registers its devices with an outside server.'),
});

/** The server discards duplicates, so a request whose outcome is unknown is simply sent again. */
export const outsideServerTraits = ({ window }: { window: number }): RelayTraits => ({
  window,
  partsInOrder: true,
  idempotent: true,
  relays: true,
});

export type ServerLinkSettings = z.output<typeof serverLinkSettings> & { url: string };
