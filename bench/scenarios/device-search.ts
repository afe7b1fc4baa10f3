// The first page of the device list, with its count, from a million devices. Each answer is checked against the rules by
// which the devices were made. The rows are written by SQL, since an import and a million contacts would take minutes.

import { join } from 'node:path';
import Sqlite from 'better-sqlite3';
import { tagBits } from '../../src/store/tables/devices/device-status.ts';
import { BenchedGateway } from '../rig/gateway.ts';
import { median, rounded, seconds } from '../rig/measures.ts';
import { Rig } from '../rig/rig.ts';
import { query, startPostgres } from '../support/postgres.ts';

const size = 1_000_000;
const hour = 3_600_000;

/** Half of the meters report hourly and half daily. One meter in 47 of the daily half has been silent for over three days. */
function meter(n: number): { zone: number; reports: string; hoursAgo: number } {
  const isHourly = n % 20 < 10;
  return { zone: n % 10, reports: isHourly ? 'hourly' : 'daily', hoursAgo: isHourly ? 0 : n % 47 === 0 ? 72 : 12 };
}

const queries: Record<string, (n: number) => boolean> = {
  'tag=zone=7&silent=2d': (n) => meter(n).zone === 7 && meter(n).hoursAgo > 48,
  'tag=zone=7&silent=2d&sort=lastHeardAt': (n) => meter(n).zone === 7 && meter(n).hoursAgo > 48,
  'tag=zone=7&tag=reports=daily&silent=2d': (n) => meter(n).zone === 7 && meter(n).hoursAgo > 48,
  'tag=zone=7&silent=6h': (n) => meter(n).zone === 7 && meter(n).hoursAgo > 6,
  // Half of the fleet has the tag, the other half is silent, and no device matches.
  'tag=reports=hourly&silent=6h': () => false,
  'tag=zone=7': (n) => meter(n).zone === 7,
  'sort=lastHeardAt': () => true,
  'state=online': (n) => n % 1000 === 0,
  'search=R-98765': (n) => String(n).startsWith('98765'),
  'prefix=%2B1555098765': (n) => Math.floor(n / 10) === 98_765,
};

function fleetSql(now: number): string {
  const bits = Array.from({ length: 20 }, (_, n) => {
    const { zone, reports } = meter(n);
    return `WHEN ${n} THEN ${tagBits({ zone: String(zone), reports })}`;
  });
  return `
    CREATE TEMPORARY TABLE meters AS
      WITH RECURSIVE numbers (n) AS (SELECT CAST(0 AS BIGINT) UNION ALL SELECT n + 1 FROM numbers WHERE n < ${size - 1})
      SELECT n, 'meter-' || n || '@example.net' AS id, '+' || (15550000000 + n) AS address, n % 10 AS zone,
        CASE WHEN n % 20 < 10 THEN 'hourly' ELSE 'daily' END AS reports,
        CASE WHEN n % 20 < 10 THEN 0 WHEN n % 47 = 0 THEN 72 ELSE 12 END AS hours_ago
      FROM numbers ORDER BY 2;
    INSERT INTO devices SELECT id, 'import', '{"id":"' || id || '","source":"import","routes":[{"adapter":"sms","address":"'
      || address || '"}],"tags":{"reports":"' || reports || '","zone":"' || zone || '"}}', NULL FROM meters;
    INSERT INTO routes SELECT address, 'sms', id FROM meters ORDER BY n;
    INSERT INTO device_status SELECT id, CASE n % 20 ${bits.join(' ')} END, ${now} - hours_ago * ${hour} - n * 7919 % ${hour},
      CASE WHEN n % 1000 = 0 THEN 3 ELSE 0 END, 0, '\t' || id || '\t' || address || '\t', NULL, 1,
      '{"unstored":[${now},${now}]}' FROM meters;
    INSERT INTO records SELECT 'tag reports=' || reports, id, 'true', NULL FROM meters;
    INSERT INTO records SELECT 'tag zone=' || zone, id, 'true', NULL FROM meters;
    INSERT INTO tallies VALUES ('devices', 1, ${size})`;
}

async function withFleet(rig: Rig, store: string): Promise<BenchedGateway> {
  const postgres = store === 'PostgreSQL' ? await startPostgres() : undefined;
  rig.atEnd(() => postgres?.stop());
  const gateway = await BenchedGateway.start(rig, { store: { url: postgres?.url } });
  // The first start goes through the registrations of all devices, so it must see an empty table.
  await gateway.untilSettled();
  await gateway.process.stop();
  if (postgres) {
    await query(postgres.url, `BEGIN; ${fleetSql(Date.now())}; COMMIT`);
    await query(postgres.url, 'VACUUM ANALYZE');
  } else {
    const database = new Sqlite(join(gateway.directory, 'data/gateway.db'));
    database.exec(`PRAGMA cache_size = -500000; BEGIN; ${fleetSql(Date.now())}; COMMIT`).close();
  }
  await gateway.startProcess();
  return gateway;
}

async function measure(rig: Rig, store: string): Promise<object[]> {
  const gateway = await withFleet(rig, store);
  const results: object[] = [];
  for (const [text, matches] of Object.entries(queries)) {
    let wanted = 0;
    for (let n = 0; n < size; n++) wanted += Number(matches(n));
    const ask = async (): Promise<void> => {
      const { devices, count } = await gateway.admin<{ devices: { id: string }[]; count: number }>(
        `/devices?limit=50&count=true&${text}`,
      );
      const isPageRight =
        devices.length === Math.min(wanted, 50) && devices.every(({ id }) => matches(Number.parseInt(id.slice(6))));
      if (!isPageRight || ![wanted, Math.min(wanted, 10_000)].includes(count))
        throw new Error(`${text} gave ${devices.length} of ${count} devices, and ${wanted} match`);
    };
    const times: number[] = [];
    for (let run = 0; run < 5; run++) times.push(1000 * (await seconds(ask)));
    results.push({
      store,
      query: text,
      matches: wanted,
      ms: rounded(median(times)),
      'most ms': rounded(Math.max(...times)),
    });
  }
  return results;
}

export const deviceSearch = (): Promise<object[]> => Rig.with((rig) => measure(rig, 'SQLite'));
export const deviceSearchOnPostgres = (): Promise<object[]> => Rig.with((rig) => measure(rig, 'PostgreSQL'));
