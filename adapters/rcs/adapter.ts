// Sends each message as one agent message with a time to live. The service revokes a message whose time has run out,
// and its webhook says whether the revocation worked.

import { createHash } from 'node:crypto';
import {
  type Adapter,
  type AdapterHost,
  type HttpFailure,
  type Message,
  type Outcome,
  RateLimit,
  type Route,
  type Traits,
  windowAtRate,
} from '../../src/adapter/index.ts';
import { RbmClient } from './client.ts';
import { type AgentContent, agentContentOf } from './content.ts';
import { describeAnswer, outcomeOfAnswer, outcomeOfFailure } from './outcomes.ts';
import { readServiceAccount } from './service-account.ts';
import type { RcsSettings } from './settings.ts';
import { Webhook } from './webhook.ts';

interface AgentMessage extends AgentContent {
  phone: string;
  messageId: string;
  revokeAt: number;
}

const longestTtlSeconds = 15 * 86_400;

/**
 * The service ignores a message whose id the agent has used before. So the id must be the same at every attempt, and
 * must differ from the ids of other stores, which number their messages from 1 too. The API asks for a UUID.
 */
function messageIdOf(adapter: string, { id, originator, msgId, expiresAt }: Message, phone: string): string {
  const name = JSON.stringify([adapter, id, originator.addr, msgId, expiresAt, phone]);
  const hex = createHash('sha256').update(name).digest('hex');
  return hex.replace(/^(.{8})(.{4}).(.{3}).(.{3})(.{12}).*/, '$1-$2-4$3-8$4-$5');
}

export class RcsAdapter implements Adapter<AgentMessage> {
  readonly traits: Traits;
  private readonly name: string;
  private readonly settings: RcsSettings;
  private readonly client: RbmClient;
  private limit: RateLimit | undefined;

  constructor(name: string, settings: RcsSettings) {
    readServiceAccount(settings.credentials);
    this.name = name;
    this.settings = settings;
    this.client = new RbmClient(settings);
    this.traits = {
      window: windowAtRate(settings.window, settings.rate),
      concurrentPerDevice: true,
      idempotent: true,
      recallsAtDeadline: true,
      recallAfterMs: settings.recallAfter,
      replyWindowMs: settings.replyWindow,
      country: settings.country,
      blockList: true,
    };
  }

  async start(host: AdapterHost): Promise<void> {
    this.limit = new RateLimit(host.state, this.settings);
    const webhook = new Webhook(host, this.settings);
    await host.serveCallbacks((callback) => webhook.handle(callback), { secret: this.settings.callbackSecret });
    this.client.watchLink((state) => host.link(state));
  }

  stop(): Promise<void> {
    this.limit?.stop();
    return this.client.close();
  }

  prepare(message: Message, { address: phone }: Route): AgentMessage[] {
    const messageId = messageIdOf(this.name, message, phone);
    return [{ ...agentContentOf(message), phone, messageId, revokeAt: message.recallAt ?? message.expiresAt }];
  }

  async send(message: AgentMessage): Promise<Outcome> {
    return this.limit?.inTurn(() => this.sendNow(message)) ?? { type: 'retry', reason: 'not started' };
  }

  /** The service answers 200 even when the message is already on its way to the phone. */
  async cancel(messageId: string, { address }: Route): Promise<false | 'unconfirmed'> {
    const response = await this.client.revokeMessage(address, messageId);
    if (response.ok) return 'unconfirmed';
    if ([400, 403, 404].includes(response.status)) return false;
    throw new Error(describeAnswer(response));
  }

  private sendNow({ phone, messageId, revokeAt, contentMessage, messageTrafficType }: AgentMessage): Promise<Outcome> {
    // A duration does not depend on the two clocks agreeing, as `expireTime` would.
    const seconds = Math.min(Math.max(Math.ceil((revokeAt - Date.now()) / 1000), 1), longestTtlSeconds);
    const body = {
      contentMessage,
      messageTrafficType: messageTrafficType ?? this.settings.messageTrafficType,
      ttl: `${seconds}s`,
    };
    return this.client.sendMessage(phone, messageId, body).then(
      (response) => outcomeOfAnswer(response, messageId),
      (failure: HttpFailure) => outcomeOfFailure(failure),
    );
  }
}
