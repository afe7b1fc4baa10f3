// The two routes on which the sender of segments gets recovery requests and confirmations from the receiver. Both the
// gateway and the server serve these routes.

import type Router from '@koa/router';
import type { Context } from 'koa';
import type { z } from 'zod';
import { checkBody, readJson } from '../common/json-body.ts';
import type { Incoming } from '../common/json-routes.ts';
import type { Envelope } from '../core/model/message.ts';
import { segmentConfirmation, segmentRecovery } from './extensions.ts';
import type { Segmentation } from './wire.ts';

export type ReadBody = <Schema extends z.ZodObject>(
  context: Incoming,
  schema: Schema,
  readValue?: typeof readJson,
) => Promise<z.output<Schema>>;

/**
 * Call the returned function only after authenticating the caller, so that the body of an unauthenticated request is
 * never read.
 */
export function bodyReader(requestSize: number): ReadBody {
  return async ({ req: request }, schema, readValue = readJson) =>
    checkBody(schema, await readValue(request, requestSize));
}

export function addNoticeRoutes(
  router: Router,
  root: string,
  { read, segmentation }: { read: ReadBody; segmentation: Segmentation },
  onNotice: (about: Envelope, context: Context) => Promise<void>,
): void {
  const shift = 1 - segmentation.firstNumber;

  router.post(`${root}/segment-recovery`, async (context) => {
    const { oriAddr: originator, destAddr: recipient, msgId, segId, ranges } = await read(context, segmentRecovery);
    const notice: Envelope['notice'] = {
      type: 'recovery',
      segId,
      ranges: ranges.map(({ start, end }) => [start + shift, end + shift]),
    };
    await onNotice({ originator, recipient, msgId, notice }, context);
    context.body = { msgId };
  });

  router.post(`${root}/segment-confirmation`, async (context) => {
    const { oriAddr: originator, destAddr: recipient, msgId, segId, result } = await read(context, segmentConfirmation);
    await onNotice(
      { originator, recipient, msgId, notice: { type: 'confirmation', segId, success: result === 'SUCCESS' } },
      context,
    );
    context.body = { msgId };
  });
}
