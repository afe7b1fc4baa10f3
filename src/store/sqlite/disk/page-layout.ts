// Finds the bytes of a SQLite b-tree page that hold no row, by the section "B-tree Pages" of SQLite's file format.

export type Range = [start: number, end: number];

/** The part of a long row that lies in a chain of overflow pages. */
export interface Overflow {
  firstPage: number;
  size: number;
}

export interface PageLayout {
  unused: Range[];
  overflows: Overflow[];
}

const [indexInterior, tableInterior, indexLeaf, tableLeaf] = [2, 5, 10, 13];
const fileHeaderSize = 100;

function readVarint(page: Buffer, start: number): [value: number, end: number] {
  let value = 0;
  for (let at = start; ; at++) {
    const byte = page.readUInt8(at);
    if (at === start + 8) return [value * 256 + byte, at + 1];
    value = value * 128 + (byte & 0x7f);
    if (byte < 0x80) return [value, at + 1];
  }
}

/** How much of a row's payload lies on the b-tree page itself. */
function localSize(payload: number, type: number, pageSize: number): number {
  const most = type === tableLeaf ? pageSize - 35 : Math.floor(((pageSize - 12) * 64) / 255) - 23;
  const least = Math.floor(((pageSize - 12) * 32) / 255) - 23;
  if (payload <= most) return payload;
  const fitting = least + ((payload - least) % (pageSize - 4));
  return fitting <= most ? fitting : least;
}

function readCell(page: Buffer, type: number, start: number): { end: number; overflow?: Overflow } {
  if (type === tableInterior) return { end: readVarint(page, start + 4)[1] };
  const [payload, afterSize] = readVarint(page, type === indexInterior ? start + 4 : start);
  const local = localSize(payload, type, page.length);
  const end = (type === tableLeaf ? readVarint(page, afterSize)[1] : afterSize) + local;
  if (local === payload) return { end: Math.max(end, start + 4) };
  return { end: end + 4, overflow: { firstPage: page.readUInt32BE(end), size: payload - local } };
}

function readLayout(page: Buffer, header: number): PageLayout | undefined {
  const type = page.readUInt8(header);
  if (![indexInterior, tableInterior, indexLeaf, tableLeaf].includes(type)) return undefined;
  const pointers = header + (type === indexLeaf || type === tableLeaf ? 8 : 12);
  const endOfPointers = pointers + 2 * page.readUInt16BE(header + 3);
  const content = page.readUInt16BE(header + 5) || 65_536;
  const layout: PageLayout = { unused: [[endOfPointers, content]], overflows: [] };
  const taken: Range[] = [];
  for (let at = pointers; at < endOfPointers; at += 2) {
    const start = page.readUInt16BE(at);
    const { end, overflow } = readCell(page, type, start);
    taken.push([start, end]);
    if (overflow) layout.overflows.push(overflow);
  }
  for (let start = page.readUInt16BE(header + 1), before = 0; start !== 0; start = page.readUInt16BE(start)) {
    if (start <= before) return undefined;
    const end = start + page.readUInt16BE(start + 2);
    taken.push([start, end]);
    layout.unused.push([start + 4, end]);
    before = start;
  }
  // The cells, the free blocks and the fragments between them must fill the content area exactly.
  let [at, fragments] = [content, 0];
  for (const [start, end] of [...taken.sort(([one], [other]) => one - other), [page.length, page.length] as Range]) {
    if (start < at) return undefined;
    if (start > at) layout.unused.push([at, start]);
    fragments += start - at;
    at = end;
  }
  return endOfPointers <= content && fragments === page.readUInt8(header + 7) ? layout : undefined;
}

/** Returns undefined for a page that is not a sound b-tree page. Pages are numbered from 1. */
export function layoutOf(page: Buffer, number: number): PageLayout | undefined {
  try {
    return readLayout(page, number === 1 ? fileHeaderSize : 0);
  } catch (error) {
    // A pointer of a damaged page leads outside the page.
    if (error instanceof RangeError) return undefined;
    throw error;
  }
}
