import type { UsageKey, UsageReports, UsageSums } from '../../../core/ports/operations/usage-reports.ts';
import type { Operations } from '../../commit/operation.ts';
import { endOfPrefix } from '../../sql.ts';

/** Either database adds up this many rows in a few milliseconds. */
const rowsPerCall = 20_000;

const sums = Object.entries({
  messages: 'messages',
  parts: 'parts',
  bytes: 'bytes',
  carrierParts: 'parts + extra_parts',
})
  .map(([name, column]) => `CAST(coalesce(sum(${column}), 0) AS BIGINT) AS "${name}"`)
  .join(', ');

/** Steps from each day to the next through the primary key, without reading the rows between. */
const selectDays = `WITH RECURSIVE seen (day) AS (
    SELECT min(day) FROM usage WHERE day >= ?
    UNION ALL
    SELECT (SELECT min(day) FROM usage WHERE day > seen.day) FROM seen WHERE day < ?
  ) SELECT day FROM seen WHERE day <= ? ORDER BY day`;

const ofOriginators = 'FROM usage WHERE day = ? AND originator >= ? AND originator <= ?';
const lastOriginator = endOfPrefix('');

export const usageReports: Operations<UsageReports> = {
  async usageDays(tx, { from, to }) {
    return (await tx.all<{ day: string }>(selectDays, from, to, to)).map(({ day }) => day);
  },

  async usageOfDay(tx, { day, originator, byAdapter, after = { originator: '', adapter: '' }, limit }) {
    const [key, adapter] = byAdapter ? ['originator, adapter', 'adapter'] : ['originator', "'' AS adapter"];
    return tx.all<UsageKey & UsageSums>(
      `SELECT originator, ${adapter}, ${sums} ${ofOriginators} AND (originator <> ? OR adapter > ?)
       GROUP BY ${key} ORDER BY ${key} LIMIT ?`,
      ...[day, originator ?? after.originator, originator ?? lastOriginator],
      ...[after.originator, byAdapter ? after.adapter : endOfPrefix(''), limit],
    );
  },

  async sumUsageOfDay(tx, { day, originator, after = '' }) {
    const selectLast = `SELECT originator ${ofOriginators} ORDER BY originator LIMIT 1 OFFSET ${rowsPerCall}`;
    const first = originator ?? after;
    const next = (await tx.get<UsageKey>(selectLast, day, first, originator ?? lastOriginator))?.originator;
    const sql = `SELECT ${sums} ${ofOriginators} AND originator <> ?`;
    const sum = await tx.get<UsageSums>(sql, day, first, next ?? originator ?? lastOriginator, after);
    return { ...(sum as UsageSums), next };
  },
};
