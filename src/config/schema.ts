// The schema of the configuration file. Each component declares its own settings; this file declares the gateway's
// settings and combines all the parts.

import { z } from 'zod';
import { bearerToken } from '../common/http-credentials.ts';
import { baseUrl, duration, endpoint, filePath, identifier, isLoopback, size, timeout } from '../common/settings.ts';
import { clientTls, serverTls } from '../common/tls.ts';
import { trustedProxies } from '../common/trusted-proxies.ts';
import { plans } from '../core/model/charging.ts';
import { decoderSettings } from '../decoders/scripts.ts';
import { inboundAuth } from '../msgin5g/inbound-auth-settings.ts';
import { checkOtherServers, otherServers } from '../msgin5g/other-server-settings.ts';
import { serverLinkSettings } from '../msgin5g/server-settings.ts';
import { chfSettings } from '../server/federation/chf/settings.ts';
import { builtinSettings } from '../server/settings.ts';
import { defaultAdminListen, defaultDataDir } from './admin-access.ts';
import { configurationServerSettings } from './configuration-server.ts';
import { deviceEntry, recipient, recipients } from './devices.ts';
import { patternEntry } from './patterns.ts';

const count = z.int().min(1);

const insecure = z.boolean().default(false).describe('Allows `listen` beyond loopback without TLS or authentication.');

const gateway = z.strictObject({
  id: identifier.describe("This gateway's id (its MGW Service ID), such as `mgw@example.net`."),
  dataDir: filePath
    .prefault(defaultDataDir)
    .describe('The directory that holds the SQLite database and the admin token.'),
  nodeName: identifier
    .optional()
    .describe("This process's name in `status`. By default, the host name and the port of `http.listen`."),
  drainTimeout: timeout
    .prefault('20s')
    .describe('How long a stop or a reload waits for the attempts that are under way.'),
  multiTenant: z
    .boolean()
    .optional()
    .describe(
      'Isolates the applications from each other: [order, quotas, groups and opt-outs](../concepts/tenants.md). Off by default.',
    ),
});

const http = z.strictObject({
  listen: endpoint
    .prefault('127.0.0.1:8538')
    .describe("The address of the listener for applications, other servers and networks' callbacks."),
  publicUrl: baseUrl
    .optional()
    .describe(
      'The URL at which other servers and networks reach this listener. By default, the URL is made from `listen`.',
    ),
  tls: serverTls
    .optional()
    .describe('Serves HTTP/1.1 and HTTP/2 over TLS. By default, the listener serves plain HTTP.'),
  auth: inboundAuth
    .optional()
    .describe(
      "Who may call the gateway's `/msgg-*` routes. If left out, the routes are closed with the built-in server, and otherwise open.",
    ),
  trustedProxies: trustedProxies
    .optional()
    .describe('The IP addresses or ranges of the load balancers whose `X-Forwarded-For` is trusted. By default, none.'),
  insecure,
});

const admin = z.strictObject({
  listen: endpoint
    .prefault(defaultAdminListen)
    .describe('The address of the listener for health checks, metrics, the console and the admin API.'),
  token: bearerToken
    .optional()
    .describe(
      'The admin token. By default, the first start generates a token, and writes the file `admin.token` in the data directory.',
    ),
  users: z
    .record(identifier, bearerToken)
    .default({})
    .describe('More tokens with all rights, by user name. The audit log shows that name.'),
  readers: z
    .record(identifier, bearerToken)
    .default({})
    .describe('Read-only tokens, by user name. A reader sees no payloads.'),
  tls: serverTls.optional().describe('Serves the admin listener over TLS. By default, the listener serves plain HTTP.'),
  insecure,
});

