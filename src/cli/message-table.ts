import type { MessageView } from '../admin/views.ts';
import { table } from './output.ts';

const heading = ['ACCEPTED', 'KIND', 'MESSAGE', 'FROM', 'TO', 'QUEUE', 'STATE', 'WHY'];

function row(message: MessageView): string[] {
  const { createdAt, state, queue, originator, recipient, kind, msgId, failureCause, waitingBecause } = message;
  return [createdAt, kind, msgId, originator.addr, recipient.addr, queue, state, failureCause ?? waitingBecause ?? ''];
}

export const messageTable = (messages: MessageView[]): string[] => table([heading, ...messages.map(row)]);
