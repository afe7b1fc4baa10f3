// `erase` and `erasures`.

import { createInterface } from 'node:readline/promises';
import type { Command } from 'commander';
import { describeErased, describePreview } from '../../admin/erasure-wording.ts';
import { delay } from '../../core/util/deadline.ts';
import { pages, withAdmin, withDeviceAdmin } from '../admin-client.ts';
import { print, printJson, table } from '../output.ts';
import { type CommonOptions, dataCommand } from './options.ts';

async function isConfirmed(): Promise<boolean> {
  const terminal = createInterface({ input: process.stdin, output: process.stderr });
  const answer = await terminal.question('This cannot be undone. Erase? [y/N] ').finally(() => terminal.close());
  return /^y(es)?$/i.test(answer.trim());
}

function erase(subscriber: string, options: CommonOptions & { dryRun?: boolean; yes?: boolean }): Promise<void> {
  const { config, json, dryRun, yes } = options;
  return withDeviceAdmin(config, async (admin) => {
    if (dryRun || (process.stdin.isTTY && !yes && !json)) {
      const preview = await admin.call('previewErasure', { subscriber });
      await (json ? printJson(preview) : print(...describePreview(preview)));
      if (dryRun || !(await isConfirmed())) return json ? undefined : print('Nothing was changed.');
    }
    let erasure = await admin.call('eraseSubscriber', { subscriber });
    const { pseudonym } = erasure;
    if (erasure.state === 'running')
      console.error(`Erasing as ${pseudonym}. If you stop this command, a running gateway finishes the erasure.`);
    while (erasure.state === 'running') {
      await delay(200);
      erasure = await admin.call('getErasure', { pseudonym });
    }
    if (json) return printJson(erasure);
    await print(`Erased as ${pseudonym}: ${describeErased(erasure)}.`, ...erasure.notes);
  });
}

function list({ config, json }: CommonOptions): Promise<void> {
  return withAdmin(config, async (admin) => {
    const all = pages((after?: string) => admin.call('listErasures', { after }));
    const erasures = [];
    for await (const page of all) erasures.push(...page.erasures);
    if (json) return printJson(erasures);
    const rows = erasures.map((one) => [
      one.pseudonym,
      one.startedAt,
      one.by,
      one.step === undefined ? [`${describeErased(one)}.`, ...one.notes].join(' ') : `running: ${one.step}`,
    ]);
    await print(...table([['PSEUDONYM', 'STARTED', 'BY', 'RESULT'], ...rows]));
  });
}

export function addEraseCommands(program: Command): void {
  dataCommand(program, 'erase <id-or-number>', "remove a subscriber's devices, payloads and addresses from the store")
    .option('--dry-run', 'only show who would be erased')
    .option('--yes', 'do not ask, even at a terminal')
    .action(erase);
  dataCommand(program, 'erasures', 'list the erasures, and how far each has come').action(list);
}
