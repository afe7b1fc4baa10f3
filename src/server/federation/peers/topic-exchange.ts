// The background work for one peer: this server subscribes to the topics that are wanted here (model B), follows the
// peer's topic list, and notifies the peer of changes to our topic list.

import { randomUUID } from 'node:crypto';
import { HttpClient, type HttpResponse } from '../../../common/http-client.ts';
import { forbidden, Problem } from '../../../common/problem.ts';
import { listedScope, listSubscriptionsScope } from '../../../core/accounts/scopes.ts';
import type { DurableState } from '../../../core/ports/adapter.ts';
import { durableState } from '../../../core/ports/durable-state.ts';
import { LeaderTask } from '../../../core/runtime/leader-task.ts';
import type { Address } from '../../../core/model/message.ts';
import { isSameJson } from '../../../core/util/differences.ts';
import { paths } from '../../../msgin5g/schemas.ts';
import type { Directory } from '../../accounts/directory.ts';
import { matchesPersistentSecret, persistentSecret, notificationRoot, type FederationContext } from '../outside.ts';
import { isBelow } from '../../../core/accounts/url-prefixes.ts';
import type { PeerSettings } from '../../accounts/settings.ts';
import type { Interest } from '../../../core/accounts/domains.ts';
import { grantedExpiry, type TopicChange, type TopicListSubscription } from './schemas.ts';
import { type TopicAnswer, TopicMirror } from './topic-mirror.ts';
import type { PeerTopics } from './topics.ts';

/** A peer's subscription to our topic list. */
export interface ListSubscription {
  id: string;
  uri: string;
  expiresAt: number;
  /**
   * Changes with each request. A peer sends the request when it starts, and may then share other topics or have lost
   * our subscriptions.
   */
  renewal: string;
}

export const topicListPath = `${notificationRoot}/topic-lists`;
export const maxListedTopics = 100_000;

/**
 * A peer that has lost its store, and does not follow our topic list, gets our subscriptions again within this time.
 */
const longestRenewalMs = 3_600_000;

/** The statuses that may be about one topic of a request, or about the number of topics. */
const topicRefusals = [400, 403, 404, 413];

function renewalOf(response: HttpResponse): number {
  const granted = grantedExpiry.safeParse(response.json()).data;
  const lifeMs = granted ? Date.parse(granted.exprTime) - Date.now() : Infinity;
  return Date.now() + Math.max(1000, Math.min(lifeMs / 2, longestRenewalMs));
}

export class TopicExchange {
  peer: PeerSettings;
  private readonly outside: FederationContext;
  private readonly topics: PeerTopics;
  private readonly self: Address;
  private readonly client: HttpClient;
  /** Follows no redirect, because the peer's `notificationURI` must stay below its `targetUriPrefixes`. */
  private readonly notifier: HttpClient;
  private readonly listSubscriptions: DurableState;
  private readonly subscriptions: TopicMirror;
  private readonly ourList: TopicMirror;
  private readonly theirList: LeaderTask;
  private listener: ListSubscription | undefined;
  private renewal: string | undefined;
  private followAgainAt = 0;

