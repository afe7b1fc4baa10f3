// Messages that wait for their delivery time. A scheduled message has no place in its lane, so it holds up nothing.

import { hasEnded, senderOf } from '../accounts/owners.ts';
import { refusalOfSender } from '../intake/senders.ts';
import type { Failure } from '../model/failure.ts';
import type { Phase } from '../model/record.ts';
import { isAllowed } from '../util/wildcards.ts';
import { type Draft, expired, failed, note, routing } from './draft.ts';
import type { EventOf } from './events.ts';
import { onOwnerRemoved, removedOwnerOf } from './ownership.ts';

/** The first moment at which the message may be handed to a network. */
function earliestDeparture({ body }: Draft): number {
  return body.options?.notBefore ?? 0;
}

/** Returns undefined if the message may leave now. */
export function phaseIfEarly(draft: Draft): Phase | undefined {
  const until = earliestDeparture(draft);
  if (until <= draft.now) return undefined;
  note(draft, 'scheduled', `for ${new Date(until).toISOString()}`);
  return { name: 'scheduled', until };
}

export function onPostponed(draft: Draft, phase: Phase, { until, reason }: EventOf<'postponed'>): Phase {
  if (phase.name !== 'ready') return phase;
  const [, event, detail] = draft.history.at(-1) ?? [];
  if (event !== 'scheduled' || detail !== reason) note(draft, 'scheduled', reason);
  draft.attempts.lastReason = `held ${reason}`;
  return { name: 'scheduled', until };
}

export const senderIsRemoved = (id: string): Failure => ({
  code: 'NOT_ALLOWED',
  reason: `its sender, ${id}, was removed before the delivery time`,
});

/** Weeks may have passed since the application's rights were checked. */
function failureOfSender({ body, policy }: Draft): Failure | undefined {
  const { envelope, fromApplication, options } = body;
  if (!fromApplication || envelope.fromServer !== undefined) return undefined;
  const { id } = senderOf(envelope);
  if (hasEnded(policy, senderOf(envelope))) return senderIsRemoved(id);
  const application = policy.server?.applications.get(id);
  if (!application || options?.byOperator) return undefined;
  const { addr } = envelope.via ?? envelope.recipient;
  if (!isAllowed(application.recipients, addr))
    return { code: 'NOT_ALLOWED', reason: `${id} may no longer write to ${addr}` };
  return options?.hasFrontendSender ? undefined : refusalOfSender(application, envelope.network)?.failure;
}

/** The timer also runs early, when the message's device has been removed or the clock was set back. */
export function onScheduleTimer(draft: Draft, phase: Extract<Phase, { name: 'scheduled' }>): Phase {
  if (draft.now >= draft.body.expiresAt) return expired(draft);
  if (draft.now < phase.until) {
    draft.effects.push({ type: 'read-device' });
    return phase;
  }
  // Removing a party empties only that party's queue, in which a scheduled message does not wait yet.
  const removed = removedOwnerOf(draft.policy, draft);
  if (removed !== undefined) return onOwnerRemoved(draft, phase, removed);
  const failure = failureOfSender(draft);
  return failure ? failed(draft, failure) : (phaseIfEarly(draft) ?? routing);
}
