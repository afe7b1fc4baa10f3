// A device's or an application's request to join or leave a group (TS 23.554 8.10.3.3). The request comes as a message,
// since most devices have no group management client. The message's outcome is the result of the request.

import type { Outcome } from '../../core/ports/adapter.ts';
import type { Groups } from '../../core/accounts/groups.ts';
import { type Envelope, membershipRequests } from '../../core/model/message.ts';
import { Denied } from '../../core/ports/operations/parties.ts';
import { isAllowed } from '../../core/util/wildcards.ts';
import { sealLimits } from '../federation/seal/schemas.ts';

export async function takeMembershipRequest(groups: Groups, request: Envelope): Promise<Outcome> {
  const [member, id] = [request.originator.addr, request.recipient.addr];
  const joins = request.appId === membershipRequests.join;
  const group = await groups.find(id);
  if (!group) return { type: 'rejected', code: 'UNKNOWN_RECIPIENT', reason: `there is no group ${id}` };
  if (group.source !== 'store' || !isAllowed(group.head.joinable ?? [], member))
    return { type: 'rejected', code: 'NOT_ALLOWED', reason: `${id} does not let ${member} join or leave` };
  const isNew = joins && !(await groups.has(group, member));
  // An application's group must fit into a document.
  const maxMembers = isNew && group.head.owner !== undefined ? sealLimits.members : undefined;
  const changes = { added: isNew ? [member] : [], removed: joins ? [] : [member] };
  try {
    if (!(await groups.editedBy({ isMember: true, maxMembers }).changeMembers(group, changes)))
      return await takeMembershipRequest(groups, request);
  } catch (error) {
    if (error instanceof Denied) return { type: 'rejected', code: 'QUEUE_FULL', reason: error.message };
    throw error;
  }
  return { type: 'delivered', note: `${member} has ${joins ? 'joined' : 'left'} ${id}` };
}
