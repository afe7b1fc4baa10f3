// The settings of the built-in server that no frontend owns. ../settings.ts adds the frontends' own.

import { z } from 'zod';
import { bearerToken, httpCredentials } from '../../common/http-credentials.ts';
import { baseUrl, duration, httpUrl, identifier, someTags, timeout } from '../../common/settings.ts';
import { clientTls } from '../../common/tls.ts';
import { maxDomains } from '../../core/accounts/domains.ts';
import { deviceEventNames } from '../../core/model/device-status.ts';
import { describeError } from '../../core/ports/log.ts';
import { jwtIssuer } from '../../msgin5g/inbound-auth-settings.ts';
import { keyOf } from '../../protocols/webhooks/signature.ts';
import { capifSettings } from '../federation/capif/settings.ts';
import { groupServerSettings } from '../federation/seal/settings.ts';

const patterns = z.array(identifier);

const httpCaller = {
  token: bearerToken.optional().describe('The Bearer token that this party presents to the built-in server.'),
  clientId: identifier
    .optional()
    .describe("This party's name in OAuth2 access tokens. Needs `server.builtin.jwt` or `server.builtin.capif`."),
  auth: httpCredentials
    .optional()
    .describe('The credentials that the built-in server presents when it calls this party.'),
  tls: clientTls.optional().describe('TLS settings for the calls to this party.'),
  window: z
    .int()
    .min(1)
    .max(10_000)
    .default(64)
    .describe('The most deliveries to this party that each node has under way at once.'),
};

const signingSecret = z.string().superRefine((secret, context) => {
  try {
    keyOf(secret);
  } catch (error) {
    context.addIssue({ code: 'custom', message: describeError(error) });
  }
});

export const applicationFields = z.strictObject({
  id: identifier.describe("The application's id (its AS Service ID). The application can send only under this id."),
  ...httpCaller,
  targetUri: httpUrl
    .optional()
    .describe(
      "The URL to which the server pushes the application's messages and reports. A URL that the application registers takes precedence.",
    ),
  targetUriPrefixes: z
    .array(httpUrl)
    .optional()
    .describe(
      'The URL prefixes allowed for a registered `targetUri`, a `dlr-url` and group events. By default, any URL, but no `dlr-url`.',
    ),
  signingSecret: z
    .union([signingSecret, z.array(signingSecret).min(1).max(4)])
    .optional()
    .describe(
      'The secret that signs each push, as in Standard Webhooks. To rotate the secret, list the old and the new secret.',
    ),
  inbox: z
    .boolean()
    .default(false)
    .describe('The application fetches its messages and reports from an inbox, in place of pushes to `targetUri`.'),
  recipients: patterns
    .optional()
    .describe('The ids that the application may write to and subscribe to. `*` matches any text. By default, any.'),
  senders: patterns
    .default([])
    .describe('The SMS senders (`from`) that the application may use. `*` matches any text. By default, none.'),
  adapters: z
    .array(z.string().min(1))
    .refine((names) => new Set(names).size === names.length, 'names an adapter twice')
    .optional()
    .describe(
      "The SMS adapters that the application may use, in the order to try them. By default, all of a device's SMS routes.",
    ),
  rate: z
    .number()
    .positive()
    .optional()
    .describe("The most messages a second, over all nodes, with bursts of one second's worth. By default, no limit."),
  dailyQuota: z
    .int()
    .min(0)
    .optional()
    .describe('The most messages in one UTC day, over all nodes. By default, no limit.'),
  events: z
    .array(z.enum(deviceEventNames))
    .optional()
    .describe(
      'The [events](../guides/fleet.md#events) that the application gets for the devices among its `recipients`. By default, none.',
    ),
  keepPayload: z
    .boolean()
    .optional()
    .describe(
      'With false, the gateway deletes the payload of each message to or from the application when the message ends. By default, true.',
    ),
  reports: z
    .enum(['application', 'automatic'])
    .default('application')
    .describe(
      'Who reports on a message to the application: the application, by `deliver-report`, or the server, when the application acknowledges.',
    ),
});

const remoteGateway = z.strictObject({
  id: identifier.describe("The other gateway's id (its MGW Service ID)."),
  ...httpCaller,
  url: baseUrl
    .optional()
    .describe(
      "The other gateway's API root. By default, the URL that the gateway gives when it registers its devices.",
    ),
  areas: z.array(identifier).default([]).describe('The ids of the broadcast areas that the other gateway serves.'),
  devices: patterns
    .optional()
    .describe('The device ids that the other gateway may register. `*` matches any text. By default, any.'),
  recipients: patterns
    .optional()
    .describe(
      "The ids that the other gateway's devices may write to and subscribe to. `*` matches any text. By default, any.",
    ),
  trustUplinkFields: z
    .boolean()
    .default(false)
    .describe(
      'Passes on [the fields](../guides/readings.md#the-fields-of-an-uplink) that the other gateway adds to its uplinks, such as `receivedAt`, `tags` and `data`.',
    ),
});

