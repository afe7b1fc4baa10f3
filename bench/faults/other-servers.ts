// Two more outside servers, for a run with `server.others`. `west` suffers the same faults as the server at
// `server.url`. `dead` is absent for as long as the faults last, and must delay neither of the others.

import { freePort } from '../../src/demo/free-port.ts';
import type { Network } from '../../src/demo/networks.ts';
import type { Ledger } from './ledger.ts';
import { UnsteadyServer } from './unsteady-server.ts';

export const deadServerId = 'dead';

export class OtherServers {
  readonly west: UnsteadyServer;
  readonly dead: UnsteadyServer;
  /** The devices whose home is not the server at `server.url`. */
  private readonly homes = new Map<string, string>();
  private readonly devices: string[] = [];
  private messages = 0;

  private constructor(west: UnsteadyServer, dead: UnsteadyServer) {
    this.west = west;
    this.dead = dead;
  }

  static async create(ledger: Ledger): Promise<OtherServers> {
    const serverNamed = async (id: string): Promise<UnsteadyServer> => new UnsteadyServer(ledger, await freePort(), id);
    return new OtherServers(await serverNamed('west'), await serverNamed(deadServerId));
  }

  /** Gives one device of each network to `dead`, and two to `west`. Returns the entries of `server.others`. */
  shareOut(networks: Network<string>[]): object[] {
    for (const { recipients } of networks)
      for (const [index, { addrType, addr }] of recipients.entries()) {
        if (addrType !== 'UE') continue;
        this.devices.push(addr);
        const home = [undefined, deadServerId, 'west', 'west'][index];
        if (home !== undefined) this.homes.set(addr, home);
      }
    return [this.west, this.dead].map(({ id, url }) => ({
      id,
      url,
      token: id,
      devices: this.devices.filter((device) => this.homeOf(device) === id),
    }));
  }

  homeOf(device: string): string | undefined {
    return this.homes.get(device);
  }

  /** Any server may write to any device, so the sender of a message does not depend on the device's home. */
  nextSender(): string | undefined {
    const turn = this.messages++;
    if (turn % 13 === 0) return deadServerId;
    return turn % 2 === 0 ? 'west' : undefined;
  }

  /** Names each device that has not registered at its home, or has registered at another server. */
  misregistered(first: UnsteadyServer): string[] {
    return [first, this.west, this.dead].flatMap(({ id, registered }) =>
      this.devices
        .filter((device) => registered.has(device) !== (this.homeOf(device) === id))
        .map((device) => `${device} has ${registered.has(device) ? '' : 'not '}registered at ${id ?? 'server.url'}`),
    );
  }
}
