// Collects when each device was last heard, and reviews the devices whose deadlines have passed. A device's first
// contact is stored within a second. Its further contacts only change a number in memory, which is stored once a minute.

import type { Policy } from '../model/policy.ts';
import type { DeviceStatuses } from '../ports/operations/device-status.ts';
import type { Log } from '../ports/log.ts';
import { StoreUnavailable } from '../ports/store.ts';
import { PeriodicTask } from '../runtime/periodic-task.ts';
import { throttledWarnings, type Warn } from '../util/throttled-log.ts';
import { listenersOf } from './events.ts';

/** Times are from `performance.now()`. */
interface Contact {
  adapter: string;
  address: string;
  /** The latest contact that is not stored yet. */
  heardAt: number | undefined;
  /** When the next write is due. Infinity while a write is under way. */
  dueAt: number;
}

const pauseMs = 1000;
/** Few enough that a commit which includes these calls delays no message much. */
const callsAtOnce = 100;
/** Above this number of devices, a device is forgotten as soon as its contact is stored. */
const maxRemembered = 100_000;
const maxUnstored = 1_000_000;

export class ContactTracker {
  private readonly store: DeviceStatuses;
  private readonly node: { readonly policy: Policy; readonly leads: boolean };
  private readonly warn: Warn;
  private readonly task: PeriodicTask;
  /** By adapter and address. */
  private readonly contacts = new Map<string, Map<string, Contact>>();
  private size = 0;
  private scannedAt = -Infinity;
  private isStart = true;

  constructor(store: DeviceStatuses, node: ContactTracker['node'], log: Log) {
    this.store = store;
    this.node = node;
    this.warn = throttledWarnings(log);
    this.task = new PeriodicTask('last contacts', pauseMs, log, () => this.step());
  }

  start(): void {
    this.task.runNow();
  }

  /** Stores every contact that is still in memory. */
  async stop(): Promise<void> {
    await this.task.stop();
    await this.writeDue(Number.MAX_VALUE).catch(() => undefined);
  }

  heard(adapter: string, address: string): void {
    let ofAdapter = this.contacts.get(adapter);
    if (!ofAdapter) this.contacts.set(adapter, (ofAdapter = new Map<string, Contact>()));
    const heardAt = performance.now();
    let contact = ofAdapter.get(address);
    if (!contact) {
      if (this.size >= maxUnstored)
        return this.warn({ adapter }, 'a last contact was dropped, as too many wait for the store');
      ofAdapter.set(address, (contact = { adapter, address, heardAt, dueAt: heardAt }));
      this.size++;
    }
    contact.heardAt = heardAt;
    // This contact may end a silence, and its `online` event must be queued before the uplink that follows this call.
    if (contact.dueAt <= heardAt && listenersOf(this.node.policy).length > 0)
      this.write(contact).catch(() => undefined);
  }

  /** Contacts are stored first, so that no device is declared silent for a contact that this node still holds. */
  private async step(): Promise<boolean> {
    const now = performance.now();
    let failure: { error: unknown } | undefined;
    if (now >= this.scannedAt + pauseMs / 2) {
      this.scannedAt = now;
      failure = await this.writeDue(now);
    }
    const more = (this.node.leads || this.isStart) && (await this.review());
    if (failure) throw failure.error;
    return more;
  }

  /** Rejects if the store is unavailable. Any other failure concerns one device, and is returned. */
  private async writeDue(now: number): Promise<{ error: unknown } | undefined> {
    const due: Contact[] = [];
    for (const ofAdapter of this.contacts.values())
      for (const contact of ofAdapter.values()) {
        if (contact.dueAt > now) continue;
        if (contact.heardAt === undefined) this.forget(contact);
        else due.push(contact);
      }
    let failure: { error: unknown } | undefined;
    for (let start = 0; start < due.length; start += callsAtOnce) {
      const writes = due.slice(start, start + callsAtOnce).map((contact) => this.write(contact));
      for (const result of await Promise.allSettled(writes)) {
        if (result.status === 'fulfilled') continue;
        if (result.reason instanceof StoreUnavailable) throw result.reason;
        failure = { error: result.reason };
      }
    }
    return failure;
  }

  private async write(contact: Contact): Promise<void> {
    const { adapter, address, heardAt } = contact;
    if (heardAt === undefined || contact.dueAt === Infinity) return;
    const startedAt = performance.now();
    contact.heardAt = undefined;
    contact.dueAt = Infinity;
    try {
      const agoMs = Math.floor(startedAt - heardAt);
      contact.dueAt = startedAt + (await this.store.noteContact({ adapter, address, agoMs }));
      if (this.size > maxRemembered && contact.heardAt === undefined) this.forget(contact);
    } catch (error) {
      contact.heardAt ??= heardAt;
      contact.dueAt = performance.now() + pauseMs;
      throw error;
    }
  }

  private forget({ adapter, address }: Contact): void {
    if (this.contacts.get(adapter)?.delete(address)) this.size--;
  }

  private async review(): Promise<boolean> {
    const ids = await this.store.dueDevices({ isStart: this.isStart, limit: callsAtOnce });
    this.isStart = false;
    await Promise.all(ids.map((id) => this.store.reviewDevice({ id })));
    return ids.length === callsAtOnce;
  }
}
