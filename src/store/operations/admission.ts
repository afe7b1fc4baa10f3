// Deciding whether a message is taken in. `examine` only reads, so that several messages can be taken all or nothing.

import type { Device, StoredDevice } from '../../core/device.ts';
import { type Failure, Refusal } from '../../core/failure.ts';
import { fail } from '../../core/lifecycle.ts';
import { repeatKey, type Submission, type Target } from '../../core/message.ts';
import { decodePayload } from '../../core/payload.ts';
import { laneOf, type MessageBody, note } from '../../core/record.ts';
import { encodingOf, unavailability } from '../../core/route-choice.ts';
import type { Acceptance } from '../../core/store.ts';
import type { Transaction } from '../transaction.ts';
import { enqueue } from './advance.ts';
import { addCandidate } from './device-changes.ts';
import { loadDevice } from './device-rows.ts';
import { lastPlace, loadByKey, lockOf, openTally, type StoredMessage } from './message-rows.ts';

export interface Examined {
  key: string;
  body: MessageBody;
  device?: StoredDevice;
  last?: number;
  /** Why it is not to be queued. */
  verdict?: Acceptance;
}

function withAreaLane({ policy }: Transaction, target: Target): Target {
  const isOrdered = 'queue' in target && policy.queues[target.queue]?.areasInOrder;
  return isOrdered ? { ...target, lane: `area ${target.address}` } : target;
}

export function bodyOf(tx: Transaction, { hop, kind, envelope, target }: Submission): MessageBody {
  const { timeToLive, history } = tx.policy.limits;
  const longest = kind === 'report' && 'queue' in target ? Math.max(timeToLive, history) : timeToLive;
  const expiresAt = Math.min(Math.ceil(envelope.expiresAt ?? Infinity), tx.now + longest);
  return {
    hop,
    kind,
    envelope,
    target: withAreaLane(tx, target),
    createdAt: tx.now,
    expiresAt,
    device: 'device' in target ? target.device : undefined,
  };
}

/** Takes the locks for these messages, and adds the candidate if the recipient is unknown. */
export async function prepareAdmission(tx: Transaction, bodies: MessageBody[], candidate?: Device): Promise<void> {
  if (!tx.exclusive) await tx.lock(...bodies.map(lockOf));
  if (candidate && !(await loadDevice(tx, candidate.id))) await addCandidate(tx, candidate);
}

export function standingOf({ progress }: StoredMessage): { held?: boolean; failed?: Failure } {
  if (progress.state === 'held') return { held: true };
  return progress.state === 'failed' || progress.state === 'expired' ? { failed: progress.failure } : {};
}

function compareWith(earlier: StoredMessage, { kind, envelope }: MessageBody): Acceptance {
  const before = earlier.body.envelope;
  const same =
    kind === 'report'
      ? before.report?.delivered === envelope.report?.delivered
      : (before.payload ?? '') === (envelope.payload ?? '');
  if (same) return { status: 'repeat', ...standingOf(earlier) };
  const difference = kind === 'report' ? 'status' : 'payload';
  return {
    status: 'conflict',
    reason: `msgId ${envelope.msgId} was already accepted for this recipient with another ${difference}`,
  };
}

function payloadProblem(tx: Transaction, { envelope }: MessageBody, device?: StoredDevice): Failure | undefined {
  const { payload = '' } = envelope;
  const limit = Math.min(tx.policy.limits.payloadSize, device?.availability?.maxSize ?? Infinity);
  const size = Buffer.byteLength(payload);
  if (size > limit)
    return { code: 'PAYLOAD_TOO_LARGE', reason: `the payload has ${size} octets, and the limit is ${limit}` };
  let problem: Failure | undefined;
  for (const { adapter } of device?.routes ?? []) {
    try {
      decodePayload(payload, device ? encodingOf(device, adapter, tx.policy) : 'text');
      return undefined;
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      problem ??= { code: error.code, reason: error.reason };
    }
  }
  return problem;
}

