// One account at an HTTP provider, as the core sees it.

import { randomUUID } from 'node:crypto';
import {
  type Adapter,
  type AdapterHost,
  HttpClient,
  HttpFailure,
  type Message,
  type Outcome,
  RateLimit,
  Refusal,
  type Route,
  smsTraits,
  type Traits,
  windowAtRate,
} from '../../src/adapter/index.ts';
import { outcomeOfAnswer, outcomeOfFailure } from './answers.ts';
import { Callbacks, receiptPath } from './callbacks.ts';
import { type Part, PartMaker } from './parts.ts';
import type { Provider } from './provider.ts';
import { fillRequest, type Values } from './template.ts';
import { Unanswered } from './unanswered.ts';

/** A redirect is not followed, since the template's headers and query may hold credentials. */
export function clientFor({ timeout: timeoutMs, window: connections, auth, tls }: Provider): HttpClient {
  return new HttpClient({ timeoutMs, connections, auth, tls, redirects: 'nowhere' });
}

export class HttpAdapter implements Adapter<Part> {
  readonly traits: Traits;
  readonly prepareReport: Adapter<Part>['prepareReport'];
  private readonly provider: Provider;
  private readonly maker: PartMaker;
  private readonly unanswered = new Unanswered();
  private running: { host: AdapterHost; client: HttpClient; limit: RateLimit; callbackUrl?: string } | undefined;

  constructor(provider: Provider) {
    this.provider = provider;
    this.maker = new PartMaker(provider);
    this.traits = { ...smsTraits(provider), window: windowAtRate(provider.window, provider.rate) };
    if (provider.deviceReports) this.prepareReport = (message, route) => this.prepare(message, route);
  }

  async start(host: AdapterHost): Promise<void> {
    const { provider } = this;
    const callbacks = new Callbacks(host, provider, this.unanswered);
    const callbackUrl =
      (provider.receipts ?? provider.incoming) &&
      (await host.serveCallbacks((callback) => callbacks.handle(callback), {
        methods: ['GET', 'POST'],
        secret: provider.callbackSecret,
      }));
    this.running = { host, client: clientFor(provider), limit: new RateLimit(host.state, provider), callbackUrl };
    // HTTP keeps no link. The core notices an outage by the outcomes of its attempts.
    host.link({ up: true });
  }

  prepare(message: Message, route: Route): Part[] {
    return this.maker.partsOf(message, route);
  }

  async send({ values, segments }: Part, late: (outcome: Outcome) => void): Promise<Outcome> {
    if (!this.running) return { type: 'retry', reason: 'not started' };
    const { host, client, limit, callbackUrl } = this.running;
    const { username, password, receipts } = this.provider;
    const reference = randomUUID();
    const all = { ...values, username, password, reference, receiptUrl: `${callbackUrl}/${receiptPath}/${reference}` };
    const conclude = (outcome: Outcome): Outcome => {
      if (outcome.type === 'rejected') host.count('submit-rejected');
      if (outcome.type !== 'submitted') return outcome;
      host.count('submitted');
      if (receipts) return { ...outcome, segments };
      return { type: 'delivered', note: 'accepted by a provider that gives no receipts', segments };
    };
    const exchange = (): Promise<Outcome> => limit.inTurn(() => this.exchange(client, all, reference));
    return conclude(await this.unanswered.watch(reference, exchange, (outcome) => late(conclude(outcome))));
  }

  async stop(): Promise<void> {
    this.running?.limit.stop();
    await this.running?.client.close();
  }

  private async exchange(client: HttpClient, values: Values, reference: string): Promise<Outcome> {
    const { url, request, answers } = this.provider;
    try {
      return outcomeOfAnswer(await client.request(fillRequest(url, request, values)), answers, reference);
    } catch (error) {
      if (error instanceof HttpFailure) return outcomeOfFailure(error);
      if (error instanceof Refusal) return { type: 'rejected', code: error.code, reason: error.reason };
      throw error;
    }
  }
}
