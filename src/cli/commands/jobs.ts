// `jobs`: one payload to many recipients.

import { setTimeout as delay } from 'node:timers/promises';
import { type Command, InvalidArgumentError, Option } from 'commander';
import type { InputOf, OutputOf } from '../../admin/api/index.ts';
import { csvLine } from '../../common/csv-output.ts';
import { outcomeColumns, outcomeRow } from '../../common/jobs/outcome-rows.ts';
import type { JobView } from '../../common/jobs/schemas.ts';
import { parseTimeOrDelay } from '../../common/notation.ts';
import { type RecipientState, recipientStates } from '../../core/model/job.ts';
import { priorities, type Priority } from '../../core/model/message.ts';
import { type AdminClient, pages, withAdmin } from '../admin-client.ts';
import { describeEstimate, describeJob, describeProgress, jobTable, shareOf } from '../job-wording.ts';
import { print, printJson, printJsonList, progressBar, write } from '../output.ts';
import { type CommonOptions, dataCommand, jsonObject, positiveNumber, repeated } from './options.ts';

interface OneJobOptions extends CommonOptions {
  application?: string;
  wait?: boolean;
}

/** The options that every kind of job has. */
interface JobOptions extends OneJobOptions {
  id?: string;
  to?: string[];
  group?: string;
  tag?: Record<string, string>;
  file?: string;
  column?: string;
  sheet?: string;
  encoding?: string;
  startAt?: string;
  expiresAt?: string;
  rate?: number;
  window?: { from: string; to: string };
  timeZone?: string;
  stopAfterFailures?: number;
  maxOpen?: number;
  dryRun?: boolean;
}

interface AddOptions extends JobOptions {
  bytes?: string;
  sender?: string;
  reports?: boolean;
  priority?: Priority;
  network?: Record<string, unknown>;
}

function time(text: string): string {
  const at = parseTimeOrDelay(text);
  if (Number.isNaN(at))
    throw new InvalidArgumentError('expected a time such as 2030-01-31T08:00+01:00, or a delay such as 2h');
  return new Date(at).toISOString();
}

function hours(text: string): JobOptions['window'] {
  const [from, to, ...rest] = text.split('-').map((part) => part.trim().replace(/^\d:/, '0$&'));
  if (!from || !to || rest.length > 0) throw new InvalidArgumentError('expected two times of day, such as 08:00-20:00');
  return { from, to };
}

function tag(text: string, before: Record<string, string> = {}): Record<string, string> {
  const [, name, value = ''] = /^(.+?)=(.+)$/su.exec(text) ?? [];
  if (name === undefined) throw new InvalidArgumentError('expected a name and a value, such as zone=7');
  if ((before[name] ?? value) !== value) throw new InvalidArgumentError(`a device has only one value for ${name}`);
  return { ...before, [name]: value };
}

function rate(text: string): number {
  if (!(Number(text) > 0)) throw new InvalidArgumentError('expected messages a second, such as 50 or 0.5');
  return Number(text);
}

const waitHelp = 'show progress until the job ends or is paused, and exit with 0 only if all was delivered';

function withJobOptions(command: Command): Command {
  return command
    .option('--id <jobId>', "the job's id, which makes the command idempotent (default: a new one)")
    .option('--to <recipient>', "a device's id or a phone number (repeatable)", repeated)
    .option('--group <id>', 'the members of this group')
    .option('--tag <name=value>', 'the devices with this tag (repeatable)', tag)
    .option('--file <path>', 'the recipients in a CSV file or an .xlsx workbook')
    .option('--column <name>', 'the column with the ids or phone numbers')
    .option('--sheet <name>', 'the sheet of a workbook')
    .option('--encoding <name>', 'for a CSV file in a legacy code page other than windows-1252')
    .option('--application <id>', 'the job belongs to this application, whose rights and limits apply')
    .option('--start-at <time>', 'a time such as 2030-01-31T08:00+01:00, or a delay such as 2h', time)
    .option('--expires-at <time>', 'send nothing after this time', time)
    .option('--rate <number>', 'the most messages a second', rate)
    .option('--window <from-to>', 'send only in these hours of each day, such as 08:00-20:00', hours)
    .option('--time-zone <name>', "the window's time zone, such as Europe/London")
    .option('--stop-after-failures <number>', 'pause the job when this many recipients have failed', positiveNumber)
    .option('--max-open <number>', 'the most messages that the networks may have at once', positiveNumber)
    .option('--dry-run', 'only check the job, and print its estimate')
    .option('--wait', waitHelp);
}

