#!/usr/bin/env node
import { Command } from 'commander';
import { describeError } from '../core/log.ts';
import { run } from './run.ts';
import { version } from './version.ts';

const program = new Command('msgin5g-gateway').version(version);
program
  .command('run')
  .requiredOption('--config <file>')
  .action(({ config }: { config: string }) => run(config));

await program.parseAsync().catch((error: unknown) => {
  console.error(describeError(error));
  process.exitCode = 1;
});
