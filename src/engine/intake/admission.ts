// Decides whether a routed message can be stored. Everything here but `admit` and `Plan.store` only reads, so that
// `submit` can take several messages all or nothing.

import { takesReports } from '../../core/devices/reachability.ts';
import { type Acceptance, refused } from '../../core/intake/acceptance.ts';
import { acceptanceOf, compareWithEarlier, defectOf, failureOfSecondCopy } from '../../core/intake/admission.ts';
import type { Cost } from '../../core/intake/rate-limiter.ts';
import type { Routing } from '../../core/intake/route.ts';
import type { StoredDevice } from '../../core/model/device.ts';
import type { Failure } from '../../core/model/failure.ts';
import { type Address, dedupKey, type RoutedMessage } from '../../core/model/message.ts';
import type { MessageBody } from '../../core/model/record.ts';
import type { Transaction } from '../../store/commit/transaction.ts';
import { loadDevice } from '../../store/tables/devices/devices.ts';
import { loadByKey } from '../../store/tables/messages/queries.ts';
import { isPayloadAvailable } from '../../store/tables/payloads.ts';
import { apply, enqueue, type Preloaded } from '../apply.ts';
import { chooseLane } from '../delivery/lanes.ts';
import type { PatternDevice } from '../devices/pattern-devices.ts';
import { failureIfDeviceBlocked } from './block-list.ts';

export interface Examined extends Preloaded {
  key: string;
  body: MessageBody;
  /** Present if the message is a duplicate, or is refused. */
  verdict?: Acceptance;
  /** Why the message fails as soon as it is stored. */
  blocked?: Failure;
}

/** The writes that one message needs. `submit` runs the writes only once the whole request is accepted. */
export interface Plan {
  /** Present if the message needs room in its lane and in the gateway. */
  examined?: Examined;
  cost: Cost;
  store(): Promise<Acceptance>;
}

export const noCost: Cost = { rate: 0, quota: 0 };
const oneMessage: Cost = { rate: 1, quota: 1 };

/** Checks a message without writing. `pending` is the recipient device that a pattern is about to add or update. */
export async function examine(
  tx: Transaction,
  given: MessageBody,
  { variant, pending }: { variant?: string; pending?: { device: StoredDevice | undefined } } = {},
): Promise<Examined> {
  const { hop, kind, envelope, target } = given;
  const { policy } = tx;
  const key = dedupKey({ hop, kind, envelope, variant });
  const [earlier, device, { body, last }, hasPayload] = await Promise.all([
    loadByKey(tx, key),
    pending ? pending.device : 'device' in target ? loadDevice(tx, target.device) : undefined,
    chooseLane(tx, given),
    !envelope.storedPayload || isPayloadAvailable(tx, envelope.storedPayload),
  ]);
  // A message id that the sender's predecessor has used is still free for the sender.
  if (earlier && (earlier.body.envelope.generation ?? 0) < (envelope.generation ?? 0))
    return examine(tx, body, { variant: `${variant ?? ''} generation ${envelope.generation}`, pending });
  const lostPayload = hasPayload ? undefined : refused('PAYLOAD_INVALID', 'its stored payload has been deleted');
  const verdict = earlier ? compareWithEarlier(earlier, body) : (lostPayload ?? defectOf(body, device, policy));
  const mayBeBlocked = !verdict && device?.routes.some(({ adapter }) => policy.queues[adapter]?.blockList);
  const blocked = device && mayBeBlocked ? await failureIfDeviceBlocked(tx, device, body) : undefined;
  return { key, body, device, lane: { last }, verdict, blocked };
}

/** Stores an examined message. With an `outcome`, the message is stored as already finished. */
export async function admit(
  tx: Transaction,
  { key, body, device, lane, blocked }: Examined,
  { outcome = blocked, ...more }: { outcome?: RoutedMessage['outcome']; detail?: string; isReassembled?: boolean } = {},
): Promise<Acceptance> {
  return acceptanceOf(await enqueue(tx, body, key, { device, lane, outcome, ...more }), device, tx);
}

/**
 * A copy for a group or topic cannot be refused, since no sender waits for the answer. The copy is always stored, as
 * failed if need be.
 */
async function planCopy(
  tx: Transaction,
  first: Examined,
  via: Address,
  pending?: PatternDevice,
): Promise<Plan | Acceptance> {
  const { body } = first;
  const conflict = first.verdict?.status === 'conflict' ? first.verdict : undefined;
  const examined = conflict ? await examine(tx, body, { variant: `${via.addrType} ${via.addr}`, pending }) : first;
  const { verdict } = examined;
  if (verdict && verdict.status !== 'refused') return verdict;
  const outcome = verdict?.failure ?? (conflict && failureOfSecondCopy(body, conflict.reason));
  return { cost: noCost, store: () => admit(tx, examined, { outcome }) };
}

/** A report on a device's own message goes into that message's timeline, even if the device cannot take reports. */
function planDeviceReport(tx: Transaction, examined: Examined, device: StoredDevice): Plan | Acceptance {
  const { msgId, originator, recipient, report } = examined.body.envelope;
  const isPassedOn = takesReports(device, tx.policy);
  if (isPassedOn && examined.verdict) return examined.verdict;
  async function store(): Promise<Acceptance> {
    const acceptance: Acceptance = isPassedOn ? await admit(tx, examined) : { status: 'accepted' };
    const envelope = { msgId, originator: recipient, recipient: originator };
    const uplink = await loadByKey(tx, dedupKey({ hop: 'gateway', kind: 'uplink', envelope }));
    const detail = report?.delivered ? 'delivered' : `failed, ${report?.failureCause ?? 'no cause given'}`;
    const isNoted = uplink?.history.some(([, event, said]) => event === 'report' && said === detail);
    if (uplink && !isNoted) await apply(tx, uplink, { type: 'noted', event: 'report', detail });
    return acceptance;
  }
  return { examined: isPassedOn ? examined : undefined, cost: noCost, store };
}

/** Plans a message that is not segmented. Returns the answer instead of a plan if there is nothing to store. */
export async function planMessage(
  tx: Transaction,
  { message: { variant, outcome }, detail, defect }: Routing,
  body: MessageBody,
  { isInternal, pending }: { isInternal: boolean; pending?: PatternDevice },
): Promise<Plan | Acceptance> {
  const examined = await examine(tx, body, { variant, pending });
  if (defect && examined.verdict?.status !== 'duplicate') examined.verdict = defect;
  if (body.kind === 'report' && examined.device) return planDeviceReport(tx, examined, examined.device);
  if (!examined.verdict) return { examined, cost: oneMessage, store: () => admit(tx, examined, { outcome, detail }) };
  const via = isInternal && body.kind !== 'report' ? body.envelope.via : undefined;
  return via ? planCopy(tx, examined, via, pending) : examined.verdict;
}
