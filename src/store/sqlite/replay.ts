// Turns the journal of an earlier process into message rows. A damaged line fails only the message that it describes.

import { possiblySent } from '../../core/life/restores.ts';
import type { MessageRecord } from '../../core/model/record.ts';
import { decodeMessage, type EncodedMessage } from '../tables/messages/encoding.ts';
import { writeRows } from '../tables/messages/rows.ts';
import { keepForOperator } from '../tables/repair/set-aside.ts';
import { orUndefined } from '../tables/repair/unreadable.ts';
import { recountOpenMessages } from './maintenance/recount.ts';
import type { Statements } from './statements.ts';

/** An id alone; or with a place, a timer and the progress; or with those, the key and the body. See journal.ts. */
const soundLine = /^\d{1,15}(?:\t\d*\t[-\d.e+]*\t[^\t]*(?:\t[^\t]*\t[^\t]*)?)?$/;

const numberOf = (text = ''): number | null => (text !== '' && Number.isFinite(Number(text)) ? Number(text) : null);

/** Returns each message's latest state, and the lines that belong to no message. */
export function readJournal(rows: string[]): { messages: EncodedMessage[]; strayLines: string[] } {
  const latest = new Map<number, EncodedMessage>();
  const strayLines: string[] = [];
  for (const line of rows.flatMap((row) => String(row).split('\n'))) {
    const [idText, place, timerAt, progress, key, body] = line.split('\t');
    const id = Number(idText);
    const fixed = body === undefined ? latest.get(id) : { repeat_key: key || null, body };
    if (!soundLine.test(line)) strayLines.push(line);
    else if (progress === undefined) latest.delete(id);
    else if (!fixed) strayLines.push(line);
    else latest.set(id, { ...fixed, id, place: numberOf(place), timer_at: numberOf(timerAt), progress });
  }
  return { messages: [...latest.values()], strayLines };
}

function setLineAside(sql: Statements, line: string): void {
  const id = /^\d{1,15}/.exec(line)?.[0] ?? 'unknown';
  const what = `a line of the journal, about the message numbered ${id}`;
  const consequence = "If the line was that message's first, the message is lost, and its sender gets no report.";
  keepForOperator(sql, { table: 'journal', key: [id], at: Date.now(), what, consequence }, { line });
}

/** `rows` are the journal's rows, the oldest first. */
export function replayJournal(sql: Statements, rows: string[]): void {
  const { messages, strayLines } = readJournal(rows);
  // A message has a row already if the line that says so was damaged.
  const unwritten = messages.filter(({ id }) => !sql.get('SELECT 1 FROM messages WHERE id = ?', id));
  const records: MessageRecord[] = [];
  for (const row of unwritten) {
    const record = orUndefined(() => decodeMessage(row));
    // A stray line may have said that any of these messages had left.
    if (record) records.push(strayLines.length > 0 ? possiblySent(record) : record);
    // The row is due at once, so the first sweep sets it aside like any other unreadable message.
    else
      sql.run(
        'INSERT INTO messages (id, repeat_key, timer_at, progress, body) VALUES (?, ?, 0, ?, ?)',
        row.id,
        row.repeat_key,
        row.progress,
        row.body,
      );
  }
  writeRows(
    sql,
    records.map((record) => ({ record, stored: undefined })),
  );
  for (const line of strayLines) setLineAside(sql, line);
  sql.run('DELETE FROM journal');
  if (strayLines.length > 0 || records.length < messages.length) recountOpenMessages(sql);
}
