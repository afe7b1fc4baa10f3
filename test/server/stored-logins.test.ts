// Kannel and SMPP logins that are set in the store.

import { expect, inject, test } from 'vitest';
import { applicationsScope } from '../../src/core/accounts/scopes.ts';
import { StoredApplications } from '../../src/core/accounts/stored-applications.ts';
import { status } from '../../src/protocols/smpp/status.ts';
import { call } from '../support/http-peer.ts';
import { bindStatus, bound, logins, sendsms } from './accounts-rig.ts';
import { connectEsme, startWays, trackerNumber } from './ways-rig.ts';

async function start(settings: object = {}) {
  const rig = await startWays([logins('filed')], settings);
  const add = (id: string, more: object) => rig.gateway.admin('POST', '/applications', { id, ...more });
  const change = (id: string, more: object) => rig.gateway.admin('POST', `/applications/${id}`, more);
  return { ...rig, add, change };
}

test('work for each customer, also after a restart, and no password or hash is shown', async () => {
  const { gateway, smppPort, add, change } = await start({ admin: { readers: { desk: 'reader' } } });
  for (const id of ['shop', 'bank']) expect((await add(id, logins(id, `pw-${id}`))).status).toBe(200);
  await change('bank', { ...logins('bank', 'pw-bank2'), rate: 100 });
  await change('shop', {
    kannel: { username: 'shop', dlrUrl: 'http://127.0.0.1:9/?key=pw-url' },
    smpp: { systemId: 'shop' },
  });
  for (const step of [async () => undefined, () => gateway.restart()]) {
    await step();
    // The submit follows the bind at once, while scrypt still runs.
    const esme = await connectEsme(smppPort);
    const answers = [
      esme.bind('transceiver', 'shop', 'pw-shop'),
      esme.submit('hi', { destination_addr: trackerNumber.slice(1) }).then((pdu) => pdu.command_status),
    ];
    expect(await Promise.all(answers)).toEqual([0, 0]);
    expect([await sendsms(gateway, 'bank', 'pw-bank2'), await sendsms(gateway, 'bank', 'pw-bank')]).toEqual([202, 403]);
  }
  const stored = await new StoredApplications(gateway.daemon.store).all();
  const hash = (stored[0]!.settings.kannel as any).passwordHash;
  expect([await sendsms(gateway, 'bank', hash), await bindStatus(smppPort, 'shop', 'stored')]).toEqual([
    403,
    status.invalidPassword,
  ]);
  const changes = (await gateway.admin('GET', '/changes')).body;
  expect(JSON.stringify(changes)).toContain('a new smpp.password');
  expect(JSON.stringify(stored)).not.toMatch(/pw-(shop|bank)/);
  expect(JSON.stringify([changes, gateway.logs.all])).not.toMatch(/pw-|scrypt/);
  expect(JSON.stringify(await gateway.admin('GET', '/applications'))).not.toMatch(/pw-(shop|bank)|scrypt|"secret"/);
  const asReader = await call('GET', `${gateway.daemon.adminUrl}/api/v1/applications`, undefined, 'reader');
  expect(asReader.body.applications).toHaveLength(3);
  expect(JSON.stringify(asReader)).not.toMatch(/pw-|scrypt|"secret"/);
});

test("a changed password or a removal ends that application's binds, and no other change or application does", async () => {
  const { gateway, smppPort, add, change } = await start();
  for (const id of ['shop', 'bank']) await add(id, { smpp: logins(id).smpp });
  const [shop, bank, filed] = [
    await bound(smppPort, 'shop'),
    await bound(smppPort, 'bank'),
    await bound(smppPort, 'filed'),
  ];
  await change('shop', { smpp: { systemId: 'shop', password: 'secret', binds: 1 }, dailyQuota: 1 });
  expect([await shop.submit(), await shop.submit()]).toEqual([0, status.throttled]);
  expect(await bindStatus(smppPort, 'shop')).toBe(status.bindFailed);

  await change('shop', { smpp: { systemId: 'shop', password: 'next' } });
  await shop.closed;
  const again = await bound(smppPort, 'shop', 'next');
  expect(await bindStatus(smppPort, 'shop')).toBe(status.invalidPassword);
  await gateway.admin('DELETE', '/applications/shop');
  await again.closed;
  expect([await bindStatus(smppPort, 'shop', 'next'), await bank.submit(), await filed.submit()]).toEqual([
    status.invalidSystemId,
    0,
    0,
  ]);
});

