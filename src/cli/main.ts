#!/usr/bin/env node
import { Command } from 'commander';
import { describeError } from '../core/log.ts';
import { addCheck } from './commands/check.ts';
import { addDeadLetterCommands } from './commands/dead-letters.ts';
import { addDemo } from './commands/demo.ts';
import { addDeviceCommands } from './commands/devices.ts';
import { type CommonOptions, withConfig } from './commands/options.ts';
import { addSend } from './commands/send.ts';
import { addStatusCommands } from './commands/status.ts';
import { addStoreCommands } from './commands/store.ts';
import { addTraceCommands } from './commands/trace.ts';
import { tuneHeap } from './heap-tuning.ts';
import { printable } from './output.ts';
import { run } from './run.ts';
import { version } from './version.ts';

tuneHeap();

const program = new Command('msgin5g-gateway').description('A 3GPP MSGin5G Message Gateway').version(version);

withConfig(program.command('run').description('run the gateway')).action(({ config }: CommonOptions) => run(config));
addCheck(program);
addDemo(program);
addSend(program);
addTraceCommands(program);
addStatusCommands(program);
addDeviceCommands(program);
addDeadLetterCommands(program);
addStoreCommands(program);

// A reader such as `head` has seen enough. A daemon whose log has no reader goes on without one.
process.stdout.on('error', () => program.args[0] === 'run' || process.exit());

await program.parseAsync().catch((error: unknown) => {
  console.error(describeError(error).split('\n').map(printable).join('\n'));
  process.exitCode = 1;
});
