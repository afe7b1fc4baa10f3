// A group may list an id before any party has that id, for example ahead of an import. Such a member gets no messages,
// so the admin API marks the member as unknown.

import { z } from 'zod';
import { holdersOf, peerOf } from '../../core/accounts/ids.ts';
import { storeLookups } from '../../core/accounts/store-lookups.ts';
import { mapInPages } from '../../core/util/pages.ts';
import { type Caller, hasPattern } from './operation.ts';

export const unknownMembers = z
  .array(z.object({ id: z.string(), similar: z.string().optional().describe('A known id that differs only in case.') }))
  .optional()
  .describe(
    'The members that are neither a device nor an application, and so get no messages. Absent if every member is known.',
  );

async function isKnown(id: string, caller: Caller): Promise<boolean> {
  const { store } = caller.gateway;
  const policy = caller.gateway.policy();
  // Only the peer knows the ids of its domains.
  if (hasPattern(caller, id) || peerOf(policy, id) !== undefined || (await store.findDevice({ id }))) return true;
  const holders = await holdersOf(storeLookups(store, policy), id);
  return holders.some(({ is }) => is === 'application' || is === 'remote-device');
}

async function similarTo(id: string, caller: Caller): Promise<string | undefined> {
  const applications = [...(caller.gateway.policy().server?.applications.keys() ?? [])];
  const application = applications.find((known) => known.toLowerCase() === id.toLowerCase());
  if (application !== undefined) return application;
  for (const other of [id.toLowerCase(), id.toUpperCase()])
    if (other !== id && (await caller.gateway.store.findDevice({ id: other }))) return other;
  return undefined;
}

export async function unknownAmong(ids: string[], caller: Caller): Promise<z.output<typeof unknownMembers>> {
  const marked = await mapInPages([...new Set(ids)], async (id) =>
    (await isKnown(id, caller)) ? [] : [{ id, similar: await similarTo(id, caller) }],
  );
  const unknown = marked.flat();
  return unknown.length > 0 ? unknown : undefined;
}
