// Who last wrote to a device, and from which of our addresses.

import type { Conversation } from '../../core/uplink-routing.ts';
import { parse, type Transaction } from '../transaction.ts';
import type { StoredMessage } from './message-rows.ts';

export async function loadConversations(tx: Transaction, device: string, adapter: string): Promise<Conversation[]> {
  const sql = 'SELECT detail FROM conversations WHERE device = ? AND adapter = ?';
  return (await tx.all<{ detail: string }>(sql, device, adapter)).map(({ detail }) => parse<Conversation>(detail));
}

export function openConversation(tx: Transaction, { body, progress }: StoredMessage): void {
  const { adapter } = progress.route;
  const queue = tx.policy.queues[adapter];
  if (body.kind !== 'downlink' || body.device === undefined || !(queue?.replyWindowMs || queue?.answersLastSender))
    return;
  const { originator, appId } = body.envelope;
  const conversation: Conversation = { sender: progress.sender ?? '', originator, appId, at: tx.now };
  tx.run(
    'INSERT INTO conversations VALUES (?, ?, ?, ?) ON CONFLICT (device, adapter, sender) DO UPDATE SET detail = excluded.detail',
    ...[body.device, adapter, conversation.sender, JSON.stringify(conversation)],
  );
}
