// The gateway as a whole: `status`, `pause`, `resume`, `usage` and `changes`.

import type { Command } from 'commander';
import { applicationSummaries, describeLimits, listedQueues } from '../../admin/status-summary.ts';
import type { ChangeView, StatusView } from '../../admin/views.ts';
import { formatMebibytes } from '../../core/intake/disk-space.ts';
import { pages, withAdmin } from '../admin-client.ts';
import { counted, countedUpTo, print, printJson, table } from '../output.ts';
import { type CommonOptions, dataCommand, positiveNumber } from './options.ts';

function age(since: string): string {
  const seconds = Math.max(0, Math.round((Date.now() - Date.parse(since)) / 1000));
  if (seconds < 120) return `${seconds}s`;
  return seconds < 7200 ? `${Math.round(seconds / 60)}m` : `${Math.round(seconds / 3600)}h`;
}

function queueLines(view: StatusView): string[] {
  const rows = listedQueues(view).flatMap(
    ({ name, type, link, health, oldestAt, configured, paused, queued, held, submitted }) => {
      const isUp = health?.state === 'up';
      const states = [
        health && (isUp ? 'up' : health.state.toUpperCase()),
        !configured && 'NOT CONFIGURED',
        paused && 'PAUSED',
      ];
      const detail = health && !isUp ? `for ${age(health.since)}: ${health.lastError}` : link?.detail;
      return [
        [name, type, states.filter(Boolean).join(', '), queued, held, submitted, oldestAt && age(oldestAt), detail],
        ...(health?.flows ?? []).map((flow) => [
          `  ${flow.name}`,
          '',
          flow.state.toUpperCase(),
          '',
          '',
          '',
          '',
          `for ${age(flow.since)}: ${flow.lastError}`,
        ]),
      ];
    },
  );
  const heading = ['QUEUE', 'TYPE', 'LINK', 'QUEUED', 'HELD', 'SUBMITTED', 'OLDEST', ''];
  return rows.length > 0 ? ['', ...table([heading, ...rows])] : [];
}

function applicationLines(view: StatusView): string[] {
  const rows = applicationSummaries(view).map((application) => {
    const { id, health, paused, queued, held, submitted, oldestAt, today } = application;
    const isUp = health?.state === 'up';
    const states = [health && (isUp ? 'up' : health.state.toUpperCase()), paused && 'PAUSED'];
    return [
      ...[id, states.filter(Boolean).join(', '), queued, held, submitted, oldestAt && age(oldestAt)],
      ...[today.messages, describeLimits(application)],
      health && !isUp ? `for ${age(health.since)}: ${health.lastError}` : '',
    ];
  });
  const heading = ['APPLICATION', 'LINK', 'QUEUED', 'HELD', 'SUBMITTED', 'OLDEST', 'SENT TODAY', 'LIMITS', ''];
  return rows.length > 0 ? ['', ...table([heading, ...rows])] : [];
}

/** A gateway of an older version returns no `services`. */
function serviceLines({ services = [] }: Partial<StatusView>): string[] {
  const rows = services.map(({ name, up, since, detail }) => [
    name,
    up ? 'up' : 'FAILING',
    up ? (detail ?? '') : `for ${age(since)}: ${detail}`,
  ]);
  return rows.length > 0 ? ['', ...table([['SERVICE', 'STATE', ''], ...rows])] : [];
}

/** A gateway of an older version returns no `clashes`. */
function clashLines({ clashes = [] }: Partial<StatusView>): string[] {
  return clashes.map(({ id, holders }) => `  CLASH: ${id} is the id of ${holders.join(' and of ')}`);
}

/** A gateway of an older version returns no `warnings` and no `disk`. */
function resourceLines({ warnings = [], disk }: Partial<StatusView>): string[] {
  const lines = warnings.map((warning) => `  warning: ${warning}`);
  if (!disk) return lines;
  const [free, reusable, reserve] = [disk.free, disk.reusable, disk.reserve].map(formatMebibytes);
  return [...lines, `disk: ${free} free, ${reusable} reusable in the store, ${reserve} reserved`];
}

