// `send`: one message from the command line.

import { setTimeout as delay } from 'node:timers/promises';
import { type Command, Option } from 'commander';
import type { MessageView, OutcomeView } from '../../admin/views.ts';
import { finalStates, priorities, type Priority } from '../../core/model/message.ts';
import { type PayloadEncoding, payloadEncodings } from '../../core/model/payload.ts';
import { type AdminClient, pages, withAdmin } from '../admin-client.ts';
import { print, printJson } from '../output.ts';
import { addressTypes, type CommonOptions, dataCommand, jsonObject, milliseconds, repeated } from './options.ts';

interface SendOptions extends CommonOptions {
  type: keyof typeof addressTypes;
  encoding?: PayloadEncoding;
  from?: string;
  msgId?: string;
  appId?: string;
  priority?: Priority;
  deliverAt?: string;
  ttl?: number;
  network?: Record<string, unknown>;
  operation?: string;
  path?: string[];
  format?: string;
  store: boolean;
  wait?: boolean;
  timeout: number;
}

const hasEnded = ({ state }: OutcomeView): boolean => finalStates.some((final) => final === state);

async function outcomesOf(admin: AdminClient, msgId: string): Promise<OutcomeView[]> {
  const all: OutcomeView[] = [];
  for await (const page of pages((after?: string) => admin.call('outcomes', { msgId, after })))
    all.push(...page.outcomes);
  return all.sort((one, other) => one.recipient.addr.localeCompare(other.recipient.addr));
}

async function waitForOutcomes(admin: AdminClient, msgId: string, timeoutMs: number): Promise<OutcomeView[]> {
  const deadline = performance.now() + timeoutMs;
  // New copies of a group message may be inserted before the page that is being read. So the result is final only when
  // two consecutive reads find the same number of outcomes, and all have ended.
  for (let pauseMs = 20, endedBefore = -1; ; pauseMs = Math.min(pauseMs * 1.5, 1000)) {
    const outcomes = await outcomesOf(admin, msgId);
    const ended = outcomes.every(hasEnded) ? outcomes.length : -1;
    if ((ended >= 0 && ended === endedBefore) || performance.now() > deadline) return outcomes;
    if (ended < 0) await delay(pauseMs);
    endedBefore = ended;
  }
}

function describe(outcome: OutcomeView): string {
  const { recipient, state, failureCause } = outcome;
  if (!hasEnded(outcome)) return `${recipient.addr}: still ${state}; it stays queued, and "trace" follows it`;
  return `${recipient.addr}: ${state}${failureCause === undefined ? '' : ` (${failureCause})`}`;
}

/**
 * Finds the device's answer. An answer to an operator is in the timeline of the request, and an answer to an
 * application is a separate message.
 */
async function answerTo(admin: AdminClient, msgId: string, { recipient }: OutcomeView): Promise<string | undefined> {
  const answerIn = ({
    msgId: id,
    recipient: to,
    originator,
    history,
    network,
    payload,
  }: MessageView): string | undefined => {
    if (id === msgId && to.addr === recipient.addr) return history.find(({ event }) => event === 'answered')?.detail;
    const { inReplyTo } = (network?.lwm2m ?? {}) as { inReplyTo?: string };
    return inReplyTo === msgId && originator.addr === recipient.addr ? payload : undefined;
  };
  const searches = [
    { msgId, recipient: recipient.addr },
    { originator: recipient.addr, limit: 100 },
  ];
  for (const search of searches) {
    const { messages } = await admin.call('trace', search);
    const answers = messages.sort((one, other) => one.id - other.id).map(answerIn);
    if (answers.some((answer) => answer !== undefined)) return answers.find((answer) => answer !== undefined);
  }
  return undefined;
}

function networkOf({ network, operation, path: paths, format }: SendOptions, command: Command): SendOptions['network'] {
  if ((operation ?? paths ?? format) === undefined) return network;
  // A Write-Composite has its paths in its payload.
  if (operation === undefined || (paths === undefined && operation !== 'write-composite'))
    command.error('error: --operation and --path go together, and --format needs both');
  const isComposite = operation.endsWith('-composite') || paths?.length !== 1;
  return { ...network, lwm2m: { operation, format, ...(isComposite ? { paths } : { path: paths[0] }) } };
}

