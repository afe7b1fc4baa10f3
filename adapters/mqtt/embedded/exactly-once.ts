// Recognises a QoS 2 publication that is sent again before its PUBREL, also on a new connection to this process.
// What is forgotten here is stored twice, never dropped.

import { createHash } from 'node:crypto';
import type { PublishPacket } from 'aedes';
import type { Commit } from '../commit-queue.ts';

const mostRemembered = 100_000;

const keyOf = (session: string, packetId: number | undefined): string =>
  createHash('sha256').update(`${packetId} ${session}`).digest('base64');

export class ExactlyOnce {
  private readonly unreleased = new Map<string, { digest: string; stored: Promise<boolean> }>();

  /** A commit that does nothing if an earlier copy of the packet was stored. */
  guard(session: string, packet: PublishPacket, commit: Commit): Commit {
    const key = keyOf(session, packet.messageId);
    const digest = createHash('sha256').update(`${packet.topic}\0`).update(packet.payload).digest('base64');
    return () => {
      const earlier = this.unreleased.get(key);
      // A device that lost its own state uses an id again for a new message.
      const isRepeat = packet.dup && earlier?.digest === digest;
      const stored = isRepeat ? earlier.stored.catch(() => false).then((done) => done || commit()) : commit();
      this.unreleased.set(key, { digest, stored });
      if (this.unreleased.size > mostRemembered) this.unreleased.delete(this.unreleased.keys().next().value ?? key);
      return stored;
    };
  }

  release(session: string, packetId: number | undefined): void {
    this.unreleased.delete(keyOf(session, packetId));
  }
}
