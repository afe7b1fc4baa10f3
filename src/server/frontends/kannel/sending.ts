// Submits a `sendsms` request, as one message for each of its numbers.

import type { Acceptance } from '../../../core/intake/acceptance.ts';
import { maySendAs } from '../../../core/intake/senders.ts';
import type { NewMessage } from '../../../core/intake/submission.ts';
import type { Milestone, ReturnPath } from '../../../core/model/message.ts';
import type { FrontendContext } from '../frontend.ts';
import { messageOfSms } from '../sms/outgoing.ts';
import type { Callback, SendRequest } from './request.ts';
import { type KannelApplication, kannelQueue } from './settings.ts';

/** The bits of `dlr-mask`. */
export const dlrEvent = { delivered: 1, undelivered: 2, waiting: 4, accepted: 8, refused: 16 } as const;

const bitsOf: Record<Milestone, number> = {
  delivered: dlrEvent.delivered,
  failed: dlrEvent.undelivered | dlrEvent.refused,
  interim: dlrEvent.waiting,
  submitted: dlrEvent.accepted,
};

export interface SendOptions {
  msgId: string;
  /**
   * Set for an answer to a device's message. The answer is exempt from the rate limit, and may be sent from the number
   * that the device dialled.
   */
  reply?: { device: string; receiver: string; dialled: string | undefined };
}

function returnPathOf(id: string, context: Callback): ReturnPath {
  const milestones = (Object.keys(bitsOf) as Milestone[]).filter((milestone) => context.mask & bitsOf[milestone]);
  return { queue: kannelQueue(id), milestones, context };
}

/** Like Kannel, this sends to the receivers that can be served, and leaves out the others. */
export function send(
  { id, kannel }: KannelApplication,
  { receivers, smsc, callback, ...sms }: SendRequest,
  { msgId, reply }: SendOptions,
  { submit, numbers }: FrontendContext,
): Promise<Acceptance> {
  const extraSenders = [kannel.defaultSender, kannel.forcedSender, reply?.dialled].filter(
    (sender) => sender !== undefined,
  );
  const { from } = sms.options;
  const hasFrontendSender =
    (sms.notBefore !== undefined && from !== undefined && maySendAs(extraSenders, from)) || undefined;
  // `smsc` chooses among a device's SMS routes. Like Kannel, we ignore a name that no SMSC has.
  const via = smsc !== undefined && numbers.isSms(smsc) ? smsc : undefined;
  const messages = receivers.map((receiver): NewMessage => {
    const returnPath = callback && returnPathOf(id, { ...callback, to: receiver });
    const content = { ...sms, msgId, via, hasFrontendSender, returnPath };
    if (receiver === reply?.receiver) return messageOfSms(id, reply.device, content);
    return { ...messageOfSms(id, receiver, content), phone: numbers.queryFor(receiver) };
  });
  // A reply's id is made from the message that it answers, so a second reply is a duplicate.
  const options = { skipsRecipients: true, ignoresRate: reply !== undefined, hasGeneratedIds: !reply };
  return submit({ type: 'application', id, extraSenders }, messages, options);
}
