// What applications have used, for `status` and for each application's own view.

/** An application's usage on one day (UTC) and one adapter. */
export interface DayUsage {
  day: string;
  adapter: string;
  messages: number;
  parts: number;
  bytes: number;
}

export interface ApplicationUsage {
  /** The messages that count towards today's `dailyQuota`. They are counted only while the application has a limit. */
  quotaUsed: number;
  /** In the order of days, and then of adapters. */
  usage: DayUsage[];
}

export interface UsageQueries {
  /**
   * Returns an entry for each application, and reads no other originator's rows. The usage of a removed application is
   * left out for a successor with its id.
   */
  applicationUsage(request: { applications: string[]; days: string[] }): Promise<ApplicationUsage[]>;
}

export const dayOf = (time: number): string => new Date(time).toISOString().slice(0, 10);
