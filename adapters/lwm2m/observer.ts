// Observations (RFC 7641): starting those that a device's profile asks for, and taking their notifications.

import { createHash } from 'node:crypto';
import { describeError } from '../../src/core/adapter.ts';
import type { Client } from './client.ts';
import { fetchRest } from './coap/block-transfer.ts';
import type { Verdict } from './coap/endpoint.ts';
import type { Answer } from './coap/exchanges.ts';
import * as coap from './coap/message.ts';
import { canDecode, type Format, formatNumbers } from './formats/content.ts';
import { formatPath } from './formats/values.ts';
import type { ReportIncident } from './incidents.ts';
import { createInstance, knowsFormat, refusesFormat } from './operations.ts';
import type { Watch } from './profile.ts';
import type { Uplinks } from './uplinks.ts';

/** Follows from the registration, whose id is random, so any process that has that knows the observations too. */
function tokenOf({ registration }: Client, { carries, path }: Watch): Buffer {
  return createHash('sha256')
    .update(`${registration.id} ${carries} ${formatPath(path)}`)
    .digest()
    .subarray(0, 8);
}

/** Undefined leaves the choice to the device. Readings prefer SenML, which states the type of each value. */
function formatsToAskFor(client: Client, { carries, format }: Watch): (Format | undefined)[] {
  const usual =
    carries === 'messages'
      ? ([undefined, 'tlv', 'senml-cbor', 'senml-json', 'opaque'] as const)
      : (['senml-cbor', 'senml-json', undefined, 'tlv', 'text'] as const);
  const known = usual.filter((other) => other === undefined || knowsFormat(client, other));
  return [...new Set(format ? [format, ...known] : known)];
}

function accept(contentFormat: number | undefined): coap.CoapOption[] {
  return contentFormat === undefined ? [] : [coap.uintOption('Accept', contentFormat)];
}

function isObserving(response: coap.Body): boolean {
  return coap.isSuccess(response) && coap.optionValue(response, 'Observe') !== undefined;
}

export class Observer {
  private readonly uplinks: Uplinks;
  private readonly maxBodySize: number;
  private readonly incident: ReportIncident;

  constructor(uplinks: Uplinks, maxBodySize: number, incident: ReportIncident) {
    this.uplinks = uplinks;
    this.maxBodySize = maxBodySize;
    this.incident = incident;
  }

  /** Starts what is not known to be running. A device replaces an observation that has the same token. */
  observeAll(client: Client): void {
    const objects = client.registration.links?.objects;
    for (const watch of client.profile.watches) {
      const name = tokenOf(client, watch).toString('hex');
      if (client.observed.has(name) || objects?.includes(watch.path[0] ?? -1) === false) continue;
      client.observed.add(name);
      this.observe(client, watch).then(
        (running) => running || client.observed.delete(name),
        (error: unknown) => {
          client.observed.delete(name);
          this.complain(client, watch, describeError(error));
        },
      );
    }
  }

  watchOf(client: Client, token: Buffer): Watch | undefined {
    return client.profile.watches.find((watch) => tokenOf(client, watch).equals(token));
  }

  async notified(client: Client, watch: Watch, notification: coap.CoapMessage, isFirst: boolean): Promise<Verdict> {
    const name = notification.token.toString('hex');
    if (coap.isSuccess(notification) && !(await this.take(client, watch, notification, isFirst))) return 'later';
    if (isObserving(notification)) client.observed.add(name);
    else if (client.observed.delete(name) && client.mayObserveAgain) {
      client.mayObserveAgain = false;
      // After the acknowledgement.
      setImmediate(() => this.observeAll(client));
    }
    return 'taken';
  }

  /** What fails is tried again at the device's next Update. */
  private async observe(client: Client, watch: Watch): Promise<boolean> {
    const answer = await client.inTurn(async () => {
      if (client.reach !== 'listening') return undefined;
      const first = await this.askInSomeFormat(client, watch);
      if (first?.type !== 'response' || first.response.code !== '4.04' || !watch.create) return first;
      const created = await createInstance(client, watch, coap.noBytes);
      return created.type === 'response' && coap.isSuccess(created.response)
        ? this.askInSomeFormat(client, watch)
        : created;
    });
    if (answer?.type !== 'response') return false;
    const { response } = answer;
    if (!isObserving(response)) {
      const lacks = coap.isSuccess(response) ? ' without the Observe option' : '';
      this.complain(client, watch, `the device answered ${coap.describeCode(response.code)}${lacks}`);
    }
    // A first value that came in a message of its own has been through `notified`.
    const isTaken = !coap.isSuccess(response) || (response.type !== 'ACK' && isObserving(response));
    return (isTaken || (await this.take(client, watch, response, true))) && isObserving(response);
  }

  private async askInSomeFormat(client: Client, watch: Watch): Promise<Answer | undefined> {
    let answer: Answer | undefined;
    for (const format of formatsToAskFor(client, watch)) {
      const options = [coap.uintOption('Observe', 0), ...accept(format && formatNumbers[format])];
      const request = client.request(coap.methods.get, watch.path, options);
      answer = await client.ask({ ...request, token: tokenOf(client, watch) });
      if (answer.type !== 'response') break;
      const { response } = answer;
      if (coap.isSuccess(response) ? canDecode(coap.readUint(response, 'Content-Format')) : !refusesFormat(response))
        break;
    }
    return answer;
  }

  /** Resolves to whether the value is on disk. One that comes in blocks is acknowledged only when all are here. */
  private async take(client: Client, watch: Watch, value: coap.Body, isFirst: boolean): Promise<boolean> {
    if (!coap.readBlock(value, 'Block2')) return this.uplinks.takeObserved(client, watch, value, isFirst);
    const get = client.request(coap.methods.get, watch.path, accept(coap.readUint(value, 'Content-Format')));
    const fetched = await client.inTurn(() => fetchRest(client.ask, get, value, this.maxBodySize));
    if (fetched.type === 'interrupted') return false;
    if (fetched.type === 'broken') return this.uplinks.keepUndecodable(client, fetched.payload, fetched.reason);
    return this.uplinks.takeObserved(client, watch, { ...value, payload: fetched.payload }, isFirst);
  }

  private complain({ endpoint }: Client, { path }: Watch, reason: string): void {
    this.incident('a path could not be observed', { endpoint, path: formatPath(path), reason });
  }
}
