// The life of a message: what each outcome, receipt and timer does to its record.
// These functions only change the record. A store runs them inside a commit, so a crash never sees half of a step.

import type { Outcome, ReceiptResult } from './adapter.ts';
import { backoffDelay } from './backoff.ts';
import { routeKey } from './device.ts';
import { type Failure, failureCause } from './failure.ts';
import { answerTo, type Envelope, type FinalState } from './message.ts';
import type { Policy } from './policy.ts';
import { causeOf, type MessageRecord, note, type PartState, type Progress, type Setback } from './record.ts';

export interface Moment {
  now: number;
  policy: Policy;
}

export type PartOutcome = Outcome | { type: 'link-down'; reason: string };

export function finish(record: MessageRecord, now: number, state: FinalState, failure?: Failure): void {
  const { progress } = record;
  progress.state = state;
  progress.phase = 'done';
  progress.failure = failure && { code: failure.code, reason: failure.reason };
  progress.owner = progress.node = progress.wakeAt = progress.setback = undefined;
  note(record, now, state, failure && failureCause(failure));
}

export function fail(record: MessageRecord, now: number, failure: Failure): void {
  finish(record, now, failure.code === 'EXPIRED' ? 'expired' : 'failed', failure);
}

export function expire(record: MessageRecord, now: number): void {
  const { doubts, lastReason } = record.progress;
  const last = lastReason === undefined ? '' : ` (last: ${lastReason})`;
  if (doubts) fail(record, now, { code: 'OUTCOME_UNKNOWN', reason: `expired after an unanswered attempt${last}` });
  else fail(record, now, { code: 'EXPIRED', reason: `not delivered within its time to live${last}` });
}

export function mayHold({ body, progress }: MessageRecord): boolean {
  return body.envelope.storeAndForward !== false && !progress.optedOut;
}

/** Once a part is out, or may be, another route would show the device the message twice. */
export function isBoundToRoute({ doubts, parts }: Progress): boolean {
  return Boolean(doubts) || (parts?.some((part) => part !== 'unsent') ?? false);
}

export function sleep(record: MessageRecord, state: 'queued' | 'held', wakeAt: number): void {
  Object.assign(record.progress, { state, phase: 'sleeping', wakeAt: Math.min(wakeAt, record.body.expiresAt) });
}

function forgetParts(progress: Progress): void {
  progress.parts = progress.sender = progress.recalling = undefined;
  for (const ref of progress.refs ?? []) ref.part = -1;
}

function leaveRoute(record: MessageRecord, now: number, failure: Failure): void {
  const { progress } = record;
  const mayHaveArrived = progress.doubts || failure.code === 'OUTCOME_UNKNOWN';
  if (mayHaveArrived || !progress.hasOtherRoute) return fail(record, now, failure);
  note(record, now, 'route-failed', `${progress.route.adapter}: ${failureCause(failure)}`);
  forgetParts(progress);
  progress.failure = { code: failure.code, reason: failure.reason };
  progress.refused = [...(progress.refused ?? []), routeKey(progress.route)];
  progress.phase = 'routing';
}

const gravity: Record<Setback['type'], number> = { retry: 1, 'link-down': 2, unreachable: 3, unknown: 4, rejected: 5 };

function addSetback(progress: Progress, setback: Setback): void {
  if (!progress.setback || gravity[setback.type] > gravity[progress.setback.type]) progress.setback = setback;
}

function partLabel({ parts = [], route }: Progress, part: number): string {
  return parts.length > 1 ? `${route.adapter}, part ${part + 1} of ${parts.length}` : route.adapter;
}

function acceptPart(record: MessageRecord, now: number, part: number, outcome: Outcome): void {
  const { progress } = record;
  const parts = progress.parts ?? [];
  if (outcome.type === 'submitted') {
    if (parts[part] !== 'delivered') parts[part] = 'submitted';
    (progress.refs ??= []).push({ adapter: progress.route.adapter, ref: outcome.ref, part });
    note(record, now, 'submitted', `${partLabel(progress, part)}: ${outcome.ref}`);
  } else if (outcome.type === 'delivered') {
    parts[part] = 'delivered';
    const label = partLabel(progress, part);
    note(record, now, 'confirmed', outcome.note ? `${label}: ${outcome.note}` : label);
  }
}

/** Records what became of one part of the current attempt. */
export function recordPart(
  record: MessageRecord,
  now: number,
  part: number,
  count: number,
  outcome: PartOutcome,
): void {
  const { progress } = record;
  if (progress.parts?.length !== count) {
    // Changed settings split the message another way, so parts that are already out cannot be completed.
    if (progress.parts) forgetParts(progress);
    progress.parts = Array<PartState>(count).fill('unsent');
  }
  if (outcome.type === 'submitted' || outcome.type === 'delivered') return acceptPart(record, now, part, outcome);
  addSetback(progress, outcome);
  note(record, now, outcome.type, `${partLabel(progress, part)}: ${outcome.reason}`);
}

