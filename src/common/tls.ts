// TLS settings for listeners and for clients. The certificate files are validated when the configuration is loaded, and
// are read again when they change.

import { readFileSync, unwatchFile, watchFile } from 'node:fs';
import { type ConnectionOptions, createSecureContext, type SecureContextOptions, type TlsOptions } from 'node:tls';
import { z } from 'zod';
import { describeError, type Log } from '../core/ports/adapter.ts';
import { contextWithDefaultAuthorities } from './authorities.ts';
import { filePath } from './settings.ts';

interface Files {
  cert?: string;
  key?: string;
  ca?: string;
}

function readFiles({ cert, key, ca }: Files): SecureContextOptions {
  const read = (file?: string): Buffer | undefined => (file === undefined ? undefined : readFileSync(file));
  const options: SecureContextOptions = { cert: read(cert), key: read(key), ca: read(ca), minVersion: 'TLSv1.2' };
  // OpenSSL silently accepts a CA file without certificates, and then trusts no peer.
  if (options.ca && !options.ca.includes('-----BEGIN')) throw new Error(`${ca} holds no PEM certificate`);
  return options;
}

function checkFiles(files: Files, context: z.RefinementCtx): void {
  try {
    if ((files.cert === undefined) !== (files.key === undefined)) throw new Error('cert and key go together');
    createSecureContext(readFiles(files));
  } catch (error) {
    context.addIssue({ code: 'custom', message: `the certificate files cannot be used: ${describeError(error)}` });
  }
}

export const serverTls = z
  .strictObject({
    cert: filePath.describe('The certificate chain, in PEM. A changed file is loaded without a restart.'),
    key: filePath.describe("The certificate's private key, in PEM."),
    clientCa: filePath
      .optional()
      .describe("Turns on mutual TLS. A client's certificate must chain to one of these authorities."),
    clientCert: z
      .enum(['required', 'optional'])
      .default('required')
      .describe('With `clientCa`: whether a client must present a certificate.'),
  })
  .superRefine((tls, context) => checkFiles({ ...tls, ca: tls.clientCa }, context));

export type ServerTls = z.output<typeof serverTls>;

export function serverTlsOptions(tls: ServerTls): TlsOptions {
  const mutual = tls.clientCa !== undefined;
  return {
    ...readFiles({ ...tls, ca: tls.clientCa }),
    requestCert: mutual,
    rejectUnauthorized: mutual && tls.clientCert === 'required',
    handshakeTimeout: 10_000,
  };
}

/**
 * Reloads the server's certificate when its files change. If the new files are unusable, for example because the key
 * does not match, the old certificate stays in use.
 */
export function followCertificates(
  tls: ServerTls,
  server: { setSecureContext(options: SecureContextOptions): void },
  log: Log,
): () => void {
  const files = [tls.cert, tls.key, tls.clientCa].filter((file) => file !== undefined);
  const reload = (): void => {
    try {
      const options = serverTlsOptions(tls);
      createSecureContext(options);
      server.setSecureContext(options);
      log.info({ cert: tls.cert }, 'certificate reloaded');
    } catch (error) {
      log.warn(
        { cert: tls.cert, error: describeError(error) },
        'the changed certificate cannot be used; the old one stays',
      );
    }
  };
  for (const file of files) watchFile(file, { interval: 1000, persistent: false }, reload);
  return () => files.forEach((file) => unwatchFile(file, reload));
}

export const clientTls = z
  .strictObject({
    ca: filePath
      .optional()
      .describe("The certificate authorities to trust, in PEM. By default, the system's authorities and Node's own."),
    cert: filePath
      .optional()
      .describe(
        'The client certificate for mutual TLS, in PEM. The gateway reads the file again for each new connection.',
      ),
    key: filePath.optional().describe("The client certificate's private key, in PEM."),
    servername: z
      .string()
      .optional()
      .describe("The name that the server's certificate must have. By default, the host name."),
    verify: z
      .boolean()
      .default(true)
      .describe("Whether the server's certificate is verified. Set false only in a laboratory."),
  })
  .superRefine(checkFiles);

export type ClientTls = z.output<typeof clientTls>;

/**
 * Reads the certificate files, so call this function for each new connection. Throws if a file is missing. `identity`
 * is a client certificate and its key in PEM, which replace those of `tls`.
 */
export function clientTlsOptions(
  tls: ClientTls | undefined,
  identity?: { cert: string; key: string },
): ConnectionOptions {
  const files = { ...readFiles(tls ?? {}), ...identity };
  const options: ConnectionOptions = { ...files, rejectUnauthorized: tls?.verify ?? true };
  if (!files.ca && options.rejectUnauthorized) options.secureContext = contextWithDefaultAuthorities(files);
  if (tls?.servername !== undefined) options.servername = tls.servername;
  return options;
}
