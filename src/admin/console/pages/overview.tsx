// The overview page: links, queues, applications, nodes and activity. Every count links to the list of the counted items.

import type { VNode } from 'preact';
import type { ActivityView, StatusView } from '../../views.ts';
import { applicationSummaries, type ApplicationSummary, describeLimits, listedQueues } from '../../status-summary.ts';
import { call } from '../api.ts';
import { type Actions, useActions, useLoaded } from '../hooks.ts';
import { linkTo, type PageProps } from '../location.ts';
import {
  ActionButton,
  Badge,
  Card,
  formatted,
  Heading,
  Notice,
  Outcome,
  Sentence,
  Time,
  WhenLoaded,
} from '../parts/basics.tsx';
import { Chart } from '../parts/chart.tsx';
import { linkToJob } from '../parts/job-progress.tsx';
import { type Column, Table } from '../parts/table.tsx';

/** This queue sends nothing itself, so the queue cannot be paused. */
const scheduledQueue = '@scheduled';

type Queue = StatusView['queues'][number];

const sum = (values: number[]): number => values.reduce((total, value) => total + value, 0);

function Tiles({ status, seconds, day }: { status: StatusView; seconds: ActivityView; day?: ActivityView }): VNode {
  const { queues, devices, deadLetters, nodes } = status;
  const list = (state: string, since?: string): string => linkTo('messages', { state, since });
  const tiles: [label: string, count: number | undefined, link: string, tone?: string][] = [
    ['Devices', devices, linkTo('devices')],
    [
      `Delivered${nodes.length > 1 ? ' by this node' : ''}, last minute`,
      sum(seconds.slice(-60).map(({ delivered }) => delivered)),
      list('delivered', '1m'),
    ],
    ['On their way', sum(queues.map(({ queued, submitted }) => queued + submitted)), list('queued,submitted')],
    ['Held', sum(queues.map(({ held }) => held)), list('held')],
    ['Failed, last 24 hours', day && sum(day.map(({ failed }) => failed)), list('failed,expired', '24h'), 'bad'],
    ['Dead letters', deadLetters, linkTo('dead-letters'), 'warn'],
  ];
  return (
    <div class="tiles">
      {tiles.map(([label, count, link, tone]) => (
        <a key={label} class="card tile" href={link}>
          <span class="quiet">{label}</span>
          <strong class={count ? tone : undefined}>{count === undefined ? '–' : formatted(count)}</strong>
        </a>
      ))}
    </div>
  );
}

function Charts({ points, isDay }: { points: ActivityView; isDay: boolean }): VNode {
  const each = isDay ? 'in 5 minutes' : 'a second';
  return (
    <>
      <div class="row switch">
        <a href={linkTo('')} aria-current={!isDay}>
          5 minutes, this node
        </a>
        <a href={linkTo('', { span: 'day' })} aria-current={isDay}>
          24 hours, all nodes
        </a>
      </div>
      <div class="charts">
        <Chart
          title={`Messages ${each}`}
          points={points}
          series={[
            { label: 'accepted', tone: 'accent', key: 'accepted' },
            { label: 'delivered', tone: 'good', key: 'delivered' },
          ]}
        />
        <Chart
          title={`Failures ${each}`}
          points={points}
          series={[{ label: 'failed or expired', tone: 'bad', key: 'failed' }]}
        />
        <Chart
          title="Time to delivery"
          points={points}
          series={[
            { label: 'median', tone: 'accent', key: 'medianMs' },
            { label: 'p99', tone: 'warn', key: 'p99Ms' },
          ]}
        />
      </div>
    </>
  );
}

function Condition({ queue: { link, health, configured, paused } }: { queue: Partial<Queue> }): VNode {
  const condition = health?.state ?? (link && (link.up ? 'up' : 'down'));
  return (
    <div class="condition">
      {condition && <Badge tone={condition === 'up' ? 'good' : 'bad'}>{condition}</Badge>}
      {configured === false && <Badge tone="bad">not configured</Badge>}
      {paused && <Badge tone="warn">paused</Badge>}
      <span class="quiet">
        <Sentence text={condition === 'up' ? link?.detail : health?.lastError} />
      </span>
      {health?.flows?.map(({ name, state, lastError }) => (
        <span key={name} class="bad">
          <Sentence text={`${name} ${state}: ${lastError}`} />
        </span>
      ))}
    </div>
  );
}

