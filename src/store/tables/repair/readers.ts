// The tables whose rows hold JSON: each table's primary key, and the decoder that the gateway uses for its rows.

import type { RowAddress } from '../../../core/model/set-aside.ts';
import { toAssembly, toPiece } from '../assemblies.ts';
import { toCharge, toNewCharges } from '../usage/charges.ts';
import { toConversation } from '../devices/conversations.ts';
import { toLetter } from '../dead-letters.ts';
import { toStatus } from '../devices/device-status.ts';
import { toDevice, toStagedDevice } from '../devices/devices.ts';
import { toEarlyReceipt } from '../early-receipts.ts';
import { toRecipient } from '../job-recipients.ts';
import { toJob } from '../jobs.ts';
import { decodeMessage } from '../messages/encoding.ts';
import { toNodeInfo } from '../nodes.ts';
import { toChunk } from '../payloads.ts';
import { toWanted } from '../devices/reconcile-tasks.ts';
import { toRecordValue } from '../records.ts';
import { UnreadableRow } from './unreadable.ts';

export type Row = Record<string, string | number | null>;

export const readers = new Map<string, { key: string[]; decode: (row: never) => unknown }>([
  ['messages', { key: ['id'], decode: decodeMessage }],
  ['devices', { key: ['id'], decode: toDevice }],
  ['device_status', { key: ['id'], decode: toStatus }],
  ['staged_devices', { key: ['id'], decode: toStagedDevice }],
  ['conversations', { key: ['device', 'adapter', 'sender'], decode: toConversation }],
  ['records', { key: ['scope', 'name'], decode: toRecordValue }],
  ['dead_letters', { key: ['id'], decode: toLetter }],
  ['assemblies', { key: ['name'], decode: toAssembly }],
  ['pieces', { key: ['assembly', 'number'], decode: toPiece }],
  ['payload_chunks', { key: ['payload', 'number'], decode: toChunk }],
  ['early_receipts', { key: ['queue', 'ref', 'id'], decode: toEarlyReceipt }],
  ['duties', { key: ['kind', 'name'], decode: toWanted }],
  ['jobs', { key: ['id'], decode: toJob }],
  ['job_recipients', { key: ['job', 'position'], decode: toRecipient }],
  ['nodes', { key: ['id'], decode: toNodeInfo }],
  ['new_charges', { key: ['id'], decode: toNewCharges }],
  ['charges', { key: ['position'], decode: toCharge }],
]);

/** Returns the row's address if the row cannot be read. */
export function addressIfUnreadable(table: string, row: Row): RowAddress | undefined {
  try {
    readers.get(table)?.decode(row as never);
    return undefined;
  } catch (error) {
    if (error instanceof UnreadableRow) return error.row;
    throw error;
  }
}
