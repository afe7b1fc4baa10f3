// The adapter's settings, and those that one device can have for itself.

import { z } from 'zod';
import { endpoint, isLoopback, size, timeout } from '../../src/common/settings.ts';
import { formatNames, valueTypes } from './formats/content.ts';
import { parsePath } from './formats/values.ts';

const count = z.int().min(1);
const format = z.enum(formatNames);

const anyPath = z.string().refine(parsePath, 'expected an LwM2M path such as /3303/0 or /3303/0/5700');
const resourcePath = z
  .string()
  .refine((text) => (parsePath(text)?.length ?? 0) >= 3, 'expected the path of a resource, such as /19/1/0');

const downlink = {
  path: resourcePath.describe('The resource that messages are written to.'),
  formats: z
    .array(format)
    .min(1)
    .describe(
      'Tried in this order until the device takes one. SenML is left out for LwM2M 1.0 unless it stands first.',
    ),
  type: z.enum(['opaque', 'string']).describe("The resource's type in its object's definition."),
  multiple: z.boolean().describe('Whether the resource has instances; by default, only in object 19.'),
  create: z.boolean().describe('Creates the object instance when the device says that it has none.'),
};

const uplink = {
  path: resourcePath.describe('The resource whose values are messages.'),
  observe: z.boolean().describe('False for devices that only use the Send operation.'),
  format: format.describe('The content format to ask for first; by default, the device chooses.'),
  create: downlink.create,
};

const readings = z
  .array(
    z.strictObject({
      path: anyPath.describe('An object, an object instance or a resource.'),
      type: z.enum(valueTypes).optional().describe('How to read TLV and plain text, which do not state a type.'),
    }),
  )
  .max(32)
  .refine((list) => new Set(list.map(({ path }) => path)).size === list.length, 'a path is listed twice')
  .describe('Further paths to observe. Their values go up as SenML JSON.');

const coap = z.strictObject({
  ackTimeout: timeout
    .refine((ms) => ms <= 600_000, 'expected at most 10m')
    .prefault('2s')
    .describe('The first wait for an acknowledgement, which then doubles. Raise it for NB-IoT.'),
  maxRetransmit: z.int().min(0).max(10).default(4).describe('How often a request is sent again.'),
  responseTimeout: timeout.prefault('60s').describe('How long to wait for a response that the device has promised.'),
  exchangeLifetime: timeout.prefault('247s').describe('How long message ids and unfinished transfers are remembered.'),
  blockSize: z
    .int()
    .refine((octets) => [16, 32, 64, 128, 256, 512, 1024].includes(octets), 'expected a power of two from 16 to 1024')
    .default(1024)
    .describe('A longer downlink goes in blocks of this many octets, or smaller ones if the device asks.'),
  maxBodySize: size.prefault('128KiB').describe('The longest request or value that a device may send, in all.'),
  maxTransfers: count.default(500).describe('Block-wise requests being received at once; the oldest gives way.'),
  maxRemembered: count.default(200_000).describe('Messages remembered in order to recognise their repeats.'),
  reusedMessageId: z
    .enum(['new', 'repeat'])
    .default('new')
    .describe('What a message is that differs from a recent one with its id. RFC 7252 says repeat, which loses it.'),
});

const dtls = z.strictObject({
  maxSessions: count.default(10_000).describe('Open sessions; the one that has been silent for longest gives way.'),
  maxHandshakes: count.default(500).describe('Handshakes under way; the oldest gives way.'),
  handshakeTimeout: timeout.prefault('60s').describe('How long a handshake may take.'),
  idleTimeout: timeout.prefault('2d').describe("Ends a silent session. Keep it above the devices' lifetime."),
  closeNotify: z
    .boolean()
    .default(false)
    .describe('Tells a device when the gateway ends its session. Most then reconnect sooner, but some hang.'),
});

export const settings = z
  .strictObject({
    listen: endpoint.optional().describe('For CoAP in the clear, usually on UDP port 5683.'),
    dtlsListen: endpoint.optional().describe('For CoAP over DTLS with pre-shared keys, usually on UDP port 5684.'),
    insecure: z.boolean().default(false).describe('Allows `listen` beyond loopback, where anyone can claim a name.'),
    downlink: z
      .strictObject({
        path: downlink.path.default('/19/1/0'),
        formats: downlink.formats.default([...formatNames]),
        type: downlink.type.default('opaque'),
        multiple: downlink.multiple.optional(),
        create: downlink.create.default(true),
      })
      .prefault({})
      .describe('How messages reach a device.'),
    uplink: z
      .strictObject({
        path: uplink.path.default('/19/0/0'),
        observe: uplink.observe.default(true),
        format: uplink.format.optional(),
        create: uplink.create.default(true),
      })
      .prefault({})
      .describe('How messages come from a device.'),
    readings: readings.default([]),
    awakeTime: timeout.prefault('93s').describe('How long a device in queue mode listens after its last message.'),
    recheck: timeout.prefault('5m').describe('How often a device that has stopped answering is tried again.'),
    window: count.default(500).describe('Downlinks on their way at once, to as many devices.'),
    maxRegistrations: count.default(200_000).describe('Devices registered with one process; more are answered 5.03.'),
    coap: coap.prefault({}).describe('Timers and limits of CoAP.'),
    dtls: dtls.prefault({}).describe('Timers and limits of DTLS.'),
  })
  .superRefine(
    ({ listen, dtlsListen, insecure }, context) => {
      const complain = (key: string, message: string): void =>
        context.addIssue({ code: 'custom', path: [key], message });
      if (!listen && !dtlsListen) complain('listen', 'set listen, dtlsListen or both');
      if (listen && !isLoopback(listen.host) && !insecure)
        complain('listen', 'beyond loopback this needs an explicit insecure: true; dtlsListen does not');
      if (listen && listen.port !== 0 && listen.port === dtlsListen?.port && listen.host === dtlsListen.host)
        complain('dtlsListen', 'needs another port than listen');
    },
    { when: ({ issues }) => issues.length === 0 },
  );

export const routeOptions = z.strictObject({
  downlink: z.strictObject(downlink).partial().optional().describe("Replaces keys of the adapter's `downlink`."),
  uplink: z.strictObject(uplink).partial().optional().describe("Replaces keys of the adapter's `uplink`."),
  readings: readings.optional(),
});

export type Settings = z.output<typeof settings>;
export type RouteOptions = z.output<typeof routeOptions>;
