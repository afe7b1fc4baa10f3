// Connecting, listening, and what `check --connect` finds.

import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { type AddressInfo, connect, createServer, type Server, type Socket } from 'node:net';
import { connect as connectTls, createServer as createTlsServer } from 'node:tls';
import { describe, expect, onTestFinished, test } from 'vitest';
import { pduTypes } from '../../../adapters/cbsp/codec.ts';
import cbsp from '../../../adapters/cbsp/index.ts';
import { makeAuthority } from '../../support/certificates.ts';
import { startGateway } from '../../support/gateway.ts';
import { freePort } from '../../support/resources.ts';
import { broadcast, cbspAdapter, harbour, startController, startRig, untilLink } from './rig.ts';

async function portOf(server: Server) {
  server.on('connection', (socket: Socket) => socket.on('error', () => undefined));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  return (server.address() as AddressInfo).port;
}

const pem = ({ cert, key }: { cert: string; key: string }) => ({ cert: readFileSync(cert), key: readFileSync(key) });
const closed = (socket: Socket) => new Promise((resolve) => socket.on('error', resolve).on('close', resolve).resume());

describe('connecting', () => {
  test('a controller that stops answering KEEP-ALIVE is dropped and connected again', async () => {
    const { controller, gateway } = await startRig({ keepAlive: '50ms', timeout: '300ms' });
    expect(await controller.nextRequest(pduTypes.keepAlive)).toMatchObject({ keepAlivePeriod: 1 });
    controller.script = () => 'silence';
    await untilLink(gateway, false, 'KEEP-ALIVE: no answer within 300 ms');
    controller.script = undefined;
    expect(await broadcast(gateway, 'hello')).toBe('success');
  });

  test.each<[string, (socket: Socket) => unknown, string]>([
    ['a web server', (socket) => socket.resume().write('HTTP/1.1 400 Bad Request\r\n\r\n'), 'does not speak CBSP'],
    ['an echo', (socket) => socket.pipe(socket), 'a request that only a centre sends'],
    ['a controller that has a centre', (socket) => socket.resume().end(), 'closed the connection'],
  ])('%s never brings the link up', async (_, serve, detail) => {
    const gateway = await startGateway(cbspAdapter(await portOf(createServer(serve))));
    await untilLink(gateway, false, detail);
    expect(gateway.logs.all.filter(({ msg }) => msg === 'link is up')).toEqual([]);
  });

  test('works over TLS', async () => {
    const [authority, controller] = [makeAuthority(), await startController()];
    const port = await portOf(createTlsServer(pem(authority.issue('bsc')), (socket) => controller.serve(socket)));
    const gateway = await startGateway(cbspAdapter(port, { tls: { ca: authority.ca } }));
    expect(await broadcast(gateway, 'hello')).toBe('success');
  });

  test('a stop does not wait for an answer, and the next start finishes the message', async () => {
    const { controller, gateway } = await startRig({ timeout: '1h' }, { gateway: { drainTimeout: '50ms' } });
    controller.once(pduTypes.write, (request) => (controller.answer(request), 'silence'));
    const id = await gateway.send(harbour, 'hello');
    await controller.airings.next();
    await gateway.restart();
    expect((await gateway.report(id)).delivSt).toBe('REPT_DELY_SUCCESS');
    expect(controller.airings.all).toHaveLength(1);
  });
});

describe('listening', () => {
  async function startListening(more: object = {}) {
    const port = await freePort();
    const listen = `127.0.0.1:${port}`;
    const gateway = await startGateway(cbspAdapter(port, { host: undefined, port: undefined, listen, ...more }));
    return { gateway, controller: await startController(), address: { host: '127.0.0.1', port } };
  }

  test('serves the controller that connects, turns a second away, and takes the first back', async () => {
    const { gateway, controller, address } = await startListening({ allowFrom: ['127.0.0.1'] });
    await untilLink(gateway, false, 'waiting for the controller to connect');
    controller.serve(connect(address));
    expect(await broadcast(gateway, 'one')).toBe('success');
    await closed(connect(address));
    expect(await broadcast(gateway, 'two')).toBe('success');
    controller.cut();
    await untilLink(gateway, false);
    controller.serve(connect(address));
    expect(await broadcast(gateway, 'three')).toBe('success');
  });

  test('drops a connection that says nothing', async () => {
    const { gateway, address } = await startListening({ timeout: '100ms' });
    await closed(connect(address));
    await expect.poll(() => gateway.links().cells?.detail).toContain('no answer within 100 ms');
  });

  test('refuses an address that is not allowed', async () => {
    const { gateway, address } = await startListening({ allowFrom: ['127.0.0.2'] });
    await closed(connect(address));
    expect(await gateway.logs.next(({ msg }) => msg.includes('allowFrom'))).toMatchObject({ from: '127.0.0.1' });
  });

  test('with mutual TLS, takes only a controller that has a certificate', async () => {
    const authority = makeAuthority();
    const listenTls = { ...authority.issue('gateway'), clientCa: authority.ca };
    const { gateway, controller, address } = await startListening({ listenTls });
    const ca = readFileSync(authority.ca);
    await closed(connectTls({ ...address, ca }));
    expect(gateway.links().cells?.detail).toContain('waiting for the controller');
    controller.serve(connectTls({ ...address, ca, ...pem(authority.issue('bsc')) }));
    expect(await broadcast(gateway, 'hello')).toBe('success');
  });
});

test('the probe says what it found at each controller, and sends only KEEP-ALIVE', async () => {
  const [working, gone] = [await startController(), await startController()];
  await gone.close();
  const controllers = {
    working: { host: '127.0.0.1', port: working.port, resetOnConnect: true },
    gone: { host: '127.0.0.1', port: gone.port },
    free: { listen: `127.0.0.1:${await freePort()}` },
    taken: { listen: `127.0.0.1:${working.port}` },
  };
  expect(
    await cbsp.probe(cbsp.settings.parse({ controllers, areas: { all: { messageId: 1, cells: 'all' } } })),
  ).toMatchObject([
    { target: `working at 127.0.0.1:${working.port}`, ok: true, detail: 'the controller answered KEEP-ALIVE' },
    { ok: false, detail: expect.stringContaining('the connection was refused') },
    { ok: true },
    { ok: false, detail: expect.stringContaining('another program is already listening') },
  ]);
  expect(working.requests.all).toMatchObject([{ type: pduTypes.keepAlive }]);
});
