// What all adapters share whose addresses are phone numbers: their settings, and how they read a number.

import { z } from 'zod';
import { duration } from '../../common/settings.ts';
import { type AdapterHost, RouteProblem } from '../../core/ports/adapter.ts';
import { isCountry } from '../smpp/number-plans.ts';
import { readingsOf } from '../smpp/numbers.ts';
import { optOut } from './opt-out.ts';

/** Fields to spread into an adapter's settings. */
export const phoneSettings = {
  country: z
    .string()
    .refine(isCountry, 'expected a two-letter country code in capitals, such as US or GB')
    .optional()
    .describe(
      "A country code such as `GB`. The gateway then understands that country's national numbers, in routes and from the network.",
    ),
  optOut: optOut
    .optional()
    .describe(
      'Lets phones opt out by STOP. Give true, or a mapping of keywords. The block list then applies to every SMS account.',
    ),
  replyWindow: duration
    .prefault('1h')
    .describe(
      "How long after a downlink a phone's messages count as replies to that downlink's sender. 0 turns this routing off.",
    ),
};

/** Returns the canonical form of a route's address. Throws a `RouteProblem`. */
export function checkPhoneAddress(given: string, country: string | undefined): string {
  // A dot counts as punctuation, so these zeros would be mistaken for the number's last digits.
  if (/^\d+\.0+$/.test(given))
    throw new RouteProblem(
      'address',
      `${given} ends in a decimal fraction, as from a spreadsheet; store numbers as text`,
    );
  const [address, other] = readingsOf(given, country);
  if (other !== undefined)
    throw new RouteProblem(
      'address',
      `${given} may be ${address} or ${other}; write the one that is meant, with its +`,
    );
  if (address !== undefined) return address;
  const national = country === undefined ? 'or set country for national numbers' : `or as in ${country}`;
  throw new RouteProblem(
    'address',
    `${given} is not a phone number, a short code or a name; write it as +15550100001, ${national}`,
  );
}

/** Joins the two readings of an ambiguous number. No device has the joined text as its address. */
export const readingSeparator = ' or ';

/**
 * Resolves an ambiguous number by looking up its readings in the device table. If several readings have a device,
 * devices made by a pattern are ignored. A number that stays ambiguous is returned with its readings joined.
 */
export async function resolveAmbiguous(host: AdapterHost, readings: string[]): Promise<string> {
  const found = await Promise.all(readings.map((reading) => host.findDevice(reading)));
  const known = found.filter((one) => one !== undefined);
  const [first, second] = known.length > 1 ? known.filter(({ device }) => device.source !== 'pattern') : known;
  return (second ? undefined : first?.route.address) ?? readings.join(readingSeparator);
}
