// `devices export|list|show|queue|add|remove`.

import { open } from 'node:fs/promises';
import { text as readAll } from 'node:stream/consumers';
import { type Command, Option } from 'commander';
import type { DeviceView } from '../../admin/views.ts';
import type { InputOf, OutputOf } from '../../admin/api/index.ts';
import { deviceStates } from '../../core/model/device-status.ts';
import { tagList } from '../../core/model/tags.ts';
import { describeEnding } from '../../admin/wording.ts';
import { type AdminClient, pages, withDeviceAdmin } from '../admin-client.ts';
import { messageTable } from '../message-table.ts';
import { counted, print, printable, printJson, printJsonList, table, write } from '../output.ts';
import { addImportCommand, isYaml } from './device-import.ts';
import { addDeviceEditCommand } from './device-edit.ts';
import { type CommonOptions, dataCommand, positiveNumber, repeated } from './options.ts';

type Filters = Omit<InputOf<'listDevices'>, 'after' | 'limit'>;

async function* devicePages(
  admin: AdminClient,
  filters?: Filters,
  maxDevices = Infinity,
): AsyncGenerator<DeviceView[]> {
  const read = (after?: string): Promise<OutputOf<'listDevices'>> =>
    admin.call('listDevices', { ...filters, after, limit: Math.min(maxDevices, 500) });
  let left = maxDevices;
  let hasWarned = false;
  for await (const { devices, next, incomplete } of pages(read)) {
    if (incomplete && !hasWarned)
      console.error('warning: a large import is still being merged, so devices may be missing');
    hasWarned ||= incomplete === true;
    yield devices.slice(0, left);
    if ((left -= devices.length) > 0) continue;
    if (left < 0 || next !== undefined) console.error(`More devices match than the ${maxDevices} of --limit.`);
    return;
  }
}

function exportDevices(file: string | undefined, options: CommonOptions & { format?: 'csv' | 'yaml' }): Promise<void> {
  return withDeviceAdmin(options.config, async (admin) => {
    const { exportFormats, toEntry } = await import('../device-export.ts');
    const handle = file === undefined ? undefined : await open(file, 'w');
    const output = handle ? (text: string) => handle.appendFile(text) : write;
    async function* entries(): AsyncGenerator<object[]> {
      for await (const devices of devicePages(admin)) yield devices.map(toEntry);
    }
    try {
      if (options.json) return await printJsonList(entries(), output);
      const format = exportFormats[options.format ?? (isYaml(file) ? 'yaml' : 'csv')];
      // Omit the byte order mark on standard output, because the mark would confuse a program that reads the pipe.
      await output(handle ? format.heading : format.heading.replace('\ufeff', ''));
      for await (const devices of devicePages(admin)) await output(format.page(devices));
    } finally {
      await handle?.close();
    }
  });
}

function describeRoutes({ routes }: DeviceView): string {
  return routes
    .map(
      ({ adapter, address, state = 'unknown' }) => `${adapter} ${address}${state === 'unknown' ? '' : ` (${state})`}`,
    )
    .join(', ');
}

const describeContact = ({ lastHeardAt = 'never', silent }: DeviceView): string =>
  lastHeardAt + (silent ? ' (silent)' : '');

const describeTags = ({ tags }: DeviceView): string => tagList(tags).join(' ');

type ListOptions = CommonOptions & Omit<Filters, 'count'> & { limit?: number; count?: boolean };

function list(prefix: string | undefined, options: ListOptions): Promise<void> {
  const { config, json, limit, count, search, tag, silent, state, sort } = options;
  const filters = { prefix, search, tag, silent, state, sort };
  return withDeviceAdmin(config, async (admin) => {
    if (count) {
      const found = await admin.call('listDevices', { ...filters, limit: 1, count: 'true' });
      const { countIsCapped, incomplete } = found;
      if (json) return printJson({ count: found.count, countIsCapped, incomplete });
      return print(`${(countIsCapped ?? incomplete) ? 'At least ' : ''}${counted(found.count ?? 0, 'device')}`);
    }
    if (json) return printJsonList(devicePages(admin, filters, limit));
    let heading = [['ID', 'SOURCE', 'ROUTES', 'LAST HEARD', 'TAGS']];
    for await (const devices of devicePages(admin, filters, limit)) {
      const rows = devices.map((one) => [
        one.id,
        one.source,
        describeRoutes(one),
        describeContact(one),
        describeTags(one),
      ]);
      await print(...table([...heading, ...rows]));
      heading = [];
    }
  });
}

