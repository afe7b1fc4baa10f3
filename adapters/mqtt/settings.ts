// The settings of an MQTT adapter. A listener selects the embedded broker, and `broker` selects an external broker.

import { z } from 'zod';
import {
  duration,
  endpoint,
  hasNoCredentials,
  identifier,
  isLoopback,
  size,
  timeout,
} from '../../src/common/settings.ts';
import { clientTls, serverTls } from '../../src/common/tls.ts';
import { trustedProxies } from '../../src/common/trusted-proxies.ts';
import { layoutProblems, templateProblem, type TopicKind } from './templates.ts';

const count = z.int().min(1);

function checkTemplates(kind: TopicKind): (given: string | string[], context: z.RefinementCtx) => void {
  return (given, context) => {
    for (const text of [given].flat()) {
      const message = templateProblem(kind, text);
      if (message !== undefined) context.addIssue({ code: 'custom', message });
    }
  };
}

const template = (kind: TopicKind): z.ZodString => identifier.superRefine(checkTemplates(kind));

const templateList = (kind: TopicKind): z.ZodType<string | string[]> =>
  z.union([identifier, z.array(identifier).min(1).max(16)]).superRefine(checkTemplates(kind));

const topics = z.strictObject({
  down: template('down')
    .default('msgin5g/{address}/down')
    .describe('The topic on which a device receives. `{number}` stands for an integer that differs for each message.'),
  commands: templateList('commands')
    .optional()
    .describe(
      'Other topics that a message may name. By default, every topic that begins like `down`, up to the address.',
    ),
  up: templateList('up')
    .default('msgin5g/{address}/up')
    .describe(
      'The topic on which a device sends, or a list of topics. `+` and `#` match only the topics that the other templates leave.',
    ),
  to: template('to')
    .default('msgin5g/{address}/to/{type}/{to}')
    .describe(
      'The topic on which a device names its recipient, or `off`. If the template has no `{type}`, the recipient is a device.',
    ),
  reply: template('reply')
    .default('msgin5g/{address}/reply')
    .describe('The topic on which a device answers the sender of its last downlink, or `off`.'),
  presence: template('presence')
    .optional()
    .describe(
      'The topic on which a device, or its will, says `online` or `offline`. The embedded broker ignores these publications.',
    ),
});

const brokerUrl = z
  .url({
    protocol: /^(mqtt|ws)s?$/,
    hostname: /./,
    error: 'expected a URL such as mqtt://host:1883, or mqtts, ws, wss',
  })
  .refine(hasNoCredentials, 'a URL is logged and shown, so give username and password as settings of their own');

const embedded = {
  listen: endpoint.optional().describe('Embedded broker: the address for MQTT over plain TCP.'),
  tlsListen: endpoint.optional().describe('Embedded broker: the address for MQTT over TLS.'),
  wsListen: endpoint.optional().describe('Embedded broker: the address for MQTT over a plain WebSocket, at any path.'),
  wssListen: endpoint.optional().describe('Embedded broker: the address for MQTT over a WebSocket with TLS.'),
  serverTls: serverTls
    .optional()
    .describe(
      'The certificate for `tlsListen` and `wssListen`. With `clientCa`, a device can log in by a certificate whose common name is its address.',
    ),
  insecure: z
    .boolean()
    .default(false)
    .describe('Allows `listen` and `wsListen` beyond loopback, where passwords travel unencrypted.'),
  login: z
    .enum(['password', 'token'])
    .default('password')
    .describe(
      "Embedded broker: whether a route's `secret` is the device's password, or a token that the device gives as its user name.",
    ),
  fleetAccount: z
    .strictObject({
      username: identifier.describe('The user name that all the devices share.'),
      password: z.string().min(1).max(1024).describe('The password that all the devices share.'),
    })
    .optional()
    .describe(
      'Embedded broker: one shared login for all routes without a `secret`. The client id names the device, and nothing verifies that id.',
    ),
  qos0: z
    .enum(['accept', 'refuse'])
    .default('accept')
    .describe(
      'Embedded broker: whether devices may subscribe at QoS 0. At QoS 0, a message counts as delivered once it is written to the socket.',
    ),
  maxConnections: count.default(50_000).describe('Embedded broker: the most open connections, over all listeners.'),
  connectionsPerDevice: count
    .max(100)
    .default(8)
    .describe(
      'Embedded broker: the most connections of one device. A further login closes the oldest connection, and spares subscribed connections.',
    ),
  loginsPerSecond: count
    .default(2000)
    .describe('Embedded broker: the most logins a second. Further logins wait for up to `connectTimeout`.'),
  failedLoginsPerMinute: count
    .default(10)
    .describe(
      'Embedded broker: the most failed logins for one user name from one IP address. That pair is then refused for the rest of the minute.',
    ),
  trustedProxies: trustedProxies
    .optional()
    .describe(
      'Embedded broker: the load balancers whose `X-Forwarded-For` is trusted, for WebSocket clients. By default, none.',
    ),
};

