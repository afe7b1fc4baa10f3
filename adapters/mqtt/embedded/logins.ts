// Decides which device a CONNECT is from: by user name and password, or by the common name of a certificate.

import type { Socket } from 'node:net';
import { setTimeout as delay } from 'node:timers/promises';
import { TLSSocket } from 'node:tls';
import type { Client } from 'aedes';
import { identifier } from '../../../src/common/settings.ts';
import type { AdapterHost } from '../../../src/core/adapter.ts';
import { isRightPassword } from '../secrets.ts';
import type { MqttSettings } from '../settings.ts';
import { FailedLogins, LoginPacer } from './login-limits.ts';

export const returnCodes = { unavailable: 3, badCredentials: 4 } as const;

export class LoginRefusal extends Error {
  /** Goes into the CONNACK. */
  readonly returnCode: number;

  constructor(returnCode: keyof typeof returnCodes, cause: string) {
    super(cause);
    this.returnCode = returnCodes[returnCode];
  }
}

function certifiedName(socket: Socket): string | undefined {
  if (!(socket instanceof TLSSocket) || !socket.authorized) return undefined;
  const name: unknown = socket.getPeerCertificate().subject?.CN;
  return typeof name === 'string' ? name : undefined;
}

export interface Claim {
  address: string;
  isCertified: boolean;
  peer: string | undefined;
}

/** Who the client says it is. A user name that differs from the certificate's must bring its own password. */
export function claimOf(client: Client, username: string | undefined): Claim {
  const socket = client.req?.socket ?? (client.conn as Socket);
  const certified = certifiedName(socket);
  const address = username || certified || '';
  return { address, isCertified: address === certified, peer: socket.remoteAddress };
}

export class Logins {
  private readonly host: AdapterHost;
  private readonly pacer: LoginPacer;
  private readonly failures: FailedLogins;

  constructor(host: AdapterHost, settings: MqttSettings) {
    this.host = host;
    this.pacer = new LoginPacer(settings.loginsPerSecond, settings.connectTimeout);
    this.failures = new FailedLogins(settings.failedLoginsPerMinute);
  }

  /** Rejects with a `LoginRefusal`, or with the store's error. */
  async check(client: Client, { address, isCertified, peer }: Claim, password: Buffer | undefined): Promise<void> {
    if (!identifier.safeParse(address).success)
      throw new LoginRefusal('badCredentials', 'neither a user name nor a certificate gives an address');
    // With the peer in the key, nobody can lock a device out from elsewhere, nor one device its neighbours.
    const key = `${peer} ${address}`;
    const refuseIfBarred = (): void => {
      if (this.failures.isBarred(key, performance.now()))
        throw new LoginRefusal('unavailable', 'failedLoginsPerMinute is reached');
    };
    refuseIfBarred();
    const waitMs = this.pacer.reserve(performance.now());
    if (waitMs === undefined) throw new LoginRefusal('unavailable', 'loginsPerSecond is reached');
    if (waitMs > 0) await delay(waitMs, undefined, { ref: false });
    if (client.closed) throw new LoginRefusal('unavailable', 'the client left');

    const found = await this.host.findDevice(address);
    // Guesses made side by side all passed the first check.
    refuseIfBarred();
    if (found && (isCertified || isRightPassword(address, password, found.route.secret))) return;
    const cause = found ? 'the password is wrong' : 'no device has this address';
    // A user name that is no address may be a secret in the wrong field.
    const shown = found || isCertified ? address : undefined;
    if (this.failures.add(key, performance.now()))
      this.host.log.warn({ address: shown, peer, cause }, 'a login was refused');
    throw new LoginRefusal('badCredentials', cause);
  }
}
