// The reads behind usage by month and by originator. A fleet has a row for each device and day, so each call reads a
// bounded part of one day, and the caller adds the parts up.

export interface UsageSums {
  messages: number;
  parts: number;
  bytes: number;
  carrierParts: number;
}

export interface UsageKey {
  originator: string;
  /** Empty in a row that covers all adapters. */
  adapter: string;
}

export interface UsageReports {
  /** The days that have any usage, in order. */
  usageDays(period: { from: string; to: string }): Promise<string[]>;
  /** In the order of originator and adapter. */
  usageOfDay(page: {
    day: string;
    originator?: string;
    byAdapter: boolean;
    after?: UsageKey;
    limit: number;
  }): Promise<(UsageKey & UsageSums)[]>;
  /** Adds up the originators that follow `after`, as far as `next`. */
  sumUsageOfDay(page: { day: string; originator?: string; after?: string }): Promise<UsageSums & { next?: string }>;
}
