// Checks the values that a plug-in hands to the gateway. No compiler has checked a plug-in, and a malformed value must
// not reach a commit that other queues share. Members that are not named here pass unchecked, as plain JSON.

import { z } from 'zod';
import { type FailureCode, failureCodes, longestReason } from '../core/model/failure.ts';

const method = z.custom((value) => typeof value === 'function', 'expected a function');
const schema = z.instanceof(z.ZodType, { error: 'expected a schema made with the z of msgin5g-gateway/adapter' });
const bytes = z.instanceof(Uint8Array);
const text = z.string().optional();
/** About 31 years, which is less than any value of `Date.now()`. */
const milliseconds = z.number().min(0).max(1e12, 'expected a duration in milliseconds, not a point in time');

const object = z.record(z.string(), z.unknown()).optional();
const maxNetworkLength = 65_536;
const network = object.refine(
  (value) => JSON.stringify(value ?? {}).length <= maxNetworkLength,
  `expected at most ${maxNetworkLength} characters as JSON`,
);

export const name = z.string().min(1).max(1000);

export const adapterType = z.object({
  type: z.string().regex(/^[a-z][a-z\d-]{0,63}$/, 'expected a lower-case letter, then such letters, digits or -'),
  role: z.enum(['L3G', 'N3G', 'BMG']),
  reachesPhones: z.boolean().optional(),
  countsAsSms: z.boolean().optional(),
  settings: schema,
  routeOptions: schema.optional(),
  network: z.object({ schema }).optional(),
  create: method,
});

export const adapter = z.object({ start: method, stop: method, prepare: method, send: method });

export const traits = z.looseObject({
  window: z.int().min(1),
  payload: z.enum(['text', 'hex', 'base64']).optional(),
  senders: z.array(name).optional(),
  country: text,
  areas: z.array(name).optional(),
  replyWindowMs: milliseconds.optional(),
  recallAfterMs: milliseconds.optional(),
});

export const route = z.looseObject({ adapter: name, address: name, secret: text, alias: text, options: object });

export const parts = z.array(z.unknown()).min(1, 'expected at least one part');

const reason = z.string();
const failure = { reason, code: z.enum(Object.keys(failureCodes) as FailureCode[]) };
const setback = { reason, afterMs: milliseconds.optional() };
const segments = z.int().min(1).max(255).optional();
const blame = z.enum(['destination', 'unclear']).optional();

export const outcome = z.discriminatedUnion('type', [
  z.looseObject({
    type: z.literal('delivered'),
    note: text,
    segments,
    answer: z.looseObject({ text: z.string(), network }).optional(),
  }),
  z.looseObject({ type: z.literal('submitted'), ref: name, segments }),
  z.looseObject({ type: z.enum(['retry', 'unreachable', 'unknown']), ...setback, blame, limit: z.int().optional() }),
  z.looseObject({ type: z.literal('rejected'), ...failure }),
]);

export const receipt = z.looseObject({
  ref: name,
  result: z.discriminatedUnion('type', [
    z.looseObject({ type: z.enum(['delivered', 'read', 'recalled']) }),
    z.looseObject({ type: z.literal('failed'), ...failure }),
    z.looseObject({ type: z.enum(['retry', 'unreachable', 'unknown', 'interim']), ...setback }),
  ]),
  addresses: z.array(z.string()).optional(),
  otherReadings: z.array(z.string()).optional(),
});

const recipient = z.object({ addrType: z.string(), addr: name });

export const uplink = z.looseObject({
  address: name,
  content: z.union([z.string(), bytes], 'expected text or bytes'),
  to: z.union([z.literal('last-sender'), recipient]).optional(),
  dialled: text,
  msgId: name.optional(),
  appId: text,
  network,
  consent: z.enum(['stop', 'start']).optional(),
  completes: text,
});

export const fragment = z.looseObject({ key: name, address: name, number: z.int(), total: z.int(), bytes });

export const undecodable = z.looseObject({ address: text, bytes, reason, completes: text });

export const linkState = z.union(
  [z.object({ up: z.literal(true), detail: text }), z.object({ up: z.literal(false), detail: reason })],
  'expected { up: true } or { up: false, detail }',
);

export const lease = z.object({ lifetimeMs: milliseconds, awakeMs: milliseconds.optional() }).optional();

export const expiry = z.object({ expiresAt: z.int().optional() }).optional();

export const page = z.object({ after: text, limit: z.int().min(1).optional() }).optional();

export const recallResult = z.literal([true, false, 'unconfirmed']);

export const provisioned = z.object({ renewAt: z.int().optional() });

export const callbackAnswer = z.object({ status: z.int().min(200).max(599), contentType: text });

export const probeResults = z.array(z.object({ target: z.string(), ok: z.boolean(), detail: z.string() }));

/** Throws an error that names `what` and the first wrong member. The error never quotes the value. */
export function assertShape(shape: z.ZodType, value: unknown, what: string): void {
  const [issue] = shape.safeParse(value).error?.issues ?? [];
  if (issue) throw new TypeError(`${[what, ...issue.path.map(String)].join('.')} is not valid: ${issue.message}`);
}

/** A deep copy without functions, class instances or anything else that the store cannot take. */
export function plain<Value>(value: Value): Value {
  return value === undefined ? value : (JSON.parse(JSON.stringify(value)) as Value);
}

/** Checks the value, and returns a plain copy. Bytes at the top level stay bytes. */
export function checked<Value>(shape: z.ZodType, value: Value, what: string): Value {
  assertShape(shape, value, what);
  if (typeof value !== 'object' || value === null || Array.isArray(value)) return plain(value);
  const members = Object.entries(value).filter(([, member]) => typeof member !== 'function');
  return Object.fromEntries(
    members.map(([key, member]) => [key, member instanceof Uint8Array ? member : plain(member)]),
  ) as Value;
}

/** A reason is stored with its message, and goes into the report. A plug-in may well quote a whole error page. */
export function withShortReason<Value extends object>(value: Value): Value {
  const { reason: given } = value as { reason?: unknown };
  if (typeof given !== 'string' || given.length <= longestReason) return value;
  return { ...value, reason: `${given.slice(0, longestReason - 1).toWellFormed()}…` };
}
