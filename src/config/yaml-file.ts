// Reads a YAML file without implicit type conversion. Every scalar stays text here, and is converted later only if its
// setting is declared as a number or a boolean. So `0123` and `+15550100001` are kept exactly as typed.

import { existsSync, readFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import {
  type Document,
  isAlias,
  isMap,
  isNode,
  isScalar,
  isSeq,
  LineCounter,
  parseDocument,
  type YAMLError,
} from 'yaml';
import { detectEncoding, readText } from '../common/text-file.ts';
import { describeError } from '../core/ports/log.ts';

export type Path = PropertyKey[];

export interface Finding {
  path: Path;
  message: string;
}

export class ConfigError extends Error {}

export interface YamlFile {
  value: unknown;
  /** The names in the file's `${credential:NAME}` references. */
  credentials: string[];
  lineOf(path: Path): number;
  /** An error that gives file, line and key for each finding. */
  error(findings: Finding[]): ConfigError;
}

const maxFindings = 25;

export function formatPath(path: Path): string {
  return path
    .map((key, index) => (typeof key === 'number' ? `[${key}]` : `${index > 0 ? '.' : ''}${String(key)}`))
    .join('');
}

/** Returns the offset in the file of the deepest key of `path` that exists. */
function offsetOf(document: Document, path: Path): number {
  let node: unknown = document.contents;
  let offset = 0;
  for (const key of path) {
    if (isAlias(node)) node = node.resolve(document);
    const pair = isMap(node) ? node.items.find((item) => isScalar(item.key) && item.key.value === key) : undefined;
    const marker = pair ? pair.key : isSeq(node) && node.items[Number(key)];
    if (!isNode(marker)) break;
    offset = marker.range?.[0] ?? offset;
    node = pair ? pair.value : marker;
  }
  return offset;
}

async function readWhole(file: string): Promise<string> {
  try {
    let text = '';
    for await (const chunk of readText(file, await detectEncoding(file))) text += chunk;
    // The parser does not recognize classic Mac line ends, and DOS editors end a file with Ctrl-Z.
    return text
      .replace(/\r\n?/g, '\n')
      .replace(/^\uFEFF/, '')
      .replaceAll('\u001a', '');
  } catch (error) {
    throw new ConfigError(`${file}: cannot be read: ${describeError(error)}`);
  }
}

export const credentialsFolder = '/etc/msgin5g-gateway/credentials';
const credentialPrefix = 'credential:';

/** The values for `${…}` references. A key `credential:NAME` takes precedence over the file of that credential. */
export type Environment = NodeJS.ProcessEnv;

export function withCredentials(environment: Environment, credentials: Record<string, string>): Environment {
  const named = Object.entries(credentials).map(([name, secret]) => [credentialPrefix + name, secret] as const);
  return { ...environment, ...Object.fromEntries(named) };
}

export function secretFrom(file: string): string {
  return readFileSync(file, 'utf8')
    .replace(/^\uFEFF/, '')
    .replace(/\r?\n$/, '');
}

function lookUp(reference: string, directory: string, environment: Environment): string {
  if (reference.startsWith('file:')) return secretFrom(resolve(directory, reference.slice('file:'.length)));
  if (reference.startsWith(credentialPrefix) && environment[reference] === undefined) {
    const credentials = environment.CREDENTIALS_DIRECTORY ?? credentialsFolder;
    const name = reference.slice(credentialPrefix.length);
    // systemd adds this prefix to the name of each file in the credentials folder that the unit loads.
    const loaded = join(credentials, `secret_${name}`);
    return secretFrom(existsSync(loaded) ? loaded : join(credentials, name));
  }
  const [, name = reference, fallback] = /^(\w+):-(.*)$/s.exec(reference) ?? [];
  const value = fallback === undefined ? environment[name] : environment[name] || fallback;
  if (value === undefined)
    throw new Error(`the environment variable ${name} is not set (write $\${ for a literal \${)`);
  return value;
}

/** Fills in `${NAME}`, `${NAME:-default}`, `${file:PATH}` and `${credential:NAME}`. */
function expand(value: unknown, path: Path, fill: (reference: string, path: Path) => string): unknown {
  if (typeof value === 'string') {
    return value.replace(/\$(\$?)\{([^}]*)\}/g, (whole, escaped: string, reference: string) =>
      escaped ? whole.slice(1) : fill(reference, path),
    );
  }
  if (Array.isArray(value)) return value.map((item, index) => expand(item, [...path, index], fill));
  if (typeof value !== 'object' || value === null) return value;
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, expand(item, [...path, key], fill)]));
}

