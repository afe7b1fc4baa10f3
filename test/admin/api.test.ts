import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { operations, routedOperations } from '../../src/admin/api/index.ts';
import { app, ue } from '../support/gateway.ts';
import { call } from '../support/http-peer.ts';
import { startScripted } from '../support/scripted-adapter.ts';

const delivered = { type: 'delivered' } as const;

describe('access', () => {
  test('every operation needs a token; health and metrics do not', async () => {
    const { gateway } = await startScripted({ admin: { token: undefined } });
    const root = gateway.daemon.adminUrl;
    const routes = [...routedOperations, { method: 'GET', path: '/backup' }];
    for (const { method, path } of routes)
      expect([path, (await call(method, `${root}/api/v1${path}`, undefined, 'wrong')).status]).toEqual([path, 401]);
    for (const path of ['/healthz', '/readyz', '/metrics', '/'])
      expect((await call('GET', root + path)).status).toBe(200);
    const token = readFileSync(join(gateway.directory, 'data/admin.token'), 'utf8').trim();
    await gateway.restart();
    expect((await call('GET', `${root}/api/v1/openapi.json`, undefined, token)).body.paths).toHaveProperty(
      '/devices/{id}',
    );
    expect((await call('GET', `${root}/console/..%2Ftoken.js`)).status).toBe(404);
  });

  test('a change is logged with who made it', async () => {
    const { gateway } = await startScripted({ admin: { users: { 'night-shift': 'night' } } });
    await call('POST', `${gateway.daemon.adminUrl}/api/v1/adapters/first/pause`, undefined, 'night');
    const change = { by: 'night-shift', change: 'paused first' };
    expect(await gateway.logs.next(({ msg }) => msg === 'admin change')).toMatchObject(change);
    expect((await gateway.admin('GET', '/changes')).body.changes).toMatchObject([change]);
  });

  test('readiness follows the links, and says why', async () => {
    const { gateway, network } = await startScripted({ adapters: { first: { startsDown: true } } });
    const ready = (query = '') => call('GET', `${gateway.daemon.adminUrl}/readyz${query}`);
    expect([(await ready('?exclude=links')).status, (await ready('?exclude=link')).status]).toEqual([200, 400]);
    expect(await ready()).toMatchObject({ status: 503, body: { problems: ['first is down: not bound'] } });
    for (const method of ['HEAD', 'OPTIONS']) {
      const status = async (query: string) =>
        (await fetch(`${gateway.daemon.adminUrl}/readyz${query}`, { method })).status;
      expect([await status(''), await status('?exclude=links')]).toEqual([503, 200]);
    }
    network.hosts.first!.link({ up: true });
    expect((await ready()).status).toBe(200);
  });
});

describe('messages', () => {
  test('a timeline is found by message id, device or address, with its report', async () => {
    const { gateway, network } = await startScripted();
    network.outcome = () => delivered;
    const msgId = await gateway.send('one', 'hello', { msgId: 'a/b?c&d' });
    await gateway.report(msgId);
    for (const query of [{ msgId }, { device: 'one' }, { q: msgId }, { q: 'one' }, { q: '1' }] as Record<
      string,
      string
    >[]) {
      const { body } = await gateway.admin('GET', `/messages?${new URLSearchParams(query).toString()}`);
      expect(operations.trace.output.parse(body).messages).toMatchObject([
        {
          kind: 'downlink',
          state: 'delivered',
          history: ['accepted', 'sending', 'confirmed', 'delivered'].map((event) => ({ event })),
        },
        { kind: 'report', report: 'delivered' },
      ]);
    }
    expect((await gateway.admin('GET', '/messages?q=one&limit=x')).status).toBe(400);
  });

  test('a pause outlasts a restart; a waiting message can be cancelled, and one with the network cannot', async () => {
    const { gateway, network } = await startScripted();
    await gateway.admin('POST', '/adapters/first/pause');
    await gateway.restart();
    const [unwanted, wanted] = [await gateway.send('one', 'a'), await gateway.send('one', 'b')];
    const cancel = async (msgId: string) =>
      (await gateway.admin('POST', `/messages/${(await gateway.trace(msgId))[0]!.id}/cancel`)).status;
    const status = operations.status.output.parse((await gateway.admin('GET', '/status')).body);
    expect(status.queues[0]).toMatchObject({ name: 'first', paused: true, queued: 2 });
    expect([await cancel(unwanted), await cancel(unwanted)]).toEqual([200, 409]);
    expect((await gateway.report(unwanted)).failureCause).toBe('CANCELLED: by admin');
    await gateway.admin('POST', '/adapters/first/resume');
    expect([(await network.sent.next()).text, await cancel(wanted)]).toEqual(['b', 409]);
    expect((await gateway.admin('POST', '/adapters/frist/pause')).status).toBe(404);
  });

  test("an operator's message is not reported to an outside server", async () => {
    const { gateway, network, server } = await startScripted();
    network.outcome = () => delivered;
    const { msgId } = (await gateway.admin('POST', '/messages', { to: ue('one'), payload: 'test' })).body;
    await gateway.report(await gateway.send('one', 'after'));
    expect((await gateway.admin('GET', `/outcomes?msgId=${msgId}`)).body.outcomes).toEqual([
      { recipient: ue('one'), state: 'delivered' },
    ]);
    expect(server.reports.all).toHaveLength(1);
    expect((await gateway.admin('POST', '/messages', { to: app, payload: 'test' })).status).toBe(404);
  });

  test('a retried dead letter becomes a new message that is linked to it', async () => {
    const { gateway, network, server } = await startScripted({ uplink: { default: undefined } });
    await network.hosts.first!.uplink({ address: '1', content: 'lost' });
    await network.hosts.first!.undecodable({ bytes: Uint8Array.of(255), reason: 'odd' });
    const [bytes, lost] = operations.listDeadLetters.output.parse(
      (await gateway.admin('GET', '/dead-letters')).body,
    ).deadLetters;
    expect([bytes, lost]).toMatchObject([
      { bytes: '/w==', retryable: false },
      { text: 'lost', device: 'one' },
    ]);
    expect((await gateway.admin('POST', `/dead-letters/${lost!.id}/retry`)).status).toBe(409);
    await gateway.reload({ uplink: { default: app } });
    const { msgId } = (await gateway.admin('POST', `/dead-letters/${lost!.id}/retry`)).body;
    expect(await server.uplinks.next()).toMatchObject({ msgId, payload: 'lost' });
    expect((await gateway.trace(msgId))[0]!.body.retryOf).toBe(lost!.id);
    await gateway.admin('DELETE', `/dead-letters/${bytes!.id}`);
    expect(await gateway.deadLetters()).toEqual([]);
  });
});

