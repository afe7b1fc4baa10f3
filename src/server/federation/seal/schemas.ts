// The bodies of SEAL group management and its events (TS 29.549), and a stored group as such a document.

import { z } from 'zod';
import { httpUrl, identifier } from '../../../common/settings.ts';
import { groupEventIds } from '../../../core/accounts/group-events.ts';
import { type Groups, maxGroupsOfApplication, type StoredGroup } from '../../../core/accounts/groups.ts';
import { topicSubscription } from '../../../msgin5g/schemas.ts';

export const sealPaths = { groups: '/ss-gm/v1/group-documents', subscriptions: '/ss-events/v1/subscriptions' };

export const sealLimits = {
  groups: maxGroupsOfApplication,
  members: 10_000,
  membersInList: 100_000,
  subscriptions: 10,
};

const text = z.string().max(4096);

const notOffered = (what: string): z.ZodOptional<z.ZodNever> => z.never(`${what} not offered`).optional();

const memberIdOrEmpty = z.union([identifier, z.literal('')]).optional();

/** TS 29.549 allows only one of the two ids, but other makers' servers and clients give both, or leave one empty. */
const member = z
  .object({
    valUserId: memberIdOrEmpty.describe('The id of a device or an application.'),
    valUeId: memberIdOrEmpty.describe('Counts only without `valUserId`.'),
  })
  .refine(({ valUserId, valUeId }) => Boolean(valUserId || valUeId), 'give valUserId or valUeId');

export type Member = z.output<typeof member>;

const byLocation = notOffered('groups by location are');

export const groupPatch = z.object({
  grpDesc: text.optional(),
  members: z.array(member).max(sealLimits.members).optional(),
  valGrpConf: text
    .optional()
    .describe(
      'As JSON, `{"joinable": ["sensor-*"]}` lets those join and leave, and `{"deviceTags": {"zone": "7"}}` makes the devices with those tags members. With `gateway.multiTenant`, `{"writers": ["partner-*"]}` lets those write to the group without being members.',
    ),
  valServiceIds: z.array(identifier).min(1).max(100).optional(),
  extGrpId: identifier.optional(),
  locInfo: byLocation,
  addLocInfo: byLocation,
  valSvcAreaId: byLocation,
});

export const groupDocument = groupPatch.extend({
  valGroupId: identifier.describe('Its Group Service ID.'),
  valSvcInf: text.optional(),
});

export type GroupDocument = Omit<z.output<typeof groupDocument>, 'locInfo' | 'addLocInfo' | 'valSvcAreaId'> & {
  resUri?: string;
};

/** The only fields that are read from an outside server's document. */
export const followedDocument = z.object({
  valGroupId: identifier,
  members: z.array(member).default([]),
  valGrpConf: text.optional().catch(undefined),
});

const flag = z.enum(['true', 'false']).optional();

export const groupQuery = z.object({ 'val-group-id': identifier.optional(), 'val-service-id': identifier.optional() });
export const documentQuery = z.object({ groupDocId: identifier, 'group-members': flag, 'group-configuration': flag });

const eventReq = z.object({
  immRep: z.boolean().optional().describe('The answer holds the groups as they are.'),
  monDur: topicSubscription.shape.exprTime.describe('When the subscription ends.'),
  notifMethod: z.literal('ON_EVENT_DETECTION').optional(),
  maxReportNbr: notOffered('a limit on reports is'),
  repPeriod: notOffered('periodic reports are'),
});

export const eventSubscription = z.object({
  subscriberId: identifier,
  eventSubs: z
    .array(
      z.object({
        eventId: z.enum(groupEventIds),
        valGroups: z
          .array(z.object({ valGrpIds: z.array(identifier).min(1).max(sealLimits.groups) }))
          .min(1)
          .max(10)
          .optional(),
      }),
    )
    .min(1)
    .max(10),
  eventReq,
  notificationDestination: httpUrl.max(2000),
});

export type EventSubscription = z.output<typeof eventSubscription>;

export const eventSubscriptionPatch = eventSubscription.omit({ subscriberId: true }).partial();

export const memberId = ({ valUserId, valUeId = '' }: Member): string => valUserId || valUeId;

export async function documentOf(groups: Groups, group: StoredGroup, publicUrl: string): Promise<GroupDocument> {
  const members = (await groups.allMembers(group)).map((valUserId) => ({ valUserId }));
  const resUri = `${publicUrl}${sealPaths.groups}/${encodeURIComponent(group.id)}`;
  // The standard allows no empty list.
  return { valGroupId: group.id, ...group.head.document, members: members.length > 0 ? members : undefined, resUri };
}
