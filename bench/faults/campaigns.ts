// Jobs, one after another, all through the run. Each job is added, paused, resumed and read at any node that answers.
// A recipient that got two messages would be charged twice, which billing.ts notices.

import { setTimeout as delay } from 'node:timers/promises';
import type { OutputOf } from '../../src/admin/api/index.ts';
import { applicationId } from '../../src/demo/application.ts';
import { adminToken, unknownResends } from './cluster.ts';
import type { Scene } from './faults.ts';

/** Slow enough that most faults meet a job in the middle. */
const rate = 15;

export class Campaigns {
  /** The jobs that have come to their end. */
  count = 0;
  /** The current job as it was last read, with the recipients that have no outcome. */
  lastSeen: object | undefined;
  private readonly scene: Scene;
  private readonly abandoned: AbortSignal;
  private turn = 0;

  constructor(scene: Scene, abandoned: AbortSignal) {
    this.scene = scene;
    this.abandoned = abandoned;
  }

  /** Resolves once `stopping` is aborted and the last job is done. */
  async run(stopping: AbortSignal): Promise<void> {
    for (; !stopping.aborted; this.count++) await this.runOne(`job-${this.count}`);
  }

  private async runOne(jobId: string): Promise<void> {
    const { networks, ledger, cluster } = this.scene;
    const devices = networks.flatMap(({ recipients }) => recipients.filter(({ addrType }) => addrType === 'UE'));
    const ids = new Map(
      devices.map(({ addr }) => [addr, ledger.open({ isUplink: false, maxArrivals: 1 + unknownResends })]),
    );
    const to = [...ids].map(([addr, id]) => ({ to: addr, fields: { id } }));
    await this.call('/jobs', {
      jobId,
      text: '{id}',
      to,
      rate,
      application: cluster.builtin ? applicationId : undefined,
    });
    for (let round = 0; ; round++) {
      await delay(300);
      // A job that is done by now answers 409.
      if (round === 2) for (const action of ['pause', 'resume']) await this.call(`/jobs/${jobId}/${action}`, {}, 409);
      const job = await this.call<OutputOf<'getJob'>>(`/jobs/${jobId}`);
      const { state, delivered, failed } = job;
      const { outcomes } = await this.call<OutputOf<'jobOutcomes'>>(`/jobs/${jobId}/outcomes`);
      // The run waits for each acknowledged message after a fault, and is not to wait for a job's whole length.
      for (const one of outcomes) if (one.state !== 'waiting') ledger.acknowledge(ids.get(one.to) ?? '');
      const ended = outcomes.filter((one) => one.state === 'delivered' || one.state === 'failed');
      this.lastSeen = { ...job, unfinished: outcomes.filter((one) => !ended.includes(one)).slice(0, 3) };
      for (const { to: addr, failureCause } of ended)
        ledger.report({ msgId: ids.get(addr) ?? addr, delivSt: 'REPT_DELY_SUCCESS', failureCause });
      if (state !== 'done') continue;
      const listed = [ended.length, ended.filter((one) => one.state === 'failed').length];
      if (delivered + failed !== ids.size || listed.join() !== [ids.size, failed].join())
        ledger.violations.push(
          `${jobId} counts ${delivered} delivered and ${failed} failed, and lists ${listed.join()}`,
        );
      return;
    }
  }

  /** Repeats the call until a node has answered it. */
  private async call<Body>(path: string, body?: object, alsoFine?: number): Promise<Body> {
    const { nodes } = this.scene.cluster;
    for (; ; await delay(100, undefined, { signal: this.abandoned })) {
      const answer = await fetch(`${nodes[this.turn++ % nodes.length]?.adminUrl}/api/v1${path}`, {
        ...(body && { method: 'POST', body: JSON.stringify(body) }),
        headers: { authorization: `Bearer ${adminToken}`, 'content-type': 'application/json' },
        signal: AbortSignal.timeout(3000),
      })
        .then(async (response) => ({ status: response.status, text: await response.text() }))
        .catch(() => undefined);
      if (!answer || answer.status === 503) continue;
      if (answer.status === 200 || answer.status === alsoFine) return JSON.parse(answer.text) as Body;
      throw new Error(`${path} answered ${answer.status}: ${answer.text}`);
    }
  }
}