/** Only a key with no value is empty, because `""`, `null` and `~` could each be a password. */
const emptyValue = { tag: 'tag:yaml.org,2002:null', default: true, test: /^$/, resolve: (): null => null };

const jsonNull = { ...emptyValue, test: /^(null)?$/ };

function explainSyntax({ code, message }: YAMLError, line: string): string {
  // A no-break space looks like a plain space, and often comes with text pasted from a web page.
  if (/(^\s*|:)\u00a0/.test(line)) return 'this line has a no-break space (U+00A0) where YAML needs a plain one';
  if (/^\s*```/.test(line)) return 'this line is a Markdown fence; delete it';
  if (/^\s*\/\//.test(line)) return 'a comment starts with #, not with //';
  const hint = /TAG|ALIAS|SCALAR_START/.test(code) ? '; put the value in quotes if it is text' : '';
  return (code === 'TAG_RESOLVE_FAILED' ? 'A value that starts with ! is a tag' : message) + hint;
}

/**
 * References are resolved only at the paths for which `isNeeded` returns true. With `isJson`, a `null` without quotes
 * is empty, since JSON quotes every text.
 */
export async function readYamlFile(
  file: string,
  environment = process.env,
  isNeeded: (path: Path) => boolean = () => true,
  isJson = false,
): Promise<YamlFile> {
  const lineCounter = new LineCounter();
  // The parser's own pretty errors quote the line, which may hold a secret.
  const options = {
    schema: 'failsafe',
    customTags: [isJson ? jsonNull : emptyValue],
    merge: true,
    prettyErrors: false,
    lineCounter,
  };
  const text = await readWhole(file);
  const document = parseDocument(text, options);
  const [syntaxError] = [...document.errors, ...document.warnings];
  if (syntaxError) {
    const { line } = lineCounter.linePos(syntaxError.pos[0]);
    throw new ConfigError(`${file}:${line}: ${explainSyntax(syntaxError, text.split('\n')[line - 1] ?? '')}`);
  }
  const lineOf = (path: Path): number => lineCounter.linePos(offsetOf(document, path)).line;
  const error = (findings: Finding[]): ConfigError => {
    const lines = findings
      .slice(0, maxFindings)
      .map(
        ({ path, message }) => `${file}:${lineOf(path)}: ${path.length > 0 ? `${formatPath(path)}: ` : ''}${message}`,
      );
    if (findings.length > maxFindings) lines.push(`and ${findings.length - maxFindings} more`);
    return new ConfigError(lines.join('\n'));
  };

  let parsed: unknown;
  try {
    parsed = document.toJS({ maxAliasCount: 10_000 });
  } catch (cause) {
    throw new ConfigError(
      `${file}: a value that starts with * is an alias, and one cannot be resolved (${describeError(cause).split(':')[0]}); put text in quotes`,
    );
  }
  const findings: Finding[] = [];
  const credentials = new Set<string>();
  const value = expand(parsed, [], (reference, path) => {
    if (reference.startsWith(credentialPrefix)) credentials.add(reference.slice(credentialPrefix.length));
    try {
      return isNeeded(path) ? lookUp(reference, dirname(file), environment) : '';
    } catch (cause) {
      findings.push({ path, message: describeError(cause) });
      return '';
    }
  });
  if (findings.length > 0) throw error(findings);
  return { value, credentials: [...credentials], lineOf, error };
}
