// Recognises an address that is well formed, and yet cannot be what the author of a device file meant.

import { createRequire } from 'node:module';
import type * as PhoneLibrary from 'libphonenumber-js';
import { standsForNothing } from './device-files/cells.ts';

export interface Verdict {
  refusal?: string;
  note?: string;
}

const require = createRequire(import.meta.url);
const library = (): typeof PhoneLibrary => require('libphonenumber-js/max') as typeof PhoneLibrary;

/**
 * The length and the first digits of the last number that had a possible length. A supplier's numbers come in runs,
 * and the library takes longer to parse a number than the store takes to stage it.
 */
let lastPossible = '';

function startsWithMobileNumber(number: string): boolean {
  for (let length = number.length - 1; length > 7; length--) {
    const type = library().parsePhoneNumberFromString(number.slice(0, length))?.getType();
    if (type === 'MOBILE' || type === 'FIXED_LINE_OR_MOBILE') return true;
  }
  return false;
}

/**
 * Machine-to-machine ranges can have longer numbers than the library knows, and a private network may use any country
 * code. So such numbers get only a note.
 */
function judgeNumber(number: string): Verdict {
  const shape = `${number.length}${number.slice(0, 6)}`;
  const fault = shape === lastPossible ? undefined : library().validatePhoneNumberLength(number);
  if (fault === undefined) {
    lastPossible = shape;
    return {};
  }
  if (fault === 'INVALID_COUNTRY') return { note: `${number} does not start with a known country code` };
  if (fault === 'TOO_SHORT') return { refusal: `${number} has too few digits for a number of its country` };
  return startsWithMobileNumber(number)
    ? { refusal: `${number} has too many digits for a mobile number of its country` }
    : { note: `${number} has an unusual length for a number of its country` };
}

/** `address` is normalised. `takesShortCodes` says that the adapter reads a few digits as an SMS short code. */
export function judgeAddress(address: string, takesShortCodes: boolean): Verdict {
  if (/^\+\d{1,2}0{8,}$/.test(address)) return { refusal: `${address} stands for a missing number` };
  if (/^\+\d+$/.test(address)) return judgeNumber(address);
  if (takesShortCodes && /^(\d{1,2}|0+)$/.test(address))
    return { refusal: `${address} is neither a phone number nor a short code` };
  return standsForNothing(address) ? { refusal: `${address} stands for a missing value, and is not an address` } : {};
}
