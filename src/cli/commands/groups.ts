// `groups list|show|add|remove`, and `topics`.

import type { Command } from 'commander';
import type { OutputOf } from '../../admin/api/index.ts';
import { describeUnknownMember } from '../../admin/wording.ts';
import { shellQuote } from '../../common/shell-quote.ts';
import { tagList } from '../../core/model/tags.ts';
import { pages, withAdmin } from '../admin-client.ts';
import { counted, countedUpTo, print, printable, printJson, printJsonList } from '../output.ts';
import { type CommonOptions, dataCommand } from './options.ts';

const pageSize = 500;

async function printPages<Item>(
  json: boolean | undefined,
  read: (after?: string) => Promise<{ items: Item[]; next?: string }>,
  line: (item: Item) => string,
): Promise<void> {
  async function* chunks(): AsyncGenerator<Item[]> {
    for await (const { items } of pages(read)) yield items;
  }
  if (json) return printJsonList(chunks());
  for await (const items of chunks()) await print(...items.map(line));
}

function list({ config, json }: CommonOptions): Promise<void> {
  return withAdmin(config, (admin) =>
    printPages(
      json,
      (after) => admin.call('listGroups', { after }).then(({ groups: items, next }) => ({ items, next })),
      ({ id, source, owner, followed }) => `${id} (${followed ? 'group server' : (owner ?? source)})`,
    ),
  );
}

type Unknown = NonNullable<OutputOf<'getGroup'>['unknown']>;

/** The warnings go to standard error, so that a script still reads one id from each line of standard output. */
function warnOfUnknown(unknown: Unknown = []): void {
  for (const member of unknown) console.error(printable(`warning: ${describeUnknownMember(member)}`));
}

function show(id: string, { config, json }: CommonOptions): Promise<void> {
  return withAdmin(config, (admin) =>
    printPages(
      json,
      async (after) => {
        const { members: items, unknown, tags, next } = await admin.call('getGroup', { id, after, limit: pageSize });
        warnOfUnknown(unknown);
        if (tags && after === undefined)
          console.error(
            printable(`Its members by tag are in: devices list --tag ${tagList(tags).map(shellQuote).join(' --tag ')}`),
          );
        return { items, next };
      },
      (member) => member,
    ),
  );
}

function change(
  action: 'add' | 'remove',
  id: string,
  members: string[],
  { config, json }: CommonOptions,
): Promise<void> {
  return withAdmin(config, async (admin) => {
    if (action === 'remove' && members.length === 0) {
      await admin.call('removeGroup', { id });
      return json ? printJson({ removedGroup: id }) : print(`Removed the group ${id}.`);
    }
    const isKnown = await admin.call('getGroup', { id, limit: 1 }).then(
      () => true,
      () => false,
    );
    if (action === 'add' && !isKnown) await admin.call('addGroup', { id });
    let count = 0;
    const unknown: Unknown = [];
    for (let start = 0; start < members.length; start += pageSize) {
      const result = await admin.call('changeMembers', {
        id,
        [action]: members.slice(start, start + pageSize),
      });
      count += result.added + result.removed;
      unknown.push(...(result.unknown ?? []));
    }
    warnOfUnknown(unknown);
    if (json)
      return printJson(
        action === 'add' ? { added: count, unknown: unknown.length > 0 ? unknown : undefined } : { removed: count },
      );
    await print(
      action === 'add'
        ? `Added ${counted(count, 'member')} to ${id}.`
        : `Removed ${counted(count, 'member')} from ${id}.`,
    );
  });
}

/** The group is made with all its members in one call, so that each of them is told. */
function addAndTell(
  id: string,
  members: string[],
  tellMembers: string,
  { config, json }: CommonOptions,
): Promise<void> {
  return withAdmin(config, async (admin) => {
    if (members.length === 0) throw new Error('--tell-members needs the members of the new group');
    const { unknown } = await admin.call('addGroup', { id, members, tellMembers });
    warnOfUnknown(unknown);
    const added = new Set(members).size;
    await (json
      ? printJson({ added, unknown })
      : print(`Added ${counted(added, 'member')} to ${id}, and queued the text.`));
  });
}

function joinable(id: string, ids: string[], { config, json }: CommonOptions): Promise<void> {
  return withAdmin(config, async (admin) => {
    await admin.call('setJoinable', { id, joinable: ids });
    await (json ? printJson({ joinable: ids }) : print(`${ids.join(', ') || 'Nobody'} may join ${id}.`));
  });
}

function setTags(id: string, tags: string[], { config, json }: CommonOptions): Promise<void> {
  return withAdmin(config, async (admin) => {
    await admin.call('changeMembers', { id, tags });
    const sentence =
      tags.length > 0 ? `The devices with ${tags.join(' and ')} are members of ${id}.` : `${id} has no members by tag.`;
    await (json ? printJson({ tags }) : print(sentence));
  });
}

function topics(name: string | undefined, { config, json }: CommonOptions): Promise<void> {
  return withAdmin(config, (admin) =>
    name === undefined
      ? printPages(
          json,
          (after) => admin.call('listTopics', { after }).then(({ topics: items, next }) => ({ items, next })),
          (topic) => `${topic.name} (${countedUpTo(topic.subscribers, 'subscriber')})`,
        )
      : printPages(
          json,
          (after) =>
            admin.call('listSubscribers', { name, after }).then(({ subscribers: items, next }) => ({ items, next })),
          ({ addr }) => addr,
        ),
  );
}

export function addGroupCommands(program: Command): void {
  const parent = program.command('groups').description("manage the built-in server's groups");
  dataCommand(parent, 'list', 'list the groups', { isDefault: true }).action(list);
  dataCommand(parent, 'show <id>', "list a group's members").action(show);
  dataCommand(parent, 'add <id> [members...]', 'make a group, or add members to one')
    .option('--tell-members <text>', 'send this text to the members; only for a new group')
    .action((id: string, members: string[], { tellMembers, ...options }: CommonOptions & { tellMembers?: string }) =>
      tellMembers === undefined ? change('add', id, members, options) : addAndTell(id, members, tellMembers, options),
    );
  dataCommand(
    parent,
    'remove <id> [members...]',
    'remove these members, or the whole group if no member is given',
  ).action((id: string, members: string[], options: CommonOptions) => change('remove', id, members, options));
  dataCommand(parent, 'joinable <id> [ids...]', 'let these ids join and leave the group; * matches any text').action(
    joinable,
  );
  dataCommand(parent, 'tags <id> [tags...]', 'make the devices with all these tags members, such as zone=7').action(
    setTags,
  );
  dataCommand(program, 'topics [name]', "list the topics, or one topic's subscribers").action(topics);
}
