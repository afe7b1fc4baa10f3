// Converts a table's row of cells to a device's routes.

import { type ColumnMapping, fetchedId, type RawImportRow } from '../../admin/import-views.ts';
import type { ImportProblem } from '../../core/ports/operations/imports.ts';
import { type Cell, type CellKind, cleaned, columnName, damageIn, faultInId, standsForNothing } from './cells.ts';
import { idPlaceholder, type Layout, layoutOf } from './mapping.ts';

export interface TableRow {
  row: number;
  cells: Cell[];
  /** The cell at which the file can no longer be parsed, and the cause. */
  fault?: { index: number; cause: string };
}

/** How a reader finds the header row of a table. */
export interface HeaderSearch {
  /** What the rows are, such as `devices`. */
  holds: string;
  isHeader(cells: Cell[]): boolean;
  /** `rows` holds the first rows of the file, split in every possible way. */
  noHeader(rows: Cell[][]): Error;
}

export const headerSearchRows = 50;

class BadCell extends Error {
  readonly column: string;

  constructor(column: string, cause: string) {
    super(cause);
    this.column = column;
  }
}

/** Returns undefined for an empty cell, and for a column that the file lacks. */
type ReadCell = (column: string | undefined, kind?: CellKind) => string | undefined;

function cellReader(header: string[], cells: Cell[]): ReadCell {
  return (column, kind = 'text') => {
    if (column === undefined) return undefined;
    const cell = cells[header.indexOf(column)] ?? '';
    const text = cleaned(kind, cell);
    const damage = typeof cell === 'string' ? damageIn(text) : cell.damage;
    if (damage) throw new BadCell(column, kind === 'secret' ? damage : `${text}: ${damage}`);
    return text === '' ? undefined : text;
  };
}

type RawRoute = Pick<RawImportRow, 'adapter' | 'address' | 'secret' | 'identity'>;

export class Columns {
  readonly layout: Layout;
  readonly mapping: ColumnMapping;
  private readonly onWarning: ((warning: string) => void) | undefined;
  private readonly warnedTags = new Set<string>();

  constructor(mapping: ColumnMapping = {}, onWarning?: (warning: string) => void) {
    this.onWarning = onWarning;
    this.mapping = mapping;
    this.layout = layoutOf(mapping);
  }

  isHeader(cells: Cell[]): boolean {
    return this.layout.required.every((column) => cells.some((cell) => columnName(cell) === column));
  }

  /** Returns one entry for each route of the row, or the row's problem. */
  toRows(row: number, header: string[], cells: Cell[]): (RawImportRow | ImportProblem)[] {
    const read = cellReader(header, cells);
    try {
      const id = this.readId(read);
      const routes = this.readRoutes(read);
      const { adapter = '', address = '' } = routes[0] ?? {};
      const recipients = read('recipients');
      const device = {
        row,
        ...(this.layout.idTemplate === fetchedId ? { id: '', idFrom: { adapter, address } } : { id }),
        payload: (read(this.layout.payload) ?? this.mapping.payload)?.toLowerCase(),
        recipients: recipients?.toLowerCase() === 'none' ? [] : recipients?.split(/[\s,;]+/).filter(Boolean),
        tags: this.readTags(read),
        silentAfter: this.mapping.silentAfter,
        decoder: this.mapping.decoder,
        // Only a file that names the adapter in each row can give a device's routes in several rows.
        isWholeDevice: routes.length > 1 || !this.namesAdapters(header) || undefined,
      };
      this.warnOfFractions(row, device.tags);
      return routes.map((route) => ({ ...device, ...route }));
    } catch (error) {
      if (!(error instanceof BadCell)) throw error;
      return [{ row, column: error.column, cause: error.message }];
    }
  }

  /** pandas writes 7 as 7.0 if the column has an empty cell. The tag stays as it is, because 7.0 may be a version. */
  private warnOfFractions(row: number, tags: RawImportRow['tags'] = {}): void {
    for (const [name, value] of Object.entries(tags)) {
      const whole = /^(\d+)\.0$/.exec(value)?.[1];
      if (whole === undefined || this.warnedTags.has(name)) continue;
      this.warnedTags.add(name);
      this.onWarning?.(
        `row ${row}: the tag ${name} is kept as ${value}, so ${name}=${whole} does not find the device; other rows may be alike`,
      );
    }
  }

  private namesAdapters(header: string[]): boolean {
    return this.layout.routes.some(
      ({ adapterColumn }) => adapterColumn !== undefined && header.includes(adapterColumn),
    );
  }

  private readId(read: ReadCell): string {
    const isTemplate = this.mapping.id !== undefined;
    return this.layout.idTemplate.replace(idPlaceholder, (_, name: string) => {
      const column = columnName(name);
      const part = read(column, isTemplate ? 'number' : 'text');
      if (part === undefined && isTemplate) throw new BadCell(column, 'is empty, and the id is made from it');
      const fault = part && faultInId(part, isTemplate ? column : undefined);
      if (fault) throw new BadCell(column, `${part}: ${fault}`);
      // macOS writes an accented letter as two characters, which would make another id.
      return part?.normalize() ?? '';
    });
  }

  /** Of several routes, a route whose address is empty is left out. */
  private readRoutes(read: ReadCell): RawRoute[] {
    const all = this.layout.routes;
    const routes = all.flatMap((columns): RawRoute[] => {
      const address = read(columns.address, 'number');
      const [secret, identity] = [read(columns.secret, 'secret'), read(columns.identity)];
      for (const [column = '', text = ''] of [
        [columns.secret, secret],
        [columns.identity, identity],
      ]) {
        if (standsForNothing(text)) throw new BadCell(column, 'a word stands for a missing value; empty the cell');
      }
      if (address === undefined && all.length > 1) {
        if ((secret ?? identity) === undefined) return [];
        throw new BadCell(columns.address, 'is empty, but the row has a secret or an identity for this route');
      }
      return [
        { adapter: read(columns.adapterColumn) ?? columns.adapter ?? '', address: address ?? '', secret, identity },
      ];
    });
    if (routes.length > 0) return routes;
    throw new BadCell(all.map(({ address }) => address).join(', '), 'are all empty, and a device needs a route');
  }

  private readTags(read: ReadCell): RawImportRow['tags'] {
    const tags = this.layout.tags
      .map(([name, column]) => [
        name,
        read(column)
          ?.normalize()
          .replace(/[\u00a0\u202f]/g, ' '),
      ])
      .filter(([, text]) => text !== undefined);
    return tags.length > 0 ? (Object.fromEntries(tags) as RawImportRow['tags']) : undefined;
  }
}
