// `messages` lists the messages that match a filter. `messages cancel` and `messages resend` act on all such messages.

import type { Command } from 'commander';
import * as bulk from '../../admin/bulk-actions.ts';
import type { MessageView } from '../../admin/views.ts';
import { pages, withAdmin } from '../admin-client.ts';
import {
  filterFlags,
  filterOf,
  type FilterOptions,
  remark,
  remarkOnMatch,
  remarkOnOlder,
  totalsOfCopies,
  withFilter,
} from '../message-search.ts';
import { messageTable } from '../message-table.ts';
import { counted, print, printJson } from '../output.ts';
import { type CommonOptions, dataCommand, positiveNumber } from './options.ts';

type Options = CommonOptions & FilterOptions & { dryRun?: boolean };

const pageSize = 200;

function list(options: Options & { search?: string; limit: number; before?: number }): Promise<void> {
  const { config, json, limit, search: q } = options;
  const filter = { ...filterOf(options), q };
  const query = { ...filter, view: 'list', limit: Math.min(limit + 1, pageSize) } as const;
  return withAdmin(config, async (admin) => {
    const found: MessageView[] = [];
    let match;
    for await (const page of pages((before?: number) =>
      admin.call('trace', { ...query, before: before ?? options.before }),
    )) {
      match = page.match;
      if (found.push(...page.messages) > limit) break;
    }
    const hasMore = found.splice(limit).length > 0;
    remarkOnMatch(q, match);
    if (json) await printJson(found);
    else if (found.length === 0) await print('No message matches.');
    else for (const line of messageTable(found)) await print(line);
    const msgId = match?.is === 'msgId' ? q : filter.msgId;
    if (!json && msgId !== undefined && (filter.via ?? filter.recipient) === undefined)
      await print(...(await totalsOfCopies(admin, msgId)));
    if (found.length === 0 && filter.recipient !== undefined)
      remark('--recipient takes a whole id or number; --search also takes a part of an id, in any case.');
    if (hasMore) await remarkOnOlder(admin, filter, found.at(-1)?.id ?? 0);
  });
}

function onSelection(
  action: 'cancel' | 'resend',
  options: Options,
  act: (call: bulk.Call, selection: bulk.Selection) => Promise<void>,
): Promise<void> {
  const filter = filterOf(options);
  if (Object.values(filter).every((value) => value === undefined))
    throw new Error(`say which messages, with any of ${filterFlags.join(', ')}`);
  return withAdmin(options.config, async (admin) => {
    const call: bulk.Call = (name, input) => admin.call(name, input);
    const selection = await bulk.selectMessages(call, { ...filter, action });
    const { ids, cancelled, leftOut } = selection;
    if (cancelled > 0) remark(`Left out ${counted(cancelled, 'cancelled message')}; --code CANCELLED selects them.`);
    if (!options.dryRun) return act(call, selection);
    if (options.json) await printJson({ selected: ids.length });
    else await print(`${counted(ids.length, 'message')} would be chosen.`);
    bulk.describeLeftOut(leftOut).forEach(remark);
  });
}

function cancel(options: Options): Promise<void> {
  return onSelection('cancel', options, async (call, { ids, leftOut }) => {
    const total = await bulk.cancelMessages(call, ids);
    for (const count of Object.values(leftOut)) total.ended += count;
    if (total.withNetwork > 0) process.exitCode = 1;
    await (options.json ? printJson(total) : print(...bulk.describeCancelled(total)));
  });
}

function resend(options: Options): Promise<void> {
  return onSelection('resend', options, async (call, { ids, leftOut }) => {
    const { resent, refusals } = await bulk.resendMessages(call, ids);
    for (const [reason, count] of Object.entries(leftOut)) refusals[reason] = (refusals[reason] ?? 0) + count;
    const lines = bulk.describeLeftOut(refusals);
    if (lines.length > 0) process.exitCode = 1;
    await (options.json
      ? printJson({ resent, refusals })
      : print(`Sent ${counted(resent, 'message')} again.`, ...lines));
  });
}

export function addMessageCommands(program: Command): void {
  const parent = program.command('messages').description('list messages, and cancel or resend a selection');
  withFilter(dataCommand(parent, 'list', 'list the messages, the newest first', { isDefault: true }))
    .option('--search <text>', "a message id, a number in any spelling, or a device's id or a part of it")
    .option('--limit <count>', 'the most messages to list', positiveNumber, 50)
    .option('--before <number>', 'list the next page, with the number that the previous page printed', positiveNumber)
    .action(list);
  withFilter(dataCommand(parent, 'cancel', 'cancel all messages that match the filters'))
    .option('--dry-run', 'only count the messages')
    .action(cancel);
  withFilter(dataCommand(parent, 'resend', 'resend the failed messages that match the filters, as new messages'))
    .option('--dry-run', 'only count the messages')
    .action(resend);
}
