// The access tokens that CAPIF gives to API invokers (TS 29.538 11.2). The tokens are verified locally, without a call
// to CAPIF.

import { createPublicKey, type KeyObject } from 'node:crypto';
import { readFileSync } from 'node:fs';
import {
  createLocalJWKSet,
  decodeJwt,
  decodeProtectedHeader,
  errors,
  type JSONWebKeySet,
  type JWTPayload,
  jwtVerify,
  type JWTVerifyOptions,
} from 'jose';
import { boundedCache } from '../../../common/cache.ts';
import { HttpClient } from '../../../common/http-client.ts';
import { congestion, unauthorized } from '../../../common/problem.ts';
import type { DurableState } from '../../../core/ports/adapter.ts';
import { describeError } from '../../../core/ports/log.ts';
import type { CapifSettings } from './settings.ts';

const scopeStart = '3gpp#';
const refetchPauseMs = 5000;

/** Some issuers write the scopes as a list, and some name the claim `scp`. */
const scopesOf = ({ scope, scp }: JWTPayload): string[] =>
  [scope, scp]
    .flat()
    .flatMap((text) => (typeof text === 'string' ? text.split(' ') : []))
    .filter((one) => one.startsWith(scopeStart));

export const isScoped = (claims: JWTPayload): boolean => scopesOf(claims).length > 0;

/** Does not verify the token. */
export function hasCapifScope(token: string): boolean {
  try {
    return isScoped(decodeJwt(token));
  } catch {
    return false;
  }
}

/** A scope reads `3gpp#aefId:apiName,apiName;aefId:apiName`. */
export function opensApi(claims: JWTPayload, aefId: string, api: string): boolean {
  return scopesOf(claims)
    .flatMap((scope) => scope.slice(scopeStart.length).split(';'))
    .some(
      (part) =>
        part.slice(0, part.lastIndexOf(':')) === aefId &&
        part
          .slice(aefId.length + 1)
          .split(',')
          .includes(api),
    );
}

/** A token need not name its key, and then every key is tried. `no-key` may mean that CAPIF has a new key. */
async function verifyByAny(
  token: string,
  { keys }: JSONWebKeySet,
  options: JWTVerifyOptions,
): Promise<JWTPayload | 'no-key'> {
  const namesKey = decodeProtectedHeader(token).kid !== undefined;
  for (const key of keys) {
    try {
      return (await jwtVerify(token, createLocalJWKSet({ keys: [key] }), options)).payload;
    } catch (error) {
      const belongsToOther = !namesKey && error instanceof errors.JWSSignatureVerificationFailed;
      if (!belongsToOther && !(error instanceof errors.JWKSNoMatchingKey)) throw error;
    }
  }
  return 'no-key';
}

export class CapifTokens {
  private readonly settings: CapifSettings;
  private readonly state: DurableState;
  private readonly client: HttpClient;
  private readonly fixedKey: KeyObject | undefined;
  /** Caches verified tokens, so a withdrawn key may still work for a minute after CAPIF's keys are next fetched. */
  private readonly verified = boundedCache<JWTPayload>(1000, 60_000);
  private refetch: { at: number; done: Promise<unknown> } | undefined;

  constructor(settings: CapifSettings, state: DurableState) {
    this.settings = settings;
    this.state = state;
    this.client = new HttpClient({ timeoutMs: 5000, connections: 1, tls: settings.tls });
    this.fixedKey = settings.tokenKey === undefined ? undefined : createPublicKey(readFileSync(settings.tokenKey));
  }

  /** Fetches CAPIF's keys and stores them, so that every node has the keys even while CAPIF is unreachable. */
  async fetchKeys(): Promise<void> {
    const { jwksUrl: url } = this.settings;
    if (url === undefined) return;
    const keys = (await this.client.expect({ method: 'GET', url })).json() as JSONWebKeySet;
    // Throws unless the answer is a key set.
    createLocalJWKSet(keys);
    await this.state.put(url, keys);
  }

  /** Resolves to the token's claims, or throws a Problem. */
  async check(token: string): Promise<JWTPayload> {
    const known = this.verified.get(token);
    if (known && (known.exp ?? 0) * 1000 > Date.now()) return known;
    let claims = await this.verify(token);
    if (claims === 'no-key') {
      const isFetched = await this.fetchAgain();
      claims = await this.verify(token);
      if (claims === 'no-key' && !isFetched) throw congestion("CAPIF's keys cannot be fetched");
      if (claims === 'no-key') throw unauthorized('the token is not signed with a key of CAPIF');
    }
    this.verified.set(token, claims);
    return claims;
  }

  close(): Promise<void> {
    return this.client.close();
  }

  private async verify(token: string): Promise<JWTPayload | 'no-key'> {
    const { fixedKey, settings } = this;
    const stored = fixedKey ? undefined : await this.state.get<JSONWebKeySet>(settings.jwksUrl ?? '');
    const options = { issuer: settings.issuer, requiredClaims: ['exp'], clockTolerance: 5 };
    try {
      if (fixedKey) return (await jwtVerify(token, fixedKey, options)).payload;
      return await verifyByAny(token, stored ?? { keys: [] }, options);
    } catch (error) {
      throw unauthorized(`the token is not accepted: ${describeError(error)}`);
    }
  }

  /** Tokens with made-up key ids must not flood CAPIF. */
  private async fetchAgain(): Promise<boolean> {
    if (!this.refetch || performance.now() > this.refetch.at + refetchPauseMs)
      this.refetch = { at: performance.now(), done: this.fetchKeys() };
    return this.refetch.done.then(
      () => true,
      () => false,
    );
  }
}
