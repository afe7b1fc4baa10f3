// Tells an adapter whether it may go on with a message for which it has answered `submitted`.

import { longDeliveryState } from '../../core/life/long-deliveries.ts';
import type { LongDeliveries } from '../../core/ports/operations/long-deliveries.ts';
import type { Operations } from '../../store/commit/operation.ts';
import { loadMessage } from '../../store/tables/messages/queries.ts';
import { liveNodes } from '../../store/tables/nodes.ts';
import { isHeldBackByJob } from '../jobs/open-messages.ts';
import { pausedQueues } from './nodes.ts';

export const longDeliveries: Operations<LongDeliveries> = {
  async inspectLongDelivery(tx, request) {
    const [message, nodes, paused] = await Promise.all([loadMessage(tx, request.id), liveNodes(tx), pausedQueues(tx)]);
    const job = message?.body.options?.job;
    const isHeldBack = paused.includes(request.queue) || (job !== undefined && (await isHeldBackByJob(tx, job.id)));
    return { state: longDeliveryState(message, request, { now: tx.now, isHeldBack }), liveNodes: [...nodes] };
  },
};
