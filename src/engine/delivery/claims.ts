// Hands messages to a dispatcher, and reroutes them when their link or destination is down.

import { claimQueueOf, envelopeWithDecoded } from '../../core/life/decoding.ts';
import { isBoundToRoute } from '../../core/life/draft.ts';
import { recallDeadline } from '../../core/life/deadline-recalls.ts';
import { byLongestWait, deviceToShare, holderAmong } from '../../core/life/device-sharing.ts';
import type { Conversation } from '../../core/intake/uplink-routing.ts';
import type { Failure } from '../../core/model/failure.ts';
import { deviceLane, laneOf, type MessageRecord } from '../../core/model/record.ts';
import { isAlive } from '../../core/scheduling/node-leases.ts';
import { chooseTurns } from '../../core/scheduling/turns.ts';
import type { Claim, ClaimRequest, Delivery } from '../../core/ports/store.ts';
import { forEachLocked, lockOf } from '../../store/tables/messages/locks.ts';
import { queuesWithReady } from '../../store/tables/messages/occupied-slots.ts';
import { findInSlot, inSlot, loadMessage, openIn } from '../../store/tables/messages/queries.ts';
import { readyIn } from '../../store/tables/messages/ready.ts';
import { claimedSlot, readySlot } from '../../store/tables/messages/rows.ts';
import { laneHeads, mayHaveSubLanes } from '../../store/tables/messages/sub-lanes.ts';
import type { Transaction } from '../../store/commit/transaction.ts';
import { apply } from '../apply.ts';
import { failureIfBlocked } from '../intake/block-list.ts';
import { objectionOfJob } from '../jobs/open-messages.ts';
import { loadConversations } from '../../store/tables/devices/conversations.ts';
import { servesRemovedOwner } from '../parties/generations.ts';
import { loadNodes } from '../../store/tables/nodes.ts';
import type { Operations } from '../../store/commit/operation.ts';
import { foundRecord, loadOutlines, loadWhole } from '../../store/tables/messages/pages.ts';
import { firstPage } from '../../core/util/pages.ts';

const divertBatchSize = 200;
const maxClaimsPerNode = 1_000_000;

function toClaim(tx: Transaction, message: MessageRecord, turn: number): Claim {
  const { id, body, phase, delivery, attempts } = message;
  const { route, encoding, sender, parts, refs = [] } = delivery;
  const { kind, expiresAt, source, options } = body;
  const toDevice = 'device' in body.target;
  const claim: Claim = {
    id,
    turn,
    attempt: attempts.count,
    kind,
    envelope: envelopeWithDecoded(message),
    expiresAt,
    route,
    toDevice,
    encoding,
    sender,
    source,
    options,
  };
  const recallAt = recallDeadline(message, tx);
  if (recallAt !== undefined) claim.recallAt = recallAt;
  if (parts) claim.accepted = parts.map((part) => part !== 'unsent');
  if (phase.name === 'recalling')
    claim.recall = refs.filter(({ part }) => parts?.[part] === 'submitted').map(({ ref }) => ref);
  return claim;
}

/** What a claim must know of a message's device. */
interface DeviceFacts {
  /** The message of another sub-lane that is using the device. */
  holder: MessageRecord | undefined;
  conversations: Conversation[];
  blocked: Failure | undefined;
}

/** The caller holds the message's lock. */
async function readDeviceFacts(tx: Transaction, message: MessageRecord, queue: string): Promise<DeviceFacts> {
  const { body, delivery } = message;
  const { senders = [], blockList } = tx.policy.queues[queue] ?? {};
  const shared = deviceToShare(message, tx.policy);
  const isShared = shared !== undefined && (await mayHaveSubLanes(tx));
  const [heads, conversations, blocked] = await Promise.all([
    isShared ? laneHeads(tx, deviceLane(shared)) : [],
    body.device !== undefined && senders.length > 1 ? loadConversations(tx, body.device, queue) : [],
    blockList ? failureIfBlocked(tx, delivery.route.address, body) : undefined,
  ]);
  return { holder: holderAmong(heads, message, tx.policy), conversations, blocked };
}

/**
 * Takes the locks, and reads the facts for all the messages in the same round trips. Taking a message changes the facts
 * of its device, so only the first message under each lock gets them.
 */