async function isLaneFull(tx: Transaction, lane: string, last: number, adding: number): Promise<boolean> {
  const room = tx.policy.limits.queuedPerDevice - adding;
  if (last <= room) return false;
  // Places are numbered in turn, so the span bounds the count, and counting is rarely needed.
  const first = await tx.get<{ place: number }>(
    'SELECT place FROM messages WHERE lane = ? ORDER BY place LIMIT 1',
    lane,
  );
  if (last - (first?.place ?? last) + 1 <= room) return false;
  const counted = await tx.get<{ length: number }>('SELECT count(*) AS length FROM messages WHERE lane = ?', lane);
  return (counted?.length ?? 0) > room;
}

/** `adding` is how many messages come in together with this one, itself included. */
export async function examine(tx: Transaction, body: MessageBody, variant?: string, adding = 1): Promise<Examined> {
  const { target } = body;
  const { limits } = tx.policy;
  const key = repeatKey({ hop: body.hop, kind: body.kind, envelope: body.envelope, variant });
  const earlier = await loadByKey(tx, key);
  if (earlier) return { key, body, verdict: compareWith(earlier, body) };

  const device = 'device' in target ? await loadDevice(tx, target.device) : undefined;
  const refuse = (failure: Failure, overloaded?: boolean): Examined => ({
    key,
    body,
    device,
    verdict: { status: 'refused', failure, overloaded },
  });
  if ('device' in target && !device)
    return refuse({ code: 'UNKNOWN_RECIPIENT', reason: `no device has the id ${target.device}` });
  const problem = payloadProblem(tx, body, device);
  if (problem) return refuse(problem);
  // Reports are what empties a full gateway, so they are always let in.
  if (body.kind !== 'report' && (await tx.batch.total(tx, openTally)) + adding > limits.queuedTotal) {
    return refuse(
      { code: 'QUEUE_FULL', reason: `the gateway holds its limit of ${limits.queuedTotal} messages` },
      true,
    );
  }
  const lane = laneOf(body);
  const last = lane === undefined ? undefined : await lastPlace(tx, lane);
  if (lane !== undefined && (await isLaneFull(tx, lane, last ?? 0, adding))) {
    const whose = body.device ?? body.envelope.recipient.addr;
    return refuse({
      code: 'QUEUE_FULL',
      reason: `${whose} has its limit of ${limits.queuedPerDevice} queued messages`,
    });
  }
  return { key, body, device, last };
}

/** Stores an examined message; with a `failure`, as one that has already failed. */
export async function admit(
  tx: Transaction,
  { key, body, device, last }: Examined,
  { failure, detail }: { failure?: Failure; detail?: string } = {},
): Promise<Acceptance> {
  const unavailable = device && unavailability(device, tx);
  const mustNotWait = body.envelope.storeAndForward === false || device?.storeAndForward === false;
  const message = await enqueue(tx, body, {
    key,
    device,
    last,
    detail,
    inspect(arriving) {
      if (body.envelope.via && body.kind !== 'report')
        note(arriving, tx.now, 'copied', `from ${body.envelope.via.addrType} ${body.envelope.via.addr}`);
      if (failure) fail(arriving, tx.now, failure);
      else if (unavailable && mustNotWait) fail(arriving, tx.now, { code: 'DEVICE_UNAVAILABLE', reason: unavailable });
    },
  });
  const standing = standingOf(message);
  return { status: 'accepted', ...standing, ...(unavailable && !standing.failed && { held: true }) };
}

export async function admitOne(tx: Transaction, submission: Submission, body: MessageBody): Promise<Acceptance> {
  const examined = await examine(tx, body, submission.variant);
  const { verdict } = examined;
  if (!verdict) return admit(tx, examined);
  const recorded = verdict.status === 'refused' && submission.recordRefusal && !verdict.overloaded;
  return recorded ? admit(tx, examined, { failure: verdict.failure }) : verdict;
}
