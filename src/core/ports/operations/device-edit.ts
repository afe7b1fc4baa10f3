// Changes one stored device, unless the device has changed since the caller read it.

import type { Device } from '../../model/device.ts';

export type DeviceEditResult =
  | { outcome: 'saved' | 'stale' }
  /** `importing` lasts until an import ends. `tidying` ends once `finishImportStep` and a reload have finished. */
  | { outcome: 'importing' | 'tidying' }
  /** `route` is an index into the new routes. A `login` is the route's alias. */
  | { outcome: 'taken'; route: number; what: 'address' | 'login'; owner: string };

export interface DeviceEdit {
  replaceDevice(request: { before: Device; after: Device }): Promise<DeviceEditResult>;
}
