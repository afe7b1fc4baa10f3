// The store operations that deal with damage and with restores.

import type { RowAddress, SetAsideRow } from '../../model/set-aside.ts';

/** The positions of charging records that the restore at `at` skipped: those after `last`, up to `next`. */
export interface RestoreGap {
  at: number;
  last: number;
  next: number;
}

export interface Repairs {
  /**
   * Sets a row aside if the row cannot be read, and otherwise returns undefined. The store does this by itself for each
   * such row that an operation meets.
   */
  setAside(row: RowAddress): Promise<SetAsideRow | undefined>;
  /** Notes that the database has been put back to an earlier state. */
  beginRestore(request: object): Promise<void>;
  /** Marks a page of a restored store's pending messages as possibly sent. Returns true while more remains. */
  finishRestoreStep(request: object): Promise<boolean>;
}

export const sweepSteps = ['timers', 'reassembly', 'early receipts', 'links', 'retention', 'purge', 'charges'] as const;

export type SweepStep = (typeof sweepSteps)[number];
