// The form for a new job. Nothing starts before the user has seen the job's estimate.

import type { VNode } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import type { JobView } from '../../../common/jobs/schemas.ts';
import { placeholdersIn } from '../../../core/jobs/template.ts';
import { call } from '../api.ts';
import { useActions, useLoaded, useMayChange } from '../hooks.ts';
import { counted, formatted, Heading, Notice, type Parent } from '../parts/basics.tsx';
import { confirmed, type Question } from '../parts/confirm.tsx';
import { choicesOf, Field, Form, type Values } from '../parts/form.tsx';
import { linkToJob } from '../parts/job-progress.tsx';
import { formatTime } from '../times.ts';
import { draftOf, fileLabels, type JobDraft, sendDraft } from './new-job-request.ts';

const sources = { list: 'A list', file: 'A CSV or .xlsx file', group: 'A group', tags: 'Devices with tags' };
const kinds = { text: 'A text', bytes: 'Bytes', firmware: 'A firmware image, to LwM2M devices' };

interface Checked {
  draft: JobDraft;
  job: JobView;
}

const startOf = ({ nextAt }: JobView): string => (nextAt === undefined ? 'at once' : `at ${formatTime(nextAt)}`);

function warningAbout({ job: { text = '' }, recipients }: JobDraft): string | undefined {
  const [name] = recipients ? [] : placeholdersIn(text);
  return name && `Only a file can fill in {${name}}. The text is sent as it is, with its braces.`;
}

function questionAbout({ draft, job }: Checked): Question {
  const { recipients, duplicates, smsRecipients, smsParts } = job.estimate;
  const lines = [
    smsParts > 0 && `By SMS: ${counted(smsParts, 'part')} to ${counted(smsRecipients, 'recipient')}.`,
    duplicates > 0 && `Left out: ${counted(duplicates, 'duplicate')}.`,
    `The job starts ${startOf(job)}.`,
    warningAbout(draft),
  ];
  return {
    text: draft.firmware
      ? `Update ${counted(recipients, 'device')} with ${draft.firmware.image.name}?`
      : `Send the text to ${counted(recipients, 'recipient')}?`,
    consequence: lines.filter(Boolean).join('\n'),
    yes: 'Start the job',
  };
}

function Estimate({ draft, job }: Checked): VNode {
  const { recipients, duplicates, smsRecipients, smsParts } = job.estimate;
  const tiles = {
    Recipients: recipients,
    'By SMS': smsRecipients,
    'SMS parts': smsParts,
    'Duplicates left out': duplicates,
  };
  const warning = warningAbout(draft);
  const section = useRef<HTMLElement>(null);
  useEffect(() => section.current?.scrollIntoView({ block: 'nearest' }), [job]);
  return (
    <section ref={section} class="stack wide-form" aria-label="Estimate">
      <h2>Estimate</h2>
      <div class="tiles">
        {Object.entries(tiles).map(([label, count]) => (
          <div key={label} class="card tile">
            <span class="quiet">{label}</span> <strong>{formatted(count)}</strong>
          </div>
        ))}
      </div>
      <Notice tone="quiet">An estimate starts nothing. The job would start {startOf(job)}.</Notice>
      {warning && <Notice tone="warn">{warning}</Notice>}
    </section>
  );
}

/** The fields of a choice that is not taken keep their text, but are neither shown nor submitted. */
function Choice({ isTaken, children }: Parent & { isTaken: boolean }): VNode {
  return (
    <fieldset hidden={!isTaken} disabled={!isTaken}>
      <div class="stack">{children}</div>
    </fieldset>
  );
}

function RecipientFields({ source }: { source: string }): VNode {
  return (
    <>
      <Field label="Recipients from" name="source" choices={sources} />
      <Choice isTaken={source === 'list'}>
        <Field
          label="Recipients"
          name="to"
          type="lines"
          required
          hint="A device's id or a phone number on each line."
        />
      </Choice>
      <Choice isTaken={source === 'file'}>
        <Field label="File" name="file" type="file" required hint="A header row, and then a row for each recipient." />
        <div class="fields">
          <Field label={fileLabels.column} name="column" placeholder="to, phone, mobile or id" />
          <Field label={fileLabels.sheet} name="sheet" />
          <Field label={fileLabels.encoding} name="encoding" placeholder="detected" />
        </div>
      </Choice>
      <Choice isTaken={source === 'group'}>
        <Field label="Group" name="group" required hint="The group's id. The job takes the members that it has now." />
      </Choice>
      <Choice isTaken={source === 'tags'}>
        <Field
          label="Tags"
          name="tags"
          type="lines"
          rows={2}
          required
          placeholder="zone=7"
          hint="A name, = and a value on each line. A device must have all the tags."
        />
      </Choice>
    </>
  );
}

