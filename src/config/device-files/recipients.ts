// Reads a job's recipients from a table, CSV or a workbook's sheet, with the values for the text's placeholders.

import type { RecipientFileOptions } from '../../admin/admin-gateway.ts';
import { identifier } from '../../common/settings.ts';
import type { GivenRecipient } from '../../core/jobs/request.ts';
import { type Cell, cleaned, columnName, damageIn, textOf } from './cells.ts';
import { isBlank, openTable, surplusOfCells } from './table.ts';

/** The first pattern that fits a column's name chooses the column. `id` is late, since it may be a customer's number. */
const recipientColumns = [
  /^(to|recipient|device|device.?id)$/,
  /^(msisdn|mobile|cell|phone|telephone|tel)(.?(phone|number|no\.?))?$/,
  /^number$/,
  /^id$/,
  /^address$/,
];

function indexOfRecipient(header: string[], column: string | undefined): number {
  if (column !== undefined) return header.indexOf(columnName(column));
  const indexes = recipientColumns.map((pattern) => header.findIndex((name) => pattern.test(name)));
  return indexes.find((index) => index >= 0) ?? -1;
}

function readHeader(cells: Cell[], { name, column, placeholders }: RecipientFileOptions): [string[], number[]] {
  const header = cells.map(columnName);
  const lacking = placeholders.filter((placeholder) => !header.includes(placeholder));
  if (lacking.length > 0)
    throw new Error(
      `the text has {${lacking.join('}, {')}}, but ${name} has only the columns ${cells.map(textOf).join(', ')}`,
    );
  const used = [indexOfRecipient(header, column), ...placeholders.map((placeholder) => header.indexOf(placeholder))];
  const twice = used.find((index) => header.lastIndexOf(header[index] ?? '') !== index);
  if (twice !== undefined) throw new Error(`${name} has the column ${header[twice]} twice`);
  return [header, used];
}

/** Only the spellings that programs write count, because Nan, Nil and Null are also names. */
const missingValue = /^(NaN|NULL|null|undefined|\\N|-?inf)$/;

function problemIn(text: string, cell: Cell): string | undefined {
  if (text === '') return 'is empty';
  if (/[^\P{Cc}\t\n\r]/u.test(text)) return 'holds a control character';
  if (missingValue.test(text)) return `holds ${text}: a program has written this for a missing value`;
  const damage = typeof cell === 'string' ? damageIn(text) : cell.damage;
  return damage && `holds ${text}: ${damage}`;
}

function toRecipient(param: string, header: string[], used: number[], cells: Cell[]): GivenRecipient {
  const texts: string[] = [];
  for (const index of used) {
    const cell = cells[index] ?? '';
    const text = cleaned(texts.length === 0 ? 'number' : 'text', cell);
    const problem = problemIn(text, cell);
    if (problem) return { param, reason: `the column ${header[index]} ${problem}` };
    texts.push(text);
  }
  const [to = '', ...values] = texts;
  const fault = identifier.safeParse(to).error?.issues[0]?.message;
  return fault === undefined ? { param, to: to.normalize(), values } : { param, reason: `the recipient ${fault}` };
}

export async function* readRecipientTable(file: string, options: RecipientFileOptions): AsyncGenerator<GivenRecipient> {
  const { name, column } = options;
  const wanted = column ?? 'to, phone, mobile, msisdn, number or id';
  const search = {
    holds: 'recipients',
    isHeader: (cells: Cell[]) => indexOfRecipient(cells.map(columnName), column) >= 0,
    noHeader: () => new Error(`${name} has no header row with the column ${wanted}; --column names another column`),
  };
  let header: string[] | undefined;
  let used: number[] = [];
  const { rows, isWorkbook } = await openTable(file, search, options);
  for await (const { row, cells, fault } of rows) {
    const param = `row ${row}`;
    const [first = 0] = used;
    // Concatenated files repeat their header row.
    const mayBeHeader = !header || columnName(cells[first] ?? '') === header[first];
    if (fault) yield { param, reason: fault.cause };
    else if (mayBeHeader && search.isHeader(cells)) [header, used] = readHeader(cells, options);
    else if (!header || isBlank(cells)) continue;
    else if (isWorkbook || isBlank(cells.slice(header.length))) yield toRecipient(param, header, used, cells);
    else yield { param, reason: surplusOfCells };
  }
  if (!header) throw new Error(`${name}: a quote above the header row is not closed`);
}
