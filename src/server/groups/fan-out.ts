// Copies a message to the members of a group or the subscribers of a topic. Each attempt copies one page, and then
// stores a cursor and gives its slot back, so a large fan-out takes turns with every other. After a crash the last page
// is copied again, and the copies that already exist are dropped as duplicates.

import { hasEnded, senderOf } from '../../core/accounts/owners.ts';
import type { Continuation } from '../../core/life/events.ts';
import type { QueueTransport } from '../../core/scheduling/attempt.ts';
import { isPrivate } from '../../core/accounts/private-groups.ts';
import { isInForce, type Subscriber } from '../../core/accounts/subscribers.ts';
import type { Failure } from '../../core/model/failure.ts';
import type { CopyPage } from '../../core/ports/operations/copy-pages.ts';
import { type Acceptance, isTaken } from '../../core/intake/acceptance.ts';
import { placementAt } from '../../core/intake/route.ts';
import type { NewMessage } from '../../core/intake/submission.ts';
import type { Message, Outcome } from '../../core/ports/adapter.ts';
import {
  type Address,
  type DeliveryOptions,
  type Envelope,
  isMembershipRequest,
  sameAddress,
} from '../../core/model/message.ts';
import type { Gateway } from '../../core/runtime/gateway.ts';
import type { Locator } from '../accounts/locator.ts';
import { fanOutTraits } from '../traits.ts';
import { envelopeOf, outcomeOfStoreError } from '../transports.ts';
import type { PeerTopics } from '../federation/peers/topics.ts';
import { takeMembershipRequest } from './membership.ts';

interface Page {
  recipients: Address[];
  /** The `after` of the following page, if there may be one. */
  next?: string;
}

/** How many copies a fan-out has made, and how many of them its sender paid for at submission. */
interface Tally {
  copies: number;
  paidCopies: number | undefined;
  /** The sender's quota has refused a copy. */
  failure?: Failure;
  /** The sender's rate has refused a copy, and has room again after this time. */
  waitMs?: number;
}

/** Small enough that committing a page does not delay other work. */
const maxPage = { copies: 100, bytes: 256 * 1024 };

function pageSizeFor({ payload = '' }: Envelope): number {
  return Math.min(maxPage.copies, Math.ceil(maxPage.bytes / (payload.length + 1)));
}

function outcomeOfCopies(via: Address, copies: number, remark = ''): Outcome {
  if (copies > 0) return { type: 'delivered', note: `${copies} copies${remark}` };
  return { type: 'rejected', code: 'UNKNOWN_RECIPIENT', reason: `${via.addr} has nobody to receive the message` };
}

export class FanOut implements QueueTransport<Message> {
  readonly traits = fanOutTraits;
  private readonly gateway: Gateway;
  private readonly locator: Locator;
  private readonly peerTopics: PeerTopics;

  constructor(gateway: Gateway, locator: Locator, peerTopics: PeerTopics) {
    this.gateway = gateway;
    this.locator = locator;
    this.peerTopics = peerTopics;
  }

  prepare(message: Message): Message[] {
    return [message];
  }

  send(message: Message): Promise<Outcome | Continuation> {
    const work = isMembershipRequest(message)
      ? takeMembershipRequest(this.locator.groups, message)
      : this.copyPage(message.id, envelopeOf(message), message.options);
    return work.catch(outcomeOfStoreError);
  }

