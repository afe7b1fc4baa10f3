// Adds up the pages of a count. The admin API, the commands and the console share this module.

import type { State } from '../core/model/message.ts';
import type { MessageCount, MessageCounts, StateCounts } from '../core/ports/operations/message-counts.ts';

export type Count = Omit<MessageCount, 'intervals'>;

export const noCount: Count = { states: {}, copies: [] };

export const totalOf = (states: StateCounts): number => Object.values(states).reduce((sum, count) => sum + count, 0);

function addStates(one: StateCounts, other: StateCounts): StateCounts {
  const sum = { ...one };
  for (const [state, count] of Object.entries(other) as [State, number][]) sum[state] = (sum[state] ?? 0) + count;
  return sum;
}

export function addCounts(earlier: Count, later: Count): Count {
  const copies = new Map<string, Count['copies'][number]>();
  for (const one of [...earlier.copies, ...later.copies]) {
    const key = JSON.stringify([one.via.addrType, one.via.addr, one.originator]);
    copies.set(key, { ...one, states: addStates(copies.get(key)?.states ?? {}, one.states) });
  }
  return { states: addStates(earlier.states, later.states), copies: [...copies.values()], next: later.next };
}

/** Reads at least one page, and up to `maxPages`. */
export async function countInPages(
  store: MessageCounts,
  request: Parameters<MessageCounts['countMessages']>[0],
  maxPages: number,
): Promise<MessageCount[]> {
  const pages = [await store.countMessages(request)];
  for (let after = pages[0]?.next; after !== undefined && pages.length < maxPages; after = pages.at(-1)?.next)
    pages.push(await store.countMessages({ ...request, after }));
  return pages;
}
