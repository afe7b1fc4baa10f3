// Reassembly of long uplinks. The adapter decodes the complete message, and the adapter's call of `uplink` retires the
// pieces in the commit that stores the uplink. After a crash between these two steps, the network resends the
// unacknowledged piece, and the set is complete again.

import * as rules from '../../core/intake/assemblies.ts';
import { failureCause } from '../../core/model/failure.ts';
import type { Intake } from '../../core/ports/store.ts';
import type { Transaction } from '../../store/commit/transaction.ts';
import * as rows from '../../store/tables/assemblies.ts';
import { addDeadLetter } from '../../store/tables/dead-letters.ts';
import { loadByAddress } from '../../store/tables/devices/devices.ts';
import type { Operations } from '../../store/commit/operation.ts';
import { offerDeadLetter } from './dead-letters.ts';
import { hasRoomForAssembly } from './limits.ts';

export const fragmentsName = (adapter: string, key: string): string => `${adapter} ${key}`;

/** Ends a set of fragments. A set that never became an uplink is kept as a dead letter. */
export async function closeFragments(
  tx: Transaction,
  name: string,
  assembly: rules.FragmentAssembly,
  why: string,
): Promise<void> {
  const { adapter, address, retired } = assembly;
  if (!retired) {
    const pieces = await rows.loadPieces(tx, name);
    const received = pieces.map(({ number }) => number);
    const device = (await loadByAddress(tx, adapter, address))?.id;
    // A known device's pieces were acknowledged, so their dead letter is kept whatever the limit.
    await (device === undefined ? offerDeadLetter : addDeadLetter)(tx, {
      adapter,
      address,
      device,
      cause: failureCause(rules.failureOfFragments(assembly, received, why)),
      bytes: Buffer.concat(pieces.map(({ content }) => Buffer.from(content, 'base64'))).toString('base64'),
    });
  }
  rows.deleteAssembly(tx, name, assembly);
}

export function retireFragments(tx: Transaction, name: string, assembly: rules.FragmentAssembly): void {
  tx.batch.addToCounter(rows.assemblyCounter, -1);
  rows.saveAssembly(tx, name, { ...assembly, retired: true }, tx.now + tx.policy.reassembly.fragmentTimeout);
}

export const fragments: Operations<Pick<Intake, 'acceptFragment'>> = {
  async acceptFragment(tx, { adapter, fragment: { key, address, number, total, bytes } }) {
    const name = fragmentsName(adapter, key);
    const content = Buffer.from(bytes).toString('base64');
    const deadline = tx.now + tx.policy.reassembly.fragmentTimeout;
    await tx.lock(rows.assemblyLock(name));
    let assembly = await rows.loadAssembly<rules.FragmentAssembly>(tx, name);
    const earlier = assembly && (await rows.loadPiece(tx, name, number));
    const comparison = earlier === undefined ? 'none' : earlier === content ? 'same' : 'other';
    const place = rules.placeOfFragment(assembly, { number, total }, comparison);
    if (assembly && place.is === 'late-duplicate') {
      rows.saveAssembly(tx, name, { ...assembly, repeated: place.repeated }, deadline);
      return { status: 'stored' };
    }
    const adding = place.is === 'duplicate' ? [] : [{ number, content }];
    if (place.is === 'first') {
      if (!(await hasRoomForAssembly(tx))) return { status: 'busy', reason: rules.noRoomForAssembly(tx.policy) };
      const ofLastSet = place.carriedOver.length > 0 ? await rows.loadPieces(tx, name) : [];
      adding.push(...ofLastSet.filter((piece) => place.carriedOver.includes(piece.number)));
      if (assembly) await closeFragments(tx, name, assembly, 'the sender used its reference for a new message');
      tx.batch.addToCounter(rows.assemblyCounter, 1);
    }
    if (!assembly || place.is === 'first')
      assembly = { type: 'fragments', adapter, address, total, received: 0, size: 0 };
    for (const piece of adding) {
      assembly.received++;
      assembly.size += Buffer.byteLength(piece.content, 'base64');
      rows.addPiece(tx, name, piece.number, piece.content);
    }
    if (adding.length > 0) rows.saveAssembly(tx, name, assembly, deadline);
    const { reason } = rules.failureOfSize(assembly, tx.policy) ?? {};
    if (reason !== undefined) {
      await closeFragments(tx, name, assembly, reason);
      return { status: 'dead-letter', reason };
    }
    if (assembly.received < total) return { status: 'stored' };
    const pieces = (await rows.loadPieces(tx, name)).map(
      (piece) => new Uint8Array(Buffer.from(piece.content, 'base64')),
    );
    return { status: 'complete', pieces };
  },
};
