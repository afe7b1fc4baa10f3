import { once } from 'node:events';
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import { describe, expect, test } from 'vitest';
import { app, ue } from '../support/gateway.ts';
import { startScripted } from '../support/scripted-adapter.ts';

const path = '/msgg-l3gdelivery/v1/deliver-message';
const message = { oriAddr: app, destAddr: ue('one'), msgId: 'm', payload: 'hello' };

describe('refusals', () => {
  test.each([
    [{ msgId: undefined }, 400, 'MANDATORY_IE_MISSING', '/msgId'],
    [{ oriAddr: { addr: 'a' } }, 400, 'MANDATORY_IE_MISSING', '/oriAddr/addrType'],
    [{ msgId: 7 }, 400, 'MANDATORY_IE_INCORRECT', '/msgId'],
    [{ msgId: 'a\nb' }, 400, 'MANDATORY_IE_INCORRECT', '/msgId'],
    [{ destAddr: app }, 400, 'MANDATORY_IE_INCORRECT', '/destAddr/addrType'],
    [{ delivStReqInd: 'yes' }, 400, 'OPTIONAL_IE_INCORRECT', '/delivStReqInd'],
    [{ segInd: true }, 400, 'OPTIONAL_IE_INCORRECT', '/segParams/segNumb'],
    [{ payload: '\ud800' }, 400, 'OPTIONAL_IE_INCORRECT', '/payload'],
    [{ destAddr: ue('nobody') }, 404, 'UNKNOWN_RECIPIENT', undefined],
    [{ payload: 'x'.repeat(65_537) }, 413, 'PAYLOAD_TOO_LARGE', undefined],
  ])('a wrong field, case %#, names its cause', async (change, status, cause, param) => {
    const { gateway } = await startScripted();
    const response = await gateway.post(path, { ...message, ...change });
    expect([response.status, response.body.cause, response.body.invalidParams?.[0].param]).toEqual([
      status,
      cause,
      param,
    ]);
    expect(response.headers.get('content-type')).toBe('application/problem+json');
  });

  test('a body that is not a JSON object, or is too large, is refused for that', async () => {
    const { gateway } = await startScripted({ limits: { requestSize: '1KiB' } });
    const post = async (body: string | Buffer, type = 'application/json', method = 'POST') => {
      const response = await fetch(gateway.daemon.httpUrl + path, { method, body, headers: { 'content-type': type } });
      return `${response.status} ${(await response.json()).cause}`;
    };
    for (const body of ['{', '[]', 'null', '', Buffer.from([0x22, 0xff, 0x22])])
      expect(await post(body)).toBe('400 INVALID_MSG_FORMAT');
    expect(await post('{}', 'text/plain')).toBe('415 UNSUPPORTED_MEDIA_TYPE');
    expect(await post('{}', undefined, 'PUT')).toBe('405 METHOD_NOT_ALLOWED');
    expect(await post(' '.repeat(2000))).toBe('413 PAYLOAD_TOO_LARGE');
    expect((await gateway.post('/nothing', {})).status).toBe(404);
  });

  test('full queues answer 429 and 503, with Retry-After', async () => {
    const { gateway } = await startScripted({ limits: { queuedPerDevice: 1, queuedTotal: 2 } });
    await gateway.send('one', 'a');
    const forDevice = await gateway.post(path, message);
    await gateway.send('two', 'b');
    const inAll = await gateway.post(path, { ...message, destAddr: ue('dual') });
    expect(
      [forDevice, inAll].map(({ status, body, headers }) => [status, body.cause, headers.get('retry-after')]),
    ).toEqual([
      [429, 'NF_CONGESTION_RISK', '5'],
      [503, 'NF_CONGESTION', '5'],
    ]);
  });

  test('a slow request is timed out, and a connection beyond the limit is closed', async () => {
    const { gateway } = await startScripted({ limits: { requestTimeout: '500ms', connections: 1 } });
    const open = () => connect(Number(new URL(gateway.daemon.httpUrl).port), '127.0.0.1');
    const slow = open();
    slow.write(`POST ${path} HTTP/1.1\r\nhost: x\r\ncontent-type: application/json\r\ncontent-length: 100\r\n\r\n{`);
    await once(slow, 'connect');
    expect(await text(open())).toBe('');
    expect(await text(slow)).toMatch(/^HTTP\/1.1 408/);
  });
});

describe('acceptance', () => {
  test('either API takes any device, a repeat is dropped, and unknown fields are ignored', async () => {
    const { gateway, network } = await startScripted();
    network.outcome = () => ({ type: 'delivered' });
    expect((await gateway.post(path, { ...message, fromRelease19: {}, priority: 'URGENT' })).status).toBe(204);
    await gateway.restart();
    expect((await gateway.post(path.replace('l3g', 'n3g'), message)).status).toBe(204);
    expect((await gateway.post(path, { ...message, payload: 'other' })).status).toBe(409);
    await gateway.report(await gateway.send('one', 'last'));
    expect(network.sent.all.map((sent) => sent.text)).toEqual(['hello', 'last']);
  });

  test('a broadcast goes by priority, to the default area if it names none, and the gateway reports', async () => {
    const { gateway, network } = await startScripted({
      adapters: { first: { areas: ['harbour'], defaultArea: 'harbour', window: 1 } },
    });
    network.outcome = () => ({ type: 'delivered' });
    await gateway.admin('POST', '/adapters/first/pause');
    await gateway.send({ addrType: 'BC', addr: 'harbour' }, 'routine');
    const urgent = await gateway.send({ addrType: 'BC', addr: '' }, 'urgent', {
      destAddr: undefined,
      priority: 'HIGH',
    });
    await gateway.admin('POST', '/adapters/first/resume');
    expect((await network.sent.count(2)).map((sent) => sent.text)).toEqual(['urgent', 'routine']);
    expect((await gateway.report(urgent)).oriAddr).toEqual({ addrType: 'AS', addr: 'mgw@example.net' });
  });

  test('an aggregated message is split all or nothing, with a report for each part', async () => {
    const { gateway, network } = await startScripted({ limits: { queuedPerDevice: 2 } });
    network.outcome = () => ({ type: 'delivered' });
    const aggregate = (ids: string[], count = ids.length) =>
      gateway.post('/ext-msgdelivery/v1/gateway/aggregated-message', {
        ...message,
        count,
        messages: ids.map((msgId) => ({ msgId, payload: msgId, delivStReqInd: true })),
      });
    expect([(await aggregate(['x', 'y', 'z'])).status, (await aggregate(['x'], 2)).status]).toEqual([429, 400]);
    expect((await aggregate(['a', 'b'])).status).toBe(200);
    for (const id of ['a', 'b']) expect((await gateway.report(id)).delivSt).toBe('REPT_DELY_SUCCESS');
    expect(network.sent.all.map((sent) => sent.text)).toEqual(['a', 'b']);
  });
});
