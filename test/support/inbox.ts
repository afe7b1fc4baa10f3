/** Collects what arrives, and lets a test wait for it. */
export class Inbox<Item = any> {
  /** Everything so far, in order, whether taken or not. */
  readonly all: Item[] = [];
  private readonly taken = new Set<number>();
  private waiters: (() => void)[] = [];

  push(item: Item) {
    this.all.push(item);
    for (const wake of this.waiters.splice(0)) wake();
  }

  /** The first item that matches and has not been taken. */
  async next(matches: (item: Item) => unknown = () => true): Promise<Item> {
    for (let index = 0; ; index++) {
      await this.count(index + 1);
      if (this.taken.has(index) || !matches(this.all[index]!)) continue;
      this.taken.add(index);
      return this.all[index]!;
    }
  }

  /** Resolves once this many have arrived in all. */
  async count(wanted: number): Promise<Item[]> {
    while (this.all.length < wanted) await new Promise<void>((resolve) => this.waiters.push(resolve));
    return this.all;
  }
}
