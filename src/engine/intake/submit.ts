// The transaction of `submit`. The operation routes each message, takes the locks, plans the writes and checks the
// limits. Writing comes last, so a refused request has changed nothing.

import {
  type Acceptance,
  concernsOneRecipient,
  isTaken,
  type Refused,
  summaryOf,
} from '../../core/intake/acceptance.ts';
import { bodyOf, compareWithTwin, countsAsOpen, laneIsFull, refusalOfTotal } from '../../core/intake/admission.ts';
import { hasLimits } from '../../core/intake/rate-limiter.ts';
import { route, type Routing } from '../../core/intake/route.ts';
import { refusalOfShare } from '../../core/intake/shares.ts';
import type { PreparedMessage, Principal, SubmitOptions, SubmitRequest } from '../../core/intake/submission.ts';
import type { ApplicationPolicy } from '../../core/model/policy.ts';
import { laneOf } from '../../core/model/record.ts';
import type { Transaction } from '../../store/commit/transaction.ts';
import { assemblyLock } from '../../store/tables/assemblies.ts';
import { importState } from '../../store/tables/devices/devices.ts';
import { lockOf } from '../../store/tables/messages/locks.ts';
import { openCounter } from '../../store/tables/messages/saving.ts';
import { type PatternDevice, previewCandidates } from '../devices/pattern-devices.ts';
import { lookupsIn } from '../lookups.ts';
import { type Examined, type Plan, planMessage } from './admission.ts';
import { costOf, withPaidCopies } from './copies.ts';
import { hasRoomInLane, limiterOf, refusalByRecipientLane, saveSpending } from './limits.ts';
import { assemblyNamesOf } from './segment-sets.ts';
import { planSegment } from './segments.ts';
import { shareOf } from './shares.ts';
import { routeSmsPart, withPartRecord } from './sms-parts.ts';

/** One message of the request on its way through the steps. */
interface Entry {
  routing?: Routing;
  /** The device that a pattern has yet to add or update for this message. */
  pending?: PatternDevice;
  /** A plan, or the answer if the message needs no write. */
  step: Plan | Acceptance;
}

const isPlan = (step: Entry['step']): step is Plan => 'store' in step;

function limitedApplication(
  { policy }: Transaction,
  { principal, payer }: SubmitRequest,
): ApplicationPolicy | undefined {
  const id = principal.type === 'application' ? principal.id : payer?.application;
  const application = id === undefined ? undefined : policy.server?.applications.get(id);
  return application && hasLimits(application) ? application : undefined;
}

function locksOf(tx: Transaction, { message, segment }: Routing): string[] {
  const lock = lockOf(bodyOf(message, tx));
  const names = segment ? assemblyNamesOf(message, segment).filter((name) => name !== undefined) : [];
  return [...names.map(assemblyLock), lock];
}

async function routeAndLock(tx: Transaction, { principal, messages }: SubmitRequest): Promise<(Routing | Refused)[]> {
  const lookups = lookupsIn(tx);
  const routeOne = async (message: PreparedMessage): Promise<Routing | Refused> => {
    const routing = await route(lookups, principal, message, tx.now);
    return 'smsPart' in routing && routing.smsPart ? routeSmsPart(tx, routing, routing.smsPart) : routing;
  };
  if (tx.exclusive) return Promise.all(messages.map(routeOne));
  const turn = tx.batch.takeTurn();
  try {
    const [routings] = await Promise.all([Promise.all(messages.map(routeOne)), turn.previous]);
    const locking = tx.lock(...routings.flatMap((routing) => ('status' in routing ? [] : locksOf(tx, routing))));
    turn.end();
    // Reading a device begins with the import's state, which can share the locks' round trip.
    await Promise.all([locking, importState(tx)]);
    return routings;
  } finally {
    turn.end();
  }
}

async function planAll(tx: Transaction, principal: Principal, routings: (Routing | Refused)[]): Promise<Entry[]> {
  const candidates = routings.flatMap((routing) => ('status' in routing ? [] : (routing.candidate ?? [])));
  const patternDevices = candidates.length > 0 ? await previewCandidates(tx, candidates) : undefined;
  return Promise.all(
    routings.map(async (routing): Promise<Entry> => {
      if ('status' in routing) return { step: routing };
      const { message, segment, candidate, defect } = routing;
      const pending = candidate && patternDevices?.get(candidate.id);
      const isInternal = principal.type === 'internal';
      if (!segment)
        return { routing, pending, step: await planMessage(tx, routing, bodyOf(message, tx), { isInternal, pending }) };
      const step = defect ?? (await planSegment(tx, message, segment, pending));
      return {
        routing,
        pending,
        step: routing.smsPart ? await withPartRecord(tx, message, routing.smsPart, step) : step,
      };
    }),
  );
}