const store = z.strictObject({
  url: z
    .string()
    .regex(/^postgres(ql)?:\/\//, 'expected a URL that starts with postgres://')
    .optional()
    .describe(
      'A PostgreSQL URL. Of several hosts, a node uses the first that takes writes. By default, the store is SQLite in `gateway.dataDir`.',
    ),
  tls: clientTls.optional().describe("Requires TLS to PostgreSQL, and replaces the URL's `ssl…` parameters."),
  disk: filePath
    .optional()
    .describe(
      "A directory on the file system of PostgreSQL's data, for `limits.diskReserve`. By default, PostgreSQL's disk is not watched.",
    ),
});

const uplink = z.strictObject({
  rules: z
    .array(
      z.strictObject({
        adapter: identifier.optional().describe('The rule matches only uplinks that came in on this adapter.'),
        dialled: identifier.optional().describe('The rule matches only uplinks that the device sent to this number.'),
        keyword: identifier
          .optional()
          .describe('The rule matches only uplinks whose first word is this keyword, in upper or lower case.'),
        to: recipient.describe('The recipient of the matching uplinks.'),
        appId: identifier.optional().describe('The `appId` that the matching uplinks get.'),
      }),
    )
    .default([])
    .describe('Routing rules. The first rule whose conditions all match chooses the recipient.'),
  default: recipient
    .optional()
    .describe(
      'The recipient of an uplink that nothing else routes. If left out, such an uplink becomes a dead letter.',
    ),
  recipients: recipients
    .optional()
    .describe(
      'The destinations that a device may name, unless the device has its own `recipients`. `*` matches any text. By default, any.',
    ),
});

const limits = z.strictObject({
  requestSize: size.prefault('1MiB').describe('The largest request body on `http.listen`.'),
  requestTimeout: timeout.prefault('30s').describe('How long a client may take to send a whole HTTP request.'),
  connections: count.default(4096).describe('The most open connections on each HTTP listener.'),
  payloadSize: size
    .prefault('64KiB')
    .describe('The largest payload of a message, after reassembly, as the API carries the payload.'),
  queuedPerDevice: count
    .default(10_000)
    .describe('The most messages that may wait for one device, or from one device.'),
  queuedTotal: count.default(5_000_000).describe('The most messages without a final outcome. Reports do not count.'),
  diskReserve: size
    .optional()
    .describe(
      'The free disk space below which new messages are refused. SQLite adds 1 KiB for each open message. By default 5% of the disk, from 16 to 256 MiB.',
    ),
  deadLetters: count
    .default(100_000)
    .describe(
      'The most dead letters from known devices. At the limit, an uplink that would become a dead letter is not acknowledged.',
    ),
  strangersLetters: count
    .optional()
    .describe(
      'The most dead letters from unknown senders. Further letters are counted and dropped. By default, the value of `deadLetters`.',
    ),
  blockList: count
    .default(1_000_000)
    .describe('The most numbers on the block list. At the limit, the gateway takes a STOP only from a listed device.'),
  reassemblies: count.default(100_000).describe('The most long messages that may be incomplete at once.'),
  earlyReceipts: count.default(100_000).describe('The most receipts that are kept because they match no message yet.'),
  timeToLive: duration
    .prefault('24h')
    .describe('How long a message may wait before it expires. A sender can only shorten this time.'),
  scheduleAhead: duration.prefault('366d').describe("How far in the future a message's delivery time may be."),
  history: duration
    .prefault('7d')
    .describe('How long the gateway keeps finished messages and dead letters, and recognises duplicates.'),
  pluginTimeout: timeout
    .prefault('30s')
    .describe('How long a plug-in may take to load, to start, to send one part, or to answer a callback.'),
});

const retry = z.strictObject({
  initial: timeout.prefault('1s').describe('The wait before the first retry. The wait then doubles, with jitter.'),
  max: timeout.prefault('60s').describe('The longest wait between two retries.'),
  unknownResends: z
    .int()
    .min(0)
    .max(100)
    .default(2)
    .describe(
      'How many times a message is resent after an attempt with an unknown outcome. With 0, the message fails as `OUTCOME_UNKNOWN`.',
    ),
  unknownDelay: duration.prefault('5s').describe('How long the gateway waits for a late answer before such a resend.'),
  receiptGrace: duration
    .prefault('1h')
    .describe("How long after a message's expiry the gateway still waits for the receipt."),
  earlyReceiptHold: duration
    .prefault('10m')
    .describe(
      "How long a receipt that matches no message is kept, in case the network's answer to the submission is late.",
    ),
  heldRecheck: timeout
    .prefault('1h')
    .describe(
      'How often a message for an unreachable device is retried. An offline device that announces its return, as on MQTT, is not polled.',
    ),
  fallbackAfter: duration
    .prefault('5s')
    .describe('How long a link must be down before its messages take their next route.'),
  linkGrace: duration
    .prefault('60s')
    .describe('How long a message without store and forward waits for a link that is down.'),
});

const segmentation = z.strictObject({
  size: size
    .prefault('2048')
    .refine((octets) => octets >= 16, 'expected at least 16')
    .describe('The size of a segment. A longer payload goes to another server or gateway in segments.'),
  firstNumber: z
    .literal([0, 1])
    .default(1)
    .describe("The number of a message's first segment, both when sending and when receiving."),
  timeout: timeout
    .prefault('30s')
    .describe('How long the gateway waits for the next segment before asking for the missing segments.'),
  recoveryAttempts: z
    .int()
    .min(0)
    .max(100)
    .default(2)
    .describe('How many times the gateway asks for missing segments before the message fails.'),
  partsTimeout: timeout
    .prefault('10m')
    .describe(
      'How long the gateway waits for the next part of a long uplink, such as an SMS. The parts then become a dead letter.',
    ),
});

const plan = z.enum(plans);

const charging = z.strictObject({
  plan: plan.default('message').describe('The plan of every originator that `payers` does not name.'),
  payers: z
    .array(
      z.strictObject({
        ids: z.array(identifier).min(1).describe('The ids of the originators. `*` matches any text.'),
        plan: plan.describe('The plan of these originators.'),
      }),
    )
    .default([])
    .describe('Plans for single originators. The first entry that matches an originator applies.'),
  keep: duration
    .prefault('400d')
    .describe(
      'How long a charging record is kept, read or not. With `chf`, a record also stays until the CHF has accepted the record.',
    ),
  chf: chfSettings.optional().describe("A 5G core's charging function (CHF), to which the gateway sends each record."),
});

const adapterName = z
  .string()
  .regex(/^[A-Za-z][\w-]{0,63}$/, 'an adapter name is a letter, then letters, digits, - or _');

export const configSchema = z
  .strictObject({
    gateway,
    proxy: z
      .enum(['environment', 'none'])
      .optional()
      .describe(
        'With `environment`, outgoing HTTP follows `HTTP_PROXY`, `HTTPS_PROXY` and `NO_PROXY`. By default, no proxy is used.',
      ),
    http: http.prefault({}),
    admin: admin.prefault({}),
    server: serverLinkSettings
      .extend({
        others: otherServers,
        builtin: builtinSettings
          .optional()
          .describe('The settings of the built-in server. Cannot be combined with `server.url`.'),
      })
      .prefault({}),
    store: store.prefault({}),
    plugins: z
      .array(z.string().min(1))
      .default([])
      .describe(
        'Modules that add [adapter types](../guides/plugins.md). Each entry is a path, such as `./modem.js`, or a package name.',
      ),
    adapters: z.record(adapterName, z.looseObject({ type: z.string() })).default({}),
    devices: z
      .array(deviceEntry)
      .default([])
      .describe('The [devices](../guides/devices.md) that the file lists. Imports and patterns can add more devices.'),
    patterns: z
      .array(patternEntry)
      .default([])
      .describe(
        'A [pattern](../guides/devices.md#patterns) creates a device when the first message goes to or comes from an address in its range.',
      ),
    decoders: decoderSettings
      .prefault({})
      .describe("[Decoders](../guides/readings.md#decoders) are scripts that turn a device's bytes into JSON."),
    configurationServer: configurationServerSettings
      .optional()
      .describe(
        'A [configuration server](../guides/devices.md#ids-from-a-configuration-server) assigns an id to each device that has no `id`.',
      ),
    uplink: uplink
      .prefault({})
      .describe(
        'These settings choose [where a message from a device goes](../guides/devices.md#where-an-uplink-goes).',
      ),
    charging: charging
      .optional()
      .describe('With this section, the gateway writes [charging records](../guides/charging.md).'),
    limits: limits.prefault({}).describe('[Limits](limits.md) says what happens past each limit.'),
    retry: retry
      .prefault({})
      .describe('These settings time the [retries](../concepts/guarantees.md#retries-and-waiting) of all queues.'),
    segmentation: segmentation.prefault({}).describe('These settings say how long messages are split and reassembled.'),
    log: z
      .strictObject({
        level: z
          .enum(['debug', 'info', 'warn', 'error', 'silent'])
          .default('info')
          .describe('The lowest level that is logged. The log is JSON lines on standard output.'),
      })
      .prefault({}),
  })
  .superRefine(
    (config, context) => {
      const addError = (path: (string | number)[], message: string): void =>
        context.addIssue({ code: 'custom', path, message });
      const { listen, tls, auth } = config.http;
      if (config.server.url !== undefined && config.server.builtin)
        addError(['server', 'builtin'], 'has no effect beside server.url; keep one of them');
      checkOtherServers(config.server, auth, (path, message) => addError(['server', 'others', ...path], message));
      if (config.store.disk !== undefined && config.store.url === undefined)
        addError(['store', 'disk'], "needs store.url; the gateway always watches SQLite's disk");
      if (auth?.clientCertificate && !tls?.clientCa)
        addError(['http', 'auth', 'clientCertificate'], 'needs http.tls.clientCa');
      const ofApplications = config.server.builtin?.jwt;
      // A caller of the /msgg routes can send as any originator, so an application's token must not be valid there.
      if (auth?.jwt && auth.jwt.issuer === ofApplications?.issuer && auth.jwt.audience === ofApplications.audience)
        addError(
          ['server', 'builtin', 'jwt', 'audience'],
          "must differ from http.auth.jwt's, or an application's token would open the /msgg routes",
        );
      const authenticated =
        auth ?? (config.server.url === undefined || (tls?.clientCa && tls.clientCert === 'required'));
      if (!isLoopback(listen.host) && !config.http.insecure && !(tls && authenticated)) {
        addError(
          ['http', 'listen'],
          'beyond loopback this needs http.tls and http.auth, or an explicit insecure: true',
        );
      }
      if (
        config.configurationServer &&
        (config.configurationServer.url ?? config.server.url ?? config.server.builtin?.serviceIds) === undefined
      )
        addError(['configurationServer'], 'needs a url, or server.builtin.serviceIds');
      if (config.server.builtin?.peers.some(({ id }) => id === config.gateway.id))
        addError(['server', 'builtin', 'peers'], `${config.gateway.id} is this server itself`);
      const fullTokens = [config.admin.token, ...Object.values(config.admin.users)];
      for (const [name, token] of Object.entries(config.admin.readers))
        if (fullTokens.includes(token)) addError(['admin', 'readers', name], 'this token is also one with all rights');
      if (!isLoopback(config.admin.listen.host) && !config.admin.insecure && !config.admin.tls) {
        addError(['admin', 'listen'], 'beyond loopback this needs admin.tls, or an explicit insecure: true');
      }
    },
    { when: ({ issues }) => issues.length === 0 },
  );

export type Settings = z.output<typeof configSchema>;
