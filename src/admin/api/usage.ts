// Messages, parts and bytes, by day, by month or by originator, and their totals.

import { z } from 'zod';
import { identifier } from '../../common/settings.ts';
import { dayOf } from '../../core/ports/operations/application-usage.ts';
import type { Store } from '../../core/ports/store.ts';
import type { UsageKey, UsageSums } from '../../core/ports/operations/usage-reports.ts';
import { addUsage, noUsage, type UsageGrouping } from '../usage-sums.ts';
import { usageView } from '../views.ts';
import { resolveDeviceId } from './device-names.ts';
import { devicesMeantBy } from './message-filters.ts';
import { type Caller, operation, pageSize } from './operation.ts';

const dayMs = 86_400_000;

const expected = 'expected a day such as 2030-01-31, or a month such as 2030-01';
const dayOrMonth = z.union([z.iso.date(expected), z.string().regex(/^\d{4}-(0[1-9]|1[0-2])$/, expected)], expected);

const selection = z.object({
  from: dayOrMonth.default('1970-01-01').describe('The first day or month.'),
  to: dayOrMonth.default('9999-12-31').describe('The last day or month.'),
  originator: identifier.optional().describe("An application's id, or a device's id or number."),
});

/** Days are compared as text, so a month is before its first day as it stands. */
const endOf = (dayOrMonth: string): string => (dayOrMonth.length === 7 ? `${dayOrMonth}-31` : dayOrMonth);

const sums = usageView.pick({ messages: true, parts: true, bytes: true, carrierParts: true });

const rowView = usageView.partial({ day: true, adapter: true }).extend({
  month: z.string().optional(),
  firstDay: z.iso.date().optional().describe('In a row of several days: the first day with any usage.'),
});

export type UsageRowView = z.output<typeof rowView>;

const groupings = {
  day: { periodOf: (day: string) => day, byAdapter: true },
  month: { periodOf: (day: string) => day.slice(0, 7), byAdapter: true },
  originator: { periodOf: () => '', byAdapter: false },
};

type Merged = UsageKey & UsageSums & { firstDay: string };

/** A tab sorts before every character of an id, and no id contains one. */
const keyOf = ({ originator, adapter }: UsageKey): string => `${originator}\t${adapter}`;

/** Each day gives its first rows, so the first rows of the merged days are complete. */
async function mergeDays(
  store: Store,
  days: string[],
  page: Omit<Parameters<Store['usageOfDay']>[0], 'day'>,
): Promise<Merged[]> {
  const rows = new Map<string, Merged>();
  for (const day of days)
    for (const row of await store.usageOfDay({ ...page, day })) {
      const known = rows.get(keyOf(row)) ?? { ...row, ...noUsage, firstDay: day };
      rows.set(keyOf(row), { ...known, ...addUsage(known, row) });
    }
  const sorted = [...rows].sort(([one], [other]) => Buffer.compare(Buffer.from(one), Buffer.from(other)));
  return sorted.slice(0, page.limit).map(([, row]) => row);
}

function toView(by: UsageGrouping, period: string, row: Merged): UsageRowView {
  const { firstDay, adapter, originator } = row;
  const sum = addUsage(noUsage, row);
  if (by === 'day') return { day: period, originator, adapter, ...sum };
  return by === 'month' ? { month: period, originator, adapter, ...sum, firstDay } : { originator, ...sum, firstDay };
}

/** A number stands for the device that has it, or else for the device that had it last. */
async function originatorOf(given: string | undefined, caller: Caller): Promise<string | undefined> {
  if (given === undefined) return undefined;
  const id = await resolveDeviceId(given, caller);
  return id === given ? ((await devicesMeantBy(given, caller))?.[0]?.id ?? given) : id;
}

export const usage = operation({
  summary: 'Messages, parts and bytes by day (UTC), originator and adapter; or by month; or by originator alone',
  input: selection.extend({
    by: z
      .enum(['day', 'month', 'originator'])
      .default('day')
      .describe('A row has a `day` or a `month`, an originator and an adapter; or only an originator.'),
    after: z.string().optional().describe('The `next` of the page before.'),
    limit: pageSize(1000),
  }),
  output: z.object({ usage: z.array(rowView), next: z.string().optional() }),
  async run({ from, to, originator: given, by, after: cursor, limit }, caller) {
    const { store } = caller.gateway;
    const { periodOf, byAdapter } = groupings[by];
    const originator = await originatorOf(given, caller);
    const [lastPeriod = '', lastOriginator = '', lastAdapter = ''] = cursor?.split('\t') ?? [];
    const days = await store.usageDays({ from: lastPeriod > from ? lastPeriod : from, to: endOf(to) });
    const rows: UsageRowView[] = [];
    for (const period of new Set(days.map(periodOf))) {
      const after = period === lastPeriod ? { originator: lastOriginator, adapter: lastAdapter } : undefined;
      const own = days.filter((day) => periodOf(day) === period);
      const merged = await mergeDays(store, own, { originator, byAdapter, after, limit: limit - rows.length });
      rows.push(...merged.map((row) => toView(by, period, row)));
      const last = merged.at(-1);
      if (last && rows.length === limit) return { usage: rows, next: `${period}\t${keyOf(last)}` };
    }
    return { usage: rows };
  },
});

export const usageTotals = operation({
  summary: 'The sums of the usage, for each month (UTC) and in all',
  input: selection,
  output: z.object({
    months: z.array(sums.extend({ month: z.string() })),
    total: sums,
    listedFrom: z.iso.date().describe('The first day of which `limits.history` still keeps every message.'),
  }),
  async run({ from, to, originator: given }, caller) {
    const { store } = caller.gateway;
    const originator = await originatorOf(given, caller);
    const months = new Map<string, UsageSums>();
    for (const day of await store.usageDays({ from, to: endOf(to) })) {
      const month = groupings.month.periodOf(day);
      let after: string | undefined;
      do {
        const part = await store.sumUsageOfDay({ day, originator, after });
        months.set(month, addUsage(months.get(month) ?? noUsage, part));
        after = part.next;
      } while (after !== undefined);
    }
    const keptSince = Math.max(Date.now() - caller.gateway.policy().limits.history, 0);
    return {
      months: [...months].map(([month, sum]) => ({ month, ...sum })),
      total: [...months.values()].reduce(addUsage, noUsage),
      listedFrom: dayOf(keptSince + dayMs),
    };
  },
});
