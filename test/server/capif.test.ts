import { readFileSync } from 'node:fs';
import { SignJWT } from 'jose';
import { expect, test } from 'vitest';
import { startCapif } from '../support/capif.ts';
import { makeAuthority } from '../support/certificates.ts';
import { app, checkSettings, ue } from '../support/gateway.ts';
import { call } from '../support/http-peer.ts';
import { startOpenCapif } from '../support/open-capif.ts';
import { startOwnServer } from '../support/own-server.ts';

const applications = [{ id: app.addr, token: 'app', clientId: 'invoker' }];

async function start(capif: { settings: object }, settings: object = {}, builtin: object = {}) {
  const { gateway } = await startOwnServer({
    server: { builtin: { applications, capif: { ...capif.settings, ...settings }, ...builtin } },
  });
  const send = async (token: string | Promise<string>) =>
    (
      await gateway.post(
        '/msgs-msgdelivery/v1/deliver-as-message',
        { oriAddr: app, destAddr: ue('1'), msgId: 'm', stoAndFwInd: true },
        await token,
      )
    ).status;
  const service = async () =>
    (await gateway.admin('GET', '/status')).body.services.find(({ name }: any) => name === 'CAPIF');
  const untilCapif = (up: boolean) => expect.poll(async () => (await service())?.up).toBe(up);
  const untilProblem = (text: string) => expect.poll(async () => (await service())?.detail).toContain(text);
  return {
    gateway,
    send,
    untilCapif,
    untilProblem,
    change: (change: object, more: object = {}) => gateway.restart({ server: { builtin: { capif: change } }, ...more }),
  };
}

test('it registers once, publishes its APIs, follows a new address, and withdraws them', async () => {
  const capif = await startCapif();
  const { change, untilCapif } = await start(capif);
  await untilCapif(true);
  expect(capif.published()).toEqual([
    'msgs-asregistration',
    'msgs-msgdelivery',
    'msgs-topiclistevent',
    'ss-gm',
    'ss-events',
    'ext-applications',
  ]);
  expect(capif.state.provider.apiProvFuncs[0].regInfo.apiProvPubKey).toMatch(/^-----BEGIN PUBLIC KEY/);

  await change({ apis: ['ss-gm'] }, { http: { publicUrl: 'https://mgw.example.net/api' } });
  await expect
    .poll(() => [...capif.state.apis.values()])
    .toMatchObject([
      {
        apiName: 'ss-gm',
        aefProfiles: [
          { aefId: capif.aefId, interfaceDescriptions: [{ fqdn: 'mgw.example.net', port: 443, apiPrefix: '/api' }] },
        ],
      },
    ]);
  expect(capif.requests.all.filter(({ path }) => path.endsWith('/registrations'))).toHaveLength(1);
  await change({ apis: [] });
  await expect.poll(() => [capif.state.provider, capif.published()]).toEqual([undefined, []]);
});

test.for(['jwksUrl', 'tokenKey'])(
  'a token opens only the API that its scope names at this server, by %s',
  async (way) => {
    const [capif, stranger] = [await startCapif(), await startCapif()];
    const keys = way === 'tokenKey' ? { jwksUrl: undefined, tokenKey: capif.tokenKey } : {};
    const jwt = { jwksUrl: capif.settings.jwksUrl, issuer: 'ccf', audience: 'server' };
    const { gateway, send, untilCapif } = await start(capif, keys, { jwt });
    await untilCapif(true);
    const scope = `3gpp#elsewhere:ss-gm;${capif.aefId}:ss-events,msgs-msgdelivery`;
    expect(await send(capif.token(scope))).toBe(200);
    expect(
      (await call('GET', `${gateway.daemon.httpUrl}/ss-gm/v1/group-documents`, undefined, await capif.token(scope)))
        .status,
    ).toBe(403);
    const refused = [
      capif.token('3gpp#elsewhere:msgs-msgdelivery'),
      capif.token(`3gpp#${capif.aefId}:msgs-msgdelivery-2`),
      capif.token(`3gpp#${capif.aefId}:ss-gm`, { aud: 'server' }),
      capif.token(scope, { sub: 'nobody' }),
    ];
    expect(await Promise.all(refused.map(send))).toEqual([403, 403, 403, 403]);
    expect(
      await Promise.all([capif.token(scope, {}, '-1h'), stranger.token(scope), capif.token('all')].map(send)),
    ).toEqual([401, 401, 401]);
  },
);

