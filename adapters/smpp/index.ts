// SMS through an SMSC, over SMPP 3.4 (TS 23.554 8.7.1.2 and 8.7.1.4).

import { type AdapterType, RouteProblem } from '../../src/core/adapter.ts';
import { SmppAdapter } from './adapter.ts';
import { readAddress } from './numbers.ts';
import { probe } from './probe.ts';
import { routeOptions, type SmppSettings, smppSettings } from './settings.ts';

const smpp: AdapterType<SmppSettings> = {
  type: 'smpp',
  role: 'L3G',
  settings: smppSettings,
  routeOptions,
  checkRoute(route, { country }) {
    if (route.secret !== undefined) throw new RouteProblem('secret', 'an SMS route has no secret');
    const address = readAddress(route.address, country);
    if (address !== undefined) return { ...route, address };
    const national = country === undefined ? 'or set country for national numbers' : `or as in ${country}`;
    throw new RouteProblem(
      'address',
      `${route.address} is not a phone number, a short code or a name; write it as +15550100001, ${national}`,
    );
  },
  create: (_name, settings) => new SmppAdapter(settings),
  probe,
};

export default smpp;
