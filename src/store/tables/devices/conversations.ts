// Who last wrote to a device, and from which of our addresses.

import type { Conversation } from '../../../core/intake/uplink-routing.ts';
import { decodeRow, isText, parseChecked } from '../repair/unreadable.ts';
import type { Transaction } from '../../commit/transaction.ts';

type ConversationRow = Record<'device' | 'adapter' | 'sender' | 'detail', string>;

export function toConversation({ device, adapter, sender, detail }: ConversationRow): Conversation {
  return decodeRow('conversations', [device, adapter, sender], () =>
    parseChecked<Conversation>(detail, ({ originator }) => isText(originator.addrType, originator.addr)),
  );
}

export async function loadConversations(tx: Transaction, device: string, adapter: string): Promise<Conversation[]> {
  const sql = 'SELECT * FROM conversations WHERE device = ? AND adapter = ?';
  const stored = (await tx.all<ConversationRow>(sql, device, adapter)).map(toConversation);
  const opened = (tx.batch.conversations.get(device) ?? [])
    .filter((one) => one.adapter === adapter)
    .map((one) => one.conversation);
  return [...opened, ...stored.filter(({ sender }) => !opened.some((newer) => newer.sender === sender))];
}

export function deleteConversations(tx: Transaction, device: string): void {
  tx.run('DELETE FROM conversations WHERE device = ?', device);
  tx.batch.conversations.delete(device);
}