test('a CAPIF that is away stops no traffic, and one that has forgotten us or has new keys is followed', async () => {
  const capif = await startCapif();
  const scope = `3gpp#${capif.aefId}:msgs-msgdelivery`;
  capif.script = () => 'cut';
  const { gateway, send, untilCapif } = await start(capif, { checkEvery: '1ms' });
  await untilCapif(false);
  expect([await send('app'), await send(capif.token(scope))]).toEqual([200, 503]);
  capif.script = undefined;
  await untilCapif(true);
  await expect.poll(() => send(capif.token(scope))).toBe(200);

  capif.script = () => 'hang';
  await gateway.restart();
  await gateway.untilReady();
  expect(await send(capif.token(scope, { jti: 'new' }))).toBe(200);

  capif.forget();
  capif.changeKeys();
  capif.script = undefined;
  await gateway.restart();
  expect(await send(capif.token(scope))).toBe(200);
  await expect.poll(() => capif.published()).toHaveLength(6);
});

test('a CAPIF that refuses every API is not registered at again and again', async () => {
  const capif = await startCapif();
  capif.script = ({ method, path }) =>
    path.startsWith('/published') ? { status: method === 'GET' ? 404 : 403 } : undefined;
  await (await start(capif)).untilCapif(false);
  await capif.requests.count(10);
  expect(capif.requests.all.filter(({ path }) => path.endsWith('/registrations'))).toHaveLength(1);
});

test('it publishes with the certificate that it was issued, and adds its token if CAPIF wants both', async () => {
  const { ca, issue } = makeAuthority();
  const [server, client] = [issue('CAPIF'), issue('provider')];
  const tls = {
    cert: readFileSync(server.cert),
    key: readFileSync(server.key),
    ca: readFileSync(ca),
    requestCert: true,
    rejectUnauthorized: false,
  };
  const capif = await startCapif({ tls });
  capif.state.certificate = readFileSync(client.cert, 'utf8');
  capif.script = ({ path, headers }) => (path === '/jwks' || headers.authorization ? undefined : { status: 401 });
  await (await start(capif, { key: client.key, tls: { ca }, auth: { token: 't' } })).untilCapif(true);
  const shown = capif.requests.all
    .filter(({ headers }) => headers.authorization)
    .map(({ hasCertificate }) => hasCertificate);
  expect(shown).toEqual([false, ...Array(7).fill(true)]);
});

test.for<[object, RegExp]>([
  [{ jwksUrl: undefined }, /either tokenKey or jwksUrl/],
  [{ key: 'absent.pem' }, /absent.pem cannot be used/],
  [{ apis: ['msgg-l3gdelivery'] }, /apis/],
])('the settings %j are refused', async ([change, message]) => {
  const capif = { ...(await startCapif()).settings, ...change };
  await expect(checkSettings({ server: { builtin: { capif } } })).rejects.toThrow(message);
});

test('a token that names no key is tried with each, also after the keys have changed', async () => {
  const [capif, stranger] = [await startCapif(), await startCapif()];
  const { send, untilCapif } = await start(capif);
  await untilCapif(true);
  const tokenOf = ({ state }: typeof capif) =>
    new SignJWT({ sub: 'invoker', scope: `3gpp#${capif.aefId}:msgs-msgdelivery` })
      .setProtectedHeader({ alg: 'ES256' })
      .setExpirationTime('1h')
      .sign(state.keys.privateKey);
  const old = capif.state.keys;
  capif.changeKeys();
  const keys = [old, capif.state.keys].map(({ publicKey }) => publicKey.export({ format: 'jwk' }));
  capif.script = ({ path }) => (path === '/jwks' ? { status: 200, body: { keys } } : undefined);
  expect([await send(tokenOf(capif)), await send(tokenOf(stranger))]).toEqual([200, 401]);
});

test("O-RAN's core function gives its token with 201, and its tokens lack the scope", async () => {
  const [capif, stranger, provider] = [await startCapif(), await startCapif(), await startCapif()];
  const oauth2 = { tokenUrl: `${capif.url}/capif-security/v1/securities/us/token`, clientId: 'us', clientSecret: 's' };
  const jwt = { jwksUrl: provider.settings.jwksUrl, issuer: 'ccf', audience: 'server', claim: 'sub' };
  const { gateway, send, untilCapif, change } = await start(
    capif,
    { auth: { oauth2 }, apis: ['msgs-msgdelivery'] },
    { jwt },
  );
  await untilCapif(true);
  expect(capif.requests.all.findLast(({ path }) => path.startsWith('/published'))?.headers.authorization).toBe(
    'Bearer issued',
  );
  expect(await send(capif.keycloakToken())).toBe(401);

  await change({ unscopedTokens: true });
  const tokens = [
    capif.keycloakToken(),
    provider.token('', { aud: 'server' }),
    capif.keycloakToken('nobody'),
    capif.token('3gpp#elsewhere:msgs-msgdelivery'),
    stranger.keycloakToken(),
    'no-token',
    capif.token('', { scope: ['email', '3gpp#elsewhere:msgs-msgdelivery'] }),
    capif.token('', { scp: ['3gpp#elsewhere:msgs-msgdelivery'] }),
    capif.token('', { scope: [`3gpp#${capif.aefId}:msgs-msgdelivery`] }),
  ];
  expect(await Promise.all(tokens.map(send))).toEqual([200, 200, 403, 403, 401, 401, 403, 403, 200]);
  const unpublished = `${gateway.daemon.httpUrl}/ss-gm/v1/group-documents`;
  expect((await call('GET', unpublished, undefined, await capif.keycloakToken())).status).toBe(403);
});

