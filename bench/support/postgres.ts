// A PostgreSQL server of our own, on a free loopback port. Its durability is the default, unless the caller sets another.

import { type ChildProcess, execFileSync, spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { chownSync, existsSync, mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import pg from 'pg';
import { freePort } from '../../src/demo/free-port.ts';

export interface Postgres {
  url: string;
  dataDir: string;
  /** Ends it as a crash would, and starts it again on the same data. */
  crash(): Promise<void>;
  start(): Promise<void>;
  stop(): Promise<void>;
}

/** Debian keeps the server's programs off the PATH. */
export function postgresProgram(name: string): string {
  const root = '/usr/lib/postgresql';
  const versions = existsSync(root) ? readdirSync(root).sort((one, other) => Number(other) - Number(one)) : [];
  return versions.map((version) => join(root, version, 'bin', name)).find(existsSync) ?? name;
}

/** The server refuses to run as root. */
function account(): { uid?: number; gid?: number } {
  const id = (flag: string): number => Number(execFileSync('id', [flag, 'postgres']));
  return process.getuid?.() === 0 ? { uid: id('-u'), gid: id('-g') } : {};
}

export async function query(url: string, sql: string): Promise<Record<string, unknown>[]> {
  const client = new pg.Client(url);
  await client.connect();
  return (await client.query<Record<string, unknown>>(sql).finally(() => client.end())).rows;
}

/** Returns the URL of a new, empty database on the server. */
export async function createDatabase(serverUrl: string): Promise<string> {
  const name = `gateway_${randomBytes(6).toString('hex')}`;
  await query(serverUrl, `CREATE DATABASE ${name}`);
  return serverUrl.replace(/\w+$/, name);
}

/** Ends the connections to the database that `createDatabase` has made, and deletes the database. */
export async function dropDatabase(serverUrl: string, url: string): Promise<void> {
  await query(serverUrl, `DROP DATABASE ${new URL(url).pathname.slice(1)} WITH (FORCE)`);
}

/** With a `primary`, the server is that server's standby. `settings` are PostgreSQL's own. */
export async function startPostgres(primary?: Postgres, settings: Record<string, string> = {}): Promise<Postgres> {
  const directory = mkdtempSync(join(tmpdir(), 'msgin5g-postgres-'));
  const options = { ...account(), cwd: directory };
  if (options.uid !== undefined && options.gid !== undefined) chownSync(directory, options.uid, options.gid);
  const setUp = ['-D', 'data', '-U', 'postgres', '-A', 'trust', '-E', 'UTF8', '--locale=C.UTF-8', '--no-sync'];
  const copy = ['-D', 'data', '-d', primary?.url ?? '', '--write-recovery-conf', '--checkpoint=fast', '--no-sync'];
  execFileSync(postgresProgram(primary ? 'pg_basebackup' : 'initdb'), primary ? copy : setUp, {
    ...options,
    stdio: 'pipe',
  });
  const port = await freePort();
  let server: ChildProcess | undefined;

  async function start(): Promise<void> {
    const flags = ['-D', 'data', '-h', '127.0.0.1', '-p', String(port), '-k', ''];
    for (const [name, value] of Object.entries({ lc_messages: 'C', ...settings })) flags.push('-c', `${name}=${value}`);
    const started = spawn(postgresProgram('postgres'), flags, { ...options, stdio: ['ignore', 'ignore', 'pipe'] });
    server = started;
    const said: string[] = [];
    await new Promise<void>((resolve, reject) => {
      started.once('close', () => reject(new Error(`PostgreSQL did not start:\n${said.join('\n')}`)));
      createInterface(started.stderr).on('line', (line) => {
        if (said.length < 20) said.push(line);
        if (line.includes('ready to accept')) resolve();
      });
    });
  }

  async function crash(): Promise<void> {
    if (server?.kill('SIGQUIT')) await once(server, 'close');
    server = undefined;
  }

  await start();
  const stop = (): Promise<void> => crash().then(() => rmSync(directory, { recursive: true, force: true }));
  return {
    url: `postgres://postgres@127.0.0.1:${port}/postgres`,
    dataDir: join(directory, 'data'),
    start,
    crash,
    stop,
  };
}
