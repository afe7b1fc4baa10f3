import { z } from 'zod';
import { bearerToken } from '../common/http-credentials.ts';
import { httpUrl } from '../common/settings.ts';
import { clientTls } from '../common/tls.ts';

export const jwtIssuer = z.strictObject({
  jwksUrl: httpUrl.describe("Where the issuer's public keys are."),
  issuer: z.string().describe('The `iss` that a token must have.'),
  audience: z.string().describe('The `aud` that a token must have.'),
  tls: clientTls.optional().describe('TLS towards `jwksUrl`.'),
});

export type JwtIssuer = z.output<typeof jwtIssuer>;

export const inboundAuth = z
  .strictObject({
    tokens: z.array(bearerToken).min(1).optional().describe('Fixed Bearer tokens; list two while changing over.'),
    jwt: jwtIssuer.optional().describe('OAuth2 access tokens in JWT form. A token needs an expiry.'),
    clientCertificate: z.boolean().default(false).describe('A certificate that `tls.clientCa` vouches for is enough.'),
  })
  .refine((auth) => auth.tokens ?? auth.jwt ?? auth.clientCertificate, 'give tokens, jwt or clientCertificate');

export type InboundAuth = z.output<typeof inboundAuth>;
