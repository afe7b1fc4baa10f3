import type { DurableState } from './adapter.ts';
import { maxRecordsInPage, type RecordPage, type RecordRange } from './operations/record-pages.ts';
import type { Records } from './store.ts';

/** Reads page after page, until it has `limit` records or the range ends. */
export async function collectRecords(
  store: Pick<Records, 'listRecords'>,
  range: RecordRange,
): Promise<RecordPage['items']> {
  const all: RecordPage['items'] = [];
  let { after } = range;
  do {
    const page = await store.listRecords({
      ...range,
      after,
      limit: Math.min(range.limit - all.length, maxRecordsInPage),
    });
    all.push(...page.items);
    after = page.next;
  } while (after !== undefined && all.length < range.limit);
  return all;
}

/** One scope of the store's records. */
export function durableState(store: Records, scope: string): DurableState {
  return {
    get: async <Value>(key: string) => (await store.getRecords([{ scope, key }]))[0] as Value | undefined,
    put: async (key, value, options) => void (await store.putRecord({ scope, key, value, ...options })),
    delete: async (key) => void (await store.putRecord({ scope, key, value: undefined })),
    swap: (key, expected, value, options) =>
      store.putRecord({ scope, key, value, expected: { value: expected }, ...options }),
    list: async <Value>(prefix: string, { after, limit = 1000 }: { after?: string; limit?: number } = {}) =>
      (await collectRecords(store, { scope, prefix, after, limit })) as { key: string; value: Value }[],
  };
}

export const adapterState = (store: Records, adapter: string): DurableState =>
  durableState(store, `adapter ${adapter}`);

/**
 * The scope that lists a topic's subscribers. A device's entry can subscribe too, so the store also writes this scope.
 */
export function topicScope(topic: string): string {
  return `topic ${topic}`;
}

export type ReadRecord = <Value>(scope: string, key: string) => Promise<Value | undefined>;

export function recordReader(store: Records): ReadRecord {
  return (scope, key) => durableState(store, scope).get(key);
}
