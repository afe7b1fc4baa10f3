// Copies the groups of an outside SEAL group server into the store, where they stay while that server is unreachable.
// An event only triggers a new read of the groups, so a lost, duplicate or late event does no harm.

import { randomUUID } from 'node:crypto';
import { HttpClient } from '../../../common/http-client.ts';
import { Problem } from '../../../common/problem.ts';
import { isCovered } from '../../../core/devices/patterns.ts';
import type { DurableState } from '../../../core/ports/adapter.ts';
import { durableState } from '../../../core/ports/durable-state.ts';
import { LeaderTask } from '../../../core/runtime/leader-task.ts';
import type { Groups, StoredGroup } from '../../../core/accounts/groups.ts';
import { Denied } from '../../../core/ports/operations/parties.ts';
import {
  createdId,
  listIn,
  matchesPersistentSecret,
  persistentSecret,
  notificationRoot,
  type FederationContext,
} from '../outside.ts';
import { followedDocument, memberId, sealLimits, sealPaths } from './schemas.ts';
import type { GroupServerSettings } from './settings.ts';

export const groupEventPath = `${notificationRoot}/group-events`;

const name = 'group server';

const idOf = (document: unknown): string => String((document as { valGroupId?: unknown } | null)?.valGroupId);

export class GroupFollower {
  private readonly settings: GroupServerSettings;
  private readonly groups: Groups;
  private readonly outside: FederationContext;
  private readonly client: HttpClient;
  private readonly state: DurableState;
  private readonly reading: LeaderTask;
  private readonly subscribing: LeaderTask;
  private lastRead: { at: number; event?: string; problem?: string } = { at: -Infinity };
  private subscribed = { at: -Infinity, ids: '' };

  constructor(settings: GroupServerSettings, groups: Groups, outside: FederationContext) {
    const { gateway, log, timeoutMs } = outside;
    this.settings = settings;
    this.groups = groups;
    this.outside = outside;
    this.client = new HttpClient({ timeoutMs, connections: 2, auth: settings.auth, tls: settings.tls });
    this.state = durableState(gateway.store, name);
    this.reading = new LeaderTask(name, gateway, log, () => this.readIfDue());
    this.subscribing = new LeaderTask(`${name}'s events`, gateway, log, () => this.subscribeIfDue());
  }

  start(): void {
    this.reading.runNow();
    this.subscribing.runNow();
  }

  async stop(): Promise<void> {
    await Promise.all([this.reading.stop(), this.subscribing.stop(), this.client.close()]);
  }

  /**
   * Returns false for a wrong secret. The event is passed on through the store, since another node may be the leader
   * that reads the groups.
   */
  async takeEvent(secret: string | undefined): Promise<boolean> {
    if (!(await matchesPersistentSecret(this.outside.gateway.store, name, secret))) return false;
    await this.askForRead();
    return true;
  }

  private async askForRead(): Promise<void> {
    await this.state.put('event', randomUUID());
    this.reading.retryNow();
  }

  private async readIfDue(): Promise<boolean> {
    const event = await this.state.get<string>('event');
    if (event !== this.lastRead.event || performance.now() >= this.lastRead.at + this.settings.readEvery) {
      const [problem] = await this.read();
      this.lastRead = { at: performance.now(), event, problem };
      this.subscribing.runNow();
    }
    if (this.lastRead.problem !== undefined) throw new Error(this.lastRead.problem);
    return false;
  }

  private async list(query: string, ...also: number[]): Promise<unknown[]> {
    const url = this.settings.url + sealPaths.groups + query;
    const response = await this.client.expect({ method: 'GET', url }, ...also);
    const documents = response.ok ? listIn(response) : [];
    if (!Array.isArray(documents)) throw new Error('its answer is not a list of group documents');
    return documents as unknown[];
  }

