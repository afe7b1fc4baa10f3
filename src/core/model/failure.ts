// The one catalogue of failure codes. The manual's table is generated from it; a released code never changes.

export const failureCodes = {
  UNKNOWN_RECIPIENT: 'No device, application, group, topic or area has this address.',
  NO_ROUTE: 'The recipient has no route that can carry the message.',
  NOT_ALLOWED: "The originator lacks a right: to this recipient, or to the message's sender name, topic or LwM2M path.",
  RECIPIENT_BLOCKED:
    "The number is on the block list, because the phone's user opted out or an operator blocked the number.",
  PAYLOAD_INVALID:
    "The payload is not in the device's encoding, or the route cannot carry this payload or its options.",
  PAYLOAD_TOO_LARGE: 'The payload is above a limit of the route or of the gateway.',
  NETWORK_REJECTED: 'The network refused to take the message.',
  DELIVERY_FAILED: 'The network took the message, then reported that it could not deliver it.',
  DEVICE_REJECTED: 'The device received the message and refused it.',
  DEVICE_UNAVAILABLE: 'The device is unavailable, and store and forward is off for the message or the device.',
  DEVICE_REMOVED: 'The device was removed while the message waited.',
  LINK_DOWN: 'The link stayed down for longer than `retry.linkGrace`, and store and forward is off.',
  SERVER_REJECTED: 'The server, application or gateway at the next hop refused the message.',
  QUEUE_FULL: "A queue's limit, or the sender's rate or quota, was reached.",
  REASSEMBLY_FAILED: 'Segments or parts were still missing when the time was up.',
  MESSAGE_CONFLICT: 'The recipient already has another message with this id from this originator.',
  CANCELLED: 'An operator, or the application that sent the message, cancelled it.',
  EXPIRED: 'The time to live ran out before delivery.',
  OUTCOME_UNKNOWN: 'The message may or may not have arrived: an answer or a receipt never came.',
} as const;

export type FailureCode = keyof typeof failureCodes;

export interface Failure {
  code: FailureCode;
  /** The network's own error text, if the network gave any. */
  reason: string;
}

export const longestReason = 1000;

export function failureCause({ code, reason }: Failure): string {
  return `${code}: ${reason.slice(0, longestReason)}`;
}

/** Keeps the code of a cause that one of our own processes wrote; any other text becomes the reason. */
export function parseFailureCause(cause: string, otherwise: FailureCode): Failure {
  const [, code = '', reason = ''] = /^([A-Z_]+): (.*)$/s.exec(cause) ?? [];
  return Object.hasOwn(failureCodes, code) ? { code: code as FailureCode, reason } : { code: otherwise, reason: cause };
}

/** Thrown by `prepare` for a message that this route can never carry. The next route is tried. */
export class Refusal extends Error implements Failure {
  readonly code: FailureCode;
  readonly reason: string;

  constructor(code: FailureCode, reason: string) {
    super(`${code}: ${reason}`);
    this.code = code;
    this.reason = reason;
  }
}
