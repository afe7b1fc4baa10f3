import type { RequestHandler } from '../common/http-listener.ts';
import type { Gateway } from '../core/gateway.ts';
import type { Log } from '../core/log.ts';

export async function createAdminHandler(
  daemon: { gateway: Gateway; phase: string },
  _log: Log,
): Promise<RequestHandler> {
  return (request, response) => {
    const { gateway, phase } = daemon;
    const linksUp = Object.values(gateway.adapterLinks()).every(({ up }) => up);
    const ready = phase === 'running' && linksUp && gateway.store.trouble === undefined;
    const status = { '/healthz': 200, '/readyz': ready ? 200 : 503 }[request.url ?? ''] ?? 404;
    response
      .writeHead(status, { 'content-type': 'application/json' })
      .end(JSON.stringify({ links: gateway.adapterLinks() }));
  };
}