const peer = z.strictObject({
  id: identifier.describe("The peer's own id. If the peer runs this product, the id is its `gateway.id`."),
  url: baseUrl.describe("The peer's API root."),
  ...httpCaller,
  domains: z
    .array(identifier.toLowerCase().refine((domain) => !domain.includes('@'), 'a domain is what follows the @'))
    .max(maxDomains)
    .default([])
    .describe(
      "The peer's domains. The peer gets the messages for these domains, and may send only for them. `*` matches any text.",
    ),
  ids: z
    .array(identifier.refine((pattern) => pattern.includes('@'), 'needs a domain, as in meter-2*@example.net'))
    .optional()
    .describe(
      'Patterns of whole ids, for a peer that has only a part of a domain. These patterns work like `domains`, and are matched first.',
    ),
  recipients: patterns
    .optional()
    .describe(
      'The ids that the peer may write to, and the topics that are shared with the peer. `*` matches any text. By default, any.',
    ),
  senders: patterns
    .default([])
    .describe("The SMS senders (`from`) that the peer's applications may use. By default, none."),
  targetUriPrefixes: z
    .array(httpUrl)
    .optional()
    .describe("The URL prefixes below which the peer's `notificationURI` must lie. By default, the origin of `url`."),
});

export const serverFields = z.strictObject({
  applications: z.array(applicationFields).default([]).describe('The applications that may send and receive messages.'),
  gateways: z.array(remoteGateway).default([]).describe('Other gateways that use this server as their MSGin5G Server.'),
  peers: z.array(peer).default([]).describe('Other MSGin5G Servers with which this server exchanges messages.'),
  groups: z
    .record(
      identifier,
      z.union(
        [
          z.array(identifier),
          z.strictObject({ tags: someTags.describe("The group's members are the devices that have all these tags.") }),
        ],
        'expected a list of ids, or tags',
      ),
    )
    .default({})
    .describe("Groups, by id. Each group is a list of devices' and applications' ids, or a mapping with `tags`."),
  groupServer: groupServerSettings
    .optional()
    .describe('An outside SEAL group server, whose groups the built-in server copies.'),
  serviceIds: identifier
    .refine((text) => text.split('{key}').length === 2, 'must hold {key} once')
    .optional()
    .describe(
      'Makes the server a configuration server, which assigns device ids from this template, such as `ue-{key}@example.net`.',
    ),
  capif: capifSettings.optional().describe('A CAPIF core function, at which the server publishes its APIs.'),
  jwt: jwtIssuer
    .extend({ claim: z.string().default('sub').describe("The token's claim that holds the caller's `clientId`.") })
    .optional()
    .describe('Accepts OAuth2 access tokens (JWTs) from the callers that have a `clientId`.'),
  failedLoginsPerMinute: z
    .int()
    .min(1)
    .default(20)
    .describe(
      'The most wrong Kannel or SMPP passwords for one name from one IP address. That pair is then refused for the rest of the minute.',
    ),
  registrationLifetime: duration
    .prefault('7d')
    .describe(
      "How long another gateway's registration of a device lasts. Also the longest lifetime of a peer's subscription.",
    ),
  offlineDelay: duration
    .prefault('1m')
    .describe(
      'How long a device must stay offline before applications get the event `offline`. The delay grows for a device that flaps.',
    ),
  timeout: timeout
    .prefault('10s')
    .describe('How long an application, a gateway or another server may take to answer a request.'),
});

/** What an application from the store has in place of the secrets that the file gives in the clear. */
interface StoredSecrets {
  tokenDigests?: string[];
  /** The `password` of each login is a hash. */
  hasHashedPasswords?: boolean;
}

export type ApplicationSettings = z.output<typeof applicationFields> & StoredSecrets;
export type BuiltinSettings = z.output<typeof serverFields>;
export type PeerSettings = z.output<typeof peer>;
export type RemoteGatewaySettings = z.output<typeof remoteGateway>;

/** The rights, limits and credentials of an application, a gateway or a peer. They are looked up at each use. */
export const liveSettings = [
  ...['token', 'tokenDigests', 'clientId'],
  ...[
    'recipients',
    'senders',
    'targetUriPrefixes',
    'adapters',
    'devices',
    'areas',
    'domains',
    'ids',
    'trustUplinkFields',
  ],
  ...['rate', 'dailyQuota', 'keepPayload', 'events'],
];

export const oneOutletOnly =
  "its messages go one way; keep one of targetUri, inbox, mqtt, and kannel's getUrl, postUrl or text";
