// Stores a message after the core has changed it, with all that must follow in the same commit:
// its route, its place in its lane, the next message of that lane, its report and its usage.

import type { StoredDevice } from '../../core/device.ts';
import { finalReport, sleep } from '../../core/lifecycle.ts';
import { repeatKey, serverQueue } from '../../core/message.ts';
import { causeOf, holdsLane, laneOf, type MessageBody, type Progress } from '../../core/record.ts';
import { chooseRoute, usableRoutes } from '../../core/route-choice.ts';
import type { Transaction } from '../transaction.ts';
import { addDeadLetter } from './dead-letter-rows.ts';
import { loadDevice } from './device-rows.ts';
import { firstInLane, insertMessage, lastPlace, loadByKey, type StoredMessage, updateMessage } from './message-rows.ts';
import { liveNodes } from './node-rows.ts';

/** A lane whose messages all fail is left to the timers after this many, so that no commit takes long. */
const endedAtOnce = 200;

const noNodes: ReadonlySet<string> = new Set();

async function route(tx: Transaction, message: StoredMessage, known?: StoredDevice): Promise<void> {
  const { target } = message.body;
  const device = known ?? ('device' in target ? await loadDevice(tx, target.device) : undefined);
  const pinned = device && Object.values(device.presence).some(({ node }) => node !== undefined);
  chooseRoute(message, device, tx, pinned ? await liveNodes(tx) : noNodes);
}

function joinLane(message: StoredMessage, last: number | undefined): void {
  message.place = (last ?? 0) + 1;
  if (last === undefined) return;
  message.progress.state = 'queued';
  message.progress.phase = 'waiting';
}

async function queueReport(tx: Transaction, message: StoredMessage): Promise<void> {
  const envelope = finalReport(message);
  if (!envelope) return;
  const { hop, kind, device: deviceId } = message.body;
  const { history, timeToLive } = tx.policy.limits;
  const body: MessageBody = {
    hop,
    kind: 'report',
    envelope,
    target: { queue: serverQueue, address: '' },
    createdAt: tx.now,
    expiresAt: tx.now + Math.max(history, timeToLive),
  };
  let device: StoredDevice | undefined;
  let key: string | null = null;
  if (kind === 'uplink' && deviceId !== undefined) {
    // The server may report on the same uplink; the device gets whichever report comes first.
    key = repeatKey(body);
    if (await loadByKey(tx, key)) return;
    device = await loadDevice(tx, deviceId);
    if (!device || usableRoutes(device, 'report', tx.policy).length === 0) return;
    Object.assign(body, { target: { device: deviceId }, device: deviceId, expiresAt: tx.now + timeToLive });
  }
  const lane = laneOf(body);
  const last = lane === undefined ? undefined : await lastPlace(tx, lane);
  message.progress.reportId = (await enqueue(tx, body, { key, device, last })).id;
}

let today = { number: -1, name: '' };

function dayOf(now: number): string {
  const number = Math.floor(now / 86_400_000);
  if (today.number !== number) today = { number, name: new Date(now).toISOString().slice(0, 10) };
  return today.name;
}

function charge(tx: Transaction, { body, progress }: StoredMessage): void {
  const parts = body.source ? 1 : (progress.parts?.filter((part) => part !== 'unsent').length ?? 0);
  if (body.hop !== 'gateway' || parts === 0 || (body.kind !== 'downlink' && !body.source)) return;
  const { originator, payload = '' } = body.envelope;
  const bytes = Buffer.byteLength(payload, progress.encoding === 'text' ? 'utf8' : progress.encoding);
  tx.batch.charge(dayOf(tx.now), originator.addr, body.source?.adapter ?? progress.route.adapter, parts, bytes);
}

async function conclude(tx: Transaction, message: StoredMessage): Promise<void> {
  const { body, progress } = message;
  const { state } = progress;
  if (state !== 'delivered' && state !== 'failed' && state !== 'expired') return;
  const code = state === 'delivered' ? undefined : progress.failure?.code;
  const tookMs = tx.now - body.createdAt;
  tx.batch.events.push({ type: 'finished', kind: body.kind, queue: progress.route.adapter, state, code, tookMs });
  charge(tx, message);
  await queueReport(tx, message);
  if (!body.source || state === 'delivered' || code === 'CANCELLED') return;
  // The device was told that its uplink had arrived, so it is kept for an operator to retry.
  const { payload = '', recipient: to, appId, msgId } = body.envelope;
  await addDeadLetter(tx, {
    ...body.source,
    cause: causeOf(message) ?? state,
    device: body.device,
    msgId,
    bytes: Buffer.from(payload).toString('base64'),
    uplink: { address: body.source.address, to, appId, verbatim: true, isText: true },
  });
}

export interface Arrival {
  key: string | null;
  device?: StoredDevice;
  /** The last place taken in its lane. */
  last?: number;
  /** For the history. */
  detail?: string;
  /** Has its say before the message joins its lane. */
  inspect?(message: StoredMessage): void;
}

/** Stores a new message. The caller holds its lock. */
export async function enqueue(tx: Transaction, body: MessageBody, arrival: Arrival): Promise<StoredMessage> {
  const { target } = body;
  const { adapter, address } =
    'queue' in target
      ? { adapter: target.queue, address: target.address }
      : ((arrival.device && usableRoutes(arrival.device, body.kind, tx.policy)[0]) ?? {
          adapter: '@none',
          address: '',
        });
  const progress: Progress = {
    state: 'queued',
    phase: 'routing',
    route: { adapter, address },
    attempt: 0,
    history: [arrival.detail === undefined ? [tx.now, 'accepted'] : [tx.now, 'accepted', arrival.detail]],
  };
  const message: StoredMessage = { id: await tx.nextId(), place: null, body, progress };
  arrival.inspect?.(message);
  if (progress.phase === 'routing' && laneOf(body) !== undefined) joinLane(message, arrival.last);
  if (progress.phase === 'routing') await route(tx, message, arrival.device);
  tx.batch.events.push({ type: 'accepted', kind: body.kind, queue: body.source?.adapter ?? progress.route.adapter });
  if (progress.phase === 'done') {
    message.place = null;
    await conclude(tx, message);
  }
  insertMessage(tx, message, arrival.key);
  return message;
}

/** Returns whether the message gave up its place in its lane. */
async function store(tx: Transaction, message: StoredMessage, lane: string | undefined): Promise<boolean> {
  const { progress } = message;
  // A message that the network gave back starts again at the end of its lane.
  if (lane !== undefined && message.place === null && holdsLane(progress)) joinLane(message, await lastPlace(tx, lane));
  if (progress.phase === 'routing') await route(tx, message);
  const leavesLane = message.place !== null && !holdsLane(progress);
  if (leavesLane) message.place = null;
  if (progress.phase === 'done') await conclude(tx, message);
  updateMessage(tx, message);
  return leavesLane;
}

/** Stores a changed message that was not final before the change. The caller holds its lock. */
export async function advance(tx: Transaction, changed: StoredMessage): Promise<void> {
  const lane = laneOf(changed.body);
  let message = changed;
  for (let ended = 1; (await store(tx, message, lane)) && lane !== undefined; ended++) {
    const next = await firstInLane(tx, lane);
    if (next?.progress.phase !== 'waiting') return;
    if (ended < endedAtOnce) next.progress.phase = 'routing';
    else sleep(next, 'queued', tx.now);
    message = next;
  }
}
