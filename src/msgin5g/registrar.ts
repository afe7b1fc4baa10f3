// Keeps the registrations at an outside server in sync with the device table (TS 23.554 8.2.3, 8.2.4, 8.2.9, 8.2.10).
// The desired and the confirmed state are stored as reconcile tasks, so a restart does not register devices again.

import type { z } from 'zod';
import { type HttpClient, HttpFailure } from '../common/http-client.ts';
import { backoffDelay } from '../core/util/backoff.ts';
import { PeriodicTask } from '../core/runtime/periodic-task.ts';
import type { Gateway } from '../core/runtime/gateway.ts';
import type { Log } from '../core/ports/log.ts';
import { homeServerOf, registrationKindOf } from '../core/devices/home-servers.ts';
import { registrationOf } from '../core/devices/registration.ts';
import { type ReconcileTask, type ReconcileResult, type Registration } from '../core/ports/store.ts';
import {
  bulkResult,
  extensionPaths,
  type RegisterRequest,
  type RegistrationResult,
  registrationResult,
  toUeProfile,
} from './extensions.ts';
import type { ServerLinkSettings } from './server-settings.ts';

export interface RegistrarOptions {
  gateway: Gateway;
  /** The server's id in `server.others`. Absent for the server at `server.url`. */
  id?: string;
  client: HttpClient;
  settings: ServerLinkSettings;
  gatewayId: string;
  publicUrl: string;
  log: Log;
}

/** The request as a whole failed, so no device has a result. */
class BatchFailure extends Error {
  readonly status: number | undefined;
  readonly afterMs: number | undefined;

  constructor(reason: string, status?: number, afterMs?: number) {
    super(reason);
    this.status = status;
    this.afterMs = afterMs;
  }
}

/**
 * The server is likely to refuse a refused device again, so this backoff limit is longer than the limit for messages.
 */
const maxRefusalBackoffMs = 3_600_000;

/**
 * Picks a random wait between 50% and 80% of the time to expiry, so that devices that registered together do not all
 * renew together.
 */
function renewalWait(regExprTime: string | undefined): number | undefined {
  if (regExprTime === undefined) return undefined;
  return Math.max(1000, (Date.parse(regExprTime) - Date.now()) * (0.5 + 0.3 * Math.random()));
}

export class Registrar {
  private readonly options: RegistrarOptions;
  private readonly kind: string;
  private readonly task: PeriodicTask;
  private readonly registering = new Map<string, Promise<string | undefined>>();
  private batchSize: number;
  private reviewing = true;
  private outages = 0;
  private backoffUntil = 0;

  constructor(options: RegistrarOptions) {
    this.options = options;
    this.kind = registrationKindOf(options.id);
    const name = options.id === undefined ? 'registration' : `registration at ${options.id}`;
    this.batchSize = options.settings.registration.batchSize;
    this.task = new PeriodicTask(name, options.settings.registration.batchWait, options.log, () => this.reconcile());
  }

  start(): void {
    this.task.runNow();
  }

  stop(): Promise<void> {
    return this.task.stop();
  }

  /**
   * Registers a device that the server does not know. Resolves to the reason for a failure, or to undefined on success.
   */
  registerNow(id: string): Promise<string | undefined> {
    const running = this.registering.get(id) ?? this.registerOne(id).finally(() => this.registering.delete(id));
    this.registering.set(id, running);
    return running;
  }

  private async registerOne(id: string): Promise<string | undefined> {
    const { store, policy } = this.options.gateway;
    const device = await store.findDevice({ id });
    if (!device || homeServerOf(policy, device) !== this.options.id) return undefined;
    try {
      const result = await this.call(
        '/register',
        this.requestFor(id, registrationOf(device, policy)),
        registrationResult,
      );
      if (result.result === 'FAILURE') return result.failureCause ?? 'the server refused the registration';
      // Run the reconcile task again, because only the reconciler's own request records the new expiry.
      await store.redoReconcileTask({ kind: this.kind, key: id });
      return undefined;
    } catch (error) {
      if (error instanceof BatchFailure) return error.message;
      throw error;
    }
  }

  private requestFor(ueSvcId: string, registration: Registration): RegisterRequest {
    const { gatewayId: mgwSvcId, publicUrl: targetUri } = this.options;
    return { ueSvcId, mgwSvcId, gwType: registration.role, targetUri, ueProf: toUeProfile(registration) };
  }

