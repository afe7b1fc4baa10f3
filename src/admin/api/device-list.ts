// The admin operation that lists, filters, sorts and counts devices.

import { z } from 'zod';
import { Problem } from '../../common/problem.ts';
import { duration, tagTexts } from '../../common/settings.ts';
import { type DeviceOrder, type FoundDevices, maxCounted, searchDevices } from '../../core/devices/device-list.ts';
import { asTyped } from '../../core/util/any-case.ts';
import { deviceStates } from '../../core/model/device-status.ts';
import type { DeviceFilter, DevicePosition } from '../../core/ports/operations/device-status.ts';
import { deviceView } from '../views.ts';
import { toViewWithStatus, withReconcileTasks } from './device-view.ts';
import { type Caller, operation, pageSize } from './operation.ts';

const flag = z.enum(['true', 'false']).default('false');
const text = z
  .string()
  .max(256)
  .refine((given) => !/\p{Cc}/u.test(given), 'must not hold control characters');

const input = z.object({
  prefix: text.optional().describe('The start of an id or of an address, or of a number in any spelling.'),
  search: text.optional().describe('A part of an id or of an address in any case, or a number in any spelling.'),
  tag: tagTexts.optional().describe('A tag such as `zone=7`. Repeat it for devices that have several tags.'),
  silent: duration.optional().describe('Nothing has been heard from the device for this long, or ever.'),
  state: z
    .enum([...deviceStates, 'silent'])
    .optional()
    .describe("`silent` means that the device's own `silentAfter` has passed."),
  sort: z
    .enum(['id', 'lastHeardAt', '-lastHeardAt'])
    .default('id')
    .describe('`lastHeardAt` begins with the longest silence, and `-lastHeardAt` with the latest contact.'),
  after: z.string().min(1).max(300).optional().describe('The `next` of the page before.'),
  limit: pageSize(100),
  count: flag.describe('Include `count`.'),
  duties: flag.describe('Include registration and provisioning.'),
});

type Input = z.output<typeof input>;

const orders: Record<Input['sort'], DeviceOrder> = {
  id: 'id',
  lastHeardAt: 'oldest contact',
  '-lastHeardAt': 'newest contact',
};

/** A larger import is left to the background, and the answer says so. */
const maxImportSteps = 10;

function filterOf({ prefix, search, tag: tags, silent, state }: Input, { gateway }: Caller): DeviceFilter | undefined {
  if (prefix && search) throw new Problem(400, 'OPTIONAL_IE_INCORRECT', 'give either prefix or search');
  const typed = prefix || search;
  const spellings = typed ? gateway.numberPrefixesMeantBy(typed) : [];
  const name = typed
    ? {
        parts: search ? [...new Set([search, asTyped(search) || search, ...spellings])] : [],
        prefixes: prefix ? [prefix, ...spellings] : [],
      }
    : undefined;
  const filter = { tags, heardBefore: silent === undefined ? undefined : Date.now() - silent, state, name };
  return Object.values(filter).some((condition) => condition !== undefined) ? filter : undefined;
}

function positionOf({ sort, after }: Input): DevicePosition | undefined {
  if (after === undefined) return undefined;
  if (sort === 'id') return { id: after, heardAt: 0 };
  const [, heardAt, id] = /^(\d{1,15}) (.+)$/su.exec(after) ?? [];
  if (id === undefined)
    throw new Problem(400, 'OPTIONAL_IE_INCORRECT', 'after is not the next of a page with this sort');
  return { id, heardAt: Number(heardAt) };
}

/** The devices of an import can be searched only once they have been merged into the device table. */
async function isImportMerged({ gateway: { store } }: Caller): Promise<boolean> {
  for (let step = 0; step < maxImportSteps; step++) if (!(await store.finishImportStep({}))) return true;
  return false;
}

async function find(given: Input, caller: Caller): Promise<FoundDevices & { isCapped?: boolean; incomplete?: true }> {
  const { store } = caller.gateway;
  const { sort, limit } = given;
  const [filter, after] = [filterOf(given, caller), positionOf(given)];
  const counts = given.count === 'true';
  const total = counts && !filter ? (await store.stats({})).devices : undefined;
  if (!filter && sort === 'id') {
    const all = await store.listDevices({ after: after?.id, limit: limit + 1 });
    return {
      page: all.slice(0, limit).map(({ id }) => ({ id, heardAt: 0 })),
      hasMore: all.length > limit,
      count: total,
    };
  }
  const incomplete = (await isImportMerged(caller)) ? undefined : true;
  const search = { filter: filter ?? {}, order: orders[sort], after, limit, counts: counts && filter !== undefined };
  const found = await searchDevices(store, search);
  const isCapped = (found.count ?? 0) > maxCounted;
  return { ...found, count: isCapped ? maxCounted : (found.count ?? total), isCapped, incomplete };
}

export const listDevices = operation({
  summary: 'The devices that match every given filter, by default in the order of their ids',
  input,
  output: z.object({
    devices: z.array(deviceView),
    next: z.string().optional(),
    count: z.int().optional().describe('How many devices match, on all pages.'),
    countIsCapped: z.boolean().optional().describe('More than 10,000 devices match, and counting has stopped there.'),
    incomplete: z.boolean().optional().describe('A large import is still being merged, so matches may be missing.'),
  }),
  async run(given, caller) {
    const { page, hasMore, count, isCapped, incomplete } = await find(given, caller);
    const found = await caller.gateway.store.describeDevices({ ids: page.map(({ id }) => id) });
    const views = found.map((one) => toViewWithStatus(one, caller));
    const last = hasMore ? page.at(-1) : undefined;
    return {
      devices:
        given.duties === 'true' ? await Promise.all(views.map((view) => withReconcileTasks(view, caller))) : views,
      next: last && (given.sort === 'id' ? last.id : `${last.heardAt} ${last.id}`),
      count,
      countIsCapped: isCapped || undefined,
      incomplete,
    };
  },
});
