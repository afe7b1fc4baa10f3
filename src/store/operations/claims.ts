// Handing messages to a dispatcher.

import { endAttempt, expire, recordRecall } from '../../core/lifecycle.ts';
import { rankOf } from '../../core/message.ts';
import { note } from '../../core/record.ts';
import { stopAtClosedWindow } from '../../core/route-choice.ts';
import type { Claim, ClaimRequest, Outflow } from '../../core/store.ts';
import { chooseSender } from '../../core/uplink-routing.ts';
import type { Transaction } from '../transaction.ts';
import { advance } from './advance.ts';
import { loadConversations } from './conversations.ts';
import * as rows from './message-rows.ts';
import { isAlive, loadNodes } from './node-rows.ts';
import type { Operations } from './types.ts';

const inSlot = 'FROM messages WHERE slot = ? ORDER BY priority, id LIMIT ?';

export async function rowsInSlot(tx: Transaction, slot: string, limit: number): Promise<rows.MessageRow[]> {
  return tx.all<rows.MessageRow>(`SELECT ${rows.messageColumns} ${inSlot}${tx.skipLocked}`, slot, limit);
}

async function readyMessages(tx: Transaction, { queue, owner, limit }: ClaimRequest): Promise<rows.StoredMessage[]> {
  const forAnyNode = await rows.selectRecent(tx, inSlot + tx.skipLocked, rows.readySlot(queue), limit);
  if (!tx.policy.queues[queue]?.connectionBound) return forAnyNode;
  const forThisNode = await rows.selectRecent(tx, inSlot + tx.skipLocked, rows.readySlot(queue, owner), limit);
  return [...forThisNode, ...forAnyNode]
    .sort((one, other) => rankOf(one.body.envelope) - rankOf(other.body.envelope) || one.id - other.id)
    .slice(0, limit);
}

async function pickSender(
  tx: Transaction,
  { body, progress }: rows.StoredMessage,
  senders: string[],
): Promise<string | undefined> {
  if (progress.sender !== undefined && senders.includes(progress.sender)) return progress.sender;
  if (senders.length === 1 || body.device === undefined) return senders[0];
  return chooseSender(
    senders,
    body.envelope.originator,
    await loadConversations(tx, body.device, progress.route.adapter),
  );
}

function toClaim({ id, body, progress }: rows.StoredMessage): Claim {
  const { attempt, route, encoding, sender, parts, refs = [] } = progress;
  const { kind, envelope, expiresAt } = body;
  const claim: Claim = {
    id,
    attempt,
    kind,
    envelope,
    expiresAt,
    route,
    toDevice: 'device' in body.target,
    encoding,
    sender,
  };
  if (parts) claim.accepted = parts.map((part) => part !== 'unsent');
  if (progress.recalling) claim.recall = refs.filter(({ part }) => parts?.[part] === 'submitted').map(({ ref }) => ref);
  return claim;
}

async function take(
  tx: Transaction,
  message: rows.StoredMessage,
  { queue, owner }: ClaimRequest,
): Promise<Claim | undefined> {
  const { progress, body } = message;
  if (!progress.recalling) {
    if (tx.now >= body.expiresAt) expire(message, tx.now);
    if (progress.phase === 'done' || stopAtClosedWindow(message, tx.now))
      return advance(tx, message).then(() => undefined);
    const senders = tx.policy.queues[queue]?.senders;
    if (senders) progress.sender = await pickSender(tx, message, senders);
  }
  progress.phase = 'claimed';
  progress.owner = owner;
  progress.attempt++;
  progress.claimedAt = Math.min(progress.claimedAt ?? Infinity, tx.now);
  note(message, tx.now, progress.recalling ? 'recalling' : 'sending', queue);
  rows.updateSlot(tx, message);
  return toClaim(message);
}

async function turnAway(tx: Transaction, message: rows.StoredMessage, reason: string): Promise<void> {
  const { progress } = message;
  if (progress.phase !== 'ready') return;
  if (progress.recalling) recordRecall(message, tx, false);
  else {
    note(message, tx.now, 'link-down', `${progress.route.adapter}: ${reason}`);
    progress.setback = { type: 'link-down', reason };
    endAttempt(message, tx);
  }
  await advance(tx, message);
}

async function claimForDownLink(tx: Transaction, request: ClaimRequest, reason: string): Promise<boolean> {
  const { queue, owner, limit } = request;
  const others = (await loadNodes(tx)).filter((node) => node.id !== owner && isAlive(tx, node));
  const slots = [rows.readySlot(queue, owner)];
  // While another node's link is up, what any node may send is left to that one.
  if (!others.some(({ info }) => info.links[queue]?.up)) slots.push(rows.readySlot(queue));
  let more = false;
  for (const slot of slots) {
    const ready = await rowsInSlot(tx, slot, limit);
    await rows.forEachLocked(tx, ready, (message) => turnAway(tx, message, reason));
    more ||= ready.length === limit;
  }
  return more;
}

/** Keeps `abandon` waiting for a claim whose commit is still under way on a connection that was given up. */
const claimLock = ({ queue, owner }: { queue: string; owner: string }): string => `claims ${owner} ${queue}`;

export const claims: Operations<Pick<Outflow, 'claim' | 'abandon'>> = {
  async claim(tx, request) {
    if (!tx.exclusive) await tx.lock(claimLock(request));
    if (request.linkDown !== undefined)
      return { claims: [], more: await claimForDownLink(tx, request, request.linkDown) };
    // A node whose lease has run out could not be told from a dead one, and what it claimed might never be taken back.
    if (!tx.exclusive && !(await loadNodes(tx)).some((node) => node.id === request.owner && isAlive(tx, node))) {
      return { claims: [], more: false };
    }
    const ready = await readyMessages(tx, request);
    const locked = tx.exclusive
      ? undefined
      : await Promise.all(ready.map(async ({ body }) => tx.tryLock(rows.lockOf(body))));
    const taken: Claim[] = [];
    for (const [index, message] of ready.entries()) {
      const claim = locked?.[index] === false ? undefined : await take(tx, message, request);
      if (claim) taken.push(claim);
    }
    return { claims: taken, more: ready.length === request.limit || taken.length < ready.length };
  },

  async abandon(tx, { queue, owner, keep }) {
    await tx.lock(claimLock({ queue, owner }));
    const sql = `SELECT ${rows.messageColumns} FROM messages WHERE slot = ?`;
    const claimed = (await tx.all<rows.MessageRow>(sql, rows.claimedSlot(owner))).map(rows.fromRow);
    const unheardOf = claimed.filter(({ id, progress }) => progress.route.adapter === queue && !keep.includes(id));
    await tx.lock(...unheardOf.map(({ body }) => rows.lockOf(body)));
    for (const { id } of unheardOf) {
      const message = await rows.loadMessage(tx, id);
      if (message?.progress.owner !== owner || message.progress.phase !== 'claimed') continue;
      if (message.progress.recalling) recordRecall(message, tx, false);
      else endAttempt(message, tx);
      await advance(tx, message);
    }
  },
};
