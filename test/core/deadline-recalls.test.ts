import { expect, test } from 'vitest';
import { configSchema } from '../../src/config/schema.ts';
import { possiblySent } from '../../src/core/life/restores.ts';
import { blankRecord, transition } from '../../src/core/life/transition.ts';
import type { MessageRecord } from '../../src/core/model/record.ts';
import { app, ue } from '../support/gateway.ts';

const { limits, retry } = configSchema.parse({ gateway: { id: 'gateway' } });
const queue = { window: 1, cancels: true, recallsAtDeadline: true, recallAfterMs: 50, idempotent: true };

const submitted: MessageRecord = {
  ...blankRecord(1, undefined, {
    ...{ hop: 'gateway', kind: 'downlink', target: { device: 'phone' }, createdAt: 0, expiresAt: 1000 },
    envelope: { originator: app, recipient: ue('phone'), msgId: 'a' },
  }),
  phase: { name: 'awaiting-receipt', until: 1000 },
  delivery: { route: { adapter: 'rich', address: '1' }, parts: ['submitted'], hasOtherRoute: true },
};
const unanswered: MessageRecord = { ...submitted, attempts: { count: 2, unanswered: 1 } };

function phaseAfter(record: MessageRecord, event: any, traits: object = {}, now = 100) {
  const policy: any = { limits, retry, queues: { rich: { ...queue, ...traits } } };
  const { phase } = transition(record, event, { now, policy }).record;
  return phase.name === 'done' ? phase.failure?.code : phase.name;
}

test('a confirmed recall frees a message for its next route, unless another copy may exist', () => {
  const recalled = { type: 'receipt', part: 0, result: { type: 'recalled' } };
  expect(phaseAfter(submitted, recalled)).toBe('routing');
  expect(phaseAfter(unanswered, recalled)).toBe('routing');
  expect(phaseAfter(unanswered, recalled, { idempotent: false })).toBe('OUTCOME_UNKNOWN');
  expect(phaseAfter(possiblySent(submitted), recalled)).toBe('OUTCOME_UNKNOWN');
});

test('neither a timer nor an unconfirmed recall frees a message', () => {
  expect(phaseAfter(submitted, { type: 'timer' })).toBe('awaiting-receipt');
  expect(phaseAfter(submitted, { type: 'timer' }, {}, 1000 + retry.receiptGrace)).toBe('OUTCOME_UNKNOWN');
  const settlement = { id: 1, owner: 'a', attempt: 0, queue: 'rich', recalled: 'unconfirmed', endsAttempt: true };
  const recalling: MessageRecord = { ...submitted, phase: { name: 'recalling', owner: 'a' } };
  expect(phaseAfter(recalling, { type: 'settled', settlement })).toBe('awaiting-receipt');
});

test.each([
  { receipt: { type: 'recalled' }, idempotent: true },
  { receipt: { type: 'failed', code: 'DELIVERY_FAILED', reason: 'undeliverable' }, idempotent: false },
])("a late answer does not revive an id after that id's receipt said $receipt.type", ({ receipt, idempotent }) => {
  const policy: any = { limits, retry, queues: { rich: { ...queue, idempotent } } };
  const refs = [{ adapter: 'rich', ref: 'ended', part: 0 }];
  const sent = { ...submitted, delivery: { ...submitted.delivery, refs } };
  const { record } = transition(sent, { type: 'receipt', part: 0, result: receipt } as any, { now: 100, policy });
  const waiting: MessageRecord = { ...record, phase: { name: 'waiting' }, place: 2 };
  const answer = (ref: string) => {
    const result = { part: 0, count: 1, outcome: { type: 'submitted', ref } };
    return { type: 'settled', settlement: { id: 1, owner: 'a', attempt: -1, queue: 'rich', result } };
  };
  expect(phaseAfter(waiting, answer('ended'), { idempotent })).toBe('waiting');
  expect(phaseAfter(waiting, answer('another'), { idempotent })).toBe('awaiting-receipt');
});
