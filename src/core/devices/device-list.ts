// Finds one page of the devices that match a filter, and counts the matches. The work is done in many short store calls.

import type { DeviceFilter, DevicePosition, DeviceScan, DeviceStatuses } from '../ports/operations/device-status.ts';
import { compareIds } from '../util/id-order.ts';

export type DeviceOrder = 'id' | 'oldest contact' | 'newest contact';

export interface DeviceSearch {
  filter: DeviceFilter;
  order: DeviceOrder;
  after?: DevicePosition;
  limit: number;
  /** Counting is the larger part of the work when many devices match. */
  counts: boolean;
}

export interface FoundDevices {
  page: DevicePosition[];
  hasMore: boolean;
  /** More than `maxCounted` stands for any larger number. */
  count?: number;
}

export const maxCounted = 10_000;

async function collect(store: DeviceStatuses, scan: DeviceScan): Promise<DevicePosition[]> {
  const all: DevicePosition[] = [];
  let { after } = scan;
  do {
    const { found, next } = await store.scanDevices({ ...scan, after, limit: scan.limit - all.length });
    all.push(...found);
    after = next;
  } while (after && all.length < scan.limit);
  return all;
}

const byContact = (one: DevicePosition, other: DevicePosition): number =>
  one.heardAt - other.heardAt || compareIds(one.id, other.id);

const comparisons: Record<DeviceOrder, typeof byContact> = {
  id: (one, other) => compareIds(one.id, other.id),
  'oldest contact': byContact,
  'newest contact': (one, other) => byContact(other, one),
};

/**
 * Few matches are all found by the shortest index, and sorted here. Many matches lie close together in every index, so
 * the index of the wanted order soon fills a page.
 */
export async function searchDevices(store: DeviceStatuses, search: DeviceSearch): Promise<FoundDevices> {
  const { filter, order, after, limit, counts } = search;
  const shortest = counts || order === 'id' ? await store.planDeviceScan({ filter }) : order;
  const all = counts ? await collect(store, { filter, index: shortest, limit: maxCounted + 1 }) : undefined;
  const compare = comparisons[order];
  const index = order === 'id' && typeof shortest === 'object' ? shortest : order;
  const rest =
    all && all.length <= maxCounted
      ? all.filter((position) => !after || compare(position, after) > 0).sort(compare)
      : await collect(store, { filter, index, after, limit: limit + 1 });
  return { page: rest.slice(0, limit), hasMore: rest.length > limit, count: all?.length };
}