test('a name belongs to one application, and a login that cannot work is refused with the cause', async () => {
  const { gateway, add, change } = await start();
  await add('shop', logins('shop'));
  await add('bank', {});
  const refusals = [
    [{ kannel: logins('filed').kannel }, 409, 'the kannel.username filed belongs to app@example.net'],
    [{ smpp: logins('shop').smpp }, 409, 'the smpp.systemId shop belongs to shop'],
    [{ smpp: { systemId: 'x' } }, 400, 'smpp.password: '],
    [{ smpp: { systemId: 'x', passwordHash: 'scrypt$1$a$b' } }, 400, 'smpp.password: '],
    [{ smpp: { systemId: 'x', password: 'pw-ü' } }, 400, 'printable ASCII'],
    [{ kannel: { username: 'x', password: 'pw-1', dlrMusk: 1 } }, 400, 'dlrMask'],
    [{ kannel: { username: 'x', password: 'pw-1', getUrl: 'http://127.0.0.1:9/' }, inbox: true }, 400, 'go one way'],
  ] as const;
  for (const [settings, code, cause] of refusals)
    for (const { status: answered, body } of [await add('new', settings), await change('bank', settings)]) {
      expect([answered, body.detail]).toEqual([code, expect.stringContaining(cause)]);
      expect(body.detail).not.toContain('pw-');
    }

  const rivals = await Promise.all(['one', 'two', 'three'].map((id) => add(id, { kannel: logins('raced').kannel })));
  expect(rivals.map((answer) => answer.status).sort((one, other) => one - other)).toEqual([200, 409, 409]);

  const taking = { server: { builtin: { applications: [{ id: 'rival', ...logins('shop', 'rival') }] } } };
  await expect(gateway.reload(taking)).rejects.toThrow('shop, where the kannel.username shop belongs to rival');
  const withoutListener = { server: { builtin: { applications: [], smpp: undefined } } };
  await expect(gateway.reload(withoutListener)).rejects.toThrow('needs server.builtin.smpp');
  // Stored data never prevents a start, so there the file wins.
  await gateway.restart(taking);
  await gateway.logs.next(({ msg }) => msg === 'a stored application conflicts with the configuration file');
  expect([await sendsms(gateway, 'shop', 'rival'), await sendsms(gateway, 'shop')]).toEqual([202, 403]);
});

test('the store takes no more than 1,000 applications, also from requests that meet', async () => {
  const { gateway, add } = await start();
  await add('shop', {});
  const { store } = gateway.daemon;
  const ids = Array.from({ length: 997 }, (_, index) => `earlier-${index}`);
  const writes = ids.map((id) => ({ scope: applicationsScope, key: id, value: { id, settings: {}, tokens: [] } }));
  await store.writeOwned({ writes });
  // The store is asked directly, because the admin API would also start each of the 997 applications.
  const save = (id: string) => store.saveApplication({ id, after: { id, settings: {}, tokens: [] } });
  const rivals = await Promise.all(['a', 'b', 'c', 'd', 'e'].map(save));
  expect(rivals.filter((result) => 'denied' in result)).toHaveLength(3);
  expect(await add('late', {})).toMatchObject({
    status: 409,
    body: { detail: 'the store holds its limit of 1000 applications' },
  });
  await store.writeOwned({ writes: writes.map((write) => ({ ...write, value: undefined })) });
  expect((await add('late', {})).status).toBe(200);
});

test('adapters are stored, checked against the file, and reach the policy', async () => {
  const { gateway, add, change } = await start();
  expect((await add('shop', { adapters: ['nowhere'] })).body.detail).toContain('adapters: ');
  await add('shop', { ...logins('shop'), adapters: ['sms'] });
  await change('shop', { ...logins('shop'), adapters: ['sms'], rate: 5 });
  expect((await gateway.admin('GET', '/applications')).body.applications.at(-1).adapters).toEqual(['sms']);
  expect(gateway.daemon.policy.server?.applications.get('shop')).toMatchObject({ adapters: ['sms'] });
});

test('a login stays while its receipts wait', async () => {
  const { gateway, smppPort, add, change } = await start();
  await add('shop', logins('shop'));
  const esme = await connectEsme(smppPort);
  await esme.bind('transmitter', 'shop');
  const { message_id: id } = await esme.submit('hi', { registered_delivery: 1 });
  await gateway.untilState(id, 'delivered');
  for (const answer of [await change('shop', {}), await gateway.admin('DELETE', '/applications/shop')])
    expect(answer.body.detail).toContain("cancel --queue '@smpp shop'");
});

test('another node takes up a login, a new password and a removal by itself', async () => {
  const { gateway, add, change, smppPort } = await start();
  const { url } = gateway.daemon.config.store;
  const other = inject('postgresUrl') ? await start({ store: { url } }) : { gateway, smppPort };
  await add('shop', logins('shop'));
  await expect.poll(() => other.gateway.daemon.policy.server?.applications.has('shop')).toBe(true);
  const first = await bound(other.smppPort, 'shop');
  await change('shop', logins('shop', 'next'));
  await first.closed;
  expect([await sendsms(other.gateway, 'shop', 'next'), await sendsms(other.gateway, 'shop')]).toEqual([202, 403]);
  const second = await bound(other.smppPort, 'shop', 'next');
  await gateway.admin('DELETE', '/applications/shop');
  await second.closed;
});
