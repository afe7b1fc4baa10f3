// Finds devices by what an operator types, also after the devices were removed.

/** A device that was removed, or that lost the address, while messages of the device were kept. */
export interface FormerOwner {
  id: string;
  address: string;
  /** When the device lost the address; 0 if that is not known. */
  until: number;
}

export interface NamedDevices {
  /** The devices that have one of the names now, as their id or as the address of a route. */
  current: string[];
  /** The devices that had one of the names as an address, the latest first. */
  former: FormerOwner[];
  /** The names that are the id of no device now, but under which a device's messages are kept. */
  removed: string[];
}

export interface DeviceSearch {
  devicesNamed(request: { names: string[] }): Promise<NamedDevices>;
  /**
   * The ids that contain `part` in any case, in order. A call reads a bounded number of devices, so a page can be short,
   * or empty, and still have a `next`. With `among: 'former'`, the call reads the devices that have lost an address.
   */
  findDeviceIds(page: {
    part: string;
    among?: 'current' | 'former';
    after?: string;
    limit: number;
  }): Promise<{ ids: string[]; next?: string }>;
}
