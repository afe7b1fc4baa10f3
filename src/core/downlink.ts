// The gateway's way in for messages and reports to its devices and broadcast areas, over HTTP or from the built-in server.

import type { Gateway } from './gateway.ts';
import type { Address, Envelope, Segment, Submission, Target } from './message.ts';
import { candidateById } from './patterns.ts';
import type { Policy } from './policy.ts';
import type { Acceptance } from './store.ts';

export function queueOfArea({ queues }: Policy, area: string): string | undefined {
  return Object.keys(queues).find((name) => queues[name]?.areas?.includes(area));
}

function targetOf(policy: Policy, { addrType, addr }: Address): Target | undefined {
  if (addrType !== 'BC') return { device: addr };
  const queue = queueOfArea(policy, addr);
  // An area has no lane, so that an urgent broadcast can pass those that wait.
  return queue === undefined ? undefined : { queue, address: addr };
}

/** Takes messages for one recipient, all or nothing; or one segment. */
export function downlink(
  { store, policy, patterns }: Pick<Gateway, 'store' | 'policy' | 'patterns'>,
  envelopes: Envelope[],
  { segment, recordRefusal }: { segment?: Segment; recordRefusal?: boolean } = {},
): Promise<Acceptance> {
  const recipient = envelopes[0]?.recipient;
  const target = recipient && targetOf(policy, recipient);
  if (!target) {
    const reason = `no broadcast area has the id ${recipient?.addr}`;
    return Promise.resolve({ status: 'refused', failure: { code: 'UNKNOWN_RECIPIENT', reason } });
  }
  const candidate = 'device' in target ? candidateById(patterns, target.device) : undefined;
  const submissions = envelopes.map((envelope): Submission => ({
    hop: 'gateway',
    kind: envelope.report ? 'report' : 'downlink',
    envelope,
    target,
    recordRefusal,
  }));
  const [submission] = submissions;
  return segment && submission
    ? store.acceptSegment({ submission, segment, candidate })
    : store.accept({ submissions, candidate });
}
