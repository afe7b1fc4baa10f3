// A plug-in that throws, never answers or answers nonsense holds up only its own queue.

import { expect, test } from 'vitest';
import { type Adapter, type AdapterHost, type Outcome, Refusal, z } from '../../src/adapter/index.ts';
import { guardType } from '../../src/plugins/guarded-type.ts';
import { startGateway } from '../support/gateway.ts';
import { call, startApplication } from '../support/http-peer.ts';
import { Inbox } from '../support/inbox.ts';
import { gatewayProcess } from '../support/process.ts';
import { modemSettings, pluginSource, writeModule } from './rig.ts';

const never = () => new Promise<never>(() => {});
const fail = (): never => {
  throw new Error('the modem is unplugged');
};

/** Two adapters of one plug-in: `radio` has the given methods, and `sound` works. */
async function startWith(faulty: Partial<Adapter<any>>) {
  const hosts = new Inbox<AdapterHost>();
  const create = (name: string): Adapter => ({
    traits: { window: 4 },
    async start(host) {
      if (name === 'radio') hosts.push(host);
      host.link({ up: true });
    },
    stop: async () => undefined,
    prepare: (message) => [message.content],
    send: async () => ({ type: 'delivered' }),
    ...(name === 'radio' && faulty),
  });
  const type = guardType(
    { type: 'modem', role: 'N3G', settings: z.strictObject({}), checkRoute: (route) => route, create },
    { plugin: './modem.js', timeoutMs: 200, backoff: { initial: 10, max: 50 } },
  );
  const gateway = await startGateway(
    {
      adapters: { radio: { type: 'modem' }, sound: { type: 'modem' } },
      devices: ['radio', 'sound'].map((adapter) => ({ id: adapter, routes: [{ adapter, address: '7' }] })),
      retry: { unknownResends: 0 },
    },
    { adapterTypes: [type] },
  );
  const causeOf = async (device: string, text = 'on') => {
    const { delivSt, failureCause } = await gateway.report(await gateway.send(device, text));
    return failureCause ?? delivSt;
  };
  const metrics = async () => (await fetch(`${gateway.daemon.adminUrl}/metrics`)).text();
  return { gateway, hosts, causeOf, metrics };
}

test.each([
  ['throws', fail, 'the plug-in ./modem.js failed in start: the modem is unplugged'],
  ['never ends', never, 'the plug-in ./modem.js did not finish start within 200ms'],
])('a start that %s leaves its link down, and is repeated until it works', async (_, fault, detail) => {
  const modem = { works: false, starts: 0, stops: 0 };
  const { gateway, causeOf, metrics } = await startWith({
    async start(host) {
      modem.starts++;
      host.link({ up: true });
      if (!modem.works) await fault();
    },
    stop: async () => void modem.stops++,
  });
  await expect.poll(() => gateway.links().radio).toEqual({ up: false, detail });
  const waiting = await gateway.send('radio', 'on');
  expect(await causeOf('sound')).toBe('REPT_DELY_SUCCESS');
  expect(await gateway.stateOf(waiting)).not.toBe('delivered');
  expect(await metrics()).toContain('adapter="radio",event="plugin-failure",cause="start"');

  modem.works = true;
  expect((await gateway.report(waiting)).delivSt).toBe('REPT_DELY_SUCCESS');
  expect(modem.stops).toBe(modem.starts - 1);
});

