// Overwriting the unused bytes of a SQLite file leaves nothing of a deleted row, and changes no other row.

import { join } from 'node:path';
import Sqlite from 'better-sqlite3';
import { expect, onTestFinished, test } from 'vitest';
import { seeded } from '../../bench/support/seeded.ts';
import { UnusedBytes } from '../../src/store/sqlite/disk/unused-bytes.ts';
import { fuzzParameters } from '../support/fuzz.ts';
import { tempDir } from '../support/resources.ts';
import { textsInFiles } from '../support/stored-bytes.ts';

function open(pageSize: number) {
  const directory = tempDir();
  const file = join(directory, 'test.db');
  const database = new Sqlite(file);
  for (const pragma of [`page_size = ${pageSize}`, 'journal_mode = WAL', 'synchronous = OFF']) database.pragma(pragma);
  database.exec(`CREATE TABLE plain (id INTEGER PRIMARY KEY, name TEXT, body TEXT); CREATE INDEX by_name ON plain (name);
    CREATE TABLE clustered (name TEXT PRIMARY KEY, body TEXT) WITHOUT ROWID`);
  const unused = new UnusedBytes(database, file, Infinity);
  onTestFinished(() => {
    database.close();
    unused.close();
  });
  return { directory, file, database, unused };
}

// Stores of the first release have pages of 4,096 bytes. Small pages make a file that takes several steps.
test.each([512, 4096])('pages of %i bytes, with writes between the steps', (pageSize) => {
  const { directory, database, unused } = open(pageSize);
  const below = seeded(fuzzParameters.seed);
  const statements = [
    'INSERT OR REPLACE INTO plain VALUES (@id, @name, @body)',
    'INSERT OR REPLACE INTO clustered VALUES (@name, @body)',
    'DELETE FROM plain WHERE id = @id + 1',
  ].map((sql) => database.prepare(sql));
  const churn = database.transaction((count: number, words: string[]) => {
    for (let index = 0; index < count; index++) {
      const [id, word] = [below(1500), words[below(words.length)]!];
      const body = word.repeat(below(below(8) === 0 ? 1200 : 30));
      for (const statement of statements) statement.run({ id, name: `${id}${word}`, body });
    }
  });
  for (let round = 0; round < 10; round++) churn(200, ['erased', 'others']);
  database.exec("DELETE FROM plain WHERE name LIKE '%erased'; DELETE FROM clustered WHERE name LIKE '%erased'");
  expect(textsInFiles(directory, ['erased'])).toEqual(['erased']);

  const rows = () =>
    JSON.stringify(database.prepare('SELECT name, body FROM plain UNION ALL SELECT * FROM clustered').raw().all());
  let position: ReturnType<typeof unused.overwrite>;
  do {
    const before = rows();
    position = unused.overwrite(position as any);
    expect(rows() === before).toBe(true);
    churn(20, ['others']);
  } while (position);
  expect(textsInFiles(directory, ['erased', 'others'])).toEqual(['others']);
  expect(database.pragma('integrity_check', { simple: true })).toBe('ok');
});

test('another reader is not waited for, and nothing is overwritten under it', () => {
  const { directory, file, database, unused } = open(2048);
  database.exec("INSERT INTO plain VALUES (1, 'erased', '')");
  const reader = new Sqlite(file, { readonly: true });
  reader.exec('BEGIN; SELECT * FROM plain');
  database.exec('DELETE FROM plain');
  expect(unused.overwrite()).toBe('busy');
  expect(reader.prepare('SELECT name FROM plain').pluck().get()).toBe('erased');
  reader.close();
  for (let position = unused.overwrite(); position;) position = unused.overwrite(position as any);
  expect(textsInFiles(directory, ['erased'])).toEqual([]);
});
