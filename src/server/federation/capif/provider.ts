// The server as a CAPIF API provider (TS 23.554 5.5): the server registers, keeps its APIs published, and accepts
// CAPIF's tokens. The registration is stored, so a restart does not register again, and tokens work while CAPIF is
// unreachable.

import { createPublicKey } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { boundedCache } from '../../../common/cache.ts';
import {
  HttpClient,
  type HttpClientOptions,
  type HttpRequest,
  type HttpResponse,
} from '../../../common/http-client.ts';
import { congestion, forbidden } from '../../../common/problem.ts';
import type { DurableState } from '../../../core/ports/adapter.ts';
import { durableState } from '../../../core/ports/durable-state.ts';
import { LeaderTask } from '../../../core/runtime/leader-task.ts';
import { createdId, type FederationContext, listIn } from '../outside.ts';
import {
  certificateTimes,
  type Enrolment,
  enrolmentRequest,
  type ProviderFunction,
  publishedApis,
  readEnrolment,
  readRenewal,
  serviceDescription,
} from './descriptions.ts';
import type { CapifSettings } from './settings.ts';
import { CapifTokens, isScoped, opensApi } from './tokens.ts';

const registrations = '/api-provider-management/v1/registrations';
const unknownPublisher = [401, 403, 404];

/** A refusal that only CAPIF's operator or a change of the settings can end, so a prompt retry is useless. */
class LastingRefusal extends Error {}

/** Wraps `work` so that it runs at most once per interval. After any other failure than a `LastingRefusal`, the work is due again at once. */
function every(intervalMs: number, work: () => Promise<void>): () => Promise<boolean> {
  let dueAt = 0;
  let refusal: LastingRefusal | undefined;
  return async () => {
    if (performance.now() >= dueAt) {
      refusal = await work().then(
        () => undefined,
        (error: unknown) => (error instanceof LastingRefusal ? error : Promise.reject(error)),
      );
      dueAt = performance.now() + intervalMs;
    }
    if (refusal) throw refusal;
    return false;
  };
}

export class CapifProvider {
  private readonly settings: CapifSettings;
  private readonly outside: FederationContext;
  private readonly state: DurableState;
  private readonly tokens: CapifTokens;
  private readonly tasks: LeaderTask[];
  private readonly lastRead = boundedCache<Enrolment>(1, 1000);
  private client: HttpClient | undefined;
  private isStopped = false;
  /** The server has registered, but CAPIF has accepted no API since. Registering again would not help. */
  private isRefused = false;

  constructor(settings: CapifSettings, outside: FederationContext) {
    const { gateway, log } = outside;
    this.settings = settings;
    this.outside = outside;
    this.state = durableState(gateway.store, 'capif');
    this.tokens = new CapifTokens(settings, this.state);
    this.tasks = [
      new LeaderTask(
        'CAPIF',
        gateway,
        log,
        every(settings.checkEvery, () => this.reconcile()),
      ),
    ];
    if (settings.jwksUrl !== undefined)
      this.tasks.push(
        new LeaderTask(
          "CAPIF's keys",
          gateway,
          log,
          every(settings.checkEvery, () => this.tokens.fetchKeys()),
        ),
      );
  }

  start(): void {
    for (const task of this.tasks) task.runNow();
  }

  async stop(): Promise<void> {
    this.isStopped = true;
    await Promise.all([...this.tasks.map((task) => task.stop()), this.client?.close(), this.tokens.close()]);
  }

  get takesUnscopedTokens(): boolean {
    return this.settings.unscopedTokens;
  }

