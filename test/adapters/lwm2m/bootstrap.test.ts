import { expect, test } from 'vitest';
import { freePort } from '../../support/resources.ts';
import { Device, formats } from './device.ts';
import { check, deviceEntry, impatient, startRig } from './rig.ts';

const hex = (text: string) => Buffer.from(text).toString('hex');

async function start(more?: object) {
  const port = await freePort();
  const bootstrap = {
    listen: `127.0.0.1:${port}`,
    uri: 'coap://gw.example:5683',
    lifetime: '5m',
    binding: 'UQ',
    shortServerId: 7,
  };
  const rig = await startRig({ bootstrap, ...impatient }, more);
  const ask = async (name: string, script: Device['script'], ...query: string[]) => {
    const device = await new Device(name).connect(port);
    device.script = (seen) => script?.(seen) ?? { code: { DELETE: '2.02', GET: '4.05' }[seen.method!] ?? '2.04' };
    return { device, reply: await device.post(['bs'], { 'Uri-Query': [`ep=${name}`, ...query] }) };
  };
  return { ...rig, ask };
}

test('bootstrap replaces the servers of a device with the gateway, beside its bootstrap account', async () => {
  const { gateway, ask, logged } = await start();
  const listing = { code: '2.05', payload: 'lwm2m="1.0",</0/1>,</0/2>;ssid=3' };
  const { device, reply } = await ask('dev-1', ({ method }) => (method === 'GET' ? listing : undefined));
  await logged('was bootstrapped');
  expect([reply.code, device.link.wire.all[0]]).toEqual(['2.04', reply.datagram]);
  expect(device.operations).toEqual(['DELETE /0', 'DELETE /1', 'GET /0', 'PUT /0/3', 'PUT /1/0', 'POST /bs']);
  const written = async (path: string) =>
    (await device.requests.next((seen) => seen.path === path)).payload.toString('hex');
  expect(await written('/0/3')).toBe(`c80016${hex('coap://gw.example:5683')}c10100c10203c003c004c005c10a07`);
  expect(await written('/1/0')).toBe(`c10007c201012cc10601c207${hex('UQ')}`);

  const modern = (await ask('dev-2', undefined, 'pct=110')).device;
  await logged('was bootstrapped');
  expect(modern.requests.all.find(({ path }) => path === '/0/1')!.number('Content-Format')).toBe(formats.senmlJson);
  expect(await (await fetch(`${gateway.daemon.adminUrl}/metrics`)).text()).toMatch(
    /event="bootstrap".*cause="finished".*} 2/,
  );
});

test('a refused Delete does not stop a bootstrap, and / is deleted only where the old servers would stay', async () => {
  const { ask, logged } = await start();
  const cases: [refusals: Record<string, string>, deletes: string[]][] = [
    [{ '/1': '4.00' }, ['/0', '/1']],
    [{ '/0': '4.04', '/1': '4.05' }, ['/0', '/1']],
    [{ '/1': '5.01' }, ['/0', '/1']],
    [{ '/0': '4.01' }, ['/0', '/1', '/']],
    [{ '/0': '4.05', '/1': '4.05' }, ['/0', '/1', '/']],
    [{ '/0': '4.00', '/1': '5.00', '/': '4.00' }, ['/0', '/1', '/']],
  ];
  for (const [refusals, deletes] of cases) {
    const refuse: Device['script'] = ({ method, path }) =>
      method === 'DELETE' && refusals[path] ? { code: refusals[path] } : undefined;
    const { device } = await ask('dev-1', refuse);
    await logged('was bootstrapped');
    const rest = ['GET /0', 'PUT /0/1', 'PUT /1/0', 'POST /bs'];
    expect(device.operations).toEqual([...deletes.map((path) => `DELETE ${path}`), ...rest]);
  }
});

test("a route's lifetime and binding replace the adapter's, each by itself", async () => {
  const cases = { both: { lifetime: '7d', binding: 'U' }, lifetime: { lifetime: '90s' }, binding: { binding: 'U' } };
  const devices = Object.entries(cases).map(([name, bootstrap]) => deviceEntry(name, { options: { bootstrap } }));
  const { ask } = await start({ devices });
  const written = [];
  for (const name of Object.keys(cases)) {
    const { device } = await ask(name, undefined, 'pct=110');
    const [, lifetime, , binding] = JSON.parse(
      String((await device.requests.next(({ path }) => path === '/1/0')).payload),
    );
    written.push(`${lifetime.v} ${binding.vs}`);
  }
  expect(written).toEqual(['604800 U', '90 UQ', '300 U']);

  const adapter = { listen: '127.0.0.1:5683', bootstrap: { listen: '127.0.0.1:5783' } };
  for (const lifetime of ['60', '500ms'])
    await expect(check(adapter, { options: { bootstrap: { lifetime } } })).rejects.toThrow(/at least 1s with its unit/);
  await expect(check({ listen: adapter.listen }, { options: { bootstrap: cases.both } })).rejects.toThrow(
    /needs the adapter's bootstrap/,
  );
});

test('strangers and devices with a key get nothing in the clear, and a failure is logged with its step', async () => {
  const { ask, logged } = await start();
  for (const [name, reason] of Object.entries({ stranger: /no route has/, 'safe-1': /must come through dtlsListen/ })) {
    const { device, reply } = await ask(name, undefined);
    await device.ping();
    expect([reply.code, device.operations]).toEqual(['4.00', []]);
    expect((await logged('was refused')).reason).toMatch(reason);
    expect((await device.request({ code: 'GET', options: { 'Uri-Path': 'bspack' } })).code).toBe('5.01');
  }
  const cases: [Device['script'], RegExp][] = [
    [({ path }) => (path === '/bs' ? { code: '4.06' } : undefined), /^4.06 Not Acceptable to Bootstrap-Finish/],
    [({ method }) => (method === 'PUT' ? { code: '4.15' } : undefined), /as json-1543, to a Write of \/0\/1$/],
    [() => 'ignore', /^a Delete of \/0: no answer/],
  ];
  for (const [script, reason] of cases) {
    await ask('dev-1', script);
    expect((await logged('bootstrap failed')).reason).toMatch(reason);
  }
});
