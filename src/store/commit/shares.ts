// Whose share of the store a call uses, and how much of it.

import type { SubmitRequest } from '../../core/intake/submission.ts';
import { chunkSize } from '../../core/model/stored-payload.ts';
import type { OfJob } from '../../core/ports/operations/jobs.ts';
import type { OnBehalf, StoreOperations } from '../../core/ports/store.ts';
import { type Call, isIntake } from './database.ts';

type RequestOf<Name extends Call['name']> = Parameters<StoreOperations[Name]>[0];

/** The gateway's own work, and everything that comes from devices. These calls all keep their order. */
export const ownParty = '';

/** A payload of this many octets takes about as long to store as a short message does. */
const octetsPerWeight = 4096;
/** Reading this many rows, or writing this many small records, takes about as long too. */
const rowsPerWeight = 4;

/** An application's jobs share with its copies for groups, so its direct messages pass both. */
const partyOfJob = (application = '\toperator'): string => `${application}\tcopies`;

function partyOfSubmission({ principal, messages, job }: SubmitRequest): string {
  if (job) return partyOfJob('id' in principal ? principal.id : undefined);
  switch (principal.type) {
    case 'device':
    case 'client':
      return ownParty;
    case 'internal': {
      // An application's copies for groups and topics have a share of their own, so its direct messages pass them.
      const envelope = messages[0]?.envelope;
      return envelope?.via && envelope.originator.addrType === 'AS' ? `${envelope.originator.addr}\tcopies` : ownParty;
    }
    default:
      return 'id' in principal ? principal.id : `\t${principal.type}`;
  }
}

export function partyOf({ name, request }: Call): string {
  switch (name) {
    case 'submit':
      return partyOfSubmission(request as SubmitRequest);
    case 'claim':
      // A queue has one claim at a time, which may be for a HIGH message, so the claim passes other messages' results.
      return `\tclaims of ${(request as RequestOf<'claim'>).queue}`;
    case 'readCopyPage':
      return `${(request as RequestOf<'readCopyPage'>).envelope.originator.addr}\tcopies`;
    case 'appendPayloadChunk':
    case 'readPayloadChunk':
      return '\tstored payloads';
    case 'beginJob':
      return partyOfJob((request as RequestOf<'beginJob'>).owner?.id);
    case 'stageRecipients':
    case 'stepJob':
    case 'readJobPayload':
      return partyOfJob((request as OfJob).application);
    case 'listJobRecipients':
    case 'changeJob':
    case 'listJobs':
    case 'findJobs':
    case 'listCopies':
      return (request as OnBehalf).application ?? ownParty;
    case 'listRecords':
      return (request as RequestOf<'listRecords'>).application ?? ownParty;
    case 'writeOwned': {
      // Only changes to groups have a guard, and only those can be large.
      const { owner, guard } = request as RequestOf<'writeOwned'>;
      return (guard && owner?.id) ?? ownParty;
    }
    default:
      return ownParty;
  }
}

/** How much of a batch a call takes up, in short messages. The weight is a whole number. */
export function weightOf({ name, request }: Call): number {
  switch (name) {
    case 'submit': {
      const { messages } = request as SubmitRequest;
      const octets = messages.reduce((sum, { envelope }) => sum + (envelope.payload?.length ?? 0), 0);
      return Math.max(messages.length, 1) + Math.floor(octets / octetsPerWeight);
    }
    case 'acceptUplink':
      return 1 + Math.floor((request as RequestOf<'acceptUplink'>).uplink.content.length / octetsPerWeight);
    case 'appendPayloadChunk':
    case 'readPayloadChunk':
      return chunkSize / octetsPerWeight;
    case 'stageRecipients':
      return 1 + Math.floor((request as RequestOf<'stageRecipients'>).recipients.length / rowsPerWeight);
    case 'listJobRecipients':
    case 'listJobs':
    case 'listCopies':
      return 1 + Math.floor((request as RequestOf<'listCopies'>).limit / rowsPerWeight);
    case 'listRecords': {
      // Adapters list their few records with a generous limit, which says nothing about the work.
      const { application, limit } = request as RequestOf<'listRecords'>;
      return application === undefined ? 1 : 1 + Math.floor(limit / rowsPerWeight);
    }
    case 'writeOwned':
      return 1 + Math.floor((request as RequestOf<'writeOwned'>).writes.length / rowsPerWeight);
    default:
      return 1;
  }
}

/**
 * Whether the call may be refused while too many calls wait. The gateway's own submissions may not: they pass on what
 * was acknowledged, a window bounds their number, and a refusal would pause a queue that all applications share.
 */
export function mayBeTurnedAway({ name, request }: Call): boolean {
  if (name === 'submit') return (request as SubmitRequest).principal.type !== 'internal';
  return isIntake({ name, request });
}

export function isUrgent({ name, request }: Call): boolean {
  return name === 'submit' && (request as SubmitRequest).messages[0]?.envelope.priority === 'HIGH';
}
