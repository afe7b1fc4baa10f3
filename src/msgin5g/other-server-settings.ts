// The settings of the outside servers beside the server at `server.url` (TS 23.554 11.3).

import { z } from 'zod';
import { bearerToken, httpCredentials } from '../common/http-credentials.ts';
import { baseUrl, identifier } from '../common/settings.ts';
import { clientTls } from '../common/tls.ts';
import type { InboundAuth } from './inbound-auth-settings.ts';

const otherServer = z.strictObject({
  id: identifier.describe(
    "A name of your choice for this server. The server's queue and a device's `server` use this name.",
  ),
  url: baseUrl.describe("This server's API root."),
  devices: z
    .array(identifier)
    .max(1000)
    .default([])
    .describe('The ids of the devices whose home is this server. `*` matches any text.'),
  token: bearerToken
    .optional()
    .describe('The Bearer token that this server presents to the gateway. Give `token` or `clientId`.'),
  clientId: identifier
    .optional()
    .describe("The `sub` in this server's access tokens, or the common name in its client certificate."),
  auth: httpCredentials
    .optional()
    .describe('The credentials that the gateway presents to this server. `server.auth` does not apply.'),
  tls: clientTls
    .optional()
    .describe('TLS settings for this server and its token endpoint. `server.tls` does not apply.'),
});

export const otherServers = z
  .array(otherServer)
  .max(16)
  .default([])
  .describe(
    'Up to 16 more outside servers, in addition to `server.url`. Each server is the home of some of the devices.',
  );

export type OtherServer = z.output<typeof otherServer>;

/** A report goes back to the server that sent the message, so each server must have a credential of its own. */
export function checkOtherServers(
  { url, others }: { url?: string; others: OtherServer[] },
  auth: InboundAuth | undefined,
  addError: (path: (string | number)[], message: string) => void,
): void {
  if (url === undefined && others.length > 0)
    addError([], 'needs server.url; the built-in server reaches other servers as its peers');
  for (const [index, other] of others.entries()) {
    for (const key of ['id', 'url', 'token', 'clientId'] as const)
      if (other[key] !== undefined && others.slice(0, index).some((earlier) => earlier[key] === other[key]))
        addError([index, key], `an earlier entry has the same ${key}`);
    if (other.url === url) addError([index, 'url'], 'is the same as server.url');
    if (other.token === undefined && other.clientId === undefined)
      addError([index, 'token'], 'is missing; the gateway tells the servers apart by a token or a clientId');
    if (other.token !== undefined && auth?.tokens?.includes(other.token))
      addError([index, 'token'], 'is also in http.auth.tokens, which are for the server at server.url');
    if (other.clientId !== undefined && !auth?.jwt && !auth?.clientCertificate)
      addError([index, 'clientId'], 'needs http.auth.jwt or http.auth.clientCertificate');
  }
}
