// The parts of a message: which of them the network has, and under which ids.

import { isOperator } from '../model/policy.ts';
import type { Answer, Outcome } from '../ports/adapter.ts';
import { routeKey } from '../model/device.ts';
import { type Failure, failureCause } from '../model/failure.ts';
import type { PartState, Phase, AttemptFailure } from '../model/record.ts';
import { delivered, type Draft, failed, note, routing } from './draft.ts';
import { acceptedParts, addExtraParts, isKnownRef } from './extra-parts.ts';

const severity: Record<AttemptFailure['type'], number> = {
  retry: 1,
  'link-down': 2,
  unreachable: 3,
  moved: 4,
  unknown: 5,
  rejected: 6,
};

export function worseOf(known: AttemptFailure | undefined, next: AttemptFailure): AttemptFailure {
  return known && severity[known.type] >= severity[next.type] ? known : next;
}

export function partLabel({ delivery: { parts = [], route } }: Draft, part: number): string {
  return parts.length > 1 ? `${route.adapter}, part ${part + 1} of ${parts.length}` : route.adapter;
}

export function setPart(draft: Draft, part: number, state: PartState): void {
  const { delivery } = draft;
  if (state === 'unsent' && (delivery.parts?.[part] ?? 'unsent') !== 'unsent')
    addExtraParts(draft, delivery.segments ?? 1);
  delivery.parts = delivery.parts?.with(part, state);
}

/** Retires the network ids of one part, or of all parts, so that receipts with those ids no longer settle anything. */
export function retireRefs({ delivery }: Draft, part?: number): void {
  delivery.refs = delivery.refs?.map((ref) => ((part ?? ref.part) === ref.part ? { ...ref, part: -1 } : ref));
}

export function isRetiredRef({ delivery: { refs = [], route } }: Draft, ref: string): boolean {
  return refs.some((known) => known.adapter === route.adapter && known.ref === ref && known.part === -1);
}

export function forgetParts(draft: Draft): void {
  addExtraParts(draft, acceptedParts(draft.delivery));
  draft.delivery.parts = draft.delivery.sender = undefined;
  retireRefs(draft);
}

/** Nothing can be sent to an operator, so the answer to an operator's message stays in its timeline, whole. */
function forwardAnswer({ body, policy, history, effects, now }: Draft, answer: Answer): void {
  if (isOperator(body.envelope.originator, policy)) history.push([now, 'answered', answer.text]);
  else effects.push({ type: 'queue-answer', answer });
}

/** Records the outcome of one part. Returns the outcome if it is a failure. */
export function recordPart(draft: Draft, part: number, count: number, outcome: Outcome): AttemptFailure | undefined {
  const { delivery } = draft;
  if (delivery.parts?.length !== count) {
    // Changed settings now split the message differently, so the parts that were already sent cannot be completed.
    if (delivery.parts) forgetParts(draft);
    delivery.parts = Array<PartState>(count).fill('unsent');
  }
  const label = partLabel(draft, part);
  if (outcome.type === 'submitted' || outcome.type === 'delivered') delivery.segments = outcome.segments;
  if (outcome.type === 'submitted') {
    // After a late answer, the network has accepted both the unanswered attempt and its repetition.
    if (delivery.parts[part] !== 'unsent' && !isKnownRef(draft, delivery.route.adapter, outcome.ref))
      addExtraParts(draft, outcome.segments ?? 1);
    if (delivery.parts[part] !== 'delivered') setPart(draft, part, 'submitted');
    delivery.refs = [...(delivery.refs ?? []), { adapter: delivery.route.adapter, ref: outcome.ref, part }];
    note(draft, 'submitted', `${label}: ${outcome.ref}`);
    return undefined;
  }
  if (outcome.type === 'delivered') {
    if (outcome.answer && delivery.parts[part] !== 'delivered') forwardAnswer(draft, outcome.answer);
    setPart(draft, part, 'delivered');
    note(draft, 'confirmed', outcome.note ? `${label}: ${outcome.note}` : label);
    return undefined;
  }
  note(draft, outcome.type, `${label}: ${outcome.reason}`);
  return outcome;
}

/** Whether the core asks the network for the message's recall, when the time for a recall has come. */
export function isRecalledByCore({ attempts, delivery, policy }: Draft): boolean {
  const queue = policy.queues[delivery.route.adapter];
  return Boolean(queue?.cancels) && (!queue?.recallsAtDeadline || attempts.cancelledBy !== undefined);
}

/** The phase of a message whose parts the network has all accepted; undefined while any part is unsent. */
export function phaseIfAccepted(draft: Draft, current?: Phase): Phase | undefined {
  const { delivery, attempts, body, now, policy } = draft;
  if (!delivery.parts || delivery.parts.includes('unsent')) return undefined;
  if (!delivery.parts.includes('submitted')) return delivered(draft);
  if (current?.name === 'awaiting-receipt' || current?.name === 'recall-due' || current?.name === 'recalling')
    return current;
  const queue = policy.queues[delivery.route.adapter];
  if (!queue || !isRecalledByCore(draft))
    return { name: 'awaiting-receipt', until: body.expiresAt + policy.retry.receiptGrace };
  if (attempts.cancelledBy !== undefined) return { name: 'recall-due' };
  const recallAt = delivery.hasOtherRoute && queue.recallAfterMs ? now + queue.recallAfterMs : Infinity;
  return { name: 'awaiting-receipt', until: Math.min(recallAt, body.expiresAt) };
}

/** The current route will never deliver the message. The next route is tried, unless the message may have arrived. */
export function leaveRoute(draft: Draft, failure: Failure): Phase {
  const { delivery, attempts } = draft;
  const mayHaveArrived = attempts.unanswered || failure.code === 'OUTCOME_UNKNOWN';
  if (mayHaveArrived || !delivery.hasOtherRoute) return failed(draft, failure);
  note(draft, 'route-failed', `${delivery.route.adapter}: ${failureCause(failure)}`);
  forgetParts(draft);
  attempts.lastRefusal = { code: failure.code, reason: failure.reason };
  attempts.refused = [...(attempts.refused ?? []), routeKey(delivery.route)];
  return routing;
}
