// Whether a principal may send a message: in whose name, to whom, and from which SMS sender.

import { findGroup, isMember } from '../accounts/groups.ts';
import { isPrivate } from '../accounts/private-groups.ts';
import type { Device } from '../model/device.ts';
import { type Address, type Envelope, isCopiedOut } from '../model/message.ts';
import { isOperator, type Policy, type Rights } from '../model/policy.ts';
import { isAllowed } from '../util/wildcards.ts';
import { type Refused, refused, refusedFields } from './acceptance.ts';
import { type Lookups, peerOf } from '../accounts/ids.ts';
import { locate, remoteDevice } from './locate.ts';
import { refusalOfSender } from './senders.ts';
import type { PreparedMessage, Principal } from './submission.ts';

/** A principal that calls the built-in server with a credential. */
export type ServerCaller = Extract<Principal, { type: 'application' | 'gateway' | 'peer' }>;

export const isEndpoint = ({ addrType }: Address): boolean => addrType === 'UE' || addrType === 'AS';
const notOriginator = (reason: string): Refused => refused('NOT_ALLOWED', reason, refusedFields.originator);

/** A peer speaks for itself, and for every address in its domains that this server does not have. */
export async function belongsToPeer(
  lookups: Lookups,
  peer: string,
  address: Address,
  hasPattern = false,
): Promise<boolean> {
  if (address.addrType === 'AS' && address.addr === peer) return true;
  return peerOf(lookups.policy, address.addr) === peer && (await locate(lookups, address, hasPattern)).is === 'peer';
}

/** An application speaks only as itself, another gateway for the devices that it has registered. */
export async function refusalOfOriginator(
  lookups: Lookups,
  { type, id }: ServerCaller,
  originator: Address,
  hasPattern = false,
): Promise<Refused | undefined> {
  const { addrType, addr } = originator;
  if (type === 'application')
    return addrType === 'AS' && addr === id ? undefined : notOriginator(`this token speaks only as the AS ${id}`);
  if (type === 'peer')
    return isEndpoint(originator) && (await belongsToPeer(lookups, id, originator, hasPattern))
      ? undefined
      : notOriginator(`${id} does not speak for the ${addrType} ${addr}`);
  if (addrType !== 'UE') return notOriginator('a gateway speaks only for devices');
  const remote = await remoteDevice(lookups, addr, hasPattern);
  if (!remote || remote.isAway)
    return refused('UNKNOWN_RECIPIENT', `${addr} is not registered`, refusedFields.originator);
  return remote.gateway === id ? undefined : notOriginator(`${addr} is registered by another gateway`);
}

/** A peer that has a group sends the copies for anyone of another server who wrote to that group. */
async function isCopyForOtherServer(lookups: Lookups, peer: string, message: PreparedMessage): Promise<boolean> {
  const { originator, via } = message.envelope;
  if (!via || !isEndpoint(originator)) return false;
  return (await locate(lookups, originator, message.isFromPattern)).is === 'peer' && belongsToPeer(lookups, peer, via);
}

/** `named` is the recipient as the sender has written it. The id behind a number may be another customer's secret. */
function refusalByRights(
  rights: Rights | undefined,
  { originator, recipient, network }: Envelope,
  named = recipient.addr,
): Refused | undefined {
  if (!rights) return refused('NOT_ALLOWED', 'the sender is no longer configured');
  // A device's `network` says how its message came in, and is no claim to a sender.
  const refusal = originator.addrType === 'AS' ? refusalOfSender(rights, network) : undefined;
  if (refusal || isAllowed(rights.recipients, recipient.addr)) return refusal;
  return refused('NOT_ALLOWED', `${rights.id} may not write to ${named}`);
}

export function mayDeviceName(device: Device, { addr }: Address, { uplink }: Policy): boolean {
  return isAllowed(device.recipients ?? uplink.recipients, addr);
}

export function notAmongRecipients(device: string, { addr }: Address): Refused {
  return refused('NOT_ALLOWED', `${addr} is not among the recipients of ${device}`);
}

/** A broadcast needs its area spelt out in `recipients`, and a group takes messages only from its members. */
async function refusalOfClient(lookups: Lookups, id: string, envelope: Envelope): Promise<Refused | undefined> {
  const { policy, record } = lookups;
  const { addrType, addr } = envelope.recipient;
  const device = await lookups.device({ id });
  if (!device) return notOriginator(`${id} is no longer a device`);
  if (!mayDeviceName(device, envelope.recipient, policy)) return notAmongRecipients(id, envelope.recipient);
  if (addrType === 'BC' && !(device.recipients ?? policy.uplink.recipients)?.includes(addr))
    return refused('NOT_ALLOWED', `to broadcast, ${id} needs ${addr} itself among its recipients`);
  const ofFile = policy.server?.groups ?? {};
  const group = addrType === 'GROUP' && isCopiedOut(envelope) ? await findGroup(record, ofFile, addr) : undefined;
  // To an outsider a private group must look unknown, which `locate` sees to.
  if (!group || isPrivate(group, policy) || (await isMember(record, policy, group, id))) return undefined;
  return refused('NOT_ALLOWED', `${id} is not a member of ${addr}`);
}

/** Only an outside server knows its applications, so without the built-in server any name is taken. */
function refusalOfOperator(policy: Policy, { originator }: Envelope): Refused | undefined {
  if (!policy.server || isOperator(originator, policy) || policy.server.applications.has(originator.addr))
    return undefined;
  return notOriginator(`there is no application ${originator.addr}`);
}

export async function authorise(
  lookups: Lookups,
  principal: Principal,
  message: PreparedMessage,
  givenNumber?: string,
): Promise<Refused | undefined> {
  const { policy } = lookups;
  const { envelope, isFromPattern } = message;
  switch (principal.type) {
    case 'application': {
      const own = policy.server?.applications.get(principal.id);
      const { extraSenders } = principal;
      const rights = own && extraSenders ? { ...own, senders: [...own.senders, ...extraSenders] } : own;
      // A job for a group needs the right to write to the group, as a message to that group does.
      const judged = message.options?.job && envelope.via ? { ...envelope, recipient: envelope.via } : envelope;
      return (
        (await refusalOfOriginator(lookups, principal, envelope.originator)) ??
        refusalByRights(rights, judged, givenNumber)
      );
    }
    case 'gateway': {
      const gateway = policy.server?.gateways.find(({ id }) => id === principal.id);
      return (
        (await refusalOfOriginator(lookups, principal, envelope.originator, isFromPattern)) ??
        refusalByRights(gateway && { ...gateway, senders: [] }, envelope)
      );
    }
    case 'peer': {
      const isCopy = message.isReturnedCopy || (await isCopyForOtherServer(lookups, principal.id, message));
      const refusal = isCopy
        ? undefined
        : await refusalOfOriginator(lookups, principal, envelope.originator, isFromPattern);
      return (
        refusal ??
        refusalByRights(
          policy.server?.peers.find(({ id }) => id === principal.id),
          envelope,
        )
      );
    }
    case 'client':
      return refusalOfClient(lookups, principal.id, envelope);
    case 'operator':
      return principal.isResend ? undefined : refusalOfOperator(policy, envelope);
    default:
      return undefined;
  }
}