  /**
   * By TS 29.549 a request without a query gets no groups, so its answer does not show that a group is gone. Without
   * `serviceId`, each known group that the answer lacks is therefore asked for by its id.
   */
  private async documents(known: Set<string>): Promise<unknown[]> {
    const { serviceId } = this.settings;
    if (serviceId !== undefined) return this.list(`?val-service-id=${encodeURIComponent(serviceId)}`);
    const documents = await this.list('');
    const listed = new Set(documents.map(idOf));
    for (const id of known)
      if (!listed.has(id))
        documents.push(
          ...(await this.list(`?val-group-id=${encodeURIComponent(id)}`, 404)).filter((given) => idOf(given) === id),
        );
    return documents;
  }

  /** Reads all groups. Resolves to the problems found in individual groups. */
  private async read(): Promise<string[]> {
    const problems: string[] = [];
    const gone = new Set(await this.groups.idsOf({ followed: true }));
    for (const given of await this.documents(gone)) {
      const id = idOf(given);
      // A document that cannot be read leaves its group as it was.
      gone.delete(id);
      const { data } = followedDocument.safeParse(given);
      const problem = data
        ? await this.copy(id, data.members.map(memberId), data.valGrpConf)
        : 'its document cannot be read';
      if (problem !== undefined) problems.push(`the group ${JSON.stringify(id.slice(0, 256))} is left out: ${problem}`);
    }
    for (const id of gone) {
      const group = await this.followed(id);
      if (group) await this.groups.remove(group);
    }
    return problems;
  }

  private async followed(id: string): Promise<StoredGroup | undefined> {
    const group = await this.groups.find(id);
    return group?.source === 'store' && group.head.followed ? group : undefined;
  }

  private async copy(id: string, members: string[], valGrpConf?: string): Promise<string | undefined> {
    const group = await this.followed(id);
    if (group)
      return (await this.groups.replace(group, { followed: true }, members))
        ? undefined
        : this.copy(id, members, valGrpConf);
    // `valGrpConf` matters only to a new group, which may ask that its members be told.
    const settings = { followed: true, document: { valGrpConf } } as const;
    return this.groups.create(id, isCovered(this.outside.gateway.patterns, id), settings, members).then(
      (made) => (made ? undefined : 'this server has its own with that id'),
      (error: unknown) => (error instanceof Denied || error instanceof Problem ? error.message : Promise.reject(error)),
    );
  }

  /** Returns false if the subscription is gone. A server that cannot update a subscription has it deleted. */
  private async renew(url: string, body: object): Promise<boolean> {
    const { ok, status } = await this.client.expect({ method: 'PUT', url, body }, 404, 405, 501);
    if (!ok && status !== 404) await this.client.expect({ method: 'DELETE', url }, 404);
    return ok;
  }

  /** Renewing the subscription shows whether the group server still has it. */
  private async subscribeIfDue(): Promise<boolean> {
    const { gateway, gatewayId, publicUrl } = this.outside;
    const { url, serviceId: valSvcId, readEvery } = this.settings;
    const valGrpIds = await this.groups.idsOf({ followed: true });
    const ids = JSON.stringify(valGrpIds);
    if (ids === this.subscribed.ids && performance.now() < this.subscribed.at + readEvery) return false;
    const valGroups =
      valGrpIds.length > 0 && valGrpIds.length <= sealLimits.groups ? [{ valSvcId, valGrpIds }] : undefined;
    const body = {
      subscriberId: gatewayId,
      eventSubs: [
        { eventId: 'GM_GROUP_CREATE' },
        { eventId: 'GM_GROUP_INFO_CHANGE', valGroups },
        { eventId: 'GM_GROUP_DELETION' },
      ],
      eventReq: { notifMethod: 'ON_EVENT_DETECTION' },
      notificationDestination: `${publicUrl}${groupEventPath}/${await persistentSecret(gateway.store, name)}`,
    };
    const collection = url + sealPaths.subscriptions;
    const known = await this.state.get<string>(collection);
    const isRenewed = known !== undefined && (await this.renew(`${collection}/${known}`, body));
    if (!isRenewed) {
      const id = createdId(await this.client.expect({ method: 'POST', url: collection, body }));
      await this.state.put(collection, id);
    }
    // Changes made before the subscription covered these groups sent no event, so read the groups again.
    if (!isRenewed || ids !== this.subscribed.ids) await this.askForRead();
    this.subscribed = { at: performance.now(), ids };
    return false;
  }
}
