import type { ClaimRequest, StoreOperations } from '../core/ports/store.ts';
import type { Call } from '../store/commit/database.ts';
import type { Transaction } from '../store/commit/transaction.ts';
import { deviceSearch } from '../store/tables/devices/device-search.ts';
import { aggregates } from './delivery/aggregates.ts';
import { blockList } from './intake/block-list.ts';
import { charges } from '../store/tables/usage/charges.ts';
import { claims, readAheadForClaims } from './delivery/claims.ts';
import { deviceEdit } from './devices/edit.ts';
import { devices } from './devices/devices.ts';
import { reconcileTasks } from './devices/reconcile-tasks.ts';
import { fragments } from './intake/fragments.ts';
import { imports } from './devices/import.ts';
import { jobs } from './jobs/operations.ts';
import { erasures } from './erasure/operations.ts';
import { lists } from '../store/tables/messages/lists.ts';
import { longDeliveries } from './delivery/long-deliveries.ts';
import { nodes } from './delivery/nodes.ts';
import { adminQueries } from './admin/admin-queries.ts';
import { parties } from './parties/operations.ts';
import { patternDevices } from './devices/pattern-devices.ts';
import { deviceStatuses } from './devices/status.ts';
import { presence } from './devices/presence.ts';
import { records } from '../store/tables/records.ts';
import { storedPayloads } from '../store/tables/payloads.ts';
import { results } from './delivery/results.ts';
import { sweep } from './delivery/sweep.ts';
import type { Operations } from '../store/commit/operation.ts';
import { intake } from './intake/operations.ts';
import { uplinks } from './intake/uplinks.ts';
import { restore } from './repairs/restore.ts';
import { setAside } from './repairs/set-aside.ts';
import { fileDevices } from './devices/file-devices.ts';

const operations: Operations<StoreOperations> = {
  ...intake,
  ...uplinks,
  ...fragments,
  ...claims,
  ...aggregates,
  ...results,
  ...longDeliveries,
  ...sweep,
  ...nodes,
  ...devices,
  ...deviceEdit,
  ...deviceSearch,
  ...fileDevices,
  ...patternDevices,
  ...presence,
  ...deviceStatuses,
  ...imports,
  ...jobs,
  ...erasures,
  ...reconcileTasks,
  ...records,
  ...storedPayloads,
  ...parties,
  ...blockList,
  ...lists,
  ...charges,
  ...setAside,
  ...restore,
  ...adminQueries,
};

export const operationNames = Object.keys(operations) as Call['name'][];

export function perform(tx: Transaction, { name, request }: Call): Promise<unknown> {
  return operations[name](tx, request as never);
}

/** For a database across a network: reads what these calls will need once the batch's other calls have ended. */
export function readAhead(tx: Transaction, calls: Call[]): Promise<unknown> {
  return readAheadForClaims(
    tx,
    calls.filter(({ name }) => name === 'claim').map(({ request }) => request as ClaimRequest),
  );
}
