// PostgreSQL as it is deployed: locked by somebody, behind TLS, with a standby, and shared with an older version.

import { spawn } from 'node:child_process';
import { chmodSync, chownSync, copyFileSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { Client } from 'pg';
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from 'vitest';
import { postMessage } from '../../bench/faults/traffic.ts';
import { runCommand } from '../../bench/support/gateway-process.ts';
import { createDatabase, type Postgres, query, startPostgres } from '../../bench/support/postgres.ts';
import { probeLinks } from '../../src/daemon/probes.ts';
import { describeDatabase } from '../../src/store/postgres/address.ts';
import { connect } from '../../src/store/postgres/connection.ts';
import { openPostgresStore } from '../../src/store/postgres/index.ts';
import { load } from '../release/dumps.ts';
import { makeAuthority } from '../support/certificates.ts';
import { checkSettings, ue } from '../support/gateway.ts';
import { Inbox } from '../support/inbox.ts';
import { freePort, tempDir } from '../support/resources.ts';
import { startScripted } from '../support/scripted-adapter.ts';

let postgres: Postgres;
beforeAll(async () => void (postgres = await startPostgres()));
afterAll(() => postgres.stop());

async function start(store: object) {
  const rig = await startScripted({ store });
  rig.network.outcome = () => ({ type: 'delivered' });
  const statusOf = async (path: string) => (await fetch(rig.gateway.daemon.adminUrl + path)).status;
  return { ...rig, statusOf };
}

test('a locked table gives 503 and not ready, metrics still answer, and it recovers by itself', async () => {
  const url = await createDatabase(postgres.url);
  const { gateway, statusOf } = await start({ url });
  const locker = new Client(url);
  await locker.connect();
  onTestFinished(() => locker.end());
  await locker.query('BEGIN; LOCK messages');
  const body = { oriAddr: ue('x'), destAddr: ue('one'), msgId: 'refused' };
  const [refused, metrics] = await Promise.all([
    gateway.post('/msgg-l3gdelivery/v1/deliver-message', body),
    statusOf('/metrics'),
  ]);
  expect([refused.status, metrics, await statusOf('/readyz'), await statusOf('/healthz')]).toEqual([
    503, 200, 503, 200,
  ]);
  await locker.query('COMMIT');
  await gateway.untilReady();
  expect((await gateway.report(await gateway.send('one', 'x'))).delivSt).toBe('REPT_DELY_SUCCESS');
});

test('of two hosts it uses the one that takes writes, and follows a failover', async () => {
  const primary = await startPostgres();
  onTestFinished(() => primary.stop());
  const standby = await startPostgres(primary);
  onTestFinished(() => standby.stop());
  await query(primary.url, "ALTER SYSTEM SET synchronous_standby_names = '*'");
  await query(primary.url, 'SELECT pg_reload_conf()');
  const hosts = [standby, primary].map(({ url }) => new URL(url).host).join();
  const { gateway } = await start({ url: `postgres://postgres@${hosts}/postgres?target_session_attrs=read-write` });
  await gateway.admin('POST', '/adapters/first/pause');
  const before = await gateway.send('one', 'before');
  await primary.crash();
  expect(await postMessage(gateway.daemon.httpUrl, ue('one'), 'x', 'refused')).toBe(503);
  await query(standby.url, 'SELECT pg_promote()');
  await gateway.untilReady();
  await gateway.admin('POST', '/adapters/first/resume');
  expect((await gateway.report(before)).delivSt).toBe('REPT_DELY_SUCCESS');
});

test('TLS with a private authority works by store.tls or by the URL, and the error names the setting', async () => {
  const authority = makeAuthority();
  const secured = await startPostgres();
  onTestFinished(() => secured.stop());
  const { uid, gid } = statSync(secured.dataDir);
  const { cert, key } = authority.issue('database');
  for (const [from, name] of [
    [cert, 'server.crt'],
    [key, 'server.key'],
  ] as const) {
    const to = join(secured.dataDir, name);
    copyFileSync(from, to);
    chownSync(to, uid, gid);
    chmodSync(to, 0o600);
  }
  await query(secured.url, 'ALTER SYSTEM SET ssl = on');
  await secured.crash().then(() => secured.start());
  const verified = `${secured.url}?sslmode=verify-full`;
  await expect(openPostgresStore({ url: verified }, 'mgw@example.net')).rejects.toThrow(
    'not trusted; set store.tls.ca',
  );
  const tls = { ca: authority.ca, verify: true };
  await expect(
    openPostgresStore({ url: verified, tls: { ...tls, servername: 'other' } }, 'mgw@example.net'),
  ).rejects.toThrow('another name');
  await (await openPostgresStore({ url: `${verified}&sslrootcert=${authority.ca}` }, 'mgw@example.net')).close();

  const usesTls = async (url: string) => {
    const client = await connect({ url }, 10_000);
    const { rows } = await client.query('SELECT ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid()');
    await client.end();
    return rows[0].ssl;
  };
  // Without sslmode, TLS is used where the server has it. A mode that is written out checks the certificate.
  expect([await usesTls(secured.url), await usesTls(`${secured.url}?sslmode=disable`)]).toEqual([true, false]);
  for (const mode of ['', '?sslmode=prefer', '?sslmode=allow']) expect(await usesTls(postgres.url + mode)).toBe(false);
  await expect(usesTls(`${postgres.url}?sslmode=require`)).rejects.toThrow('does not support SSL');
  await expect(usesTls(`${postgres.url}?sslmode=requir`)).rejects.toThrow('sslmode must be one of');
  for (const parameter of ['sslmode=prefer', 'sslmode=require', 'sslrootcert=system'])
    await expect(usesTls(`${secured.url}?${parameter}`)).rejects.toThrow('not trusted');
  expect(await usesTls(`${secured.url}?sslmode=no-verify`)).toBe(true);
  await expect(usesTls(`${secured.url}?sslrootcert=${authority.ca}.gone`)).rejects.toThrow(`${authority.ca}.gone`);
  onTestFinished(() => void vi.unstubAllEnvs());
  vi.stubEnv('PGSSLMODE', 'require');
  await expect(usesTls(postgres.url)).rejects.toThrow('does not support SSL');
  expect(await usesTls(`${postgres.url}?sslmode=disable`)).toBe(false);
  vi.unstubAllEnvs();
  vi.stubEnv('SSL_CERT_FILE', authority.ca);
  expect(await usesTls(`${secured.url}?sslrootcert=system`)).toBe(true);

  const { gateway } = await start({ url: verified, tls });
  await gateway.report(await gateway.send('one', 'x'));
  const sql =
    "SELECT DISTINCT ssl FROM pg_stat_ssl JOIN pg_stat_activity USING (pid) WHERE application_name = 'msgin5g-gateway'";
  expect(await query(secured.url, sql)).toEqual([{ ssl: true }]);
});

test('PgBouncer is refused in transaction and statement mode, and works in session mode', async () => {
  const [port, directory] = [await freePort(), tempDir()];
  const database = new URL(await createDatabase(postgres.url));
  const target = `host=127.0.0.1 port=${database.port} dbname=${database.pathname.slice(1)} user=postgres`;
  const settings = [
    ...['[databases]', `shared = ${target} pool_mode=transaction`, `own = ${target} pool_mode=session`],
    ...[`statements = ${target} pool_mode=statement`, `single = ${target} pool_mode=transaction pool_size=1`],
    ...['[pgbouncer]', 'listen_addr = 127.0.0.1', `listen_port = ${port}`, 'auth_type = any', 'unix_socket_dir ='],
  ];
  writeFileSync(join(directory, 'pgbouncer.ini'), settings.join('\n'));
  const asUser = process.getuid?.() === 0 ? ['--user', 'postgres'] : [];
  chmodSync(directory, 0o755);
  const pooler = spawn('/usr/sbin/pgbouncer', [...asUser, join(directory, 'pgbouncer.ini')]);
  onTestFinished(() => void pooler.kill('SIGKILL'));
  const lines = new Inbox<string>();
  createInterface(pooler.stderr).on('line', (line) => lines.push(line));
  await lines.next((line) => line.includes('process up'));

  const urlOf = (name: string) => `postgres://postgres@127.0.0.1:${port}/${name}`;
  const probe = async (name: string) => (await probeLinks(await checkSettings({ store: { url: urlOf(name) } })))[0];
  for (const name of ['shared', 'shared', 'single', 'statements'])
    expect(await probe(name)).toMatchObject({ ok: false, detail: expect.stringContaining('set pool_mode = session') });
  expect(await probe('own')).toMatchObject({ ok: true });
  const { gateway } = await start({ url: urlOf('own') });
  await gateway.restart();
  expect((await gateway.report(await gateway.send('one', 'x'))).delivSt).toBe('REPT_DELY_SUCCESS');
});

test('no error shows a piece of a password, whichever characters the password has', async () => {
  const { host } = new URL(postgres.url);
  // A password that is misread as a host or a port must still lead to this test's own server.
  const port = host.split(':')[1];
  const misread = [`${port}/hunter2`, `${port}?hunter2`, `${port}#hunter2`, `x@${host}/hunter2`];
  for (const password of [...misread, 'hunter2', '%hunter2', 'x,hunter2', 'x: hunter2']) {
    const url = `postgres://127.0.0.1:${password}@${host}/missing`;
    const error = await connect({ url }, 10_000).catch((failure: Error) => failure.message);
    expect(`${describeDatabase(url)} ${error as string}`).not.toContain('hunter2');
  }
  expect(describeDatabase('postgres://gateway:/hunter2@db/gateway')).toBe('the database of store.url');
  expect(describeDatabase('postgres://db/gateway?user=me@server&password=hunter2')).toBe('postgres://db/gateway');
});

test('an upgrade changes nothing while a node of the older version still runs', async () => {
  const url = await createDatabase(postgres.url);
  await load(
    readFileSync(join(import.meta.dirname, '../release/fixtures/format-1/postgres-outside.sql'), 'utf8'),
    {},
    { url, dataDir: '' },
  );
  const renew = () => query(url, 'UPDATE nodes SET seen_at = extract(epoch FROM now()) * 1000');
  await renew();
  const lease = setInterval(() => void renew(), 300);
  await expect(openPostgresStore({ url }, 'mgw@example.net').finally(() => clearInterval(lease))).rejects.toThrow(
    'an older version still runs on node; stop every node first',
  );
  expect(await query(url, 'SELECT version FROM store_format')).toEqual([{ version: 1 }]);
});

test('the demo runs on it', async () => {
  const url = await createDatabase(postgres.url);
  expect(await runCommand(['demo', '--once', '--store', url])).toMatchObject({
    status: 0,
    stdout: expect.stringContaining('REPT_DELY_SUCCESS'),
  });
  expect(await query(url, 'SELECT 1 FROM messages')).not.toEqual([]);
});
