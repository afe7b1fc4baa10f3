// The sums and the CSV columns of the usage. The admin API, the commands and the console share this module.

import type { UsageSums } from '../core/ports/operations/usage-reports.ts';

export const noUsage: UsageSums = { messages: 0, parts: 0, bytes: 0, carrierParts: 0 };

export const addUsage = (one: UsageSums, other: UsageSums): UsageSums => ({
  messages: one.messages + other.messages,
  parts: one.parts + other.parts,
  bytes: one.bytes + other.bytes,
  carrierParts: one.carrierParts + other.carrierParts,
});

const keyColumns = {
  day: ['day', 'originator', 'adapter'],
  month: ['month', 'originator', 'adapter'],
  originator: ['originator'],
} as const;

export type UsageGrouping = keyof typeof keyColumns;

type Column = (typeof keyColumns)[UsageGrouping][number] | keyof UsageSums;

export function usageColumns(by: UsageGrouping, withCarriers: boolean): Column[] {
  return [...keyColumns[by], 'messages', 'parts', 'bytes', ...(withCarriers ? (['carrierParts'] as const) : [])];
}
