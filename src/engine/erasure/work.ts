// What the steps of an erasure share.

import type { Names } from '../../core/erasure/names.ts';
import type { Erasure, OverwritePosition, Subscriber } from '../../core/ports/operations/erasures.ts';
import type { Transaction } from '../../store/commit/transaction.ts';
import type { Key } from '../../store/tables/erasure.ts';
import { liveNodes } from '../../store/tables/nodes.ts';

/** The stored state of an erasure that is under way. */
export interface Work {
  erasure: Erasure;
  /** Deleted before the files are overwritten. */
  subscriber?: Subscriber;
  /** Where the present step goes on. */
  after?: Key;
  /** When the present step first had to wait. */
  waitingSince?: number;
  position?: OverwritePosition;
}

export interface Context extends Work {
  subscriber: Subscriber;
  names: Names;
}

/** Does one page. Returns the key after which to go on, or undefined at the end. `wait` repeats the page later. */
export type Step = (tx: Transaction, context: Context) => Promise<Key | 'wait' | undefined>;

const maxNotes = 20;

/** Whether a step may still wait for an attempt, a report or a network. Without a running node, nothing would come. */
export async function mayWait(tx: Transaction, { waitingSince = tx.now }: Work, maxWaitMs: number): Promise<boolean> {
  return Math.abs(tx.now - waitingSince) < maxWaitMs && (await liveNodes(tx)).size > 0;
}

export function addNote({ erasure: { notes }, names }: Pick<Context, 'erasure' | 'names'>, text: string): void {
  const note =
    notes.length < maxNotes ? names.maskValue(text) : 'More places name the subscriber than are listed here.';
  if (!notes.includes(note)) notes.push(note);
}
