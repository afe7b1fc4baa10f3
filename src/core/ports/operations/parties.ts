// The store operations that give out ids, write what a party owns, and end it with the party. Each is one commit, and
// changes nothing if it is refused.

import type { Owner, OwnerKind } from '../../accounts/owners.ts';
import type { NewMessage } from '../../intake/submission.ts';
import type { UsageQueries } from './application-usage.ts';
import type { Device } from '../../model/device.ts';

export interface StoredToken {
  /** Identifies the token among the application's tokens, and reveals nothing about its value. */
  id: string;
  digest: string;
  createdAt: number;
}

export interface StoredApplication {
  id: string;
  /** The same settings as in an entry of `server.builtin.applications`. */
  settings: Record<string, unknown>;
  tokens: StoredToken[];
  /** Each login's setting and name, such as `smpp.systemId shop`. No two applications may share a login. */
  logins?: string[];
}

/** What a removal has done, for the operator to read. */
export interface Ending {
  /** One phrase for each kind of thing that ended, such as `its registered targetUri`. */
  ended: string[];
  /** The groups that go on listing the id, because their members come from the file or from a group server. */
  stillListedIn: string[];
}

export interface Denial {
  denied: 'id-taken' | 'login-taken' | 'owner-removed' | 'limit-reached';
  reason: string;
}

/** Thrown for a `Denial` by the code that called the store. */
export class Denied extends Error {
  readonly denied: Denial['denied'];

  constructor({ denied, reason }: Denial) {
    super(reason);
    this.denied = denied;
  }
}

export function unlessDenied<Result extends object>(result: Result | Denial): Result {
  if ('denied' in result) throw new Denied(result);
  return result;
}

interface RecordWrite {
  scope: string;
  key: string;
  value: unknown;
}

/** How many records a scope may hold, and what the writer is told past that. */
export interface RecordLimit {
  scope: string;
  max: number;
  reason: string;
}

export interface OwnedWrite {
  /** The party that asks, as it was when its request was authenticated. Absent for the operator. */
  owner?: Owner;
  /** The id of a new group, which no other party may have. */
  newGroup?: { id: string; hasPattern: boolean };
  /** Denies a write that adds a record to a full scope. The count is exact among writes that have the same `owner` or the same `guard`. */
  limit?: RecordLimit;
  /** With a guard, the write works as `changeRecords` does. Without a guard, every record is written. */
  guard?: RecordWrite;
  writes: (RecordWrite & { expiresAt?: number })[];
  messages?: NewMessage[];
}

export interface RemoteRegistration {
  id: string;
  hasPattern: boolean;
  device: Pick<Device, 'availability' | 'storeAndForward' | 'topics'> & { role: 'L3G' | 'N3G' };
}

export interface Parties extends UsageQueries {
  writeOwned(request: OwnedWrite): Promise<{ changed?: boolean[] } | Denial>;
  /**
   * Adds, changes or removes a stored application. `isStale` says that the application is no longer as in `before`.
   * Taking the last token away ends the registration.
   */
  saveApplication(request: {
    id: string;
    before?: StoredApplication;
    after?: StoredApplication;
    hasPattern?: boolean;
  }): Promise<Ending | { isStale: true } | Denial>;
  /**
   * Registers another gateway's devices with their topics. `results` has an entry for each device, and `topics` lists
   * the topics whose subscribers may have changed. The `targetUri` is kept only if a device is registered.
   */
  registerDevices(request: {
    owner: Owner;
    targetUri: string;
    expiresAt: number;
    devices: RemoteRegistration[];
  }): Promise<{ results: { id: string; refusal?: string }[]; topics: string[] } | Denial>;
  /**
   * Compares the file's parties with those that the store last saw, and ends one party that is gone. `ended` is that
   * party's id, and the operation must then be called again.
   */
  syncParties(request: { parties: [id: string, kind: OwnerKind][] }): Promise<{ ended?: string }>;
  /** The ids that two parties may share. With `scan`, searches the store and remembers the result. */
  sharedIds(request: { scan?: boolean }): Promise<string[]>;
  /** Deletes a page of what removed parties have left behind. Returns true while more may remain. */
  clearLeftovers(request: object): Promise<boolean>;
}
