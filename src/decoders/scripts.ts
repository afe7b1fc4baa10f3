// Reads decoder scripts. The gateway reads only the scripts that its configuration file names, and only when that file
// is loaded. A device's `decoder` from the admin API or an import is looked up among these scripts, and never opened.

import { readdirSync, readFileSync, statSync } from 'node:fs';
import { basename, join } from 'node:path';
import { z } from 'zod';
import { filePath, timeout } from '../common/settings.ts';
import { defaultTimeout, type Script } from './runs.ts';

export const decoderSettings = z.strictObject({
  scripts: z
    .array(filePath)
    .default([])
    .describe(
      'Scripts, or folders of `.js` files, that an imported device may name as its `decoder`. The scripts of `devices` and `patterns` need no entry.',
    ),
  timeout: timeout
    .refine((ms) => ms <= 10_000, 'expected at most 10s')
    .prefault(defaultTimeout)
    .describe('How long a decoder may run for one uplink, at most 10 s.'),
});

export interface DecoderScripts {
  /** By absolute path. */
  byPath: ReadonlyMap<string, Script>;
  timeoutMs: number;
}

export const notAmongScripts =
  'is not a script that the configuration file names; add it to decoders.scripts, and reload';

const maxScriptSize = 1024 * 1024;

export function readScript(path: string): Script {
  const found = statSync(path);
  if (!found.isFile()) throw new Error(`${path} is not a file`);
  if (found.size > maxScriptSize)
    throw new Error(`${path} has ${found.size} octets, and the limit is ${maxScriptSize}`);
  return { name: basename(path), source: readFileSync(path, 'utf8') };
}

/** The scripts that an entry of `decoders.scripts` stands for. */
export function scriptsAt(path: string): string[] {
  if (!statSync(path).isDirectory()) return [path];
  return readdirSync(path)
    .filter((name) => name.endsWith('.js') && !name.startsWith('.'))
    .map((name) => join(path, name));
}
