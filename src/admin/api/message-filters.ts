// The filters that lists, counts and selections of messages share, and what the names in them stand for.

import { z } from 'zod';
import { parseTimeOrAge } from '../../common/notation.ts';
import { identifier } from '../../common/settings.ts';
import { holdersOf } from '../../core/accounts/ids.ts';
import { generationOf } from '../../core/accounts/owners.ts';
import { storeLookups } from '../../core/accounts/store-lookups.ts';
import { queueOfArea } from '../../core/intake/locate.ts';
import { type FailureCode, failureCodes } from '../../core/model/failure.ts';
import { finalStates, openStates, type State } from '../../core/model/message.ts';
import type { FilteredDevice, MessageFilter } from '../../core/model/message-filter.ts';
import type { NamedDevices } from '../../core/ports/operations/device-search.ts';
import { asTyped } from '../../core/util/any-case.ts';
import { devicesNamed } from './device-names.ts';
import type { Caller } from './operation.ts';

/** Up to this many devices are read by their index. The messages of more devices are picked from all messages. */
const maxIndexedDevices = 100;
const maxDevicesShown = 10;

const stateNames = [...openStates, ...finalStates];
const anyState = `(${stateNames.join('|')})`;

export const moment = z
  .string()
  .transform((text) => parseTimeOrAge(text))
  .pipe(z.number('expected a time such as 2030-01-31T12:00:00Z, a day, or an age such as 2h'))
  .optional();

export const messageFilters = z.object({
  q: identifier
    .optional()
    .describe(
      "A message id; or else a device's id, address or number in any spelling; or else a part of a device's id.",
    ),
  msgId: identifier.optional(),
  device: identifier.optional().describe('To or from this device: its id, or its number in any spelling.'),
  recipient: identifier.optional().describe('An id, or a number in any spelling, also of a removed device.'),
  originator: identifier.optional().describe('Likewise.'),
  via: identifier.optional().describe('The copies for the members of this group, or the subscribers of this topic.'),
  state: z
    .string()
    .regex(new RegExp(`^${anyState}(,${anyState})*$`), `expected ${stateNames.join(', ')}, or several with commas`)
    .transform((text) => text.split(',') as State[])
    .optional(),
  adapter: identifier.optional().describe('The one that it left on, or came in on.'),
  queue: z.string().optional().describe('The one that it is in or ended in, as `status` names it.'),
  code: z.enum(Object.keys(failureCodes) as FailureCode[]).optional(),
  inUsage: z
    .literal('true')
    .optional()
    .describe('Only the messages that the usage counts. `adapter` is then the adapter that they are counted on.'),
  since: moment.describe(
    'It ended then or later; one that has not ended goes by its acceptance. ' +
      'A time with its zone, a day of UTC, or an age such as `2h`.',
  ),
  until: moment.describe('Likewise, before then.'),
});

export const matchView = z.object({
  is: z
    .enum(['msgId', 'device', 'part', 'recipient', 'nothing'])
    .describe("`part` is a part of devices' ids. `recipient` is an application, a group, an area or a remote device."),
  devices: z.array(z.object({ id: z.string(), isRemoved: z.boolean() })).describe(`The first ${maxDevicesShown}.`),
  hasMoreDevices: z.boolean(),
});

export type MatchView = z.output<typeof matchView>;

const allOf = ({ current, removed, former }: NamedDevices): FilteredDevice[] => [
  ...[...current, ...removed].map((id) => ({ id })),
  ...former.filter(({ id }) => !removed.includes(id)),
];

async function isOtherParty(id: string, { gateway }: Caller): Promise<boolean> {
  const holders = await holdersOf(storeLookups(gateway.store, gateway.policy()), id);
  return holders.some(({ is }) => is !== 'device') || queueOfArea(gateway.policy(), id) !== undefined;
}

/** A filter may select messages for cancelling, so an id means its own party alone. Undefined if no device is meant. */
export async function devicesMeantBy(text: string | undefined, caller: Caller): Promise<FilteredDevice[] | undefined> {
  if (text === undefined) return undefined;
  const named = await devicesNamed(text, caller);
  if (named.current.includes(text)) return [{ id: text }];
  if (await isOtherParty(text, caller)) return undefined;
  const devices = named.removed.includes(text) ? [{ id: text }] : allOf(named);
  return devices.length > 0 ? devices : undefined;
}