test('a fault in prepare or send ends only that message, and never as delivered', async () => {
  const prepares: Record<string, () => any> = {
    'prepare throws': fail,
    'prepare is async': async () => fail(),
    'prepare gives nothing': () => [],
    'prepare refuses': () => {
      throw new Refusal('PAYLOAD_TOO_LARGE', 'it does not fit');
    },
  };
  const sends: Record<string, () => any> = {
    'send throws': fail,
    'send hangs': never,
    'send gives nothing': () => undefined,
    'send lacks a ref': () => ({ type: 'submitted' }),
    'send gives a time for a wait': () => ({
      type: 'retry',
      reason: 'busy',
      afterMs: Date.now(),
      blame: 'destination',
    }),
    'send quotes a whole page': () => ({ type: 'rejected', code: 'NETWORK_REJECTED', reason: 'x'.repeat(100_000) }),
    'send adds a function': () => ({ type: 'delivered', raw: { fail } }),
  };
  const { causeOf } = await startWith({
    prepare: ({ content }) => prepares[String(content)]?.() ?? [content],
    send: (text) => sends[text]!(),
  });
  const causes: Record<string, string> = {};
  for (const text of Object.keys({ ...prepares, ...sends })) causes[text] = await causeOf('radio', text);

  const matching = (pattern: RegExp) => expect.stringMatching(pattern);
  expect(causes).toEqual({
    'prepare throws': 'PAYLOAD_INVALID: the plug-in ./modem.js failed in prepare: the modem is unplugged',
    'prepare is async': matching(/^PAYLOAD_INVALID: .* prepare must not be async/),
    'prepare gives nothing': matching(/^PAYLOAD_INVALID: .* expected at least one part/),
    'prepare refuses': 'PAYLOAD_TOO_LARGE: it does not fit',
    'send throws': matching(/^OUTCOME_UNKNOWN: .*failed in send: the modem is unplugged/),
    'send hangs': matching(/^OUTCOME_UNKNOWN: .*did not finish send within 200ms/),
    'send gives nothing': matching(/^OUTCOME_UNKNOWN: .*the outcome is not valid/),
    'send lacks a ref': matching(/^OUTCOME_UNKNOWN: .*the outcome\.ref is not valid/),
    'send gives a time for a wait': matching(/^OUTCOME_UNKNOWN: .*afterMs is not valid: expected a duration/),
    'send quotes a whole page': matching(/^NETWORK_REJECTED: x{999}…$/),
    'send adds a function': 'REPT_DELY_SUCCESS',
  });
  expect(await causeOf('sound')).toBe('REPT_DELY_SUCCESS');
});

test('an answer after the deadline still counts', async () => {
  const answers = new Inbox<(outcome: Outcome) => void>();
  const { gateway } = await startWith({ send: () => new Promise((answer) => answers.push(answer)) });
  await gateway.reload({ retry: { unknownResends: 1, unknownDelay: '1h' } });
  const id = await gateway.send('radio', 'on');
  await gateway.logs.next(({ msg }) => msg === 'a plug-in failed to send');
  await expect.poll(async () => (await gateway.trace(id))[0]!.phase.name).toBe('backing-off');
  (await answers.next())({ type: 'delivered' });
  expect((await gateway.report(id)).delivSt).toBe('REPT_DELY_SUCCESS');
});

test.each([
  ['throws', fail, 'failed in stop: the modem is unplugged'],
  ['never ends', never, 'did not finish stop within 200ms'],
])('a stop that %s fails no reload', async (_, stop, cause) => {
  const { gateway, causeOf } = await startWith({ stop });
  await gateway.reload({
    adapters: { radio: undefined },
    devices: [{ id: 'sound', routes: [{ adapter: 'sound', address: '7' }] }],
  });
  expect((await gateway.logs.next(({ msg }) => msg === 'a plug-in failed to stop')).err.message).toContain(cause);
  expect(await causeOf('sound')).toBe('REPT_DELY_SUCCESS');
});

test('a callback that throws, hangs or answers nonsense gets an error status, and the log has the cause', async () => {
  const { gateway, hosts } = await startWith({});
  const handlers: Record<string, () => any> = { fail, never, nothing: () => undefined, works: () => ({ status: 202 }) };
  const url = await (await hosts.next()).serveCallbacks(({ path }) => handlers[path]!());
  const statuses = Object.keys(handlers).map(
    async (path) => (await fetch(`${url}/${path}`, { method: 'POST' })).status,
  );
  expect(await Promise.all(statuses)).toEqual([500, 503, 500, 202]);
  const logged = JSON.stringify(gateway.logs.all);
  expect(logged).toContain('the plug-in ./modem.js failed in a callback: the modem is unplugged');
  expect(logged).toContain('the plug-in ./modem.js did not finish a callback within 200ms');
  expect(logged).toContain('the answer is not valid');
});

test('an adapter has at most 256 callbacks open', async () => {
  const { gateway, hosts } = await startWith({});
  await (await hosts.next()).serveCallbacks(never);
  const { handler } = gateway.daemon.gateway.callbacksOf('radio')!;
  const answer = () => handler({} as never).catch((error) => error.message);
  const [late, full] = ['the adapter did not answer in time', 'the adapter has 256 callbacks open'];
  expect(await Promise.all(Array.from({ length: 257 }, answer))).toEqual([...Array(256).fill(late), full]);
  expect(await answer()).toBe(late);
});

