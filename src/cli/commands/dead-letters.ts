import type { Command } from 'commander';
import { selectDeadLetters } from '../../admin/bulk-actions.ts';
import type { InputOf, OutputOf } from '../../admin/api/index.ts';
import type { DeadLetterView } from '../../admin/views.ts';
import { describeError } from '../../core/ports/log.ts';
import { type AdminClient, pages, withAdmin } from '../admin-client.ts';
import { counted, print, printJson, table } from '../output.ts';
import { type CommonOptions, dataCommand, positiveNumber } from './options.ts';

type FilterOptions = Partial<Record<'search' | 'adapter' | 'code' | 'since' | 'until', string>>;
type Options = CommonOptions & FilterOptions;

const contentWidth = 40;

function filterOf({ search: q, adapter, code, since, until }: FilterOptions): InputOf<'selectDeadLetters'> {
  // The cast is safe: the gateway validates the code, and its error lists the known codes.
  return { q, adapter, code: code?.toUpperCase() as 'EXPIRED' | undefined, since, until };
}

const isFiltered = (options: FilterOptions): boolean =>
  Object.values(filterOf(options)).some((value) => value !== undefined);

const select = (admin: AdminClient, options: FilterOptions): ReturnType<typeof selectDeadLetters> =>
  selectDeadLetters((name, input) => admin.call(name, input), filterOf(options));

const contentOf = ({ text, bytes }: DeadLetterView): string =>
  text === undefined ? `0x${Buffer.from(bytes, 'base64').toString('hex')}` : JSON.stringify(text);

const isCut = (letter: DeadLetterView): boolean => contentOf(letter).length > contentWidth;

function row(letter: DeadLetterView): (string | number | undefined)[] {
  const { id, at, adapter, device, address, cause } = letter;
  const content = isCut(letter) ? `${contentOf(letter).slice(0, contentWidth - 1)}…` : contentOf(letter);
  return [id, at, adapter, device ?? address, content, cause];
}

function list(options: Options & { limit: number; before?: number }): Promise<void> {
  const { config, json, limit } = options;
  return withAdmin(config, async (admin) => {
    const found: DeadLetterView[] = [];
    const read = (before?: number): Promise<OutputOf<'listDeadLetters'>> =>
      admin.call('listDeadLetters', { ...filterOf(options), before: before ?? options.before });
    for await (const page of pages(read)) if (found.push(...page.deadLetters) > limit) break;
    const hasMore = found.splice(limit).length > 0;
    if (json) await printJson(found);
    else if (found.length === 0)
      await print(isFiltered(options) ? 'No dead letter matches.' : 'There are no dead letters.');
    else
      for (const line of table([['ID', 'AT', 'ADAPTER', 'FROM', 'CONTENT', 'CAUSE'], ...found.map(row)]))
        await print(line);
    if (!json && found.some(isCut))
      console.error('"dead-letters show ID" prints the whole of a content that ends in …');
    if (!hasMore) return;
    const total = isFiltered(options)
      ? (await select(admin, options)).length
      : (await admin.call('status', {})).deadLetters;
    console.error(
      `The list has ${counted(total, 'dead letter')}. There are older ones: add --before ${found.at(-1)?.id}`,
    );
  });
}

function show(id: string, { config, json }: CommonOptions): Promise<void> {
  return withAdmin(config, async (admin) => {
    const letter = await admin.call('getDeadLetter', { id: positiveNumber(id) });
    const { at, adapter, device, address, msgId, cause } = letter;
    const facts = Object.entries({ at, adapter, device, address, message: msgId, cause, content: contentOf(letter) });
    await (json ? printJson(letter) : print(...table(facts.filter(([, value]) => value !== undefined))));
  });
}

function resolve(
  action: 'retry' | 'drop',
  given: string[],
  options: Options & { all?: boolean; dryRun?: boolean },
): Promise<void> {
  const ids = given.map(positiveNumber);
  if (ids.length > 0 === Boolean(options.all)) throw new Error('give the ids of dead letters, or --all');
  if (!options.all && isFiltered(options)) throw new Error('a filter goes with --all, not with ids');
  return withAdmin(options.config, async (admin) => {
    const skipped: number[] = [];
    for (const { id, retryable } of options.all ? await select(admin, options) : [])
      (retryable || action === 'drop' ? ids : skipped).push(id);
    if (!options.dryRun) await resolveEach(admin, action, ids, options);
    else if (options.json) await printJson({ selected: ids.length });
    else await print(`${counted(ids.length, 'dead letter')} would be chosen.`);
    if (skipped.length > 0) {
      const listed = `${skipped.slice(0, 20).join(', ')}${skipped.length > 20 ? ', …' : ''}`;
      console.error(`Skipped ${counted(skipped.length, 'dead letter')} that never held a whole message: ${listed}`);
    }
  });
}

async function resolveEach(
  admin: AdminClient,
  action: 'retry' | 'drop',
  ids: number[],
  { json }: CommonOptions,
): Promise<void> {
  const results: { id: number; msgId?: string; error?: string }[] = [];
  for (const id of ids) {
    const result: { msgId?: string; error?: string } = await admin
      .call(action === 'retry' ? 'retryDeadLetter' : 'dropDeadLetter', { id })
      .catch((error: unknown) => ({ error: describeError(error) }));
    if (result.error !== undefined) process.exitCode = 1;
    const done = action === 'retry' ? `sent again as ${result.msgId}` : 'dropped';
    if (json) results.push({ id, ...result });
    else await print(`${id}: ${result.error ?? done}`);
  }
  if (json) await printJson(results);
}

function withLetterFilter(command: Command): Command {
  return command
    .option('--search <text>', "a sender's number in any spelling, or its id or address or a part of it")
    .option('--adapter <name>', 'only letters that came in on this adapter')
    .option('--code <code>', 'only letters whose cause has this code, such as NO_ROUTE')
    .option('--since <time>', 'only letters since this time, this day, or an age such as 2h')
    .option('--until <time>', 'only letters before this time, day or age');
}

export function addDeadLetterCommands(program: Command): void {
  const parent = program
    .command('dead-letters')
    .description('manage the uplinks that could not be decoded, routed or delivered');
  withLetterFilter(dataCommand(parent, 'list', 'list the dead letters, the newest first', { isDefault: true }))
    .option('--limit <count>', 'the most letters to list', positiveNumber, 100)
    .option('--before <number>', 'list the next page, with the number that the previous page printed', positiveNumber)
    .action(list);
  dataCommand(parent, 'show <id>', 'show a dead letter, with its whole content').action(show);
  const actions = { retry: 'route dead letters again, as new messages', drop: 'delete dead letters' };
  for (const action of ['retry', 'drop'] as const) {
    withLetterFilter(dataCommand(parent, `${action} [ids...]`, actions[action]))
      .option('--all', 'act on all letters that match the filters')
      .option('--dry-run', 'only count the letters')
      .action((ids: string[], options: Options) => resolve(action, ids, options));
  }
}