function lockAndReadFacts(
  tx: Transaction,
  messages: MessageRecord[],
  queue: string,
): Promise<{ isLocked: boolean; facts?: DeviceFacts }[]> {
  const seen = new Set<string>();
  return Promise.all(
    messages.map(async (message) => {
      const lock = lockOf(message.body);
      const isFirst = !seen.has(lock);
      seen.add(lock);
      const isLocked = needsNoLock(tx, message) || (await tx.tryLock(lock));
      const current = tx.workingSet.get(message.id) ?? message;
      return { isLocked, facts: isLocked && isFirst ? await readDeviceFacts(tx, current, queue) : undefined };
    }),
  );
}

async function take(
  tx: Transaction,
  message: MessageRecord,
  turn: number,
  { queue, owner }: ClaimRequest,
  facts: DeviceFacts | undefined,
): Promise<Claim | undefined> {
  const job = message.phase.name === 'ready' ? message.body.options?.job : undefined;
  const objection = job && (await objectionOfJob(tx, job.id, message.body.envelope.recipient.addr));
  if (objection) {
    await apply(tx, message, objection);
    return undefined;
  }
  const { holder, conversations, blocked } = facts ?? (await readDeviceFacts(tx, message, queue));
  if (holder) {
    if (!holder.delivery.isAwaited) await apply(tx, holder, { type: 'awaited' });
    await apply(tx, message, { type: 'device-busy', holder });
    return undefined;
  }
  const claimed = await apply(tx, message, { type: 'claimed', owner, conversations, blocked });
  return claimed.attempts.count > message.attempts.count ? toClaim(tx, claimed, turn) : undefined;
}

async function claimForDownLink(tx: Transaction, request: ClaimRequest, reason: string): Promise<boolean> {
  const { queue, owner, limit } = request;
  const others = (await loadNodes(tx)).filter((node) => node.id !== owner && isAlive(tx, node));
  const slots = [readySlot(queue, owner)];
  // While another node's link is up, that node is left the messages that any node may send.
  if (!others.some(({ info }) => info.links[queue]?.up)) slots.push(readySlot(queue));
  let more = false;
  for (const slot of slots) {
    const ready = await inSlot(tx, slot, limit, tx.skipLocked);
    await forEachLocked(tx, ready.items, async (message) => {
      if (message.delivery.route.adapter === queue) await apply(tx, message, { type: 'link-down', reason });
    });
    more ||= ready.more;
  }
  return more;
}

/** Keeps `abandon` waiting for a claim whose commit is still under way on a connection that was given up. */
const claimLock = ({ queue, owner }: { queue: string; owner: string }): string => `claims ${owner} ${queue}`;

/**
 * A node whose lease has run out may not claim. The node cannot be told from a dead node, and its claims might never be
 * recovered.
 */
async function mayClaim(tx: Transaction, request: ClaimRequest): Promise<boolean> {
  const [nodes, isOutdated] = await Promise.all([
    loadNodes(tx),
    servesRemovedOwner(tx, request.queue),
    tx.lock(claimLock(request)),
  ]);
  return !isOutdated && nodes.some((node) => node.id === request.owner && isAlive(tx, node));
}

/**
 * A message needs no lock if it is new in this commit, so that no other node sees it, and has no lane, so that it
 * affects no other message.
 */
function needsNoLock(tx: Transaction, { id, body }: MessageRecord): boolean {
  return tx.workingSet.isUnwritten(id) && body.device === undefined && laneOf(body) === undefined;
}

function slotsOf({ policy }: Transaction, { queue, owner }: ClaimRequest): string[] {
  return [readySlot(queue), ...(policy.queues[queue]?.connectionBound ? [readySlot(queue, owner)] : [])];
}

/** Chooses the messages that the claim would take now, loads them, and asks for their locks. */
async function rehearse(tx: Transaction, request: ClaimRequest): Promise<void> {
  const { items } = firstPage(await chooseTurns(readyIn(tx, slotsOf(tx, request)), request));
  await Promise.all(
    items.map(async (item) => {
      const message = await loadWhole(tx, item.found);
      if (!message || needsNoLock(tx, message)) return;
      // The batch keeps this item, so the claim need not load the message again.
      item.found = foundRecord(message);
      await tx.lockAhead?.([lockOf(message.body)]);
    }),
  );
}

/**
 * Claims run last in their batch. This function makes their reads and asks for their locks beside the earlier calls, and
 * the batch remembers the answers. Nothing is written.
 */
