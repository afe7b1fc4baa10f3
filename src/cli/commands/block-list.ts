// `block-list list|add|remove`.

import { readFile } from 'node:fs/promises';
import type { Command } from 'commander';
import type { BlockView } from '../../admin/api/block-list.ts';
import { type AdminClient, pages, withAdmin } from '../admin-client.ts';
import { counted, print, printJson, printJsonList, table } from '../output.ts';
import { type CommonOptions, dataCommand } from './options.ts';

const pageSize = 500;

async function* blockPages(admin: AdminClient, prefix?: string): AsyncGenerator<BlockView[]> {
  for await (const { blocks } of pages((after?: string) =>
    admin.call('listBlocks', { prefix, after, limit: pageSize }),
  ))
    if (blocks.length > 0) yield blocks;
}

function list(prefix: string | undefined, { config, json }: CommonOptions): Promise<void> {
  return withAdmin(config, async (admin) => {
    if (json) return printJsonList(blockPages(admin, prefix));
    let heading = [['NUMBER', 'SINCE', 'SOURCE', 'BY', 'FOR', 'NOTE']];
    for await (const blocks of blockPages(admin, prefix)) {
      const rows = blocks.map(({ address, since, source, by, application = 'all', note = '' }) => [
        address,
        since,
        source,
        by,
        application,
        note,
      ]);
      await print(...table([...heading, ...rows]));
      heading = [];
    }
    if (heading.length > 0) await print(`No number${prefix ? ` that starts with ${prefix}` : ''} is blocked.`);
  });
}

async function add(numbers: string[], options: CommonOptions & { note?: string; file?: string }): Promise<void> {
  const { config, json, note, file } = options;
  const lines = file === undefined ? [] : (await readFile(file, 'utf8')).split('\n');
  const given = [...numbers, ...lines.map((line) => line.trim()).filter((line) => line !== '')];
  if (given.length === 0) throw new Error('give the numbers to block, or a --file that has some');
  await withAdmin(config, async (admin) => {
    const blocked: string[] = [];
    for (let start = 0; start < given.length; start += pageSize) {
      const { addresses } = await admin
        .call('addBlocks', { addresses: given.slice(start, start + pageSize), note })
        .catch((error: unknown) => {
          if (start > 0) console.error(`Only the first ${counted(start, 'number')} were blocked.`);
          throw error;
        });
      blocked.push(...addresses);
    }
    if (json) return printJson({ blocked });
    await print(`Blocked ${blocked.length > 10 ? counted(blocked.length, 'number') : blocked.join(', ')}.`);
  });
}

function remove(
  numbers: string[],
  { config, json, application }: CommonOptions & { application?: string },
): Promise<void> {
  return withAdmin(config, async (admin) => {
    const removed: string[] = [];
    for (const number of numbers) {
      const { address } = await admin.call('removeBlock', { address: number, application });
      removed.push(address);
      if (!json) await print(`Unblocked ${address}${application === undefined ? '' : ` for ${application}`}.`);
    }
    if (json) await printJson({ removed });
  });
}

export function addBlockListCommands(program: Command): void {
  const parent = program.command('block-list').description('manage the numbers to which no SMS is sent');
  dataCommand(parent, 'list [prefix]', 'list the blocked numbers, or only the numbers with this prefix', {
    isDefault: true,
  }).action(list);
  dataCommand(parent, 'add [numbers...]', 'block numbers; a START from the phone does not lift such a block')
    .option('--file <file>', 'also block the numbers in this file, one on each line')
    .option('--note <text>', 'the reason for the block')
    .action(add);
  dataCommand(parent, 'remove <numbers...>', 'take numbers off the list')
    .option('--application <id>', "lift only this application's block")
    .action(remove);
}
