// Load balancers in front of several nodes. `pick` gives the port of one that is thought to be up.

import { createSocket, type Socket as UdpSocket } from 'node:dgram';
import { once } from 'node:events';
import { connect, createServer, type Socket } from 'node:net';

export interface Balancer {
  /** Ends what leads to a node, as a balancer does when that node fails its health check. */
  evict(port: number): void;
  close(): void;
}

const host = '127.0.0.1';

export async function balanceTcp(port: number, pick: () => number): Promise<Balancer> {
  const targets = new Map<Socket, number>();
  const server = createServer({ noDelay: true }, (client) => {
    const target = pick();
    const node = connect({ host, port: target, noDelay: true });
    targets.set(client, target);
    client.pipe(node).pipe(client);
    for (const side of [client, node]) {
      side.on('error', () => undefined);
      side.on('close', () => {
        targets.delete(client);
        client.destroy();
        node.destroy();
      });
    }
  });
  await once(server.listen(port, host), 'listening');
  return {
    evict: (gone) => targets.forEach((target, client) => target === gone && client.destroy()),
    close() {
      server.close();
      for (const client of targets.keys()) client.destroy();
    },
  };
}

export async function balanceUdp(port: number, pick: () => number): Promise<Balancer> {
  const front = createSocket('udp4');
  const flows = new Map<number, { socket: UdpSocket; target: number | undefined }>();
  front.on('message', (datagram, { port: device }) => {
    let flow = flows.get(device);
    if (!flow) {
      const opened = { socket: createSocket('udp4'), target: undefined as number | undefined };
      opened.socket.on('message', (answer, { port: node }) => {
        opened.target = node;
        front.send(answer, device, host);
      });
      flows.set(device, (flow = opened));
    }
    flow.socket.send(datagram, (flow.target ??= pick()), host);
  });
  await once(front.bind(port, host), 'listening');
  return {
    evict: (gone) => flows.forEach((flow) => flow.target === gone && (flow.target = undefined)),
    close() {
      for (const { socket } of [...flows.values(), { socket: front }]) socket.close();
    },
  };
}
