// Persistent sessions. Messages wait in the gateway's queue, so a session is only its subscriptions; they are kept
// in the store, for firmware that subscribes once and for all. A device has one: that which last subscribed.

import type { DurableState } from '../../../src/core/adapter.ts';
import type { Connection, Subscription } from './connection.ts';

interface Session {
  clientId: string;
  subscriptions: Subscription[];
}

const keyOf = ({ address }: Connection): string => `session ${address}`;
const sessionOf = ({ clientId, subscriptions }: Connection): Session => ({ clientId, subscriptions });

export class Sessions {
  private readonly state: DurableState;
  private readonly expiryMs: number;

  constructor(state: DurableState, expiryMs: number) {
    this.state = state;
    this.expiryMs = expiryMs;
  }

  /** The subscriptions that a login resumes. A clean one discards them. */
  async resume(connection: Connection): Promise<Subscription[]> {
    const session = await this.state.get<Session>(keyOf(connection));
    if (session?.clientId !== connection.clientId) return [];
    const kept = connection.client.clean ? undefined : session;
    await this.state.swap(keyOf(connection), session, kept, this.lifetime());
    return kept?.subscriptions ?? [];
  }

  async save(connection: Connection): Promise<void> {
    await this.state.put(keyOf(connection), sessionOf(connection), this.lifetime());
  }

  /** Starts the expiry afresh as a connection ends, unless a newer one has changed the session. */
  async prolong(connection: Connection): Promise<void> {
    if (connection.client.clean || connection.subscriptions.length === 0) return;
    const session = sessionOf(connection);
    // On a failure, the expiry that the login set still holds.
    await this.state.swap(keyOf(connection), session, session, this.lifetime()).catch(() => false);
  }

  private lifetime(): { expiresAt: number } {
    return { expiresAt: Date.now() + this.expiryMs };
  }
}