const external = {
  broker: brokerUrl
    .optional()
    .describe(
      'The URL of an outside broker, in place of the embedded broker: `mqtt://`, `mqtts://`, `ws://` or `wss://`.',
    ),
  username: identifier.optional().describe("Outside broker: the gateway's user name."),
  password: z.string().min(1).max(65_535).optional().describe("Outside broker: the gateway's password."),
  tls: clientTls.optional().describe('Outside broker: TLS settings for an `mqtts://` or `wss://` URL.'),
  version: z
    .enum(['auto', '5', '3.1.1'])
    .default('auto')
    .describe('Outside broker: the MQTT version. `auto` tries MQTT 5, and then 3.1.1 if the broker refuses MQTT 5.'),
  clientId: identifier
    .optional()
    .describe(
      "Outside broker: the client id of the gateway's session. By default, the id is made from `gateway.id` and the adapter's name.",
    ),
  sharedGroup: identifier
    .regex(/^[^/+#]+$/, 'must not hold /, + or #')
    .optional()
    .describe(
      'Outside broker: the name of a shared subscription, over which the nodes divide the uplinks. Each node needs its own `clientId`.',
    ),
  brokerQos: z
    .literal([0, 1])
    .default(1)
    .describe(
      'Outside broker: set `0` for a broker that has only QoS 0. Messages can then be lost in both directions.',
    ),
  keepAlive: timeout
    .prefault('30s')
    .refine((ms) => ms >= 1000 && ms <= 65_535_000, 'expected from 1s to 18h')
    .describe(
      'Outside broker: the keep-alive interval. The gateway drops a connection that is silent for 1.5 intervals.',
    ),
  reconnect: z
    .strictObject({
      initial: timeout
        .prefault('500ms')
        .describe('The wait before the first attempt. The wait then doubles, with jitter.'),
      max: timeout.prefault('30s').describe('The longest wait between two attempts.'),
    })
    .prefault({})
    .describe('Outside broker: the backoff between attempts to reconnect.'),
  recheck: timeout
    .prefault('1m')
    .describe('Outside broker: the longest wait before the gateway republishes a message that found no subscriber.'),
  onlinePayload: identifier
    .default('online')
    .describe('Outside broker: the payload on `topics.presence` that means online, in upper or lower case.'),
  offlinePayload: identifier
    .default('offline')
    .describe('Outside broker: the payload on `topics.presence` that means offline, in upper or lower case.'),
};

const shape = z.strictObject({
  ...embedded,
  ...external,
  topics: topics
    .prefault({})
    .describe(
      'The [topic templates](adapters/mqtt.md#topics). A placeholder such as `{address}` must fill a whole topic level.',
    ),
  format: z
    .enum(['bare', 'json'])
    .default('bare')
    .describe(
      '`bare` publishes only the payload. `json` wraps each payload, in both directions, in an envelope with ids, originator and reports.',
    ),
  ownProperties: z
    .boolean()
    .default(true)
    .describe("Whether MQTT 5 downlinks carry the gateway's own properties, such as `msgin5g-id` and the expiry."),
  evidence: z
    .enum(['puback', 'device'])
    .default('puback')
    .describe(
      "What counts as delivered: the PUBACK, which on an outside broker is the broker's, or the device's `ack` envelope.",
    ),
  payload: z
    .enum(['text', 'base64', 'hex'])
    .optional()
    .describe('The payload encoding for devices that set none. By default, `text`.'),
  replyWindow: duration
    .prefault('0')
    .describe(
      "How long after a downlink a device's uplinks count as replies to that downlink's sender. 0 turns this routing off.",
    ),
  registerOnPresence: z
    .boolean()
    .default(false)
    .describe('Registers a device with the outside server only while the device is online.'),
  window: count
    .max(50_000)
    .default(1000)
    .describe('The most downlinks that may wait for their PUBACK at once, over all devices.'),
  ackTimeout: timeout
    .prefault('15s')
    .describe('How long a downlink may wait for its PUBACK. The gateway then drops the connection.'),
  connectTimeout: timeout
    .prefault('10s')
    .describe('How long a handshake and a login may take, with the embedded broker or an outside broker.'),
  sessionExpiry: duration
    .prefault('30d')
    .refine((ms) => ms >= 1000, 'expected at least 1s')
    .describe(
      "How long a persistent session outlasts its connection: a device's session here, or the gateway's at an outside MQTT 5 broker.",
    ),
  maxPacketSize: size.prefault('128KiB').describe('The largest MQTT packet, in either direction.'),
});

export type MqttSettings = z.output<typeof shape>;

export const listenerKeys = ['listen', 'tlsListen', 'wsListen', 'wssListen'] as const;
export type ListenerKey = (typeof listenerKeys)[number];

type ReportIssue = (path: string[], message: string) => void;

function checkEmbedded(settings: MqttSettings, reportIssue: ReportIssue): void {
  if (listenerKeys.every((key) => !settings[key]))
    reportIssue([], 'needs listen (or tlsListen, wsListen, wssListen) for the embedded broker, or broker for another');
  for (const key of ['username', 'password', 'clientId', 'sharedGroup'] as const)
    if (settings[key] !== undefined) reportIssue([key], 'is for an outside broker, and has no effect without broker');
  if (settings.brokerQos === 0) reportIssue(['brokerQos'], 'is for an outside broker; the embedded one has qos0');
  if (settings.tls) reportIssue(['tls'], 'is for an outside broker; the embedded one takes tlsListen and serverTls');
  for (const key of ['tlsListen', 'wssListen'] as const)
    if (settings[key] && !settings.serverTls) reportIssue([key], 'needs serverTls');
  if (settings.serverTls && !settings.tlsListen && !settings.wssListen)
    reportIssue(['serverTls'], 'has no effect without tlsListen or wssListen');
  for (const key of ['listen', 'wsListen'] as const) {
    const listener = settings[key];
    if (listener && !isLoopback(listener.host) && !settings.insecure)
      reportIssue(
        [key],
        'beyond loopback this sends secrets in the clear; use tlsListen or wssListen, or insecure: true',
      );
  }
}

function checkExternal(settings: MqttSettings, broker: string, reportIssue: ReportIssue): void {
  for (const key of [...listenerKeys, 'serverTls', 'fleetAccount'] as const)
    if (settings[key]) reportIssue([key], 'is for the embedded broker, and cannot stand beside broker');
  if (settings.login !== 'password')
    reportIssue(['login'], 'is for the embedded broker; an outside one checks its own logins');
  if (settings.tls && !/^\w+s:/i.test(broker)) reportIssue(['tls'], 'needs a broker URL with mqtts:// or wss://');
  if (settings.password !== undefined && settings.username === undefined) reportIssue(['password'], 'needs username');
  if (settings.sharedGroup !== undefined && settings.clientId === undefined)
    reportIssue(['sharedGroup'], 'needs a clientId that differs on each node and stays the same across restarts');
  if (settings.registerOnPresence && (settings.topics.presence ?? 'off') === 'off')
    reportIssue(['registerOnPresence'], 'with an outside broker this needs topics.presence');
  if (settings.onlinePayload.toLowerCase() === settings.offlinePayload.toLowerCase())
    reportIssue(['offlinePayload'], 'must differ from onlinePayload');
}

export const mqttSettings = shape.superRefine(
  (settings, context) => {
    const reportIssue: ReportIssue = (path, message) => context.addIssue({ code: 'custom', path, message });
    if (settings.broker === undefined) checkEmbedded(settings, reportIssue);
    else checkExternal(settings, settings.broker, reportIssue);
    if (settings.evidence === 'device' && settings.format !== 'json')
      reportIssue(['evidence'], 'a device acknowledges in the envelope, so this needs format: json');
    for (const [kind, problem] of layoutProblems(settings.topics, settings.broker !== undefined))
      reportIssue(['topics', kind], problem);
  },
  { when: ({ issues }) => issues.length === 0 },
);
