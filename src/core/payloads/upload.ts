// Writes a stored payload one chunk at a time, so that other work goes on between the commits.

import { createHash, randomBytes } from 'node:crypto';
import { Refusal } from '../model/failure.ts';
import {
  chunkSize,
  maxStoredBytesPerOwner,
  maxStoredPayloadSize,
  type StoredPayload,
} from '../model/stored-payload.ts';
import type { StoredPayloads } from '../ports/operations/stored-payloads.ts';

type Source = Iterable<Uint8Array> | AsyncIterable<Uint8Array>;

const inMiB = (size: number): string => `${size / 2 ** 20} MiB`;

async function* chunksOf(source: Source): AsyncGenerator<Buffer> {
  const chunk = Buffer.allocUnsafe(chunkSize);
  let filled = 0;
  for await (const piece of source) {
    for (let offset = 0; offset < piece.length;) {
      const taken = piece.subarray(offset, offset + chunkSize - filled);
      chunk.set(taken, filled);
      offset += taken.length;
      filled = (filled + taken.length) % chunkSize;
      if (filled === 0) yield chunk;
    }
  }
  if (filled > 0) yield chunk.subarray(0, filled);
}

/**
 * The payload is deleted after an hour, unless a transaction keeps it before then. Throws a `Refusal` for a payload
 * that is empty or passes a limit.
 */
export async function storePayload(store: StoredPayloads, owner: string, source: Source): Promise<StoredPayload> {
  const id = randomBytes(12).toString('hex');
  const digest = createHash('sha256');
  let size = 0;
  try {
    for await (const chunk of chunksOf(source)) {
      const number = size / chunkSize;
      size += chunk.length;
      if (size > maxStoredPayloadSize)
        throw new Refusal('PAYLOAD_TOO_LARGE', `a stored payload has at most ${inMiB(maxStoredPayloadSize)}`);
      digest.update(chunk);
      if ((await store.appendPayloadChunk({ id, owner, number, base64: chunk.toString('base64') })) === 'full')
        throw new Refusal(
          'QUEUE_FULL',
          `${owner} has its limit of ${inMiB(maxStoredBytesPerOwner)} of stored payloads`,
        );
    }
  } catch (error) {
    // If this call fails too, the upload is deleted after its hour.
    await store.discardPayload({ id }).catch(() => undefined);
    throw error;
  }
  if (size === 0) throw new Refusal('PAYLOAD_INVALID', 'the payload is empty');
  return { id, size, sha256: digest.digest('hex') };
}