function CountLink({ queue, state }: { queue: Queue; state: 'queued' | 'held' | 'submitted' }): VNode {
  return (
    <a href={linkTo('messages', { queue: queue.name, state })} aria-label={`${queue[state]} ${state} in ${queue.name}`}>
      {formatted(queue[state])}
    </a>
  );
}

function Queues({ queues, actions }: { queues: Queue[]; actions: Actions }): VNode {
  const count = (title: string, state: 'queued' | 'held' | 'submitted'): Column<Queue> => ({
    title,
    kind: 'number',
    cell: (queue) => <CountLink queue={queue} state={state} />,
  });
  const columns: Column<Queue>[] = [
    { title: 'Name', cell: ({ name, type }) => (type ? <strong>{name}</strong> : name.replace(/^@/, '')) },
    { title: 'Type', cell: ({ name, type }) => type ?? (name === scheduledQueue ? 'for later' : 'next hop') },
    { title: 'Link', cell: (queue) => <Condition queue={queue} /> },
    count('Queued', 'queued'),
    count('Held', 'held'),
    count('Submitted', 'submitted'),
    { title: 'Oldest', cell: ({ oldestAt }) => oldestAt && <Time at={oldestAt} /> },
    {
      title: 'Actions',
      kind: 'actions',
      cell: ({ name, paused }) =>
        name !== scheduledQueue && (
          <ActionButton actions={actions} action={async () => void (await call(paused ? 'resume' : 'pause', { name }))}>
            {paused ? 'Resume' : 'Pause'}
          </ActionButton>
        ),
    },
  ];
  return (
    <Card title="Links and queues">
      <Table columns={columns} rows={queues} keyOf={({ name }) => name} empty="There are no queues." />
    </Card>
  );
}

/** A list of messages shows one queue, so a sum over several queues links to each part. */
function SummedCount({ row, state }: { row: ApplicationSummary; state: 'queued' | 'held' | 'submitted' }): VNode {
  const filled = row.queues.filter((queue) => queue[state] > 0);
  const links = (filled.length > 0 ? filled : row.queues.slice(0, 1)).map((queue) => (
    <CountLink key={queue.name} queue={queue} state={state} />
  ));
  if (links.length < 2) return <>{links}</>;
  return (
    <span>
      {formatted(row[state])} ({links.flatMap((link, index) => (index > 0 ? [' + ', link] : [link]))})
    </span>
  );
}

function Applications({ rows, actions }: { rows: ApplicationSummary[]; actions: Actions }): VNode {
  const count = (title: string, state: 'queued' | 'held' | 'submitted'): Column<ApplicationSummary> => ({
    title,
    kind: 'number',
    cell: (row) => <SummedCount row={row} state={state} />,
  });
  async function toggle({ queues, paused }: ApplicationSummary): Promise<undefined> {
    for (const { name } of queues) await call(paused ? 'resume' : 'pause', { name });
  }
  const columns: Column<ApplicationSummary>[] = [
    { title: 'Name', cell: ({ id }) => <a href={linkTo('application', { id })}>{id}</a> },
    { title: 'Link', cell: (row) => <Condition queue={row} /> },
    count('Queued', 'queued'),
    count('Held', 'held'),
    count('Submitted', 'submitted'),
    { title: 'Oldest', cell: ({ oldestAt }) => oldestAt && <Time at={oldestAt} /> },
    { title: 'Sent today', kind: 'number', cell: ({ today }) => formatted(today.messages) },
    { title: 'Limits', cell: describeLimits },
    {
      title: 'Actions',
      kind: 'actions',
      cell: (row) => (
        <ActionButton actions={actions} action={() => toggle(row)}>
          {row.paused ? 'Resume' : 'Pause'}
        </ActionButton>
      ),
    },
  ];
  return (
    <Card title="Applications and their use">
      <Table columns={columns} rows={rows} keyOf={({ id }) => id} empty="There are no applications." />
    </Card>
  );
}