/** Moves on a message whose parts are all with the network. Returns false while some are not. */
function concludeIfAccepted(record: MessageRecord, { now, policy }: Moment): boolean {
  const { progress, body } = record;
  if (!progress.parts || progress.parts.includes('unsent')) return false;
  if (!progress.parts.includes('submitted')) {
    finish(record, now, 'delivered');
  } else if (progress.phase !== 'awaiting-receipt') {
    const queue = policy.queues[progress.route.adapter];
    const recallAt = progress.hasOtherRoute && queue?.recallAfterMs ? now + queue.recallAfterMs : Infinity;
    progress.state = 'submitted';
    progress.phase = 'awaiting-receipt';
    progress.wakeAt = queue?.cancels ? Math.min(recallAt, body.expiresAt) : body.expiresAt + policy.retry.receiptGrace;
  }
  return true;
}

function retryLater(record: MessageRecord, { now, policy }: Moment, afterMs: number | undefined): void {
  const retries = (record.progress.retries = (record.progress.retries ?? 0) + 1);
  sleep(record, 'queued', now + (afterMs ?? backoffDelay(policy.retry, retries)));
}

function resendUnknown(record: MessageRecord, moment: Moment, reason: string): void {
  const { progress } = record;
  const { now, policy } = moment;
  progress.doubts = (progress.doubts ?? 0) + 1;
  if (policy.queues[progress.route.adapter]?.idempotent) return retryLater(record, moment, undefined);
  if (progress.doubts > policy.retry.unknownResends) return fail(record, now, { code: 'OUTCOME_UNKNOWN', reason });
  // The pause gives a late answer the chance to make the resend needless.
  sleep(record, 'queued', now + policy.retry.unknownDelay);
}

function holdForLink(record: MessageRecord, { now, policy }: Moment, reason: string): void {
  const { progress, body } = record;
  const giveUpAt = mayHold(record) ? Infinity : body.createdAt + policy.retry.linkGrace;
  if (now >= giveUpAt) return fail(record, now, { code: progress.doubts ? 'OUTCOME_UNKNOWN' : 'LINK_DOWN', reason });
  // Parking watches one link, so a message with other routes also looks at those now and then.
  const lookAgainAt = progress.hasOtherRoute ? now + backoffDelay(policy.retry, Infinity) : Infinity;
  sleep(record, 'held', Math.min(giveUpAt, lookAgainAt));
  progress.phase = 'parked';
}

/** No route can take the message now: it waits for whatever stopped the last one. */
export function hold(record: MessageRecord, moment: Moment, setback: Setback): void {
  const { progress } = record;
  const { now, policy } = moment;
  progress.skipped = progress.setback = undefined;
  if (setback.type === 'link-down') return holdForLink(record, moment, setback.reason);
  if (!mayHold(record)) {
    const code = progress.doubts ? 'OUTCOME_UNKNOWN' : 'DEVICE_UNAVAILABLE';
    return fail(record, now, { code, reason: setback.reason });
  }
  const recheck = progress.hasOtherRoute ? policy.retry.max : policy.retry.heldRecheck;
  const afterMs = 'afterMs' in setback ? setback.afterMs : undefined;
  sleep(record, 'held', now + (afterMs ?? backoffDelay({ initial: recheck, max: recheck }, 1)));
}

/** Ends the current attempt, once each of its parts has been recorded. */
export function endAttempt(record: MessageRecord, moment: Moment): void {
  const { progress } = record;
  const { setback = { type: 'retry', reason: 'not sent', afterMs: 0 }, woken } = progress;
  progress.owner = progress.setback = progress.woken = undefined;
  if (setback.type === 'rejected') return leaveRoute(record, moment.now, setback);
  if (concludeIfAccepted(record, moment)) return;
  progress.lastReason = setback.reason.slice(0, 300);
  if (setback.type === 'unknown') return resendUnknown(record, moment, setback.reason);
  if (setback.type === 'retry') return retryLater(record, moment, setback.afterMs);
  if (woken) {
    progress.skipped = undefined;
    progress.phase = 'routing';
  } else if (progress.hasOtherRoute && !isBoundToRoute(progress)) {
    progress.skipped = [...(progress.skipped ?? []), routeKey(progress.route)];
    progress.setback = setback;
    progress.phase = 'routing';
  } else hold(record, moment, setback);
}

/** Uses an answer that came after its attempt had ended. Returns whether it still counted. */
export function recordLateAnswer(
  record: MessageRecord,
  moment: Moment,
  { adapter, part, count, outcome }: { adapter: string; part: number; count: number; outcome: PartOutcome },
): boolean {
  const { progress } = record;
  note(record, moment.now, 'late-answer', `${adapter}: ${outcome.type}`);
  if (progress.phase === 'done' || progress.route.adapter !== adapter) return false;
  if (outcome.type !== 'submitted' && outcome.type !== 'delivered') return false;
  if (progress.parts && progress.parts.length !== count) return false;
  recordPart(record, moment.now, part, count, outcome);
  if (progress.phase !== 'claimed') concludeIfAccepted(record, moment);
  return true;
}

