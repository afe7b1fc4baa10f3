// Opens and configures a connection to PostgreSQL, using the first of the URL's hosts that accepts writes.

import pg from 'pg';
import { explainNetworkError } from '../../common/network-errors.ts';
import type { ClientTls } from '../../common/tls.ts';
import { type DatabaseAddress, describeDatabase, mayMisreadPassword, urlsOfHosts } from './address.ts';
import { planConnection } from './tls-modes.ts';

/** Ids are fetched this many at a time. The number is prime, so that short references derived from ids still differ. */
export const idBlock = 251;

const sessionSettings = `
  -- A frozen node must let go of its locks well before the leases of the others run out.
  SET idle_in_transaction_session_timeout = '4s';
  -- A session is not idle while it waits for room to send an answer.
  SET tcp_user_timeout = '4s';
  SET lock_timeout = '500ms';
  SET default_transaction_isolation = 'read committed';
  SET standard_conforming_strings = on;
  -- Every statement has an index made for it, and a plan made while a table was small must still fit when it is not.
  SET plan_cache_mode = force_generic_plan;
  SET enable_seqscan = off;
  SET enable_bitmapscan = off;
  SET enable_sort = off;
  SET enable_hashjoin = off;
  SET enable_mergejoin = off;
  SET jit = off;
  SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off'`;

const types = new pg.TypeOverrides();
types.setTypeParser(pg.types.builtins.INT8, Number);

async function open(config: pg.ClientConfig, queryTimeoutMs: number): Promise<pg.Client> {
  const client = new pg.Client({
    ...config,
    application_name: 'msgin5g-gateway',
    connectionTimeoutMillis: 5000,
    query_timeout: queryTimeoutMs,
    keepAlive: true,
    types,
  });
  // A connection that breaks while idle fails its next query, and the error is handled there.
  client.on('error', () => undefined);
  try {
    await client.connect();
    return client;
  } catch (error) {
    abandon(client);
    throw error;
  }
}

function logIn(url: string, tls: ClientTls | undefined, queryTimeoutMs: number): Promise<pg.Client> {
  const { first, plain } = planConnection(url, tls);
  return open(first, queryTimeoutMs).catch((error: unknown) => {
    if (!plain?.mayFallBack(error)) throw error;
    return open(plain.config, queryTimeoutMs);
  });
}

async function sessionOf(client: pg.Client): Promise<number | undefined> {
  return (await client.query<{ pid: number }>('SELECT pg_backend_pid() AS pid')).rows[0]?.pid;
}

/**
 * A pooler in transaction mode lends one server session to many clients. So a second client gets the session that the
 * first client has just used, or the first client gets another session for its next query.
 */
async function losesItsSession(client: pg.Client, logInAgain: () => Promise<pg.Client>): Promise<boolean> {
  const session = await sessionOf(client);
  // Only a pooler or a proxy tells its client a process id that is not the session's.
  if (session === (client as { processID?: number }).processID) return false;
  const other = await logInAgain();
  try {
    await other.query('BEGIN');
    return (await sessionOf(other)) === session || (await sessionOf(client)) !== session;
  } catch (error) {
    // PgBouncer in statement mode refuses BEGIN, and closes the connection.
    if (String(error).includes('statement pooling')) return true;
    throw error;
  } finally {
    await other.query('ROLLBACK').catch(() => undefined);
    await other.end();
  }
}

async function connectTo(url: string, tls: ClientTls | undefined, queryTimeoutMs: number): Promise<pg.Client> {
  const client = await logIn(url, tls, queryTimeoutMs);
  try {
    if (await losesItsSession(client, () => logIn(url, tls, queryTimeoutMs)))
      throw new Error(
        'a pooler in transaction mode or statement mode is in between, but the gateway needs sessions of its own; ' +
          'connect to PostgreSQL directly, or set pool_mode = session for this database',
      );
    await client.query(sessionSettings);
    const [mode] = (await client.query<{ transaction_read_only: string }>('SHOW transaction_read_only')).rows;
    if (mode?.transaction_read_only === 'on') throw new Error('it is read-only, as a standby is');
    return client;
  } catch (error) {
    abandon(client);
    throw error;
  }
}

/**
 * The host that last worked, by URL. That host is tried first, so that a dead host does not cost each connection a
 * time-out.
 */
const lastGoodHost = new Map<string, string>();

export async function connect({ url, tls }: DatabaseAddress, queryTimeoutMs: number): Promise<pg.Client> {
  const isLastGood = (one: string): number => Number(one === lastGoodHost.get(url));
  const failures: string[] = [];
  for (const one of urlsOfHosts(url).sort((first, second) => isLastGood(second) - isLastGood(first))) {
    try {
      const client = await connectTo(one, tls, queryTimeoutMs);
      lastGoodHost.set(url, one);
      return client;
    } catch (error) {
      failures.push(`${describeDatabase(one)}: ${explainNetworkError(error).replace('set tls.', 'set store.tls.')}`);
    }
  }
  // The driver's errors quote the host, the port and the database, any of which may then be a piece of the password.
  if (mayMisreadPassword(url))
    throw new Error(
      'the database of store.url cannot be reached. If the password has / ? # or @ in it, write them as %2F %3F %23 and %40',
    );
  throw new Error(failures.join('; '));
}

/** Ends a connection without waiting for a server that may no longer answer. */
export function abandon(client: pg.Client): void {
  client.connection.stream.destroy();
}
