// The account's rate limit. The store holds one schedule, in which a process books a short batch of send slots whenever
// it has something to send. So the limit holds over all processes and across a restart, and an idle process uses none
// of the rate.

import type { DurableState } from '../core/ports/adapter.ts';

const scheduleKey = 'rate schedule';
const batchMs = 200;
/** A slot that was missed by more than this is dropped, so that a pause is not followed by a burst. */
const slackMs = 25;
/** A schedule that is booked more than this many batches ahead was written with a wrong clock. */
const maxBatchesAhead = 64;
const storeRetryMs = 1000;

export class Pacer {
  private readonly state: DurableState;
  private readonly wake: () => void;
  private readonly intervalMs: number;
  private readonly slotsPerBatch: number;
  private slots = 0;
  private nextSlotAt = 0;
  private lastSentAt = -Infinity;
  private booking = false;

  /** `wake` is called when a booking has completed. */
  constructor(rate: number, state: DurableState, wake: () => void) {
    this.state = state;
    this.wake = wake;
    this.intervalMs = 1000 / rate;
    this.slotsPerBatch = Math.ceil(batchMs / this.intervalMs);
  }

  /** Takes a slot and returns 0, or returns the milliseconds to wait before asking again. */
  take(now: number): number {
    let missed = Math.max(0, Math.ceil((now - slackMs - this.nextSlotAt) / this.intervalMs));
    // A batch always yields at least one slot, or a slow store or a late timer would stop all sending.
    if (this.slots === this.slotsPerBatch) missed = Math.min(missed, this.slots - 1);
    this.slots -= missed;
    this.nextSlotAt += missed * this.intervalMs;
    if (this.slots <= 0) {
      if (!this.booking) void this.book();
      return storeRetryMs;
    }
    if (now < this.nextSlotAt) return this.nextSlotAt - now;
    this.slots--;
    this.nextSlotAt += this.intervalMs;
    this.lastSentAt = now;
    return 0;
  }

  private async book(): Promise<void> {
    this.booking = true;
    try {
      const start = await this.bookBatch();
      this.slots = this.slotsPerBatch;
      this.nextSlotAt = performance.now() + (start - Date.now());
    } catch {
      // Nothing is sent while the store cannot write; the next `take` tries again.
      return;
    } finally {
      this.booking = false;
    }
    this.wake();
  }

  /** Returns the start of the batch, by the wall clock that the processes share. */
  private async bookBatch(): Promise<number> {
    const length = this.slotsPerBatch * this.intervalMs;
    for (;;) {
      const bookedUntil = await this.state.get<number>(scheduleKey);
      const now = Date.now();
      // A slot that was used late delays the next slot.
      const earliest = now + Math.max(0, this.lastSentAt + this.intervalMs - slackMs - performance.now());
      const isAhead = bookedUntil !== undefined && bookedUntil > now && bookedUntil < now + maxBatchesAhead * length;
      const start = Math.max(earliest, isAhead ? bookedUntil : now);
      if (await this.state.swap(scheduleKey, bookedUntil, start + length)) return start;
    }
  }
}
