// The built-in server's groups, from the configuration file and from the store. Groups in the file take precedence, and
// cannot be changed. Each commit of a change to a stored group includes the events that the group's owner has
// subscribed to. A change of more than `membersPerCommit` members takes several commits, so that other work goes on.

import { randomUUID } from 'node:crypto';
import type { NewMessage } from '../intake/submission.ts';
import type { CopyPage } from '../ports/operations/copy-pages.ts';
import { collectRecords, durableState, type ReadRecord, recordReader } from '../ports/durable-state.ts';
import { announcementOf, type Announcer } from './announcements.ts';
import { eventsAbout, type GroupEventId } from './group-events.ts';
import {
  type Group,
  type GroupSettings,
  type GroupsOfFile,
  type Head,
  listedInFile,
  type MemberPage,
  type StoredGroup,
} from '../model/group.ts';
import type { Policy } from '../model/policy.ts';
import { Denied, type Parties, type RecordLimit, unlessDenied } from '../ports/operations/parties.ts';
import type { RecordAddress, Records } from '../ports/store.ts';
import { isAllowed } from '../util/wildcards.ts';
import { type Owner, rightsOf } from './owners.ts';
import * as scopes from './scopes.ts';
import { isMemberByTags, mergePages } from './tagged-members.ts';

export type { Group, GroupSettings, Head, StoredGroup };

export interface MemberChanges {
  added: string[];
  removed: string[];
}

/**
 * A member's record says whose rights the membership rests on: the group's owner added the member, or the member joined.
 * `true` stands for the operator, a group server, and every member of format 2.
 */
type AddedBy = 'owner' | 'member' | true;

/** Who changes groups: an application, a member that joins or leaves, or by default the operator. */
export type Editor = { owner: Owner } | { isMember: true; maxMembers?: number };

function isInForce(
  policy: Policy,
  { id: group, head: { owner } }: StoredGroup,
  member: string,
  addedBy: unknown,
): boolean {
  if (addedBy === 'member') return isAllowed(rightsOf(policy, member)?.recipients, group);
  if (addedBy !== 'owner' || owner === undefined || owner === member) return true;
  return isAllowed(rightsOf(policy, owner)?.recipients, member);
}

export const maxGroupsOfApplication = 1000;

const pageSize = 500;
const membersPerCommit = 1000;
const noChanges: MemberChanges = { added: [], removed: [] };
const scope = scopes.groupsScope;

export const membersScope = ({ list }: Head): string => scopes.membersScope(list);
const indexScope = ({ owner }: GroupSettings): string =>
  owner === undefined ? 'followed groups' : scopes.ownGroupsScope(owner);

const groupLimitOf = ({ id }: Owner): RecordLimit => ({
  scope: scopes.ownGroupsScope(id),
  max: maxGroupsOfApplication,
  reason: `an application may have ${maxGroupsOfApplication} groups`,
});

/** Removals come first, so that a group never has its new members beside members who were to leave. */
function inSteps({ added, removed }: MemberChanges): MemberChanges[] {
  const joining = new Set(added);
  const members = [...new Set([...removed.filter((id) => !joining.has(id)), ...joining])];
  return Array.from({ length: Math.max(Math.ceil(members.length / membersPerCommit), 1) }, (_, index) => {
    const step = members.slice(index * membersPerCommit, (index + 1) * membersPerCommit);
    return { added: step.filter((id) => joining.has(id)), removed: step.filter((id) => !joining.has(id)) };
  });
}

function groupOfFile(ofFile: GroupsOfFile, id: string): Group {
  const entry = ofFile[id];
  return entry && 'tags' in entry ? { id, source: 'yaml', tags: entry.tags } : { id, source: 'yaml' };
}

export async function findGroup(read: ReadRecord, ofFile: GroupsOfFile, id: string): Promise<Group | undefined> {
  if (Object.hasOwn(ofFile, id)) return groupOfFile(ofFile, id);
  const head = await read<Head>(scope, id);
  return head && { id, source: 'store', head };
}

async function isListed(read: ReadRecord, ofFile: GroupsOfFile, group: Group, id: string): Promise<boolean> {
  if (group.source === 'yaml') return listedInFile(ofFile, group.id).includes(id);
  return (await read(membersScope(group.head), id)) !== undefined;
}

/** Whether the id is listed in the group, or is a device that has the group's tags. */
export async function isMember(read: ReadRecord, policy: Policy, group: Group, id: string): Promise<boolean> {
  return (await isListed(read, policy.server?.groups ?? {}, group, id)) || isMemberByTags(read, policy, group, id);
}

export class Groups {
  private readonly store: Records & Pick<Parties, 'writeOwned'>;
  private readonly editor: Editor | undefined;
  private readonly announcer: Announcer | undefined;
  private ofFile: GroupsOfFile;
  private readonly sortedOfFile = new Map<string, string[]>();

