// What every SMS account has, whichever protocol carries its messages: settings, traits and the rules for routes.

import { z } from 'zod';
import { type AdapterType, type Route, RouteProblem, type Traits, type Uplink } from '../../core/ports/adapter.ts';
import { addressRules, readingsOf, readSender } from '../smpp/numbers.ts';
import { sender, type SendOptions, sendOptions } from './options.ts';
import { checkPhoneAddress, phoneSettings, readingSeparator } from './phones.ts';

/** Fields to spread into an adapter's settings. */
export const smsSettings = {
  sender: z
    .union([sender, z.array(sender).min(1).max(1000)])
    .describe(
      "The gateway's number, short code or name. With a list, each originator keeps one of the senders towards each device.",
    ),
  maxParts: z
    .int()
    .min(1)
    .max(255)
    .default(255)
    .describe('The most SMS that one message may need. A longer message fails with `PAYLOAD_TOO_LARGE`.'),
  payload: z
    .enum(['text', 'base64', 'hex'])
    .default('text')
    .describe('The payload encoding for devices that set none. `base64` and `hex` payloads are sent as binary SMS.'),
  ...phoneSettings,
  deviceReports: z
    .boolean()
    .default(false)
    .describe("Answers each SMS from a device with an SMS that says whether the device's message was delivered."),
};

export type SmsSettings = z.output<z.ZodObject<typeof smsSettings>>;

/** The account's own addresses, each in its canonical form. */
export function sendersOf(settings: Pick<SmsSettings, 'sender'>): string[] {
  return [...new Set([settings.sender].flat().map((given) => readSender(given) ?? given))];
}

export function smsTraits(settings: SmsSettings): Omit<Traits, 'window'> {
  const senders = sendersOf(settings);
  return {
    payload: settings.payload,
    senders,
    country: settings.country,
    replyWindowMs: settings.replyWindow,
    blockList: Boolean(settings.optOut),
    // The choice among several senders depends on which sender the previous message took.
    concurrentPerDevice: senders.length <= 1,
  };
}

function checkRoute(route: Route, { country }: SmsSettings): Route {
  if (route.secret !== undefined) throw new RouteProblem('secret', 'an SMS route has no secret');
  const { from }: SendOptions = route.options ?? {};
  const options = from === undefined ? route.options : { ...route.options, from: readSender(from) ?? from };
  return { ...route, address: checkPhoneAddress(route.address, country), options };
}

/** A number that was stored without + could not be read because `country` was not set, so it is a national number. */
function readSenderAgain(uplink: Uplink, { country }: SmsSettings): Uplink[] {
  const { address: kept, network } = uplink;
  const readings = kept.startsWith('+') ? kept.split(readingSeparator) : readingsOf(kept, country, 'national');
  return readings.map((address) => ({
    ...uplink,
    address,
    network: { ...network, smpp: { ...(network?.smpp as object), from: address } },
  }));
}

/** Fields to spread into an adapter type that counts as SMS. */
export const smsAdapterType: Pick<
  Required<AdapterType<SmsSettings>>,
  'role' | 'countsAsSms' | 'routeOptions' | 'checkRoute' | 'addresses' | 'readSenderAgain'
> = {
  role: 'L3G',
  countsAsSms: true,
  routeOptions: sendOptions,
  checkRoute,
  addresses: addressRules,
  readSenderAgain,
};
