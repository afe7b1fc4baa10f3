// The store operation behind `LongDeliveryHost`.

import type { LongDeliveryState } from '../../life/long-deliveries.ts';

export interface LongDelivery {
  state: LongDeliveryState;
  /** The work of a node that is not in this list may be taken over. */
  liveNodes: string[];
}

export interface LongDeliveries {
  inspectLongDelivery(request: { id: number; queue: string; ref: string }): Promise<LongDelivery>;
}
