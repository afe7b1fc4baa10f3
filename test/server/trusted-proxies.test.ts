// Callers behind a balancer, which all come from the balancer's address.

import type { IncomingMessage } from 'node:http';
import { expect, test } from 'vitest';
import { callerAddressBehind } from '../../src/common/trusted-proxies.ts';
import { checkSettings } from '../support/gateway.ts';
import { logins, sendsms } from './accounts-rig.ts';
import { startWays } from './ways-rig.ts';

test.each([
  ['10.0.0.1', '192.0.2.1', '192.0.2.1'],
  ['::ffff:10.0.0.1', '192.0.2.1', '192.0.2.1'],
  ['10.0.0.1', '198.51.100.9, 192.0.2.1, 10.0.0.2', '192.0.2.1'],
  ['10.0.0.1', '192.0.2.1:50123', '192.0.2.1'],
  ['10.0.0.1', '[2001:db8::1]:50123', '2001:db8::1'],
  ['10.0.0.1', 'unknown', '10.0.0.1'],
  ['10.0.0.1', undefined, '10.0.0.1'],
  ['192.0.2.7', '192.0.2.1', '192.0.2.7'],
  [undefined, undefined, undefined],
])('a request from %s that is forwarded for %s comes from %s', (remoteAddress, header, caller) => {
  const request = { socket: { remoteAddress }, connection: {}, headers: { 'x-forwarded-for': header } };
  expect(callerAddressBehind(['10.0.0.0/8'])(request as unknown as IncomingMessage)).toBe(caller);
});

test('21 wrong sendsms passwords bar only the caller that sent them', async () => {
  const { gateway } = await startWays([logins('shop'), { id: 'bank', ...logins('bank') }]);
  const from = (caller: string, password: string) =>
    sendsms(gateway, 'shop', password, {}, { 'x-forwarded-for': caller });
  // Without the setting the header counts for nothing, so a caller cannot escape by forging it.
  for (let guess = 0; guess < 21; guess++) await from(`192.0.2.${guess}`, 'wrong');
  expect(await from('198.51.100.1', 'secret')).toBe(403);
  expect(await sendsms(gateway, 'bank'), 'another login from the same address').toBe(202);

  await gateway.reload({ http: { trustedProxies: ['127.0.0.1'] } });
  for (let guess = 0; guess < 21; guess++) await from(`192.0.2.${guess}, 203.0.113.5`, 'wrong');
  expect([await from('198.51.100.1', 'secret'), await from('203.0.113.5', 'secret')]).toEqual([202, 403]);
  await sendsms(gateway, 'nobody', 'x', {}, { 'x-forwarded-for': '203.0.113.6' });
  await gateway.logs.next(({ peer }) => peer === '203.0.113.6');
});

test.each([
  ['balancer.example.net', 'expected an IP address'],
  ['0.0.0.0/0', 'would let any caller choose its own'],
])('%s is refused as a trusted proxy', async (range, cause) => {
  await expect(checkSettings({ http: { trustedProxies: [range] } })).rejects.toThrow(cause);
});
