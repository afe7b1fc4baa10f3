// Registrations in the store, where a restarted process or another node finds them. Each expires with its lifetime.

import { createHash, randomBytes } from 'node:crypto';
import { type Endpoint, formatEndpoint } from '../../src/common/settings.ts';
import type { DurableState } from '../../src/core/adapter.ts';
import type { ObjectList } from './formats/links.ts';

export interface Registration {
  /** The last segment of its location. */
  id: string;
  endpoint: string;
  version: '1.0' | '1.1';
  queueMode: boolean;
  /** In seconds. */
  lifetime: number;
  updatedAt: number;
  secure: boolean;
  remote: Endpoint;
  /** Absent where the device sent none. */
  links?: ObjectList;
}

const handleLength = 16;

/** An id starts with this, so one record serves look-ups by name and by location, and ids stay short. */
function handleOf(endpoint: string): string {
  return createHash('sha256').update(endpoint).digest('base64url').slice(0, handleLength);
}

const registrationKey = (idOrHandle: string): string => `registration ${idOrHandle.slice(0, handleLength)}`;
const addressKey = (remote: Endpoint): string => `address ${formatEndpoint(remote)}`;

export function newRegistrationId(endpoint: string): string {
  return handleOf(endpoint) + randomBytes(6).toString('base64url');
}

export function expiryOf({ updatedAt, lifetime }: Registration): number {
  return updatedAt + lifetime * 1000;
}

export class Registry {
  private readonly state: DurableState;

  constructor(state: DurableState) {
    this.state = state;
  }

  byEndpoint(endpoint: string): Promise<Registration | undefined> {
    return this.state.get(registrationKey(handleOf(endpoint)));
  }

  async byId(id: string): Promise<Registration | undefined> {
    if (!/^[\w-]+$/.test(id)) return undefined;
    const registration = await this.state.get<Registration>(registrationKey(id));
    return registration?.id === id ? registration : undefined;
  }

  /** The device that last registered or updated from this address in the clear. A NAT hands addresses on. */
  endpointAt(remote: Endpoint): Promise<string | undefined> {
    return this.state.get(addressKey(remote));
  }

  /** False if the stored registration is no longer `before`. */
  async replace(before: Registration | undefined, after: Registration): Promise<boolean> {
    const options = { expiresAt: expiryOf(after) };
    const hasMoved = before && (after.secure || addressKey(before.remote) !== addressKey(after.remote));
    const [replaced] = await Promise.all([
      this.state.swap(registrationKey(after.id), before, after, options),
      after.secure ? undefined : this.state.put(addressKey(after.remote), after.endpoint, options),
      hasMoved ? this.releaseAddress(before) : undefined,
    ]);
    return replaced;
  }

  async remove(registration: Registration): Promise<boolean> {
    const [removed] = await Promise.all([
      this.state.swap(registrationKey(registration.id), registration, undefined),
      this.releaseAddress(registration),
    ]);
    return removed;
  }

  private async releaseAddress({ secure, remote, endpoint }: Registration): Promise<void> {
    if (!secure) await this.state.swap(addressKey(remote), endpoint, undefined);
  }
}
