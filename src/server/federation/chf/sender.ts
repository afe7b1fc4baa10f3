// Reports the charging records to a CHF (TS 23.554 5.3.2.1). The leader node reads the records by a stored cursor, as a
// billing system would, so no message waits for the CHF. A record that the CHF does not accept goes on a list of
// retries, so that one payer's refusals hold up no other payer's records.

import type { NumberedCharge } from '../../../core/model/charging.ts';
import type { DurableState } from '../../../core/ports/adapter.ts';
import {
  chfBacklog,
  type ChfCursor,
  chfCursorAddress,
  chfRetryKey,
  chfRetryScope,
} from '../../../core/ports/chf-progress.ts';
import { durableState } from '../../../core/ports/durable-state.ts';
import type { Log } from '../../../core/ports/log.ts';
import type { Gateway } from '../../../core/runtime/gateway.ts';
import { LeaderTask } from '../../../core/runtime/leader-task.ts';
import { within } from '../../../core/util/deadline.ts';
import { ChfClient, type ChfResult } from './client.ts';
import type { ChfSettings } from './settings.ts';
import { supiOf } from './subscribers.ts';

/** A round of retries ends after this many records, and the next round goes on from there. */
const retriesPerRound = 1000;

export interface ChfContext {
  gateway: Gateway;
  gatewayId: string;
  log: Log;
  count(event: ChfResult['type'] | 'skipped' | 'gap'): void;
}

type Unaccepted = Exclude<ChfResult, { type: 'accepted' }> & { position: number };

export class ChfSender {
  private readonly settings: ChfSettings;
  private readonly context: ChfContext;
  private readonly client: ChfClient;
  private readonly retries: DurableState;
  private readonly tasks: LeaderTask[];
  private retriedUpTo: string | undefined;
  private isStopping = false;

  constructor(settings: ChfSettings, context: ChfContext) {
    const { gateway, log } = context;
    this.settings = settings;
    this.context = context;
    this.client = new ChfClient(settings, context.gatewayId);
    this.retries = durableState(gateway.store, chfRetryScope);
    this.tasks = [
      new LeaderTask('CHF', gateway, log, () => this.sendNext()),
      new LeaderTask("CHF's retries", gateway, log, () => this.retryRound()),
    ];
  }

  start(): void {
    for (const task of this.tasks) task.runNow();
  }

  /** Waits for the answers under way, so that a clean stop sends no record twice. */
  async stop(drainMs: number): Promise<void> {
    this.isStopping = true;
    const stopped = Promise.all(this.tasks.map((task) => task.stop()));
    await within(drainMs, stopped);
    await Promise.all([this.client.close(), stopped]);
  }

  /** Returns false if another node has moved the cursor meanwhile, and so has become the sender. */
  private moveCursor(from: ChfCursor | undefined, to: ChfCursor): Promise<boolean> {
    return this.context.gateway.store.putRecord({ ...chfCursorAddress, value: to, expected: { value: from } });
  }

  private async sendNext(): Promise<boolean> {
    const { store } = this.context.gateway;
    const [cursor] = (await store.getRecords([chfCursorAddress])) as [ChfCursor?];
    const page = await store.listCharges({ after: cursor?.after ?? 0, limit: this.settings.window });
    const { charges, last } = page;
    const beforeFirst = (charges[0]?.position ?? last + 1) - 1;
    // An earlier cursor may have been damaged and set aside, so every record that exists already may have been sent.
    if (!cursor) return this.moveCursor(undefined, { after: beforeFirst, offered: last });
    if (cursor.after < beforeFirst) {
      const isMoved = await this.moveCursor(cursor, { ...cursor, after: beforeFirst });
      if (isMoved)
        this.reportGap(cursor.after + 1, beforeFirst, page.restore ? 'a restore' : 'damage or charging.keep');
      return isMoved;
    }
    const end = charges.at(-1)?.position;
    if (end === undefined) return false;

    const sending = { ...cursor, offered: Math.max(cursor.offered, end) };
    if (!(await this.moveCursor(cursor, sending))) return false;
    const unaccepted = await this.send(charges, cursor.offered);
    const [first] = unaccepted;
    if (first && this.isAway(charges, unaccepted))
      throw new Error(`${first.reason}; records waiting: ${(await chfBacklog(store)).unsent}`);
    // The retries are stored before the cursor passes them, so that a crash between the two commits loses nothing.
    await Promise.all(unaccepted.map(({ position }) => this.retries.put(chfRetryKey(position), true)));
    return (await this.moveCursor(sending, { ...sending, after: end })) && page.more;
  }

  private async retryRound(): Promise<boolean> {
    const { gateway } = this.context;
    const { window: limit } = this.settings;
    let problem: Unaccepted | undefined;
    for (let tried = 0; tried < retriesPerRound && gateway.leads && !this.isStopping; tried += limit) {
      // One more key than is sent shows whether the list goes on.
      const listed = await this.retries.list('', { after: this.retriedUpTo, limit: limit + 1 });
      const keys = listed.slice(0, limit).map(({ key }) => key);
      const charges = (await Promise.all(keys.map((key) => this.chargeAt(Number(key))))).flat();
      const unaccepted = await this.send(charges, Infinity);
      const open = new Set(unaccepted.map(({ position }) => chfRetryKey(position)));
      await Promise.all(keys.filter((key) => !open.has(key)).map((key) => this.retries.delete(key)));
      problem ??= unaccepted[0];
      this.retriedUpTo = listed.length > limit ? keys.at(-1) : undefined;
      if (this.retriedUpTo === undefined || this.isAway(charges, unaccepted)) break;
    }
    if (!problem) return this.retriedUpTo !== undefined;
    const { retrying } = await chfBacklog(gateway.store);
    throw new Error(`the record ${problem.position} got ${problem.reason}; records not accepted: ${retrying}`);
  }

  private async chargeAt(position: number): Promise<NumberedCharge[]> {
    const { charges } = await this.context.gateway.store.listCharges({ after: position - 1, limit: 1 });
    if (charges[0]?.position === position) return charges;
    this.reportGap(position, position, 'damage or charging.keep');
    return [];
  }

  private isAway(charges: NumberedCharge[], unaccepted: Unaccepted[]): boolean {
    return charges.length > 0 && unaccepted.filter(({ type }) => type === 'failed').length === charges.length;
  }

  /** Resolves to the records that must be sent again. Those up to `offered` are marked as retransmissions. */
  private async send(charges: NumberedCharge[], offered: number): Promise<Unaccepted[]> {
    const { since } = this.settings;
    const { store } = this.context.gateway;
    const sendOne = async (charge: NumberedCharge): Promise<Unaccepted[]> => {
      const { position, at, payer } = charge;
      const isTooOld = since !== undefined && at < Date.parse(since);
      const result = isTooOld
        ? undefined
        : await this.client.send(charge, await supiOf(payer, this.settings, store), position <= offered);
      this.context.count(result?.type ?? 'skipped');
      return !result || result.type === 'accepted' ? [] : [{ ...result, position }];
    };
    return (await Promise.all(charges.map(sendOne))).flat();
  }

  private reportGap(from: number, to: number, cause: string): void {
    this.context.count('gap');
    this.context.log.warn({ from, to, cause }, 'the store lacks these charging records, so the CHF may lack them too');
  }
}
