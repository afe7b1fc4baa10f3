// The adapter's settings, and the options that a route can set for a single device.

import { z } from 'zod';
import { endpoint, formatEndpoint, identifier, isLoopback, size, timeout } from '../../src/common/settings.ts';
import type { Route } from '../../src/core/ports/adapter.ts';
import { coapSettings, dtlsLimits, uriWith } from '../../src/protocols/coap/settings.ts';
import { defaultServiceId, largestSegment } from '../../src/protocols/msgin5g-1/frames.ts';
import { apiPath, nefShape } from '../../src/protocols/nef/settings.ts';

const count = z.int().min(1);
const patterns = z.array(identifier).max(1000);
const topics = patterns.describe('The topics that a client may subscribe to. `*` matches any text.');

const nef = z
  .strictObject({
    ...nefShape,
    ueIds: patterns.describe(
      'The External Identifiers and MSISDNs (with `+`) that a client may give for its triggers. `*` matches any text.',
    ),
    path: apiPath
      .prefault('/3gpp-device-triggering/v1')
      .describe('The path of the device triggering API, below `url`.'),
    validity: timeout
      .prefault('1h')
      .describe(
        'How long the network may keep a trigger. The gateway sends the client no second trigger in that time.',
      ),
    reachability: z.boolean().default(false).describe('Also asks the NEF to report when the client becomes reachable.'),
    monitoringPath: apiPath
      .prefault('/3gpp-monitoring-event/v1')
      .describe('The path of the monitoring event API, below `url`.'),
  })
  .omit({ recallAfter: true, splitAt: true, checkEvery: true });

const coap = coapSettings.extend({
  maxRemembered: count
    .default(50_000)
    .describe('The most CoAP messages that the gateway remembers in order to recognise duplicates.'),
});

const dtls = dtlsLimits.extend({
  maxSessions: count
    .default(20_000)
    .describe(
      'The most open sessions, each of which [takes memory](../concepts/performance.md#native-clients). At the limit, the longest idle session is dropped.',
    ),
  idleTimeout: timeout
    .prefault('8d')
    .describe('How long a session may be idle before the gateway ends the session. Keep this time above `lifetime`.'),
  closeNotify: z
    .boolean()
    .default(true)
    .describe("Sends a client `close_notify` when the gateway ends the client's session."),
});

export const settings = z
  .strictObject({
    listen: endpoint
      .optional()
      .describe('The address for CoAP without encryption. Give `listen`, `dtlsListen` or both.'),
    dtlsListen: endpoint.optional().describe('The address for CoAP over DTLS, with pre-shared keys.'),
    insecure: z
      .boolean()
      .default(false)
      .describe('Allows `listen` beyond loopback. Without DTLS, anyone can claim the id of a device that has no key.'),
    echo: z
      .enum(['beyond-loopback', 'always', 'never'])
      .default('beyond-loopback')
      .describe(
        'Which clients without DTLS must prove their network address by the Echo option, before they register or fetch a configuration.',
      ),
    uri: uriWith('coap')
      .optional()
      .describe('The URI of `listen` that a client gets in its configuration. By default, the address in `listen`.'),
    dtlsUri: uriWith('coaps')
      .optional()
      .describe(
        'The URI of `dtlsListen` that a client gets in its configuration. By default, the address in `dtlsListen`.',
      ),
    serviceId: identifier
      .default(defaultServiceId)
      .describe("The MSGin5G service identifier in the server's requests and triggers."),
    segmentSize: size
      .prefault(String(largestSegment))
      .refine((octets) => octets >= 16 && octets <= largestSegment, `expected 16 to ${largestSegment} octets`)
      .describe('The largest payload of one message or segment, in either direction: 16 to 2,048 octets.'),
    lifetime: timeout.prefault('7d').describe('The longest lifetime of a registration. A client may ask for less.'),
    recheck: timeout
      .prefault('5m')
      .describe('How often the gateway retries a message to a client that has stopped answering.'),
    topics: topics.default(['*']),
    maxSubscriptions: count
      .max(1000)
      .default(100)
      .describe('The most topics that one client may subscribe to. A further subscription gets 4.29.'),
    maxScheduled: count
      .max(10_000)
      .default(100)
      .describe('The most messages of one client that may wait for their delivery time. A further message gets 4.29.'),
    window: count
      .default(500)
      .describe('The most downlinks under way at once. Each client has one downlink at a time.'),
    nef: nef
      .optional()
      .describe(
        'The NEF through which the gateway wakes a client when a message waits. By default, clients are not woken.',
      ),
    coap: coap.prefault({}).describe("CoAP's timers and limits."),
    dtls: dtls.prefault({}).describe('DTLS settings: sessions and limits.'),
  })
  .superRefine(
    ({ listen, dtlsListen, insecure }, context) => {
      const reportIssue = (key: string, message: string): void =>
        context.addIssue({ code: 'custom', path: [key], message });
      if (!listen && !dtlsListen) reportIssue('listen', 'set listen, dtlsListen or both');
      if (listen && !isLoopback(listen.host) && !insecure)
        reportIssue('listen', 'beyond loopback this needs an explicit insecure: true; dtlsListen does not');
      if (listen?.port && dtlsListen && formatEndpoint(listen) === formatEndpoint(dtlsListen))
        reportIssue('dtlsListen', 'needs another port than listen');
    },
    { when: ({ issues }) => issues.length === 0 },
  );

export const routeOptions = z.strictObject({
  speaksFor: patterns
    .optional()
    .describe('Makes this device a gateway UE for the devices with these ids. `*` matches any text.'),
  behindGateway: z.boolean().optional().describe('The device has no key, and connects only through a gateway UE.'),
  topics: topics.optional(),
  triggerId: identifier
    .optional()
    .describe('The only identifier that this client may give for its triggers, in place of `nef.ueIds`.'),
});

export type Settings = z.output<typeof settings>;
export type NefSettings = NonNullable<Settings['nef']>;

export const optionsOf = (route: Route): z.output<typeof routeOptions> => route.options ?? {};
