// The open messages that a lone process wrote last, so that their next step need not read and parse them.
// Reading takes a message out and writing puts it back, so a change that was never written is never seen again.

import type { StoredMessage } from './operations/message-rows.ts';

const mostKept = 4000;
const longestPayload = 1024;

export class RecentMessages {
  private readonly messages = new Map<number, StoredMessage>();

  take(id: number): StoredMessage | undefined {
    const message = this.messages.get(id);
    this.messages.delete(id);
    return message;
  }

  written(message: StoredMessage): void {
    const { id, body, progress } = message;
    const movesSoon =
      progress.phase === 'ready' || progress.phase === 'claimed' || progress.phase === 'awaiting-receipt';
    if (!movesSoon || (body.envelope.payload?.length ?? 0) > longestPayload) return void this.messages.delete(id);
    if (this.messages.size >= mostKept) this.clear();
    this.messages.set(id, message);
  }

  /** After a rollback, none of them can be trusted. */
  clear(): void {
    this.messages.clear();
  }
}
