// `reload` has the same effect as SIGHUP, and also reports whether the new configuration was applied. systemd copies a
// service's credentials only when the service starts, so the command sends the current value of each credential that
// the configuration file names.

import { join } from 'node:path';
import type { Command } from 'commander';
import type { OutputOf } from '../../admin/api/index.ts';
import { print } from '../output.ts';
import { type CommonOptions, withConfig } from './options.ts';

type Options = CommonOptions & { credentials?: string };

async function currentCredentials({ config, credentials: given }: Options): Promise<Record<string, string>> {
  const { credentialsFolder, readYamlFile, secretFrom } = await import('../../config/yaml-file.ts');
  const { credentials: names } = await readYamlFile(config, process.env, () => false);
  const found: Record<string, string> = {};
  for (const name of names) {
    try {
      found[name] = secretFrom(join(given ?? credentialsFolder, name));
    } catch (error) {
      // Skip a credential that is not in the folder. Either the credential has another source, or the reload will
      // report it as missing.
      if ((error as NodeJS.ErrnoException).code === 'ENOENT') continue;
      throw new Error(`the gateway was not reloaded: the credential ${name} cannot be read; run this as root`);
    }
  }
  return found;
}

function describe({ changed, moreChanged }: OutputOf<'reload'>): string {
  const more = moreChanged === undefined ? '' : ` and ${moreChanged} more`;
  return `The configuration is reloaded.${changed.length > 0 ? ` Changed: ${changed.join(', ')}${more}` : ''}`;
}

async function reload(options: Options): Promise<void> {
  const { AdminUnreachable, httpAdminClient } = await import('../admin-http.ts');
  const credentials = await currentCredentials(options);
  try {
    const admin = await httpAdminClient(options.config, { toReload: true });
    await print(describe(await admin.call('reload', { credentials }).finally(() => admin.close())));
  } catch (error) {
    if (!(error instanceof AdminUnreachable)) throw error;
    // The new configuration may have changed the address of the admin API. Send SIGHUP instead, to the process that
    // systemd names in MAINPID.
    const pid = Number(process.env.MAINPID);
    if (!(pid > 0) || Object.keys(credentials).length > 0)
      throw new Error(`the gateway was not reloaded: ${error.message}`);
    process.kill(pid, 'SIGHUP');
    await print(`The gateway was sent SIGHUP, and its log has the result; ${error.message}`);
  }
}

export function addReload(program: Command): void {
  withConfig(program.command('reload').description('have the running gateway read its configuration again'))
    .option('--credentials <folder>', 'the folder of the credentials (default: /etc/msgin5g-gateway/credentials)')
    .action(reload);
}
