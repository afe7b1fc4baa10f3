// The connections of an `HttpClient`: direct, or through the proxy that the environment names.

import { checkServerIdentity, type ConnectionOptions } from 'node:tls';
import { Agent, buildConnector, type Dispatcher, EnvHttpProxyAgent, Pool } from 'undici';
import { readProxies } from './proxy-variables.ts';
import { type ClientTls, clientTlsOptions } from './tls.ts';

export interface DispatcherOptions {
  timeoutMs: number;
  /**
   * The maximum number of connections to each origin. Further requests are queued, and the wait counts towards their
   * deadline.
   */
  connections: number;
  tls?: ClientTls;
  /** A client certificate and its key in PEM. They override the certificate and key in `tls`. */
  identity?: { cert: string; key: string };
  http2?: boolean;
  /** With `http2`: a direct connection without TLS speaks HTTP/2 from the start, as within a 5G core. */
  cleartextHttp2?: boolean;
}

let usesProxy = false;

/** Applies the setting `proxy` to the clients that this process creates from now on. */
export function setProxy(setting: 'environment' | 'none' | undefined): void {
  usesProxy = setting === 'environment';
}

/**
 * `tls.servername` is the name of the host that the client calls. A token endpoint or a redirect on another host shows
 * a certificate for its own name, or else the same certificate as that host.
 */
function forOtherHost({ servername, ...options }: ConnectionOptions): ConnectionOptions {
  if (servername === undefined) return options;
  return {
    ...options,
    checkServerIdentity: (host, certificate) =>
      checkServerIdentity(servername, certificate) && checkServerIdentity(host, certificate),
  };
}

export function createDispatcher(options: DispatcherOptions, isOtherHost = false): Dispatcher {
  const { timeoutMs: timeout, connections, tls, identity, http2: allowH2 = false } = options;

  /** Starts TLS on a direct connection or in a proxy's tunnel, so that both read a renewed certificate. */
  const withTls =
    (connect: buildConnector.connector): buildConnector.connector =>
    (target, done) => {
      if (target.protocol !== 'https:') return connect(target, done);
      const port = target.port || '443';
      const host = target.port ? target.host : `${target.host}:${port}`;
      connect({ ...target, protocol: 'http:', host, port }, (error, httpSocket) => {
        if (error) return done(error, null);
        try {
          const own = clientTlsOptions(tls, identity);
          const secure = buildConnector({ ...((isOtherHost ? forOtherHost(own) : own) as object), timeout, allowH2 });
          secure({ ...target, httpSocket }, done);
        } catch (failure) {
          httpSocket.destroy();
          done(failure as Error, null);
        }
      });
    };

  const shared: Agent.Options = {
    connect: buildConnector({ timeout, useH2c: options.cleartextHttp2 } as buildConnector.BuildOptions),
    factory(origin, given) {
      const { connect } = given as { connect: buildConnector.connector };
      // Disable undici's own timeouts, because one deadline covers the whole exchange.
      const limits = { connections, allowH2, headersTimeout: 0, bodyTimeout: 0 };
      return new Pool(origin, { ...limits, connect: withTls(connect) });
    },
  };
  if (!usesProxy) return new Agent(shared);
  return new EnvHttpProxyAgent({
    ...shared,
    ...readProxies(),
    // Many proxies allow a tunnel only to port 443, so plain HTTP is sent to the proxy as a request, as curl does.
    proxyTunnel: false,
    proxyTls: { ...(clientTlsOptions(undefined) as object), timeout },
    clientFactory: (origin, given) => new Pool(origin, { ...given, headersTimeout: timeout }),
  });
}
