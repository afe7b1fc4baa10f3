// The store's operations that erase a subscriber.

/** The records in this scope are `Erasure`s by their pseudonym. They name no subscriber. */
export const erasuresScope = 'erasures';

/** In the order in which they run. A step can add rows only for a later step. */
export const erasureSteps = [
  'former addresses',
  'block list',
  'waiting recipients of jobs',
  'half-finished messages',
  'messages',
  'outcomes of jobs',
  'jobs',
  'dead letters',
  'receipts',
  'conversations',
  'connections',
  'network tasks',
  'new charges',
  'charges',
  'usage',
  'other devices',
  'records',
  'files',
] as const;
export type ErasureStep = (typeof erasureSteps)[number];

export interface ErasureCounts {
  devices: number;
  messages: number;
  deadLetters: number;
  charges: number;
  optOuts: number;
}

export interface Erasure {
  /** Stands for the subscriber in what is kept, and is the erasure's id. */
  pseudonym: string;
  by: string;
  startedAt: number;
  /** Absent when the erasure has ended. */
  step?: ErasureStep;
  endedAt?: number;
  counts: ErasureCounts;
  /** What still names the subscriber, or is left for the operator to do. */
  notes: string[];
}

/** The names under which the store knows a subscriber. */
export interface Subscriber {
  ids: string[];
  addresses: string[];
}

export interface ErasureRequest {
  /** A device's id or address, or a phone number as the gateway stores numbers. */
  name: string;
  pseudonym: string;
  by: string;
  /** Only find the subscriber. */
  dryRun?: boolean;
  /** The entry of the audit log, which is written in the commit that begins the erasure. */
  audit?: { scope: string; key: string; value: unknown; expiresAt: number };
}

/** How far the unused bytes of a store's files have been overwritten. */
export interface OverwritePosition {
  pass: number;
  page: number;
}

export interface Erasures {
  /** Removes the subscriber's devices, and queues the rest of the work. `isBusy` says to ask again in a moment. */
  beginErasure(
    request: ErasureRequest,
  ): Promise<{ refusal: string; isBusy?: boolean } | { subscriber: Subscriber; devices: string[]; notes: string[] }>;
  /** Does one page of an erasure. `files` says that the caller must call `overwriteUnused` and `noteOverwritten`. */
  continueErasure(
    request: object,
  ): Promise<{ is: 'idle' | 'waiting' | 'more' } | { is: 'files'; pseudonym: string; position?: OverwritePosition }>;
  /** Without `next`, the erasure ends. */
  noteOverwritten(request: { pseudonym: string; next?: OverwritePosition }): Promise<void>;
}

export interface FileOverwriting {
  /**
   * Overwrites a part of what deleted rows have left in the store's files. Returns where to go on, or undefined when
   * nothing is left. `busy` says that another program is reading the files.
   */
  overwriteUnused(position: OverwritePosition | undefined): Promise<OverwritePosition | 'busy' | undefined>;
}
