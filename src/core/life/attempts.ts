// An attempt, from the claim to its last result.

import { mayTakeAdapter } from '../devices/application-routes.ts';
import { routeKey } from '../model/device.ts';
import { isOperator } from '../model/policy.ts';
import type { Phase, AttemptFailure } from '../model/record.ts';
import { chooseSender, type Conversation } from '../intake/uplink-routing.ts';
import { onRecallUnconfirmed } from './deadline-recalls.ts';
import { awaitedDecoder, onDecoded } from './decoding.ts';
import { backOff, type Draft, expired, failed, isBoundToRoute, note, routing } from './draft.ts';
import type { Continuation, EventOf, Settlement } from './events.ts';
import { generationToAnswer } from './ownership.ts';
import { countLatePart } from './extra-parts.ts';
import { forgetParts, isRetiredRef, leaveRoute, phaseIfAccepted, recordPart, worseOf } from './parts.ts';
import { endRecall, recallAgain } from './recalls.ts';
import { phaseAtClosedWindow } from './route-choice.ts';
import { mustNotBeResent } from './restores.ts';
import { phaseIfEarly } from './schedule.ts';

/** After this many consecutive `retry` outcomes on one route, the next route is tried. */
const refusalsBeforeNextRoute = 3;

const notSent: AttemptFailure = { type: 'retry', reason: 'not sent', afterMs: 0 };

function senderOf({ delivery, body, policy }: Draft, conversations: Conversation[]): string | undefined {
  const { route, sender } = delivery;
  const senders = policy.queues[route.adapter]?.senders;
  if (!senders) return sender;
  const given = body.options?.sender ?? route.options?.from;
  if (typeof given === 'string') return given;
  if (sender !== undefined && senders.includes(sender)) return sender;
  return senders.length > 1 ? chooseSender(senders, body.envelope.originator, conversations) : senders[0];
}

export function onClaimed(draft: Draft, phase: Phase, { owner, conversations, blocked }: EventOf<'claimed'>): Phase {
  const { delivery, attempts, body, now } = draft;
  if (phase.name !== 'ready' && phase.name !== 'recall-due') return phase;
  if (phase.name === 'ready') {
    const stopped = now >= body.expiresAt ? expired(draft) : (phaseIfEarly(draft) ?? phaseAtClosedWindow(draft));
    if (stopped) return stopped;
    if (mustNotBeResent(draft))
      return failed(draft, { code: 'OUTCOME_UNKNOWN', reason: 'it may have been sent, and must not be sent again' });
    // The application's `adapters` may have changed since the route was chosen.
    if (!mayTakeAdapter(body, delivery.route.adapter, draft.policy) && !isBoundToRoute(draft)) return routing;
    if (blocked) return leaveRoute(draft, blocked);
    delivery.sender = senderOf(draft, conversations);
  }
  attempts.count++;
  attempts.firstAt = Math.min(attempts.firstAt ?? Infinity, now);
  attempts.lastAt = now;
  const name = phase.name === 'ready' ? 'sending' : 'recalling';
  // A fan-out is claimed once for each page, and its timeline shows only the first claim.
  if (!attempts.cursor && awaitedDecoder(draft) === undefined) note(draft, name, delivery.route.adapter);
  return { name, owner };
}

function afterUnknown(draft: Draft, reason: string): Phase {
  const { attempts, delivery, body, policy } = draft;
  attempts.unanswered = (attempts.unanswered ?? 0) + 1;
  if (policy.queues[delivery.route.adapter]?.idempotent) {
    attempts.retries = (attempts.retries ?? 0) + 1;
    return backOff(draft);
  }
  const resends = body.options?.once ? 0 : policy.retry.unknownResends;
  if (attempts.unanswered > resends) return failed(draft, { code: 'OUTCOME_UNKNOWN', reason });
  // The pause leaves time for a late answer, which would make the resend unnecessary.
  return backOff(draft, policy.retry.unknownDelay);
}

