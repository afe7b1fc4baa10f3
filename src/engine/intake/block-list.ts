// Reads and writes the block list, in the same commit as the message concerned.

import { isBlockListFull, isExemptFromBlockLimit } from '../../core/intake/capacity.ts';
import type { Uplink } from '../../core/ports/adapter.ts';
import { addresseeOfKeyword } from '../../core/intake/opt-out.ts';
import {
  afterKeyword,
  type Block,
  blockFor,
  blockListScope,
  type BlockRecord,
  blocksIn,
  failureOfBlock,
  recordOfBlocks,
} from '../../core/model/block-list.ts';
import type { StoredDevice } from '../../core/model/device.ts';
import type { Failure } from '../../core/model/failure.ts';
import { usableRoutes } from '../../core/devices/reachability.ts';
import type { MessageBody } from '../../core/model/record.ts';
import type { BlockList } from '../../core/ports/store.ts';
import type { Transaction } from '../../store/commit/transaction.ts';
import { loadConversations } from '../../store/tables/devices/conversations.ts';
import { loadByAddress } from '../../store/tables/devices/devices.ts';
import { createSalt, erasedKeyOf } from '../../store/tables/erasure.ts';
import { readRecord, writeRecord } from '../../store/tables/records.ts';
import type { Operations } from '../../store/commit/operation.ts';

const blockCounter = 'blocked addresses';

export const blockLock = (address: string): string => `block ${address}`;

async function blocksAt(tx: Transaction, key: string): Promise<Block[]> {
  return blocksIn(await readRecord<BlockRecord>(tx, blockListScope, key));
}

/** An erased address has its entry under a digest, for as long as the address is blocked. */
async function loadEntry(tx: Transaction, address: string): Promise<{ key: string; blocks: Block[] }> {
  const [blocks, key] = await Promise.all([blocksAt(tx, address), erasedKeyOf(tx, address)]);
  const hidden = key === undefined || blocks.length > 0 ? [] : await blocksAt(tx, key);
  return key !== undefined && hidden.length > 0 ? { key, blocks: hidden } : { key: address, blocks };
}

const loadBlocks = async (tx: Transaction, address: string): Promise<Block[]> => (await loadEntry(tx, address)).blocks;

/** Moves the addresses' entries to their digests, without an operator's notes. Returns how many addresses are blocked. */
export async function hideBlocks(tx: Transaction, addresses: string[]): Promise<number> {
  await tx.lock(...addresses.map(blockLock));
  const entries = await Promise.all(addresses.map(async (address) => ({ address, ...(await loadEntry(tx, address)) })));
  const blocked = entries.filter(({ blocks }) => blocks.length > 0);
  if (blocked.length > 0) await createSalt(tx);
  for (const { address, blocks } of blocked) {
    const kept = recordOfBlocks(blocks.map((block) => ({ ...block, note: undefined })));
    writeRecord(tx, blockListScope, address, undefined);
    writeRecord(tx, blockListScope, String(await erasedKeyOf(tx, address)), kept);
  }
  return blocked.length;
}

export async function failureIfBlocked(
  tx: Transaction,
  address: string,
  { envelope }: MessageBody,
): Promise<Failure | undefined> {
  const block = blockFor(await loadBlocks(tx, address), envelope.originator);
  return block && failureOfBlock(address, block);
}

/** Returns the message's failure if all of the device's usable routes are blocked. */
export async function failureIfDeviceBlocked(
  tx: Transaction,
  device: StoredDevice,
  body: MessageBody,
): Promise<Failure | undefined> {
  const routes = usableRoutes(device, body, tx.policy);
  if (!routes.every(({ adapter }) => tx.policy.queues[adapter]?.blockList)) return undefined;
  const addresses = [...new Set(routes.map(({ address }) => address))];
  const blocks = await Promise.all(addresses.map((address) => failureIfBlocked(tx, address, body)));
  return blocks.includes(undefined) ? undefined : blocks[0];
}

/** The caller holds the address's `blockLock`. */
async function changeBlocks(tx: Transaction, address: string, change: (before: Block[]) => Block[]): Promise<void> {
  const { key, blocks: before } = await loadEntry(tx, address);
  const after = change(before);
  if (after === before || before.length + after.length === 0) return;
  writeRecord(tx, blockListScope, key, recordOfBlocks(after));
  if (before.length === 0 || after.length === 0) tx.batch.addToCounter(blockCounter, after.length > 0 ? 1 : -1);
}

export async function hasRoomForBlock(tx: Transaction, adapter: string, address: string): Promise<boolean> {
  if (!isBlockListFull(await tx.batch.total(tx, blockCounter), tx.policy)) return true;
  const [blocks, device] = await Promise.all([loadBlocks(tx, address), loadByAddress(tx, adapter, address)]);
  return isExemptFromBlockLimit(blocks.length > 0, device);
}

/** A carrier may deliver a reply on another account than the message went out on, so all SMS adapters are read. */
async function addresseeOf(
  tx: Transaction,
  adapter: string,
  { address, dialled }: Uplink,
): Promise<string | undefined> {
  const device = await loadByAddress(tx, adapter, address);
  const routes = device?.routes.filter(
    (route) => route.address === address && tx.policy.queues[route.adapter]?.blockList,
  );
  const conversations = device && routes?.map((route) => loadConversations(tx, device.id, route.adapter));
  return addresseeOfKeyword({ adapter, dialled }, (await Promise.all(conversations ?? [])).flat(), tx.policy);
}

/** The caller holds the address's `blockLock`. */
export async function recordConsent(tx: Transaction, adapter: string, uplink: Uplink): Promise<void> {
  const { address, consent } = uplink;
  if (!consent) return;
  const { multiTenant } = tx.policy;
  const application = multiTenant ? await addresseeOf(tx, adapter, uplink) : undefined;
  await changeBlocks(tx, address, (before) =>
    // Without `multiTenant` a START is meant for all, so it also lifts the blocks that were made with the setting.
    consent === 'start' && !multiTenant
      ? before.filter(({ source }) => source === 'operator')
      : afterKeyword(before, consent, { by: adapter, since: tx.now, application }),
  );
}

export const blockList: Operations<BlockList> = {
  blocksOf: (tx, { address }) => loadBlocks(tx, address),

  async setBlock(tx, { address, block, application }) {
    await tx.lock(blockLock(address));
    await changeBlocks(tx, address, (before) => {
      if (block) return [block, ...before.filter((one) => one.application !== undefined)];
      return application === undefined ? [] : before.filter((one) => one.application !== application);
    });
  },
};
