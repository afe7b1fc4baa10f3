// What an HTTP exchange with the next hop means for a message.

import { type HttpClient, HttpFailure, type HttpResponse } from '../common/http-client.ts';
import type { Outcome } from '../core/adapter.ts';
import { parseFailureCause } from '../core/failure.ts';

/** These say that the peer as a whole cannot take messages now. A wrong credential must lose none either. */
const peerIsAway = new Set([401, 429, 502, 503, 504]);

export function outcomeOfResponse(response: HttpResponse): Outcome {
  const { status } = response;
  if (response.ok) {
    const { status: said, failureCause } = (response.json() ?? {}) as { status?: unknown; failureCause?: unknown };
    if (said !== 'DELY_FAILED') return { type: 'delivered' };
    const cause = typeof failureCause === 'string' ? failureCause : 'DELY_FAILED, with no cause given';
    return { type: 'rejected', ...parseFailureCause(cause, 'SERVER_REJECTED') };
  }
  const reason = response.describe();
  if (peerIsAway.has(status) || status < 400) {
    // Our own gateway answers 429 for one full device queue, which must not hold up the other devices.
    const oneQueue = status === 429 && reason.includes('QUEUE_FULL');
    return { type: 'retry', reason, afterMs: response.retryAfterMs, congested: !oneQueue };
  }
  if (status >= 500 || status === 408) return { type: 'retry', reason, afterMs: response.retryAfterMs };
  // A refusal by one of our own processes keeps its code.
  const { detail } = (response.json() ?? {}) as { detail?: unknown };
  const failure = parseFailureCause(String(detail), 'SERVER_REJECTED');
  return { type: 'rejected', ...(failure.code === 'SERVER_REJECTED' ? { code: failure.code, reason } : failure) };
}

export interface Exchange {
  outcome: Outcome;
  /** Absent when no answer came. */
  status?: number;
}

/**
 * For what would be gone for good if refused. A peer that is being deployed, a proxy before it, or a credential
 * without its rights answers 403, 404 or 405 for a while. A refusal with one of our own codes is meant.
 */
export function patiently({ outcome, status = 0 }: Exchange): Outcome {
  const mayPass = outcome.type === 'rejected' && outcome.code === 'SERVER_REJECTED' && [403, 404, 405].includes(status);
  return mayPass ? { type: 'retry', reason: outcome.reason } : outcome;
}

export async function post(client: HttpClient, url: string, body: unknown): Promise<Exchange> {
  try {
    const response = await client.request({ method: 'POST', url, body });
    return { outcome: outcomeOfResponse(response), status: response.status };
  } catch (error) {
    if (!(error instanceof HttpFailure)) throw error;
    return { outcome: { type: error.mayHaveArrived ? 'unknown' : 'retry', reason: error.message, congested: true } };
  }
}