function bodyOfJob(options: JobOptions, command: Command): InputOf<'addJob'> {
  const { id: jobId, to, group, tag: tags, application, startAt, expiresAt, window, timeZone } = options;
  const { file, column, sheet, encoding } = options;
  if ([to, group, tags, file].filter((source) => source !== undefined).length !== 1)
    command.error('error: give one of --to, --group, --tag and --file');
  if (file === undefined && (column ?? sheet ?? encoding) !== undefined)
    command.error('error: --column, --sheet and --encoding need --file');
  if ((window === undefined) !== (timeZone === undefined)) command.error('error: --window and --time-zone go together');
  return {
    ...{ jobId, to, group, tags, application, startAt, expiresAt, rate: options.rate },
    ...{ stopAfterFailures: options.stopAfterFailures, maxOpen: options.maxOpen, dryRun: options.dryRun },
    window: window && { ...window, timeZone: timeZone ?? '' },
  };
}

const isUnderWay = ({ state, open, waiting }: JobView): boolean =>
  state === 'scheduled' || state === 'running' || (state === 'cancelled' && open + waiting > 0);

async function waitFor(admin: AdminClient, first: JobView): Promise<JobView> {
  const bar = progressBar(first.jobId.slice(0, 16));
  let job = first;
  for (let pauseMs = 20; isUnderWay(job); pauseMs = Math.min(pauseMs * 1.5, 500)) {
    bar.show(shareOf(job), describeProgress(job));
    await delay(pauseMs);
    job = await admin.call('getJob', { jobId: job.jobId, application: job.application });
  }
  bar.clear();
  if (job.delivered < job.total) process.exitCode = 1;
  return job;
}

async function report(admin: AdminClient, given: OutputOf<'getJob'>, { json, wait }: OneJobOptions): Promise<void> {
  const job = wait ? { ...(await waitFor(admin, given)), text: given.text } : given;
  await (json ? printJson(job) : print(...describeJob(job)));
}

/** Adds a job, and prints its estimate. With `--wait`, then follows the job to its end. */
async function startJob(admin: AdminClient, body: InputOf<'addJob'>, options: JobOptions): Promise<void> {
  const { json, dryRun, wait, file, column, sheet, encoding } = options;
  const job = await (file === undefined
    ? admin.call('addJob', body)
    : admin.addJobFromFile({ ...body, column, sheet, encoding }, file));
  const estimate = describeEstimate(job);
  if (dryRun) return json ? printJson(job) : print(`Nothing was started. Without --dry-run: ${estimate}.`);
  const said = job.repeated
    ? `The job ${job.jobId} was added earlier, and is ${job.state}. Nothing new was started.`
    : `Added the job ${job.jobId}: ${estimate}.`;
  if (!json) await print(said);
  if (json || wait) await report(admin, job, options);
}

async function add(text: string | undefined, options: AddOptions, command: Command): Promise<void> {
  const { sender: from, priority, network, reports } = options;
  if ((text === undefined) === (options.bytes === undefined)) command.error('error: give either a text or --bytes');
  const { readFile } = await import('node:fs/promises');
  const bytes = options.bytes === undefined ? undefined : await readFile(options.bytes, 'base64');
  const body = { ...bodyOfJob(options, command), text, bytes, from, priority, network, reports };
  await withAdmin(options.config, (admin) => startJob(admin, body, options));
}

