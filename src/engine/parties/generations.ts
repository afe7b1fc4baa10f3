// Reads the generation of an id from the store, which a node's policy follows about a second later.

import { generationOf, generationsScope, type Owner, ownerOfQueue } from '../../core/accounts/owners.ts';
import type { Denial } from '../../core/ports/operations/parties.ts';
import type { Transaction } from '../../store/commit/transaction.ts';
import { readRecord, writeRecord } from '../../store/tables/records.ts';

/** An operation holds this lock while it removes a party, or writes something that the party owns. */
export const ownerLock = (id: string): string => `owner ${id}`;

export async function storedGeneration(tx: Transaction, id: string): Promise<number> {
  return (await readRecord<number>(tx, generationsScope, id)) ?? 0;
}

const memoOf = (id: string): string => `generation ${id}`;

/** The caller holds the owner's lock. */
export async function startNextGeneration(tx: Transaction, id: string): Promise<void> {
  writeRecord(tx, generationsScope, id, (await storedGeneration(tx, id)) + 1);
  tx.batch.forget(memoOf(id));
}

/** A request may have been authenticated before its party was removed, or by a node that has not yet heard of that. */
export async function denialOfOwner(tx: Transaction, { id, generation = 0 }: Owner): Promise<Denial | undefined> {
  await tx.lock(ownerLock(id));
  if (generation === (await storedGeneration(tx, id))) return undefined;
  return { denied: 'owner-removed', reason: `${id} has been removed` };
}

/** Whether this node still has the settings of a removed party, and would send a successor's messages to that party. */
export async function servesRemovedOwner(tx: Transaction, queue: string): Promise<boolean> {
  const id = tx.exclusive ? undefined : ownerOfQueue(queue);
  if (id === undefined) return false;
  return (generationOf(tx.policy, id) ?? 0) < (await tx.batch.memo(memoOf(id), () => storedGeneration(tx, id)));
}
