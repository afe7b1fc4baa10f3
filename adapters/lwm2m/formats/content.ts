// Content formats: a value into the payload of a Write or a Create, and a payload into values.

import { isUtf8 } from 'node:buffer';
import { decodeCbor, narrow } from './cbor.ts';
import { decodeSenmlCbor, decodeSenmlJson, encodeSenmlCbor, encodeSenmlJson } from './senml.ts';
import { decodeTlv, encodeTlv, tlvKinds } from './tlv.ts';
import { type Entry, FormatError, type Path, type Value } from './values.ts';

export const formatNames = ['tlv', 'opaque', 'senml-cbor', 'senml-json', 'text'] as const;
export type Format = (typeof formatNames)[number];

export const formatNumbers: Record<Format, number> = {
  tlv: 11_542,
  opaque: 42,
  'senml-cbor': 112,
  'senml-json': 110,
  text: 0,
};

export const valueTypes = ['string', 'integer', 'unsigned', 'float', 'boolean', 'opaque'] as const;
export type ValueType = (typeof valueTypes)[number];

/** A resource, or one instance of it, that messages are written to. */
export interface Target {
  path: Path;
  /** The resource is a list, of which a message becomes instance 0. */
  multiple: boolean;
}

function valuePath({ path, multiple }: Target): Path {
  return multiple && path.length === 3 ? [...path, 0] : path;
}

/** A string is for a resource of type String, and bytes are for an Opaque one. */
export function encodeWrite(format: Format, target: Target, value: Buffer | string): Buffer {
  const bytes = Buffer.from(value);
  if (format === 'opaque') return bytes;
  // Plain text carries an Opaque value as base64 (Core 1.1, appendix C).
  if (format === 'text') return typeof value === 'string' ? bytes : Buffer.from(value.toString('base64'));
  if (format === 'senml-cbor') return encodeSenmlCbor(valuePath(target), value);
  if (format === 'senml-json') return Buffer.from(encodeSenmlJson([{ path: valuePath(target), value }]));
  const [, , resource = 0, instance] = target.path;
  if (instance !== undefined) return encodeTlv(tlvKinds.resourceInstance, instance, bytes);
  if (!target.multiple) return encodeTlv(tlvKinds.resource, resource, bytes);
  return encodeTlv(tlvKinds.multipleResource, resource, encodeTlv(tlvKinds.resourceInstance, 0, bytes));
}

/** Creates the target's object instance with nothing in its resource. */
export function encodeCreate(format: 'tlv' | 'senml-cbor' | 'senml-json', target: Target, empty: Buffer | ''): Buffer {
  if (format !== 'tlv') return encodeWrite(format, target, empty);
  const [, instance = 0, resource = 0] = target.path;
  const kind = valuePath(target).length === 4 ? tlvKinds.multipleResource : tlvKinds.resource;
  return encodeTlv(tlvKinds.objectInstance, instance, encodeTlv(kind, resource, Buffer.alloc(0)));
}

function typeBytes(bytes: Buffer, type: ValueType | undefined): Value {
  const { length } = bytes;
  if (type === undefined || type === 'opaque') return bytes;
  if (type === 'string' && isUtf8(bytes)) return String(bytes);
  if (type === 'boolean' && length === 1 && bytes.readUInt8() <= 1) return bytes[0] === 1;
  if (type === 'float' && (length === 4 || length === 8))
    return length === 4 ? bytes.readFloatBE() : bytes.readDoubleBE();
  if ((type === 'integer' || type === 'unsigned') && [1, 2, 4, 8].includes(length)) {
    const unsigned = BigInt(`0x${bytes.toString('hex')}`);
    return narrow(type === 'integer' ? BigInt.asIntN(length * 8, unsigned) : unsigned);
  }
  throw new FormatError(`a value of ${length} octets is not of type ${type}`);
}

function typeText(bytes: Buffer, type: ValueType | undefined): Value {
  if (!isUtf8(bytes)) throw new FormatError('the plain text is not UTF-8');
  const text = String(bytes);
  if (type === undefined || type === 'string') return text;
  if (type === 'opaque' && Buffer.from(text, 'base64').toString('base64') === text) return Buffer.from(text, 'base64');
  if (type === 'boolean' && /^[01]$/.test(text)) return text === '1';
  if (type === 'float' && /^-?\d+(\.\d+)?([eE][-+]?\d+)?$/.test(text)) return Number(text);
  if ((type === 'integer' && /^-?\d{1,20}$/.test(text)) || (type === 'unsigned' && /^\d{1,20}$/.test(text)))
    return narrow(BigInt(text));
  throw new FormatError(`the plain text is not of type ${type}`);
}

function singleCborValue(bytes: Buffer): Value {
  const item = decodeCbor(bytes);
  if (item === null || Array.isArray(item) || item instanceof Map) throw new FormatError('the CBOR is not one value');
  return item;
}

type Decoder = (bytes: Buffer, path: Path, type?: ValueType) => Entry[];

const fromText: Decoder = (bytes, path, type) => [{ path, value: typeText(bytes, type) }];
const fromTlv: Decoder = (bytes, target, type) =>
  decodeTlv(bytes, target).map(({ path, value }) => ({ path, value: typeBytes(value, type) }));

const decoders = new Map<number, Decoder>([
  [formatNumbers.text, fromText],
  [formatNumbers.opaque, (value, path) => [{ path, value }]],
  [formatNumbers.tlv, fromTlv],
  [formatNumbers['senml-json'], decodeSenmlJson],
  [formatNumbers['senml-cbor'], decodeSenmlCbor],
  [60, (bytes, path) => [{ path, value: singleCborValue(bytes) }]],
  // The numbers that drafts of LwM2M 1.0 used, which older devices still send.
  [1541, fromText],
  [1542, fromTlv],
]);

export function canDecode(contentFormat = formatNumbers.opaque): boolean {
  return decoders.has(contentFormat);
}

/** `type` says how to read TLV and plain text, which do not say so themselves. Throws a `FormatError`. */
export function decodeContent(contentFormat: number | undefined, bytes: Buffer, path: Path, type?: ValueType): Entry[] {
  const decode = decoders.get(contentFormat ?? formatNumbers.opaque);
  if (!decode) throw new FormatError(`content format ${contentFormat} is not supported`);
  return bytes.length === 0 ? [] : decode(bytes, path, type);
}
