// `applications list|add|set|remove|clear-registration|add-token|revoke-token`.

import { type Command, InvalidArgumentError, Option } from 'commander';
import type { ApplicationSettings, ApplicationView } from '../../admin/server-views.ts';
import { describeEnding, receivesAt } from '../../admin/wording.ts';
import { withAdmin } from '../admin-client.ts';
import { print, printJson, table } from '../output.ts';
import { brokerFrom, type BrokerOptions, withBrokerOptions } from './application-broker.ts';
import { type LoginOptions, loginsFrom, passwordLines, withLoginOptions } from './application-logins.ts';
import { type CommonOptions, dataCommand, positiveNumber } from './options.ts';

type Options = CommonOptions &
  ApplicationSettings &
  LoginOptions &
  BrokerOptions & { unset?: (keyof ApplicationSettings)[] };

const names = [
  'targetUri',
  'targetUriPrefixes',
  'inbox',
  'reports',
  'recipients',
  'senders',
  'adapters',
  'events',
  'rate',
  'dailyQuota',
  'keepPayload',
  'window',
  'mqtt',
  'kannel',
  'smpp',
] as const;

function settingsIn(source: ApplicationSettings, unset: string[] = []): ApplicationSettings {
  const given = names.filter((name) => source[name] !== undefined && !unset.includes(name));
  return Object.fromEntries(given.map((name) => [name, source[name]]));
}

function row(application: ApplicationView): (string | undefined)[] {
  const { id, source, tokens, kannel, smpp } = application;
  const held = tokens?.map(({ tokenId, createdAt }) => `${tokenId} (${createdAt.slice(0, 10)})`).join(', ');
  const logins = [kannel && `kannel ${kannel.username}`, smpp && `smpp ${smpp.systemId}`].filter(Boolean).join(', ');
  return [id, source, receivesAt(application), held === '' ? 'none' : held, logins];
}

function list({ config, json }: CommonOptions): Promise<void> {
  return withAdmin(config, async (admin) => {
    const { applications } = await admin.call('listApplications', {});
    if (json) return printJson(applications);
    await print(...table([['ID', 'SOURCE', 'RECEIVES AT', 'TOKENS', 'LOGINS'], ...applications.map(row)]));
  });
}

function add(id: string, options: Options): Promise<void> {
  return withAdmin(options.config, async (admin) => {
    const { logins, generated } = loginsFrom(options, {});
    const made = await admin.call('addApplication', {
      id,
      ...settingsIn(options),
      ...logins,
      ...brokerFrom(options, {}),
    });
    if (options.json) return printJson({ ...made, ...generated });
    await print(
      `Added ${id}. Keep these; they are not shown again.`,
      `token: ${made.token}`,
      `signing secret: ${made.signingSecret}`,
      ...passwordLines(generated),
    );
  });
}

function set(id: string, options: Options): Promise<void> {
  return withAdmin(options.config, async (admin) => {
    const known = (await admin.call('listApplications', {})).applications.find((one) => one.id === id);
    const kept = settingsIn(known ?? {}, options.unset);
    const { logins, generated } = loginsFrom(options, kept);
    // The kept settings are sent too, because a gateway of an older version ignores `merge`.
    const edit = { id, version: known?.version, merge: true, unset: options.unset };
    const broker = brokerFrom(options, kept);
    await admin.call('changeApplication', { ...edit, ...kept, ...settingsIn(options), ...logins, ...broker });
    if (options.json) return printJson({ changed: id, ...generated });
    const passwords = passwordLines(generated);
    await print(`Changed ${id}.${passwords.length > 0 ? ' Keep these; they are not shown again.' : ''}`, ...passwords);
  });
}

const commaList = (text: string): string[] =>
  text
    .split(',')
    .map((item) => item.trim())
    .filter(Boolean);

function settingNames(text: string): string[] {
  const given = commaList(text).map((name) => name.replace(/-(\w)/g, (_, letter: string) => letter.toUpperCase()));
  if (given.every((name) => names.some((known) => known === name))) return given;
  throw new InvalidArgumentError(`expected some of ${names.join(', ')}`);
}

function withSettings(command: Command): Command {
  return withBrokerOptions(withLoginOptions(command))
    .option('--target-uri <url>', "the URL to which the application's messages and reports are pushed")
    .option('--inbox', 'the application fetches its messages and reports from an inbox')
    .option(
      '--target-uri-prefixes <urls>',
      'the URL prefixes allowed for a registered targetUri or a dlr-url, with commas',
      commaList,
    )
    .addOption(
      new Option('--reports <who>', 'who reports on a message to the application').choices([
        'application',
        'automatic',
      ]),
    )
    .option(
      '--recipients <patterns>',
      'the ids that the application may write to, with commas; * matches any text',
      commaList,
    )
    .option('--senders <patterns>', 'the SMS senders that the application may use, with commas', commaList)
    .option('--adapters <names>', 'the SMS adapters that the application may use, in the order to try them', commaList)
    .option('--events <names>', 'the device events that the application gets: online, offline, silent', commaList)
    .option('--rate <count>', 'the most messages a second', positiveNumber)
    .option('--daily-quota <count>', 'the most messages in one UTC day', positiveNumber)
    .option('--keep-payload', 'keep payloads in the history; the default')
    .option('--no-keep-payload', 'delete each payload when its message ends')
    .option('--window <count>', 'the most pushes under way at once', positiveNumber);
}

export function addApplicationCommands(program: Command): void {
  const parent = program.command('applications').description("manage the built-in server's applications");
  dataCommand(parent, 'list', 'list the applications', { isDefault: true }).action(list);
  withSettings(dataCommand(parent, 'add <id>', 'add an application, and print its token')).action(add);
  withSettings(dataCommand(parent, 'set <id>', "change an application's settings"))
    .option('--unset <names>', 'remove these settings, such as target-uri,rate', settingNames)
    .action(set);
  dataCommand(parent, 'remove <id>', 'remove an application, and everything that it owns').action(
    (id: string, { config, json }: CommonOptions) =>
      withAdmin(config, async (admin) => {
        const ending = await admin.call('removeApplication', { id });
        await (json ? printJson({ removed: id, ...ending }) : print(`Removed ${id}.`, ...describeEnding(ending)));
      }),
  );
  dataCommand(parent, 'clear-registration <id>', 'stop using the targetUri that an application has registered').action(
    (id: string, { config, json }: CommonOptions) =>
      withAdmin(config, async (admin) => {
        await admin.call('clearRegistration', { id });
        await (json ? printJson({ cleared: id }) : print(`Cleared the registration of ${id}.`));
      }),
  );
  dataCommand(parent, 'add-token <id>', 'give an application a second token, to rotate its token').action(
    (id: string, { config, json }: CommonOptions) =>
      withAdmin(config, async (admin) => {
        const made = await admin.call('addToken', { id });
        await (json
          ? printJson(made)
          : print(`Added the token ${made.tokenId}. It is not shown again.`, `token: ${made.token}`));
      }),
  );
  dataCommand(parent, 'revoke-token <id> <token-id>', "revoke one of an application's tokens").action(
    (id: string, tokenId: string, { config, json }: CommonOptions) =>
      withAdmin(config, async (admin) => {
        const ending = await admin.call('revokeToken', { id, tokenId });
        await (json
          ? printJson({ revoked: tokenId, ended: ending.ended })
          : print(`Revoked ${tokenId}.`, ...describeEnding(ending)));
      }),
  );
}