  private async call<Schema extends z.ZodType>(path: string, body: object, answer: Schema): Promise<z.output<Schema>> {
    const { client, settings } = this.options;
    const response = await client
      .request({ method: 'POST', url: settings.url + extensionPaths.registration + path, body })
      .catch((error: unknown) =>
        Promise.reject(error instanceof HttpFailure ? new BatchFailure(error.message) : error),
      );
    if (!response.ok) throw new BatchFailure(response.describe(), response.status, response.retryAfterMs);
    const parsed = answer.safeParse(response.json());
    if (!parsed.success) throw new BatchFailure(`the answer to ${path} is not a registration result`);
    return parsed.data;
  }

  private async send(tasks: ReconcileTask[]): Promise<RegistrationResult[]> {
    const { gatewayId: mgwSvcId } = this.options;
    const [first] = tasks;
    const count = tasks.length;
    if (first?.remove) {
      if (count === 1) return [await this.call('/deregister', { ueSvcId: first.key, mgwSvcId }, registrationResult)];
      return (
        await this.call('/bulk-deregister', { count, mgwSvcId, ueSvcIds: tasks.map(({ key }) => key) }, bulkResult)
      ).responses;
    }
    const requests = tasks.map(({ key, wanted }) => this.requestFor(key, wanted as Registration));
    if (requests[0] && count === 1) return [await this.call('/register', requests[0], registrationResult)];
    return (await this.call('/bulk-register', { count, requests }, bulkResult)).responses;
  }

  private resultOf({ key, version, failures }: ReconcileTask, answer: RegistrationResult | undefined): ReconcileResult {
    if (answer?.result === 'SUCCESS') return { key, version, againInMs: renewalWait(answer.regExprTime) };
    const error = answer ? (answer.failureCause ?? 'refused, with no cause given') : 'the answer left this device out';
    const backoff = { initial: this.options.gateway.policy.retry.initial, max: maxRefusalBackoffMs };
    return { key, version, error, againInMs: backoffDelay(backoff, failures + 1) };
  }

  private afterFailure(tasks: ReconcileTask[], { status, message: error, afterMs }: BatchFailure): ReconcileResult[] {
    const { gateway, log } = this.options;
    const [only] = tasks.length === 1 ? tasks : [];
    if (status === 413 && !only) {
      this.batchSize = Math.min(this.batchSize, Math.ceil(tasks.length / 2));
      log.warn(
        { batchSize: this.batchSize },
        'the server refused a registration batch as too large; sending smaller ones',
      );
      return tasks.map(({ key, version }) => ({ key, version, error, againInMs: 0 }));
    }
    if (only?.remove && status === 404) return [{ key: only.key, version: only.version }];
    if (only && (status === 400 || status === 403 || status === 413)) {
      return [this.resultOf(only, { ueSvcId: only.key, result: 'FAILURE', failureCause: error })];
    }
    if (this.outages++ === 0) log.warn({ error, server: this.options.id }, 'registration failed; it will be retried');
    const waitMs = afterMs ?? backoffDelay(gateway.policy.retry, this.outages);
    this.backoffUntil = performance.now() + waitMs;
    return tasks.map(({ key, version }) => ({ key, version, error, againInMs: waitMs }));
  }

  private async runTasks(tasks: ReconcileTask[]): Promise<ReconcileResult[]> {
    if (tasks.length === 0) return [];
    try {
      const answers = new Map((await this.send(tasks)).map((answer) => [answer.ueSvcId, answer]));
      this.outages = 0;
      return tasks.map((task) => this.resultOf(task, answers.get(task.key)));
    } catch (error) {
      if (error instanceof BatchFailure) return this.afterFailure(tasks, error);
      throw error;
    }
  }

  private async reconcile(): Promise<boolean> {
    const { gateway, settings, gatewayId, publicUrl } = this.options;
    const { kind } = this;
    const { store, policy } = gateway;
    const homes = policy.otherServers ? [policy.otherServers] : [];
    this.reviewing &&= await store.reviewReconcileTasks({
      kind,
      fingerprint: JSON.stringify([settings.url, gatewayId, publicUrl, ...homes]),
    });
    if (performance.now() < this.backoffUntil) return this.reviewing;
    const limit = this.batchSize;
    const tasks = await store.claimReconcileTasks({ kind, limit, leaseMs: settings.timeout + 4000 });
    if (tasks.length === 0) return this.reviewing;
    const results = await Promise.all(
      [true, false].map((remove) => this.runTasks(tasks.filter((task) => task.remove === remove))),
    );
    await store.settleReconcileTasks({ kind, results: results.flat() });
    return this.reviewing || tasks.length >= this.batchSize;
  }
}
