// Counts the messages that a list would hold.

import type { Address, State } from '../../model/message.ts';
import type { MessageFilter } from '../../model/message-filter.ts';

export type StateCounts = Partial<Record<State, number>>;

/** The copies of one message to a group or topic. */
export interface CopyCounts {
  via: Address;
  originator: string;
  states: StateCounts;
}

export interface MessageCount {
  states: StateCounts;
  /** Only with a `msgId` in the filter. */
  copies: CopyCounts[];
  /** Only with `intervalMs`: the number of messages whose `timeOf` lies in each interval, by the interval's start. */
  intervals: Record<number, number>;
  /** Present if more messages are to be counted. */
  next?: string;
}

export interface MessageCounts {
  /** Counts a bounded number of messages. The caller adds up the results until a result has no `next`. */
  countMessages(page: { filter: MessageFilter; after?: string; intervalMs?: number }): Promise<MessageCount>;
}