function show(id: string, { config, json }: CommonOptions): Promise<void> {
  return withDeviceAdmin(config, async (admin) => {
    const device = await admin.call('getDevice', { id });
    if (json) return printJson(device);
    const rows = [
      ['source', device.source],
      ['routes', describeRoutes(device)],
      ['last heard', describeContact(device)],
      ...(device.silentAfter === undefined ? [] : [['silent after', device.silentAfter]]),
      ...(device.tags ? [['tags', describeTags(device)]] : []),
      ...(device.decoder === undefined ? [] : [['decoder', device.decoder]]),
      ...(device.recipients ? [['recipients', device.recipients.join(' ') || 'none']] : []),
      ...(device.duties ?? []).map(({ kind, state, error }) => [
        kind,
        error === undefined ? state : `${state}: ${error}`,
      ]),
      ...device.routes.flatMap(({ adapter, details = {} }) =>
        Object.entries(details).map(([label, value]) => [`${adapter}: ${label}`, value]),
      ),
    ];
    await print(device.id, ...table(rows).map((line) => `  ${line}`));
  });
}

function showQueue(id: string, { config, json, limit }: CommonOptions & { limit: number }): Promise<void> {
  return withDeviceAdmin(config, async (admin) => {
    const { messages, length } = await admin.call('deviceQueue', { id, limit });
    if (json) return printJson({ messages, length });
    if (length === 0) return print('Nothing waits.');
    await print(...messageTable(messages));
    if (length > messages.length) await print(`And ${counted(length - messages.length, 'more message')}.`);
  });
}

async function add(
  id: string,
  pairs: string[],
  options: CommonOptions & { secret?: string; payload?: string },
): Promise<void> {
  const { config, json, payload } = options;
  if (pairs.length % 2 !== 0) throw new Error('a route is an adapter and an address, such as: sms +15550100001');
  const secret = options.secret === '-' ? (await readAll(process.stdin)).replace(/\r?\n$/, '') : options.secret;
  const routes = Array.from({ length: pairs.length / 2 }, (_, index) => {
    const [adapter = '', address = ''] = pairs.slice(index * 2);
    return { adapter, address, secret: index === 0 ? secret : undefined };
  });
  await withDeviceAdmin(config, async (admin) => {
    const { notes = [], ...result } = await admin.call('saveDevice', { id, routes, payload });
    for (const { note } of notes) console.error(printable(`warning: ${note}`));
    if (result.problems.length > 0)
      throw new Error(result.problems.map(({ column, cause }) => `${column}: ${cause}`).join('\n'));
    await (json ? printJson(result) : print(`${result.added > 0 ? 'Added' : 'Updated'} ${id}.`));
  });
}

function remove(ids: string[], { config, json }: CommonOptions): Promise<void> {
  return withDeviceAdmin(config, async (admin) => {
    const endings: object[] = [];
    for (const id of ids) {
      const ending = await admin.call('removeDevice', { id });
      if (describeEnding(ending).length > 0) endings.push({ id, ...ending });
      if (!json) await print(`Removed ${id}.`, ...describeEnding(ending));
    }
    if (json) await printJson({ removed: ids, endings: endings.length > 0 ? endings : undefined });
  });
}

export function addDeviceCommands(program: Command): void {
  const parent = program.command('devices').description('manage the device table');
  addImportCommand(parent);
  dataCommand(parent, 'export [file]', 'write all devices, without their secrets')
    .addOption(
      new Option('--format <format>', "the file format; by default, as the file's name says, or else csv").choices([
        'csv',
        'yaml',
      ]),
    )
    .action(exportDevices);
  dataCommand(parent, 'list [prefix]', 'list the devices, or only the devices whose id or address has this prefix')
    .option('--search <text>', 'a part of an id or an address in any case, or a number in any spelling')
    .option('--tag <name=value>', 'only devices with this tag; may be repeated', repeated)
    .option('--silent <duration>', 'only devices that have not been heard for this long, such as 2d')
    .addOption(new Option('--state <state>', 'only devices in this state').choices([...deviceStates, 'silent']))
    .addOption(
      new Option('--sort <order>', 'the order; lastHeardAt puts the longest silence first').choices([
        'id',
        'lastHeardAt',
        '-lastHeardAt',
      ]),
    )
    .option('--count', 'print only how many devices match')
    .option('--limit <count>', 'the most devices to list', positiveNumber)
    .action(list);
  dataCommand(parent, 'show <id>', 'show one device, with what its adapters know of it').action(show);
  dataCommand(parent, 'queue <id>', 'list the messages that wait for a device, the next to leave first')
    .option('--limit <count>', 'the most messages to list', positiveNumber, 50)
    .action(showQueue);
  dataCommand(parent, 'add <id> <adapter-and-address...>', 'add a device, or replace its routes')
    .option('--secret <secret>', "the first route's password or key; - reads it from standard input")
    .option('--payload <encoding>', 'text, base64 or hex')
    .action(add);
  addDeviceEditCommand(parent);
  dataCommand(parent, 'remove <ids...>', 'remove devices, and fail their queued messages').action(remove);
}