  private async copyPage(
    id: number,
    envelope: Envelope,
    { paidCopies, ...others }: DeliveryOptions = {},
  ): Promise<Outcome | Continuation> {
    const options = Object.values(others).some((value) => value !== undefined) ? others : undefined;
    const { originator, recipient: via, asMember } = envelope;
    const isTopic = via.addrType === 'TOPIC';
    const { store, policy } = this.gateway;
    const isOfRemoved = originator.addrType === 'AS' && hasEnded(policy, senderOf(envelope));
    // A removed application's copies do not count towards the limits of its successor.
    const isCounted = paidCopies !== undefined && !isOfRemoved;
    const read = await store.readCopyPage({
      id,
      envelope: { ...envelope, payload: undefined },
      isCounted,
      most: pageSizeFor(envelope),
    });
    const { cursor, group, isHidden, waitMs } = read;
    const list = group?.source === 'store' ? group.head.list : undefined;
    if (cursor && !isTopic && (!group || (cursor.list ?? list) !== list))
      return outcomeOfCopies(via, cursor.copies, ', until the group was removed');
    // The sender's groups have ended with the sender, so a group whose owner has the sender's id is a successor's.
    if (isOfRemoved && group?.source === 'store' && group.head.owner === originator.addr)
      return { type: 'rejected', code: 'UNKNOWN_RECIPIENT', reason: `${via.addr} has ended with ${originator.addr}` };
    // A native client must be a member, unless the owner of a private group lets the client write.
    if (!cursor && asMember && !isTopic && !(group && isPrivate(group, policy) ? !isHidden : read.isMember))
      return { type: 'rejected', code: 'NOT_ALLOWED', reason: `${originator.addr} is not a member of ${via.addr}` };
    // A paced fan-out can last for hours, and the group's owner may stop its sender meanwhile.
    if (paidCopies !== undefined && isHidden) {
      const reason = `after ${cursor?.copies ?? 0} copies, ${originator.addr} may no longer write to ${via.addr}`;
      return { type: 'rejected', code: 'NOT_ALLOWED', reason };
    }
    if (waitMs > 0) return { type: 'continue', cursor: { copies: 0, ...cursor, list }, afterMs: waitMs };

    const before = (cursor?.copies ?? 0) - (cursor?.repeated ?? 0);
    const tally: Tally = { copies: before, paidCopies: isCounted ? paidCopies : undefined };
    if (isTopic && cursor?.after === undefined)
      await this.submitEach(await this.copiesForPeers(envelope, options), tally);
    const page = isTopic ? this.subscribers(via.addr, read) : this.members(read);
    // A group lists a peer's application with the type of a device, so compare a peer's originator by id alone.
    const isOriginator = (member: Address): boolean =>
      sameAddress(member, originator) || (envelope.fromServer !== undefined && member.addr === originator.addr);
    const recipients = page.recipients.filter((member) => !isOriginator(member));
    // A copy starts its own path, which may lead back through the servers that the original came through.
    const copy: Envelope = { ...envelope, via, viaServers: undefined, asMember: undefined };
    await this.submitEach(
      recipients.map((recipient) => ({ envelope: { ...copy, recipient }, options })),
      tally,
    );
    const { copies, failure } = tally;
    if (failure) return { type: 'rejected', code: failure.code, reason: `after ${copies} copies, ${failure.reason}` };
    if (tally.waitMs !== undefined) {
      const unfinished = { after: cursor?.after, copies, repeated: copies - before, list };
      return { type: 'continue', cursor: unfinished, afterMs: tally.waitMs };
    }
    return page.next === undefined
      ? outcomeOfCopies(via, copies)
      : { type: 'continue', cursor: { after: page.next, copies, list } };
  }

  /** One message goes to each peer, which makes the copies for its own subscribers (model B of TS 23.554 8.8.4). */
  private async copiesForPeers(envelope: Envelope, options: DeliveryOptions | undefined): Promise<NewMessage[]> {
    const peers = await this.peerTopics.audienceOf(envelope);
    return peers.map(({ id }) => ({
      envelope,
      options,
      variant: id,
      placement: placementAt({ is: 'peer', peer: id }, envelope),
    }));
  }

  /**
   * Submits each copy separately, so that a device that another node has locked delays no other device. The copies
   * that were not paid for in advance go to members who joined after the message was accepted.
   */
  private async submitEach(copies: NewMessage[], tally: Tally): Promise<void> {
    const { paidCopies } = tally;
    const submitOne = (copy: NewMessage, index: number): Promise<Acceptance> => {
      const application = copy.envelope.originator.addr;
      const payer =
        paidCopies === undefined ? undefined : { application, hasPaidQuota: tally.copies + index < paidCopies };
      return this.gateway.submit({ type: 'internal' }, [copy], { payer });
    };
    for (const acceptance of await Promise.all(copies.map(submitOne))) {
      if (isTaken(acceptance)) tally.copies++;
      else if (acceptance.status !== 'refused' || !acceptance.limit) continue;
      else if (acceptance.limit.name === 'rate') tally.waitMs = acceptance.limit.retryAfterMs;
      else tally.failure = acceptance.failure;
    }
  }

  private subscribers(topic: string, { listed }: CopyPage): Page {
    const inForce = listed.items.filter(({ key, value }) =>
      isInForce(this.gateway.policy, topic, key, value as Subscriber),
    );
    const subscribers = inForce.map(({ value }) => value as Subscriber);
    return { recipients: subscribers.filter(({ domains }) => !domains), next: listed.next };
  }

  private members(read: CopyPage): Page {
    if (!read.group) return { recipients: [] };
    const { members, next } = this.locator.groups.recipients(this.gateway.policy, read.group, read);
    return { recipients: members.map((addr) => this.locator.addressOf(addr)), next };
  }
}
