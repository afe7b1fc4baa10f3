// The options of `applications add` and `applications set` for Kannel and SMPP logins. No option takes a password
// itself, because other users of the host can read a command line.

import { randomInt } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { type Command, InvalidArgumentError } from 'commander';
import { parse } from 'yaml';
import type { ApplicationSettings } from '../../admin/server-views.ts';

type Settings = Record<string, unknown>;

export interface LoginOptions {
  kannelUsername?: string;
  kannelPasswordFile?: string;
  kannelSetting?: Settings;
  smppSystemId?: string;
  smppPasswordFile?: string;
  smppSetting?: Settings;
}

/** The passwords that the command has made up, by their names in `--json`. */
type Generated = Partial<Record<'kannelPassword' | 'smppPassword', string>>;

const alphabet = 'ABCDEFGHJKLMNPQRSTUVWXYZabcdefghijkmnopqrstuvwxyz23456789';

const randomPassword = (length: number): string =>
  Array.from({ length }, () => alphabet[randomInt(alphabet.length)]).join('');

export function addSetting(text: string, earlier: Settings = {}): Settings {
  const [, key, value = ''] = /^(\w+)=(.*)$/s.exec(text) ?? [];
  if (key === undefined) throw new InvalidArgumentError('expected KEY=VALUE');
  // A sender such as +15550100999 or 12345 must stay text, so only the keys that take no text are read as YAML.
  const isText = /^(password|username|systemId|address|alphabet|longMessages|version|text|\w+Sender|\w+Url)$/.test(key);
  return { ...earlier, [key]: value === '' ? undefined : isText ? value : (parse(value) as unknown) };
}

export function readPassword(file: string): string {
  return readFileSync(file === '-' ? 0 : file, 'utf8').replace(/\r?\n$/, '');
}

export function withLoginOptions(command: Command): Command {
  const more = 'another key of the login, as in the file; repeat it for more, and leave the value out to unset';
  return command
    .option('--kannel-username <name>', "the application's sendsms user name; a new login gets a random password")
    .option('--kannel-password-file <file>', 'read the password from this file, or from stdin with -')
    .option('--kannel-setting <key=value>', more, addSetting)
    .option('--smpp-system-id <name>', "the application's SMPP system_id; a new login gets a random password")
    .option('--smpp-password-file <file>', 'read the password from this file, or from stdin with -')
    .option('--smpp-setting <key=value>', more, addSetting);
}

/** Returns the logins that the options change, each on top of its `current` settings. */
export function loginsFrom(
  options: LoginOptions,
  current: ApplicationSettings,
): { logins: ApplicationSettings; generated: Generated } {
  const logins: Settings = {};
  const generated: Generated = {};
  const kinds = [
    { section: 'kannel', nameKey: 'username', flag: 'username', name: options.kannelUsername, length: 24 },
    // SMPP 3.4 has room for 8 characters.
    { section: 'smpp', nameKey: 'systemId', flag: 'system-id', name: options.smppSystemId, length: 8 },
  ] as const;
  for (const { section, nameKey, flag, name, length } of kinds) {
    const [file, settings] = [options[`${section}PasswordFile`], options[`${section}Setting`]];
    if (name === undefined && file === undefined && settings === undefined) continue;
    if (settings && 'password' in settings) throw new Error(`give the password with --${section}-password-file`);
    const login: Settings = { ...current[section], ...settings, ...(name !== undefined && { [nameKey]: name }) };
    if (login[nameKey] === undefined) throw new Error(`it has no ${section} login yet; give --${section}-${flag}`);
    if (file !== undefined) login.password = readPassword(file);
    else if (!current[section]) login.password = generated[`${section}Password`] = randomPassword(length);
    logins[section] = login;
  }
  return { logins, generated };
}

export function passwordLines({ kannelPassword, smppPassword }: Generated): string[] {
  return [
    ...(kannelPassword === undefined ? [] : [`kannel password: ${kannelPassword}`]),
    ...(smppPassword === undefined ? [] : [`smpp password: ${smppPassword}`]),
  ];
}
