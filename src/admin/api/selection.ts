// Cancelling and resending the messages that an operator has chosen from a list.

import { z } from 'zod';
import { failureCause } from '../../core/model/failure.ts';
import { resendOf } from '../../core/intake/resend.ts';
import { openStates, type State } from '../../core/model/message.ts';
import type { Policy } from '../../core/model/policy.ts';
import { failureOf, type MessageRecord } from '../../core/model/record.ts';
import { cancellationView } from '../views.ts';
import { recordChange } from './changes.ts';
import { filterOf, messageFilters } from './message-filters.ts';
import { beforeMessage, fillPage } from './message-lists.ts';
import { type Caller, operation, runningNode, wholeNumber } from './operation.ts';

const actionStates = { cancel: [...openStates], resend: ['failed', 'expired'] } satisfies Record<string, State[]>;

/** Why the action leaves out a message that passes the filter. */
function reasonToLeaveOut(action: 'cancel' | 'resend', message: MessageRecord, policy: Policy): string | undefined {
  if (action === 'cancel') return message.phase.name === 'done' ? 'it had already ended' : undefined;
  const again = resendOf(message, policy);
  if ('refusal' in again) return again.refusal;
  return message.history.some(([, event]) => event === 'resent') ? 'it was already sent again' : undefined;
}

export const selectMessages = operation({
  summary: 'The messages that pass the filters and that an action can take, the newest first. Changes nothing',
  // A misspelt filter must not widen the selection.
  input: messageFilters.strict().extend({
    action: z.enum(['cancel', 'resend']).describe('Without `state`, the filters take the states that the action can.'),
    before: beforeMessage,
  }),
  output: z.object({
    ids: z.array(z.int()),
    cancelled: z.int().describe('Left out of a resend because somebody cancelled them, unless `code` is `CANCELLED`.'),
    leftOut: z.record(z.string(), z.int()).describe('How many others the action cannot take, by reason.'),
    next: z.int().optional(),
  }),
  async run({ action, before, ...given }, caller) {
    const { gateway } = caller;
    const { filter } = await filterOf({ ...given, state: given.state ?? actionStates[action] }, caller);
    const { messages, next } = await fillPage(gateway.store, { filter, before, limit: 200 });
    const page = { ids: [] as number[], cancelled: 0, leftOut: {} as Record<string, number>, next };
    for (const message of messages) {
      const reason = reasonToLeaveOut(action, message, gateway.policy());
      if (reason !== undefined) page.leftOut[reason] = (page.leftOut[reason] ?? 0) + 1;
      else if (failureOf(message)?.code === 'CANCELLED' && given.code !== 'CANCELLED') page.cancelled++;
      else page.ids.push(message.id);
    }
    return page;
  },
});

const selection = z.object({ ids: z.array(wholeNumber).min(1).max(1000).describe('The `id` of each message.') });

const oldestFirst = (ids: number[]): number[] => [...new Set(ids)].sort((one, other) => one - other);

export const cancelSelected = operation({
  summary: 'Cancel these messages. Those that have ended are passed over',
  input: selection,
  output: cancellationView.extend({ ended: z.int() }),
  async run({ ids: given }, caller) {
    const ids = oldestFirst(given);
    const counts = { cancelled: 0, recalling: 0, withNetwork: 0, ended: 0 };
    const outcomes = await Promise.all(ids.map((id) => caller.gateway.store.cancelMessage({ id, by: caller.user })));
    for (const outcome of outcomes) counts[outcome]++;
    const touched = ids.filter((_, index) => outcomes[index] !== 'ended').map((id) => `message number ${id}`);
    if (touched.length > 0) await recordChange(caller, `cancelled ${touched.length} selected messages`, touched);
    return counts;
  },
});

const resendView = z.object({
  id: z.int(),
  msgId: z.string().optional().describe('Of the new message.'),
  refusal: z.string().optional(),
});

async function resend(id: number, caller: Caller): Promise<z.output<typeof resendView>> {
  const { store } = caller.gateway;
  const message = await store.findMessage({ id });
  if (!message) return { id, refusal: 'it is no longer kept' };
  const again = resendOf(message, caller.gateway.policy());
  if ('refusal' in again) return { id, ...again };
  const { msgId } = again.envelope;
  const acceptance = await runningNode(caller).submit({ type: 'operator', isResend: true }, [again]);
  if (acceptance.status === 'refused') return { id, refusal: failureCause(acceptance.failure) };
  if (acceptance.status !== 'accepted') return { id, refusal: `it was already sent again, as ${msgId}` };
  if (message.key !== undefined)
    await store.annotate({ key: message.key, event: 'resent', detail: `as ${msgId}, by ${caller.user}` });
  return { id, msgId };
}

export const resendSelected = operation({
  summary: 'Send these failed or expired messages again, as new ones, the oldest first. Each is resent only once',
  input: selection,
  output: z.object({ results: z.array(resendView) }),
  async run({ ids }, caller) {
    runningNode(caller);
    const results = await Promise.all(oldestFirst(ids).map((id) => resend(id, caller)));
    const resent = results.flatMap(({ msgId }) => (msgId === undefined ? [] : [`as ${msgId}`]));
    if (resent.length > 0) await recordChange(caller, `resent ${resent.length} selected messages`, resent);
    return { results };
  },
});
