// `charges`.

import { type Command, InvalidArgumentError } from 'commander';
import type { OutputOf } from '../../admin/api/index.ts';
import { csvLine } from '../../common/csv-output.ts';
import { withAdmin } from '../admin-client.ts';
import { printJsonList, write } from '../output.ts';
import { type CommonOptions, dataCommand } from './options.ts';

type Charge = OutputOf<'listCharges'>['charges'][number];
type Column = Exclude<keyof Charge, 'carriers'>;

const columns = 'position at payer plan units msgId recipient via fromServer adapter parts bytes state code'.split(
  ' ',
) as Column[];

const cellOf = (value: Charge[Column]): string | number | undefined => (typeof value === 'object' ? value.addr : value);

const carrierColumns = ['position', 'at', 'payer', 'msgId', 'recipient', 'state'] as const;

const lineOf = (charge: Charge): string => csvLine(columns.map((column) => cellOf(charge[column])));

function carrierLinesOf(charge: Charge): string {
  const cells = carrierColumns.map((column) => cellOf(charge[column]));
  return charge.carriers.map(({ adapter, parts }) => csvLine([...cells, adapter, parts])).join('');
}

function position(text: string): number {
  if (!/^\d{1,15}$/.test(text)) throw new InvalidArgumentError('expected the position of a record, or 0');
  return Number(text);
}

function charges({
  config,
  json,
  carriers,
  after: first,
}: CommonOptions & { after?: number; carriers?: boolean }): Promise<void> {
  return withAdmin(config, async (admin) => {
    async function* chunks(): AsyncGenerator<Charge[]> {
      for (let after = first, more = true; more;) {
        const page = await admin.call('listCharges', { after, acrossGaps: first === undefined ? 'true' : undefined });
        const start = page.charges[0]?.position;
        if (after !== undefined && start !== undefined && start > after + 1)
          console.error(`warning: a restore or damage has left a gap between the positions ${after} and ${start}`);
        yield page.charges;
        ({ next: after, more } = page);
      }
    }
    if (json) return printJsonList(chunks());
    let heading = csvLine(carriers ? [...carrierColumns, 'adapter', 'carrierParts'] : columns);
    for await (const page of chunks()) {
      await write(heading + page.map(carriers ? carrierLinesOf : lineOf).join(''));
      heading = '';
    }
  });
}

export function addCharges(program: Command): void {
  dataCommand(program, 'charges', 'print the charging records, as CSV')
    .option('--after <position>', 'print only the records after this position', position)
    .option('--carriers', 'print a line for each carrier that accepted a part, to check its bill')
    .action(charges);
}
