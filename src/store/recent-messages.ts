// The open messages that a lone process wrote last, so that their next step need not read and parse them.
// Reading takes a message out and writing puts it back, so a change that was never written is never seen again.

import type { MessageRecord } from '../core/record.ts';

const places = 4096;
const longestPayload = 1024;

export class RecentMessages<Message extends MessageRecord> {
  /** Ids are given out in turn, so a newer message takes the place of one that is 4,096 older. */
  private readonly ring = Array<Message | undefined>(places).fill(undefined);

  take(id: number): Message | undefined {
    const message = this.ring[id % places];
    if (message?.id !== id) return undefined;
    this.ring[id % places] = undefined;
    return message;
  }

  written(message: Message): void {
    const { id, body, progress } = message;
    const isKept = progress.phase !== 'done' && (body.envelope.payload?.length ?? 0) <= longestPayload;
    this.ring[id % places] = isKept ? message : undefined;
  }

  /** After a rollback, none of them can be trusted. */
  clear(): void {
    this.ring.fill(undefined);
  }
}
