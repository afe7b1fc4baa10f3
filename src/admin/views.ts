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
  state: z.enum(['up', 'failing', 'down']).describe('`failing`: no attempt succeeds. `down`: it gets only probes.'),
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
  problems: z.array(z.string()).describe('Why it is not ready.'),
  warnings: z.array(z.string()).describe('What the answering node is short of, although it may be ready.'),
  disk: z
    .object({
      state: z.enum(['ok', 'low', 'full']).describe('While it is `full`, new messages are refused.'),
      free: count.describe('The free space of the file system.'),
      reusable: count.describe('The free space inside the database, which `store compact` hands back.'),
      room: count.describe('How much more the store can write.'),
      reserve: count.describe('The room below which new messages are refused.'),
    })
    .optional()
    .describe("SQLite's disk, in bytes. Absent on PostgreSQL."),
  clashes: z
    .array(z.object({ id: z.string(), holders: z.array(z.string()).describe('Such as `an application`.') }))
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
      name: z.string().describe("An adapter's name, or `@` and a next hop."),
      type: z.string().optional(),
      application: z.string().optional().describe('The application to which it leads.'),
      internal: z.boolean().optional().describe('It is a step inside the built-in server.'),
      link: link.optional().describe('As the answering node sees it.'),
      listensOn: z.array(z.string()).optional().describe('The addresses that the answering node has open for it.'),
      callbackUrl: z.string().optional().describe('Where its network calls back. It holds a secret.'),
      health: health
        .extend({
          flows: z
            .array(health.extend({ name: z.string() }))
            .optional()
            .describe('Behind an outside server: the applications that are not up.'),
        })
        .optional()
        .describe("What the answering node's attempts show of its destination."),
      oldestAt: time.optional().describe('When its oldest message without a final outcome was accepted.'),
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
      broker: z.string().optional().describe('The URL of the MQTT broker by which it receives.'),
      quotaUsed: count.optional().describe("With a `dailyQuota`: today's accepted messages that count towards it."),
      today: z.object({ messages: count, parts: count }).describe('Its usage in this day of UTC, over all adapters.'),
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
  id: z.int().describe("The store's number for it, by which it is cancelled."),
  msgId: z.string(),
  kind: z.enum(['downlink', 'uplink', 'forward', 'report', 'notice']),
  originator: address,
  recipient: address,
  state,
  failureCause: z.string().optional(),
  waitingBecause: z.string().optional().describe('For a message that has not ended: what last stopped it.'),
  queue: z.string(),
  payload: z.string().optional(),
  storedPayload: z
    .object({ size: z.int(), sha256: z.string() })
    .optional()
    .describe('In place of `payload`, for bytes that are stored once for all the messages of a job.'),
  payloadRemoved: z.string().optional().describe('Why the message no longer has its payload.'),
  network: z.record(z.string(), z.unknown()).optional(),
  report: z.string().optional().describe('For a report: what it says.'),
  retryOf: z.int().optional().describe('The dead letter that it was made from.'),
  createdAt: time,
  deliverAt: time.optional().describe('The delivery time that the sender chose.'),
  expiresAt: time,
  requestedExpiresAt: time
    .optional()
    .describe('Present if `limits.timeToLive` cut the life that the sender asked for.'),
  via: address.optional().describe('For a copy: the group or topic that it came through.'),
  endedAt: time.optional(),
  history: z.array(z.object({ at: time, event: z.string(), detail: z.string().optional() })),
});

export const outcomeView = z.object({ recipient: address, state, failureCause: z.string().optional() });

export const cancellationView = z.object({
  cancelled: count,
  recalling: count.describe('The network has been asked to give these up; their reports will say whether it did.'),
  withNetwork: count.describe('The network has these, or is getting them. They are not sent again.'),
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
        .describe('What its adapter knows of it; only for one device.'),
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
  server: z.string().optional().describe('The id of its home server in `server.others`, if the device names one.'),
  temporary: z.boolean().optional().describe('Made by a pattern, and forgotten once none of its messages is kept.'),
  state: z
    .enum(deviceStates)
    .optional()
    .describe("The best of its routes' states. `unknown`: its bearers have no connections, or it has never connected."),
  silent: z.boolean().optional().describe('Nothing has been heard from it for its `silentAfter`.'),
  lastHeardAt: time.optional().describe('When the device itself last did something. This can be a minute behind.'),
  lastSeen: time.optional().describe('The same as `lastHeardAt`; only for one device.'),
  duties: z
    .array(
      z.object({
        kind: z.string().describe('`register`, or `provision` and an adapter.'),
        state: z.enum(['pending', 'done', 'failing']),
        error: z.string().optional(),
      }),
    )
    .optional()
    .describe('Its registration with the server, and its configuration in networks.'),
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
  details: z.array(z.string()).optional().describe('What was before, and what is now.'),
});

export type StatusView = z.output<typeof statusView>;
export type MessageView = z.output<typeof messageView>;
export type OutcomeView = z.output<typeof outcomeView>;
export type DeviceView = z.output<typeof deviceView>;
export type DeadLetterView = z.output<typeof deadLetterView>;
export type { UploadView } from './import-views.ts';
export type ActivityView = z.output<typeof activityView>;
export type ChangeView = z.output<typeof changeView>;
