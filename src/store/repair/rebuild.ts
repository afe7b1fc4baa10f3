// In a salvaged store, makes again everything that follows from other rows: look-up columns, addresses and counters.

import { blockListScope } from '../../core/model/block-list.ts';
import { blankStatus } from '../../core/model/device-status.ts';
import { indexDevice, isTagRecord } from '../tables/devices/device-status.ts';
import { lookupKeys } from '../../core/model/device.ts';
import { mergeAllKeys } from '../sqlite/key-table.ts';
import { recountOpenMessages } from '../sqlite/maintenance/recount.ts';
import type { Statements } from '../sqlite/statements.ts';
import { type DeviceRow, toDevice } from '../tables/devices/devices.ts';
import { decodeMessage, type EncodedMessage } from '../tables/messages/encoding.ts';
import { messageColumns, writeRows } from '../tables/messages/rows.ts';
import { recountJobs } from './recount-jobs.ts';
import { orUndefined } from '../tables/repair/unreadable.ts';

function* rowsOf<Row extends { id: number | string }>(sql: Statements, select: string): Generator<Row> {
  const next = `${select} WHERE id > ? ORDER BY id LIMIT 200`;
  // SQLite sorts every number before any text, so -1 comes before the ids of both kinds.
  for (let page = sql.all<Row>(next, -1); page.length > 0; page = sql.all(next, (page.at(-1) as Row).id)) yield* page;
}

function rewriteMessages(sql: Statements): void {
  for (const row of rowsOf<EncodedMessage>(sql, `SELECT ${messageColumns} FROM messages`)) {
    const read = orUndefined(() => decodeMessage(row));
    if (!read) {
      // The first sweep then sets the row aside, whatever its other columns say.
      sql.run('UPDATE messages SET timer_at = 0 WHERE id = ?', row.id);
      continue;
    }
    const isDone = read.phase.name === 'done';
    // A timer that is due too early is harmless, and the sweep then sets the right time.
    const timerAt = isDone ? undefined : Math.min(Number(read.timerAt) || 0, read.body.expiresAt);
    const record = { ...read, timerAt, place: isDone ? undefined : read.place };
    // The stored record is given without its network references, so that all of them are inserted.
    const stored = { ...record, timerAt: undefined, delivery: { route: record.delivery.route } };
    writeRows(sql, [{ record, stored }]);
  }
}

function rewriteRoutes(sql: Statements): void {
  sql.run('DELETE FROM routes');
  for (const row of rowsOf<DeviceRow>(sql, 'SELECT id, entry, NULL AS presence FROM devices'))
    for (const { address, adapter } of orUndefined(() => toDevice(row))?.routes.flatMap(lookupKeys) ?? [])
      sql.run('INSERT OR IGNORE INTO routes VALUES (?, ?, ?)', address, adapter, row.id);
}

/** A last contact that has survived stays. A review then works out each device's state again. */
function rewriteDeviceStatuses(sql: Statements): void {
  sql.run('DELETE FROM device_status WHERE id NOT IN (SELECT id FROM devices)');
  sql.run(`DELETE FROM records WHERE ${isTagRecord}`);
  for (const row of rowsOf<DeviceRow>(sql, 'SELECT id, entry, NULL AS presence FROM devices')) {
    const device = orUndefined(() => toDevice(row));
    if (device) indexDevice(sql, device, undefined, { ...blankStatus, dueAt: 0 });
  }
}

const openAssemblies = `assemblies WHERE detail NOT LIKE '%"retired":true%'`;

const lettersOfApplications = `dead_letters WHERE CASE WHEN json_valid(detail) THEN detail ->> 'application' IS NOT NULL END`;

/** Each query gives the names and values of counters. */
const counts = [
  "SELECT 'devices', count(*) FROM devices",
  "SELECT 'dead letters', count(*) FROM dead_letters",
  `SELECT 'dead letters from strangers', count(*) FROM dead_letters WHERE detail NOT LIKE '%"device":%'`,
  `SELECT 'dead letters of applications', count(*) FROM ${lettersOfApplications}`,
  `SELECT 'dead letters for ' || (detail ->> 'application'), count(*) FROM ${lettersOfApplications} GROUP BY 1`,
  "SELECT 'early receipts', count(*) FROM early_receipts",
  `SELECT 'blocked addresses', count(*) FROM records WHERE scope = '${blockListScope}'`,
  `SELECT 'reassemblies', count(*) FROM ${openAssemblies}`,
  `SELECT 'reassemblies of ' || (detail ->> 'holder'), count(*) FROM assemblies
   WHERE CASE WHEN json_valid(detail) THEN detail ->> 'holder' IS NOT NULL END GROUP BY 1`,
  "SELECT 'duty ' || kind, count(*) FROM duties WHERE pending = 1 GROUP BY kind",
  `SELECT 'last id', max(id) FROM (SELECT 0 AS id UNION ALL SELECT max(id) FROM messages UNION ALL SELECT max(id) FROM dead_letters
   UNION ALL SELECT max(id) FROM jobs UNION ALL SELECT max(job) FROM job_recipients
   UNION ALL SELECT max(id) FROM early_receipts UNION ALL SELECT value FROM tallies WHERE name = 'last id' AND typeof(value) = 'integer')`,
];

export function rebuildDerivedRows(sql: Statements): void {
  rewriteMessages(sql);
  mergeAllKeys(sql);
  rewriteRoutes(sql);
  rewriteDeviceStatuses(sql);
  recountOpenMessages(sql);
  recountJobs(sql);
  sql.run(
    "DELETE FROM tallies WHERE name GLOB 'duty *' OR name GLOB 'reassemblies of *' OR name GLOB 'dead letters for *' OR shard <> 0",
  );
  for (const count of counts)
    sql.run(`INSERT OR REPLACE INTO tallies (name, value, shard) SELECT *, 0 FROM (${count})`);
}
