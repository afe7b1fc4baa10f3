// A device's route: how the device's credentials are stored, and the alias by which a login finds the route.

import { z } from 'zod';
import { identifier } from '../../src/common/settings.ts';
import { type Route, RouteProblem } from '../../src/core/ports/adapter.ts';
import { storedSecret, storedToken } from './secrets.ts';
import type { MqttSettings } from './settings.ts';

export const routeOptions = z.strictObject({
  username: identifier
    .optional()
    .describe("The device's user name, with the route's `secret` as the password. By default, the address."),
  clientId: identifier.optional().describe("The device's client id, with `fleetAccount`. By default, the address."),
});

export const usernameAlias = (username: string): string => `user ${username}`;
export const clientIdAlias = (clientId: string): string => `client ${clientId}`;

/** The options have already been validated by `routeOptions`. */
export const optionsOf = ({ options }: Route): z.output<typeof routeOptions> => options ?? {};

function aliasOf(route: Route, { broker, login, fleetAccount }: MqttSettings): string | undefined {
  const { username, clientId } = optionsOf(route);
  const problem = (cause: string): RouteProblem => new RouteProblem('options', cause);
  if (username === undefined && clientId === undefined) return undefined;
  if (broker !== undefined) throw problem('an outside broker checks its own logins');
  if (clientId !== undefined) {
    if (!fleetAccount) throw problem('clientId names a device only with fleetAccount');
    if (username !== undefined || route.secret !== undefined)
      throw problem('clientId is for a device on fleetAccount, which has no user name or secret of its own');
    return clientIdAlias(clientId);
  }
  if (login === 'token') throw problem('with login: token, the secret is the user name');
  if (username === fleetAccount?.username) throw problem('username is that of fleetAccount');
  return username && usernameAlias(username);
}

export function checkRoute(route: Route, settings: MqttSettings): Route {
  const alias = aliasOf(route, settings);
  const named = alias === undefined ? route : { ...route, alias };
  if (route.secret === undefined) return named;
  if (settings.login === 'password') return { ...named, secret: storedSecret(route.address, route.secret) };
  if (/^sha256:[0-9a-f]{64}$/.test(route.secret))
    throw new RouteProblem('secret', "this is a password's hash; give the token, or token-sha256: and its SHA-256");
  const secret = storedToken(route.secret);
  return { ...route, secret, alias: secret };
}

export function secretNeeded(route: Route, { broker, serverTls, fleetAccount }: MqttSettings): string | undefined {
  if (optionsOf(route).username !== undefined) return 'a user name needs a secret as its password';
  return broker === undefined && serverTls?.clientCa === undefined && !fleetAccount
    ? 'a device on the embedded broker needs a secret, unless serverTls.clientCa or fleetAccount logs it in'
    : undefined;
}

/** Describes for the operator how the device logs in. */
export function describeLogin(route: Route, { login, fleetAccount }: MqttSettings): string {
  const { username = route.address, clientId = route.address } = optionsOf(route);
  if (route.secret === undefined)
    return fleetAccount ? `the fleet account, with client id ${clientId}` : 'a certificate';
  if (route.secret.startsWith('token-') !== (login === 'token'))
    return `none: the secret was stored before login became ${login}; give it again`;
  return login === 'token' ? 'its token as the user name' : `user name ${username}, and its password`;
}
