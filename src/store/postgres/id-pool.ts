// A node's unused message ids. The database's sequence gives each node a block at a time.

import { idBlock } from './connection.ts';
import type { Pipeline } from './pipeline.ts';

/** A block is not used for longer than this, so that ids from different nodes stay roughly in the order of time. */
const blockLifeMs = 250;

interface Block {
  next: number;
  end: number;
  fetchedAt: number;
}

const isUsable = ({ next, end, fetchedAt }: Block, now: number): boolean =>
  next < end && Math.abs(now - fetchedAt) <= blockLifeMs;

export class IdPool {
  private blocks: Block[] = [];
  private fetching: Promise<void> | undefined;

  /** Resolves once the pool has `count` ids, or has one more block. `now` is the time of the transaction. */
  async refill(pipeline: Pipeline, now: number, count: number): Promise<void> {
    this.blocks = this.blocks.filter((block) => isUsable(block, now));
    if (this.blocks.reduce((sum, { next, end }) => sum + end - next, 0) >= count) return;
    await (this.fetching ??= this.fetchBlock(pipeline, now).finally(() => (this.fetching = undefined)));
  }

  async take(pipeline: Pipeline, now: number): Promise<number> {
    for (;;) {
      const [block] = this.blocks;
      if (block && isUsable(block, now)) return block.next++;
      await this.refill(pipeline, now, 1);
    }
  }

  /** A database that failed over may hand the same ids out again. */
  forget(): void {
    this.blocks = [];
  }

  private async fetchBlock(pipeline: Pipeline, fetchedAt: number): Promise<void> {
    const [{ first } = { first: 0 }] = await pipeline.all<{ first: number }>("SELECT nextval('ids') AS first");
    this.blocks.push({ next: first, end: first + idBlock, fetchedAt });
  }
}