/** The part that a receipt with this id would settle, if one still waits for it. */
export function pendingParts({ progress }: MessageRecord, adapter: string, ref: string): number[] {
  if (progress.phase === 'done') return [];
  const matching = (progress.refs ?? []).filter((known) => known.adapter === adapter && known.ref === ref);
  return [...new Set(matching.map(({ part }) => part))].filter((part) => progress.parts?.[part] === 'submitted');
}

export function describeReceipt(result: ReceiptResult): string {
  return result.type === 'delivered' ? 'delivered' : `${result.type}, ${result.reason}`;
}

export function recordReceipt(record: MessageRecord, moment: Moment, part: number, result: ReceiptResult): void {
  const { progress } = record;
  const { parts = [] } = progress;
  note(record, moment.now, 'receipt', `${partLabel(progress, part)}: ${describeReceipt(result)}`);
  if (result.type === 'interim') return;
  const sending = progress.phase === 'claimed' && !progress.recalling;
  if (result.type === 'delivered') {
    parts[part] = 'delivered';
    if (!sending && !(progress.recalling && parts.includes('submitted'))) concludeIfAccepted(record, moment);
  } else if (result.type === 'failed') {
    if (sending) addSetback(progress, { type: 'rejected', code: result.code, reason: result.reason });
    else leaveRoute(record, moment.now, result);
  } else {
    parts[part] = 'unsent';
    for (const ref of progress.refs ?? []) if (ref.part === part) ref.part = -1;
    progress.lastReason = result.reason;
    progress.recalling = undefined;
    addSetback(progress, result);
    if (!sending) endAttempt(record, moment);
  }
}

export function recordRecall(record: MessageRecord, { now, policy }: Moment, confirmed: boolean): void {
  const { progress, body } = record;
  note(record, now, confirmed ? 'recalled' : 'recall-failed', progress.route.adapter);
  progress.owner = progress.recalling = undefined;
  if (!confirmed) {
    progress.phase = 'awaiting-receipt';
    progress.wakeAt = now < body.expiresAt ? body.expiresAt : Math.max(now, body.expiresAt + policy.retry.receiptGrace);
  } else if (now >= body.expiresAt) expire(record, now);
  else leaveRoute(record, now, { code: 'DELIVERY_FAILED', reason: 'recalled from the network undelivered' });
}

/** The process that had claimed the message is gone, and nobody knows what it sent. */
export function recordLostOwner(record: MessageRecord, moment: Moment): void {
  if (record.progress.recalling) return recordRecall(record, moment, false);
  const reason = 'the gateway stopped during the attempt';
  note(record, moment.now, 'unknown', reason);
  addSetback(record.progress, { type: 'unknown', reason });
  endAttempt(record, moment);
}

const claimedRecheckMs = 5000;

/** When the store must next look at the message; undefined once it is final. */
export function timerOf({ body, progress }: MessageRecord, { now, policy }: Moment): number | undefined {
  if (progress.phase === 'done') return undefined;
  // An attempt under way is left to end by its own time-out.
  if (progress.phase === 'claimed') return Math.max(body.expiresAt, now + claimedRecheckMs);
  if (progress.recalling) return Math.max(body.expiresAt + policy.retry.receiptGrace, now + claimedRecheckMs);
  return progress.phase === 'waiting' || progress.phase === 'ready' ? body.expiresAt : progress.wakeAt;
}

/** No attempt lasts this long beyond a message's last hope of a receipt, so such a claim has no owner any more. */
const forgottenClaimMs = 600_000;

export function recordTimer(record: MessageRecord, { now, policy }: Moment): void {
  const { progress, body } = record;
  if (progress.phase === 'claimed') {
    if (now >= body.expiresAt + policy.retry.receiptGrace + forgottenClaimMs) recordLostOwner(record, { now, policy });
    return;
  }
  if (progress.state !== 'submitted') {
    if (now >= body.expiresAt) expire(record, now);
    else if (progress.phase !== 'waiting') progress.phase = 'routing';
  } else if (now >= body.expiresAt + policy.retry.receiptGrace) {
    fail(record, now, { code: 'OUTCOME_UNKNOWN', reason: 'the network took the message but sent no receipt' });
  } else if (policy.queues[progress.route.adapter]?.cancels) {
    progress.recalling = true;
    progress.phase = 'ready';
  } else progress.wakeAt = body.expiresAt + policy.retry.receiptGrace;
}

/** The report that a message's final outcome calls for, if any. */
export function finalReport(record: MessageRecord): Envelope | undefined {
  const { kind, envelope } = record.body;
  if (!envelope.wantsReport || envelope.onlySegments || kind === 'report' || kind === 'notice') return undefined;
  const delivered = record.progress.state === 'delivered';
  // Handing an uplink to the server, or copying a message to a group, is no proof of delivery: later hops report.
  const handedOn =
    kind === 'uplink' || envelope.recipient.addrType === 'GROUP' || envelope.recipient.addrType === 'TOPIC';
  if (delivered && handedOn) return undefined;
  // Like the copies of a fan-out, their reports yield to direct traffic.
  const report: Envelope = { ...answerTo(envelope), via: envelope.via };
  report.report = delivered ? { delivered } : { delivered, failureCause: causeOf(record) };
  return report;
}
