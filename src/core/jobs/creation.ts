// Makes a job, all or nothing. The recipients go into a draft in many small commits, and one last commit starts the job.

import { candidateById, type DevicePattern } from '../devices/patterns.ts';
import type { NetworkRules } from '../intake/network-options.ts';
import type { PhoneQuery } from '../intake/submission.ts';
import type { Route } from '../model/device.ts';
import { Refusal } from '../model/failure.ts';
import { firmwareOf, type Job, type JobEstimate } from '../model/job.ts';
import type { Envelope } from '../model/message.ts';
import type { PayloadEncoding } from '../model/payload.ts';
import type { Policy } from '../model/policy.ts';
import type { StoredPayload } from '../model/stored-payload.ts';
import { storePayload } from '../payloads/upload.ts';
import { recordReader } from '../ports/durable-state.ts';
import { type JobProblem, type JobRefusal, JobRefused, unlessRefused } from '../ports/operations/jobs.ts';
import type { Store } from '../ports/store.ts';
import { devicesWithTags, groupToWriteTo, membersOf } from './audience.ts';
import { messageFor, payloadFor } from './messages.ts';
import * as requests from './request.ts';

export interface JobContext {
  gateway: {
    readonly store: Store;
    readonly policy: Policy;
    readonly patterns: DevicePattern[];
    readonly networkRules: NetworkRules;
    countSmsParts(envelope: Envelope, encoding: PayloadEncoding, route: Route): number;
  };
  numbers: { queryIfNumber(text: string): PhoneQuery | undefined };
}

export interface AddedJob {
  job: Job;
  /** False after a dry run, and if the same request had already made the job. */
  isNew: boolean;
}

export type AddJob = (request: requests.JobRequest) => Promise<AddedJob>;

type Entry = Extract<requests.GivenRecipient, { to: string }>;

const maxPage = { recipients: 250, characters: 256 * 1024 };
const maxProblemsNamed = 20;
/** Bytes with a longer base64 are stored once, and each message refers to them. */
const maxInlineLength = 1024;

function throwIf(refusal: JobRefusal | undefined): void {
  if (refusal) throw new JobRefused(refusal);
}

/** Takes one job's recipients, and collects their estimate and their problems. */
class Staging {
  readonly estimate: JobEstimate = { recipients: 0, duplicates: 0, smsRecipients: 0, smsParts: 0 };
  private readonly context: JobContext;
  private readonly request: requests.JobRequest;
  private readonly draft: Job;
  private readonly problems: (JobProblem & { order: number })[] = [];
  private problemCount = 0;
  private isAllForbidden = true;
  private page: (Entry & { order: number })[] = [];
  private characters = 0;
  private entries = 0;
  /** Without placeholders, all recipients on the same kind of route get the same number of parts. */
  private readonly partsByRoute = new Map<string, number>();

  constructor(context: JobContext, request: requests.JobRequest, draft: Job) {
    this.context = context;
    this.request = request;
    this.draft = draft;
  }

  async takeAll(
    all: Iterable<requests.GivenRecipient> | AsyncIterable<requests.GivenRecipient | string>,
  ): Promise<void> {
    for await (const given of all) {
      this.take(typeof given === 'string' ? { param: given, to: given } : given);
      if (this.page.length >= maxPage.recipients || this.characters >= maxPage.characters) await this.flush();
    }
    await this.flush();
    throwIf(this.refusal());
  }

  private take(entry: requests.GivenRecipient): void {
    const order = this.entries++;
    if (!('to' in entry)) return this.addProblem({ ...entry, order });
    const filled = entry.values && payloadFor(this.draft, this.request.payload, entry.values);
    const tooLarge = requests.sizeProblem(filled, this.context.gateway.policy);
    if (tooLarge !== undefined) return this.addProblem({ param: entry.param, reason: tooLarge, order });
    this.page.push({ ...entry, order });
    this.characters += filled?.length ?? 0;
  }

  private async flush(): Promise<void> {
    const { page, estimate, draft, context } = this;
    const { store, patterns } = context.gateway;
    [this.page, this.characters] = [[], 0];
    if (page.length === 0) return;
    // A member that cannot be reached is no mistake of the caller, and fails when its turn comes.
    const isChecked = this.request.list !== undefined;
    const recipients = page.map(({ to, values }) => {
      const candidate = candidateById(patterns, to);
      return { to, values, candidate, phone: isChecked && !candidate ? context.numbers.queryIfNumber(to) : undefined };
    });
    const staged = await store.stageRecipients({ id: draft.id, application: draft.owner?.id, recipients, isChecked });
    for (const [index, result] of unlessRefused(staged).entries()) {
      const entry = page[index] as (typeof page)[number];
      if ('failure' in result) {
        const { code, reason } = result.failure;
        const named = reason.includes(entry.to) ? reason : `${entry.to}: ${reason}`;
        this.addProblem({ param: entry.param, reason: named, order: entry.order }, code === 'NOT_ALLOWED');
      } else if ('isDuplicate' in result) estimate.duplicates++;
      else {
        const parts = result.route ? this.smsPartsOf(entry, result.route) : 0;
        estimate.recipients++;
        estimate.smsRecipients += Number(parts > 0);
        estimate.smsParts += parts;
      }
    }
  }

