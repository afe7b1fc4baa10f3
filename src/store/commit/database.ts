// The interface between the group commit and a database, which runs a batch of calls in one transaction.

import type { SubmitRequest } from '../../core/intake/submission.ts';
import type { Policy } from '../../core/model/policy.ts';
import type { FileOverwriting } from '../../core/ports/operations/erasures.ts';
import type { SweepStep } from '../../core/ports/operations/repairs.ts';
import type { StoreEvent, StoreOperations } from '../../core/ports/store.ts';

export interface Call {
  name: keyof StoreOperations;
  request: unknown;
}

export type CallResult =
  | { value?: unknown }
  /** The operation itself failed, and changed nothing. */
  | { error: string }
  /** The database cannot run the call at the moment. */
  | { unavailable: string }
  /** Another node holds a lock that the call needs. The call runs again with the next batch. */
  | { deferred: true };

export interface BatchResult {
  results: CallResult[];
  events: StoreEvent[];
  /** Whether the commit wrote anything, and so shows that the database can be written. */
  wrote: boolean;
}

export interface Database {
  readonly largestBatch: number;
  /**
   * How many batches the database accepts before the first has ended. Such a database runs the batches in order, and
   * defers no call.
   */
  readonly batchesAtOnce?: number;
  /** The number of round trips so far, if the database is across a network. */
  readonly roundTrips?: number;
  configure(policy: Policy): void;
  /**
   * Runs the calls in one transaction. A rejection counts as `unavailable` for these calls and for all waiting calls.
   */
  commit(calls: Call[]): Promise<BatchResult>;
  /**
   * As `commit`, for a database that needs a round trip to open a transaction. The database then calls `refill`, which
   * adds the calls that have arrived meanwhile and returns the whole batch. The results are for that batch.
   */
  commitWithRefill?(calls: Call[], refill: () => Call[]): Promise<BatchResult>;
  /** Events from other nodes. */
  onEvents?(listener: (events: StoreEvent[]) => void): void;
  /** Absent where the gateway cannot reach the database's files. */
  overwriteUnused?: FileOverwriting['overwriteUnused'];
  backup(file: string): Promise<void>;
  close(): Promise<void>;
}

export const claimStage = 2;

/**
 * The order within a batch. Results go first, so that a receipt finds its network id and a reply finds its transaction.
 * Claims go last, so that they see all new work.
 */
export function stageOf({ name }: Call): number {
  if (name === 'settle') return 0;
  return name === 'claim' ? claimStage : 1;
}

/**
 * A receipt queues behind its result for the lock on their network id. The other calls need nothing from a result, and
 * take more than one round trip.
 */
const callsBesideResults = new Set<Call['name']>([
  'submit',
  'receipt',
  'noteContact',
  'dueDevices',
  'claimReconcileTasks',
]);
const sweepStepsBesideResults = new Set<SweepStep>(['retention', 'purge', 'charges']);

/** Where operations run side by side, whether the call may start beside the results instead of after them. */
export function runsBesideResults({ name, request }: Call): boolean {
  if (name !== 'sweep') return callsBesideResults.has(name);
  const { steps } = request as Parameters<StoreOperations['sweep']>[0];
  return steps?.every((step) => sweepStepsBesideResults.has(step)) ?? false;
}

/**
 * Whether the call brings in a new message. The sender has no acknowledgement yet, and will retry if the call is
 * refused.
 */
export function isIntake({ name }: Call): boolean {
  return name === 'submit' || name.startsWith('accept');
}

/** Whether the call is likely to store a message: a new message, or the report on a message that ends. */
export function mayAddMessage(call: Call): boolean {
  return isIntake(call) || call.name === 'settle' || call.name === 'receipt';
}

/** Whether a retry by the sender would be recognised as a duplicate, should this call still be committed. */
export function isIdempotent({ name, request }: Call): boolean {
  return name === 'submit' && !(request as SubmitRequest).hasGeneratedIds;
}
