// The real gateway in the test's own process, on real sockets and a real database, attached to a scripted server.

import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { pino } from 'pino';
import { expect, inject, onTestFinished } from 'vitest';
import { writeConfig } from '../../bench/support/gateway-process.ts';
import { Daemon } from '../../src/daemon/daemon.ts';
import { loadConfig, type LoadOptions } from '../../src/config/load.ts';
import { stateOf } from '../../src/core/model/record.ts';
import { call, startScriptedServer } from './http-peer.ts';
import { borrowDatabase } from './databases.ts';
import { Inbox } from './inbox.ts';
import { freePort, tempDir } from './resources.ts';

export { writeConfig };

export const app = { addrType: 'AS', addr: 'app@example.net' };
export const ue = (addr: string) => ({ addrType: 'UE', addr });
export const adminToken = 'admin-token';

export function merged(base: any, more: any): any {
  const isMapping = (value: unknown) => typeof value === 'object' && value !== null && !Array.isArray(value);
  if (!isMapping(base) || !isMapping(more)) return more;
  return {
    ...base,
    ...Object.fromEntries(Object.entries(more).map(([key, value]) => [key, merged(base[key], value)])),
  };
}

/** Short waits, so that retries happen while a test looks on. A key set to undefined removes a default. */
export async function testSettings(settings: any) {
  const postgresUrl = inject('postgresUrl');
  const id = settings.gateway?.id ?? 'mgw@example.net';
  const defaults = {
    store: { url: postgresUrl && (await borrowDatabase(postgresUrl, id)) },
    gateway: { id, drainTimeout: '1s' },
    http: { listen: `127.0.0.1:${await freePort()}` },
    admin: { listen: `127.0.0.1:${await freePort()}`, token: adminToken },
    server: { registration: { batchWait: '20ms' } },
    uplink: { default: app },
    retry: { initial: '20ms', max: '200ms', unknownDelay: '100ms', fallbackAfter: '0' },
  };
  return merged(defaults, settings);
}

/** Loads settings as `check` would; rejects with what it would print. */
export async function checkSettings(settings: object, options?: LoadOptions) {
  return loadConfig(writeConfig(tempDir(), await testSettings(settings)), options);
}

/** With `server.builtin` in the settings, the scripted server is left unused. */
export async function startGateway(given: any = {}, options?: LoadOptions) {
  const directory = tempDir();
  const server = await startScriptedServer();
  let settings = await testSettings(given.server?.builtin ? given : merged({ server: { url: server.url } }, given));
  const logs = new Inbox();
  const log = pino({ level: 'debug' }, { write: (line) => logs.push(JSON.parse(line)) });
  const load = (changes: object) => loadConfig(writeConfig(directory, merged(settings, changes)), options);

  const rig = {
    directory,
    file: join(directory, 'gateway.yaml'),
    server,
    logs,
    daemon: await Daemon.start(await load({}), log),

    post: (path: string, body: unknown, token?: string) => call('POST', rig.daemon.httpUrl + path, body, token),
    admin: (method: string, path: string, body?: unknown) =>
      call(method, `${rig.daemon.adminUrl}/api/v1${path}`, body, adminToken),

    /** Delivers a message that asks for a report, expects it to be acknowledged, and returns its id. */
    async send(to: string | { addrType: string; addr: string }, payload: string, more: object = {}) {
      const destAddr = typeof to === 'string' ? ue(to) : to;
      const body = { oriAddr: app, destAddr, msgId: randomUUID() as string, payload, delivStReqInd: true, ...more };
      const response = await rig.post(
        `/msgg-${destAddr.addrType === 'BC' ? 'bg' : 'l3g'}delivery/v1/deliver-message`,
        body,
      );
      expect({ status: response.status, body: response.body }).toEqual({ status: 204, body: '' });
      return body.msgId;
    },

    report: (msgId: string) => server.reports.next((report) => report.msgId === msgId),
    trace: (msgId: string) => rig.daemon.store.trace({ msgId, limit: 100 }),
    /** The names of the events in a message's history. */
    events: async (msgId: string) => (await rig.trace(msgId))[0]!.history.map(([, event]) => event),
    stateOf: async (msgId: string) => (await rig.trace(msgId)).map(stateOf)[0],
    untilState: (msgId: string, state: string) => expect.poll(async () => await rig.stateOf(msgId)).toBe(state),
    deadLetters: async () => (await rig.daemon.store.listDeadLetters({ limit: 100 })).letters,
    links: () => rig.daemon.gateway.adapterLinks(),
    untilReady: () => expect.poll(async () => (await fetch(`${rig.daemon.adminUrl}/readyz`)).status).toBe(200),

    /** A clean stop, then a start on the same data and ports. */
    async restart(changes: object = {}) {
      await rig.daemon.stop();
      rig.daemon = await Daemon.start(await load(changes), log);
      settings = merged(settings, changes);
    },

    async reload(changes: object) {
      await rig.daemon.reload(await load(changes));
      settings = merged(settings, changes);
    },
  };
  onTestFinished(() => rig.daemon.stop());
  return rig;
}

export type TestGateway = Awaited<ReturnType<typeof startGateway>>;
