// The schemas of the admin API's bodies. The OpenAPI document is generated from these schemas, and the console and the
// CLI share their types.

import { z } from 'zod';
import { deviceStates } from '../core/model/device-status.ts';
import { finalStates, openStates } from '../core/model/message.ts';

const time = z.iso.datetime();
const count = z.int();
const address = z.object({ addrType: z.string(), addr: z.string() });
const link = z.object({ up: z.boolean(), detail: z.string().optional() });
const state = z.enum([...openStates, ...finalStates]);

const health = z.object({
  state: z
    .enum(['up', 'failing', 'down'])
    .describe('`failing`: no attempt succeeds. `down`: the destination gets only probes.'),
  since: time,
  lastError: z.string().optional(),
});

export const isoTime = (ms: number): string => new Date(ms).toISOString();

export const statusView = z.object({
  gatewayId: z.string(),
  version: z.string(),
  store: z.enum(['sqlite', 'postgres']),
  running: z.boolean(),
  ready: z.boolean(),
  problems: z.array(z.string()).describe('Why the answering node is not ready.'),
  warnings: z
    .array(z.string())
    .describe('Shortages on the answering node, such as disk space. The node may still be ready.'),
  disk: z
    .object({
      state: z.enum(['ok', 'low', 'full']).describe('While the state is `full`, new messages are refused.'),
      free: count.describe('The free space of the file system.'),
      reusable: count.describe('The free space inside the database, which `store compact` hands back.'),
      room: count.describe('How much more the store can write.'),
      reserve: count.describe('The room below which new messages are refused.'),
    })
    .optional()
    .describe("The store's disk, in bytes. On PostgreSQL, present only with `store.disk`."),
  clashes: z
    .array(
      z.object({
        id: z.string(),
        holders: z.array(z.string()).describe('The kinds of party that have the id, such as `an application`.'),
      }),
    )
    .describe('The ids that two parties share. Remove or rename one of the parties.'),
  devices: count,
  deadLetters: count,
  setAside: count.describe('Rows that could not be read, counted up to 10,000.'),
  failingTasks: z
    .array(z.object({ name: z.string(), since: z.iso.datetime(), failures: count, lastError: z.string() }))
    .describe("The answering node's background tasks that have failed three times or more in a row."),
  pausedJobs: z
    .object({
      total: count,
      newest: z
        .array(z.object({ jobId: z.string(), application: z.string().optional(), reason: z.string().optional() }))
        .describe('Up to 10.'),
    })
    .describe('The jobs that wait to be resumed, whether somebody paused them or they stopped themselves.'),
  reassemblies: count,
  pendingRegistrations: count,
  queues: z.array(
    z.object({
      name: z.string().describe("An adapter's name, or one of the gateway's own queues, whose names start with `@`."),
      type: z.string().optional(),
      application: z.string().optional().describe('The application to which the queue delivers.'),
      internal: z.boolean().optional().describe('The queue is a step inside the built-in server.'),
      link: link.optional().describe("The link's state, as the answering node sees the link."),
      listensOn: z
        .array(z.string())
        .optional()
        .describe('The addresses on which the answering node listens for this adapter.'),
      callbackUrl: z.string().optional().describe("The URL for the network's callbacks. The URL holds a secret."),
      health: health
        .extend({
          flows: z
            .array(health.extend({ name: z.string() }))
            .optional()
            .describe('Behind an outside server: the applications that are not up.'),
        })
        .optional()
        .describe("The health of the queue's destination, judged by the answering node's attempts."),
      oldestAt: time.optional().describe("When the queue's oldest message without a final outcome was accepted."),
      configured: z
        .boolean()
        .describe('False for a queue that the configuration no longer has; nothing sends its messages.'),
      paused: z.boolean(),
      queued: count,
      held: count,
      submitted: count,
    }),
  ),
  applications: z.array(
    z.object({
      id: z.string(),
      rate: z.number().optional(),
      dailyQuota: count.optional(),
      broker: z.string().optional().describe('The URL of the MQTT broker through which the application receives.'),
      quotaUsed: count.optional().describe("With a `dailyQuota`: today's accepted messages that count towards it."),
      today: z
        .object({ messages: count, parts: count })
        .describe("The application's usage today (UTC), over all adapters."),
    }),
  ),
  services: z
    .array(link.extend({ name: z.string(), since: time }))
    .describe('Outside services that no message waits for, such as CAPIF or the topics at a peer.'),
  nodes: z.array(
    z.object({
      name: z.string(),
      version: z.string(),
      startedAt: time,
      answering: z.boolean(),
      links: z.record(z.string(), link),
    }),
  ),
});