/** A gateway of an older version returns neither field. */
function damageLines({ setAside = 0, failingTasks = [] }: Partial<StatusView>): string[] {
  return [
    ...(setAside > 0 ? [`SET ASIDE: ${countedUpTo(setAside, 'unreadable row')}; see "store set-aside list"`] : []),
    ...failingTasks.map(({ name, since, lastError }) => `TASK FAILING: ${name}, for ${age(since)}: ${lastError}`),
  ];
}

/** A gateway of an older version returns no `pausedJobs`. */
function jobLines({ pausedJobs: { total, newest } = { total: 0, newest: [] } }: Partial<StatusView>): string[] {
  const lines = newest.map(
    ({ jobId, application, reason }) => `JOB PAUSED: ${jobId}${application ? ` of ${application}` : ''}: ${reason}`,
  );
  return total > newest.length ? [...lines, `${counted(total, 'job')} paused in all; see "jobs list"`] : lines;
}

function nodeLines({ nodes }: StatusView): string[] {
  const rows = nodes.map(({ name, version, startedAt, links }) => {
    const down = Object.keys(links).filter((adapter) => !links[adapter]?.up);
    return [name, version, startedAt, down.length > 0 ? `down: ${down.join(', ')}` : 'all up'];
  });
  return rows.length > 0 ? ['', ...table([['NODE', 'VERSION', 'STARTED', 'LINKS'], ...rows])] : [];
}

function describe(view: StatusView): string[] {
  const counts = [
    counted(view.devices, 'device'),
    counted(view.deadLetters, 'dead letter'),
    counted(view.pendingRegistrations, 'pending registration'),
  ];
  return [
    `${view.gatewayId} (version ${view.version}, ${view.store}): ${view.ready ? 'ready' : 'NOT READY'}`,
    ...view.problems.map((problem) => `  ${problem}`),
    ...clashLines(view),
    ...resourceLines(view),
    counts.join(', '),
    ...damageLines(view),
    ...jobLines(view),
    ...queueLines(view),
    ...applicationLines(view),
    ...serviceLines(view),
    ...nodeLines(view),
  ];
}

function status({ config, json }: CommonOptions): Promise<void> {
  return withAdmin(config, async (admin) => {
    const view = await admin.call('status', {});
    if (!view.running) process.exitCode = 1;
    await (json ? printJson(view) : print(...describe(view)));
  });
}

function changes({ config, json, limit = 100 }: CommonOptions & { limit?: number }): Promise<void> {
  return withAdmin(config, async (admin) => {
    const found: ChangeView[] = [];
    for await (const page of pages((after?: string) => admin.call('listChanges', { after, limit: 200 })))
      if (found.push(...page.changes) > limit) break;
    if (found.splice(limit).length > 0)
      console.error(`These are the latest ${limit}; a higher --limit shows older ones.`);
    const rows = found.flatMap(({ at, by, change, details = [] }) => [
      [at, by, change],
      ...details.map((detail) => ['', '', `  ${detail}`]),
    ]);
    await (json ? printJson(found) : print(...table(rows)));
  });
}

export function addStatusCommands(program: Command): void {
  dataCommand(program, 'status', 'show links, queues, applications and nodes').action(status);
  const switches = { pause: 'stop sending on an adapter; its messages are kept', resume: 'send on an adapter again' };
  for (const verb of ['pause', 'resume'] as const) {
    dataCommand(program, `${verb} <adapter>`, switches[verb]).action((name: string, { config, json }: CommonOptions) =>
      withAdmin(config, async (admin) => {
        const result = await admin.call(verb, { name });
        await (json ? printJson(result) : print(`${name} is ${verb}d.`));
      }),
    );
  }
  dataCommand(program, 'changes', 'list who changed what')
    .option('--limit <count>', 'how many', positiveNumber)
    .action(changes);
}