test('a provisioning or a recall that never ends is an error', async () => {
  const { gateway } = await startWith({ provision: never, cancel: never });
  expect((await gateway.logs.next(({ msg }) => msg.startsWith('provisioning failed'))).error).toContain(
    'did not finish provision',
  );
  const { type, settings } = gateway.daemon.config.adapters.get('radio')!;
  const adapter = type.create('radio', settings);
  await adapter.start({ link: () => undefined } as never);
  await expect(adapter.cancel!('1', { adapter: 'radio', address: '7' })).rejects.toThrow('did not finish cancel');
  await adapter.stop();
});

test('the host is the exported port alone, and keeps malformed values and endless counters from the gateway', async () => {
  const { gateway, hosts, metrics } = await startWith({});
  const host: any = await hosts.next();
  expect([host.clientService, host.sessions]).toEqual([undefined, undefined]);
  await expect(host.uplink({ address: 7, content: 'x' })).rejects.toThrow('uplink.address is not valid');
  await expect(host.uplink({ address: '7', content: 'x', network: { modem: 'x'.repeat(65_536) } })).rejects.toThrow(
    'uplink.network is not valid: expected at most 65536 characters',
  );
  await expect(host.receipt({ ref: '1', result: { type: 'ok' } })).rejects.toThrow('receipt.result.type is not valid');
  await expect(host.state.put('key', 1n)).rejects.toThrow('BigInt');
  expect(() => host.link(true)).toThrow('the link state is not valid');

  const uplink = { address: '7', content: Buffer.from('42'), network: { modem: { rssi: -70, fail } } };
  expect(await host.uplink(uplink)).toEqual({ status: 'accepted' });
  expect((await gateway.server.uplinks.next()).payload).toBe('42');
  await host.state.put('key', { fail, kept: 1 });
  expect(await host.state.list('')).toEqual([{ key: 'key', value: { kept: 1 } }]);

  for (let index = 0; index < 103; index++) host.count('reading', String(index));
  const text = await metrics();
  expect(text.match(/event="reading"/g)).toHaveLength(100);
  expect(text).toMatch(/event="other",cause=""\} 3/);
});

test('errors that nothing catches restart only the adapter, and open timers keep no command alive', async () => {
  const application = await startApplication();
  const top = 'setInterval(() => {}, 1000);';
  const adapter = `async send(text) {
    if (text === 'throw') setTimeout(() => { throw new Error('from a timer'); });
    if (text === 'reject') setTimeout(() => Promise.reject(new Error('from a promise')));
    return { type: 'delivered' };
  }`;
  const applications = [{ id: 'app@example.net', token: 'app', targetUri: application.url }];
  const gateway = await gatewayProcess({ ...modemSettings('./modem.js'), server: { builtin: { applications } } });
  writeModule(pluginSource({ top, adapter }), 'modem.js', gateway.directory);
  expect(await gateway.cli('check')).toMatchObject({
    status: 0,
    stdout: expect.stringContaining('1 plug-in'),
    stderr: '',
  });
  await gateway.start();

  for (const [payload, cause] of [['throw', 'from a timer'], ['reject', 'from a promise'], ['on']]) {
    const body = {
      oriAddr: { addrType: 'AS', addr: 'app@example.net' },
      destAddr: { addrType: 'UE', addr: 'pump' },
      msgId: payload,
      payload,
      delivStReqInd: true,
      stoAndFwInd: true,
    };
    await call('POST', `${gateway.url}/msgs-msgdelivery/v1/deliver-as-message`, body, 'app');
    expect((await application.reports.next()).delivSt).toBe('REPT_DELY_SUCCESS');
    if (cause)
      await gateway.lines.next((line) => line.includes('link is down') && line.includes(`nothing caught: ${cause}`));
  }
  expect(await gateway.stop()).toBe(0);
});

test("an uncaught error that is not a plug-in's still ends the process", async () => {
  const preload = writeModule(
    "process.on('SIGUSR2', () => { throw new Error('not from a plug-in'); });",
    'preload.mjs',
  );
  const gateway = await gatewayProcess(modemSettings(writeModule(pluginSource())), {
    env: { NODE_OPTIONS: `--import ${preload}` },
  });
  await gateway.start();
  expect(await gateway.stop('SIGUSR2')).toBe(1);
  expect(gateway.log.join('\n')).toContain('Error: not from a plug-in');
});