function PayloadFields({ kind }: { kind: string }): VNode {
  return (
    <>
      <Field label="Send" name="kind" choices={kinds} />
      <Choice isTaken={kind === 'text'}>
        <Field
          label="Text"
          name="text"
          type="lines"
          rows={3}
          verbatim
          required
          hint="With a file, {Name} stands for the recipient's value in the column Name."
        />
      </Choice>
      <Choice isTaken={kind === 'bytes'}>
        <Field label="Bytes" name="bytes" type="lines" rows={3} required placeholder="01 a0 ff" hint="In hex." />
      </Choice>
      <Choice isTaken={kind !== 'firmware'}>
        <div class="fields">
          <Field label="SMS sender" name="from" placeholder="The usual sender" />
          <Field label="Priority" name="priority" choices={{ '': 'normal', HIGH: 'high', LOW: 'low' }} />
        </div>
      </Choice>
      <Choice isTaken={kind === 'firmware'}>
        <Field label="Image" name="firmware/image" type="file" required />
        <Field
          label="Transfer"
          name="firmware/method"
          choices={{ '': 'push, unless a device takes only a pull', ...choicesOf(['push', 'pull']) }}
        />
      </Choice>
    </>
  );
}

function PaceFields({ kind }: { kind: string }): VNode {
  const { timeZone } = Intl.DateTimeFormat().resolvedOptions();
  return (
    <>
      <div class="fields">
        <Field
          label="Start at"
          name="startAt"
          type="time"
          placeholder="At once"
          hint="A time, or a delay such as 2h."
        />
        <Field label="Expires at" name="expiresAt" type="time" placeholder="Never" hint="Nothing is sent after this." />
        <Field label="Rate" name="rate" type="number" placeholder="No limit" hint="Messages a second." />
      </div>
      <div class="fields">
        <Field
          label="Daily window from"
          name="window/from"
          placeholder="Any hour"
          hint="A time of day, such as 08:00."
        />
        <Field label="Daily window to" name="window/to" placeholder="Any hour" />
        <Field label="Window's time zone" name="window/timeZone" value={timeZone} />
      </div>
      <div class="fields">
        <Field
          label="Stop after failures"
          name="stopAfterFailures"
          type="number"
          placeholder="Never"
          hint="The job pauses itself when this many recipients have failed."
        />
        <Field
          label="Most at once"
          name="maxOpen"
          type="number"
          placeholder={kind === 'firmware' ? '20' : 'No limit'}
          hint="Messages or updates that the networks may have at once."
        />
      </div>
    </>
  );
}

function JobForm(): VNode {
  const applications = useLoaded(() => call('listApplications', {}), []).data?.applications ?? [];
  const [chosen, setChosen] = useState({ source: 'list', kind: 'text' });
  const [checked, setChecked] = useState<Checked>();
  const actions = useActions();
  // A start whose answer is lost is repeated with the same id and the same times, and so makes no second job.
  const unanswered = useRef<JobDraft>(undefined);
  const edits = useRef(0);
  // An answer may come after the user has left the page.
  useEffect(() => () => void edits.current++, []);

  async function submit({ dryRun, ...values }: Values, form: HTMLFormElement): Promise<void> {
    const editsBefore = edits.current;
    setChecked(undefined);
    const draft = unanswered.current ?? draftOf(values, form);
    const estimated = { draft, job: await sendDraft(draft, true) };
    if (edits.current !== editsBefore) throw new Error('The form changed while the job was checked. Nothing started.');
    setChecked(estimated);
    if (dryRun || !(await confirmed(questionAbout(estimated)))) return;
    setChecked(undefined);
    unanswered.current = draft;
    const job = await sendDraft(draft, false);
    if (form.isConnected) location.hash = linkToJob(job);
  }

  /** An estimate says nothing about a form that has changed. */
  function onInput({ target }: Event): void {
    const { name, value } = target as HTMLInputElement;
    if (name === 'source' || name === 'kind') {
      setChosen({ ...chosen, [name]: value });
      actions.dismiss();
    }
    edits.current++;
    unanswered.current = undefined;
    setChecked(undefined);
  }

  return (
    <>
      <div onInput={onInput}>
        <Form class="card wide-form" actions={actions} onSubmit={submit}>
          <div class="fields">
            <Field
              label="Job id"
              name="jobId"
              placeholder="A new id"
              hint="The same job under the same id starts only once."
            />
            <Field
              label="Application"
              name="application"
              choices={{ '': "None: the operator's job", ...choicesOf(applications.map(({ id }) => id)) }}
              hint="The application's rights, rate and quota apply."
            />
          </div>
          <RecipientFields source={chosen.source} />
          <PayloadFields kind={chosen.kind} />
          <PaceFields kind={chosen.kind} />
          <div class="row">
            <button type="submit" class="plain" name="dryRun" value="true">
              Estimate
            </button>
            <button type="submit">Start</button>
            {actions.isBusy && !checked && (
              <span class="quiet" role="status">
                Reading the recipients…
              </span>
            )}
          </div>
        </Form>
      </div>
      {checked && <Estimate {...checked} />}
    </>
  );
}

export function NewJob(): VNode {
  return (
    <>
      <Heading title="New job" />
      {useMayChange() ? <JobForm /> : <Notice tone="quiet">A read-only user cannot add a job.</Notice>}
    </>
  );
}
