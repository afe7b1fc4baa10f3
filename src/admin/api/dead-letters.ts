import { isUtf8 } from 'node:buffer';
import { z } from 'zod';
import { identifier } from '../../common/settings.ts';
import { type FailureCode, failureCodes } from '../../core/model/failure.ts';
import { Refusal, type Uplink } from '../../core/ports/adapter.ts';
import { uplinksOf } from '../../core/model/dead-letters.ts';
import { candidateByAddress } from '../../core/devices/patterns.ts';
import type { DeadLetter } from '../../core/ports/store.ts';
import { containsInAnyCase } from '../../core/util/any-case.ts';
import { maxPageBytes } from '../../core/util/pages.ts';
import { type DeadLetterView, deadLetterView, isoTime } from '../views.ts';
import { recordChange } from './changes.ts';
import { devicesNamed } from './device-names.ts';
import { moment } from './message-filters.ts';
import {
  type Caller,
  conflict,
  nothing,
  notFound,
  operation,
  pageSize,
  throwIfNotDone,
  wholeNumber,
} from './operation.ts';

/**
 * Whether the dead letter holds a complete payload that failed to decode, and its adapter can decode the payload again.
 */
function isUndecoded({ uplink, adapter = '', address, cause }: DeadLetter, { gateway }: Caller): boolean {
  return (
    !uplink &&
    address !== undefined &&
    cause.startsWith('PAYLOAD_INVALID') &&
    gateway.adapter(adapter)?.type.decodeAgain !== undefined
  );
}

const isRetryable = (letter: DeadLetter, caller: Caller): boolean =>
  letter.uplink !== undefined || (!letter.hasLostPayload && isUndecoded(letter, caller));

function toView(letter: DeadLetter, caller: Caller): DeadLetterView {
  const { uplink: _uplink, context: _context, hasLostPayload: _lost, at, ...shown } = letter;
  const bytes = Buffer.from(letter.bytes, 'base64');
  const text = isUtf8(bytes) ? bytes.toString() : undefined;
  const content = caller.readOnly ? { bytes: '' } : { text };
  return { ...shown, at: isoTime(at), ...content, retryable: isRetryable(letter, caller) };
}

async function decodeAgain(letter: DeadLetter, caller: Caller): Promise<Uplink[] | undefined> {
  const { gateway } = caller;
  if (!isUndecoded(letter, caller)) return undefined;
  const { adapter = '', address = '', bytes, context, cause } = letter;
  const { type, settings } = gateway.adapter(adapter) ?? {};
  const route = (await gateway.store.findDevice({ adapter, address }))?.routes.find(
    (known) => known.adapter === adapter && known.address === address,
  );
  try {
    return type?.decodeAgain?.({ address, bytes: Buffer.from(bytes, 'base64'), context, cause }, settings, route);
  } catch (error) {
    throw error instanceof Refusal ? conflict(`it still cannot be decoded: ${error.reason}`) : error;
  }
}

/**
 * Parses the address of an unknown sender again, with the adapter's current settings. If the address has several
 * interpretations, the uplink changes only when exactly one interpretation matches a listed device.
 */
async function withReparsedSender(
  uplink: Uplink,
  { adapter = '', device }: DeadLetter,
  { gateway }: Caller,
): Promise<Uplink> {
  const { type, settings } = gateway.adapter(adapter) ?? {};
  let interpretations = (device === undefined && type?.readSenderAgain?.(uplink, settings)) || [];
  if (interpretations.length > 1) {
    const found = await Promise.all(
      interpretations.map(({ address }) => gateway.store.findDevice({ adapter, address })),
    );
    interpretations = interpretations.filter((_, index) => found[index] && found[index].source !== 'pattern');
  }
  const [only = uplink, ...others] = interpretations;
  return others.length === 0 ? only : uplink;
}

const letterFilters = z.object({
  q: identifier.optional().describe("A sender's number in any spelling, or a part of its id or address in any case."),
  adapter: identifier.optional(),
  code: z
    .enum(Object.keys(failureCodes) as FailureCode[])
    .optional()
    .describe('The code with which the cause begins.'),
  since: moment.describe('A time with its zone, a day of UTC, or an age such as `2h`.'),
  until: moment.describe('Likewise, before then.'),
  before: wholeNumber.optional().describe('The `next` of the page before.'),
});

type LetterFilters = z.output<typeof letterFilters>;

/** The letters have no index but their id, so a request reads a bounded number of them. */
const lettersPerRead = 500;
const maxReads = 10;