function send(addr: string, given: string | undefined, options: SendOptions, command: Command): Promise<void> {
  const { config, json, type, from, appId, priority, ttl: timeToLiveMs, store: storeAndForward } = options;
  const network = networkOf(options, command);
  const isOperation = network?.lwm2m !== undefined;
  const { operation } = (network?.lwm2m ?? {}) as { operation?: string };
  // An empty LwM2M Write clears the resource, so the user must give the empty payload explicitly.
  if (given === undefined && (!isOperation || operation === 'write'))
    command.error("error: missing required argument 'payload'");
  const payload = given ?? '';
  return withAdmin(config, async (admin) => {
    const to = { addrType: addressTypes[type], addr };
    const message = {
      to,
      payload,
      encoding: options.encoding,
      from,
      msgId: options.msgId,
      appId,
      priority,
      deliverAt: options.deliverAt,
      timeToLiveMs,
      storeAndForward,
      network,
    };
    const { msgId, warning } = await admin.call('send', message);
    if (warning !== undefined) console.error(`warning: ${warning}`);
    if (!json) await print(`Accepted as ${msgId}`);
    const all = options.wait ? await waitForOutcomes(admin, msgId, options.timeout) : await outcomesOf(admin, msgId);
    // For a group or topic, `delivered` means only that the message was copied. Show the members' outcomes instead.
    const isCopied = ({ recipient, state }: OutcomeView): boolean =>
      state === 'delivered' && (recipient.addrType === 'GROUP' || recipient.addrType === 'TOPIC');
    const failedAlready = (outcome: OutcomeView): boolean => hasEnded(outcome) && outcome.state !== 'delivered';
    const outcomes: (OutcomeView & { answer?: string })[] = all.filter((outcome) =>
      options.wait ? !isCopied(outcome) : failedAlready(outcome),
    );
    if (outcomes.some(({ state }) => state !== 'delivered')) process.exitCode = 1;
    for (const outcome of outcomes)
      if (isOperation && outcome.state === 'delivered') outcome.answer = await answerTo(admin, msgId, outcome);
    if (json) return printJson({ msgId, outcomes });
    for (const outcome of outcomes)
      await print(describe(outcome), ...(outcome.answer === undefined ? [] : [outcome.answer]));
  });
}

export function addSend(program: Command): void {
  dataCommand(program, 'send <to> [payload]', 'send one message through the running gateway, to an id or a number')
    .addOption(
      new Option('--type <type>', 'the kind of recipient').choices(Object.keys(addressTypes)).default('device'),
    )
    .addOption(
      new Option('--encoding <name>', "the payload's encoding (default: the device's own)").choices(payloadEncodings),
    )
    .option('--from <id>', 'send as this application (default: gateway.id)')
    .option('--msg-id <id>', 'the message id (default: a new one)')
    .option('--app-id <id>', 'the application id')
    .addOption(new Option('--priority <level>', "the message's priority").choices(priorities))
    .option('--deliver-at <time>', 'send later: at a time such as 2030-01-31T03:00+01:00, or after a delay such as 2h')
    .option('--ttl <duration>', "the message's time to live, such as 10m", milliseconds)
    .option('--network <json>', 'options for the network, by adapter type', jsonObject)
    .option(
      '--operation <name>',
      'an LwM2M operation: read, write, replace, execute, observe, cancel, discover, create, delete, attributes, read-composite, write-composite or observe-composite',
    )
    .option(
      '--path <path>',
      'the LwM2M path of the operation, such as /3303/0/5700; repeat it for a composite',
      repeated,
    )
    .option('--format <name>', 'the only LwM2M content format to use, such as tlv or senml-cbor')
    .option('--no-store', 'fail the message at once if the device is unavailable')
    .option('--wait', 'print the outcome and any answer, and exit with 0 only if the message was delivered')
    .addOption(new Option('--timeout <duration>', 'how long to wait').argParser(milliseconds).default(60_000, '60s'))
    .action(send);
}
