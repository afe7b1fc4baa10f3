// `trace` shows a message's timeline, and `cancel` cancels a message that is still waiting.

import type { Command } from 'commander';
import type { OutputOf } from '../../admin/api/index.ts';
import type { MessageView } from '../../admin/views.ts';
import { withAdmin } from '../admin-client.ts';
import {
  filterOf,
  type FilterOptions,
  remarkOnMatch,
  remarkOnOlder,
  totalsOfCopies,
  withFilter,
} from '../message-search.ts';
import { counted, print, printJson, table } from '../output.ts';
import { type CommonOptions, dataCommand, positiveNumber } from './options.ts';

function timeline(message: MessageView): string[] {
  const { kind, msgId, originator, recipient, state, failureCause, waitingBecause, report, history } = message;
  const { expiresAt, requestedExpiresAt } = message;
  const why = failureCause ?? waitingBecause;
  return [
    `${kind} ${msgId}: ${originator.addr} -> ${recipient.addr}${report === undefined ? '' : `, saying ${report}`}`,
    `  ${state.toUpperCase()}${why === undefined ? '' : ` (${why})`}`,
    ...(requestedExpiresAt === undefined
      ? []
      : [`  limits.timeToLive moved its expiry from ${requestedExpiresAt} to ${expiresAt}`]),
    ...table(history.map(({ at, event, detail }) => [`  ${at}`, event, detail])),
    '',
  ];
}

type TraceOptions = CommonOptions & FilterOptions & { device?: string; limit?: number; before?: number };

function trace(given: string | undefined, options: TraceOptions): Promise<void> {
  const { config, json, device, limit } = options;
  const filter = { ...filterOf(options), device, q: device === undefined ? given : undefined };
  const named = device ?? given ?? filter.recipient ?? filter.msgId;
  if (named === undefined) throw new Error("give a message id, a number, or a device's id or a part of it");
  return withAdmin(config, async (admin) => {
    const read = (before?: number): Promise<OutputOf<'trace'>> =>
      admin.call('trace', { ...filter, view: 'timelines', limit, before });
    let page = await read(options.before);
    while (page.messages.length === 0 && page.next !== undefined) page = await read(page.next);
    const { messages, next, match } = page;
    remarkOnMatch(filter.q, match);
    const isNarrowed = Object.values({ ...filter, before: options.before }).filter(Boolean).length > 1;
    if (messages.length === 0)
      throw new Error(isNarrowed ? `no message for ${named} passes the filter` : `no message is kept for ${named}`);
    await (json ? printJson(messages) : print(...messages.flatMap(timeline)));
    const msgId = match?.is === 'msgId' ? given : filter.msgId;
    if (!json && msgId !== undefined) await print(...(await totalsOfCopies(admin, msgId)));
    if (next !== undefined) await remarkOnOlder(admin, filter, next);
  });
}

function cancel(msgId: string | undefined, options: CommonOptions & { to?: string; queue?: string }): Promise<void> {
  const { config, json, to, queue } = options;
  if ((msgId === undefined) === (queue === undefined)) throw new Error('give a message id, or --queue');
  return withAdmin(config, async (admin) => {
    const { cancelled, recalling, withNetwork } = await (queue === undefined
      ? admin.call('cancelCopies', { msgId: msgId ?? '', to })
      : admin.call('cancelQueue', { name: queue }));
    const refusals =
      withNetwork > 0 ? [`${counted(withNetwork, 'message')} already with the network, and not to be sent again`] : [];
    const recalls =
      recalling > 0
        ? [`Asked the network to give up ${counted(recalling, 'message')}; "trace" shows the outcome.`]
        : [];
    await (json
      ? printJson({ cancelled, recalling, refusals })
      : print(`Cancelled ${counted(cancelled, 'message')}.`, ...recalls, ...refusals));
    if (refusals.length > 0) process.exitCode = 1;
  });
}

export function addTraceCommands(program: Command): void {
  withFilter(
    dataCommand(program, 'trace [text]', "show timelines, by a message id, a number, or a device's id or a part of it"),
  )
    .option('--device <id>', "a device's latest messages")
    .option('--limit <count>', 'how many messages (default: 20)', positiveNumber)
    .option('--before <number>', 'show the next page, with the number that the previous page printed', positiveNumber)
    .action(trace);
  dataCommand(program, 'cancel [msgId]', 'cancel a message, with all its copies for a group or topic')
    .option('--queue <name>', 'cancel everything in this queue, by its name in "status"')
    .option('--to <id>', 'only for this recipient, by its id or number')
    .action(cancel);
}
