// aedes speaks the protocol and nothing more. The gateway's store is the only queue, and a downlink is written to one
// connection, so these take the place of aedes's router and persistence: no publication is kept, retained or passed on.

import { Readable } from 'node:stream';
import type { Client } from 'aedes';
import type { Subscription } from './connection.ts';

type Done = () => void;
type Numbered = { messageId?: number };

export const routeNothing = {
  on: (_topic: string, _listener: unknown, done?: Done): void => done?.(),
  removeListener: (_topic: string, _listener: unknown, done?: Done): void => done?.(),
  emit: (_packet: unknown, done?: Done): void => done?.(),
  close: (done?: Done): void => done?.(),
};

export interface SessionHooks {
  restored(id: string): Subscription[];
  /** Called for a persistent session; the SUBACK or UNSUBACK waits for it. */
  save(client: Client, removed: string[]): Promise<void>;
  /** A PUBREL came. */
  released(client: Client, packetId: number | undefined): void;
}

export function sessionsOnly(hooks: SessionHooks): object {
  const nothing = async (): Promise<void> => {};
  const noPackets = (): Readable => Readable.from([]);
  return {
    setup: nothing,
    subscriptionsByClient: async ({ id }: { id: string }) => hooks.restored(id),
    addSubscriptions: (client: Client) => hooks.save(client, []),
    removeSubscriptions: (client: Client, topics: string[]) => hooks.save(client, topics),
    cleanSubscriptions: nothing,
    subscriptionsByTopic: async () => [],
    // What this returns is what the `ack` event carries, for clean sessions too.
    outgoingClearMessageId: async (_client: Client, puback: Numbered) => puback,
    outgoingEnqueue: nothing,
    outgoingEnqueueCombi: nothing,
    outgoingUpdate: nothing,
    outgoingStream: noPackets,
    // A QoS 2 publication is stored by the time that aedes asks, so each is "known" and only gets its PUBREC.
    incomingGetPacket: async (_client: Client, packet: Numbered) => packet,
    incomingDelPacket: async (client: Client, pubrel: Numbered) => hooks.released(client, pubrel.messageId),
    storeRetained: nothing,
    createRetainedStreamCombi: noPackets,
    putWill: nothing,
    delWill: nothing,
    streamWill: noPackets,
  };
}
