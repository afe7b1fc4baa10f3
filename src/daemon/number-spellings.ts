// Reads a phone number as an operator types it, by the `country` of each adapter.

import type { Config } from '../config/load.ts';
import { international } from '../protocols/smpp/number-plans.ts';
import { addressRules, readingsOf } from '../protocols/smpp/numbers.ts';

export function numberPlansOf({ adapters, policy }: Config): { adapter: string; country?: string }[] {
  return [...adapters.keys()].map((adapter) => ({ adapter, country: policy.queues[adapter]?.country }));
}

function countriesOf(config: Config): (string | undefined)[] {
  const countries = new Set(numberPlansOf(config).flatMap(({ country }) => country ?? []));
  return countries.size > 0 ? [...countries] : [undefined];
}

/**
 * A number that was copied from a contact, a link or a CSV export may have `tel:` or an apostrophe before it, and
 * invisible marks around it. East Asian, Arabic and Persian keyboards type digits of their own.
 */
const withoutWrapping = (text: string): string =>
  text
    .normalize('NFKC')
    .replace(/[\u0660-\u0669\u06f0-\u06f9]/g, (digit) => String(digit.charCodeAt(0) % 16))
    .replace(/\p{Cf}/gu, '')
    .trim()
    .replace(/^(tel:|')/i, '');

export function numbersMeantBy(text: string, config: Config): string[] {
  const readings = countriesOf(config).flatMap((country) => readingsOf(withoutWrapping(text), country));
  return [...new Set(readings)].filter((reading) => international.test(reading));
}

export function numberPrefixesMeantBy(text: string, config: Config): string[] {
  const prefixes = countriesOf(config).map((country) => addressRules.prefix(withoutWrapping(text), { country }).prefix);
  const withPlus = prefixes.map((prefix) => (/^[1-9]\d*$/.test(prefix) ? `+${prefix}` : prefix));
  return [...new Set([...numbersMeantBy(text, config), ...withPlus])].filter((prefix) => prefix.startsWith('+'));
}
