// The admin API's schemas for the built-in server's applications, groups and topics.

import { z } from 'zod';
import { deviceEventNames } from '../core/model/device-status.ts';

const source = z
  .enum(['yaml', 'store'])
  .describe('An entry of the configuration file can be changed only in that file.');

export const version = z
  .string()
  .optional()
  .describe('Pass this version with an edit, to detect a concurrent edit. Absent for a reader.');

const password = z
  .string()
  .optional()
  .describe(
    'The store keeps only a hash, so the password is never shown. If a change leaves this field out, the password stays.',
  );

/** Each field has the same meaning as in `server.builtin.applications`. */
export const applicationSettings = z.object({
  targetUri: z.string().optional(),
  targetUriPrefixes: z.array(z.string()).optional(),
  inbox: z.boolean().optional(),
  reports: z.enum(['application', 'automatic']).optional(),
  recipients: z.array(z.string()).optional(),
  senders: z.array(z.string()).optional(),
  adapters: z.array(z.string()).optional(),
  events: z.array(z.enum(deviceEventNames)).optional(),
  rate: z.number().optional(),
  dailyQuota: z.number().optional(),
  keepPayload: z.boolean().optional(),
  window: z.number().optional(),
  mqtt: z
    .strictObject({
      url: z.string(),
      topic: z.string(),
      username: z.string().optional(),
      password: z
        .string()
        .optional()
        .describe(
          'The password is never shown. If a change leaves this field out, the password stays, unless `url` changes.',
        ),
      insecure: z.boolean().optional(),
      version: z.string().optional(),
      noSubscriber: z.string().optional(),
    })
    .optional()
    .describe(
      'The broker through which the application receives. `tls` names files on the host, so only the configuration file can set `tls`.',
    ),
  kannel: z
    .looseObject({ username: z.string(), password })
    .optional()
    .describe("The application's login for `sendsms`, with any other key that `kannel` has in the file."),
  smpp: z
    .looseObject({ systemId: z.string(), password })
    .optional()
    .describe("The application's login at the SMPP listener, with any other key that `smpp` has in the file."),
});

export const applicationView = applicationSettings.extend({
  id: z.string(),
  source,
  version,
  queue: z.string().describe("The name of the application's queue in `status`."),
  registeredUri: z.string().optional().describe('The `targetUri` that the application has registered.'),
  registeredAppId: z.string().optional().describe("The `appId` in the application's registration."),
  registeredProfile: z
    .record(z.string(), z.union([z.string(), z.array(z.string())]))
    .optional()
    .describe("The `asProf` in the application's registration."),
  uriInUse: z.string().optional().describe("The URL to which the application's messages and reports are now pushed."),
  tokens: z.array(z.object({ tokenId: z.string(), createdAt: z.iso.datetime() })).optional(),
});

export const endingView = z.object({
  ended: z.array(z.string()).describe('What has ended, such as `its groups crew, vip`.'),
  stillListedIn: z
    .array(z.string())
    .describe('The groups of the file, or of a group server, that still list the id. Remove the id there.'),
});

export const groupView = z.object({
  id: z.string(),
  source,
  owner: z.string().optional().describe('The application that created the group.'),
  followed: z.boolean().optional().describe('The group is a copy of a group on an outside group server.'),
  tags: z.record(z.string(), z.string()).optional().describe('The devices with all these tags are members too.'),
  joinable: z.array(z.string()).optional().describe('The ids that may join and leave the group by a message.'),
});

export const topicView = z.object({ name: z.string(), subscribers: z.int().describe('Counted up to 10,000.') });

export type ApplicationSettings = z.output<typeof applicationSettings>;
export type EndingView = z.output<typeof endingView>;
export type ApplicationView = z.output<typeof applicationView>;
