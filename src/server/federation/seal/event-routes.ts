// `ss-events` (TS 29.549), for the events of an application's own groups. Also the URL on which a followed group server
// notifies us of its events.

import { randomUUID } from 'node:crypto';
import type Router from '@koa/router';
import type { Context } from 'koa';
import { forbidden, Problem } from '../../../common/problem.ts';
import { isSubscribedTo, subscriptionsOf } from '../../../core/accounts/group-events.ts';
import { currentOwner, type Owner } from '../../../core/accounts/owners.ts';
import { eventSubscriptionsScope } from '../../../core/accounts/scopes.ts';
import { unlessDenied } from '../../../core/ports/operations/parties.ts';
import { isBelow } from '../../../core/accounts/url-prefixes.ts';
import type { ApplicationSettings } from '../../accounts/settings.ts';
import type { ServerRouteContext } from '../route-context.ts';
import { groupEventPath } from './follower.ts';
import { OwnGroups } from './own-groups.ts';
import { type EventSubscription, eventSubscription, eventSubscriptionPatch, sealLimits, sealPaths } from './schemas.ts';

const oneSubscription = `${sealPaths.subscriptions}/:id`;

export function addGroupEventRoutes(router: Router, { server, callers, read }: ServerRouteContext): void {
  const { gateway, publicUrl } = server.options;
  const { store } = gateway;

  /** Resolves to the body of the answer. */
  async function save(
    owner: Owner,
    application: ApplicationSettings,
    id: string,
    subscription: EventSubscription,
  ): Promise<object> {
    const { targetUriPrefixes } = application;
    const { notificationDestination, eventReq } = subscription;
    if (!isBelow(targetUriPrefixes, notificationDestination))
      throw forbidden(`the notificationDestination must be below ${targetUriPrefixes?.join(' or ')}`);
    const eventId = 'GM_GROUP_INFO_CHANGE';
    const groups = new OwnGroups(server.locator.groups, application, publicUrl);
    const report = async (): Promise<object[]> =>
      eventReq.immRep ? groups.documents((group) => isSubscribedTo(subscription, group, eventId)) : [];
    // Build the report before saving, so that a report that is too long creates no subscription. Build it again after
    // saving, so that no change is missed.
    await report();
    const expiresAt = eventReq.monDur === undefined ? undefined : Date.parse(eventReq.monDur);
    const [scope, max] = [eventSubscriptionsScope(application.id), sealLimits.subscriptions];
    const writes = [{ scope, key: id, value: subscription, expiresAt }];
    const limit = { scope, max, reason: `an application may have ${max} subscriptions` };
    unlessDenied(await store.writeOwned({ owner, limit, writes }));
    const valGroupDocuments = await report();
    return { ...subscription, ...(valGroupDocuments.length > 0 && { eventDetails: [{ eventId, valGroupDocuments }] }) };
  }

  async function find(
    context: Context,
    id = '',
  ): Promise<{ owner: Owner; application: ApplicationSettings; id: string; known: EventSubscription }> {
    const application = await callers.application(context);
    const owner = currentOwner(gateway.policy, application.id);
    const known = await subscriptionsOf(store, application.id).get<EventSubscription>(id);
    if (known) return { owner, application, id, known };
    throw new Problem(404, 'SUBSCRIPTION_NOT_FOUND', `${application.id} has no such subscription`);
  }

  router.post(sealPaths.subscriptions, async (context) => {
    const application = await callers.application(context);
    const owner = currentOwner(gateway.policy, application.id);
    const subscription = await read(context, eventSubscription);
    const all = await subscriptionsOf(store, application.id).list<EventSubscription>('');
    // A client that lost the answer subscribes again, and must not then get each event twice.
    const repeated = all.find(({ value }) => JSON.stringify(value) === JSON.stringify(subscription));
    const id = repeated?.key ?? randomUUID();
    context.body = await save(owner, application, id, subscription);
    context.status = 201;
    context.set('location', `${publicUrl}${sealPaths.subscriptions}/${id}`);
  });

  router.put(oneSubscription, async (context) => {
    const { owner, application, id } = await find(context, context.params.id);
    context.body = await save(owner, application, id, await read(context, eventSubscription));
  });

  router.patch(oneSubscription, async (context) => {
    const { owner, application, id, known } = await find(context, context.params.id);
    const patch = await read(context, eventSubscriptionPatch);
    context.body = await save(owner, application, id, {
      ...known,
      ...patch,
      eventReq: { ...known.eventReq, ...patch.eventReq },
    });
  });

  router.delete(oneSubscription, async (context) => {
    const { application, id } = await find(context, context.params.id);
    await subscriptionsOf(store, application.id).delete(id);
    context.status = 204;
  });

  router.post(`${groupEventPath}/:secret`, async (context) => {
    context.req.resume();
    if (!(await server.groupFollower?.takeEvent(context.params.secret)))
      throw forbidden('this is not a URL that the server gave out');
    context.status = 204;
  });
}