async function senderTest(q: string | undefined, caller: Caller): Promise<(letter: DeadLetter) => boolean> {
  if (q === undefined) return () => true;
  const numbers = caller.gateway.numbersMeantBy(q);
  const { current, removed } = await devicesNamed(q, caller);
  const names = new Set([...numbers, ...current, ...removed]);
  // A whole id or number means that sender alone, and not every sender whose id contains the text.
  if (names.size > 0)
    return ({ device = '', address = '' }) => names.has(device) || names.has(address) || address === q;
  return ({ device = '', address = '' }) => containsInAnyCase(device, q) || containsInAnyCase(address, q);
}

async function findLetters(
  { q, adapter, code, since = 0, until = Infinity, before }: LetterFilters,
  limit: number,
  caller: Caller,
): Promise<{ letters: DeadLetter[]; next?: number }> {
  const isFromSender = await senderTest(q, caller);
  const passes = (letter: DeadLetter): boolean =>
    (adapter === undefined || adapter === letter.adapter) &&
    (code === undefined || letter.cause.startsWith(`${code}:`)) &&
    letter.at >= since &&
    letter.at < until &&
    isFromSender(letter);
  const letters: DeadLetter[] = [];
  let next = before;
  for (let read = 0, bytes = 0; read < maxReads && letters.length <= limit && bytes < maxPageBytes / 2; read++) {
    const page = await caller.gateway.store.listDeadLetters({
      before: next,
      limit: read > 0 ? lettersPerRead : limit + 1,
    });
    letters.push(...page.letters.filter(passes));
    bytes = letters.reduce((sum, letter) => sum + letter.bytes.length, 0);
    if ((next = page.next) === undefined) break;
  }
  return { letters: letters.slice(0, limit), next: letters.length > limit ? letters[limit - 1]?.id : next };
}

const nextLetter = z.int().optional().describe('More letters may follow, even if this page is short or empty.');

export const listDeadLetters = operation({
  summary: 'What could not be routed or decoded, the latest first',
  input: letterFilters.extend({ limit: pageSize(100) }),
  output: z.object({ deadLetters: z.array(deadLetterView), next: nextLetter }),
  async run({ limit, ...filters }, caller) {
    const { letters, next } = await findLetters(filters, limit, caller);
    return { deadLetters: letters.map((letter) => toView(letter, caller)), next };
  },
});

export const selectDeadLetters = operation({
  summary: 'The ids of the dead letters that pass the filters, the latest first. Changes nothing',
  input: letterFilters.strict(),
  output: z.object({ letters: z.array(deadLetterView.pick({ id: true, retryable: true })), next: nextLetter }),
  async run(filters, caller) {
    const { letters, next } = await findLetters(filters, 1000, caller);
    return { letters: letters.map((letter) => ({ id: letter.id, retryable: isRetryable(letter, caller) })), next };
  },
});

async function findLetter(id: number, { gateway }: Caller): Promise<DeadLetter> {
  const [letter] = (await gateway.store.listDeadLetters({ before: id + 1, limit: 1 })).letters;
  if (letter?.id !== id) throw notFound(`there is no dead letter ${id}`);
  return letter;
}

const oneLetter = z.object({ id: wholeNumber });

export const getDeadLetter = operation({
  summary: 'One dead letter',
  input: oneLetter,
  output: deadLetterView,
  run: async ({ id }, caller) => toView(await findLetter(id, caller), caller),
});

export const retryDeadLetter = operation({
  summary: 'Decode and route a dead letter again, as a new message. If that is refused, the letter stays',
  input: oneLetter,
  output: z.object({ msgId: z.string().optional() }),
  async run({ id }, caller) {
    const { gateway } = caller;
    const letter = await findLetter(id, caller);
    const uplinks = (await decodeAgain(letter, caller)) ?? uplinksOf(letter);
    const decoded = await Promise.all(uplinks.map((uplink) => withReparsedSender(uplink, letter, caller)));
    const candidate = candidateByAddress(gateway.patterns(), letter.adapter ?? '', decoded[0]?.address ?? '');
    const result = await gateway.store.resolveDeadLetter({ id, action: 'retry', decoded, candidate });
    throwIfNotDone(result, `dead letter ${id}`);
    await recordChange(caller, `retried dead letter ${id} as ${result.msgId}`);
    return { msgId: result.msgId };
  },
});

export const dropDeadLetter = operation({
  summary: 'Delete a dead letter',
  input: oneLetter,
  output: nothing,
  async run({ id }, caller) {
    throwIfNotDone(await caller.gateway.store.resolveDeadLetter({ id, action: 'drop' }), `dead letter ${id}`);
    await recordChange(caller, `dropped dead letter ${id}`);
    return {};
  },
});
