// Reads the imported devices without starting the store: nothing is created, locked, upgraded or written.

import { existsSync } from 'node:fs';
import type { Device } from '../core/model/device.ts';
import type { DatabaseAddress } from './postgres/address.ts';
import { toStagedDevice } from './tables/devices/devices.ts';
import { orUndefined } from './tables/repair/unreadable.ts';
import { databaseFile } from './sqlite/files.ts';

const pageSize = 5000;

type Row = { id: string; entry: string };

/** An unreadable row is skipped, because `check` must not keep a gateway from starting and setting that row aside. */
function* readable(rows: Iterable<Row>): Generator<Device> {
  for (const row of rows) {
    const device = orUndefined(() => toStagedDevice(row));
    if (device) yield device;
  }
}

export async function* importedInSqlite(dataDir: string): AsyncGenerator<Device> {
  const file = databaseFile(dataDir);
  if (!existsSync(file)) return;
  const { default: Sqlite } = await import('better-sqlite3');
  const database = new Sqlite(file, { readonly: true });
  try {
    const entries = database.prepare<[], Row>("SELECT id, entry FROM devices WHERE source = 'import' ORDER BY id");
    yield* readable(entries.iterate());
  } finally {
    database.close();
  }
}

export async function* importedInPostgres(address: DatabaseAddress): AsyncGenerator<Device> {
  const { abandon, connect } = await import('./postgres/connection.ts');
  const client = await connect(address, 30_000);
  try {
    const [table] = (await client.query<{ name: string | null }>("SELECT to_regclass('devices') AS name")).rows;
    const sql = `SELECT id, entry FROM devices WHERE source = 'import' AND id > $1 ORDER BY id LIMIT ${pageSize}`;
    for (let after = table?.name ? '' : undefined; after !== undefined;) {
      const rows: Row[] = (await client.query(sql, [after])).rows;
      yield* readable(rows);
      after = rows[pageSize - 1]?.id;
    }
  } finally {
    abandon(client);
  }
}
