// For the project that runs the gateway's tests on PostgreSQL: one server, on which each gateway gets a database.

import type { TestProject } from 'vitest/node';
import { startPostgres } from '../../bench/support/postgres.ts';

declare module 'vitest' {
  interface ProvidedContext {
    postgresUrl?: string;
  }
}

export default async function setUp(project: TestProject) {
  const postgres = await startPostgres();
  project.provide('postgresUrl', postgres.url);
  return () => postgres.stop();
}
