// Keeps one NIDD configuration in the NEF for each device, and its link in the store, where all nodes see it.

import { HttpFailure } from '../../src/common/http-client.ts';
import type { AdapterHost } from '../../src/core/adapter.ts';
import { type Configuration, type ConfigurationApi, ConfigurationRefused } from './configuration-api.ts';

const configurationKey = (address: string): string => `configuration ${address}`;
const ownerKey = (ref: string): string => `owner ${ref}`;
/** Stands while a request may have made a configuration whose link is not stored. */
const creatingKey = (address: string): string => `creating ${address}`;

export class Configurations {
  private readonly api: ConfigurationApi;
  private readonly host: AdapterHost;
  private readonly turns = new Map<string, Promise<unknown>>();

  constructor(api: ConfigurationApi, host: AdapterHost) {
    this.api = api;
    this.host = host;
  }

  /** Makes, verifies or renews, as is due. Resolves with the time at which to call it again. */
  keep(address: string): Promise<number> {
    return this.inTurn(address, async () => {
      const known = await this.stored(address);
      const kept = known?.terms === this.api.terms ? await this.refresh(address, known) : undefined;
      const { verifyAt, renewAt = Infinity } = kept ?? (await this.replace(address, known));
      return Math.min(verifyAt, renewAt);
    });
  }

  /** A message does not wait for its device's turn among those to be provisioned. */
  async forSending(address: string): Promise<Configuration> {
    const usable = (known?: Configuration): known is Configuration => known?.terms === this.api.terms;
    const known = await this.stored(address);
    if (usable(known)) return known;
    return this.inTurn(address, async () => {
      const meanwhile = await this.stored(address);
      if (usable(meanwhile)) return meanwhile;
      if (!(await this.host.findDevice(address))) throw new Error(`${address} is no longer a device`);
      const made = await this.replace(address, meanwhile);
      // This is how the core learns when to renew it.
      await this.host.reprovision(address);
      return made;
    });
  }

  remove(address: string): Promise<void> {
    return this.inTurn(address, async () => {
      const known = await this.stored(address);
      const made = known ?? (await this.unheardOf(address));
      if (made) await this.api.delete(made);
      if (known) await this.forget(address, known);
      await this.host.state.delete(creatingKey(address));
    });
  }

  /** The NEF no longer has `ref`. Word of a configuration that has since been replaced changes nothing. */
  async lost(address: string, ref: string): Promise<void> {
    const known = await this.stored(address);
    if (known?.ref !== ref) return;
    // In this order, a crash in between still leaves the device due.
    await this.host.reprovision(address);
    await this.forget(address, known);
    await this.host.reprovision(address);
  }

  /** Has the NEF asked soon whether it still has the device's configuration. */
  async doubt(address: string): Promise<void> {
    const known = await this.stored(address);
    if (known) await this.host.state.swap(configurationKey(address), known, { ...known, verifyAt: 0 });
    await this.host.reprovision(address);
  }

  ownerOf(ref: string): Promise<string | undefined> {
    return this.host.state.get<string>(ownerKey(ref));
  }

  private stored(address: string): Promise<Configuration | undefined> {
    return this.host.state.get<Configuration>(configurationKey(address));
  }

  private async forget(address: string, known: Configuration): Promise<void> {
    if (await this.host.state.swap(configurationKey(address), known, undefined))
      await this.host.state.swap(ownerKey(known.ref), address, undefined);
  }

  private async refresh(address: string, known: Configuration): Promise<Configuration | undefined> {
    const now = Date.now();
    const { verifyAt, renewAt = Infinity } = known;
    if (now < Math.min(verifyAt, renewAt)) return known;
    const current = await (now >= renewAt ? this.api.extend(known) : this.api.verify(known));
    if (current) await this.host.state.swap(configurationKey(address), known, current);
    return current;
  }

  private async replace(address: string, old: Configuration | undefined): Promise<Configuration> {
    const { state } = this.host;
    if (old) {
      if ((await this.ownerOf(old.ref)) === address) await this.api.delete(old);
      await this.forget(address, old);
    }
    const made = (await this.unheardOf(address)) ?? (await this.create(address));
    // A NEF that lost its data may give out an id again; the earlier holder's messages must not go under it.
    const earlierOwner = await this.ownerOf(made.ref);
    if (earlierOwner !== undefined && earlierOwner !== address) await this.lost(earlierOwner, made.ref);
    const [, first] = await Promise.all([
      state.put(ownerKey(made.ref), address),
      state.swap(configurationKey(address), undefined, made),
      state.delete(creatingKey(address)),
    ]);
    if (first) return made;
    // Another node made one at the same time; the one in the store stays.
    const winner = await this.stored(address);
    if (winner?.ref !== made.ref) await Promise.all([this.api.delete(made), state.delete(ownerKey(made.ref))]);
    if (!winner) throw new Error('the NIDD configuration was changed by another node');
    return winner;
  }

  private async unheardOf(address: string): Promise<Configuration | undefined> {
    return (await this.host.state.get(creatingKey(address))) ? this.api.find(address) : undefined;
  }

  private async create(address: string): Promise<Configuration> {
    const isFirstTry = await this.host.state.swap(creatingKey(address), undefined, true);
    try {
      return await this.api.create(address);
    } catch (error) {
      const status = error instanceof ConfigurationRefused ? error.response.status : undefined;
      const existing = status === 409 ? await this.api.find(address) : undefined;
      if (existing) return existing;
      const inDoubt = error instanceof HttpFailure ? error.mayHaveArrived : status === 504;
      if (isFirstTry && !inDoubt) await this.host.state.delete(creatingKey(address));
      throw error;
    }
  }

  /** One change at a time for each device, so that a message and the provisioner do not both make a configuration. */
  private inTurn<Result>(address: string, work: () => Promise<Result>): Promise<Result> {
    const result = (this.turns.get(address) ?? Promise.resolve()).then(work);
    const turn: Promise<unknown> = result
      .catch(() => undefined)
      .then(() => this.turns.get(address) === turn && this.turns.delete(address));
    this.turns.set(address, turn);
    return result;
  }
}
