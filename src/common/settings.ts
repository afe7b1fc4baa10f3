// The value types from which settings are declared. Numbers and booleans need only plain `z.int()` and `z.boolean()`,
// because the YAML reader converts text wherever a schema expects those types.

import { isIP } from 'node:net';
import { resolve } from 'node:path';
import { z } from 'zod';
import {
  durationPattern,
  type Endpoint,
  endpointPattern,
  formatEndpoint,
  parseDuration,
  parseEndpoint,
  parseSize,
} from './notation.ts';

export { type Endpoint, formatEndpoint };

/** `30s` becomes 30000. Give a default with `.prefault('30s')`. */
export const duration = z
  .string()
  .regex(durationPattern, 'expected a duration with its unit, such as 500ms, 30s, 5m, 24h or 7d')
  .meta({ format: 'duration-with-unit' })
  .transform(parseDuration);

/** About 24 days. Node fires a timer with a longer delay immediately. */
export const longestTimerMs = 2 ** 31 - 1;

/** A duration that is valid as the delay of a timer. */
export const timeout = duration.refine((ms) => ms > 0 && ms <= longestTimerMs, 'expected more than 0 and at most 24d');

/** `64KiB` becomes 65536. */
export const size = z
  .string()
  .regex(/^[1-9]\d* ?(B|kB|KiB|MB|MiB)?$/, 'expected a size in octets, such as 2048, 64KiB or 1MiB')
  .meta({ format: 'size' })
  .transform(parseSize);

export const port = z.int().min(1).max(65_535);

/** `127.0.0.1:8538` or `[::1]:8538`. */
export const endpoint = z
  .string()
  .regex(endpointPattern, 'expected host:port, such as 127.0.0.1:8538 or [::1]:8538')
  .meta({ format: 'host:port' })
  .transform(parseEndpoint)
  .refine(({ port: number }) => number <= 65_535, 'a port is at most 65535');

export function isLoopback(host: string): boolean {
  return host === 'localhost' || host === '::1' || (isIP(host) === 4 && host.startsWith('127.'));
}

export function hasNoCredentials(text: string): boolean {
  return !URL.canParse(text) || (new URL(text).username === '' && new URL(text).password === '');
}

export const httpUrl = z
  .url({ protocol: /^https?$/, error: 'expected a URL that starts with http:// or https://' })
  .refine(hasNoCredentials, 'a URL is logged and shown, so it must not hold a user name or password');

/** A URL to which paths are appended, so trailing slashes are removed. */
export const baseUrl = httpUrl.transform((text) => text.replace(/\/+$/, ''));

/** The secret part of an adapter's callback URL. */
export const callbackSecret = z
  .string()
  .regex(/^[\w-]{16,128}$/, 'expected 16 to 128 letters, digits, - or _')
  .describe(
    'The secret in the callback URL `http.publicUrl/callbacks/NAME/SECRET`. By default, the gateway generates a secret.',
  );

let baseDirectory = '.';

/** Runs `parse`, and resolves relative paths against `directory` meanwhile. */
export function withBaseDirectory<Result>(directory: string, parse: () => Result): Result {
  const before = baseDirectory;
  baseDirectory = directory;
  try {
    return parse();
  } finally {
    baseDirectory = before;
  }
}

/** A path. A relative path is resolved against the directory of the configuration file. */
export const filePath = z
  .string()
  .min(1)
  .meta({ format: 'path' })
  .transform((path) => resolve(baseDirectory, path));

/** An id or an address: text that is safe to use as a key and to write on one log line. */
export const identifier = z
  .string()
  .min(1, 'must not be empty')
  .max(256, 'must have at most 256 characters')
  .refine((text) => !/\p{Cc}/u.test(text) && text.isWellFormed(), 'must not hold control characters');

export const tagName = z
  .string()
  .regex(
    /^[\p{L}\p{N}][\p{L}\p{M}\p{N}_.-]{0,63}$/u,
    "a tag's name starts with a letter or a digit, and has at most 64 letters, digits, dots, - or _",
  );

const maxTags = 32;

/** Tags by name, such as `{ zone: "7" }`. */
export const tags = z
  .record(tagName, identifier)
  .refine((all) => Object.keys(all).length <= maxTags, `may have at most ${maxTags} tags`);

/** Tags that select devices. An empty selection would be mistaken for all devices. */
export const someTags = tags.refine((all) => Object.keys(all).length > 0, 'needs at least one tag');

/** One tag or several as people type them, such as `zone=7`. */
export const tagTexts = z.union([z.string(), z.array(z.string())]).transform((given, context) => {
  const found = new Map<string, string>();
  for (const text of [given].flat()) {
    const [, name = '', value = ''] = /^(.*?)=(.*)$/su.exec(text) ?? [];
    const problem = name === '' || value === '' ? 'expected a name and a value, such as zone=7' : undefined;
    const clash = (found.get(name) ?? value) === value ? undefined : `a device has only one value for ${name}`;
    const message =
      problem ?? clash ?? (tagName.safeParse(name).error ?? identifier.safeParse(value).error)?.issues[0]?.message;
    if (message === undefined) found.set(name, value);
    else context.addIssue({ code: 'custom', message });
  }
  if (found.size > maxTags) context.addIssue({ code: 'custom', message: `a device has at most ${maxTags} tags` });
  return Object.fromEntries(found);
});

const maxNetworkOptionsLength = 4096;

/** A message's `network` field. Each adapter type validates the value under its own key. */
export const networkOptions = z
  .record(z.string().max(64), z.unknown())
  .refine((options) => {
    try {
      return JSON.stringify(options).length <= maxNetworkOptionsLength;
    } catch {
      return false;
    }
  }, `may have at most ${maxNetworkOptionsLength} characters`)
  .describe('Options for the network that carries the message, by adapter type.');

/** An id that stands in the path of a URL, from which every HTTP client removes the segments `.` and `..`. */
export const idInPath = identifier.refine(
  (id) => id !== '.' && id !== '..',
  'must not be . or .., which no URL can hold',
);

/** Text that can be encoded. A program that cuts a text in the middle of an emoji leaves half of a surrogate pair. */
export const wholeText = z.string().refine((text) => text.isWellFormed(), 'holds half of a surrogate pair');