function PausedJobs({ total, newest }: StatusView['pausedJobs']): VNode {
  return (
    <>
      {newest.map((job) => (
        <Notice key={linkToJob(job)} tone="warn">
          The job <a href={linkToJob(job)}>{job.jobId}</a>
          {job.application && ` of ${job.application}`} is paused: <Sentence text={job.reason} />
        </Notice>
      ))}
      {total > newest.length && (
        <Notice tone="warn">
          Paused jobs in all: <a href={linkTo('jobs')}>{formatted(total)}</a>
        </Notice>
      )}
    </>
  );
}

const nodeColumns: Column<StatusView['nodes'][number]>[] = [
  { title: 'Name', cell: ({ name, answering }) => `${name}${answering ? ' (this one)' : ''}` },
  { title: 'Version', cell: ({ version }) => version },
  { title: 'Started', cell: ({ startedAt }) => <Time at={startedAt} /> },
  {
    title: 'Links',
    cell: ({ links }) => (
      <div class="row">
        {Object.entries(links).map(([adapter, { up }]) => (
          <Badge key={adapter} tone={up ? 'good' : 'bad'}>
            {up ? adapter : `${adapter} down`}
          </Badge>
        ))}
      </div>
    ),
  },
];

export function Overview({ query }: PageProps): VNode {
  const isDay = query.span === 'day';
  const loaded = useLoaded(() => Promise.all([call('status', {}), call('activity', {})]), [], 1000);
  const dayActivity = useLoaded(() => call('dayActivity', {}), [isDay], 5000);
  const day = dayActivity.error === undefined ? dayActivity.data?.intervals : undefined;
  const actions = useActions(loaded.refresh);
  return (
    <WhenLoaded loaded={loaded}>
      {([status, { seconds }]) => {
        const startedAt = status.nodes.find(({ answering }) => answering)?.startedAt ?? '';
        const sinceStart = seconds.slice(-Math.max(30, seconds.filter(({ at }) => at >= startedAt).length));
        return (
          <>
            <Heading title={status.gatewayId}>
              <Badge tone={status.ready ? 'good' : 'bad'}>
                {loaded.error !== undefined ? 'state unknown' : status.ready ? 'ready' : 'not ready'}
              </Badge>
            </Heading>
            <Outcome of={actions} />
            {status.problems.map((problem) => (
              <Notice key={problem} tone="bad">
                <Sentence text={problem} />
              </Notice>
            ))}
            {status.clashes.map(({ id, holders }) => (
              <Notice key={id} tone="bad">
                {id} is the id of {holders.join(' and of ')}. Remove or rename one of them.
              </Notice>
            ))}
            {status.warnings.map((warning) => (
              <Notice key={warning} tone="warn">
                <Sentence text={warning} />
              </Notice>
            ))}
            {status.setAside > 0 && (
              <Notice tone="bad">
                The store has set aside rows that it could not read: {status.setAside}. The runbook says what to do.
              </Notice>
            )}
            {status.failingTasks.map(({ name, lastError }) => (
              <Notice key={name} tone="bad">
                The background task "{name}" keeps failing: <Sentence text={lastError} />
              </Notice>
            ))}
            {status.services
              .filter(({ up }) => !up)
              .map(({ name, detail }) => (
                <Notice key={name} tone="bad">
                  {name}: <Sentence text={detail} />
                </Notice>
              ))}
            <PausedJobs {...status.pausedJobs} />
            {status.pendingRegistrations > 0 && (
              <Notice tone="accent">
                Registrations pending: <a href={linkTo('devices')}>{formatted(status.pendingRegistrations)}</a>
              </Notice>
            )}
            <Tiles status={status} seconds={seconds} day={day} />
            <Charts points={isDay ? (day ?? []) : sinceStart} isDay={isDay} />
            <Queues queues={listedQueues(status)} actions={actions} />
            {status.applications.length > 0 && <Applications rows={applicationSummaries(status)} actions={actions} />}
            <Card title={`Nodes on ${status.store === 'sqlite' ? 'SQLite' : 'PostgreSQL'}`}>
              <Table
                columns={nodeColumns}
                rows={status.nodes}
                keyOf={({ name, startedAt: at }) => name + at}
                empty="None runs."
              />
            </Card>
          </>
        );
      }}
    </WhenLoaded>
  );
}
