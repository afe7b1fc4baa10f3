import { z } from 'zod';
import { bearerToken } from '../common/http-credentials.ts';
import { httpUrl } from '../common/settings.ts';
import { clientTls } from '../common/tls.ts';

export const jwtIssuer = z.strictObject({
  jwksUrl: httpUrl.describe("The URL of the issuer's public keys."),
  issuer: z.string().describe('The `iss` that a token must have.'),
  audience: z.string().describe('The `aud` that a token must have.'),
  tls: clientTls.optional().describe('TLS settings for `jwksUrl`.'),
});

export type JwtIssuer = z.output<typeof jwtIssuer>;

export const inboundAuth = z
  .strictObject({
    tokens: z
      .array(bearerToken)
      .min(1)
      .optional()
      .describe('Fixed Bearer tokens. To rotate a token, list the old and the new token.'),
    jwt: jwtIssuer.optional().describe('Accepts OAuth2 access tokens (JWTs). A token must have an expiry.'),
    clientCertificate: z
      .boolean()
      .default(false)
      .describe('Accepts a caller whose client certificate chains to `http.tls.clientCa`.'),
  })
  .refine((auth) => auth.tokens ?? auth.jwt ?? auth.clientCertificate, 'give tokens, jwt or clientCertificate');

export type InboundAuth = z.output<typeof inboundAuth>;
