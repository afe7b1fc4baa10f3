// Messages from devices: found, routed and queued for the server in one commit, or kept as dead letters.

import { randomUUID } from 'node:crypto';
import type { Uplink, UplinkResult } from '../../core/adapter.ts';
import { routeKey, type StoredDevice } from '../../core/device.ts';
import { type Failure, failureCause, Refusal } from '../../core/failure.ts';
import { deviceAddress, type Envelope, serverQueue } from '../../core/message.ts';
import { contentBytes, encodePayload } from '../../core/payload.ts';
import { encodingOf } from '../../core/route-choice.ts';
import type { DeadLetter, Intake } from '../../core/store.ts';
import { routeUplink } from '../../core/uplink-routing.ts';
import type { Transaction } from '../transaction.ts';
import { admit, bodyOf, examine } from './admission.ts';
import { assemblyLock, type FragmentAssembly, loadAssembly } from './assembly-rows.ts';
import { loadConversations } from './conversations.ts';
import { addDeadLetter, hasRoomForDeadLetter } from './dead-letter-rows.ts';
import { loadByAddress } from './device-rows.ts';
import { findByAddress } from './devices.ts';
import { fragmentsName, retireFragments } from './fragments.ts';
import { deviceLock } from './message-rows.ts';
import type { Operations } from './types.ts';

export type Queued =
  { status: 'accepted' | 'repeat'; msgId: string } | { status: 'busy' | 'unroutable'; failure: Failure };

/** The caller holds the device's lock. */
export async function queueUplink(
  tx: Transaction,
  arrival: { adapter: string; uplink: Uplink; device: StoredDevice; retryOf?: number },
): Promise<Queued> {
  const { adapter, uplink, device, retryOf } = arrival;
  const queue = tx.policy.queues[adapter];
  const converses = queue?.replyWindowMs || uplink.to === 'last-sender';
  const destination = routeUplink(arrival, converses ? await loadConversations(tx, device.id, adapter) : [], tx);
  if (!destination) {
    const reason = 'no rule, device default, open transaction or uplink.default gives this uplink a destination';
    return { status: 'unroutable', failure: { code: 'NO_ROUTE', reason } };
  }
  let payload: string;
  try {
    payload = encodePayload(uplink.content, uplink.verbatim ? 'text' : encodingOf(device, adapter, tx.policy));
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    return { status: 'unroutable', failure: { code: error.code, reason: error.reason } };
  }
  const { msgId = randomUUID(), appId = destination.appId, wantsReport } = uplink;
  const originator = deviceAddress(device.id);
  const envelope: Envelope = {
    originator,
    recipient: destination.to,
    msgId,
    appId,
    payload,
    wantsReport,
    storeAndForward: true,
  };
  const target = { queue: serverQueue, address: '', lane: `up ${device.id}` };
  const source = { adapter, address: uplink.address };
  const body = {
    ...bodyOf(tx, { hop: 'gateway', kind: 'uplink', envelope, target }),
    device: device.id,
    source,
    retryOf,
  };
  const examined = await examine(tx, body);
  const { verdict } = examined;
  if (verdict?.status === 'conflict')
    return { status: 'unroutable', failure: { code: 'PAYLOAD_INVALID', reason: verdict.reason } };
  if (verdict?.status === 'refused') {
    return { status: verdict.failure.code === 'QUEUE_FULL' ? 'busy' : 'unroutable', failure: verdict.failure };
  }
  if (verdict) return { status: 'repeat', msgId };
  const retry = retryOf === undefined ? '' : `, retry of dead letter ${retryOf}`;
  await admit(tx, examined, { detail: `from ${adapter}, destination: ${destination.chosenBy}${retry}` });
  return { status: 'accepted', msgId };
}

async function keep(
  tx: Transaction,
  status: 'dead-letter' | 'unknown-device',
  letter: Omit<DeadLetter, 'id' | 'at'>,
): Promise<UplinkResult> {
  if (!(await hasRoomForDeadLetter(tx))) {
    return {
      status: 'busy',
      reason: `${letter.cause}; and the limit of ${tx.policy.limits.deadLetters} dead letters is reached`,
    };
  }
  await addDeadLetter(tx, letter);
  return { status, reason: letter.cause };
}

/** Runs `work` and retires the fragments with it, unless an earlier call has. */
async function completing(
  tx: Transaction,
  adapter: string,
  key: string | undefined,
  work: () => Promise<UplinkResult>,
): Promise<UplinkResult> {
  if (key === undefined) return work();
  const name = fragmentsName(adapter, key);
  await tx.lock(assemblyLock(name));
  const assembly = await loadAssembly<FragmentAssembly>(tx, name);
  if (assembly?.retired) return { status: 'repeat' };
  const result = await work();
  // One that is not whole is already the device's next message.
  if (assembly && assembly.received === assembly.total && result.status !== 'busy') retireFragments(tx, name, assembly);
  return result;
}

export const uplinks: Operations<Pick<Intake, 'acceptUplink' | 'acceptUndecodable'>> = {
  acceptUplink: (tx, { adapter, uplink, candidate }) =>
    completing(tx, adapter, uplink.completes, async () => {
      const { content, completes: _, ...hints } = uplink;
      const { address } = uplink;
      await tx.lock(`address ${routeKey({ adapter, address })}`);
      const device = await findByAddress(tx, { adapter, address, candidate });
      const keepAs = (status: 'dead-letter' | 'unknown-device', failure: Failure): Promise<UplinkResult> =>
        keep(tx, status, {
          adapter,
          address,
          device: device?.id,
          cause: failureCause(failure),
          bytes: contentBytes(content).toString('base64'),
          uplink: { ...hints, isText: typeof content === 'string' },
        });
      if (!device)
        return keepAs('unknown-device', {
          code: 'NO_ROUTE',
          reason: `no device has the address ${address} on ${adapter}`,
        });
      await tx.lock(deviceLock(device.id));
      const queued = await queueUplink(tx, { adapter, uplink, device });
      if (!('failure' in queued)) return { status: queued.status };
      return queued.status === 'busy'
        ? { status: 'busy', reason: failureCause(queued.failure) }
        : keepAs('dead-letter', queued.failure);
    }),

  acceptUndecodable: (tx, { adapter, address, bytes, reason, completes }) =>
    completing(tx, adapter, completes, async () =>
      keep(tx, 'dead-letter', {
        adapter,
        address,
        device: address === undefined ? undefined : (await loadByAddress(tx, adapter, address))?.id,
        cause: failureCause({ code: 'PAYLOAD_INVALID', reason }),
        bytes: contentBytes(bytes).toString('base64'),
      }),
    ),
};
