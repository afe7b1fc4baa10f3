// Applies an event to a message. The core decides, and this file saves the result and its effects in the same commit.

import { randomUUID } from 'node:crypto';
import { bodyOf } from '../core/intake/admission.ts';
import { hasLostPayload, letterWithoutPayload } from '../core/model/redaction.ts';
import type { Answer } from '../core/ports/adapter.ts';
import { letterOf } from '../core/model/dead-letters.ts';
import type { StoredDevice } from '../core/model/device.ts';
import type { Effect, EventOf, LifeEvent } from '../core/life/events.ts';
import { withQueueGeneration } from '../core/life/ownership.ts';
import { blankRecord, transition } from '../core/life/transition.ts';
import { dedupKey, type Envelope } from '../core/model/message.ts';
import { takesReports } from '../core/devices/reachability.ts';
import { deviceLane, type MessageBody, type MessageRecord } from '../core/model/record.ts';
import { asUplink, composeUplink } from '../core/intake/uplinks.ts';
import { firstInLane, lastPlace, loadByKey } from '../store/tables/messages/queries.ts';
import { makeLaneHeadDue, saveMessage } from '../store/tables/messages/saving.ts';
import { laneHeads } from '../store/tables/messages/sub-lanes.ts';
import type { Transaction } from '../store/commit/transaction.ts';
import { addDeadLetter } from '../store/tables/dead-letters.ts';
import { loadDevice } from '../store/tables/devices/devices.ts';
import { followMessage } from '../store/tables/job-recipients.ts';
import { liveNodes } from '../store/tables/nodes.ts';
import { mayBeSuccessor, possiblySent } from '../core/life/restores.ts';
import { wasPendingAtRestore } from '../store/tables/repair/restores.ts';

/** Data that the caller has already read under the message's lock. */
export interface Preloaded {
  device?: StoredDevice;
  lane?: { last: number | undefined };
}

type Release = Extract<Effect, { type: 'release-lane' }>;

/**
 * If a lane's messages fail one after another, a commit ends this many and leaves the rest to the timers, so that no
 * commit takes long.
 */
const maxEndedPerCommit = 200;

const noNodes: ReadonlySet<string> = new Set();

let today = { number: -1, name: '' };

function dayOf(now: number): string {
  const number = Math.floor(now / 86_400_000);
  if (today.number !== number) today = { number, name: new Date(now).toISOString().slice(0, 10) };
  return today.name;
}

async function readDevice(tx: Transaction, { target }: MessageBody, known?: StoredDevice): Promise<LifeEvent> {
  const device = known ?? ('device' in target ? await loadDevice(tx, target.device) : undefined);
  const isConnected = device && Object.values(device.presence).some(({ node }) => node !== undefined);
  return { type: 'device-read', device, liveNodes: isConnected ? await liveNodes(tx) : noNodes };
}

/** Returns the report's id, or undefined if the device takes no reports or already has this report. */
async function queueReport(tx: Transaction, body: MessageBody, answers: Envelope): Promise<number | undefined> {
  if (body.device === undefined) return (await enqueue(tx, body, undefined, { answers })).id;
  // The server may report on the same uplink; the device gets whichever report comes first.
  const key = dedupKey(body);
  const device = (await loadByKey(tx, key)) ? undefined : await loadDevice(tx, body.device);
  return device && takesReports(device, tx.policy) ? (await enqueue(tx, body, key, { device })).id : undefined;
}

async function queueAnswer(
  tx: Transaction,
  { body, delivery }: MessageRecord,
  { text, network }: Answer,
): Promise<void> {
  const { adapter, address } = delivery.route;
  const { originator: to, recipient, appId } = body.envelope;
  const uplink = { address, content: text, to, appId, network, verbatim: true, isReply: true };
  const device = (await loadDevice(tx, recipient.addr)) ?? {
    id: recipient.addr,
    source: 'import',
    routes: [],
    presence: {},
  };
  const composed = composeUplink({ adapter, device, uplink }, [], randomUUID(), tx);
  if ('failure' in composed)
    return addDeadLetter(tx, letterOf({ adapter, uplink, device: device.id }, composed.failure));
  const answer = bodyOf(asUplink(tx.policy, composed), tx);
  await enqueue(tx, answer, dedupKey(answer), { detail: composed.detail, answers: body.envelope });
}

async function wakeWaiting(tx: Transaction, device: string): Promise<void> {
  for (const head of await laneHeads(tx, deviceLane(device)))
    if (head.delivery.waitsSince !== undefined)
      await apply(tx, tx.workingSet.get(head.id) ?? head, { type: 'device-free' });
}

