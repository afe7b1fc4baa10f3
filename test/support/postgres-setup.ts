// For the project that runs the gateway's tests on PostgreSQL: one server, on which each gateway gets a database.

import type { TestProject } from 'vitest/node';
import { startPostgres } from '../../bench/support/postgres.ts';

declare module 'vitest' {
  interface ProvidedContext {
    postgresUrl?: string;
  }
}

/** No test crashes this server, and a database serves one test at a time. Tests of the database's durability start their own. */
const throwAway = {
  fsync: 'off',
  full_page_writes: 'off',
  wal_level: 'minimal',
  max_wal_senders: '0',
  autovacuum: 'off',
  max_connections: '200',
};

export default async function setUp(project: TestProject) {
  const postgres = await startPostgres(undefined, throwAway);
  project.provide('postgresUrl', postgres.url);
  return () => postgres.stop();
}
