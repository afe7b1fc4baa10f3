// The gateway as an LwM2M 1.0 and 1.1 server. A route's address is the endpoint name, and its secret the DTLS key.

import { type AdapterType, type Route, RouteProblem } from '../../src/core/adapter.ts';
import { Lwm2mAdapter } from './adapter.ts';
import { probe } from './probe.ts';
import { routeOptions, type Settings, settings } from './settings.ts';

/** A Uri-Query option holds 255 octets, of which `ep=` takes three. */
const longestName = 252;

/** DTLS needs the key itself, so it cannot be stored as a hash. */
function checkRoute(route: Route): Route {
  if (Buffer.byteLength(route.address) > longestName)
    throw new RouteProblem('address', `an endpoint name has at most ${longestName} octets`);
  if (route.secret === undefined) return route;
  if (!/^([0-9a-f]{2}){8,64}$/i.test(route.secret))
    throw new RouteProblem('secret', 'expected a key of 8 to 64 octets in hex; `openssl rand -hex 16` makes one');
  return { ...route, secret: route.secret.toLowerCase() };
}

const lwm2m: AdapterType<Settings> = {
  type: 'lwm2m',
  role: 'N3G',
  settings,
  routeOptions,
  checkRoute,
  secretNeeded: (_, { listen }) => (listen ? undefined : 'the adapter listens for DTLS only, so a device needs a key'),
  create: (_, given) => new Lwm2mAdapter(given),
  probe,
};

export default lwm2m;
