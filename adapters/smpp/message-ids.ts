// The SMSC's message ids. A part is stored under the id of its `submit_sm_resp`, and a receipt's id is brought to that form.

import type { SmppSettings } from './settings.ts';

export type IdBase = SmppSettings['receiptIds'];

export const idBases: IdBase[] = ['same', 'decimal', 'hex'];

/** Twice what SMPP allows. */
const longestId = 128;

/** Case and padding mean nothing. Control characters go too, since the id is stored and logged. */
export function normaliseId(id: string): string {
  if (id.length <= longestId && /^[1-9a-z][\da-z]*$/.test(id)) return id;
  return id
    .replace(/[^!-~]/g, '')
    .replace(/^0+(?=.)/, '')
    .slice(0, longestId)
    .toLowerCase();
}

/** A normalised receipt id as `submit_sm_resp` gave it. One that is no number in its base stays as it is. */
export function asSubmitted(id: string, base: IdBase): string {
  if (base === 'decimal' && /^\d+$/.test(id)) return BigInt(id).toString(16);
  if (base === 'hex' && /^[\da-f]+$/.test(id)) return BigInt(`0x${id}`).toString();
  return id;
}
