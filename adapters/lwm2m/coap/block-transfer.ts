// Our side of block-wise transfers (RFC 7959): a long request going down, and the rest of a long response coming up.

import type { Answer, Request } from './exchanges.ts';
import * as coap from './message.ts';

export type Ask = (request: Request) => Promise<Answer>;

/** `incomplete` means that the last block never left, so the device cannot have acted on the request. */
export type TransferAnswer = Answer | { type: 'incomplete'; reason: string };

/** The smaller block size that a 4.13 asks for, if it does. */
function sizeAskedFor(refusal: coap.Body, sent: number): number | undefined {
  if (refusal.code !== '4.13') return undefined;
  const limit = coap.readBlock(refusal, 'Block1')?.size;
  return limit !== undefined && limit < sent ? limit : undefined;
}

export async function sendInBlocks(ask: Ask, request: Request, blockSize: number): Promise<TransferAnswer> {
  const { payload } = request;
  for (let offset = 0, size = blockSize; ;) {
    const piece = payload.subarray(offset, offset + size);
    const more = offset + size < payload.length;
    const options = [...request.options];
    if (payload.length > size) options.push(coap.blockOption('Block1', { number: offset / size, more, size }));
    if (more && offset === 0) options.push(coap.uintOption('Size1', payload.length));
    const answer = await ask({ ...request, options, payload: piece, late: more ? undefined : request.late });
    if (answer.type === 'silence' && more) return { type: 'incomplete', reason: answer.reason };
    if (answer.type !== 'response') return answer;

    const smaller = sizeAskedFor(answer.response, piece.length);
    if (smaller !== undefined) [offset, size] = [0, smaller];
    else if (!more || !coap.isSuccess(answer.response)) return answer;
    else {
      const echo = coap.readBlock(answer.response, 'Block1');
      // A success without the option comes from a device that took one block for the whole.
      if (!echo && answer.response.code !== '2.31')
        return { type: 'response', response: { ...answer.response, ...coap.response('4.13') } };
      offset += size;
      size = Math.min(size, echo?.size ?? size);
    }
  }
}

export type Fetched =
  | { type: 'whole'; payload: Buffer }
  /** The rest can never be had. */
  | { type: 'broken'; payload: Buffer; reason: string }
  | { type: 'interrupted' };

/** Completes a response whose first block has come. `get` is the request without Observe. */
export async function fetchRest(ask: Ask, get: coap.Body, first: coap.Body, limit: number): Promise<Fetched> {
  const pieces: Buffer[] = [];
  const broken = (reason: string): Fetched => ({ type: 'broken', payload: Buffer.concat(pieces), reason });
  const version = coap.optionValue(first, 'ETag');
  for (let response = first, length = 0; ;) {
    const block = coap.readBlock(response, 'Block2');
    pieces.push(response.payload);
    if (!block || block.number * block.size !== length || !coap.fillsBlock(block, response.payload))
      return broken('the device sent another block than the one that was due');
    length += response.payload.length;
    if (Math.max(length, coap.readUint(response, 'Size2') ?? 0) > limit)
      return broken(`the value is longer than coap.maxBodySize, ${limit} octets`);
    if (!block.more) return { type: 'whole', payload: Buffer.concat(pieces) };

    const next = coap.blockOption('Block2', { number: length / block.size, more: false, size: block.size });
    const answer = await ask({ ...get, options: [...get.options, next] });
    if (answer.type !== 'response' || answer.response.code === '5.03') return { type: 'interrupted' };
    response = answer.response;
    if (!coap.isSuccess(response)) return broken(`the device answered ${coap.describeCode(response.code)} for a block`);
    if (version && coap.optionValue(response, 'ETag')?.equals(version) === false)
      return broken('the value changed while its blocks were read');
  }
}