  constructor(peer: PeerSettings, outside: FederationContext, directory: Directory, topics: PeerTopics) {
    const { gateway, gatewayId, timeoutMs, log } = outside;
    this.peer = peer;
    this.outside = outside;
    this.topics = topics;
    this.self = { addrType: 'AS', addr: gatewayId };
    const { auth, tls } = peer;
    this.client = new HttpClient({ timeoutMs, connections: 2, auth, tls, redirects: 'anywhere' });
    this.notifier = new HttpClient({ timeoutMs, connections: 1, auth, tls, redirects: 'nowhere' });
    this.listSubscriptions = durableState(gateway.store, listSubscriptionsScope);
    const interest = (topic: string): Promise<Interest | undefined> => topics.interestIn(topic, this.peer);
    this.subscriptions = new TopicMirror(`topics at ${peer.id}`, outside, directory, {
      isListening: async () => {
        this.renewal = (await this.listSubscriptions.get<ListSubscription>(peer.id))?.renewal;
        return true;
      },
      wanted: (topic) => interest(topic).then((wanted) => wanted && JSON.stringify([wanted, this.renewal])),
      tell: (names, wanted) => this.subscribe(names, wanted ? (JSON.parse(wanted) as [Interest])[0] : undefined),
    });
    this.ourList = new TopicMirror(`topic list for ${peer.id}`, outside, directory, {
      isListening: async () => (this.listener = await this.listSubscriptions.get(peer.id)) !== undefined,
      // A new subscription has a new id, and so is notified of every topic.
      wanted: async (topic) => ((await interest(topic)) ? this.listener?.id : undefined),
      tell: (names, wanted) => this.notify(names, wanted === undefined ? 'DELETED' : 'CREATED'),
    });
    this.theirList = new LeaderTask(`topic list of ${peer.id}`, gateway, log, () => this.follow());
  }

  start(): void {
    for (const task of this.tasks) task.runNow();
  }

  async stop(): Promise<void> {
    await Promise.all([...this.tasks.map((task) => task.stop()), this.client.close(), this.notifier.close()]);
  }

  /** Takes the peer's current rights. A renewed request for its topic list makes the peer subscribe again. */
  use(peer: PeerSettings): void {
    const rightsOf = ({ recipients, domains, ids }: PeerSettings): unknown => [recipients, domains, ids];
    const sharesOtherTopics = !isSameJson(rightsOf(peer), rightsOf(this.peer));
    this.peer = peer;
    if (!sharesOtherTopics) return;
    this.followAgainAt = 0;
    this.theirList.retryNow();
    for (const mirror of [this.ourList, this.subscriptions]) mirror.startOver();
  }

  hint(topic: string): void {
    this.subscriptions.hint(topic);
    this.ourList.hint(topic);
  }

  /** A repeated request renews the subscription. Only a different `notificationURI` creates a new subscription. */
  async takeListSubscription({ notificationURI: uri, exprTime }: TopicListSubscription): Promise<ListSubscription> {
    const { id: peer, url, targetUriPrefixes: prefixes = [new URL(url).origin] } = this.peer;
    if (!isBelow(prefixes, uri)) throw forbidden(`the notificationURI must be below ${prefixes.join(' or ')}`);
    const known = await this.listSubscriptions.get<ListSubscription>(peer);
    const subscription = {
      id: known?.uri === uri ? known.id : randomUUID(),
      uri,
      expiresAt: this.topics.grant(exprTime),
      renewal: randomUUID(),
    };
    if (known && known.uri !== uri) {
      // A new URI may mean that the peer has lost its store, and no longer knows which topics it announced to us.
      await this.topics.forgetListOf(this.peer);
      this.followAgainAt = 0;
    }
    await this.listSubscriptions.put(peer, subscription, subscription);
    // The request shows that the peer is reachable.
    this.theirList.retryNow();
    for (const mirror of [this.ourList, this.subscriptions]) mirror.startOver();
    return subscription;
  }

  /** False if the peer has no subscription with this id. */
  async endListSubscription(id: string | undefined): Promise<boolean> {
    const known = await this.listSubscriptions.get<ListSubscription>(this.peer.id);
    return known !== undefined && known.id === id && this.listSubscriptions.swap(this.peer.id, known, undefined);
  }

  isOwnSecret(secret: string | undefined): Promise<boolean> {
    return matchesPersistentSecret(this.outside.gateway.store, this.secretName, secret);
  }

