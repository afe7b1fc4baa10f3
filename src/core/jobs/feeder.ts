// Makes the messages of the running jobs, a page at a time. The leader node feeds. Two nodes that both believe that they
// lead do no harm, because `submit` takes a page only at the job's current version.

import type { Submit } from '../intake/submission.ts';
import type { Job } from '../model/job.ts';
import type { Policy } from '../model/policy.ts';
import type { JobStep, Jobs, OfJob } from '../ports/operations/jobs.ts';
import type { Log } from '../ports/log.ts';
import { TaskHealth } from '../runtime/failing-tasks.ts';
import { PeriodicTask } from '../runtime/periodic-task.ts';
import { messageFor, principalOf } from './messages.ts';

interface Node {
  readonly store: Jobs;
  readonly policy: Policy;
  readonly leads: boolean;
  readonly submit: Submit;
}

interface Run {
  ended?: Promise<unknown>;
  /** Cuts the present wait short. */
  wake?: () => void;
}

const pollMs = 1000;
const shortestWaitMs = 5;
/** Small enough that committing a page does not delay other work. */
const maxPage = { messages: 100, bytes: 256 * 1024 };

export class JobFeeder {
  private readonly node: Node;
  private readonly log: Log;
  private readonly task: PeriodicTask;
  private readonly health: TaskHealth;
  private readonly runs = new Map<number, Run>();
  private isStopped = false;

  constructor(node: Node, log: Log) {
    this.node = node;
    this.log = log;
    this.task = new PeriodicTask('jobs', pollMs, log, () => this.startDueJobs());
    this.health = new TaskHealth('feeding a job', log);
  }

  /** Starts the feeder, or has the feeder look at every job now. */
  runNow(): void {
    this.task.runNow();
    for (const run of this.runs.values()) run.wake?.();
  }

  async stop(): Promise<void> {
    this.isStopped = true;
    await this.task.stop();
    for (const run of this.runs.values()) run.wake?.();
    await Promise.all([...this.runs.values()].map(async ({ ended }) => ended));
    this.health.forget();
  }

  private get mayFeed(): boolean {
    return this.node.leads && !this.isStopped;
  }

  private async startDueJobs(): Promise<boolean> {
    for (const job of this.mayFeed ? await this.node.store.dueJobs({ withinMs: pollMs }) : []) {
      if (this.runs.has(job.id)) continue;
      const run: Run = {};
      this.runs.set(job.id, run);
      // After an error the job is still due, and the next poll starts it again.
      run.ended = this.health.run(() => this.feed(job, run)).finally(() => this.runs.delete(job.id));
    }
    return false;
  }

  private async feed(ofJob: OfJob, run: Run): Promise<boolean> {
    const { store, submit } = this.node;
    const payload = await store.readJobPayload(ofJob);
    const most = Math.min(maxPage.messages, Math.ceil(maxPage.bytes / ((payload?.length ?? 0) + 1)));
    const nextStep = async (): Promise<JobStep> => {
      const step = await store.stepJob({ ...ofJob, most });
      if (step.halted) this.logHalt(step.halted);
      return step;
    };
    let backoffMs = shortestWaitMs;
    for (let step = await nextStep(); step.next !== 'sleep' && this.mayFeed;) {
      let waitMs = step.next === 'wait' ? step.ms : undefined;
      if (step.next === 'feed') {
        const { job, recipients } = step;
        const messages = recipients.map((recipient) => messageFor(job, payload, recipient, this.node.policy));
        const page = { job: { id: job.id, version: job.progress.version } };
        // The next step shares the page's commit, and so a page takes one commit and not two.
        const [acceptance, following] = await Promise.all([submit(principalOf(job), messages, page), nextStep()]);
        if (acceptance.status === 'accepted') {
          [step, backoffMs] = [following, shortestWaitMs];
          continue;
        }
      }
      waitMs ??= backoffMs = Math.min(2 * backoffMs, pollMs);
      if (waitMs > 0) await this.wait(run, waitMs);
      if (this.mayFeed) step = await nextStep();
    }
    return false;
  }

  private logHalt({ jobId, owner, status, reason, counts: { total, delivered, failed } }: Job): void {
    const fields = { jobId, application: owner?.id, total, delivered, failed, reason };
    if (status === 'done') this.log.info(fields, 'a job is done');
    else this.log.warn(fields, 'a job has stopped');
  }

  private wait(run: Run, ms: number): Promise<void> {
    return new Promise((resolve) => {
      const timer = setTimeout(resolve, this.isStopped ? 0 : ms);
      run.wake = () => resolve(clearTimeout(timer));
    });
  }
}