test('a token without a lifetime, a Location that ends in a slash, and null for an empty list are taken', async () => {
  const capif = await startCapif();
  capif.script = ({ method, path, body }) => {
    if (path === '/token') return { status: 201, body: { access_token: 'issued', expires_in: 0 } };
    if (method === 'GET' && path.startsWith('/published')) return { status: 200, body: null };
    if (!path.endsWith('/registrations')) return undefined;
    const apiProvFuncs = body.apiProvFuncs.map((one: any) => ({ ...one, apiProvFuncId: one.apiProvFuncRole }));
    capif.state.provider = { apiProvFuncs };
    return { status: 201, body: { apiProvFuncs }, headers: { location: `${path}/ours/` } };
  };
  const oauth2 = { tokenUrl: `${capif.url}/token`, clientId: 'us', clientSecret: 's' };
  const { untilCapif, change } = await start(capif, { auth: { oauth2 }, apis: ['ss-gm'] });
  await untilCapif(true);
  expect(capif.published()).toEqual(['ss-gm']);
  await change({ apis: [] });
  expect((await capif.requests.next(({ method }) => method === 'DELETE')).path).toMatch(/registrations\/ours$/);
});

test('a secret that is registered already may also get 409', async () => {
  const capif = await startCapif();
  capif.script = ({ path }) => (path.endsWith('/registrations') ? { status: 409 } : undefined);
  await (await start(capif)).untilProblem('have its operator remove that provider');
  expect(capif.requests.all.filter(({ path }) => path.endsWith('/registrations'))).toHaveLength(1);
});

test('at OpenCAPIF it registers, publishes, renews its certificates twice under one aefId, and comes back when forgotten', async () => {
  const capif = await startOpenCapif();
  capif.state.certificateAges = [170, 130];
  const { gateway, untilCapif, change } = await start(capif, { checkEvery: '1ms' });
  for (const _ of ['first', 'second'])
    await gateway.logs.next(({ msg }) => msg === 'CAPIF has renewed the certificates');
  capif.state.apis.clear();
  await gateway.restart();
  await expect.poll(() => capif.state.apis.size).toBe(6);
  expect(capif.registrations()).toBe(1);

  capif.forget();
  await expect.poll(() => [capif.registrations(), capif.state.apis.size]).toEqual([2, 6]);
  await untilCapif(true);

  await gateway.daemon.stop();
  capif.forget();
  await change({ apis: [] });
  await gateway.logs.next(({ msg }) => msg === 'CAPIF no longer has the registration');
});

test('a secret that OpenCAPIF has registered already is explained, and is tried only every checkEvery', async () => {
  const capif = await startOpenCapif();
  // The certificates have expired, so the server can neither use nor end its first registration.
  capif.state.certificateAges = [180];
  const { gateway, untilProblem, untilCapif, change } = await start(capif);
  await untilProblem('have its operator remove that provider');
  // The task runs every second, so this time covers a further round.
  const { since } = (await gateway.admin('GET', '/status')).body.services.find(({ name }: any) => name === 'CAPIF');
  await expect.poll(() => Date.now()).toBeGreaterThan(Date.parse(since) + 2200);
  expect(capif.registrations()).toBe(2);
  await change({ registrationSecret: 'another' });
  await untilCapif(true);
});

test('certificates that CAPIF does not renew are reported before they expire', async () => {
  const capif = await startOpenCapif();
  capif.state.certificateAges = [170];
  capif.script = ({ method }) => (method === 'PUT' ? { status: 204 } : undefined);
  await (await start(capif, { checkEvery: '1ms' })).untilProblem('does not renew the certificates, which expire at');
  expect(capif.state.apis.size).toBe(6);
});
