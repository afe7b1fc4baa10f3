// A database for each test. Creating, migrating and dropping a database costs more than most tests do, so a database
// is emptied and serves the next test of the same process.

import { onTestFinished } from 'vitest';
import { createDatabase, dropDatabase, query } from '../../bench/support/postgres.ts';

const emptied = new Map<string, string[]>();

/**
 * Raises `NOT_REUSABLE` if the database is still in use, has a trigger that a test has added, or held so many rows that
 * their remains would slow the next test.
 */
const empty = `DO $$
  DECLARE name text; deleted bigint;
  BEGIN
    IF EXISTS (SELECT FROM pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid())
      OR EXISTS (SELECT FROM pg_trigger) THEN RAISE 'NOT_REUSABLE'; END IF;
    FOR name IN SELECT tablename FROM pg_tables WHERE schemaname = 'public' AND tablename <> 'store_format' LOOP
      EXECUTE format('DELETE FROM %I', name);
      GET DIAGNOSTICS deleted = ROW_COUNT;
      IF deleted > 500 THEN RAISE 'NOT_REUSABLE'; END IF;
    END LOOP;
    PERFORM setval(to_regclass('ids'), 1, false);
  END $$`;

/** Returns the URL of a database without rows. A database belongs to one `gatewayId` once it is migrated. */
export async function borrowDatabase(serverUrl: string, gatewayId: string) {
  const idle = emptied.get(gatewayId) ?? [];
  emptied.set(gatewayId, idle);
  const url = idle.pop() ?? (await createDatabase(serverUrl));
  onTestFinished(async () => {
    try {
      await query(url, empty);
      idle.push(url);
    } catch (error: any) {
      if (error.message !== 'NOT_REUSABLE') throw error;
      await dropDatabase(serverUrl, url);
    }
  });
  return url;
}
