// Reads the usage of applications. The table keeps a removed application's rows for the operator's bills, so a removal
// notes where the rows of a successor begin.

import { type Spending, spendingRecord } from '../../core/intake/rate-limiter.ts';
import { dayOf, type DayUsage, type UsageQueries } from '../../core/ports/operations/application-usage.ts';
import type { Operations } from '../../store/commit/operation.ts';
import type { Transaction } from '../../store/commit/transaction.ts';
import { readRecord, writeRecord } from '../../store/tables/records.ts';
import { usageOfOriginators } from '../../store/tables/usage/usage.ts';

/** The day on which an application was removed, and what it had used on that day. */
interface Removal {
  day: string;
  usage: DayUsage[];
}

const removalsScope = 'usage at removal';

export async function closeUsageOf(tx: Transaction, application: string): Promise<void> {
  const day = dayOf(tx.now);
  const usage = (await usageOfOriginators(tx, [application], [day])).get(application) ?? [];
  writeRecord(tx, removalsScope, application, { day, usage } satisfies Removal);
}

function sinceRemoval(rows: DayUsage[], removal: Removal | undefined): DayUsage[] {
  return rows.flatMap((row) => {
    if (!removal || row.day > removal.day) return [row];
    if (row.day < removal.day) return [];
    const { messages = 0, parts = 0, bytes = 0 } = removal.usage.find(({ adapter }) => adapter === row.adapter) ?? {};
    const own = { ...row, messages: row.messages - messages, parts: row.parts - parts, bytes: row.bytes - bytes };
    return own.messages > 0 || own.parts > 0 ? [own] : [];
  });
}

export const usageQueries: Operations<UsageQueries> = {
  async applicationUsage(tx, { applications, days }) {
    const rows = await usageOfOriginators(tx, applications, days);
    return Promise.all(
      applications.map(async (id) => {
        const { scope, key } = spendingRecord(id, tx.now);
        const [spending, removal] = await Promise.all([
          readRecord<Spending>(tx, scope, key),
          rows.has(id) ? readRecord<Removal>(tx, removalsScope, id) : undefined,
        ]);
        return { quotaUsed: spending?.count ?? 0, usage: sinceRemoval(rows.get(id) ?? [], removal) };
      }),
    );
  },
};