function addFirmware(
  path: string,
  options: JobOptions & { method?: 'push' | 'pull' },
  command: Command,
): Promise<void> {
  const body = bodyOfJob(options, command);
  return withAdmin(options.config, async (admin) => {
    const firmware = { image: await admin.uploadFirmware(path), method: options.method };
    await startJob(admin, { ...body, firmware }, options);
  });
}

function list({ config, json, application }: OneJobOptions): Promise<void> {
  return withAdmin(config, async (admin) => {
    const jobs: JobView[] = [];
    for await (const page of pages((before?: number) => admin.call('listJobs', { application, before, limit: 200 })))
      jobs.push(...page.jobs);
    if (json) return printJson(jobs);
    for (const line of jobs.length > 0 ? jobTable(jobs) : ['There are no jobs.']) await print(line);
  });
}

function outcomes(jobId: string, options: OneJobOptions & { state?: RecipientState }): Promise<void> {
  const { config, json, application, state } = options;
  return withAdmin(config, async (admin) => {
    async function* all(): AsyncGenerator<OutputOf<'jobOutcomes'>['outcomes']> {
      for await (const page of pages((after?: number) =>
        admin.call('jobOutcomes', { jobId, application, state, after }),
      ))
        yield page.outcomes;
    }
    if (json) return printJsonList(all());
    let header = csvLine(outcomeColumns);
    for await (const page of all()) {
      await write(header + page.map((outcome) => csvLine(outcomeRow(outcome))).join(''));
      header = '';
    }
  });
}

export function addJobCommands(program: Command): void {
  const jobs = program.command('jobs').description('send one payload to many recipients, at a pace and in a window');
  withJobOptions(
    dataCommand(jobs, 'add [text]', 'start a job; with --file, {Name} in the text is filled from a column'),
  )
    .option('--bytes <path>', "send this file's bytes in place of a text")
    .option('--sender <address>', 'the SMS sender')
    .addOption(new Option('--priority <level>', "the messages' priority").choices(priorities))
    .option('--reports', 'the application gets a delivery report for each recipient')
    .option('--network <json>', 'options for the network, by adapter type', jsonObject)
    .action(add);
  withJobOptions(
    dataCommand(jobs, 'firmware <image>', 'update LwM2M devices with an image, 20 at once unless --max-open is given'),
  )
    .addOption(
      new Option(
        '--method <name>',
        'how devices get the image; by default push, unless a device can only pull',
      ).choices(['push', 'pull']),
    )
    .action(addFirmware);
  dataCommand(jobs, 'list', 'list the jobs, the newest first')
    .option('--application <id>', "list only this application's jobs")
    .action(list);
  const oneJob = (name: string, description: string): Command =>
    dataCommand(jobs, `${name} <jobId>`, description).option(
      '--application <id>',
      "the job's owner, if several applications use this job id",
    );
  const calling =
    (operation: 'getJob' | 'pauseJob' | 'resumeJob' | 'cancelJob' | 'retryJob') =>
    (jobId: string, { includeUnknown, ...options }: OneJobOptions & { includeUnknown?: boolean }): Promise<void> => {
      const input = { jobId, application: options.application, includeUnknown };
      return withAdmin(options.config, async (admin) => report(admin, await admin.call(operation, input), options));
    };
  oneJob('show', "show a job's state and counts").option('--wait', waitHelp).action(calling('getJob'));
  oneJob('outcomes', "print each recipient's outcome as CSV")
    .addOption(new Option('--state <state>', 'only the recipients in this state').choices(recipientStates))
    .action(outcomes);
  oneJob('pause', 'hold back every message that has not left').action(calling('pauseJob'));
  oneJob('resume', 'go on with a paused job').option('--wait', waitHelp).action(calling('resumeJob'));
  oneJob('cancel', 'fail every recipient whose message has not left').action(calling('cancelJob'));
  oneJob('retry', 'send again to the recipients that failed')
    .option('--include-unknown', 'also retry after OUTCOME_UNKNOWN, although the first message may have arrived')
    .option('--wait', waitHelp)
    .action(calling('retryJob'));
}
