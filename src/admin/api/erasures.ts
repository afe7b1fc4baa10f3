// Admin operations that erase a subscriber, and that show how far an erasure has come.

import { randomInt } from 'node:crypto';
import { z } from 'zod';
import { Problem } from '../../common/problem.ts';
import { identifier } from '../../common/settings.ts';
import { advanceErasure } from '../../core/erasure/advance.ts';
import { type Erasure, erasuresScope } from '../../core/ports/operations/erasures.ts';
import { delay } from '../../core/util/deadline.ts';
import { isoTime } from '../views.ts';
import { auditRecord, logChange } from './changes.ts';
import { type Caller, conflict, notFound, operation, pageSize } from './operation.ts';

const erasureView = z.object({
  pseudonym: z.string().describe("Stands for the subscriber in what is kept, and is the erasure's id."),
  by: z.string(),
  state: z.enum(['running', 'done']),
  step: z.string().optional().describe('What a running erasure is going through.'),
  startedAt: z.iso.datetime(),
  endedAt: z.iso.datetime().optional(),
  counts: z.object({
    devices: z.int().describe('Removed.'),
    messages: z.int().describe('Kept without their payloads and addresses.'),
    deadLetters: z.int().describe('Deleted.'),
    charges: z.int().describe('Kept under the pseudonym.'),
    optOuts: z.int().describe('Still on the block list, as a digest of the number.'),
  }),
  notes: z.array(z.string()).describe('What still names the subscriber, or is left for the operator to do.'),
});

export type ErasureView = z.output<typeof erasureView>;

const subscriber = identifier.describe("A device's id or address, or a phone number in any spelling.");

/** A request waits this long for its erasure to end, and then answers that the erasure is running. */
const maxWaitMs = 5000;
const pauseMs = 50;

function toView({ startedAt, endedAt, ...erasure }: Erasure): ErasureView {
  const state = endedAt === undefined ? 'running' : 'done';
  return {
    ...erasure,
    state,
    startedAt: isoTime(startedAt),
    endedAt: endedAt === undefined ? undefined : isoTime(endedAt),
  };
}

/** A later pseudonym sorts first. With 20 characters, a pseudonym fits into an SMPP address. */
function newPseudonym(): string {
  const digits = (value: number, count: number): string => value.toString(36).padStart(count, '0');
  return `erased-${digits(36 ** 9 - 1 - Date.now(), 9)}${digits(randomInt(36 ** 4), 4)}`;
}

/** An id is taken as it is. A number that has several readings must have a device under exactly one of them. */
async function nameMeantBy(text: string, { gateway }: Caller): Promise<string> {
  const numbers = gateway.numbersMeantBy(text);
  const isKnown = async (name: string): Promise<boolean> =>
    Object.values(await gateway.store.devicesNamed({ names: [name] })).flat().length > 0;
  if (numbers.length === 0 || (await isKnown(text))) return text;
  const known = await Promise.all(numbers.map(isKnown));
  const [name = text, ...others] = known.includes(true) ? numbers.filter((_, index) => known[index]) : numbers;
  if (others.length === 0) return name;
  const reason = `${text} may be ${[name, ...others].join(' or ')}; write the one that is meant, with its +`;
  throw new Problem(400, 'MANDATORY_IE_INCORRECT', reason);
}

async function loadErasure(pseudonym: string, { gateway }: Caller): Promise<ErasureView> {
  const [erasure] = await gateway.store.getRecords([{ scope: erasuresScope, key: pseudonym }]);
  if (!erasure) throw notFound(`there is no erasure ${pseudonym}`);
  return toView(erasure as Erasure);
}

/** A running gateway works on erasures by itself, but only once a second looks for a new erasure. */
async function workOn(pseudonym: string, caller: Caller): Promise<ErasureView> {
  for (const deadline = performance.now() + maxWaitMs; ;) {
    const erasure = await loadErasure(pseudonym, caller);
    if (erasure.state === 'done' || performance.now() >= deadline) return erasure;
    if (!(await advanceErasure(caller.gateway.store))) await delay(pauseMs);
  }
}

export const previewErasure = operation({
  summary: 'Say whom an erasure would erase, and change nothing. It is a POST, so that the number is in no URL',
  input: z.object({ subscriber }),
  output: z.object({
    devices: z.array(z.string()).describe('The devices that would be removed.'),
    ids: z.array(z.string()).describe('The ids that would be erased, also those of devices that were removed before.'),
    addresses: z.array(z.string()),
    notes: z.array(z.string()),
  }),
  async run(input, caller) {
    const name = await nameMeantBy(input.subscriber, caller);
    const found = await caller.gateway.store.beginErasure({ name, pseudonym: '', by: caller.user, dryRun: true });
    if ('refusal' in found) throw conflict(found.refusal);
    return { devices: found.devices, ...found.subscriber, notes: found.notes };
  },
});

export const eraseSubscriber = operation({
  summary:
    "Remove a subscriber's devices, payloads and addresses. An erasure that takes longer than 5 s goes on after the answer",
  input: z.object({ subscriber }),
  output: erasureView,
  async run(input, caller) {
    const { store } = caller.gateway;
    const [name, pseudonym] = [await nameMeantBy(input.subscriber, caller), newPseudonym()];
    const audit = auditRecord(caller, `erased a subscriber, who is now ${pseudonym}`);
    for (;;) {
      const begun = await store.beginErasure({ name, pseudonym, by: caller.user, audit });
      if (!('refusal' in begun)) break;
      if (!begun.isBusy) throw conflict(begun.refusal);
      await store.finishImportStep({});
    }
    logChange(caller, audit.value);
    return workOn(pseudonym, caller);
  },
});

export const getErasure = operation({
  summary: 'How far an erasure has come',
  input: z.object({ pseudonym: identifier }),
  output: erasureView,
  // A command that has opened the store of a stopped gateway must do the work itself.
  run: ({ pseudonym }, caller) => (caller.gateway.node ? loadErasure : workOn)(pseudonym, caller),
});

export const listErasures = operation({
  summary: 'The erasures of the last 400 days, the latest first',
  input: z.object({ after: identifier.optional().describe('The `next` of the page before.'), limit: pageSize(100) }),
  output: z.object({ erasures: z.array(erasureView), next: z.string().optional() }),
  async run(page, { gateway }) {
    const records = await gateway.store.listRecords({ scope: erasuresScope, ...page });
    return { erasures: records.items.map(({ value }) => toView(value as Erasure)), next: records.next };
  },
});
