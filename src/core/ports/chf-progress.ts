// How far the charging records have been sent to a CHF. The sender writes these records, and the store's retention and
// a restore heed them.

import type { RestoreGap } from './operations/repairs.ts';
import type { Records } from './store.ts';

export interface ChfCursor {
  /** The CHF has accepted each record up to this position, unless the record is in `chfRetryScope`. */
  after: number;
  /** A record up to this position may have reached the CHF already. */
  offered: number;
}

export const chfCursorAddress = { scope: 'chf', key: 'cursor' };

/** The records behind the cursor that the CHF has not accepted, by `chfRetryKey`. */
export const chfRetryScope = 'chf retries';

/** The keys sort as their positions do. */
export const chfRetryKey = (position: number): string => String(position).padStart(16, '0');

export const lastChargeAddress = { scope: 'store', key: 'last charge' };
export const chargeGapsAddress = { scope: 'store', key: 'gaps in charges' };

const maxCountedRetries = 100_000;

/** How many records wait for their first attempt, and how many for another. */
export async function chfBacklog(store: Records): Promise<{ unsent: number; retrying: number }> {
  const [records, retrying] = await Promise.all([
    store.getRecords([chfCursorAddress, lastChargeAddress, chargeGapsAddress]),
    store.countRecords({ scope: chfRetryScope, most: maxCountedRetries }),
  ]);
  const [cursor, last = 0, gaps = []] = records as [ChfCursor?, number?, RestoreGap[]?];
  const after = cursor?.after ?? 0;
  const skipped = gaps.reduce((sum, gap) => sum + Math.max(0, gap.next - Math.max(gap.last, after)), 0);
  return { unsent: last - after - skipped, retrying };
}
