// Calls to the admin API. The token lives as long as the browser's tab.

import type { OperationName, OutputOf } from '../api/index.ts';

const tokenKey = 'msgin5g-admin-token';

export const session = {
  get token(): string | null {
    return sessionStorage.getItem(tokenKey);
  },
  signIn: (token: string): void => sessionStorage.setItem(tokenKey, token),
  signOut: (): void => sessionStorage.removeItem(tokenKey),
};

export class SignedOut extends Error {}

export async function api<Name extends OperationName>(
  method: 'GET' | 'POST' | 'DELETE',
  path: string,
  fields: Record<string, unknown> = {},
): Promise<OutputOf<Name>> {
  const given = Object.entries(fields).filter(([, value]) => value !== undefined && value !== '');
  const query = method === 'POST' ? '' : `?${new URLSearchParams(given as string[][]).toString()}`;
  if (!/^[\x21-\x7e]+$/.test(session.token ?? '')) throw new SignedOut();
  const response = await fetch(`api/v1${path}${query}`, {
    method,
    headers: { authorization: `Bearer ${session.token}`, 'content-type': 'application/json' },
    ...(method === 'POST' && { body: JSON.stringify(fields) }),
  }).catch(() => Promise.reject(new Error('The gateway does not answer.')));
  if (response.status === 401) throw new SignedOut();
  const body: unknown = await response.json();
  if (!response.ok) throw new Error((body as { detail: string }).detail);
  return body as OutputOf<Name>;
}