function skipRoute({ attempts, delivery }: Draft, setback: AttemptFailure, triedAt?: string): Phase {
  attempts.skipped = [...(attempts.skipped ?? []), routeKey(delivery.route)];
  return { name: 'routing', setback, triedAt };
}

function afterRetry(draft: Draft, setback: AttemptFailure & { afterMs?: number; limit?: number }): Phase {
  const { attempts, delivery } = draft;
  // A delay of zero means that the network was never asked, so the attempt does not count as a retry.
  if (setback.afterMs === 0) return backOff(draft, 0);
  if (setback.limit !== undefined) {
    const key = `${delivery.route.adapter} ${setback.reason}`;
    const refusals = (attempts.limited?.[key] ?? 0) + 1;
    attempts.limited = { ...attempts.limited, [key]: refusals };
    if (refusals > setback.limit) return leaveRoute(draft, { code: 'NETWORK_REJECTED', reason: setback.reason });
  }
  attempts.retries = (attempts.retries ?? 0) + 1;
  const givesWay = attempts.retries % refusalsBeforeNextRoute === 0 && delivery.hasOtherRoute && !isBoundToRoute(draft);
  if (!givesWay) return backOff(draft, setback.afterMs);
  attempts.skippedBusyRoute = true;
  return skipRoute(draft, setback);
}

function afterMove(draft: Draft, { to, reason }: Extract<AttemptFailure, { type: 'moved' }>): Phase {
  // The old queue's destination may have passed the message on, and the new destination would not recognise the
  // duplicate.
  if (draft.attempts.unanswered) return failed(draft, { code: 'NO_ROUTE', reason });
  forgetParts(draft);
  draft.delivery.route = to;
  return routing;
}

/** Ends an attempt, once each of its parts has been recorded. */
export function endAttempt(
  draft: Draft,
  { setback = notSent, woken, owner }: { setback?: AttemptFailure; woken?: boolean; owner?: string },
): Phase {
  if (setback.type === 'rejected') return leaveRoute(draft, setback);
  // An attempt to decode sends nothing, so its outcome is never in doubt.
  if (awaitedDecoder(draft) !== undefined) return backOff(draft, 0);
  const accepted = phaseIfAccepted(draft);
  if (accepted) return accepted;
  draft.attempts.lastReason = setback.reason.slice(0, 300);
  if (setback.type === 'unknown') return afterUnknown(draft, setback.reason);
  if (setback.type === 'moved') return afterMove(draft, setback);
  if (setback.type === 'retry') return afterRetry(draft, setback);
  if (!woken) return skipRoute(draft, setback, owner);
  draft.attempts.skipped = undefined;
  return routing;
}

function openConversation({ body, delivery, effects, now, policy }: Draft): void {
  const { adapter } = delivery.route;
  const queue = policy.queues[adapter];
  // With `multiTenant`, a STOP is meant for the application that last wrote.
  const isNeeded = queue?.replyWindowMs || queue?.answersLastSender || (policy.multiTenant && queue?.blockList);
  if (body.kind !== 'downlink' || body.device === undefined || !isNeeded) return;
  const { originator, appId } = body.envelope;
  // The operator cannot receive, so a test message must not draw the device's replies.
  if (isOperator(originator, policy)) return;
  const generation = generationToAnswer(policy, originator.addr, body.envelope);
  const conversation = { sender: delivery.sender ?? '', originator, generation, appId, at: now };
  effects.push({ type: 'open-conversation', device: body.device, adapter, conversation });
}

/**
 * An answer that arrives after its attempt has ended still counts, if the answer says that the network has the part.
 */
