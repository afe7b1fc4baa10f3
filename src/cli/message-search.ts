// What `messages` and `trace` share: the filter's options, and the lines that say what a page leaves out.

import type { Command } from 'commander';
import type { InputOf, OutputOf } from '../admin/api/index.ts';
import { addCounts, type Count, noCount, totalOf } from '../admin/message-counts.ts';
import { shellQuote } from '../common/shell-quote.ts';
import { type AdminClient, pages } from './admin-client.ts';
import { counted, printable, table } from './output.ts';

const filterOptions = {
  recipient: ['--recipient <id or number>', 'only messages to this id, or to this number in any format'],
  msgId: ['--msg-id <id>', "only messages with this id, including a group's copies"],
  originator: ['--originator <id or number>', 'only messages from this application or device'],
  via: ['--via <group>', 'only the copies for this group or topic'],
  state: ['--state <states>', 'queued, held, submitted, delivered, failed or expired; several with commas'],
  adapter: ['--adapter <name>', 'only messages that left or came in on this adapter'],
  queue: ['--queue <name>', 'only messages in this queue, by its name in "status"'],
  code: ['--code <code>', 'only messages that failed with this code, such as NETWORK_REJECTED'],
  since: [
    '--since <time>',
    'only messages that ended since this time, day, or age such as 2h; for an open message, its acceptance counts',
  ],
  until: ['--until <time>', 'like --since, but before this time'],
} as const;

export type FilterOptions = Partial<Record<keyof typeof filterOptions, string>> & { inUsage?: boolean };

export type Filter = Omit<InputOf<'countMessages'>, 'after'>;

export const filterFlags = Object.values(filterOptions).map(([flags]) => flags.replace(/ .*/, ''));

export function withFilter(command: Command): Command {
  for (const [flags, description] of Object.values(filterOptions)) command.option(flags, description);
  return command.option('--in-usage', 'only the messages that "usage" counts');
}

export function filterOf(options: FilterOptions): Filter {
  const { recipient, msgId, originator, via, state, adapter, queue, code, since, until, inUsage } = options;
  return {
    ...{ recipient, msgId, originator, via, adapter, queue, since, until },
    state: state?.toLowerCase(),
    // The cast is safe: the gateway validates the code, and its error lists the known codes.
    code: code?.toUpperCase() as Filter['code'],
    inUsage: inUsage ? 'true' : undefined,
  };
}

/** Prints on standard error, so that the list on standard output stays fit for a program. */
export const remark = (line: string): void => console.error(printable(line));

export function remarkOnMatch(q: string | undefined, match: OutputOf<'trace'>['match']): void {
  if (!match?.devices.some(({ id, isRemoved }) => id !== q || isRemoved || match.is === 'msgId')) return;
  const names = match.devices.map(({ id, isRemoved }) => (isRemoved ? `${id} (removed)` : id)).join(', ');
  if (match.is === 'msgId') return remark(`${q} is a message id, but also names the device ${names}.`);
  remark(`${match.devices.length > 1 ? 'Devices' : 'Device'}: ${names}${match.hasMoreDevices ? ', and more' : ''}`);
}

export async function remarkOnOlder(admin: AdminClient, filter: Filter, before: number): Promise<void> {
  const { total, next } = await admin.call('countMessages', filter);
  const all = `${next === undefined ? '' : 'at least '}${counted(total, 'message')}`;
  remark(`The list has ${all}. There are older ones: add --before ${before}`);
}

/** For a message to a group or topic: the number of copies with each outcome, and the command that lists those copies. */
export async function totalsOfCopies(admin: AdminClient, msgId: string): Promise<string[]> {
  let count: Count = noCount;
  for await (const page of pages((after?: string) => admin.call('countMessages', { msgId, after })))
    count = addCounts(count, page);
  return count.copies.flatMap(({ via, originator, states }) => {
    const flags = Object.entries({ 'msg-id': msgId, originator, via: via.addr });
    const command = `messages ${flags.map(([flag, value]) => `--${flag} ${shellQuote(value)}`).join(' ')}`;
    const total = totalOf(states);
    return [
      `${total.toLocaleString('en')} ${total === 1 ? 'copy' : 'copies'} through ${via.addrType.toLowerCase()} ${via.addr}:`,
      ...table(
        Object.entries(states)
          .sort(([, one], [, other]) => other - one)
          .map(([state, some]) => [`  ${state}`, some, `${command} --state ${state}`]),
      ),
    ];
  });
}
