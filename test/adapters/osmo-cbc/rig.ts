// A stand-in for osmo-cbc's REST interface: one message for each identifier, kept until it is deleted.

import { once } from 'node:events';
import { createServer, type IncomingHttpHeaders } from 'node:http';
import { text } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';
import { decodePages } from '../../../src/common/cell-broadcast/pages.ts';
import type { Content } from '../../../src/core/adapter.ts';
import { merged, startGateway } from '../../support/gateway.ts';
import { Inbox } from '../../support/inbox.ts';
import { freePort } from '../../support/resources.ts';

type Request = { method: string; path: string; headers: IncomingHttpHeaders; body: any };
type Answer = [status: number, text: string] | 'cut';

const root = '/api/ecbe/v1/message';

/** As the centre does, this takes every page but the last to be full, whatever was sent. */
function contentOf({ dcs, pages }: { dcs: number; pages: string[] }) {
  const total = pages.join('').length / 2;
  const read = (hex: string, index: number) => ({
    octets: Buffer.from(hex.padEnd(164, '0'), 'hex'),
    used: index === pages.length - 1 ? total - index * 82 : 82,
  });
  return decodePages({ dcs, pages: pages.map(read) });
}

export async function startCentre() {
  const port = await freePort();
  const centre = {
    url: `http://127.0.0.1:${port}`,
    held: new Set<number>(),
    requests: new Inbox<Request>(),
    accepted: new Inbox<{ messageId: number; serial: number; content: Content; body: any }>(),
    script: undefined as ((request: Request) => Answer | undefined) | undefined,
    /** Gives the script the next request with one method, and no other. */
    once(method: string, script: (request: Request) => Answer) {
      centre.script = (request) => {
        if (request.method !== method) return undefined;
        centre.script = undefined;
        return script(request);
      };
    },
    answer({ method, path, body }: Request): Answer {
      if (method === 'DELETE')
        return centre.held.delete(Number(path.slice(root.length + 1))) ? [200, 'OK'] : [404, 'Unknown message ID'];
      if (method !== 'POST' || path !== root) return [404, 'Resource not found'];
      const { message_id: messageId, serial_nr, payload } = body.smscb_message;
      if (centre.held.has(messageId)) return [409, 'Could not allocate'];
      centre.held.add(messageId);
      const content = contentOf(payload.payload_encoded);
      centre.accepted.push({ messageId, serial: serial_nr.serial_nr_encoded, content, body });
      return [201, 'Created'];
    },
    changes: () => centre.requests.all.map(({ method }) => method).filter((method) => method !== 'GET'),
    async open() {
      if (!server.listening) await once(server.listen(port, '127.0.0.1'), 'listening');
    },
    close() {
      server.close().closeAllConnections();
    },
  };
  const server = createServer((incoming, response) => {
    const respond = (raw: string) => {
      const request = {
        method: incoming.method!,
        path: incoming.url!,
        headers: incoming.headers,
        body: raw && JSON.parse(raw),
      };
      centre.requests.push(request);
      const answer = centre.script?.(request) ?? centre.answer(request);
      if (answer === 'cut') response.destroy();
      else response.writeHead(answer[0]).end(answer[1]);
    };
    text(incoming).then(respond, () => response.destroy());
  });
  await centre.open();
  onTestFinished(() => centre.close());
  return centre;
}

export function centreAdapter(url: string, more: object = {}) {
  const areas = { harbour: { messageId: 40_960, cells: 'all', lifetime: '100ms' } };
  const usual = { type: 'osmo-cbc', url, evidence: 'accepted-by-centre', checkInterval: '100ms', areas };
  return { adapters: { cells: merged(usual, more) } };
}

export async function startRig(adapter: object = {}) {
  const centre = await startCentre();
  const gateway = await startGateway(centreAdapter(centre.url, adapter));
  await gateway.untilReady();
  return { centre, gateway };
}
