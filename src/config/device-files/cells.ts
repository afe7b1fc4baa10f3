// The text of a table's cell, and the signs that a cell does not hold what the user meant.

import { unguard } from '../../common/csv-output.ts';

/** A cell is plain text, or has `damage` if the workbook shows that the spreadsheet altered the typed value. */
export type Cell = string | { shown: string; damage: string };

export const textOf = (cell: Cell = ''): string => (typeof cell === 'string' ? cell : cell.shown);

const invisible = /[\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff]/g;

export const columnName = (cell: Cell): string =>
  textOf(cell).replace(invisible, '').replace(/\s+/g, ' ').trim().toLowerCase().normalize();

/** `="0123"` is the formula that stops a spreadsheet from converting text to a number. */
const textFormula = /^="(.*)"$/s;

/** `number` may be a phone number or an ICCID, to which a spreadsheet may have added a fraction of zeros. */
export type CellKind = 'text' | 'number' | 'secret';

/**
 * Writes out scientific notation that still has every digit. More than 15 digits count only if they cannot have come
 * from a floating-point value.
 */
function withAllDigits(text: string): string {
  const [, first = '', others = '', exponent] = /^([1-9])[.,](\d{6,40})E\+?(\d+)$/i.exec(text) ?? [];
  if (others.length !== Number(exponent)) return text;
  const digits = first + others;
  const mayBeRounded = digits.length > 15 && (digits.endsWith('00') || BigInt(Number(digits)) === BigInt(digits));
  return mayBeRounded ? text : digits;
}

function asNumber(text: string): string {
  // East Asian keyboards type digits of full width.
  const plain = /^[+\uff0b]?[\d\uff10-\uff19]+$/.test(text) ? text.normalize('NFKC') : text;
  return withAllDigits(plain).replace(/^(\+?\d{7,})[.,]0+$/, '$1');
}

export function cleaned(kind: CellKind, cell: Cell): string {
  const text = unguard(textFormula.exec(textOf(cell))?.[1] ?? textOf(cell));
  if (kind === 'secret') return text.trim() === '' ? '' : text;
  const plain = text.replace(invisible, '').trim();
  return kind === 'number' ? asNumber(plain) : plain;
}

const enterAsText = 'format the column as text and enter it again';

export function damageIn(text: string): string | undefined {
  if (/^[+-]?\d([.,]\d+)?E\+\d+$|^[+-]?\d[.,]\d+E\d+$/i.test(text))
    return `a spreadsheet has turned this number into scientific notation, and digits are lost; ${enterAsText}`;
  return /^(#{3,}|#(NAME\?|VALUE!|REF!|N\/A|NUM!|NULL!|DIV\/0!|ERROR!))$/.test(text)
    ? "this is a spreadsheet's error, not a value"
    : undefined;
}

/** Whether the text is one of the words that people and programs write where a value is missing. */
export const standsForNothing = (text: string): boolean =>
  /^(n\/a|n\.a\.?|\\N|\(?(null|none|blank|empty)\)?|nan|nil|undefined|unknown|tbd|tbc)$/i.test(text);

/** An IPv4 address has four groups, so dots count as separators only from five groups on. */
const withThousands = /^\d{1,3}((,\d{3}){3,}|(['\u2019\s]\d{3}){3,}|(\.\d{3}){4,})([.,]0+)?$/;

/** Matches the label of a totals row. The count or sum in such a row could be mistaken for a phone number. */
const totalLabel = /^(sub|grand )?(totals?|sum|count):?$/i;

/** An ICCID may end with the filler F. */
const serialNumber = { column: /\b(iccid|imsi|imei|eid)\b/, value: /^[\d -]+F?$/i, digits: /\d{10}/ };

/** Why the text is not an id. `partOf` is the supplier's column, such as the ICCID, if the id is made from one. */
export function faultInId(text: string, partOf?: string): string | undefined {
  const isPart = partOf !== undefined;
  const isZeroSerial = isPart && serialNumber.column.test(partOf) && /^0+$/.test(text);
  if (standsForNothing(text) || isZeroSerial || (isPart && /^([-\u2013\u2014?.]+|na|0{8,})$/i.test(text)))
    return 'this stands for a missing value; enter the value, or delete the row';
  if (withThousands.test(text) || (isPart && /^\d{1,3}(,\d{3})+$/.test(text)))
    return `a spreadsheet has added thousands separators, and may have changed the last digits; ${enterAsText}`;
  const { column, value, digits } = serialNumber;
  if (isPart && column.test(partOf) && digits.test(text) && !value.test(text) && !/^urn:/i.test(text))
    return 'this number has other characters around it; delete them';
  if (isPart && totalLabel.test(text)) return 'this row is a total; delete it';
  return isPart && column.test(partOf) && /^\D{3,}$/.test(text) ? 'this is a word, not a number' : undefined;
}
