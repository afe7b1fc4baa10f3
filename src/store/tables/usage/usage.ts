import type { DayUsage } from '../../../core/ports/operations/application-usage.ts';
import type { UsageRow } from '../../../core/ports/store.ts';
import type { Transaction } from '../../commit/transaction.ts';

// Messages, parts and bytes by day, originator and adapter. `Batch` writes the rows.

const sums = ['messages', 'parts', 'bytes'].map((column) => `CAST(sum(${column}) AS BIGINT) AS ${column}`).join(', ');

/** Repeats the last value up to a power of two, so that lists of any length need few prepared statements. */
function padded(values: string[]): string[] {
  const length = 2 ** Math.ceil(Math.log2(values.length));
  return Array.from({ length }, (_, index) => values[Math.min(index, values.length - 1)] ?? '');
}

/** Seeks each pair of day and originator, because a range of days would also read the rows of every device. */
export async function usageOfOriginators(
  tx: Transaction,
  originators: string[],
  days: string[],
): Promise<Map<string, DayUsage[]>> {
  const found = new Map<string, DayUsage[]>();
  if (originators.length === 0 || days.length === 0) return found;
  const lists = [padded(days), padded(originators)];
  const [inDays, inOriginators] = lists.map((list) => list.map(() => '?').join(', '));
  const rows = await tx.all<UsageRow>(
    `SELECT day, originator, adapter, ${sums} FROM usage WHERE day IN (${inDays}) AND originator IN (${inOriginators})
       GROUP BY day, originator, adapter HAVING sum(messages) > 0 ORDER BY day, originator, adapter`,
    ...lists.flat(),
  );
  for (const { originator, ...row } of rows) found.set(originator, [...(found.get(originator) ?? []), row]);
  return found;
}

/** Returns how many rows were found. */
export async function deleteUsageBefore(tx: Transaction, day: string, limit: number): Promise<number> {
  const usage = await tx.all<{ day: string; originator: string }>(
    `SELECT day, originator FROM usage WHERE day < ? LIMIT ${limit}${tx.skipLocked}`,
    day,
  );
  for (const row of usage) tx.run('DELETE FROM usage WHERE day = ? AND originator = ?', row.day, row.originator);
  return usage.length;
}