export function readAheadForClaims(tx: Transaction, requests: ClaimRequest[]): Promise<unknown> {
  const byDispatcher = new Map<string, ClaimRequest>();
  for (const request of requests) {
    const earlier = byDispatcher.get(claimLock(request));
    byDispatcher.set(claimLock(request), { ...request, limit: request.limit + (earlier?.limit ?? 0) });
  }
  const readAhead = (request: ClaimRequest): Promise<unknown> =>
    Promise.allSettled([
      tx.lockAhead?.([claimLock(request)]),
      loadNodes(tx),
      servesRemovedOwner(tx, request.queue),
      mayHaveSubLanes(tx),
      request.linkDown === undefined ? rehearse(tx, request) : undefined,
    ]);
  return Promise.all([...byDispatcher.values()].map(readAhead));
}

export const claims: Operations<Pick<Delivery, 'claim' | 'readyQueues' | 'abandon' | 'divert' | 'retryNow'>> = {
  async claim(tx, asked) {
    const request = asked.limit > (tx.maxRows ?? Infinity) ? { ...asked, limit: tx.maxRows as number } : asked;
    const { queue, linkDown } = request;
    if (tx.leases && !(await mayClaim(tx, request))) return { claims: [], more: false };
    if (linkDown !== undefined) return { claims: [], more: await claimForDownLink(tx, request, linkDown) };
    const { items, more } = firstPage(await chooseTurns(readyIn(tx, slotsOf(tx, request)), request));
    const loaded = await Promise.all(items.map(({ found }) => loadWhole(tx, found)));
    const chosen: { message: MessageRecord; turn: number }[] = [];
    for (const [index, { turn }] of items.entries()) if (loaded[index]) chosen.push({ message: loaded[index], turn });
    if (chosen.some(({ message }) => message.delivery.waitsSince !== undefined))
      chosen.sort((one, other) => byLongestWait(one.message, other.message));
    const messages = chosen.map(({ message }) => message);
    const locked = tx.exclusive ? undefined : await lockAndReadFacts(tx, messages, queue);
    const taken: Claim[] = [];
    for (const [index, { message, turn }] of chosen.entries()) {
      const current = tx.workingSet.get(message.id) ?? message;
      const isClaimable = locked?.[index]?.isLocked !== false && claimQueueOf(current) === queue;
      const claim = isClaimable ? await take(tx, current, turn, request, locked?.[index]?.facts) : undefined;
      if (!claim) continue;
      taken.push(claim);
      tx.claimedLocks?.set(String(claim.id), lockOf(message.body));
    }
    const isCutShort = more || (request !== asked && chosen.length >= request.limit);
    return { claims: taken, more: isCutShort || taken.length < chosen.length };
  },

  readyQueues: (tx, { node }) => queuesWithReady(tx, node),

  async abandon(tx, { queue, owner, keep }) {
    await tx.lock(claimLock({ queue, owner }));
    const claimed = await loadOutlines(tx, await findInSlot(tx, claimedSlot(owner), maxClaimsPerNode));
    const orphaned = claimed.filter((message) => claimQueueOf(message) === queue && !keep.includes(message.id));
    await tx.lock(...orphaned.map(({ body }) => lockOf(body)));
    for (const { id } of orphaned) {
      const message = await loadMessage(tx, id);
      if (message) await apply(tx, message, { type: 'claim-returned', owner });
    }
  },

  async divert(tx, { queue, reason, after }) {
    const open = await openIn(tx, queue, after, divertBatchSize);
    const mayLeave = (message: MessageRecord): boolean =>
      message.phase.name === 'ready' &&
      message.delivery.route.adapter === queue &&
      message.delivery.hasOtherRoute === true &&
      !isBoundToRoute(message);
    await forEachLocked(tx, open.items.filter(mayLeave), async (message) => {
      if (mayLeave(message)) await apply(tx, message, { type: 'destination-down', reason });
    });
    return open.next;
  },

  async retryNow(tx, { ids }) {
    const found = await Promise.all(ids.map((id) => loadMessage(tx, id)));
    const waiting = found.filter((message) => message?.phase.name === 'backing-off') as MessageRecord[];
    await forEachLocked(tx, waiting, (message) => apply(tx, message, { type: 'destination-up' }));
  },
};
