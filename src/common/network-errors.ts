import { describeError } from '../core/ports/log.ts';

const advice: [RegExp, string][] = [
  [/^ECONNREFUSED$/, 'the connection was refused; check the host and port, and that the peer is running'],
  [/^(ENOTFOUND|EAI_AGAIN)$/, 'the host name could not be resolved; check its spelling and the DNS'],
  [/^(ETIMEDOUT|UND_ERR_CONNECT_TIMEOUT)$/, 'the connection timed out; a firewall may be dropping it'],
  [/^(EHOSTUNREACH|ENETUNREACH)$/, 'there is no route to the host'],
  [/^(ECONNRESET|EPIPE|UND_ERR_SOCKET)$/, 'the peer closed the connection; it may expect TLS, or a client certificate'],
  [/^EADDRINUSE$/, 'another program is already listening there'],
  [/^EADDRNOTAVAIL$/, 'this machine does not have that address'],
  [/^E[MN]FILE$/, 'this process has run out of open files; raise LimitNOFILE in the systemd unit, or "ulimit -n"'],
  [/^EACCES$/, 'permission was denied'],
  [
    /SELF_SIGNED|UNABLE_TO_(VERIFY|GET_ISSUER)|CERT_SIGNATURE_FAILURE/,
    "the peer's certificate is from an authority that is not trusted; set tls.ca",
  ],
  [/^CERT_HAS_EXPIRED$/, "the peer's certificate has expired"],
  [/ALTNAME_INVALID/, "the peer's certificate is for another name; check the host, or set tls.servername"],
  [/WRONG_VERSION_NUMBER|PACKET_LENGTH_TOO_LONG/, 'the peer does not speak TLS on this port'],
  [
    /CERTIFICATE_REQUIRED|UNKNOWN_CA|BAD_CERTIFICATE/,
    'the peer wants a client certificate that it trusts; set tls.cert and tls.key',
  ],
];

/** Explains a socket or TLS error to an operator, and appends the error code. */
export function explainNetworkError(error: unknown): string {
  const code = error instanceof Error && 'code' in error ? String(error.code) : '';
  const words = advice.find(([pattern]) => pattern.test(code))?.[1];
  return words ? `${words} (${code})` : describeError(error);
}
