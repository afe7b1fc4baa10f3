// Reads devices from a table, CSV or a workbook's sheet. Rows are numbered as a spreadsheet shows them.

import { open } from 'node:fs/promises';
import type { DeviceFileOptions, DeviceRows } from '../../admin/device-import.ts';
import { type Cell, columnName, textOf } from './cells.ts';
import { Columns, type HeaderSearch, type TableRow } from './columns.ts';
import { csvRows } from './csv.ts';
import { noHeader } from './header-hint.ts';

export const surplusOfCells = 'the row has more cells than the header; put a cell that holds the separator in quotes';

export const isBlank = (cells: Cell[]): boolean => cells.every((cell) => textOf(cell).trim() === '');

async function isArchive(file: string): Promise<boolean> {
  const handle = await open(file);
  const { buffer } = await handle.read(Buffer.alloc(4), 0, 4, 0).finally(() => handle.close());
  return buffer.toString('hex') === '504b0304';
}

export async function openTable(
  file: string,
  search: HeaderSearch,
  options: DeviceFileOptions,
): Promise<{ rows: AsyncIterable<TableRow>; isWorkbook: boolean }> {
  const isWorkbook = await isArchive(file);
  const read = isWorkbook ? (await import('./workbook.ts')).sheetRows : csvRows;
  return { rows: read(file, search, options), isWorkbook };
}

function readHeader(name: string, cells: Cell[], columns: Columns, warn?: (text: string) => void): string[] {
  const { known } = columns.layout;
  const { addressColumn, route } = columns.mapping;
  const header = cells.map(columnName);
  const twice = known.find((column) => header.indexOf(column) !== header.lastIndexOf(column));
  if (twice) throw new Error(`${name} has the column ${twice} twice`);
  const others = header.filter((column) => column !== '' && !known.includes(column));
  // Do not warn if the user named the address column, because that user knows that the file has other columns.
  if (others.length > 0 && (addressColumn ?? route) === undefined)
    warn?.(`only the columns ${known.join(', ')} are read, not ${others.join(', ')}`);
  return header;
}

export async function* readDeviceTable(file: string, options: DeviceFileOptions = {}): DeviceRows {
  const { name = file, onWarning } = options;
  const columns = new Columns(options, onWarning);
  const search: HeaderSearch = {
    holds: 'devices',
    isHeader: (cells) => columns.isHeader(cells),
    noHeader: (start) => noHeader(name, columns, start),
  };
  const { rows, isWorkbook } = await openTable(file, search, { ...options, name });
  let header: string[] | undefined;
  for await (const { row, cells, fault } of rows) {
    const [first = ''] = columns.layout.required;
    // Concatenated files repeat their header row.
    const mayBeHeader = !header || columnName(cells[header.indexOf(first)] ?? '') === first;
    if (fault) yield { row, column: header?.[fault.index] ?? '', cause: fault.cause };
    else if (mayBeHeader && columns.isHeader(cells))
      header = readHeader(name, cells, columns, header ? undefined : onWarning);
    else if (!header || isBlank(cells)) continue;
    else if (isWorkbook || isBlank(cells.slice(header.length))) yield* columns.toRows(row, header, cells);
    else yield { row, column: String(header.length + 1), cause: surplusOfCells };
  }
  if (!header) throw new Error(`${name}: a quote above the header row is not closed`);
}
