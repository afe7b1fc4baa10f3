// Background work with an outside service. Only the leader node runs the work, and backs off after a failure. No
// message waits for this work.

import { backoffDelay } from '../util/backoff.ts';
import { PeriodicTask } from './periodic-task.ts';
import type { Gateway } from './gateway.ts';
import type { LinkState } from '../ports/adapter.ts';
import { describeError, type Log } from '../ports/log.ts';
import { saveServiceState, type ServiceState, serviceStateLifeMs } from './services.ts';
import { StoreUnavailable } from '../ports/store.ts';

const pauseMs = 1000;

export class LeaderTask {
  private readonly name: string;
  private readonly gateway: Gateway;
  private readonly log: Log;
  private readonly work: () => Promise<boolean>;
  private readonly finding: () => LinkState;
  private readonly task: PeriodicTask;
  private state: ServiceState | undefined;
  private savedAt = 0;
  private failures = 0;
  private quietUntil = 0;
  private isStopping = false;

  /**
   * `work` runs every second, and again at once while it returns true. An error from `work` marks the service as
   * failing, and starts a backoff. After any other run, `finding` gives the service's state, and causes no backoff.
   */
  constructor(
    name: string,
    gateway: Gateway,
    log: Log,
    work: () => Promise<boolean>,
    finding = (): LinkState => ({ up: true }),
  ) {
    this.name = name;
    this.gateway = gateway;
    this.log = log;
    this.work = work;
    this.finding = finding;
    this.task = new PeriodicTask(name, pauseMs, log, () => this.run());
  }

  /** Starts the task, or cuts its pause short. A backoff is not cut short. */
  runNow(): void {
    this.task.runNow();
  }

  /** Like `runNow`, but also ends a backoff, because the service has shown that it is back. */
  retryNow(): void {
    this.quietUntil = 0;
    this.runNow();
  }

  stop(): Promise<void> {
    this.isStopping = true;
    return this.task.stop();
  }

  private async run(): Promise<boolean> {
    if (!this.gateway.leads) return false;
    if (performance.now() < this.quietUntil) {
      await this.save();
      return false;
    }
    let more = false;
    try {
      more = await this.work();
      this.failures = 0;
      this.note(this.finding());
    } catch (error) {
      if (error instanceof StoreUnavailable || this.isStopping) return false;
      this.quietUntil = performance.now() + backoffDelay(this.gateway.policy.retry, ++this.failures);
      this.note({ up: false, detail: describeError(error) });
    }
    await this.save();
    return more;
  }

  private note(found: LinkState): void {
    const { name: service, state: before, log } = this;
    const { up, detail } = found;
    if (before?.up === up && before.detail === detail) return;
    if (!up && before?.up !== false) log.warn({ service, detail }, 'a service is failing');
    if (up && before?.up === false) log.info({ service }, 'a service works again');
    const since = before?.up === up ? before.since : Date.now();
    this.state = { name: service, since, ...found };
    this.savedAt = -Infinity;
  }

  private async save(): Promise<void> {
    if (!this.state || performance.now() < this.savedAt + serviceStateLifeMs / 3) return;
    await saveServiceState(this.gateway.store, this.state);
    this.savedAt = performance.now();
  }
}
