// An operator's resend. A message has one outcome, so what is sent again is a new message with an id of its own.

import { hasEnded, senderOf } from '../accounts/owners.ts';
import type { Policy } from '../model/policy.ts';
import { failureOf, type MessageRecord, stateOf } from '../model/record.ts';
import { describeLoss, hasLostPayload } from '../model/redaction.ts';
import type { NewMessage } from './submission.ts';

const longestMsgId = 256;

/** The id under which the sender knows a message, however often it has been resent. */
export const originalMsgId = (msgId: string): string => msgId.replace(/-resent-\d+$/, '');

/** The new message has the envelope and the delivery options of the old, but a time to live of its own. */
export function resendOf(message: MessageRecord, policy: Policy): NewMessage | { refusal: string } {
  const { id, body } = message;
  const { originator, msgId, payload, wantsReport, fromServer, onlySegments } = body.envelope;
  const failure = failureOf(message);
  if (!failure) return { refusal: `it is ${stateOf(message)}; only what has failed or expired is sent again` };
  if (hasLostPayload(body)) return { refusal: `${describeLoss(body)}, so only its sender can send it again` };
  if (body.options?.job) return { refusal: 'it belongs to a job; retry the job' };
  if (body.source) return { refusal: 'it came from a device; retry its dead letter' };
  if (body.kind === 'report' || body.kind === 'notice' || originator.addrType !== 'AS')
    return { refusal: "only an application's or an operator's message is sent again" };
  if (onlySegments) return { refusal: 'it is a repetition of some segments; resend the message itself' };
  if (payload === undefined && ['REASSEMBLY_FAILED', 'PAYLOAD_TOO_LARGE'].includes(failure.code))
    return { refusal: 'it never arrived whole' };
  // A successor with the same id would be charged for the new message.
  const isRemoved =
    !policy.server?.applications.has(originator.addr) ||
    (fromServer === undefined && hasEnded(policy, senderOf(body.envelope)));
  if (body.fromApplication && isRemoved) return { refusal: `its application, ${originator.addr}, has been removed` };
  // The id follows from the message, so that a second resend of the message is a duplicate.
  const suffix = `-resent-${id}`;
  const start = originalMsgId(msgId).slice(0, longestMsgId - suffix.length);
  // Another server never saw the new id, and would refuse a report on it.
  const isReportable = policy.server !== undefined && fromServer === undefined;
  return {
    envelope: {
      ...body.envelope,
      msgId: start.toWellFormed() + suffix,
      expiresAt: undefined,
      wantsReport: isReportable ? wantsReport : undefined,
    },
    options: body.options,
  };
}
