// One logged-in connection: what it subscribes to, and the downlinks that it has yet to acknowledge.
// There is one for each device that is online, so what an idle one does not need is made on demand.

import { randomInt } from 'node:crypto';
import type { Client } from 'aedes';
import type { Outcome } from '../../../src/core/adapter.ts';
import type { CommitQueue } from '../commit-queue.ts';
import type { Publication } from '../transport.ts';

export interface Subscription {
  topic: string;
  qos: number;
}

interface Flight {
  packetId: number;
  payload: Buffer;
  settle: (outcome: Outcome) => void;
}

export class Connection {
  readonly client: Client;
  readonly address: string;
  /** As the device gave it. */
  readonly clientId: string;
  /** Only filters that take in the device's downlinks are granted, so any of them makes it reachable. */
  subscriptions: Subscription[] = [];
  uplinks: CommitQueue | undefined;
  /** Set when the device is no longer trusted, so that not even its will is taken. */
  isRevoked = false;
  /** Only the first refused filter is logged. */
  wasRefused = false;
  private flights: Flight[] = [];
  /** A random start keeps a PUBACK left over from an earlier connection from settling a new message. */
  private lastPacketId = randomInt(65_535);

  constructor(client: Client, address: string) {
    this.client = client;
    this.address = address;
    this.clientId = client.id;
  }

  get isOpen(): boolean {
    return !this.client.closed && !this.client.conn.destroyed;
  }

  get receives(): boolean {
    return this.client.connected && this.isOpen && this.subscriptions.length > 0;
  }

  subscribe({ topic, qos }: Subscription): void {
    this.subscriptions = this.subscriptions.filter((known) => known.topic !== topic).concat({ topic, qos });
  }

  unsubscribe(topics: string[]): void {
    this.subscriptions = this.subscriptions.filter(({ topic }) => !topics.includes(topic));
  }

  /** Ends the connection; aedes reports the cause as a `clientError`. */
  drop(cause: string): void {
    if (!this.client.closed) this.client.emit('error', new Error(cause));
  }

  send({ topic, payload }: Publication, timeoutMs: number): Promise<Outcome> {
    // aedes lets an exact subscription decide, whatever a wildcard beside it asks for.
    const exact = this.subscriptions.find((known) => known.topic === topic);
    const qos = (exact ? exact.qos > 0 : this.subscriptions.some((known) => known.qos > 0)) ? 1 : 0;
    return new Promise((resolve) => {
      const timer = setTimeout(() => {
        const reason = `the device did not ${qos ? 'acknowledge' : 'read'} a message within ${timeoutMs} ms`;
        flight.settle({ type: 'unknown', reason });
        this.drop(reason);
      }, timeoutMs);
      this.lastPacketId = (this.lastPacketId % 65_535) + 1;
      const flight: Flight = {
        packetId: this.lastPacketId,
        payload,
        settle: (outcome) => {
          clearTimeout(timer);
          this.flights = this.flights.filter((other) => other !== flight);
          resolve(outcome);
        },
      };
      this.flights.push(flight);
      this.client.publish({ cmd: 'publish', topic, payload, qos, retain: false, dup: false }, () => {
        if (qos === 0) this.settleWhenWritten(flight);
      });
    });
  }

  packetIdOf(payload: unknown): number | undefined {
    return this.flights.find((flight) => flight.payload === payload)?.packetId;
  }

  acknowledged(packetId: number | undefined): void {
    this.flights
      .find((flight) => flight.packetId === packetId)
      ?.settle({ type: 'delivered', note: 'PUBACK from the device' });
  }

  closed(): void {
    for (const flight of this.flights)
      flight.settle({ type: 'unknown', reason: 'the connection ended before the device acknowledged' });
  }

  private settleWhenWritten(flight: Flight): void {
    const { conn } = this.client;
    const written = (error?: Error | null): void => {
      if (!error && this.isOpen) flight.settle({ type: 'delivered', note: 'written at QoS 0, which has no PUBACK' });
    };
    if (conn.writableLength === 0 || !this.isOpen) written();
    else conn.write(Buffer.alloc(0), written);
  }
}
