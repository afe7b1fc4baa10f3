import { readdirSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import Sqlite from 'better-sqlite3';
import { expect, test } from 'vitest';
import { databaseFile, openSqliteStore } from '../../src/store/sqlite/index.ts';
import { gatewayProcess } from '../support/process.ts';
import { tempDir } from '../support/resources.ts';

test('a second process on the same data directory is refused', async () => {
  const first = await (await gatewayProcess({})).start();
  const second = await gatewayProcess({ gateway: { dataDir: join(first.directory, 'data') } });
  expect(await second.cli('run')).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('another msgin5g-gateway process is using the data directory'),
  });
  await first.stop('SIGKILL');
  expect((await second.start()).isRunning).toBe(true);
});

test('a database from a newer program is refused, and left alone', async () => {
  const directory = tempDir();
  await (await openSqliteStore(directory)).close();
  const database = new Sqlite(databaseFile(directory));
  database.pragma('user_version = 99');
  await expect(openSqliteStore(directory)).rejects.toThrow(/store format 99.*newer version/);
  expect(database.pragma('user_version', { simple: true })).toBe(99);
  database.close();
});

test('a file that is no database is refused by name', async () => {
  const directory = tempDir();
  writeFileSync(databaseFile(directory), 'x'.repeat(5000));
  await expect(openSqliteStore(directory)).rejects.toThrow(/gateway\.db cannot be opened: file is not a database/);
});

test('only their owner can read the files of the data directory', async () => {
  const { directory } = await (await gatewayProcess({ admin: { token: undefined } })).start();
  const files = readdirSync(join(directory, 'data'));
  expect(files).toEqual(expect.arrayContaining(['admin.token', 'gateway.db', 'gateway.db-wal']));
  for (const name of files) expect([name, statSync(join(directory, 'data', name)).mode & 0o777]).toEqual([name, 0o600]);
});