function onLateAnswer(draft: Draft, phase: Phase, queue: string, result: NonNullable<Settlement['result']>): Phase {
  const { part, count, outcome } = result;
  const { route, parts } = draft.delivery;
  note(draft, 'late-answer', `${queue}: ${outcome.type}`);
  if (phase.name === 'done' || route.adapter !== queue || (parts && parts.length !== count)) {
    if (outcome.type === 'submitted') countLatePart(draft, phase, queue, outcome);
    return phase;
  }
  if (outcome.type !== 'submitted' && outcome.type !== 'delivered') return phase;
  // A retired id has had its final receipt or was given up, so the message must not wait for that id again.
  if (outcome.type === 'submitted' && isRetiredRef(draft, outcome.ref)) return phase;
  recordPart(draft, part, count, outcome);
  openConversation(draft);
  return phase.name === 'sending' ? phase : (phaseIfAccepted(draft, phase) ?? phase);
}

/** A finished page also repeats whatever an unanswered attempt began, so earlier failures no longer count. */
function continueLater(draft: Draft, { cursor, afterMs }: Continuation): Phase {
  const { attempts } = draft;
  attempts.cursor = cursor;
  attempts.retries = attempts.unanswered = attempts.lastReason = undefined;
  return afterMs ? backOff(draft, afterMs) : routing;
}

export function onSettled(draft: Draft, phase: Phase, { settlement }: EventOf<'settled'>): Phase {
  const { owner, attempt, queue, result, recalled, continuation, endsAttempt } = settlement;
  const isCurrent = 'owner' in phase && phase.owner === owner && draft.attempts.count === attempt;
  if (isCurrent && phase.name === 'recalling') {
    if (recalled === undefined) return recallAgain(draft, draft.attempts.count - 1);
    return recalled === 'unconfirmed' ? onRecallUnconfirmed(draft) : endRecall(draft, recalled);
  }
  if (!isCurrent || phase.name !== 'sending') return result ? onLateAnswer(draft, phase, queue, result) : phase;
  if (continuation)
    return 'decoded' in continuation ? onDecoded(draft, continuation.decoded) : continueLater(draft, continuation);
  const setback = result && recordPart(draft, result.part, result.count, result.outcome);
  if (result && (!setback || setback.type === 'unknown')) openConversation(draft);
  const sending = setback ? { ...phase, setback: worseOf(phase.setback, setback) } : phase;
  return endsAttempt ? endAttempt(draft, sending) : sending;
}

export function onClaimReturned(draft: Draft, phase: Phase, { owner }: EventOf<'claim-returned'>): Phase {
  if (!('owner' in phase) || phase.owner !== owner) return phase;
  return phase.name === 'recalling' ? { name: 'recall-due' } : endAttempt(draft, phase);
}

/** The outcome of a lost node's attempt is unknown, because the node may have sent the message. */
export function onNodeLost(draft: Draft, phase: Phase, { node }: EventOf<'node-lost'>): Phase {
  if (phase.name === 'ready') return phase.node === node ? routing : phase;
  if (!('owner' in phase) || phase.owner !== node) return phase;
  if (phase.name === 'recalling') return recallAgain(draft, 1);
  const reason = 'the gateway stopped during the attempt';
  if (awaitedDecoder(draft) === undefined) note(draft, 'unknown', reason);
  return endAttempt(draft, { setback: worseOf(phase.setback, { type: 'unknown', reason }) });
}

export function onLinkDown(draft: Draft, phase: Phase, { reason }: EventOf<'link-down'>): Phase {
  if (phase.name === 'recall-due') return recallAgain(draft, Infinity);
  if (phase.name !== 'ready') return phase;
  note(draft, 'link-down', `${draft.delivery.route.adapter}: ${reason}`);
  return endAttempt(draft, { setback: { type: 'link-down', reason } });
}

export function onDestinationDown(draft: Draft, phase: Phase, { reason }: EventOf<'destination-down'>): Phase {
  const { attempts, delivery } = draft;
  if (phase.name !== 'ready') return phase;
  note(draft, 'destination-down', `${delivery.route.adapter}: ${reason}`);
  attempts.lastReason = reason.slice(0, 300);
  attempts.skippedBusyRoute = true;
  return skipRoute(draft, { type: 'retry', reason });
}
