// The store's operations for an all-or-nothing import of devices.

import type { Device, FleetSettings, Route } from '../../model/device.ts';
import type { PayloadEncoding } from '../../model/payload.ts';
import type { Tags } from '../../model/tags.ts';

/** One route of one device. A row of a file that gives several routes becomes several of these, with one `row`. */
export interface ImportRow {
  row: number;
  id: string;
  route: Route;
  payload?: PayloadEncoding;
  /** Why the route needs a secret. The row is refused if no secret is stored either. */
  needsSecret?: string;
  /** Why the address is refused, unless the device has this route already. */
  refusedIfNew?: string;
  /** The assumption that the import made in reading the address. */
  note?: string;
  /** Profile settings, from files that can carry them. */
  profile?: Pick<
    Device,
    'uplink' | 'availability' | 'storeAndForward' | 'topics' | 'recipients' | 'server' | keyof FleetSettings
  >;
  /** From a column of the file. If absent, the stored recipients stay. */
  recipients?: string[];
  /** The home server that the configuration server named. If absent, the stored server stays. */
  server?: string;
  /** From columns of the file. The device's other tags stay. */
  tags?: Tags;
  /** From an option of the import. If absent, the stored time stays. */
  silentAfter?: number;
  /** From an option of the import. If absent, the stored decoder stays. */
  decoder?: string;
  /** The route's options come from a column of the file, so the route's other stored options stay. */
  addsOptions?: boolean;
  /** The file has one row for each device, so another row with this id is a mistake. */
  isWholeDevice?: boolean;
}

export interface ImportProblem {
  row: number;
  column: string;
  cause: string;
}

export interface ImportNote {
  row: number;
  note: string;
}

export const exampleKinds = ['added', 'updated', 'routesRemoved', 'secretsRemoved'] as const;

export interface ImportExample {
  /** The count that this is an example of. */
  of: (typeof exampleKinds)[number];
  id: string;
  /** Never holds a secret. */
  detail: string;
}

/** What an import does. The first three counts are devices. */
export interface ImportSummary {
  added: number;
  updated: number;
  unchanged: number;
  routesRemoved: number;
  secretsRemoved: number;
  examples: ImportExample[];
}

export type ImportStep =
  | { step: 'begin'; importId: string; merge?: boolean }
  | { step: 'stage'; importId: string; rows: ImportRow[] }
  | { step: 'verify' | 'activate' | 'discard'; importId: string };

/** Until `verify` or `activate` has compared the devices, every stored device that the file lists counts as updated. */
export interface ImportStepResult extends ImportSummary {
  problems: ImportProblem[];
  notes?: ImportNote[];
  /** Why the step was not taken. */
  busy?: string;
  /** `verify` and `activate` check one page at a call. The caller repeats the step until this field is absent. */
  more?: true;
}

export interface Imports {
  /** One import runs at a time: `begin`, `stage` in small commits, then `activate` or `discard`. */
  importDevices(step: ImportStep): Promise<ImportStepResult>;
  /** Merges a finished import into the device table, one batch per call. Returns true while more remains. */
  finishImportStep(request: object): Promise<boolean>;
}
