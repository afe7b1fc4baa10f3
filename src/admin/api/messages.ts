// Sending a message, and following it to its outcomes.

import { randomUUID } from 'node:crypto';
import { z } from 'zod';
import { formatDuration, parseTimeOrDelay } from '../../common/notation.ts';
import { incorrect, Problem, throwIfRefused } from '../../common/problem.ts';
import { identifier, networkOptions } from '../../common/settings.ts';
import { refusedFields } from '../../core/intake/acceptance.ts';
import { priorities } from '../../core/model/message.ts';
import { isInEncoding, payloadEncodings } from '../../core/model/payload.ts';
import { causeOf, stateOf } from '../../core/model/record.ts';
import { outcomeView } from '../views.ts';
import { recordChange } from './changes.ts';
import { resolveDeviceId } from './device-names.ts';
import { operation, pageSize, runningNode } from './operation.ts';

export const outcomes = operation({
  summary: 'How far a message has come, for each of its recipients',
  input: z.object({ msgId: identifier, after: z.string().optional(), limit: pageSize(500) }),
  output: z.object({ outcomes: z.array(outcomeView), next: z.string().optional() }),
  async run(page, { gateway }) {
    const { copies, next } = await gateway.store.listCopies(page);
    const messages = copies.filter(({ body: { kind } }) => kind !== 'report' && kind !== 'notice');
    return {
      outcomes: messages.map((record) => ({
        recipient: record.body.envelope.recipient,
        state: stateOf(record),
        failureCause: causeOf(record),
      })),
      next,
    };
  },
});

export const send = operation({
  summary: 'Send a message as an operator',
  input: z.object({
    to: z.object({ addrType: z.enum(['UE', 'AS', 'GROUP', 'TOPIC', 'BC']), addr: identifier }),
    payload: z.string(),
    encoding: z.enum(payloadEncodings).optional().describe("The encoding of `payload`. By default, the device's own."),
    from: identifier.optional().describe('An AS Service ID; by default, `gateway.id`.'),
    msgId: identifier.optional().describe('Makes the call idempotent: a second call with this id sends nothing.'),
    appId: identifier.optional(),
    priority: z.enum(priorities).optional(),
    deliverAt: z
      .string()
      .transform((text) => parseTimeOrDelay(text))
      .pipe(z.number('expected a time such as 2030-01-31T03:00:00+01:00, or a delay such as 2h'))
      .optional()
      .describe('The delivery time: a time with its zone, a day of UTC, or a delay such as `2h`.'),
    timeToLiveMs: z.int().positive().optional().describe('Counts from the delivery time.'),
    network: networkOptions.optional(),
    storeAndForward: z.boolean().default(true),
  }),
  output: z.object({
    msgId: z.string(),
    warning: z.string().optional().describe('Says so if `limits.timeToLive` has shortened the time to live.'),
  }),
  async run({ to, from, msgId = randomUUID(), deliverAt: notBefore, timeToLiveMs, encoding, ...rest }, caller) {
    if (encoding && !isInEncoding(rest.payload, encoding)) throw incorrect('/payload', `is not valid ${encoding}`);
    const recipient = to.addrType === 'UE' ? { ...to, addr: await resolveDeviceId(to.addr, caller) } : to;
    const originator = { addrType: 'AS', addr: from ?? caller.gateway.gatewayId };
    const expiresAt = timeToLiveMs === undefined ? undefined : Math.max(Date.now(), notBefore ?? 0) + timeToLiveMs;
    const timing = notBefore === undefined ? undefined : { notBefore, byOperator: true };
    const options = encoding ? { ...timing, encoding } : timing;
    // Another gateway or an application gives the outcome only in a report, so the built-in server asks for a report.
    // With an outside server no report is requested, because that server never sees this message.
    const wantsReport = caller.gateway.policy().server ? true : undefined;
    const envelope = { originator, recipient, msgId, expiresAt, wantsReport, ...rest };
    const acceptance = await runningNode(caller).submit({ type: 'operator' }, [{ envelope, options }]);
    if (acceptance.status === 'refused' && acceptance.field === refusedFields.originator)
      throw new Problem(400, 'OPTIONAL_IE_INCORRECT', acceptance.failure.reason, {
        invalidParams: [{ param: '/from', reason: acceptance.failure.reason }],
      });
    throwIfRefused(acceptance);
    if (acceptance.status === 'accepted')
      await recordChange(caller, `sent ${msgId} from ${originator.addr} to ${recipient.addrType} ${recipient.addr}`);
    const longest = caller.gateway.policy().limits.timeToLive;
    if (timeToLiveMs === undefined || timeToLiveMs <= longest) return { msgId };
    const [asked, given] = [timeToLiveMs, longest].map(formatDuration);
    return { msgId, warning: `The message expires after ${given}, not ${asked}, because of limits.timeToLive.` };
  },
});
