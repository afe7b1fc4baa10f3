// How an HTTP client authenticates: with a fixed token, Basic, or OAuth2 client credentials.

import { z } from 'zod';
import { httpUrl } from './settings.ts';

export const bearerToken = z.string().regex(/^[\x21-\x7e]+$/, 'a token is printable ASCII without spaces');

export const httpCredentials = z
  .strictObject({
    token: bearerToken.optional().describe('A fixed Bearer token. Give exactly one of `token`, `basic` and `oauth2`.'),
    basic: z
      .strictObject({ user: z.string().describe('The user name.'), password: z.string().describe('The password.') })
      .optional()
      .describe('HTTP Basic authentication.'),
    oauth2: z
      .strictObject({
        tokenUrl: httpUrl.describe('The URL of the token endpoint.'),
        clientId: z.string().describe("The gateway's client id."),
        clientSecret: z.string().describe("The gateway's client secret."),
        scope: z.string().optional().describe('The scope to request. By default, none.'),
        sendAs: z
          .enum(['header', 'body'])
          .default('header')
          .describe('Whether the token request carries the client id and secret in a Basic header or in the body.'),
        parameters: z
          .record(z.string(), z.string())
          .default({})
          .describe('More form fields for the token request, such as `audience`.'),
      })
      .optional()
      .describe(
        'The OAuth2 client credentials grant. The gateway caches the token, and fetches a new token once after a 401.',
      ),
  })
  .refine((auth) => Object.values(auth).filter(Boolean).length === 1, 'give one of token, basic and oauth2');

export type HttpCredentials = z.output<typeof httpCredentials>;

type OAuth2 = NonNullable<HttpCredentials['oauth2']>;

export type PostForm = (
  url: string,
  form: string,
  authorization?: string,
) => Promise<{ status: number; json(): unknown }>;

export interface Authorizer {
  header(): string | Promise<string>;
  /** Discards a header that was answered with 401. Returns true if a new header can be obtained. */
  refused(header: string): boolean;
}

/** A lifetime such as 0 counts as not given, since the token is fetched again after a 401 anyway. */
const tokenAnswer = z.object({
  access_token: bearerToken,
  expires_in: z.coerce.number().positive().optional().catch(undefined),
});

function basic(user: string, password: string): string {
  return `Basic ${Buffer.from(`${user}:${password}`).toString('base64')}`;
}

function oauth2Authorizer(settings: OAuth2, post: PostForm): Authorizer {
  const { tokenUrl, clientId, clientSecret, scope, sendAs, parameters } = settings;
  let cached: { header: string; renewAt: number } | undefined;
  let fetching: Promise<string> | undefined;

  async function fetchToken(): Promise<string> {
    const form = new URLSearchParams({ grant_type: 'client_credentials', ...parameters, ...(scope && { scope }) });
    if (sendAs === 'body') {
      form.set('client_id', clientId);
      form.set('client_secret', clientSecret);
    }
    const authorization =
      sendAs === 'header' ? basic(encodeURIComponent(clientId), encodeURIComponent(clientSecret)) : undefined;
    const response = await post(tokenUrl, form.toString(), authorization);
    const answer = tokenAnswer.safeParse(response.json());
    // RFC 6749 says 200, but O-RAN's CAPIF core function answers 201.
    if (response.status >= 300 || !answer.success) {
      throw new Error(`${tokenUrl} answered ${response.status} and gave no token; check clientId and clientSecret`);
    }
    const { access_token: token, expires_in: seconds = 3600 } = answer.data;
    cached = { header: `Bearer ${token}`, renewAt: performance.now() + seconds * 900 };
    return cached.header;
  }

  return {
    header() {
      if (cached && performance.now() < cached.renewAt) return cached.header;
      return (fetching ??= fetchToken().finally(() => (fetching = undefined)));
    },
    refused(header) {
      if (cached?.header === header) cached = undefined;
      return true;
    },
  };
}

export function createAuthorizer(credentials: HttpCredentials, post: PostForm): Authorizer {
  if (credentials.oauth2) return oauth2Authorizer(credentials.oauth2, post);
  const header = credentials.basic
    ? basic(credentials.basic.user, credentials.basic.password)
    : `Bearer ${credentials.token}`;
  return { header: () => header, refused: () => false };
}
