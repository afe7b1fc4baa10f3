// The commands for a damaged or restored store: `store check`, `store salvage`, `store set-aside` and `store restored`.

import type { Command } from 'commander';
import type { OutputOf } from '../../admin/api/index.ts';
import type { RowAddress } from '../../core/model/set-aside.ts';
import { pages, withAdmin } from '../admin-client.ts';
import { counted, print, printJson } from '../output.ts';
import { type CommonOptions, dataCommand, loadFullConfig } from './options.ts';

type SetAside = NonNullable<OutputOf<'setRowAside'>['row']>;

export const afterRestore = [
  'Messages that were pending count as possibly sent: if one fails, it ends as OUTCOME_UNKNOWN.',
  'A billing system gets 409 at the last restored charging record, with the cursor to go on from.',
];

export const describeReplaced = (path: string): string =>
  path.endsWith('-wal')
    ? `The write-ahead log of the missing database is kept as ${path}.`
    : `The database before it is kept as ${path}.`;

const loadRepairs = (): Promise<typeof import('../../daemon/store-repairs.ts')> =>
  import('../../daemon/store-repairs.ts');

const nameOf = ({ table, key }: RowAddress): string => `${table} ${JSON.stringify(key)}`;

async function check(file: string | undefined, { config, json }: CommonOptions): Promise<void> {
  const { checkStore, checkSqlite } = await loadRepairs();
  const loaded = file === undefined ? await loadFullConfig(config) : undefined;
  const result = loaded ? await checkStore(loaded) : checkSqlite(String(file));
  const { rows, damage, unreadable } = result;
  const isSound = damage.length === 0 && unreadable.length === 0;
  if (!isSound) process.exitCode = 1;
  if (json) return printJson({ sound: isSound, ...result });
  if (isSound) return print(`The store is sound: ${counted(rows, 'row')} read.`);
  const advice =
    loaded?.store.url === undefined
      ? `Stop the gateway, and run "store salvage${loaded ? '' : ` --from ${file}`}", or "restore" a sound backup.`
      : damage.length > 0
        ? 'Repair or restore the database with its own tools. After a restore, run "store restored".'
        : 'Run "store salvage" to set these rows aside.';
  await print('The store is damaged.', ...damage.map((finding) => `  ${finding}`));
  for (const row of unreadable) await print(`  cannot be read: ${nameOf(row)}`);
  await print(advice);
}

async function salvage({ config, json, from }: CommonOptions & { from?: string }): Promise<void> {
  const { checkStore, salvageSqlite } = await loadRepairs();
  const loaded = await loadFullConfig(config);
  const isSqlite = loaded.store.url === undefined;
  if (!isSqlite && from !== undefined)
    throw new Error('--from takes a SQLite backup, and this gateway uses PostgreSQL');
  const rebuilt = isSqlite ? await salvageSqlite(loaded.gateway.dataDir, from) : undefined;
  // The losses are printed first, so that an error in the next step cannot hide them.
  if (rebuilt && !json) {
    const { kept, lost, replaced } = rebuilt;
    await print(`Kept ${counted(kept.messages ?? 0, 'message')} and ${counted(kept.devices ?? 0, 'device')}.`);
    for (const loss of lost) await print(`Lost: ${loss}`);
    if (replaced !== undefined) await print(describeReplaced(replaced));
  }
  const { damage, unreadable } = await checkStore(loaded);
  if (damage.length > 0) throw new Error(`${damage.join('\n')}\nrepair or restore the database with its own tools`);
  const setAside: SetAside[] = [];
  await withAdmin(config, async (admin) => {
    for (const address of unreadable) {
      const { row } = await admin.call('setRowAside', address);
      if (row) setAside.push(row);
    }
  });
  if (json) return printJson({ ...rebuilt, setAside });
  for (const { what, consequence } of setAside) await print(`Set aside: ${what}. ${consequence}`);
  if (unreadable.length === 0 && !rebuilt?.lost.length) await print('Nothing is lost.');
}

function listSetAside({ config, json }: CommonOptions): Promise<void> {
  return withAdmin(config, async (admin) => {
    const rows: OutputOf<'listSetAside'>['rows'] = [];
    for await (const page of pages((after?: string) => admin.call('listSetAside', { after }))) rows.push(...page.rows);
    if (json) return printJson(rows);
    if (rows.length === 0) await print('No row is set aside.');
    for (const { id, at, what, consequence } of rows) await print(`${id}  ${at}  ${what}. ${consequence}`);
  });
}

function dropSetAside(ids: string[], { config, json, all }: CommonOptions & { all?: boolean }): Promise<void> {
  if (ids.length > 0 === Boolean(all)) throw new Error('give the ids from "store set-aside list", or --all');
  return withAdmin(config, async (admin) => {
    if (all)
      for await (const page of pages((after?: string) => admin.call('listSetAside', { after })))
        ids.push(...page.rows.map(({ id }) => id));
    for (const id of ids) await admin.call('dropSetAside', { id });
    await (json ? printJson({ dropped: ids.length }) : print(`Dropped ${counted(ids.length, 'row')}.`));
  });
}

async function restored({ config, json }: CommonOptions): Promise<void> {
  await (await loadRepairs()).declareRestored(await loadFullConfig(config));
  await (json ? printJson({ restored: true }) : print(...afterRestore));
}

export function addRepairCommands(store: Command): void {
  dataCommand(store, 'check [backup]', 'read the whole store, or a backup, and report any damage').action(check);
  dataCommand(store, 'salvage', 'keep what can be read in a damaged store, and list what is lost')
    .option('--from <backup>', "salvage this damaged backup, and put it in the place of the gateway's store")
    .action(salvage);
  dataCommand(
    store,
    'restored',
    'say that the database was restored by other tools; run it before any node starts',
  ).action(restored);
  const setAside = store.command('set-aside').description('manage the damaged rows that the gateway has set aside');
  dataCommand(setAside, 'list', 'list the rows that were set aside, and what happened to each', {
    isDefault: true,
  }).action(listSetAside);
  dataCommand(setAside, 'show <id>', "print a row's columns as JSON").action((id: string, { config }: CommonOptions) =>
    withAdmin(config, async (admin) => printJson((await admin.call('getSetAside', { id })).columns ?? {})),
  );
  dataCommand(setAside, 'drop [ids...]', 'forget rows that you have dealt with')
    .option('--all', 'drop all the rows')
    .action(dropSetAside);
}
