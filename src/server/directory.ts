// What the built-in server has been told by registration: where applications and gateways are, and which gateway has a device.

import { durableState, topicScope } from '../core/durable-state.ts';
import type { DurableState } from '../core/adapter.ts';
import type { Address } from '../core/message.ts';
import type { Records } from '../core/store.ts';

export interface RemoteDevice {
  gateway: string;
  role: 'L3G' | 'N3G';
  topics?: string[];
}

export interface PeerRegistration {
  targetUri?: string;
  /** For an application: the last part of its registration's URL. */
  registrationId?: string;
}

const remoteDevices = 'remote devices';

export class Directory {
  /** By queue name. */
  readonly peers: DurableState;
  readonly devices: DurableState;
  private readonly store: Records;

  constructor(store: Records) {
    this.store = store;
    this.peers = durableState(store, 'server peers');
    this.devices = durableState(store, remoteDevices);
  }

  /** An undefined expiry lasts until it is ended. */
  async subscribe(topic: string, subscriber: Address, expiresAt: number | undefined): Promise<void> {
    await this.store.putRecord({
      scope: topicScope(topic),
      key: subscriberKey(subscriber),
      value: subscriber,
      expiresAt,
    });
  }

  async unsubscribe(topic: string, subscriber: Address): Promise<void> {
    await this.store.putRecord({ scope: topicScope(topic), key: subscriberKey(subscriber), value: undefined });
  }

  async *subscribers(topic: string, pageSize: number): AsyncGenerator<Address[]> {
    for (let after: string | undefined; ;) {
      const page = await this.store.listRecords({ scope: topicScope(topic), after, limit: pageSize });
      if (page.length > 0) yield page.map(({ value }) => value as Address);
      if (page.length < pageSize) return;
      after = page.at(-1)?.key;
    }
  }
}

/** A device's key is its id, as the store writes it. No id holds a tab, so an application's cannot be mistaken for one. */
function subscriberKey({ addrType, addr }: Address): string {
  return addrType === 'UE' ? addr : `${addrType}\t${addr}`;
}
