import { Command, Option } from 'commander';
import { positiveNumber } from '../../src/cli/commands/options.ts';
import { faultRun, type RunOptions } from './run.ts';

const options = new Command('npm run faults --')
  .option('--seed <number>', 'fixes the faults and their order', positiveNumber, Date.now() % 1_000_000)
  .option('--rounds <count>', 'how often each fault comes', positiveNumber, 1)
  .option('--nodes <count>', 'more than one run on PostgreSQL', positiveNumber, 1)
  .option(
    '--builtin',
    "use the built-in server, and add native clients, an inbox, Kannel's interface and SMPP applications",
  )
  .addOption(
    new Option('--other-servers', 'add two outside servers, one of which is dead until the faults end').conflicts(
      'builtin',
    ),
  )
  .option('--sabotaged', 'break durability on purpose')
  .parse()
  .opts<RunOptions>();

console.log(`seed ${options.seed}`);
const { violations, ...totals } = await faultRun({ ...options, say: console.log });
console.table(totals);
console.log([...violations.slice(0, 20), `${violations.length} violations`].join('\n'));
process.exit(violations.length === 0 ? 0 : 1);