  /** Returns the invoker's id, if the token is valid and names this server and this API. Otherwise throws a Problem. */
  async invokerOf(token: string, api: string): Promise<unknown> {
    const { apis, claim } = this.settings;
    const claims = await this.tokens.check(token);
    if (!(apis as string[]).includes(api)) throw forbidden(`${api} is not published at CAPIF`);
    // Keycloak, which signs for O-RAN's core function, names the client in `azp`; its `sub` is an internal id.
    if (this.takesUnscopedTokens && !isScoped(claims))
      return claim === undefined ? (claims.client_id ?? claims.azp ?? claims.sub) : claims[claim];
    const enrolment = this.lastRead.get('') ?? (await this.enrolment());
    if (!enrolment) throw congestion('this server is not yet registered at CAPIF');
    if (!opensApi(claims, enrolment.AEF.id, api))
      throw forbidden(`the token's scope does not name ${enrolment.AEF.id}:${api}`);
    return claim === undefined ? (claims.client_id ?? claims.sub) : claims[claim];
  }

  private get enrolmentKey(): string {
    return `enrolment at ${this.settings.url}`;
  }

  private async enrolment(): Promise<Enrolment | undefined> {
    const enrolment = await this.state.get<Enrolment>(this.enrolmentKey);
    if (enrolment) this.lastRead.set('', enrolment);
    return enrolment;
  }

  private async save(enrolment: Enrolment): Promise<void> {
    await this.state.put(this.enrolmentKey, enrolment);
    this.lastRead.set('', enrolment);
  }

  /**
   * Each provider function presents the client certificate that CAPIF issued to it. OpenCAPIF refuses a token beside
   * that certificate, so `auth` is added only if the certificate alone is not enough.
   */
  private async call(as: ProviderFunction | undefined, request: HttpRequest, ...also: number[]): Promise<HttpResponse> {
    const { auth, tls, key } = this.settings;
    const cert = tls?.cert === undefined ? as?.certificate : undefined;
    const identity = cert === undefined ? undefined : { cert, key: readFileSync(key, 'utf8') };
    if (identity && auth) {
      const response = await this.send({ identity }, request, [...also, 401, 403]);
      if (response.status !== 401 && response.status !== 403) return response;
    }
    return this.send({ identity, auth }, request, also);
  }

  private async send(
    credentials: Pick<HttpClientOptions, 'auth' | 'identity'>,
    request: HttpRequest,
    also: number[],
  ): Promise<HttpResponse> {
    const { url, tls } = this.settings;
    if (this.isStopped) throw new Error('the server is stopping');
    const client = new HttpClient({ timeoutMs: this.outside.timeoutMs, connections: 1, tls, ...credentials });
    this.client = client;
    return client.expect({ ...request, url: url + request.url }, ...also).finally(() => client.close());
  }

  private publicKey(): string {
    const { key, signingRequest } = this.settings;
    return signingRequest === undefined
      ? createPublicKey(readFileSync(key)).export({ type: 'spki', format: 'pem' }).toString()
      : readFileSync(signingRequest, 'utf8');
  }

  private async register(): Promise<Enrolment> {
    const body = enrolmentRequest(this.outside.gatewayId, this.settings.registrationSecret, this.publicKey());
    const response = await this.call(undefined, { method: 'POST', url: registrations, body }, 403, 409);
    if (!response.ok)
      throw new LastingRefusal(
        `it refuses the registration (${response.describe()}). Either registrationSecret is wrong, or CAPIF holds an ` +
          'earlier registration that this server cannot use; have its operator remove that provider, or give a new secret',
      );
    const enrolment = readEnrolment(response.json(), createdId(response));
    await this.save(enrolment);
    this.outside.log.info({ aefId: enrolment.AEF.id }, 'registered at CAPIF');
    return enrolment;
  }

  /** The issued certificates do not matter while `tls.cert` is presented in their place. */
  private timesOf(enrolment: Enrolment): ReturnType<typeof certificateTimes> {
    if (this.settings.tls?.cert !== undefined) return { renewAt: Infinity, expiresAt: Infinity };
    return certificateTimes(enrolment);
  }

