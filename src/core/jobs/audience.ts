// The recipients that a group or tags stand for. A job reads them once, when the job is made.

import { findGroup, Groups, membersScope } from '../accounts/groups.ts';
import { isHiddenFrom } from '../accounts/private-groups.ts';
import { isWithinOwnersRights } from '../accounts/tagged-members.ts';
import { type Group, type MemberPage, tagsOfGroup } from '../model/group.ts';
import type { Owner } from '../model/owner.ts';
import type { Policy } from '../model/policy.ts';
import { tagList, type Tags } from '../model/tags.ts';
import type { ReadRecord } from '../ports/durable-state.ts';
import type { JobRefusal } from '../ports/operations/jobs.ts';
import type { Store } from '../ports/store.ts';
import { isAllowed } from '../util/wildcards.ts';

const limit = 500;

/** Returns the group if the job's owner may write to the group. The operator may write to every group. */
export async function groupToWriteTo(
  read: ReadRecord,
  policy: Policy,
  owner: Owner | undefined,
  id: string,
): Promise<Group | JobRefusal> {
  if (owner && !isAllowed(policy.server?.applications.get(owner.id)?.recipients, id))
    return { refused: 'forbidden', reason: `${owner.id} may not write to ${id}` };
  const group = policy.server && (await findGroup(read, policy.server.groups, id));
  const originator = { addrType: 'AS', addr: owner?.id ?? '' };
  const envelope = { originator, recipient: { addrType: 'GROUP', addr: id }, msgId: '' };
  const isKnown = group && !(owner && (await isHiddenFrom(read, policy, group, envelope)));
  return isKnown ? group : { refused: 'unknown', reason: `there is no group ${id}` };
}

async function taggedPage(store: Store, tags: Tags, after: string | undefined): Promise<MemberPage> {
  // The tags of an import can be searched only once its devices have been merged.
  if (after === undefined) while (await store.finishImportStep({}));
  const position = after === undefined ? undefined : { id: after, heardAt: 0 };
  const index = { tag: tagList(tags)[0] ?? '' };
  const { found, next } = await store.scanDevices({ filter: { tags }, index, after: position, limit });
  return { members: found.map(({ id }) => id), next: next?.id };
}

/** Tags give an application no device that is not among its `recipients`. */
export async function* devicesWithTags(
  store: Store,
  policy: Policy,
  tags: Tags,
  owner?: Owner,
): AsyncGenerator<string> {
  const allowed = owner && policy.server?.applications.get(owner.id)?.recipients;
  let after: string | undefined;
  do {
    const { members, next } = await taggedPage(store, tags, after);
    yield* members.filter((id) => isAllowed(allowed, id));
    after = next;
  } while (after !== undefined);
}

/** As for a message to the group, the sender is left out. */
export async function* membersOf(store: Store, policy: Policy, group: Group, owner?: Owner): AsyncGenerator<string> {
  const groups = new Groups(store, policy.server?.groups ?? {});
  const tags = tagsOfGroup(group);
  const scope = group.source === 'store' ? membersScope(group.head) : undefined;
  let after: string | undefined;
  do {
    const listed = scope ? await store.listRecords({ scope, after, limit, application: owner?.id }) : { items: [] };
    const tagged = tags && (await taggedPage(store, tags, after));
    if (tagged) tagged.members = tagged.members.filter((id) => isWithinOwnersRights(policy, group, id));
    const { members, next } = groups.recipients(policy, group, { cursor: { after, copies: 0 }, limit, listed, tagged });
    yield* members.filter((id) => id !== owner?.id);
    after = next;
  } while (after !== undefined);
}
