// Outgoing HTTP through Tinyproxy, and the authorities and names that outgoing TLS accepts.

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { copyFileSync, readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:https';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { afterEach, expect, onTestFinished, test, vi } from 'vitest';
import { HttpClient, type HttpClientOptions } from '../../src/common/http-client.ts';
import { setProxy } from '../../src/common/http-dispatcher.ts';
import { makeAuthority } from '../support/certificates.ts';
import { checkSettings } from '../support/gateway.ts';
import { startHttpPeer } from '../support/http-peer.ts';
import { Inbox } from '../support/inbox.ts';
import { freePort, tempDir } from '../support/resources.ts';
import { startScripted } from '../support/scripted-adapter.ts';

afterEach(() => {
  vi.unstubAllEnvs();
  setProxy(undefined);
});

async function startProxy() {
  const [port, file] = [await freePort(), join(tempDir(), 'tinyproxy.conf')];
  writeFileSync(file, `Listen 127.0.0.1\nPort ${port}\nBasicAuth gateway secret\nLogLevel Info\nTimeout 60\n`);
  const proxy = spawn('stdbuf', ['-oL', 'tinyproxy', '-d', '-c', file]);
  onTestFinished(() => void proxy.kill('SIGKILL'));
  const lines = new Inbox<string>();
  createInterface(proxy.stdout).on('line', (line) => lines.push(line));
  await lines.next((line) => line.includes('Accepting connections'));
  for (const name of ['http_proxy', 'https_proxy']) vi.stubEnv(name, `http://gateway:secret@127.0.0.1:${port}`);
  vi.stubEnv('no_proxy', '');
  return {
    requests: () => lines.all.flatMap((line) => /Request \(file descriptor \d+\): (\S+ \S+)/.exec(line)?.[1] ?? []),
  };
}

async function startSecure({ cert, key }: { cert: string; key: string }) {
  const server = createServer({ cert: readFileSync(cert), key: readFileSync(key) }, (_, response) =>
    response.end('{"access_token": "t"}'),
  );
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close().closeAllConnections());
  return (server.address() as AddressInfo).port;
}

async function get(url: string, options: Partial<HttpClientOptions> = {}) {
  const client = new HttpClient({ timeoutMs: 30_000, connections: 1, ...options });
  return (await client.request({ method: 'GET', url }).finally(() => client.close())).status;
}

test('with proxy: environment, reports go through the proxy; without it, check points to the setting', async () => {
  const proxy = await startProxy();
  expect((await checkSettings({})).warnings).toEqual([expect.stringMatching(/https_proxy is set.*proxy: environment/)]);
  expect((await checkSettings({ proxy: 'none' })).warnings).toEqual([]);
  const direct = await startScripted();
  direct.network.outcome = () => ({ type: 'delivered' });
  await direct.gateway.report(await direct.gateway.send('one', 'x'));
  expect(proxy.requests()).toEqual([]);
  await expect(direct.gateway.reload({ proxy: 'environment' })).rejects.toThrow('proxy needs a restart');

  await direct.gateway.restart({ proxy: 'environment' });
  await direct.gateway.report(await direct.gateway.send('one', 'x'));
  await expect.poll(proxy.requests).toContain(`POST ${direct.gateway.server.url}/msgs-msgdelivery/v1/deliver-report`);
});

test('HTTPS is tunnelled and still verified, and NO_PROXY goes direct', async () => {
  const [proxy, authority, plain] = [await startProxy(), makeAuthority(), await startHttpPeer(() => ({ status: 204 }))];
  const port = await startSecure(authority.issue('server'));
  setProxy('environment');
  expect(await get(`https://127.0.0.1:${port}/`, { tls: { ca: authority.ca, verify: true } })).toBe(200);
  await expect(get(`https://127.0.0.1:${port}/`)).rejects.toMatchObject({
    message: expect.stringContaining('not trusted'),
    mayHaveArrived: false,
  });
  vi.stubEnv('no_proxy', '127.0.0.1');
  expect(await get(plain.url)).toBe(204);
  await expect.poll(proxy.requests).toEqual([`CONNECT 127.0.0.1:${port}`, `CONNECT 127.0.0.1:${port}`]);
});

test('a proxy may be named without a scheme, as for curl', async () => {
  const [proxy, plain] = [await startProxy(), await startHttpPeer(() => ({ status: 204 }))];
  vi.stubEnv('http_proxy', process.env.http_proxy!.replace('http://', ''));
  setProxy('environment');
  expect(await get(`${plain.url}/a`)).toBe(204);
  await expect.poll(proxy.requests).toEqual([`GET ${plain.url}/a`]);
});

test.for(['hun#ter2', 'hun%ter2', '80/hunter2'])(
  'check names a proxy with the password %s, and hides it',
  async (text) => {
    vi.stubEnv('https_proxy', `http://gateway:${text}@127.0.0.1:3128`);
    const message = await checkSettings({ proxy: 'environment' }).catch((error: Error) => error.message);
    expect(message).toMatch(/https_proxy is not a URL.*%23/);
    expect(message).not.toContain('ter2');
  },
);

test('check says that a range in NO_PROXY is ignored', async () => {
  vi.stubEnv('no_proxy', 'localhost, 127.0.0.0/8');
  expect((await checkSettings({ proxy: 'environment' })).warnings).toEqual([
    expect.stringContaining('the range 127.0.0.0/8, which is ignored'),
  ]);
});

test("an authority in the system's folder is trusted, but not beside a tls.ca", async () => {
  const [authority, folder] = [makeAuthority(), tempDir()];
  const url = `https://127.0.0.1:${await startSecure(authority.issue('server'))}/`;
  copyFileSync(authority.ca, join(folder, 'company.pem'));
  vi.stubEnv('SSL_CERT_DIR', folder);
  expect(await get(url)).toBe(200);
  await expect(get(url, { tls: { ca: makeAuthority().ca, verify: true } })).rejects.toThrow('not trusted');
});

test("NODE_EXTRA_CA_CERTS is trusted although the system's file is missing", async () => {
  const authority = makeAuthority();
  vi.stubEnv('SSL_CERT_FILE', join(tempDir(), 'missing.pem'));
  vi.stubEnv('NODE_EXTRA_CA_CERTS', authority.ca);
  expect(await get(`https://127.0.0.1:${await startSecure(authority.issue('server'))}/`)).toBe(200);
});

test("the system's authorities are trusted, and a token endpoint shows its own name", async () => {
  const authority = makeAuthority();
  const [api, tokens] = [
    await startSecure(authority.issue('api', 'api.example')),
    await startSecure(authority.issue('t')),
  ];
  vi.stubEnv('SSL_CERT_FILE', authority.ca);
  expect(await get(`https://localhost:${tokens}/`)).toBe(200);
  await expect(get(`https://127.0.0.1:${api}/`)).rejects.toThrow('another name');

  const tls = { servername: 'api.example', verify: true };
  const withTokensAt = (tokenUrl: string) => {
    const oauth2 = { tokenUrl, clientId: 'a', clientSecret: 'b', sendAs: 'header' as const, parameters: {} };
    return get(`https://127.0.0.1:${api}/`, { tls, auth: { oauth2 } });
  };
  for (const port of [tokens, api]) expect(await withTokensAt(`https://127.0.0.1:${port}/token`)).toBe(200);
  await expect(get(`https://127.0.0.1:${tokens}/`, { tls })).rejects.toThrow('another name');
});
