// The gateway as a whole: links, queues, nodes and activity.

import { z } from 'zod';
import { forbidden } from '../../common/problem.ts';
import { type Clash, clashesAmong, idsIn } from '../../core/accounts/ids.ts';
import { ownerOfQueue } from '../../core/accounts/owners.ts';
import { storeLookups } from '../../core/accounts/store-lookups.ts';
import { isConfigured, type Policy } from '../../core/model/policy.ts';
import { describeError } from '../../core/ports/log.ts';
import type { Health } from '../../core/scheduling/destination.ts';
import { serviceStates } from '../../core/runtime/services.ts';
import { isRegistrationKind } from '../../core/devices/home-servers.ts';
import { type AdminGateway, notReadyBecause } from '../admin-gateway.ts';
import { listenAddressesIn } from '../listen-addresses.ts';
import { diskView, resourceWarnings } from '../resources.ts';
import { activityView, isoTime, type StatusView, statusView } from '../views.ts';
import { applicationStatuses } from './application-status.ts';
import { recordChange } from './changes.ts';
import { type Caller, conflict, nothing, notFound, operation, runningNode } from './operation.ts';
import { countSetAside } from '../../core/runtime/set-aside-count.ts';
import { failingTasks } from '../../core/runtime/failing-tasks.ts';

const healthView = ({ state, since, lastError }: Health): Omit<Health, 'since'> & { since: string } => ({
  state,
  since: isoTime(since),
  lastError,
});

/** The store is searched at each start and reload, since no other change can add a clash. */
async function clashesOf(gateway: AdminGateway): Promise<Clash[]> {
  const [policy, found] = [gateway.policy(), await gateway.store.sharedIds({})];
  return clashesAmong(storeLookups(gateway.store, policy), gateway.node ? found : [...found, ...idsIn(policy)]);
}

/** A queue that is not configured belongs to no application, so that the queue keeps a line of its own. */
function roleOf(queue: string, { server, queues }: Policy): { application?: string; internal?: boolean } {
  if (!server || !Object.hasOwn(queues, queue)) return {};
  const owner = ownerOfQueue(queue);
  if (owner === undefined) return queue.startsWith('@') ? { internal: true } : {};
  return server.applications.has(owner) ? { application: owner } : {};
}

async function pausedJobsOf({ store }: AdminGateway): Promise<StatusView['pausedJobs']> {
  const [{ paused }, jobs] = await Promise.all([store.countJobs({}), store.listPausedJobs({ limit: 10 })]);
  return { total: paused, newest: jobs.map(({ jobId, owner, reason }) => ({ jobId, application: owner?.id, reason })) };
}

export const status = operation({
  summary: 'Links, queues and nodes',
  input: nothing,
  output: statusView,
  async run(_, { gateway, readOnly }) {
    const { store, node, gatewayId, version } = gateway;
    const [stats, services, applications] = await Promise.all([
      store.stats({}),
      node ? serviceStates(store) : [],
      applicationStatuses(gateway),
    ]);
    const types = gateway.adapterTypes();
    const links = node && { ...node.adapterLinks(), ...node.serverLinks() };
    const health = node?.health() ?? {};
    const problems = notReadyBecause(gateway);
    const names = new Set([...Object.keys(gateway.policy().queues), ...Object.keys(stats.queues)]);
    return {
      gatewayId,
      version,
      store: gateway.storeType,
      running: node !== undefined,
      ready: problems.length === 0,
      problems,
      warnings: resourceWarnings(store),
      disk: store.disk && diskView(store.disk),
      clashes: await clashesOf(gateway),
      devices: stats.devices,
      deadLetters: stats.deadLetters,
      setAside: await countSetAside(store),
      failingTasks: failingTasks().map((task) => ({ ...task, since: isoTime(task.since) })),
      pausedJobs: await pausedJobsOf(gateway),
      reassemblies: stats.reassemblies,
      pendingRegistrations: Object.entries(stats.pendingReconcileTasks)
        .filter(([kind]) => isRegistrationKind(kind))
        .reduce((sum, [, pending]) => sum + pending, 0),
      queues: [...names].map((name) => ({
        name,
        type: types[name],
        ...roleOf(name, gateway.policy()),
        link: links?.[name],
        health: health[name] && {
          ...healthView(health[name]),
          flows: health[name].flows?.map((flow) => ({ ...flow, ...healthView(flow) })),
        },
        oldestAt: stats.oldest[name] === undefined ? undefined : isoTime(stats.oldest[name]),
        configured: isConfigured(gateway.policy(), name),
        listensOn: node && listenAddressesIn(gateway.adapter(name)?.settings),
        callbackUrl: readOnly ? undefined : node?.callbackUrl(name),
        paused: stats.paused.includes(name),
        queued: 0,
        held: 0,
        submitted: 0,
        ...stats.queues[name],
      })),
      applications,
      services: services.map(({ since, ...state }) => ({ ...state, since: isoTime(since) })),
      nodes: stats.nodes.map(({ id, startedAt, ...info }) => ({
        ...info,
        startedAt: isoTime(startedAt),
        answering: id === node?.id,
      })),
    };
  },
});

