// Stands between the gateway and a peer, so that a test can cut the link or leave it half open.

import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';
import { onTestFinished } from 'vitest';

export async function startTcpProxy(targetPort: number) {
  const sockets = new Set<Socket>();
  const proxy = {
    port: 0,
    /** `drop` swallows all traffic and keeps connections open; `refuse` closes new ones at once. */
    mode: 'pass' as 'pass' | 'drop' | 'refuse',
    /** Sees each chunk first; false swallows it. */
    filter: undefined as ((chunk: Buffer, direction: 'out' | 'back') => boolean) | undefined,
    cut: () => sockets.forEach((socket) => socket.destroy()),
  };
  const relay = (from: Socket, to: Socket, direction: 'out' | 'back') => {
    sockets.add(from.setNoDelay());
    from.on('error', () => undefined);
    from.on('data', (chunk) => {
      // A stream with a hole in it is no longer the protocol, so a connection that lost a chunk stays silent.
      if (proxy.mode === 'drop') from.removeAllListeners('data').resume();
      else if (proxy.filter?.(chunk, direction) ?? true) to.write(chunk);
    });
    from.on('close', () => {
      sockets.delete(from);
      if (proxy.mode !== 'drop') to.destroySoon();
    });
  };
  const server = createServer((client) => {
    if (proxy.mode === 'refuse') return void client.destroy();
    const upstream = connect(targetPort, '127.0.0.1');
    relay(client, upstream, 'out');
    relay(upstream, client, 'back');
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  proxy.port = (server.address() as AddressInfo).port;
  onTestFinished(() => {
    server.close();
    proxy.cut();
  });
  return proxy;
}
