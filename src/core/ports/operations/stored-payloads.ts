// The store operations for stored payloads. Callers use `storePayload` and `PayloadLoader`, in core/payloads/.

export interface PayloadChunk {
  id: string;
  /** Counted from 0. */
  number: number;
  base64: string;
}

export interface StoredPayloads {
  /** The first chunk creates the payload. Returns `full`, and writes nothing, if the owner has reached its limit. */
  appendPayloadChunk(request: PayloadChunk & { owner: string }): Promise<'stored' | 'full'>;
  /** Returns the chunk in base64, or undefined if the store does not have the chunk. */
  readPayloadChunk(request: Omit<PayloadChunk, 'base64'>): Promise<string | undefined>;
  /** Lets the sweep delete an upload at once. Does nothing to a payload that a job keeps. */
  discardPayload(request: { id: string }): Promise<void>;
}
