// The user data header (TS 23.040 9.2.3.24): concatenation and application ports.

import type { Ports } from './settings.ts';

const element = { concat8: 0x00, ports16: 0x05, concat16: 0x08, singleShift: 0x24, lockingShift: 0x25 } as const;

export interface Concatenation {
  reference: number;
  total: number;
  /** Counted from 1. */
  number: number;
}

export interface HeaderFields {
  concatenation?: Concatenation;
  wideReference?: boolean;
  ports?: Ports;
}

export interface Header {
  /** In octets, with its own length octet. */
  length: number;
  concatenation?: Concatenation;
  /** The text uses a national language table in place of the default one. */
  shifted: boolean;
}

const noHeader = Buffer.alloc(0);

/** Empty when there is nothing to say. */
export function encodeHeader({ concatenation, wideReference, ports }: HeaderFields): Buffer {
  if (!concatenation && !ports) return noHeader;
  const octets: number[] = [];
  const pair = (value: number): number[] => [(value >> 8) & 0xff, value & 0xff];
  if (concatenation) {
    const { reference, total, number } = concatenation;
    if (wideReference) octets.push(element.concat16, 4, ...pair(reference), total, number);
    else octets.push(element.concat8, 3, reference & 0xff, total, number);
  }
  if (ports) octets.push(element.ports16, 4, ...pair(ports.destination), ...pair(ports.source));
  return Buffer.from([octets.length, ...octets]);
}

/** Undefined for numbers that the specification tells a receiver to ignore. */
export function concatenationOf(reference?: number, total = 0, number = 0): Concatenation | undefined {
  if (reference === undefined || number < 1 || number > total || total > 255) return undefined;
  return { reference, total, number };
}

/** Undefined if the header, or an element of it, runs past its end. */
export function decodeHeader(userData: Buffer): Header | undefined {
  const length = (userData[0] ?? 0) + 1;
  if (length > userData.length) return undefined;
  const header: Header = { length, shifted: false };
  for (let offset = 1; offset < length;) {
    const id = userData[offset];
    const end = offset + 2 + (userData[offset + 1] ?? 0);
    if (end > length) return undefined;
    const value = userData.subarray(offset + 2, end);
    if ((id === element.concat8 && value.length === 3) || (id === element.concat16 && value.length === 4)) {
      header.concatenation = concatenationOf(value.readUIntBE(0, value.length - 2), value.at(-2), value.at(-1));
    } else if (id === element.singleShift || id === element.lockingShift) header.shifted ||= value[0] !== 0;
    offset = end;
  }
  return header;
}

/** The bits between a header and the first packed septet. */
export const fillBitsAfter = (headerLength: number): number => (7 - ((headerLength * 8) % 7)) % 7;
