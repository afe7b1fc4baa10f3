// An application's own groups. To that application, the groups of other applications and of the operator appear not to
// exist.

import type { ZodType } from 'zod';
import type { Tags } from '../../../core/model/tags.ts';
import { forbidden, incorrect, Problem } from '../../../common/problem.ts';
import { identifier, someTags } from '../../../common/settings.ts';
import type { Groups, GroupSettings, StoredGroup } from '../../../core/accounts/groups.ts';
import { Denied } from '../../../core/ports/operations/parties.ts';
import { isAllowed } from '../../../core/util/wildcards.ts';
import type { ApplicationSettings } from '../../accounts/settings.ts';
import { documentOf, type GroupDocument, memberId, sealLimits } from './schemas.ts';

/** Any text may be a group's configuration; only JSON with `joinable`, `writers` or `deviceTags` means something here. */
function settingIn<Value>(
  name: string,
  schema: ZodType<Value>,
  expected: string,
  configuration = '',
): Value | undefined {
  let given: unknown;
  try {
    given = (JSON.parse(configuration) as Record<string, unknown>)[name];
  } catch {
    return undefined;
  }
  const checked = schema.optional().safeParse(given);
  if (checked.success) return checked.data;
  throw incorrect('/valGrpConf', `${name} must be ${expected}`, 'OPTIONAL_IE_INCORRECT');
}

const listIn = (name: 'joinable' | 'writers', configuration?: string): string[] | undefined =>
  settingIn(name, identifier.array().max(100), 'a list of at most 100 ids', configuration);

const tagsIn = (configuration?: string): Tags | undefined =>
  settingIn('deviceTags', someTags, 'from 1 to 32 names with texts, such as {"zone": "7"}', configuration);

export class OwnGroups {
  private readonly groups: Groups;
  private readonly application: ApplicationSettings;
  private readonly publicUrl: string;

  constructor(groups: Groups, application: ApplicationSettings, publicUrl: string) {
    this.groups = groups;
    this.application = application;
    this.publicUrl = publicUrl;
  }

  async find(id: string): Promise<StoredGroup | undefined> {
    const group = await this.groups.find(id);
    return group?.source === 'store' && group.head.owner === this.application.id ? group : undefined;
  }

  async document(id: string): Promise<GroupDocument> {
    return documentOf(this.groups, await this.require(id), this.publicUrl);
  }

  /** The documents of the groups that `isWanted` selects by id and services. */
  async documents(isWanted: (id: string, services: string[]) => boolean): Promise<GroupDocument[]> {
    const documents: GroupDocument[] = [];
    let members = 0;
    for (const group of await Promise.all((await this.ids()).map((id) => this.find(id)))) {
      if (!group || !isWanted(group.id, (group.head.document as Partial<GroupDocument>).valServiceIds ?? [])) continue;
      const document = await documentOf(this.groups, group, this.publicUrl);
      documents.push(document);
      if ((members += document.members?.length ?? 0) > sealLimits.membersInList)
        throw new Problem(
          400,
          'MANDATORY_QUERY_PARAM_MISSING',
          `these groups have more than ${sealLimits.membersInList} members; ask for fewer`,
        );
    }
    return documents;
  }

  async create(document: GroupDocument, hasPattern: boolean): Promise<void> {
    const { valGroupId: id } = document;
    const { id: owner, recipients } = this.application;
    if (!isAllowed(recipients, id)) throw forbidden(`${id} is not among the recipients of ${owner}`);
    const members = await this.allowed(document.members ?? []);
    const group = await this.groups
      .create(id, hasPattern, this.settingsOf(document), members)
      .catch((error: unknown) => {
        if (!(error instanceof Denied) || error.denied !== 'id-taken') throw error;
      });
    // The answer does not say what kind of party has the id, since the application may be a stranger to that party.
    if (!group) throw new Problem(409, 'CONFLICT', `there is already a group or another party with the id ${id}`);
  }

  /** `change` gets the document without its members. If `change` returns no members, the members stay. */
  async change(id: string, change: (before: GroupDocument) => GroupDocument): Promise<void> {
    for (let isDone = false; !isDone;) {
      const group = await this.require(id);
      const after = change({ valGroupId: id, ...group.head.document });
      const members = after.members && (await this.allowed(after.members, group));
      isDone = await this.groups.replace(group, this.settingsOf(after), members);
    }
  }

  async remove(id: string): Promise<void> {
    while (!(await this.groups.remove(await this.require(id))));
  }

  private ids(): Promise<string[]> {
    return this.groups.idsOf({ owner: this.application.id });
  }

  private async require(id: string): Promise<StoredGroup> {
    const group = await this.find(id);
    if (group) return group;
    throw new Problem(404, 'GROUP_NOT_FOUND', `${this.application.id} has no group ${id}`);
  }

  /**
   * New members must be among the application's `recipients`. An existing member, who joined or was added by an
   * operator, may stay.
   */
  private async allowed(members: NonNullable<GroupDocument['members']>, group?: StoredGroup): Promise<string[]> {
    const { id: owner, recipients } = this.application;
    const ids = members.map(memberId);
    for (const id of ids.filter((one) => one !== owner && !isAllowed(recipients, one)))
      if (!group || !(await this.groups.has(group, id)))
        throw forbidden(`${id} is not among the recipients of ${owner}`);
    return ids;
  }

  private settingsOf({ grpDesc, valGrpConf, valServiceIds, valSvcInf, extGrpId }: GroupDocument): GroupSettings {
    const document = { grpDesc, valGrpConf, valServiceIds, valSvcInf, extGrpId };
    return {
      owner: this.application.id,
      joinable: listIn('joinable', valGrpConf),
      writers: listIn('writers', valGrpConf),
      tags: tagsIn(valGrpConf),
      document,
    };
  }
}
