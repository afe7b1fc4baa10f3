// The simulated NIDD API: configurations, and downlink data that is delivered at once or buffered until its device wakes.

import { type Json, type NefAnswer, type NefRequest, problem } from './front.ts';
import { Collection, incomplete, type Network, notAllowed, notFound, type Resource } from './network.ts';

const deliveriesPath = '/downlink-data-deliveries';

export class NiddApi {
  readonly configurations = new Collection();
  readonly buffered = new Collection();
  /** In bits: 1,358 octets. */
  maximumPacketSize = 10_864;
  private readonly network: Network;
  private readonly root: string;

  constructor(network: Network, root: string) {
    this.network = network;
    this.root = `${root}/configurations`;
  }

  /** Undefined for a path of another API. */
  answer({ method, path, body = {} }: NefRequest): NefAnswer | undefined {
    if (path === this.root) {
      if (method === 'GET') return { status: 200, body: this.configurations.all.map((one) => this.network.show(one)) };
      return method === 'POST' ? this.configure(body) : notAllowed;
    }
    if (!path.startsWith(`${this.root}/`)) return undefined;
    if (path.endsWith(deliveriesPath)) return method === 'POST' ? this.transfer(path, body) : notAllowed;
    const resource = this.configurations.at(path) ?? this.buffered.at(path);
    if (!resource) return notFound;
    if (method === 'PATCH') Object.assign(resource.body, body);
    if (method !== 'DELETE') return { status: 200, body: this.network.show(resource) };
    this.forget(resource);
    return { status: 204 };
  }

  /** Drops a delivery, or a configuration with its deliveries, and tells nobody. */
  forget(resource: Resource): void {
    for (const delivery of this.buffered.of(resource.address))
      if (`${delivery.path}/`.startsWith(`${resource.path}/`)) this.buffered.remove(delivery);
    this.configurations.remove(resource);
  }

  async terminate(configuration: Resource, status = 'TERMINATED'): Promise<number> {
    const { network } = this;
    this.forget(configuration);
    const body = { niddConfiguration: network.link(configuration), ...network.about(configuration), status };
    return network.notify(configuration, 'NiddConfigurationStatusNotification', body);
  }

  /** Reports on a buffered delivery; a SUCCESS also hands its data to the device. */
  async settle(delivery: Resource, deliveryStatus: string, more: Json = {}): Promise<number> {
    const { network } = this;
    const configuration = this.configurations.at(delivery.path.slice(0, delivery.path.lastIndexOf(deliveriesPath)));
    if (deliveryStatus.startsWith('SUCCESS')) network.deliver(delivery.address, delivery.body.data);
    if (/^(SUCCESS|FAILURE)/.test(deliveryStatus)) this.buffered.remove(delivery);
    const body = { niddDownlinkDataTransfer: network.link(delivery), deliveryStatus, ...more };
    return configuration ? network.notify(configuration, 'NiddDownlinkDataDeliveryStatusNotification', body) : 0;
  }

  async flush(address: string): Promise<void> {
    await Promise.all(this.buffered.of(address).map((delivery) => this.settle(delivery, successFor(delivery.body))));
  }

  /** Undefined while the device has no configuration. */
  uplink(address: string, bytes: Buffer): Promise<number> | undefined {
    const { network } = this;
    const configuration = this.configurations.of(address).at(-1);
    if (!configuration) return undefined;
    const link = network.link(configuration);
    const body = { niddConfiguration: link, ...network.about(configuration), data: bytes.toString('base64') };
    return network.notify(configuration, 'NiddUplinkDataNotification', body);
  }

  private configure(body: Json): NefAnswer {
    const granted = { ...body, maximumPacketSize: this.maximumPacketSize, status: 'ACTIVE' };
    return (
      incomplete(body, 'notificationDestination') ?? this.network.created(this.configurations.add(this.root, granted))
    );
  }

  private transfer(path: string, body: Json): NefAnswer {
    const { network } = this;
    const configuration = this.configurations.at(path.slice(0, -deliveriesPath.length));
    if (!configuration) return notFound;
    const refusal = incomplete(body, 'data');
    if (refusal) return refusal;
    if (Buffer.byteLength(String(body.data), 'base64') * 8 > this.maximumPacketSize)
      return problem(403, 'DATA_TOO_LARGE');
    if (!network.asleep.has(configuration.address)) {
      network.deliver(configuration.address, body.data);
      return { status: 200, body: { ...body, deliveryStatus: successFor(body) } };
    }
    if (body.maximumLatency === 0 || body.pdnEstablishmentOption === 'INDICATE_ERROR') {
      const cause = body.maximumLatency === 0 ? 'TEMPORARILY_NOT_REACHABLE' : 'NO_PDN_CONNECTION';
      return { status: 500, body: { problemDetail: { status: 500, cause } } };
    }
    return network.created(this.buffered.add(path, { ...body, deliveryStatus: 'BUFFERING' }));
  }
}

function successFor({ reliableDataService }: Json): string {
  return reliableDataService ? 'SUCCESS_ACKNOWLEDGED' : 'SUCCESS_NEXT_HOP_ACKNOWLEDGED';
}