/** Stops as soon as more than `maxIndexedDevices` are found. */
async function idsWithPart(part: string, { gateway: { store } }: Caller): Promise<string[]> {
  const ids = new Set<string>();
  for (const among of ['current', 'former'] as const) {
    let after: string | undefined;
    while (ids.size <= maxIndexedDevices) {
      const page = await store.findDeviceIds({ part, among, after, limit: maxIndexedDevices + 1 });
      for (const id of page.ids) ids.add(id);
      if ((after = page.next) === undefined) break;
    }
  }
  return [...ids];
}

async function matchOf(is: MatchView['is'], ids: string[], { gateway: { store } }: Caller): Promise<MatchView> {
  const all = [...new Set(ids)];
  const devices = await Promise.all(
    all.slice(0, maxDevicesShown).map(async (id) => ({ id, isRemoved: !(await store.findDevice({ id })) })),
  );
  return { is, devices, hasMoreDevices: all.length > devices.length };
}

async function hasMsgId(msgId: string, { gateway: { store } }: Caller): Promise<boolean> {
  // Another id may have the same digest, and its messages then fill some pages.
  for (let after: string | undefined; ;) {
    const { copies, next } = await store.listCopies({ msgId, after, limit: 20 });
    if (copies.length > 0 || next === undefined) return copies.length > 0;
    after = next;
  }
}

async function search(q: string, caller: Caller): Promise<{ filter: MessageFilter; match: MatchView }> {
  const devices = allOf(await devicesNamed(q, caller));
  const named = devices.map(({ id }) => id);
  if (await hasMsgId(q, caller)) return { filter: { msgId: q }, match: await matchOf('msgId', named, caller) };
  if (devices.length > 0) return { filter: { devices }, match: await matchOf('device', named, caller) };
  const isRemovedParty = generationOf(caller.gateway.policy(), q) !== undefined;
  if (isRemovedParty || (await isOtherParty(q, caller)))
    return { filter: { recipient: q }, match: await matchOf('recipient', [], caller) };
  const ids = await idsWithPart(q, caller);
  if (ids.length === 0 && ![q, ''].includes(asTyped(q))) return search(asTyped(q), caller);
  return {
    filter: ids.length > maxIndexedDevices ? { deviceIdPart: q } : { devices: ids.map((id) => ({ id })) },
    match: await matchOf(ids.length > 0 ? 'part' : 'nothing', ids, caller),
  };
}

/** `match` says what `q` was taken for. */
export async function filterOf(
  given: z.output<typeof messageFilters>,
  caller: Caller,
): Promise<{ filter: MessageFilter; match?: MatchView }> {
  const {
    q,
    msgId,
    device,
    recipient,
    originator,
    state: states,
    inUsage,
    via,
    adapter,
    queue,
    code,
    since,
    until,
  } = given;
  const [found, toDevices, senders, ownDevices] = await Promise.all([
    q === undefined ? undefined : search(q, caller),
    devicesMeantBy(recipient, caller),
    devicesMeantBy(originator, caller),
    devicesMeantBy(device, caller),
  ]);
  // Only the originator's id also finds a message that one device sent to another, on its way to the other.
  const [sender, ...otherSenders] = senders ?? [];
  const isOneSender = sender?.until === undefined && otherSenders.length === 0;
  const own: MessageFilter = {
    ...{ msgId, states, via, adapter, queue, code, since, until, toDevices },
    recipient: toDevices ? undefined : recipient,
    ...(isOneSender ? { originator: sender?.id ?? originator } : { fromDevices: senders }),
    devices: device === undefined ? undefined : (ownDevices ?? []),
    inUsage: inUsage && { hasCharging: caller.gateway.policy().charging !== undefined },
  };
  return { filter: found ? both(own, found.filter) : own, match: found?.match };
}

/** The filter for the messages that pass a search and the other filters. */
function both(own: MessageFilter, found: MessageFilter): MessageFilter {
  const clashes = (['msgId', 'recipient'] as const).some(
    (name) => own[name] && found[name] && own[name] !== found[name],
  );
  const shared = own.devices?.filter(({ id }) => found.devices?.some((other) => other.id === id) ?? true);
  return { ...own, ...found, devices: clashes ? [] : (shared ?? found.devices) };
}
