// The shared context of the background tasks that talk to other servers, and the callback URLs and secrets for those
// servers.

import { randomBytes } from 'node:crypto';
import { tokenDigest } from '../../common/bearer.ts';
import type { HttpResponse } from '../../common/http-client.ts';
import { durableState } from '../../core/ports/durable-state.ts';
import type { Gateway } from '../../core/runtime/gateway.ts';
import type { Log } from '../../core/ports/log.ts';
import type { Records } from '../../core/ports/store.ts';
import type { TransportContext } from '../transports.ts';

export interface FederationContext extends TransportContext {
  gateway: Gateway;
  publicUrl: string;
  log: Log;
}

export const notificationRoot = '/ext-notifications/v1';

/** The id of a new resource. Only the last segment of its Location is used, so that credentials go to no other host. */
export function createdId({ headers: { location } }: HttpResponse): string | undefined {
  return typeof location === 'string' ? location.split(/[?#]/)[0]?.split('/').findLast(Boolean) : undefined;
}

/** The body of an answer that should be a list. Servers also spell an empty list as `null`, or answer 204. */
export function listIn(response: HttpResponse): unknown {
  const body = response.json();
  return response.status === 204 || body === null ? [] : body;
}

/** The secret is generated at first use, and is then the same on every node and after every restart. */
export async function persistentSecret(store: Records, name: string): Promise<string> {
  const secrets = durableState(store, 'server secrets');
  const known = await secrets.get<string>(name);
  if (known !== undefined) return known;
  await secrets.swap(name, undefined, randomBytes(24).toString('base64url'));
  return String(await secrets.get<string>(name));
}

export async function matchesPersistentSecret(store: Records, name: string, given = ''): Promise<boolean> {
  return tokenDigest(await persistentSecret(store, name)) === tokenDigest(given);
}