describe('devices', () => {
  test('staged rows are invisible until activation; removal fails what is queued', async () => {
    const { gateway } = await startScripted({ adapters: { first: { startsDown: true } } });
    const id = 'a/b c?#%';
    const path = `/devices/${encodeURIComponent(id)}`;
    const { importId } = (await gateway.admin('POST', '/imports')).body;
    expect((await gateway.admin('POST', '/imports')).status).toBe(409);
    await gateway.admin('POST', `/imports/${importId}/rows`, {
      rows: [{ row: 1, id, adapter: 'first', address: '9', secret: 'hush' }],
    });
    expect((await gateway.admin('GET', path)).status).toBe(404);
    expect((await gateway.admin('POST', `/imports/${importId}/activate`)).body).toMatchObject({
      added: 1,
      updated: 0,
      problems: [],
    });
    const { body } = await gateway.admin('GET', path);
    expect(body.routes).toEqual([{ adapter: 'first', address: '9', hasSecret: true }]);
    const ids = [await gateway.send(id, 'a'), await gateway.send(id, 'b')];
    expect((await gateway.admin('DELETE', path)).status).toBe(200);
    for (const msgId of ids) expect((await gateway.report(msgId)).failureCause).toMatch(/^DEVICE_REMOVED/);
    expect((await gateway.admin('DELETE', '/devices/one')).status).toBe(409);
  });
});

describe('figures', () => {
  test('metrics and usage count messages, parts and bytes, and no label comes from traffic', async () => {
    const { gateway, network } = await startScripted();
    network.outcome = ({ text }) =>
      text === 'no' ? { type: 'rejected', code: 'NETWORK_REJECTED', reason: 'barred' } : delivered;
    for (const text of ['ab|cd', 'é', 'no']) await gateway.report(await gateway.send('one', text));
    await network.hosts.first!.uplink({ address: '1', content: 'up', msgId: 'up' });
    await gateway.untilState('up', 'delivered');
    const metrics = (await call('GET', `${gateway.daemon.adminUrl}/metrics`)).body;
    for (const line of [
      'msgin5g_messages_accepted_total{kind="downlink",queue="first"} 3',
      'msgin5g_messages_finished_total{kind="downlink",queue="first",state="failed",code="NETWORK_REJECTED"} 1',
      'msgin5g_delivery_seconds_count{kind="downlink",queue="first"} 2',
      'msgin5g_link_up{queue="@server"} 1',
      'msgin5g_devices 3',
    ])
      expect(metrics).toContain(line);
    expect(metrics).not.toMatch(/example\.net|barred/);
    const first = (await gateway.admin('GET', '/usage?limit=1')).body;
    const second = (await gateway.admin('GET', `/usage?after=${encodeURIComponent(first.next)}`)).body;
    expect([...first.usage, ...second.usage]).toMatchObject([
      { originator: app.addr, adapter: 'first', messages: 2, parts: 3, bytes: 7 },
      { originator: 'one', messages: 1, parts: 1, bytes: 2 },
    ]);
  });
});
