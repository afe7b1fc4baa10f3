// Message counts of all nodes for the last 24 hours, in intervals of five minutes. Each node writes its own counts to
// the store once a minute, so a crash loses at most one minute of chart data. Failures are counted in the messages
// themselves, so that their sum equals the list of failed messages.

import { randomUUID } from 'node:crypto';
import type { MessageFilter } from '../core/model/message-filter.ts';
import type { MessageCounts } from '../core/ports/operations/message-counts.ts';
import { PeriodicTask } from '../core/runtime/periodic-task.ts';
import { within } from '../core/util/deadline.ts';
import type { Log } from '../core/ports/log.ts';
import type { RecordPage } from '../core/ports/operations/record-pages.ts';
import type { Records, StoreEvent } from '../core/ports/store.ts';
import { isCharted } from './activity.ts';
import { countInPages } from './message-counts.ts';
import { type ActivityView, isoTime } from './views.ts';

interface Counts {
  accepted: number;
  delivered: number;
  failed: number;
  /** A histogram of delivery times: the number of deliveries in each bucket. */
  took: Record<number, number>;
}

const scope = 'activity';
const intervalMs = 300_000;
const intervalsKept = 288;
const bucketsPerDoubling = 4;
const pageSize = 1000;
/** The store counts a thousand messages in a page. */
const maxFailurePages = 20;

const noCounts = (): Counts => ({ accepted: 0, delivered: 0, failed: 0, took: {} });
const startOfInterval = (): number => Date.now() - (Date.now() % intervalMs);

function add(sum: Counts, { accepted, delivered, failed, took }: Counts): Counts {
  sum.accepted += accepted;
  sum.delivered += delivered;
  sum.failed += failed;
  for (const [bucket, count] of Object.entries(took))
    sum.took[Number(bucket)] = (sum.took[Number(bucket)] ?? 0) + count;
  return sum;
}

function quantile({ took, delivered }: Counts, share: number): number | undefined {
  let seen = 0;
  const [bucket] = Object.entries(took).find(([, count]) => (seen += count) > share * delivered) ?? [];
  return bucket === undefined ? undefined : Math.round(2 ** (Number(bucket) / bucketsPerDoubling));
}

export class DayActivity {
  private readonly store: Records & MessageCounts;
  private readonly writer = randomUUID();
  private readonly saving: PeriodicTask;
  /** The current interval and any earlier intervals that are not saved yet, keyed by start time. */
  private readonly intervals = new Map<number, { counts: Counts; isSaved: boolean }>();

  constructor(store: Records & MessageCounts, log: Log) {
    this.store = store;
    this.saving = new PeriodicTask('activity', 60_000, log, () => this.save().then(() => false));
    this.saving.runNow();
  }

  record(event: StoreEvent): void {
    if (!isCharted(event)) return;
    const start = startOfInterval();
    const counts = this.intervals.get(start)?.counts ?? noCounts();
    this.intervals.set(start, { counts, isSaved: false });
    if (event.type === 'accepted') counts.accepted += event.count;
    else if (event.state !== 'delivered') counts.failed += event.tookMs.length;
    else {
      counts.delivered += event.tookMs.length;
      for (const ms of event.tookMs) {
        const bucket = Math.round(bucketsPerDoubling * Math.log2(Math.max(ms, 1)));
        counts.took[bucket] = (counts.took[bucket] ?? 0) + 1;
      }
    }
  }

  async stop(): Promise<void> {
    const saved = this.saving.stop().then(() => this.save());
    await within(
      1000,
      saved.catch(() => undefined),
    );
  }

  /** Returns the intervals, oldest first. The last interval is not complete yet. */
  async read(historyMs: number): Promise<ActivityView> {
    const first = startOfInterval() - (intervalsKept - 1) * intervalMs;
    const known = new Map<string, Counts>();
    for (let after: string | undefined = String(first); after !== undefined;) {
      const page: RecordPage = await this.store.listRecords({ scope, after, limit: pageSize });
      for (const { key, value } of page.items) known.set(key, value as Counts);
      after = page.next;
    }
    for (const [start, { counts }] of this.intervals) known.set(this.keyOf(start), counts);
    const sums = new Map<number, Counts>();
    for (const [key, counts] of known) {
      const start = Number.parseInt(key);
      sums.set(start, add(sums.get(start) ?? noCounts(), counts));
    }
    const { failures, isComplete } = await this.listedFailures(first);
    return Array.from({ length: intervalsKept }, (_, index) => {
      const start = first + index * intervalMs;
      const sum = sums.get(start) ?? noCounts();
      const { took: _took, ...counts } = sum;
      const listed = failures.get(start) ?? 0;
      // Where messages have been deleted or were not all read, the nodes' own counts may be higher.
      const failed = isComplete && start >= Date.now() - historyMs ? listed : Math.max(listed, counts.failed);
      return { at: isoTime(start), ...counts, failed, medianMs: quantile(sum, 0.5), p99Ms: quantile(sum, 0.99) };
    });
  }

  /** The first interval also takes the failures of the few minutes before it, which complete the 24 hours. */
  private async listedFailures(first: number): Promise<{ failures: Map<number, number>; isComplete: boolean }> {
    const filter: MessageFilter = { states: ['failed', 'expired'], since: Date.now() - intervalsKept * intervalMs };
    const pages = await countInPages(this.store, { filter, intervalMs }, maxFailurePages);
    const failures = new Map<number, number>();
    for (const [at, count] of pages.flatMap(({ intervals }) => Object.entries(intervals))) {
      const start = Math.max(Number(at), first);
      failures.set(start, (failures.get(start) ?? 0) + count);
    }
    return { failures, isComplete: pages.at(-1)?.next === undefined };
  }

  private keyOf(start: number): string {
    return `${start} ${this.writer}`;
  }

  private async save(): Promise<void> {
    for (const [start, interval] of [...this.intervals]) {
      const expiresAt = start + intervalsKept * intervalMs;
      if (!interval.isSaved)
        await this.store.putRecord({ scope, key: this.keyOf(start), value: interval.counts, expiresAt });
      // If counts arrived during the write, `record` has replaced this entry, and the next save writes the new entry.
      interval.isSaved = true;
      if (start !== startOfInterval() && this.intervals.get(start) === interval) this.intervals.delete(start);
    }
  }
}