export const activity = operation({
  summary: "The answering node's messages, second by second, for the last five minutes",
  input: nothing,
  output: z.object({ seconds: activityView }),
  run: (_, caller) => Promise.resolve({ seconds: caller.activity?.seconds() ?? [] }),
});

export const dayActivity = operation({
  summary: "All nodes' messages for the last 24 hours, in intervals of five minutes",
  input: nothing,
  output: z.object({ intervals: activityView }),
  run: async (_, caller) => ({
    intervals: (await caller.dayActivity?.read(caller.gateway.policy().limits.history)) ?? [],
  }),
});

export const whoAmI = operation({
  summary: 'Whose token this is, and what it may do',
  input: nothing,
  output: z.object({ gatewayId: z.string(), user: z.string(), readOnly: z.boolean() }),
  run: (_, { gateway: { gatewayId }, user, readOnly = false }) => Promise.resolve({ gatewayId, user, readOnly }),
});

async function setPaused(name: string, paused: boolean, caller: Caller): Promise<{ paused: boolean }> {
  const { gateway } = caller;
  const known = Object.keys(gateway.policy().queues);
  if (!known.includes(name)) throw notFound(`there is no adapter ${name}; the queues are ${known.join(', ')}`);
  await (gateway.node?.setPaused(name, paused) ?? gateway.store.setPaused({ queue: name, paused }));
  await recordChange(caller, `${paused ? 'paused' : 'resumed'} ${name}`);
  return { paused };
}

const pausing = {
  input: z.object({ name: z.string() }),
  output: z.object({ paused: z.boolean() }),
} as const;

export const pause = operation({
  ...pausing,
  summary: 'Stop sending on an adapter, on every node and across restarts; messages are still taken and kept',
  run: ({ name }, caller) => setPaused(name, true, caller),
});

export const resume = operation({
  ...pausing,
  summary: 'Send on a paused adapter again',
  run: ({ name }, caller) => setPaused(name, false, caller),
});

export const reload = operation({
  summary: 'Have the answering node read its configuration file again, as SIGHUP does',
  input: z.object({
    credentials: z
      .record(z.string(), z.string())
      .default({})
      .describe("By name, in place of systemd's copies. Only with the token in `reload.token`."),
  }),
  output: z.object({
    changed: z.array(z.string()).describe('The settings that are new, up to 100.'),
    moreChanged: z.int().optional().describe('How many further settings are new.'),
  }),
  async run({ credentials }, caller) {
    if (!caller.isReloader && Object.keys(credentials).length > 0)
      throw forbidden('credentials are handed over only with the token in reload.token; run the command as root');
    const { changed } = await runningNode(caller)
      .reload(credentials)
      .catch((error: unknown) => {
        throw conflict(`the running configuration stays: ${describeError(error)}`);
      });
    await recordChange(caller, 'reloaded the configuration', changed);
    return { changed: changed.slice(0, 100), moreChanged: changed.length > 100 ? changed.length - 100 : undefined };
  },
});
