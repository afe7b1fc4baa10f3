import type { Lookups } from '../core/accounts/ids.ts';
import type { Transaction } from '../store/commit/transaction.ts';
import { loadByAddress, loadDevice } from '../store/tables/devices/devices.ts';
import { readRecord } from '../store/tables/records.ts';

/** The reads that the core's rules about ids and addresses need, inside a transaction. */
export function lookupsIn(tx: Transaction): Lookups {
  return {
    policy: tx.policy,
    record: (scope, key) => readRecord(tx, scope, key),
    device: (query) => ('id' in query ? loadDevice(tx, query.id) : loadByAddress(tx, query.adapter, query.address)),
  };
}