async function step(
  tx: Transaction,
  before: MessageRecord,
  event: LifeEvent,
  known: Preloaded,
): Promise<{ record: MessageRecord; release?: Release }> {
  const first = transition(before, event, tx);
  const { effects } = first;
  let { record } = first;
  let release: Release | undefined;
  let freedDevice: string | undefined;
  for (const effect of effects) {
    let answer: LifeEvent | undefined;
    switch (effect.type) {
      case 'read-lane':
        answer = { type: 'lane-read', last: known.lane ? known.lane.last : await lastPlace(tx, effect.lane) };
        break;
      case 'read-device':
        answer = await readDevice(tx, record.body, known.device);
        break;
      case 'release-lane':
        release = effect;
        break;
      case 'release-device':
        freedDevice = effect.device;
        break;
      case 'hasten-lane':
        makeLaneHeadDue(tx, effect.lane);
        break;
      case 'queue-report':
        record = { ...record, reportId: await queueReport(tx, effect.body, record.body.envelope) };
        break;
      case 'queue-news':
        await enqueue(tx, effect.body, undefined, { answers: record.body.envelope });
        break;
      case 'queue-answer':
        await queueAnswer(tx, record, effect.answer);
        break;
      case 'keep-dead-letter':
        await addDeadLetter(tx, hasLostPayload(record.body) ? letterWithoutPayload(effect.letter) : effect.letter);
        break;
      case 'open-conversation':
        tx.batch.openConversation(effect.device, effect.adapter, effect.conversation);
        break;
      case 'count-extra-parts':
        tx.batch.countExtraParts(dayOf(tx.now), effect.originator, effect.adapter, effect.parts);
        break;
      case 'charge':
        tx.batch.charge(dayOf(tx.now), effect.originator, effect.adapter, effect.parts, effect.bytes);
        if (effect.record) tx.batch.charges.set(record.id, effect.record);
    }
    if (!answer) continue;
    const next = transition(record, answer, tx);
    record = next.record;
    effects.push(...next.effects);
  }
  const loaded = event.type === 'accepted' ? undefined : before;
  saveMessage(tx, record, loaded);
  if (record.body.options?.job) followMessage(tx, record, loaded);
  if (freedDevice !== undefined) await wakeWaiting(tx, freedDevice);
  return { record, release };
}

/** The caller holds the message's lock. Returns the record as it is saved. */
export async function apply(
  tx: Transaction,
  message: MessageRecord,
  event: LifeEvent,
  known: Preloaded = {},
): Promise<MessageRecord> {
  const { record, release: first } = await step(tx, message, event, known);
  for (let release = first, ended = 1; release; ended++) {
    const next = await firstInLane(tx, release.lane, release.place);
    if (!next) break;
    ({ release } = await step(
      tx,
      next,
      { type: 'first-in-lane', later: ended >= maxEndedPerCommit },
      { device: known.device },
    ));
  }
  return record;
}

/** Applies an event to the first message of a lane and of each of its sub-lanes. The caller holds the lane's lock. */
export async function applyToHeads(tx: Transaction, lane: string, event: LifeEvent): Promise<MessageRecord[]> {
  const changed: MessageRecord[] = [];
  // The event on one message may change another, by freeing the device.
  for (const head of await laneHeads(tx, lane))
    changed.push(await apply(tx, tx.workingSet.get(head.id) ?? head, event));
  return changed;
}

/** Stores a new message. The caller holds the message's lock. `answers` is the original of a report or a reply. */
export async function enqueue(
  tx: Transaction,
  body: MessageBody,
  key: string | undefined,
  {
    device,
    lane,
    detail,
    outcome,
    answers,
    isReassembled,
  }: Preloaded & Omit<EventOf<'accepted'>, 'type'> & { answers?: Envelope; isReassembled?: boolean } = {},
): Promise<MessageRecord> {
  const mayRepeatLostWork = isReassembled || typeof outcome === 'object' || mayBeSuccessor(body);
  const isInDoubt = mayRepeatLostWork && (await wasPendingAtRestore(tx, body.envelope));
  const blank = blankRecord(await tx.nextId(), key, withQueueGeneration(tx.policy, body, answers));
  const first = isInDoubt ? possiblySent(blank) : blank;
  return (await step(tx, first, { type: 'accepted', device, detail, outcome }, { device, lane })).record;
}
