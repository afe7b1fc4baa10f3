// Reads stored payloads for one node. All attempts and transfers that use a payload share one copy in memory.

import { createHash } from 'node:crypto';
import { Refusal } from '../model/failure.ts';
import { chunkSize, type StoredPayload } from '../model/stored-payload.ts';
import type { StoredPayloads } from '../ports/operations/stored-payloads.ts';

/** A payload stays in memory for this long after its last load, since the next message of its job may follow. */
const keptMs = 10_000;

export class PayloadLoader {
  private readonly store: StoredPayloads;
  private readonly recent = new Map<string, { bytes: Promise<Buffer>; timer: NodeJS.Timeout }>();
  /** Finds an older copy for as long as a transfer still uses that copy. */
  private readonly inUse = new Map<string, WeakRef<Buffer>>();

  constructor(store: StoredPayloads) {
    this.store = store;
  }

  /** Callers must not change the bytes. Rejects with a `Refusal` if the payload is lost or damaged. */
  load(payload: StoredPayload): Promise<Buffer> {
    const { id } = payload;
    const known = this.recent.get(id);
    if (known) {
      known.timer.refresh();
      return known.bytes;
    }
    const bytes = Promise.resolve(this.inUse.get(id)?.deref() ?? this.read(payload));
    const forget = (): void => {
      clearTimeout(timer);
      this.recent.delete(id);
    };
    const timer = setTimeout(() => void bytes.then(forget, () => undefined), keptMs).unref();
    this.recent.set(id, { bytes, timer });
    bytes.catch(forget);
    return bytes;
  }

  private async read({ id, size, sha256 }: StoredPayload): Promise<Buffer> {
    const bytes = Buffer.alloc(size);
    const digest = createHash('sha256');
    for (let offset = 0; offset < size; offset += chunkSize) {
      const base64 = await this.store.readPayloadChunk({ id, number: offset / chunkSize });
      if (base64 === undefined) break;
      digest.update(bytes.subarray(offset, offset + bytes.write(base64, offset, 'base64')));
    }
    if (digest.digest('hex') !== sha256)
      throw new Refusal('PAYLOAD_INVALID', 'the stored payload is damaged or lost; upload the payload again');
    for (const [other, copy] of this.inUse) if (!copy.deref()) this.inUse.delete(other);
    this.inUse.set(id, new WeakRef(bytes));
    return bytes;
  }
}
