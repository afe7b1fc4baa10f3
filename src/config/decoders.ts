// Reads every decoder script that the configuration file names. An imported device may have only one of these scripts.

import type { ImportProblem, ImportRow } from '../core/ports/operations/imports.ts';
import { describeError } from '../core/ports/log.ts';
import type { Script } from '../decoders/runs.ts';
import { type DecoderScripts, notAmongScripts, readScript, scriptsAt } from '../decoders/scripts.ts';
import type { Settings } from './schema.ts';
import type { Finding, Path } from './yaml-file.ts';

export function readDecoders(settings: Settings, findings: Finding[]): DecoderScripts {
  const byPath = new Map<string, Script>();
  const tried = new Set<string>();
  const read = (path: Path, files: () => string[]): void => {
    try {
      for (const file of files()) if (tried.size < tried.add(file).size) byPath.set(file, readScript(file));
    } catch (error) {
      findings.push({ path, message: `the decoder cannot be read: ${describeError(error)}` });
    }
  };
  for (const list of ['devices', 'patterns'] as const)
    for (const [index, { decoder }] of settings[list].entries())
      if (decoder !== undefined) read([list, index, 'decoder'], () => [decoder]);
  for (const [index, path] of settings.decoders.scripts.entries())
    read(['decoders', 'scripts', index], () => scriptsAt(path));
  return { byPath, timeoutMs: settings.decoders.timeout };
}

/** The refusal is the same whether or not the path exists, so a caller of the admin API learns nothing about files. */
export function withKnownDecoder(
  checked: ImportRow | ImportProblem,
  { byPath }: DecoderScripts,
): ImportRow | ImportProblem {
  const decoder = 'cause' in checked ? undefined : (checked.decoder ?? checked.profile?.decoder);
  if (decoder === undefined || byPath.has(decoder)) return checked;
  return { row: checked.row, column: 'decoder', cause: notAmongScripts };
}
