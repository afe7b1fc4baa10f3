// Applications that an operator has made without the file. Only the digests of their tokens are kept.

import type { DurableState } from '../ports/adapter.ts';
import { durableState } from '../ports/durable-state.ts';
import type { StoredApplication, StoredToken } from '../ports/operations/parties.ts';
import type { Records } from '../ports/store.ts';
import { generationsScope } from './owners.ts';
import { applicationsScope, revisionRecord } from './scopes.ts';

export type { StoredApplication, StoredToken };

export const maxStoredApplications = 1000;

export class StoredApplications {
  private readonly records: DurableState;
  private readonly marks: DurableState;
  private readonly removals: DurableState;

  constructor(store: Records) {
    this.records = durableState(store, applicationsScope);
    this.removals = durableState(store, generationsScope);
    this.marks = durableState(store, revisionRecord.scope);
  }

  find(id: string): Promise<StoredApplication | undefined> {
    return this.records.get(id);
  }

  async all(): Promise<StoredApplication[]> {
    // A store of an earlier release can hold more, because that release let concurrent requests pass the limit.
    const page = await this.records.list<StoredApplication>('', { limit: 2 * maxStoredApplications });
    return page.map(({ value }) => value);
  }

  /** Changes with every application and generation, so that a node can detect a change without reading all applications. */
  revision(): Promise<string | undefined> {
    return this.marks.get(revisionRecord.key);
  }

  /** The generation of each id whose application, gateway or peer has ever been removed. */
  async generations(): Promise<Map<string, number>> {
    const generations = new Map<string, number>();
    for (let page = await this.removals.list<number>(''); page.length > 0;) {
      for (const { key, value } of page) generations.set(key, value);
      page = await this.removals.list<number>('', { after: page.at(-1)?.key });
    }
    return generations;
  }
}