  private smsPartsOf({ to, values }: Entry, route: Route): number {
    const { gateway } = this.context;
    if (firmwareOf(this.draft.settings)) return 0;
    const key = values?.length ? undefined : JSON.stringify([route.adapter, route.options]);
    const known = key === undefined ? undefined : this.partsByRoute.get(key);
    if (known !== undefined) return known;
    const recipient = { position: 0, recipient: to, values, retries: 0 };
    const { envelope } = messageFor(this.draft, this.request.payload, recipient, gateway.policy);
    const parts = gateway.countSmsParts(envelope, this.draft.settings.encoding, route);
    if (key !== undefined && this.partsByRoute.size < 100) this.partsByRoute.set(key, parts);
    return parts;
  }

  /** Keeps the problems of the first entries, although the store's problems are known a page later than the others. */
  private addProblem(problem: JobProblem & { order: number }, isForbidden = false): void {
    this.problemCount++;
    this.isAllForbidden &&= isForbidden;
    this.problems.push(problem);
    this.problems.sort((one, other) => one.order - other.order).splice(maxProblemsNamed);
  }

  private refusal(): JobRefusal | undefined {
    const problems = this.problems.map(({ param, reason }) => ({ param, reason }));
    const { group, tags, file } = this.draft.settings;
    const source = group !== undefined ? '/group' : tags ? '/tags' : (file ?? '/to');
    const hint = tags ? '; a device must have every tag, and upper and lower case differ' : '';
    if (problems.length === 0)
      return this.estimate.recipients > 0 ? undefined : requests.invalid(source, `gives no recipient${hint}`);
    const more = this.problemCount - problems.length;
    const lines = [
      ...problems.map(({ param, reason }) => `${param}: ${reason}`),
      ...(more ? [`and ${more} more`] : []),
    ];
    const reason = `nothing was started, because of these recipients:\n${lines.join('\n')}`;
    return { refused: this.isAllForbidden ? 'forbidden' : 'invalid', reason, problems };
  }
}

async function recipientsOf(
  { store, policy }: JobContext['gateway'],
  { owner, settings: { group, tags }, list }: requests.JobRequest,
): Promise<Parameters<Staging['takeAll']>[0]> {
  if (tags) return devicesWithTags(store, policy, tags, owner);
  if (group === undefined) return list?.entries ?? [];
  return membersOf(
    store,
    policy,
    unlessRefused(await groupToWriteTo(recordReader(store), policy, owner, group)),
    owner,
  );
}

/** As `storePayload`, but rejects with `JobRefused`. */
export function uploadForJob(...upload: Parameters<typeof storePayload>): Promise<StoredPayload> {
  return storePayload(...upload).catch((error: unknown) => {
    if (!(error instanceof Refusal)) throw error;
    const { code, reason } = error;
    throw new JobRefused({
      refused: code === 'QUEUE_FULL' ? 'limit' : code === 'PAYLOAD_INVALID' ? 'invalid' : 'too-large',
      reason,
    });
  });
}

async function withLargeBytesStored(
  { store, policy }: JobContext['gateway'],
  request: requests.JobRequest,
): Promise<requests.JobRequest> {
  const { owner, payload = '', settings, dryRun } = request;
  if (dryRun || settings.encoding === 'text' || payload.length <= maxInlineLength) return request;
  const storedPayload = await uploadForJob(store, owner?.id ?? policy.gatewayId ?? '', [
    Buffer.from(payload, 'base64'),
  ]);
  return { ...request, settings: { ...settings, storedPayload } };
}

async function stageAndStart(context: JobContext, request: requests.JobRequest, draft: Job): Promise<AddedJob> {
  const { gateway } = context;
  // A repeated request gets its job even after the job's times have passed, so the times are checked only here.
  throwIf(requests.refusalOfTimes(request.settings, gateway.policy, Date.now()));
  const staging = new Staging(context, request, draft);
  await staging.takeAll(await recipientsOf(gateway, request));
  const { estimate } = staging;
  if (request.dryRun) {
    const counts = { ...draft.counts, total: estimate.recipients, waiting: estimate.recipients };
    return { job: { ...draft, estimate, counts }, isNew: false };
  }
  const job = unlessRefused(await gateway.store.startJob({ id: draft.id, estimate }));
  return { job, isNew: job.id === draft.id };
}

/** Rejects with `JobRefused`, and nothing has then started. A stored payload that no new job keeps is deleted. */
export async function addJob(context: JobContext, given: requests.JobRequest): Promise<AddedJob> {
  const { store } = context.gateway;
  let { settings } = given;
  let draft: Job | undefined;
  let added: AddedJob | undefined;
  try {
    throwIf(requests.refusalOfMessage(given, context.gateway));
    const request = await withLargeBytesStored(context.gateway, given);
    const { jobId, owner } = request;
    ({ settings } = request);
    const [payload, digest] = [settings.storedPayload ? undefined : request.payload, requests.digestOfRequest(given)];
    const begun = unlessRefused(await store.beginJob({ jobId, owner, settings, payload, digest }));
    if (begun.status !== 'draft') return { job: begun, isNew: false };
    draft = begun;
    return (added = await stageAndStart(context, request, draft));
  } finally {
    // If the store cannot be told now, the draft and the payload are deleted when their time is up.
    const stored = settings.storedPayload;
    if (!added?.isNew && draft) await store.discardJob({ id: draft.id }).catch(() => undefined);
    if (!added?.isNew && stored) await store.discardPayload({ id: stored.id }).catch(() => undefined);
  }
}