  constructor(store: Groups['store'], ofFile: GroupsOfFile, announcer?: Announcer, editor?: Editor) {
    this.announcer = announcer;
    this.store = store;
    this.editor = editor;
    this.ofFile = ofFile;
  }

  /**
   * The same groups, changed in another's name. A change rejects with `Denied` if the owner has been removed, or if a
   * member joins a group that has `maxMembers`.
   */
  editedBy(editor: Editor): Groups {
    return new Groups(this.store, this.ofFile, this.announcer, editor);
  }

  /** Takes the groups of a reloaded file. */
  useFile(ofFile: GroupsOfFile): void {
    this.ofFile = ofFile;
    this.sortedOfFile.clear();
  }

  find(id: string): Promise<Group | undefined> {
    return findGroup(recordReader(this.store), this.ofFile, id);
  }

  /** Lists groups in id order. The groups of the configuration file are on the first page. */
  async list(after: string | undefined, limit: number): Promise<{ groups: Group[]; next?: string }> {
    const page = await this.store.listRecords({ scope, after, limit });
    const ofFile = after === undefined ? Object.keys(this.ofFile).sort() : [];
    const stored = page.items.filter(({ key }) => !Object.hasOwn(this.ofFile, key));
    return {
      groups: [
        ...ofFile.map((id) => groupOfFile(this.ofFile, id)),
        ...stored.map(({ key: id, value }): Group => ({ id, source: 'store', head: value as Head })),
      ],
      next: page.next,
    };
  }

  /** The ids of one application's groups, or of the followed groups. */
  async idsOf(keeper: { owner: string } | { followed: true }): Promise<string[]> {
    const all = await collectRecords(this.store, { scope: indexScope(keeper), limit: Infinity });
    return all.map(({ key }) => key);
  }

  /** The members that are listed by id. `next` is the `after` of the following page. */
  async members(group: Group, after: string | undefined, limit: number): Promise<{ members: string[]; next?: string }> {
    if (group.source === 'store') {
      const page = await this.store.listRecords({
        scope: membersScope(group.head),
        after,
        limit,
        application: group.head.owner,
      });
      return { members: page.items.map(({ key }) => key), next: page.next };
    }
    const all = listedInFile(this.ofFile, group.id);
    const start = Number(after) || 0;
    return {
      members: all.slice(start, start + limit),
      next: start + limit < all.length ? String(start + limit) : undefined,
    };
  }

  /**
   * The members that get the group's messages: a membership counts only while its maker's `recipients` allow it. A
   * group of the file is in id order too, so that `after` still holds when the file has been edited between two pages.
   */
  recipients(
    policy: Policy,
    group: Group,
    { cursor, limit, listed, tagged }: Pick<CopyPage, 'cursor' | 'limit' | 'listed' | 'tagged'>,
  ): MemberPage {
    if (group.source === 'store') {
      const inForce = listed.items.filter(({ key, value }) => isInForce(policy, group, key, value));
      const page = { members: inForce.map(({ key }) => key), next: listed.next };
      return tagged ? mergePages(page, tagged, limit) : page;
    }
    if (tagged) return tagged;
    const after = cursor?.after;
    const sorted = this.sortedOfFile.get(group.id) ?? [...new Set(listedInFile(this.ofFile, group.id))].sort();
    this.sortedOfFile.set(group.id, sorted);
    const start = after === undefined ? 0 : sorted.findLastIndex((id) => id <= after) + 1;
    const members = sorted.slice(start, start + limit);
    return { members, next: start + limit < sorted.length ? members.at(-1) : undefined };
  }

  async *pages(group: Group, limit = pageSize): AsyncGenerator<string[]> {
    let after: string | undefined;
    do {
      const { members, next } = await this.members(group, after, limit);
      if (members.length > 0) yield members;
      after = next;
    } while (after !== undefined);
  }

  async allMembers(group: Group): Promise<string[]> {
    const all: string[] = [];
    for await (const page of this.pages(group)) all.push(...page);
    return all;
  }

  /** Whether the group lists the member by id. */
  has(group: Group, member: string): Promise<boolean> {
    return isListed(recordReader(this.store), this.ofFile, group, member);
  }

  /**
   * Undefined if there is a group with this id. Rejects with `Denied` if another party has the id, or if the owner
   * has its limit of groups. `hasPattern` says that a pattern covers the id.
   */
  async create(
    id: string,
    hasPattern: boolean,
    settings: GroupSettings,
    members: string[],
  ): Promise<StoredGroup | undefined> {
    if (Object.hasOwn(this.ofFile, id)) return undefined;
    const group: StoredGroup = { id, source: 'store', head: { list: randomUUID(), ...settings } };
    const announcement = this.announcer?.(id, settings);
    const messages = announcement ? [announcementOf(id, group.head, announcement, this.owner)] : [];
    const [last = noChanges, ...earlier] = inSteps({ added: members, removed: [] });
    // Nothing refers to the member list until the last commit, so the group appears whole.
    const guard = { scope: scopes.groupOfListScope(group.head.list), key: id, value: undefined };
    const clearList = async (): Promise<void> => (earlier.length > 0 ? this.clearMembers(group) : undefined);
    for (const step of earlier) {
      const writes = this.memberWrites(group.head, step);
      if ('denied' in (await this.store.writeOwned({ owner: this.owner, guard, writes }))) break;
    }
    // A commit that fails for another reason may still have made the group, so only a refusal clears the list.
    const made = await this.commit(id, undefined, group.head, last, { id, hasPattern }, messages).catch(
      async (error: unknown) => {
        if (error instanceof Denied) await clearList();
        throw error;
      },
    );
    if (!made) await clearList();
    return made && group;
  }

