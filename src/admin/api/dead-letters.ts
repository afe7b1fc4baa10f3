import { isUtf8 } from 'node:buffer';
import { z } from 'zod';
import type { DeadLetter } from '../../core/store.ts';
import { type DeadLetterView, deadLetterView, isoTime } from '../views.ts';
import { recordChange } from './changes.ts';
import { nothing, operation, pageSize, throwIfUndone, wholeNumber } from './operation.ts';

function toView({ uplink, at, ...letter }: DeadLetter): DeadLetterView {
  const bytes = Buffer.from(letter.bytes, 'base64');
  const text = isUtf8(bytes) ? bytes.toString() : undefined;
  return { ...letter, at: isoTime(at), text, retryable: uplink !== undefined };
}

export const listDeadLetters = operation({
  method: 'GET',
  path: '/dead-letters',
  summary: 'What could not be routed or decoded, the latest first',
  input: z.object({ before: wholeNumber.optional().describe('The `next` of the page before.'), limit: pageSize(100) }),
  output: z.object({ deadLetters: z.array(deadLetterView), next: z.int().optional() }),
  async run(page, { gateway }) {
    const letters = await gateway.store.listDeadLetters(page);
    return { deadLetters: letters.map(toView), next: letters.length === page.limit ? letters.at(-1)?.id : undefined };
  },
});

const oneLetter = z.object({ id: wholeNumber });

export const retryDeadLetter = operation({
  method: 'POST',
  path: '/dead-letters/{id}/retry',
  summary: 'Route a dead letter again, as a new message. If that is refused, the letter stays',
  input: oneLetter,
  output: z.object({ msgId: z.string().optional() }),
  async run({ id }, caller) {
    const result = await caller.gateway.store.resolveDeadLetter({ id, action: 'retry' });
    throwIfUndone(result, `dead letter ${id}`);
    await recordChange(caller, `retried dead letter ${id} as ${result.msgId}`);
    return { msgId: result.msgId };
  },
});

export const dropDeadLetter = operation({
  method: 'DELETE',
  path: '/dead-letters/{id}',
  summary: 'Delete a dead letter',
  input: oneLetter,
  output: nothing,
  async run({ id }, caller) {
    throwIfUndone(await caller.gateway.store.resolveDeadLetter({ id, action: 'drop' }), `dead letter ${id}`);
    await recordChange(caller, `dropped dead letter ${id}`);
    return {};
  },
});
