// The registrations that the built-in server has received: the URLs of applications and gateways, and the gateway of
// each remote device.

import { remoteDevicesScope } from '../../core/devices/remote-devices.ts';
import type { Owner } from '../../core/accounts/owners.ts';
import { targetsScope } from '../../core/accounts/scopes.ts';
import { isInForce, peerPrefix, type Subscriber, subscriberKey } from '../../core/accounts/subscribers.ts';
import { unlessDenied } from '../../core/ports/operations/parties.ts';
import type { Gateway } from '../../core/runtime/gateway.ts';
import { durableState, topicScope } from '../../core/ports/durable-state.ts';
import type { DurableState } from '../../core/ports/adapter.ts';
import type { Store } from '../../core/ports/store.ts';
import type { AsProfile } from '../../msgin5g/schemas.ts';

export interface TargetRegistration {
  targetUri?: string;
  /** For an application: the last part of its registration's URL. */
  registrationId?: string;
  appId?: string;
  profile?: AsProfile;
}

export class Directory {
  /** By queue name. */
  readonly targets: DurableState;
  readonly devices: DurableState;
  /** Called when this node adds or ends a subscription. */
  onTopicChange: ((topic: string) => void) | undefined;
  private readonly store: Store;
  private readonly gateway: Gateway;

  constructor(gateway: Gateway) {
    const { store } = gateway;
    this.gateway = gateway;
    this.store = store;
    this.targets = durableState(store, targetsScope);
    this.devices = durableState(store, remoteDevicesScope);
  }

  /** Registers an application's `targetUri`, or without `registration` withdraws it. */
  async register(owner: Owner, queue: string, registration?: TargetRegistration): Promise<void> {
    const writes = [{ scope: targetsScope, key: queue, value: registration }];
    unlessDenied(await this.store.writeOwned({ owner, writes }));
  }

  /**
   * Subscribes to all the topics, or to none. Without `expiresAt`, the subscription lasts until it is ended. `peer` is
   * the peer that sent the request.
   */
  subscribe(topics: string[], subscriber: Subscriber, expiresAt: number | undefined, peer?: string): Promise<void> {
    return this.write(topics, subscriber.owner, { key: subscriberKey(subscriber, peer), value: subscriber, expiresAt });
  }

  unsubscribe(topics: string[], subscriber: Subscriber, peer?: string): Promise<void> {
    return this.write(topics, subscriber.owner, { key: subscriberKey(subscriber, peer), value: undefined });
  }

  private async write(
    topics: string[],
    owner: Owner | undefined,
    record: { key: string; value: Subscriber | undefined; expiresAt?: number },
  ): Promise<void> {
    const writes = topics.map((topic) => ({ scope: topicScope(topic), ...record }));
    unlessDenied(await this.store.writeOwned({ owner, writes }));
    for (const topic of topics) this.onTopicChange?.(topic);
  }

  /** Lists topics in name order. A listed topic may have no subscriber left. */
  async topics(after: string | undefined, limit: number): Promise<string[]> {
    const prefix = topicScope('');
    const scopes = await this.store.listScopes({ prefix, after: after && topicScope(after), limit, maxCounted: 0 });
    return scopes.map(({ scope }) => scope.slice(prefix.length));
  }

  /**
   * The first subscriber that came through `peer`; the peer itself sorts first. Without `peer`, the first local
   * subscriber.
   */
  async firstSubscriber(topic: string, peer?: string): Promise<Subscriber | undefined> {
    const range = peer === undefined ? { after: '\n' } : { prefix: peerPrefix(peer) };
    const [first] = (await this.store.listRecords({ scope: topicScope(topic), ...range, limit: 1 })).items;
    const subscriber = first?.value as Subscriber | undefined;
    // Other local subscribers may follow the first, so only a peer's subscription is checked here.
    const hasLapsed =
      first && subscriber && peer !== undefined && !isInForce(this.gateway.policy, topic, first.key, subscriber);
    return hasLapsed ? undefined : subscriber;
  }
}
