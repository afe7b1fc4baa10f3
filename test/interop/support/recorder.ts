// Stands before HTTP servers, and keeps every exchange that passes.

import { call, startHttpPeer } from '../../support/http-peer.ts';
import type { Exchange } from './openapi.ts';

export class Recorder {
  readonly exchanges: Exchange[] = [];

  /** Resolves to the URL to call in place of `target`. */
  async before(target: string) {
    const proxy = await startHttpPeer(() => ({ status: 502 }));
    proxy.script = async ({ method, path, body, headers }) => {
      const answer = await call(method, target + path, body || undefined, headers.authorization?.slice(7));
      const [status, contentType] = [answer.status, answer.headers.get('content-type')];
      const request = status === 400 ? undefined : body || undefined;
      const [route = '', search] = path.split('?');
      const query = Object.fromEntries(new URLSearchParams(search));
      this.exchanges.push({ method, path: route, query, request, status, response: answer.body, contentType });
      return { status, body: answer.body || undefined, headers: { location: answer.headers.get('location') ?? '' } };
    };
    return proxy.url;
  }
}
