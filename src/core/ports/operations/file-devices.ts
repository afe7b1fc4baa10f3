import type { Device } from '../../model/device.ts';

/**
 * The steps of `Store.syncDevices`. A sync holds a lease from its first check to its last write, which keeps imports and
 * other nodes' syncs waiting. A step returns undefined, and does nothing, while another sync holds the lease.
 */
export interface FileDevices {
  /** The file's devices as they are stored, in id order. */
  listFileDevices(page: {
    after: string;
    limit: number;
  }): Promise<{ entries: { id: string; entry: string }[]; next?: string }>;
  /** `patternOwners` are the devices made by patterns that now have one of these devices' addresses. */
  checkFileDevices(request: {
    syncId: string;
    devices: Device[];
  }): Promise<{ conflicts: string[]; patternOwners: string[] } | undefined>;
  /**
   * Writes and removes devices, or changes none and returns the conflicts. A device made by a pattern is removed if it
   * loses an address, unless it is in `listed` or `devices`.
   */
  writeFileDevices(request: {
    syncId: string;
    devices: Device[];
    removed: string[];
    listed: string[];
    isLast: boolean;
  }): Promise<string[] | undefined>;
}
