// Reads the devices that a group has by its tags.

import { isWithinOwnersRights } from '../../core/accounts/tagged-members.ts';
import { type Group, type MemberPage, tagsOfGroup } from '../../core/model/group.ts';
import { tagList } from '../../core/model/tags.ts';
import type { Transaction } from '../../store/commit/transaction.ts';
import { scanDevices } from '../../store/tables/devices/device-scans.ts';

/** Undefined for a group without tags. A page looks at a bounded number of devices, so an empty page can have a `next`. */
export async function taggedMembers(
  tx: Transaction,
  group: Group,
  after: string | undefined,
  limit: number,
): Promise<MemberPage | undefined> {
  const tags = tagsOfGroup(group);
  const [tag] = tagList(tags);
  if (tag === undefined) return undefined;
  const position = after === undefined ? undefined : { id: after, heardAt: 0 };
  const { found, next } = await scanDevices(tx, { filter: { tags }, index: { tag }, after: position, limit });
  return {
    members: found.map(({ id }) => id).filter((id) => isWithinOwnersRights(tx.policy, group, id)),
    next: next?.id,
  };
}
