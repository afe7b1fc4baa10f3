import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { loadConfig } from '../../src/config/load.ts';
import { tempDir } from '../support/resources.ts';

const sample = `gateway:
  id: mgw@example.net
adapters:
  sms: { type: smpp, host: 127.0.0.1, port: 2775, systemId: gw, password: 0123, sender: 55501 }
devices:
  - id: grüße@example.net
    routes:
      - { adapter: sms, address: +15550100001 }
`;

async function load(content: string | Buffer, files: Record<string, string> = {}, environment = {}) {
  const directory = tempDir();
  for (const [name, text] of Object.entries({ ...files, 'gateway.yaml': content }))
    writeFileSync(join(directory, name), text);
  return loadConfig(join(directory, 'gateway.yaml'), {
    environment: { CREDENTIALS_DIRECTORY: directory, ...environment },
  });
}

const passwordOf = async (...args: Parameters<typeof load>) =>
  ((await load(...args)).adapters.get('sms')!.settings as any).password;

describe('a file means what was typed', () => {
  test.each([
    ['as it is', Buffer.from(sample)],
    ['with a byte order mark and CRLF', Buffer.from(`\ufeff${sample.replaceAll('\n', '\r\n')}`)],
    ['in UTF-16LE', Buffer.from(`\ufeff${sample}`, 'utf16le')],
    ['in UTF-16BE without a mark', Buffer.from(sample, 'utf16le').swap16()],
    ['in a legacy code page', Buffer.from(sample, 'latin1')],
  ])('%s', async (_, bytes) => {
    expect((await load(bytes)).devices).toMatchObject([
      { id: 'grüße@example.net', routes: [{ address: '+15550100001' }] },
    ]);
    expect(await passwordOf(bytes)).toBe('0123');
  });

  test.each(['1e3', 'no', 'null', '0x1F', '1.10'])('the password %s stays text', async (password) => {
    expect(await passwordOf(sample.replace('0123', password))).toBe(password);
  });

  test('a no-break space that breaks a line is named, and one in a value is kept', async () => {
    const pasted = sample.replace('  id: mgw@example.net', '  id:\u00a0mgw@example.net\n  dataDir: data');
    await expect(load(pasted)).rejects.toThrow('gateway.yaml:2: this line has a no-break space');
    const { devices } = await load(sample.replace('grüße', 'a\u00a0b'));
    expect(devices[0]?.id).toBe('a\u00a0b@example.net');
  });

  test.each([
    ['```yaml\n', 'gateway.yaml:1: this line is a Markdown fence; delete it'],
    ['// the gateway\n', 'gateway.yaml:1: a comment starts with #, not with //'],
  ])('a pasted first line %j is named', (line, cause) => expect(load(line + sample)).rejects.toThrow(cause));

  test('a list of what is allowed stays a limit when it is emptied', async () => {
    const { builtin } = await load(
      `${sample}server:\n  builtin:\n    groups:\n    applications:\n      - { id: a, token: t, recipients: }\n`,
    );
    expect(builtin?.applications[0]?.recipients).toEqual([]);
  });

  test('values come from the environment, files and credentials, and are never read as YAML', async () => {
    const withPassword = (reference: string) => sample.replace('0123', () => `"${reference}"`);
    expect(await passwordOf(withPassword('${WORD}'), {}, { WORD: 'a: #b' })).toBe('a: #b');
    expect(await passwordOf(withPassword('${WORD:-usual}'))).toBe('usual');
    expect(await passwordOf(withPassword('${file:word}'), { word: 'filed\n' })).toBe('filed');
    expect(await passwordOf(withPassword('${credential:word}'), { secret_word: 'loaded' })).toBe('loaded');
    expect(await passwordOf(withPassword('$${x}'))).toBe('${x}');
    await expect(load(withPassword('${WORD}'))).rejects.toThrow(
      ':4: adapters.sms.password: the environment variable WORD is not set',
    );
  });
});

describe('an error gives line, key and cause', () => {
  test.each([
    ['systemId', 'system_id', ':4: adapters.sms.system_id: unknown setting; did you mean systemId?'],
    ['smpp', 'smp', ':4: adapters.sms.type: unknown type; did you mean smpp?'],
    ['2775', 'http', ':4: adapters.sms.port: expected a number'],
    ['adapter: sms', 'adapter: smss', ':8: devices[0].routes[0].adapter: no adapter is named smss; did you mean sms?'],
    ['+15550100001', '+1555 010 0001 ext. 22', ':8: devices[0].routes[0].address: '],
    ['devices:', 'limits: { timeToLive: 60 }\ndevices:', ':5: limits.timeToLive: expected a duration with its unit'],
    ['devices:', 'gateway: {}\ndevices:', ':5: Map keys must be unique'],
    ['  id: mgw@example.net', '  dataDir: x', ':1: gateway.id: is required'],
  ])('%s as %s', async (from, to, message) => {
    await expect(load(sample.replace(from, to))).rejects.toThrow(message);
  });

  test('a syntax error does not quote its line, which may hold a secret', async () => {
    await expect(load(sample.replace('0123', '!hush'))).rejects.toThrow(/^(?!.*hush).*:4: .*quotes/s);
  });
});

describe('the examples', () => {
  test('the alert rules name metrics that the manual lists', () => {
    const used = readFileSync('config/prometheus/alerts.yml', 'utf8').match(/msgin5g_\w+/g)!;
    const manual = readFileSync('docs/reference/metrics.md', 'utf8');
    for (const name of used) expect(manual).toContain(name.replace(/_bucket$/, ''));
  });
});