  /**
   * Topics learned from a peer are never announced to another peer. Topics that are not shared are stored too, in case
   * they are shared later.
   */
  async takeListChanges(changes: TopicChange[]): Promise<void> {
    const { peer } = this;
    const latest = new Map(changes.map(({ msgTopic, updateStat }) => [msgTopic, updateStat]));
    const named = (status: string): string[] =>
      [...latest].flatMap(([topic, said]) => (said === status ? [topic] : []));
    const listed = this.topics.listedBy(peer);
    await Promise.all(named('DELETED').map((topic) => listed.delete(topic)));
    const { store } = this.outside.gateway;
    const [scope, announced] = [listedScope(peer.id), named('CREATED')];
    // A peer announces its whole list again when it restarts, and those topics take no more room.
    const known = await store.getRecords(announced.map((key) => ({ scope, key })));
    const created = announced.filter((_, index) => known[index] === undefined);
    const room = { scope, most: maxListedTopics };
    if (created.length > 0 && (await store.countRecords(room)) + created.length > maxListedTopics)
      throw new Problem(413, 'PAYLOAD_TOO_LARGE', `a peer may list at most ${maxListedTopics} topics`);
    await Promise.all(created.map((topic) => listed.put(topic, true)));
  }

  private get tasks(): LeaderTask[] {
    return [this.subscriptions.task, this.ourList.task, this.theirList];
  }

  private get secretName(): string {
    return `topic list of ${this.peer.id}`;
  }

  private post(path: string, body: object, ...also: number[]): Promise<HttpResponse> {
    const url = `${this.peer.url}${paths.topics}/${path}`;
    return this.client.expect({ method: 'POST', url, body: { oriAddr: this.self, ...body } }, ...also);
  }

  /** Without `interest`, ends the subscriptions. A peer may answer 404 for a subscription that it does not have. */
  private async subscribe(topics: string[], interest: Interest | undefined): Promise<TopicAnswer[]> {
    const exprTime = new Date(this.topics.grant(undefined)).toISOString();
    const response = interest
      ? await this.post('request-topic-subscription', { msgTopics: topics, exprTime, ...interest }, ...topicRefusals)
      : await this.post('request-topic-unsubscription', { msgTopics: topics }, ...topicRefusals);
    if (response.ok) return [{ topics, againAt: renewalOf(response) }];
    if (topics.length > 1) {
      // One topic that the peer refuses must not block the other topics, so each topic is asked for alone.
      const answers: TopicAnswer[] = [];
      for (const topic of topics) answers.push(...(await this.subscribe([topic], interest)));
      return answers;
    }
    const { log, gateway } = this.outside;
    const refusal = response.describe();
    if (interest) log.info({ peer: this.peer.id, topic: topics[0], answer: refusal }, 'a peer does not share a topic');
    // Only a 403 is the peer's decision. An unknown topic may soon exist, and a proxy may answer for a peer that is away.
    const waitMs = response.status === 403 ? longestRenewalMs : Math.min(gateway.policy.retry.max, longestRenewalMs);
    return [{ topics, refusal, againAt: Date.now() + waitMs }];
  }

  private async notify(topics: string[], updateStat: 'CREATED' | 'DELETED'): Promise<TopicAnswer[]> {
    const { uri: url = '', expiresAt = 0 } = this.listener ?? {};
    const body = {
      msgTopics: topics.map((msgTopic) => ({ msgTopic, updateStat })),
      exprTime: new Date(expiresAt).toISOString(),
    };
    const response = await this.notifier.request({ method: 'POST', url, body });
    // The error leaves out the URL, because its path may hold a secret.
    if (!response.ok) throw new Error(`a notification was refused: ${response.describe()}`);
    return [{ topics }];
  }

  private async follow(): Promise<boolean> {
    if (Date.now() < this.followAgainAt) return false;
    const { publicUrl, gateway } = this.outside;
    const secret = await persistentSecret(gateway.store, this.secretName);
    const response = await this.post('topiclist-subscriptions', {
      destAddr: { addrType: 'AS', addr: this.peer.id },
      notificationURI: `${publicUrl}${topicListPath}/${encodeURIComponent(this.peer.id)}/${secret}`,
      exprTime: new Date(this.topics.grant(undefined)).toISOString(),
    });
    this.followAgainAt = renewalOf(response);
    return false;
  }
}
