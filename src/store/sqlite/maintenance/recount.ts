// After rows have been lost: counts the open messages again, and restarts the lanes.

import { Batch } from '../../commit/batch.ts';
import { decodeMessage } from '../../tables/messages/encoding.ts';
import { type MessageRow, standInFor } from '../../tables/messages/remains.ts';
import { countOpen, openCounter, subLaneCounter } from '../../tables/messages/saving.ts';
import { orUndefined } from '../../tables/repair/unreadable.ts';
import type { Statements } from '../statements.ts';

const pageSize = 200;

/** The journal must be empty. */
export function recountOpenMessages(sql: Statements): void {
  const batch = new Batch();
  const select = `SELECT * FROM messages WHERE (open_in, id) > (?, ?) AND open_in IS NOT NULL ORDER BY open_in, id LIMIT ${pageSize}`;
  for (let page = sql.all<MessageRow>(select, '', 0); page.length > 0;) {
    for (const row of page) {
      const record = orUndefined(() => decodeMessage(row)) ?? standInFor(row);
      if (record) countOpen(batch, record, 1);
    }
    const { open_in: queue, id } = page.at(-1) as MessageRow;
    page = sql.all(select, queue, id);
  }
  sql.run(
    "DELETE FROM tallies WHERE name IN (?, ?) OR name GLOB 'queue *' OR name GLOB 'open *'",
    openCounter,
    subLaneCounter,
  );
  batch.write(sql, 0);
  // The sweep starts a waiting message that has become the first of its lane.
  sql.run(`UPDATE messages SET timer_at = 0
    WHERE id IN (SELECT id FROM (SELECT id, min(place) FROM messages WHERE lane IS NOT NULL GROUP BY lane))`);
}
