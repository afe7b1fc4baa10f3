// `trace` answers "where is my message?", and `cancel` ends one that still waits.

import type { Command } from 'commander';
import type { MessageView } from '../../admin/views.ts';
import { finalStates } from '../../core/message.ts';
import { describeError } from '../../core/log.ts';
import { withAdmin } from '../admin-client.ts';
import { counted, print, printJson, table } from '../output.ts';
import { type CommonOptions, dataCommand, positiveNumber } from './options.ts';

function timeline(message: MessageView): string[] {
  const { kind, msgId, originator, recipient, state, failureCause, waitingBecause, report, history } = message;
  const why = failureCause ?? waitingBecause;
  return [
    `${kind} ${msgId}: ${originator.addr} -> ${recipient.addr}${report === undefined ? '' : `, saying ${report}`}`,
    `  ${state.toUpperCase()}${why === undefined ? '' : ` (${why})`}`,
    ...table(history.map(({ at, event, detail }) => [`  ${at}`, event, detail])),
    '',
  ];
}

function trace(q: string | undefined, options: CommonOptions & { device?: string; limit?: number }): Promise<void> {
  const { config, json, device, limit } = options;
  if (q === undefined && device === undefined) throw new Error("give a message id, or a device's id or address");
  return withAdmin(config, async (admin) => {
    const { messages } = await admin.call('trace', device === undefined ? { q, limit } : { device, limit });
    if (messages.length === 0) throw new Error(`no message is kept for ${device ?? q}`);
    await (json ? printJson(messages) : print(...messages.flatMap(timeline)));
  });
}

function cancel(msgId: string, { config, json, to }: CommonOptions & { to?: string }): Promise<void> {
  return withAdmin(config, async (admin) => {
    const { messages } = await admin.call('trace', { msgId, limit: 1000 });
    const meant = messages.filter(
      ({ kind, recipient }) => kind !== 'report' && (to ?? recipient.addr) === recipient.addr,
    );
    const open = meant.filter(({ state }) => !finalStates.some((final) => final === state));
    if (open.length === 0)
      throw new Error(meant[0] ? `${msgId} is already ${meant[0].state}` : `no message ${msgId} is kept`);
    const originators = new Set(open.map(({ originator }) => originator.addr));
    if (originators.size > 1 && to === undefined)
      throw new Error(`several originators use ${msgId}; name the recipient with --to`);
    const refusals: string[] = [];
    for (const { id } of open)
      await admin.call('cancel', { id }).catch((error: unknown) => refusals.push(describeError(error)));
    const cancelled = open.length - refusals.length;
    await (json
      ? printJson({ cancelled, refusals })
      : print(`Cancelled ${counted(cancelled, 'message')}.`, ...refusals));
    if (refusals.length > 0) process.exitCode = 1;
  });
}

export function addTraceCommands(program: Command): void {
  dataCommand(program, 'trace [id]', "show a message's timeline, by message id or by a device's id or address")
    .option('--device <id>', "a device's latest messages")
    .option('--limit <count>', 'how many messages (default: 20)', positiveNumber)
    .action(trace);
  dataCommand(program, 'cancel <msgId>', 'fail a message that has not left yet')
    .option('--to <id>', 'only for this recipient')
    .action(cancel);
}
