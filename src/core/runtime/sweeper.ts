// Runs the steps of the store's sweep. Each step is a call of its own, so the steps share their round trips to a
// database, and a step that fails does not stop the other steps.

import type { Log } from '../ports/log.ts';
import { type SweepStep, sweepSteps } from '../ports/operations/repairs.ts';
import type { Delivery } from '../ports/store.ts';
import { TaskHealth } from './failing-tasks.ts';

const retryPauseMs = 1000;
const clockJumpMs = 1000;

/** Changes only when the clock is set. */
const clockOffset = (): number => Date.now() - Math.round(performance.now());

export class Sweeper {
  private readonly store: Pick<Delivery, 'sweep'>;
  private readonly health: Map<SweepStep, TaskHealth>;
  private clockOffset = clockOffset();
  private retryAt = 0;

  constructor(store: Pick<Delivery, 'sweep'>, log: Log) {
    this.store = store;
    this.health = new Map(sweepSteps.map((step) => [step, new TaskHealth(`sweep: ${step}`, log)]));
  }

  /** Returns whether there is more to do at once. */
  async run(linksUp: string[]): Promise<boolean> {
    // A step that fails makes the store run the rest of its batch again, so such a step is retried less often.
    const due = [...this.health].filter(([, health]) => !health.isFailing || performance.now() >= this.retryAt);
    const more = await Promise.all(due.map(([step, health]) => health.run(() => this.sweep(step, linksUp))));
    if (due.some(([, health]) => health.isFailing)) this.retryAt = performance.now() + retryPauseMs;
    return more.includes(true);
  }

  forget(): void {
    for (const health of this.health.values()) health.forget();
  }

  private async sweep(step: SweepStep, linksUp: string[]): Promise<boolean> {
    if (step !== 'timers') return this.store.sweep({ linksUp: step === 'links' ? linksUp : [], steps: [step] });
    const offset = clockOffset();
    const setBackMs = this.clockOffset - offset;
    const clockSetBackMs = setBackMs > clockJumpMs ? setBackMs : undefined;
    const more = await this.store.sweep({ linksUp: [], steps: [step], clockSetBackMs });
    this.clockOffset = offset;
    return more;
  }
}
