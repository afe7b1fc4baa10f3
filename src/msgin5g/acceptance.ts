// Taking a message or a segment into the store, and refusing one in HTTP's terms.

import { randomUUID } from 'node:crypto';
import { congestion, Problem } from '../common/problem.ts';
import type { Device } from '../core/device.ts';
import { failureCause } from '../core/failure.ts';
import {
  type Envelope,
  type Hop,
  type Kind,
  repeatKey,
  type Segment,
  type SegmentRange,
  type Submission,
} from '../core/message.ts';
import { describeRanges } from '../core/reassembly.ts';
import type { Acceptance, Store } from '../core/store.ts';

export function submit(
  store: Store,
  submission: Submission,
  segment?: Segment,
  candidate?: Device,
): Promise<Acceptance> {
  return segment
    ? store.acceptSegment({ submission, segment, candidate })
    : store.accept({ submissions: [submission], candidate });
}

export function throwIfRefused(acceptance: Acceptance): void {
  if (acceptance.status === 'conflict') throw new Problem(409, 'MESSAGE_CONFLICT', acceptance.reason);
  if (acceptance.status !== 'refused') return;
  const { failure, overloaded } = acceptance;
  const detail = failureCause(failure);
  if (overloaded) throw congestion(detail);
  if (failure.code === 'QUEUE_FULL')
    throw new Problem(429, 'NF_CONGESTION_RISK', detail, { headers: { 'retry-after': '5' } });
  if (failure.code === 'PAYLOAD_TOO_LARGE') throw new Problem(413, failure.code, detail);
  if (failure.code === 'NOT_ALLOWED') throw new Problem(403, failure.code, detail);
  if (failure.code !== 'PAYLOAD_INVALID') throw new Problem(404, failure.code, detail);
  throw new Problem(400, 'OPTIONAL_IE_INCORRECT', detail, {
    invalidParams: [{ param: '/payload', reason: failure.reason }],
  });
}

/** Acts on what the receiver of our segments has said. `about` is the envelope of its notice. */
export async function heedNotice(store: Store, sent: { hop: Hop; kind: Kind }, about: Envelope): Promise<void> {
  const { notice, msgId } = about;
  const key = repeatKey({ ...sent, envelope: { msgId, originator: about.recipient, recipient: about.originator } });
  const ranges: SegmentRange[] | undefined = notice?.type === 'recovery' ? notice.ranges : undefined;
  const confirmed = notice?.type === 'confirmation' && notice.success;
  const original = await store.annotate(
    ranges
      ? { key, event: 'recovery-requested', detail: `segments ${describeRanges(ranges)}` }
      : { key, event: 'reassembly', detail: confirmed ? 'confirmed by the receiver' : 'failed at the receiver' },
  );
  if (!original) throw new Problem(404, 'UNKNOWN_MESSAGE', `no message ${msgId} was sent between these two`);
  const { envelope, target } = original.body;
  if (!ranges || !('queue' in target)) return;
  const resend = { ...sent, envelope: { ...envelope, onlySegments: ranges }, target: { ...target, lane: undefined } };
  throwIfRefused(await submit(store, { ...resend, variant: randomUUID() }));
}