export const messageView = z.object({
  id: z.int().describe("The store's number for the message. Use this number to cancel the message."),
  msgId: z.string(),
  kind: z.enum(['downlink', 'uplink', 'forward', 'report', 'notice']),
  originator: address,
  recipient: address,
  state,
  failureCause: z.string().optional(),
  waitingBecause: z.string().optional().describe('For a message that has not ended: why the message is waiting.'),
  queue: z.string(),
  payload: z.string().optional(),
  storedPayload: z
    .object({ size: z.int(), sha256: z.string() })
    .optional()
    .describe('In place of `payload`, for bytes that are stored once for all the messages of a job.'),
  payloadRemoved: z.string().optional().describe('Why the message no longer has its payload.'),
  network: z.record(z.string(), z.unknown()).optional(),
  report: z.string().optional().describe('For a report: the outcome that is reported.'),
  retryOf: z.int().optional().describe('The dead letter whose retry made this message.'),
  createdAt: time,
  deliverAt: time.optional().describe('The delivery time that the sender chose.'),
  expiresAt: time,
  requestedExpiresAt: time
    .optional()
    .describe('Present if `limits.timeToLive` cut the life that the sender asked for.'),
  via: address.optional().describe('For a copy: the group or topic that the copy came through.'),
  endedAt: time.optional(),
  history: z.array(z.object({ at: time, event: z.string(), detail: z.string().optional() })),
});

export const outcomeView = z.object({ recipient: address, state, failureCause: z.string().optional() });

export const cancellationView = z.object({
  cancelled: count,
  recalling: count.describe('The network has been asked to recall these messages. The reports give the results.'),
  withNetwork: count.describe(
    'The network has these messages, or is receiving them. The gateway does not send them again.',
  ),
});

export const deviceView = z.object({
  id: z.string(),
  source: z.enum(['yaml', 'import', 'pattern']),
  payload: z.string().optional(),
  routes: z.array(
    z.object({
      adapter: z.string(),
      address: z.string(),
      hasSecret: z.boolean(),
      options: z.record(z.string(), z.unknown()).optional(),
      presence: z
        .object({ online: z.boolean(), since: time })
        .optional()
        .describe('Whether a delivery is worth trying.'),
      state: z.enum(deviceStates).exclude(['unknown']).optional(),
      details: z
        .record(z.string(), z.string())
        .optional()
        .describe('What the adapter knows about the route. Present only when you read a single device.'),
    }),
  ),
  uplink: address.optional(),
  availability: z
    .object({ start: time, duration: z.string(), every: z.string().optional(), maxSize: z.string().optional() })
    .optional(),
  storeAndForward: z.boolean().optional(),
  topics: z.array(z.string()).optional(),
  recipients: z.array(z.string()).optional(),
  tags: z.record(z.string(), z.string()).optional(),
  silentAfter: z.string().optional().describe('A duration, such as `2d`.'),
  decoder: z.string().optional().describe("The path of the device's decoder script."),
  server: z
    .string()
    .optional()
    .describe("The id of the device's home server in `server.others`, if the device has `server`."),
  temporary: z
    .boolean()
    .optional()
    .describe(
      'A pattern made the device, and the gateway forgets the device once the history has none of its messages.',
    ),
  state: z
    .enum(deviceStates)
    .optional()
    .describe(
      "The best state among the device's routes. `unknown`: its bearers have no connections, or the device has never connected.",
    ),
  silent: z.boolean().optional().describe('The device has not been heard from for its `silentAfter`.'),
  lastHeardAt: time.optional().describe('When the device itself last did something. This can be a minute behind.'),
  lastSeen: time.optional().describe('The same as `lastHeardAt`. Present only when you read a single device.'),
  duties: z
    .array(
      z.object({
        kind: z.string().describe('`register`, or `provision` and an adapter.'),
        state: z.enum(['pending', 'done', 'failing']),
        error: z.string().optional(),
      }),
    )
    .optional()
    .describe("The state of the device's registration with the server, and of its configuration in networks."),
});

export const deadLetterView = z.object({
  id: z.int(),
  at: time,
  cause: z.string(),
  adapter: z.string().optional(),
  address: z.string().optional(),
  device: z.string().optional(),
  msgId: z.string().optional(),
  bytes: z.string().describe('Base64; empty for a reader.'),
  text: z.string().optional().describe('The bytes, where they are UTF-8.'),
  retryable: z.boolean(),
});

export const activityView = z.array(
  z.object({
    at: time,
    accepted: count,
    delivered: count,
    failed: count,
    medianMs: z.number().optional(),
    p99Ms: z.number().optional(),
  }),
);

export const usageView = z.object({
  day: z.iso.date(),
  originator: z.string(),
  adapter: z.string(),
  messages: count,
  parts: count,
  bytes: count,
  carrierParts: count.describe('Every part that the network accepted, also before a failover or a second submission.'),
});

export const changeView = z.object({
  at: time,
  by: z.string(),
  change: z.string(),
  details: z.array(z.string()).optional().describe('The values before and after the change.'),
});

export type StatusView = z.output<typeof statusView>;
export type MessageView = z.output<typeof messageView>;
export type OutcomeView = z.output<typeof outcomeView>;
export type DeviceView = z.output<typeof deviceView>;
export type DeadLetterView = z.output<typeof deadLetterView>;
export type { UploadView } from './import-views.ts';
export type ActivityView = z.output<typeof activityView>;
export type ChangeView = z.output<typeof changeView>;