/** A request may name one message twice, as when two numbers belong to one device. */
function dedupWithinRequest(entries: Entry[]): void {
  const planned = new Map<string, Examined>();
  const segments = new Set<string>();
  for (const entry of entries) {
    const { message, segment } = entry.routing ?? {};
    if (message && segment && isPlan(entry.step)) {
      const name = `${assemblyNamesOf(message, segment)[0]} ${segment.number}`;
      if (segments.has(name)) entry.step = { status: 'duplicate', msgId: message.envelope.msgId };
      segments.add(name);
    }
    const examined = isPlan(entry.step) ? entry.step.examined : undefined;
    const twin = examined && planned.get(examined.key);
    if (twin) entry.step = compareWithTwin(twin.body, examined.body);
    else if (examined) planned.set(examined.key, examined);
  }
}

/** Refuses the messages that do not fit into their lanes. Returns whether any refused message would count as open. */
async function checkLanes(tx: Transaction, { type }: Principal, entries: Entry[]): Promise<boolean> {
  const added = new Map<string, number>();
  let hasRefused = false;
  for (const entry of entries) {
    const examined = isPlan(entry.step) ? entry.step.examined : undefined;
    const lane = examined && laneOf(examined.body);
    if (!examined || lane === undefined) continue;
    const { body } = examined;
    const adding = (added.get(lane) ?? 0) + 1;
    const fits = type === 'internal' || (await hasRoomInLane(tx, lane, examined.lane?.last, adding));
    let refusal = fits ? undefined : laneIsFull(body.device ?? body.envelope.recipient.addr, tx.policy);
    if (fits && type === 'device') refusal = await refusalByRecipientLane(tx, body);
    if (refusal) entry.step = refusal;
    else added.set(lane, adding);
    hasRefused ||= !fits && countsAsOpen(body);
    // An earlier message of this request takes a place in the lane, so the lane's end must be read again.
    if (adding > 1) examined.lane = undefined;
  }
  return hasRefused;
}

/** The first answer that stops the whole request. */
function refusalOfRequest(entries: Entry[], { skipsRecipients, job }: SubmitOptions): Acceptance | undefined {
  if (job) return undefined;
  for (const { step } of entries)
    if (!isPlan(step) && !isTaken(step) && !(skipsRecipients && concernsOneRecipient(step))) return step;
  return undefined;
}

async function storeAll(entries: Entry[]): Promise<Acceptance[]> {
  const devices = new Set(entries.flatMap(({ step, pending }) => (pending && isPlan(step) ? [pending] : [])));
  if (devices.size > 0) await Promise.all([...devices].map(async ({ save }) => save?.()));
  const each: Acceptance[] = [];
  for (const { step, routing } of entries) {
    const acceptance = isPlan(step) ? await step.store() : step;
    if (isTaken(acceptance) && routing?.isHeld && !acceptance.failed) acceptance.held = true;
    if (isTaken(acceptance) && routing?.adapters) acceptance.adapters = routing.adapters;
    each.push(acceptance);
  }
  return each;
}

export async function submit(tx: Transaction, request: SubmitRequest): Promise<Acceptance> {
  const { principal } = request;
  const application = limitedApplication(tx, request);
  let routings = await routeAndLock(tx, request);
  const { multiTenant, server } = tx.policy;
  const tenant = multiTenant && principal.type === 'application' ? server?.applications.get(principal.id) : undefined;
  if (tenant)
    routings = await Promise.all(
      routings.map(async (one) => ('status' in one ? one : withPaidCopies(tx, tenant, one))),
    );
  const [entries, open, limiter, share] = await Promise.all([
    planAll(tx, principal, routings),
    tx.batch.committed(tx, openCounter),
    application && limiterOf(tx, application),
    principal.type === 'internal' ? undefined : shareOf(tx, request.messages[0]?.envelope),
  ]);
  if (entries.length > 1) dedupWithinRequest(entries);
  const hasFullLane = await checkLanes(tx, principal, entries);

  // Nothing is awaited from here until `spend`, since the other submissions of this commit share `admitted` and the
  // limiter.
  const cost = { rate: 0, quota: 0, copies: 0 };
  let adding = 0;
  for (const { step, routing } of entries) {
    if (!isPlan(step)) continue;
    const { rate, quota, copies } = costOf(step.cost, routing, request);
    cost.rate += rate;
    cost.quota += quota;
    cost.copies += copies;
    if (step.examined && countsAsOpen(step.examined.body) && principal.type !== 'internal') adding++;
  }
  // A full gateway is reported in preference to a full lane, since every sender must then wait.
  const refusal =
    refusalOfTotal(tx.policy, open + tx.batch.admitted, Math.max(adding, Number(hasFullLane))) ??
    refusalOfRequest(entries, request) ??
    (share &&
      refusalOfShare(share, tx.policy.limits.queuedTotal - open - tx.batch.admitted, adding, 'queued messages')) ??
    limiter?.spend(cost);
  if (refusal) return refusal;
  tx.batch.admitted += adding;
  if (share) share.held += adding;
  if (application && limiter && cost.rate + cost.quota + cost.copies > 0) saveSpending(tx, application.id, limiter);

  const each = await storeAll(entries);
  if (request.job) return { status: 'accepted', each };
  const summary = summaryOf(each);
  return request.skipsRecipients && summary.status !== 'conflict' ? { ...summary, each } : summary;
}
