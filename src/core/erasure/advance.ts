import type { Erasures, FileOverwriting } from '../ports/operations/erasures.ts';

/** Does the next piece of any erasure that is under way. Returns whether more can be done at once. */
export async function advanceErasure(store: Erasures & FileOverwriting): Promise<boolean> {
  const work = await store.continueErasure({});
  if (work.is !== 'files') return work.is === 'more';
  const next = await store.overwriteUnused(work.position);
  if (next === 'busy') return false;
  await store.noteOverwritten({ pseudonym: work.pseudonym, next });
  return true;
}
