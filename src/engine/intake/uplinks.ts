// Takes in messages from devices. One commit finds the device, routes the message and queues it for the server, or
// stores a dead letter.

import { randomUUID } from 'node:crypto';
import type { UplinkResult } from '../../core/ports/adapter.ts';
import type { FragmentAssembly } from '../../core/intake/assemblies.ts';
import { applicationAnswerableFor, letterOf } from '../../core/model/dead-letters.ts';
import { routeKey } from '../../core/model/device.ts';
import { type Failure, failureCause } from '../../core/model/failure.ts';
import { contentBytes } from '../../core/model/payload.ts';
import type { DeadLetter, Intake } from '../../core/ports/store.ts';
import { type IncomingUplink, composeUplink, refusedUplinkAction } from '../../core/intake/uplinks.ts';
import { deviceLock } from '../../store/tables/messages/locks.ts';
import type { Transaction } from '../../store/commit/transaction.ts';
import { assemblyLock, loadAssembly } from '../../store/tables/assemblies.ts';
import { blockLock, hasRoomForBlock, recordConsent } from './block-list.ts';
import { loadConversations } from '../../store/tables/devices/conversations.ts';
import { loadByAddress } from '../../store/tables/devices/devices.ts';
import { findByAddress } from '../devices/devices.ts';
import { offerDeadLetter } from './dead-letters.ts';
import { fragmentsName, retireFragments } from './fragments.ts';
import type { Operations } from '../../store/commit/operation.ts';
import { submit } from './submit.ts';

export type Queued =
  | { status: 'accepted' | 'duplicate'; msgId: string }
  | { status: 'busy' | 'unroutable'; failure: Failure; application?: string };

/** The caller holds the device's lock. */
export async function queueUplink(tx: Transaction, arrival: IncomingUplink): Promise<Queued> {
  const { adapter, uplink, device } = arrival;
  const queue = tx.policy.queues[adapter];
  const converses = queue?.replyWindowMs || uplink.to === 'last-sender';
  const conversations = converses ? await loadConversations(tx, device.id, adapter) : [];
  const composed = composeUplink(arrival, conversations, randomUUID(), tx);
  if ('failure' in composed) return { status: 'unroutable', failure: composed.failure };
  const verdict = await submit(tx, { principal: { type: 'device', id: device.id }, messages: [composed] });
  if (verdict.status === 'conflict')
    return { status: 'unroutable', failure: { code: 'PAYLOAD_INVALID', reason: verdict.reason } };
  if (verdict.status === 'refused') {
    const application = applicationAnswerableFor(tx.policy, composed.envelope.recipient);
    return { status: refusedUplinkAction(verdict, queue), failure: verdict.failure, application };
  }
  return { status: verdict.status, msgId: composed.envelope.msgId };
}

async function storeDeadLetter(
  tx: Transaction,
  status: 'dead-letter' | 'unknown-device',
  letter: Omit<DeadLetter, 'id' | 'at'>,
): Promise<UplinkResult> {
  if (await offerDeadLetter(tx, letter)) return { status, reason: letter.cause };
  return {
    status: 'busy',
    reason: `${letter.cause}; and the limit of ${tx.policy.limits.deadLetters} dead letters is reached`,
  };
}

/**
 * Runs `work` and retires the uplink's fragments in the same commit. If an earlier call has retired them, the uplink is
 * a duplicate.
 */
async function withFragmentsRetired(
  tx: Transaction,
  adapter: string,
  key: string | undefined,
  work: () => Promise<UplinkResult>,
): Promise<UplinkResult> {
  if (key === undefined) return work();
  const name = fragmentsName(adapter, key);
  await tx.lock(assemblyLock(name));
  const assembly = await loadAssembly<FragmentAssembly>(tx, name);
  if (assembly?.retired) return { status: 'duplicate' };
  const result = await work();
  // An incomplete assembly already belongs to the device's next message.
  if (assembly && assembly.received === assembly.total && result.status !== 'busy') retireFragments(tx, name, assembly);
  return result;
}

async function takeUplink(
  tx: Transaction,
  { adapter, uplink, candidate }: Parameters<Intake['acceptUplink']>[0],
): Promise<UplinkResult> {
  const { address } = uplink;
  const device = await findByAddress(tx, { adapter, address, candidate });
  const keepAs = (
    status: 'dead-letter' | 'unknown-device',
    failure: Failure,
    application?: string,
  ): Promise<UplinkResult> =>
    storeDeadLetter(tx, status, { ...letterOf({ adapter, uplink, device: device?.id }, failure), application });
  if (!device)
    return keepAs('unknown-device', { code: 'NO_ROUTE', reason: `no device has the address ${address} on ${adapter}` });
  await tx.lock(deviceLock(device.id));
  const queued = await queueUplink(tx, { adapter, uplink, device });
  if (!('failure' in queued)) return { status: queued.status };
  return queued.status === 'busy'
    ? { status: 'busy', reason: failureCause(queued.failure) }
    : keepAs('dead-letter', queued.failure, queued.application);
}

export const uplinks: Operations<Pick<Intake, 'acceptUplink' | 'acceptUndecodable'>> = {
  acceptUplink(tx, request) {
    const { adapter, uplink } = request;
    return withFragmentsRetired(tx, adapter, uplink.completes, async () => {
      const { address, consent } = uplink;
      if (!tx.exclusive) await tx.lock(`address ${routeKey({ adapter, address })}`);
      if (consent) await tx.lock(blockLock(address));
      if (consent === 'stop' && !(await hasRoomForBlock(tx, adapter, address)))
        return { status: 'busy', reason: `the block list has its limit of ${tx.policy.limits.blockList} numbers` };
      const result = await takeUplink(tx, request);
      // The opt-in or opt-out is recorded even if the gateway is too full for the message itself.
      if (consent) await recordConsent(tx, adapter, uplink);
      return result;
    });
  },

  acceptUndecodable: (tx, { adapter, address, bytes, reason, completes, context }) =>
    withFragmentsRetired(tx, adapter, completes, async () =>
      storeDeadLetter(tx, 'dead-letter', {
        adapter,
        address,
        device: address === undefined ? undefined : (await loadByAddress(tx, adapter, address))?.id,
        cause: failureCause({ code: 'PAYLOAD_INVALID', reason }),
        bytes: contentBytes(bytes).toString('base64'),
        context,
      }),
    ),
};
