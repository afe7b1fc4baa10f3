// Keeps an adapter's network configured for each of its devices. A failure is retried with backoff, for that device alone.

import { createHash } from 'node:crypto';
import type { Adapter, Route } from '../ports/adapter.ts';
import { type Backoff, backoffDelay } from '../util/backoff.ts';
import { PeriodicTask } from '../runtime/periodic-task.ts';
import { describeError, type Log } from '../ports/log.ts';
import { type ReconcileTask, type ReconcileResult, provisioningKind, type Store } from '../ports/store.ts';

const batchSize = 32;
const leaseMs = 60_000;

export interface ProvisionerContext {
  store: Store;
  log: Log;
  retry: () => Backoff;
  /** Changes when every device must be provisioned again. */
  fingerprint: string;
}

export function createProvisioner(name: string, adapter: Adapter, context: ProvisionerContext): PeriodicTask {
  const { store, log } = context;
  // Settings hold secrets, which the store has no need of.
  const fingerprint = createHash('sha256').update(context.fingerprint).digest('hex');
  const kind = provisioningKind(name);
  let reviewing = true;

  async function runAttempt({ key, version, wanted, remove, failures }: ReconcileTask): Promise<ReconcileResult> {
    const route = wanted as Route;
    try {
      if (remove) await adapter.unprovision?.(route);
      const renewAt = remove ? undefined : (await adapter.provision?.(route))?.renewAt;
      return { key, version, againInMs: renewAt === undefined ? undefined : renewAt - Date.now() };
    } catch (cause) {
      const error = describeError(cause);
      if (failures === 0) log.warn({ adapter: name, address: key, error }, 'provisioning failed; it will be retried');
      return { key, version, error, againInMs: backoffDelay(context.retry(), failures + 1) };
    }
  }

  return new PeriodicTask(kind, 250, log, async () => {
    reviewing &&= await store.reviewReconcileTasks({ kind, fingerprint });
    const tasks = await store.claimReconcileTasks({ kind, limit: batchSize, leaseMs });
    if (tasks.length > 0) await store.settleReconcileTasks({ kind, results: await Promise.all(tasks.map(runAttempt)) });
    return reviewing || tasks.length === batchSize;
  });
}
