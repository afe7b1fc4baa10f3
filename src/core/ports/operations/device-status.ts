// The store's operations on last contacts and states, and its search of the device table.

import type { DeviceState, DeviceStatus } from '../../model/device-status.ts';
import type { StoredDevice } from '../../model/device.ts';
import type { Tags } from '../../model/tags.ts';

/** A device matches if every given condition holds. */
export interface DeviceFilter {
  tags?: Tags;
  /** The device was last heard before this time, or never. */
  heardBefore?: number;
  state?: DeviceState | 'silent';
  /** The device's id or one of its addresses holds one of the `parts` in any case, or starts with one of the `prefixes`. */
  name?: { parts: string[]; prefixes: string[] };
}

/** A device's place in either order of a list. `heardAt` is 0 for a device that was never heard. */
export interface DevicePosition {
  id: string;
  heardAt: number;
}

/** The index that a scan walks. The index of a tag is in id order, and so is a short list of candidates. */
export type DeviceIndex = 'id' | 'oldest contact' | 'newest contact' | { tag: string } | { ids: string[] };

export interface DeviceScan {
  filter: DeviceFilter;
  index: DeviceIndex;
  after?: DevicePosition;
  limit: number;
}

export interface DeviceWithStatus {
  device: StoredDevice;
  status: DeviceStatus;
}

export interface DeviceStatuses {
  /** The device did something `agoMs` ago. Returns how long its further contacts may wait before they are stored. */
  noteContact(contact: { adapter: string; address: string; agoMs: number }): Promise<number>;
  /** The devices whose status is due for a review. Also notes that a node is listening. */
  dueDevices(request: { isStart: boolean; limit: number }): Promise<string[]>;
  reviewDevice(request: { id: string }): Promise<void>;
  countDeviceStates(request: object): Promise<Record<'online' | 'asleep' | 'silent', number>>;
  /** Leaves out the ids that no device has. */
  describeDevices(request: { ids: string[] }): Promise<DeviceWithStatus[]>;
  /** Chooses the index that finds all matches with the least work. */
  planDeviceScan(request: { filter: DeviceFilter }): Promise<DeviceIndex>;
  /** Looks at a bounded number of devices, so a short or empty page can have a `next`. */
  scanDevices(scan: DeviceScan): Promise<{ found: DevicePosition[]; next?: DevicePosition }>;
}