  /** Updates the registration to get new certificates. The `aefId` stays, so invokers' scopes stay valid. */
  private async renew(known: Enrolment): Promise<void> {
    const { gatewayId, log } = this.outside;
    const { expiresAt } = certificateTimes(known);
    const url = `${registrations}/${known.registrationId}`;
    let current = known;
    // OpenCAPIF signs again only if the key's text differs from the text it has, so a second try adds an empty line.
    for (const publicKey of [this.publicKey(), `${this.publicKey()}\n`]) {
      const body = enrolmentRequest(gatewayId, this.settings.registrationSecret, publicKey, current);
      const answer = (await this.call(current.AMF, { method: 'PUT', url, body })).json();
      if (answer === undefined) continue;
      await this.save((current = readRenewal(answer, current)));
      if (certificateTimes(current).expiresAt > expiresAt) return log.info({}, 'CAPIF has renewed the certificates');
    }
    throw new LastingRefusal(
      `it does not renew the certificates, which expire at ${new Date(expiresAt).toISOString()}`,
    );
  }

  private async reconcile(): Promise<void> {
    const known = await this.enrolment();
    if (this.settings.apis.length === 0) return known && this.withdraw(known);
    if (known && Date.now() < this.timesOf(known).expiresAt && (await this.publish(known))) {
      this.isRefused = false;
      if (Date.now() >= this.timesOf(known).renewAt) await this.renew(known);
      return;
    }
    // The old registration stays in the store until a new registration succeeds, so existing tokens keep working.
    this.isRefused ||= !(await this.publish(await this.register()));
    if (this.isRefused) throw new Error('it has taken the registration, and refuses its APIs');
  }

  private async withdraw(enrolment: Enrolment): Promise<void> {
    await this.publish(enrolment);
    const url = `${registrations}/${enrolment.registrationId}`;
    // OpenCAPIF answers 401 to the certificate of a provider that it has forgotten. A 401 to a token says nothing of that.
    const ifForgotten = enrolment.AMF.certificate === undefined ? [404] : [401, 404];
    const response = await this.call(enrolment.AMF, { method: 'DELETE', url }, ...ifForgotten);
    if (!response.ok) this.outside.log.info({ answer: response.describe() }, 'CAPIF no longer has the registration');
    await this.state.delete(this.enrolmentKey);
  }

  /** Publishes exactly the APIs in `apis`. Returns false if CAPIF no longer knows the registration. */
  private async publish({ APF: publisher, AEF: { id: aefId } }: Enrolment): Promise<boolean> {
    const { apis } = this.settings;
    const { publicUrl } = this.outside;
    const url = `/published-apis/v1/${encodeURIComponent(publisher.id)}/service-apis`;
    // Core functions differ in how they refuse an unknown publisher. A 404 may also mean that nothing is published.
    const listing = await this.call(publisher, { method: 'GET', url }, ...unknownPublisher);
    const listed = listing.ok ? publishedApis.safeParse(listIn(listing)).data : [];
    if (!listed) throw new Error('its answer is not a list of published APIs');
    for (const { apiName, apiId } of listed)
      if (!(apis as string[]).includes(apiName))
        await this.call(publisher, { method: 'DELETE', url: `${url}/${encodeURIComponent(apiId)}` }, 404);
    const hasMoved = (await this.state.get<string>('published as')) !== publicUrl;
    for (const [index, api] of apis.entries()) {
      const body = serviceDescription(api, aefId, publicUrl);
      const apiId = listed.find(({ apiName }) => apiName === api)?.apiId;
      const ifForgotten = !listing.ok && index === 0 ? unknownPublisher : [];
      if (apiId === undefined) {
        if (!(await this.call(publisher, { method: 'POST', url, body }, ...ifForgotten)).ok) return false;
      } else if (hasMoved)
        await this.call(publisher, {
          method: 'PUT',
          url: `${url}/${encodeURIComponent(apiId)}`,
          body: { ...body, apiId },
        });
    }
    if (hasMoved) await this.state.put('published as', publicUrl);
    return true;
  }
}