  /** Returns what has really changed; undefined if the group has been replaced or removed since it was read. */
  changeMembers(group: StoredGroup, changes: MemberChanges): Promise<MemberChanges | undefined> {
    return this.commitInSteps(group, group.head, changes);
  }

  /** Without `members`, the members stay. Returns false if the group has been replaced or removed since it was read. */
  async replace(group: StoredGroup, settings: GroupSettings, members?: string[]): Promise<boolean> {
    const { list, revision = 0, ...before } = group.head;
    const [current, wanted] = [new Set(members && (await this.allMembers(group))), new Set(members)];
    const added = [...wanted].filter((id) => !current.has(id));
    const removed = [...current].filter((id) => !wanted.has(id));
    if (added.length + removed.length === 0 && JSON.stringify(before) === JSON.stringify(settings)) return true;
    const head = { list, revision: revision + 1, ...settings };
    return (await this.commitInSteps(group, head, { added, removed })) !== undefined;
  }

  /** The first commit removes the group, and later commits clear its member list. Returns false as `replace` does. */
  async remove(group: StoredGroup): Promise<boolean> {
    if (!(await this.commit(group.id, group.head, undefined, noChanges))) return false;
    await this.clearMembers(group);
    return true;
  }

  private get owner(): Owner | undefined {
    return this.editor && 'owner' in this.editor ? this.editor.owner : undefined;
  }

  private memberLimit(id: string, head: Head): RecordLimit | undefined {
    const max = this.editor && 'isMember' in this.editor ? this.editor.maxMembers : undefined;
    if (max === undefined) return undefined;
    return { scope: membersScope(head), max, reason: `${id} has its limit of ${max} members` };
  }

  private async clearMembers(group: StoredGroup): Promise<void> {
    const members = durableState(this.store, membersScope(group.head));
    for await (const page of this.pages(group)) await Promise.all(page.map((id) => members.delete(id)));
  }

  private memberWrites(head: Head, { added, removed }: MemberChanges): (RecordAddress & { value: unknown })[] {
    const addedBy: AddedBy = this.owner ? 'owner' : this.editor ? 'member' : true;
    const scope = membersScope(head);
    return [
      ...added.map((key) => ({ scope, key, value: addedBy })),
      ...removed.map((key) => ({ scope, key, value: undefined })),
    ];
  }

  /** The group gets `head` in the first commit. */
  private async commitInSteps(
    group: StoredGroup,
    head: Head,
    changes: MemberChanges,
  ): Promise<MemberChanges | undefined> {
    const done: MemberChanges = { added: [], removed: [] };
    for (const [index, step] of inSteps(changes).entries()) {
      const changed = await this.commit(group.id, index === 0 ? group.head : head, head, step);
      if (!changed) return undefined;
      done.added.push(...changed.added);
      done.removed.push(...changed.removed);
    }
    return done;
  }

  private async commit(
    id: string,
    before: Head | undefined,
    after: Head | undefined,
    changes: MemberChanges,
    newGroup?: { id: string; hasPattern: boolean },
    toMembers: NewMessage[] = [],
  ): Promise<MemberChanges | undefined> {
    const head = (after ?? before) as Head;
    const writes = [
      ...this.memberWrites(head, changes),
      { scope: scopes.groupOfListScope(head.list), key: id, value: after && true },
      { scope, key: id, value: after },
    ];
    if (head.owner !== undefined || head.followed)
      writes.push({ scope: indexScope(head), key: id, value: after && true });
    const eventId: GroupEventId = before ? (after ? 'GM_GROUP_INFO_CHANGE' : 'GM_GROUP_DELETION') : 'GM_GROUP_CREATE';
    const events = head.owner === undefined ? [] : await eventsAbout(this.store, head.owner, id, eventId);
    const messages = [...events, ...toMembers];
    const guard = { scope, key: id, value: before };
    const { owner } = this;
    const limit = owner && newGroup ? groupLimitOf(owner) : this.memberLimit(id, head);
    const { changed } = unlessDenied(await this.store.writeOwned({ owner, newGroup, limit, guard, writes, messages }));
    return (
      changed && {
        added: changes.added.filter((_, index) => changed[index]),
        removed: changes.removed.filter((_, index) => changed[changes.added.length + index]),
      }
    );
  }
}
