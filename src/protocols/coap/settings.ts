// The settings that every adapter on CoAP has.

import { z } from 'zod';
import { type Endpoint, formatEndpoint, size, timeout } from '../../common/settings.ts';

const count = z.int().min(1);

export const coapSettings = z.strictObject({
  ackTimeout: timeout
    .refine((ms) => ms <= 600_000, 'expected at most 10m')
    .prefault('2s')
    .describe(
      'The first wait for an acknowledgement. The wait doubles with each retransmission. Raise this time for NB-IoT.',
    ),
  maxRetransmit: z
    .int()
    .min(0)
    .max(10)
    .default(4)
    .describe('How many times an unacknowledged request is retransmitted.'),
  responseTimeout: timeout
    .prefault('60s')
    .describe('How long the gateway waits for a separate response, after the device has acknowledged the request.'),
  exchangeLifetime: timeout
    .prefault('247s')
    .describe('How long the gateway remembers CoAP message ids and unfinished block-wise transfers.'),
  blockSize: z
    .int()
    .refine((octets) => [16, 32, 64, 128, 256, 512, 1024].includes(octets), 'expected a power of two from 16 to 1024')
    .default(1024)
    .describe(
      'The block size for a long downlink, in octets: a power of two from 16 to 1,024. A device may ask for smaller blocks.',
    ),
  maxBodySize: size
    .prefault('128KiB')
    .describe('The largest request or value that a device may send, with all its blocks.'),
  maxTransfers: count
    .default(500)
    .describe('The most block-wise transfers under way at once. At the limit, the oldest transfer is dropped.'),
  maxRemembered: count
    .default(200_000)
    .describe('The most CoAP messages that the gateway remembers in order to recognise duplicates.'),
  reusedMessageId: z
    .enum(['new', 'repeat'])
    .default('new')
    .describe(
      'How to treat a different message with a recently used message id. `repeat` follows RFC 7252, and so loses the message.',
    ),
});

export const dtlsLimits = z.strictObject({
  connectionId: z
    .boolean()
    .default(false)
    .describe(
      'Offers Connection ID (RFC 9146), so that a session survives a new port and a restart. Needs mbedTLS 3.6.',
    ),
  maxSessions: count
    .default(10_000)
    .describe('The most open sessions. At the limit, the longest idle session is dropped.'),
  maxHandshakes: count
    .default(500)
    .describe('The most handshakes under way at once. At the limit, the oldest handshake is dropped.'),
  handshakeTimeout: timeout.prefault('60s').describe('How long a handshake may take.'),
  idleTimeout: timeout
    .prefault('2d')
    .describe(
      "How long a session may be idle before the gateway ends the session. Keep this time above the devices' registration lifetime.",
    ),
  closeNotify: z
    .boolean()
    .default(false)
    .describe(
      'Sends a device `close_notify` when the gateway ends its session. Most devices then reconnect sooner, but some devices hang.',
    ),
});

export const uriWith = (scheme: string): z.ZodString =>
  z
    .string()
    .max(255)
    .regex(
      new RegExp(`^${scheme}://([\\w.-]+|\\[[\\da-fA-F:.]+\\]):\\d{1,5}$`),
      `expected a host and a port, such as ${scheme}://gateway.example.net:${scheme === 'coap' ? 5683 : 5684}`,
    );

/** The URI of a listener. Undefined for a wildcard host or port 0, which no device can send to. */
export function uriOf(scheme: 'coap' | 'coaps', listen: Endpoint | undefined): string | undefined {
  const isUsable = listen && listen.port !== 0 && listen.host !== '0.0.0.0' && listen.host !== '::';
  return isUsable ? `${scheme}://${formatEndpoint(listen)}` : undefined;
}

export interface Listening {
  listen?: Endpoint;
  dtlsListen?: Endpoint;
}

export interface TransportSettings {
  coap: z.output<typeof coapSettings>;
  dtls: z.output<typeof dtlsLimits>;
}
