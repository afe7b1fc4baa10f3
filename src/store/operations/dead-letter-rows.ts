import type { DeadLetter } from '../../core/store.ts';
import type { Transaction } from '../transaction.ts';

export const deadLetterTally = 'dead letters';

export async function addDeadLetter(tx: Transaction, letter: Omit<DeadLetter, 'id' | 'at'>): Promise<void> {
  tx.run('INSERT INTO dead_letters VALUES (?, ?, ?)', await tx.nextId(), tx.now, JSON.stringify(letter));
  tx.batch.tally(deadLetterTally, 1);
}

export async function hasRoomForDeadLetter(tx: Transaction): Promise<boolean> {
  return (await tx.batch.total(tx, deadLetterTally)) < tx.policy.limits.deadLetters;
}

export function deleteDeadLetter(tx: Transaction, id: number): void {
  tx.run('DELETE FROM dead_letters WHERE id = ?', id);
  tx.batch.tally(deadLetterTally, -1);
}
