// Messages, parts and bytes by day, by month or by originator, with their totals.

import type { ComponentChildren, VNode } from 'preact';
import { csvLine } from '../../../common/csv-output.ts';
import type { UsageSums } from '../../../core/ports/operations/usage-reports.ts';
import type { UsageRowView } from '../../api/usage.ts';
import { usageColumns, type UsageGrouping } from '../../usage-sums.ts';
import { call, saveCsv } from '../api.ts';
import { useActions, useLoaded } from '../hooks.ts';
import { goTo, linkTo, type PageProps } from '../location.ts';
import { Card, formatted, Heading, Notice, Outcome, WhenLoaded } from '../parts/basics.tsx';
import { Field, Form } from '../parts/form.tsx';
import { Pager } from '../parts/pager.tsx';
import { type Column, Table } from '../parts/table.tsx';

interface Report {
  from: string;
  to?: string;
  originator?: string;
  by: UsageGrouping;
}

const groupings = { day: 'by day', month: 'by month', originator: 'by originator' };
const titles = { day: 'Day (UTC)', month: 'Month', originator: 'Originator', adapter: 'Adapter' };
const dayMs = 86_400_000;

const dayOf = (time: number): string => new Date(time).toISOString().slice(0, 10);

/** The day after a day, or after a month. */
function dayAfter(period: string): string | undefined {
  const [year = NaN, month = NaN, day] = period.split('-').map(Number);
  const time = day === undefined ? Date.UTC(year, month) : Date.UTC(year, month - 1, day + 1);
  return time <= Date.now() + dayMs ? dayOf(time) : undefined;
}

/** The list of just the messages that a row counts. There is no such list once some of the messages may be deleted. */
function listOf(row: UsageRowView, { to }: Report, listedFrom: string | undefined): string | undefined {
  const { day, month, originator, adapter, firstDay: since = day ?? '' } = row;
  if (listedFrom === undefined || since < listedFrom) return undefined;
  const [until] = [day, month, to].flatMap((period) => (period && dayAfter(period)) ?? []).sort();
  return linkTo('messages', { originator, adapter, since, until, inUsage: 'true' });
}

function sumColumns<Row extends UsageSums>(messages: (row: Row) => ComponentChildren): Column<Row>[] {
  return [
    { title: 'Messages', kind: 'number', cell: messages },
    { title: 'Parts', kind: 'number', cell: ({ parts }) => formatted(parts) },
    { title: 'Bytes', kind: 'number', cell: ({ bytes }) => formatted(bytes) },
    { title: 'At carriers', kind: 'number', cell: ({ carrierParts }) => formatted(carrierParts) },
  ];
}

function columnsOf(report: Report, listedFrom: string | undefined): Column<UsageRowView>[] {
  const keys = usageColumns(report.by, false).filter((name): name is keyof typeof titles => name in titles);
  return [
    ...keys.map((name): Column<UsageRowView> => ({
      title: titles[name],
      cell: (row) => (
        <span class={name === 'originator' ? undefined : 'number'} style={{ overflowWrap: 'anywhere' }}>
          {row[name]}
        </span>
      ),
    })),
    ...sumColumns<UsageRowView>((row) => {
      const list = listOf(row, report, listedFrom);
      return list === undefined ? formatted(row.messages) : <a href={list}>{formatted(row.messages)}</a>;
    }),
  ];
}

const totalColumns: Column<UsageSums & { month: string }>[] = [
  { title: titles.month, cell: ({ month }) => month },
  ...sumColumns(({ messages }) => formatted(messages)),
];

async function download(report: Report, withCarriers: boolean): Promise<void> {
  const fields = usageColumns(report.by, withCarriers);
  const lines = ['\ufeff', csvLine(fields)];
  let after: string | undefined;
  do {
    const { usage, next } = await call('usage', { ...report, after });
    const shown = usage.filter(({ messages }) => withCarriers || messages > 0);
    lines.push(...shown.map((row) => csvLine(fields.map((field) => row[field]))));
    after = next;
  } while (after !== undefined);
  saveCsv('usage.csv', lines);
}

export function Usage({ query }: PageProps): VNode {
  const by = query.by === 'month' || query.by === 'originator' ? query.by : 'day';
  const today = dayOf(Date.now());
  const usualStart = {
    day: dayOf(Date.now() - 7 * dayMs),
    month: `${today.slice(0, 4)}-01-01`,
    originator: `${today.slice(0, 7)}-01`,
  };
  const { from = usualStart[by], to, originator, after } = query;
  const report: Report = { from, to, originator, by };
  const rows = useLoaded(() => call('usage', { ...report, after, limit: 200 }), [], 60_000);
  const totals = useLoaded(() => call('usageTotals', { from, to, originator }), [], 60_000);
  const actions = useActions();
  return (
    <>
      <Heading title="Usage">
        <button type="button" onClick={() => actions.run(() => download(report, false))}>
          Download as CSV
        </button>
        <button type="button" onClick={() => actions.run(() => download(report, true))}>
          Download with carriers' parts
        </button>
      </Heading>
      <Outcome of={actions} />
      <Form class="card filters" onSubmit={(values) => goTo('usage', { ...values, by })}>
        <Field label="From" name="from" type="day" value={from} />
        <Field label="To" name="to" type="day" value={to} />
        <Field label="Originator" name="originator" value={originator} />
        <button type="submit">Show</button>
      </Form>
      <WhenLoaded loaded={rows}>
        {({ usage, next }) => (
          <>
            <Card title="Totals">
              {totals.data && totals.error === undefined ? (
                <Table
                  columns={totalColumns}
                  rows={[...totals.data.months, { month: 'In all', ...totals.data.total }]}
                  keyOf={({ month }) => month}
                  empty=""
                />
              ) : totals.error === undefined ? (
                <p class="quiet">Adding up…</p>
              ) : (
                <Notice tone="bad">The totals are not known. {totals.error}</Notice>
              )}
            </Card>
            <Card>
              <div class="row switch">
                {Object.entries(groupings).map(([name, title]) => (
                  <a
                    key={name}
                    href={linkTo('usage', { from: query.from, to, originator, by: name })}
                    aria-current={name === by}
                  >
                    {title}
                  </a>
                ))}
              </div>
              <Table
                columns={columnsOf(report, totals.data?.listedFrom)}
                rows={usage}
                keyOf={(row) => `${row.day ?? row.month} ${row.adapter} ${row.originator}`}
                empty="Nothing was sent on these days."
              />
              <Pager
                noun="row"
                shown={usage.length}
                first={linkTo('usage', { ...report })}
                next={next !== undefined && linkTo('usage', { ...report, after: next })}
              />
              <p class="quiet">
                A message counts on the day (UTC) on which it ends, if a network took a part of it. “At carriers” also
                counts the parts before a failover. A number leads to its messages for as long as all of them are kept.
              </p>
            </Card>
          </>
        )}
      </WhenLoaded>
    </>
  );
}
