// Reads and validates a request body, JSON or a form. Each kind of error has its own status and cause.

import { isUtf8 } from 'node:buffer';
import type { IncomingHttpHeaders, IncomingMessage } from 'node:http';
import { z } from 'zod';
import { parseJson } from './json.ts';
import { Problem } from './problem.ts';

function tooLarge(request: IncomingMessage, limit: number): Problem {
  // The server does not wait for the rest of the body, so the connection cannot be reused.
  const headers: Record<string, string> = request.httpVersionMajor === 1 ? { connection: 'close' } : {};
  return new Problem(413, 'PAYLOAD_TOO_LARGE', `a request may have at most ${limit} octets`, { headers });
}

export function readBytes(request: IncomingMessage, limit: number): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = [];
    let size = 0;
    let ended = false;
    request.on('data', (chunk: Buffer) => {
      size += chunk.length;
      if (size <= limit) chunks.push(chunk);
      else if (size - chunk.length <= limit) reject(tooLarge(request, limit));
    });
    request.on('end', () => {
      ended = true;
      resolve(chunks.length === 1 && chunks[0] ? chunks[0] : Buffer.concat(chunks));
    });
    request.on('close', () => ended || reject(new Problem(400, 'INVALID_MSG_FORMAT', 'the request was cut off')));
  });
}

/** Like `readBytes`, but refuses a body that is declared too large before any of it is read. */
export function readBody(request: IncomingMessage, limit: number): Promise<Buffer> {
  return Number(request.headers['content-length']) > limit
    ? Promise.reject(tooLarge(request, limit))
    : readBytes(request, limit);
}

function requireUncompressed({ 'content-encoding': coding = 'identity' }: IncomingHttpHeaders): void {
  if (coding !== 'identity') throw new Problem(415, 'UNSUPPORTED_MEDIA_TYPE', 'a compressed body is not accepted');
}

function requireJsonType(headers: IncomingHttpHeaders): void {
  const type = headers['content-type'] ?? '';
  if (type !== 'application/json' && !/^application\/([\w.-]+\+)?json\s*(;|$)/i.test(type)) {
    throw new Problem(415, 'UNSUPPORTED_MEDIA_TYPE', 'the Content-Type must be application/json');
  }
  requireUncompressed(headers);
}

/** An empty body counts as `{}`. The headers cannot tell, since some clients send every request typed and chunked. */
export async function readOptionalJson(request: IncomingMessage, limit: number): Promise<unknown> {
  const bytes = await readBody(request, limit);
  return bytes.length === 0 ? {} : jsonOf(request.headers, bytes);
}

export async function readJson(request: IncomingMessage, limit: number): Promise<unknown> {
  requireJsonType(request.headers);
  return decodeJson(await readBody(request, limit));
}

/** For a body that has already been read. */
export function jsonOf(headers: IncomingHttpHeaders, bytes: Buffer): unknown {
  requireJsonType(headers);
  return decodeJson(bytes);
}

/** For a body that has already been read. */
export function formOf(headers: IncomingHttpHeaders, bytes: Buffer): URLSearchParams {
  if (!/^application\/x-www-form-urlencoded\s*(;|$)/i.test(headers['content-type'] ?? ''))
    throw new Problem(415, 'UNSUPPORTED_MEDIA_TYPE', 'the Content-Type must be application/x-www-form-urlencoded');
  requireUncompressed(headers);
  return new URLSearchParams(bytes.toString());
}

function decodeJson(bytes: Buffer): unknown {
  if (!isUtf8(bytes)) throw new Problem(400, 'INVALID_MSG_FORMAT', 'the body is not UTF-8');
  try {
    return parseJson(bytes.toString('utf8', bytes[0] === 0xef ? 3 : 0));
  } catch {
    // Do not use the parser's error message, because that message quotes the body.
    throw new Problem(400, 'INVALID_MSG_FORMAT', 'the body is not valid JSON');
  }
}

function valueAt(body: unknown, path: PropertyKey[]): unknown {
  return path.reduce((value, key) => (value as Record<PropertyKey, unknown> | null | undefined)?.[key], body);
}

const maxProblems = 20;

/** Zod reports all unknown fields as one issue of the object that has them. */
function byField(issue: z.core.$ZodIssue): Pick<z.core.$ZodIssue, 'path' | 'message'>[] {
  if (issue.code !== 'unrecognized_keys' || issue.path.length > 0) return [issue];
  return issue.keys.map((key) => ({ path: [key], message: 'is not a known field' }));
}

export function checkBody<Schema extends z.ZodObject>(schema: Schema, body: unknown): z.output<Schema> {
  const result = schema.safeParse(body);
  if (result.success) return result.data;
  const issues = result.error.issues.flatMap(byField).slice(0, maxProblems);
  if (issues.some(({ path }) => path.length === 0))
    throw new Problem(400, 'INVALID_MSG_FORMAT', 'the body must be a JSON object');
  const isMissing = ({ path }: { path: PropertyKey[] }): boolean => valueAt(body, path) === undefined;
  const isRequired = (field: string): boolean =>
    Object.hasOwn(schema.shape, field) && !z.safeParse(schema.shape[field], undefined).success;
  const mandatory = issues.filter(({ path }) => isRequired(String(path[0])));
  let cause = 'OPTIONAL_IE_INCORRECT';
  if (mandatory.length > 0) cause = mandatory.some(isMissing) ? 'MANDATORY_IE_MISSING' : 'MANDATORY_IE_INCORRECT';
  const invalidParams = issues.map((issue) => ({
    param: `/${issue.path.join('/')}`,
    reason: isMissing(issue) ? 'is missing' : issue.message,
  }));
  throw new Problem(400, cause, invalidParams.map(({ param, reason }) => `${param}: ${reason}`).join('; '), {
    invalidParams,
  });
}
