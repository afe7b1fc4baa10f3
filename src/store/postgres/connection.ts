// One connection to PostgreSQL, set up for the store, on a database that is brought to the current format.

import pg from 'pg';
import { explainNetworkError } from '../../common/network-errors.ts';
import { migrations, refuseNewerSchema } from '../schema.ts';

/** Ids are fetched this many at a time. A prime, so that short references taken from ids still differ. */
export const idBlock = 251;

const sessionSettings = `
  -- A frozen node must let go of its locks well before the leases of the others run out.
  SET idle_in_transaction_session_timeout = '4s';
  SET lock_timeout = '500ms';
  SET default_transaction_isolation = 'read committed';
  SET standard_conforming_strings = on;
  -- Every statement has an index made for it, and a plan made while a table was small must still fit when it is not.
  SET plan_cache_mode = force_generic_plan;
  SET enable_seqscan = off;
  SET enable_bitmapscan = off;
  SET enable_sort = off;
  SET jit = off;
  SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off'`;

const types = new pg.TypeOverrides();
types.setTypeParser(pg.types.builtins.INT8, Number);

/** The URL without its password and parameters, for messages. */
export function describeDatabase(url: string): string {
  if (!URL.canParse(url)) return 'the database of store.url';
  const { host, pathname } = new URL(url);
  return `postgres://${host}${pathname}`;
}

export async function connect(url: string, queryTimeoutMs: number): Promise<pg.Client> {
  let client: pg.Client | undefined;
  try {
    client = new pg.Client({
      connectionString: url,
      application_name: 'msgin5g-gateway',
      connectionTimeoutMillis: 5000,
      query_timeout: queryTimeoutMs,
      keepAlive: true,
      types,
    });
    // A connection that breaks while idle fails its next query, which is where that is handled.
    client.on('error', () => undefined);
    await client.connect();
    await client.query(sessionSettings);
    return client;
  } catch (error) {
    if (client) abandon(client);
    throw new Error(`${describeDatabase(url)}: ${explainNetworkError(error)}`);
  }
}

/** Ends a connection without waiting for a server that may no longer answer. */
export function abandon(client: pg.Client): void {
  client.connection.stream.destroy();
}

async function refuseOtherEncoding(client: pg.Client, where: string): Promise<void> {
  const [row] = (await client.query<{ server_encoding: string }>('SHOW server_encoding')).rows;
  if (row?.server_encoding === 'UTF8') return;
  throw new Error(`${where} has the encoding ${row?.server_encoding}; create it with ENCODING 'UTF8'`);
}

/** Leaves its transaction open, holding a lock that makes nodes which start together take turns. */
export async function beginMigration(client: pg.Client, url: string, gatewayId: string): Promise<void> {
  const where = describeDatabase(url);
  await refuseOtherEncoding(client, where);
  await client.query(`
    BEGIN;
    SET LOCAL lock_timeout = 0;
    SET LOCAL idle_in_transaction_session_timeout = '60s';
    SELECT pg_advisory_xact_lock(hashtextextended('msgin5g-gateway migration', 0));
    CREATE TABLE IF NOT EXISTS store_format (version integer NOT NULL, gateway_id text NOT NULL);
    CREATE SEQUENCE IF NOT EXISTS ids INCREMENT ${idBlock}`);
  const [format] = (await client.query<{ version: number; gateway_id: string }>('SELECT * FROM store_format')).rows;
  const { version = 0, gateway_id: owner = gatewayId } = format ?? {};
  refuseNewerSchema(version, where);
  if (owner !== gatewayId) {
    throw new Error(`${where} belongs to the gateway ${owner}; nodes that share a database have the same gateway.id`);
  }
  if (version === migrations.length) return;
  for (const migration of migrations.slice(version)) {
    await client.query(migration({ key: 'TEXT COLLATE "C"', integer: 'BIGINT', clustered: '' }));
  }
  await client.query('DELETE FROM store_format');
  await client.query('INSERT INTO store_format VALUES ($1, $2)', [migrations.length, gatewayId]);
}
