// The server's side of the registration extension: other gateways say which devices they have.

import type Router from '@koa/router';
import type { Incoming } from '../../../common/json-routes.ts';
import { forbidden, incorrect } from '../../../common/problem.ts';
import { isCovered } from '../../../core/devices/patterns.ts';
import { deviceAddress, gatewayQueue } from '../../../core/model/message.ts';
import { currentOwner, type Owner } from '../../../core/accounts/owners.ts';
import { unlessDenied } from '../../../core/ports/operations/parties.ts';
import * as wire from '../../../msgin5g/extensions.ts';
import { type RemoteDevice, remoteLane } from '../../../core/devices/remote-devices.ts';
import type { RemoteGatewaySettings } from '../../accounts/settings.ts';
import type { ServerRouteContext } from '../route-context.ts';

function failure(ueSvcId: string, reason: string): wire.RegistrationResult {
  return { ueSvcId, result: 'FAILURE', failureCause: `NOT_ALLOWED: ${reason}` };
}

function requireOwnId(remote: { id: string }, mgwSvcId: string): void {
  if (mgwSvcId !== remote.id) throw forbidden(`this token speaks only as the gateway ${remote.id}`);
}

function requireCount(count: number, length: number): void {
  if (count === length) return;
  throw incorrect('/count', `is ${count}, but the list has ${length} entries`);
}

export function addRegistrationRoutes(router: Router, { server, callers, read }: ServerRouteContext): void {
  const { directory, options } = server;
  const { settings } = options;
  const root = wire.extensionPaths.registration;

  async function ownerOf(context: Incoming): Promise<Owner> {
    const { id } = await callers.gateway(context);
    return currentOwner(options.gateway.policy, id);
  }

  async function registerAll(owner: Owner, requests: wire.RegisterRequest[]): Promise<wire.RegistrationResult[]> {
    for (const { mgwSvcId } of requests) requireOwnId(owner, mgwSvcId);
    const { store } = options.gateway;
    const targetUri = requests.at(-1)?.targetUri.replace(/\/+$/, '') ?? '';
    const expiresAt = Date.now() + settings.registrationLifetime;
    const devices = requests.map(({ ueSvcId: id, gwType, ueProf }) => ({
      id,
      hasPattern: isCovered(options.gateway.patterns, id),
      device: { role: gwType, ...wire.fromUeProfile(ueProf) },
    }));
    const { results, topics } = unlessDenied(await store.registerDevices({ owner, targetUri, expiresAt, devices }));
    for (const topic of topics) directory.onTopicChange?.(topic);
    await server.targets.read([gatewayQueue(owner.id)]);
    return Promise.all(
      results.map(async ({ id: ueSvcId, refusal }): Promise<wire.RegistrationResult> => {
        if (refusal !== undefined) return failure(ueSvcId, refusal);
        // Wake the lane for a duplicate request too, since a crash may have come between the first request's two commits.
        await store.wakeLane({ lane: remoteLane(ueSvcId) });
        return { ueSvcId, result: 'SUCCESS', regExprTime: new Date(expiresAt).toISOString() };
      }),
    );
  }

  async function deregister(remote: RemoteGatewaySettings, ueSvcId: string): Promise<wire.RegistrationResult> {
    const known = await directory.devices.get<RemoteDevice>(ueSvcId);
    // De-registering a device that this gateway does not hold succeeds, and leaves another gateway's registration in
    // place.
    if (known?.gateway === remote.id && !known.isAway) {
      await directory.unsubscribe(known.topics ?? [], deviceAddress(ueSvcId));
      const away: RemoteDevice = { ...known, topics: undefined, isAway: true };
      await directory.devices.swap(ueSvcId, known, away, { expiresAt: Date.now() + settings.registrationLifetime });
    }
    return { ueSvcId, result: 'SUCCESS' };
  }

  router.post(`${root}/register`, async (context) => {
    const owner = await ownerOf(context);
    [context.body] = await registerAll(owner, [await read(context, wire.registerRequest)]);
  });

  router.post(`${root}/bulk-register`, async (context) => {
    const owner = await ownerOf(context);
    const { count, requests } = await read(context, wire.bulkRegisterRequest);
    requireCount(count, requests.length);
    context.body = { count, responses: await registerAll(owner, requests) };
  });

  router.post(`${root}/deregister`, async (context) => {
    const remote = await callers.gateway(context);
    const { ueSvcId, mgwSvcId } = await read(context, wire.deregisterRequest);
    requireOwnId(remote, mgwSvcId);
    context.body = await deregister(remote, ueSvcId);
  });

  router.post(`${root}/bulk-deregister`, async (context) => {
    const remote = await callers.gateway(context);
    const { count, mgwSvcId, ueSvcIds } = await read(context, wire.bulkDeregisterRequest);
    requireOwnId(remote, mgwSvcId);
    requireCount(count, ueSvcIds.length);
    context.body = { count, responses: await Promise.all(ueSvcIds.map((id) => deregister(remote, id))) };
  });
}
