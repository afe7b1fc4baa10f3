// CSV for spreadsheets. A cell that one would run as a formula gets a leading apostrophe, which `unguard` takes off.

/** An apostrophe before such a cell is guarded too, so that the two steps undo each other exactly. */
const formulaStart = /^'*\s*[=+\-@＝＋－＠]|^'*[\t\r]/;

function cell(value: string | number | undefined): string {
  if (typeof value !== 'string') return String(value ?? '');
  const guarded = formulaStart.test(value) ? `'${value}` : value;
  // A spreadsheet in another locale splits at semicolons or tabs.
  return /[",;\t\r\n]|^\s|\s$/.test(guarded) ? `"${guarded.replaceAll('"', '""')}"` : guarded;
}

export function csvLine(values: (string | number | undefined)[]): string {
  return `${values.map(cell).join(',')}\r\n`;
}

export function unguard(text: string): string {
  return text.startsWith("'") && formulaStart.test(text.slice(1)) ? text.slice(1) : text;
}
