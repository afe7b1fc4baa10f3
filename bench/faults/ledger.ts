// The outside record of a fault run. It is written only from what the gateway's peers saw, never from its store.

export interface Report {
  msgId: string;
  delivSt: string;
  failureCause?: string;
}

interface Entry {
  /** Messages with one lane must first arrive in the order in which they were sent. */
  lane?: string;
  /** How often it may arrive. */
  maxArrivals: number;
  isUplink: boolean;
  /** The server refuses it, or its report, for as long as the faults last. */
  isObstructed?: boolean;
  /** It is pending in a backup that is restored, so a second report may say that its outcome is unknown. */
  isRestored?: boolean;
  /** The entry of `server.others` that must get the uplink or the report. Absent for the server at `server.url`. */
  server?: string;
  number: number;
  acknowledged: boolean;
  arrivals: number;
  reports: Set<string>;
}

export interface Totals {
  downlinks: number;
  uplinks: number;
  delivered: number;
  outcomeUnknown: number;
  repeated: number;
  maxArrivals: number;
}

const success = 'REPT_DELY_SUCCESS';

export class Ledger {
  readonly violations: string[] = [];
  /** While this is set, the lasting faults hold, and all other traffic must still end. */
  obstructs = true;
  private readonly entries = new Map<string, Entry>();
  private readonly latestInLane = new Map<string, number>();

  /** Returns the new message's id, with which its text must start. */
  open(entry: Pick<Entry, 'lane' | 'maxArrivals' | 'isUplink' | 'isObstructed' | 'isRestored' | 'server'>): string {
    const number = this.entries.size;
    const id = `${entry.isUplink ? 'up' : 'down'}-${number}`;
    this.entries.set(id, { ...entry, number, acknowledged: false, arrivals: 0, reports: new Set() });
    return id;
  }

  /** A long text travels in parts, and shows whether they were put together rightly. */
  textOf(id: string): string {
    return (this.entries.get(id)?.number ?? 0) % 10 === 0 && id.startsWith('down')
      ? `${id} ${`${id}.`.repeat(20)}`
      : id;
  }

  acknowledge(id: string): void {
    const entry = this.entries.get(id);
    if (entry) entry.acknowledged = true;
  }

  arrive(text: string): void {
    const [id = ''] = text.split(' ');
    const entry = this.entries.get(id);
    if (!entry || (text !== id && text !== this.textOf(id)))
      return void this.violations.push(`"${text}" arrived, and was never sent`);
    if (++entry.arrivals === entry.maxArrivals + 1)
      this.violations.push(`${id} arrived more than ${entry.maxArrivals} times`);
    if (entry.arrivals > 1 || entry.lane === undefined) return;
    if (entry.number < (this.latestInLane.get(entry.lane) ?? -1))
      this.violations.push(`${id} arrived out of order at ${entry.lane}`);
    else this.latestInLane.set(entry.lane, entry.number);
  }

  report({ msgId, delivSt, failureCause }: Report): void {
    const entry = this.entries.get(msgId);
    if (entry) entry.reports.add(failureCause ?? delivSt);
    else this.violations.push(`a report came for ${msgId}, which was never sent`);
  }

  checkServer(id: string, server: string | undefined): void {
    const entry = this.entries.get(id);
    if (entry && entry.server !== server)
      this.violations.push(`${id} belongs to ${entry.server ?? 'server.url'}, and reached ${server ?? 'server.url'}`);
  }

  isObstructed(id: string): boolean {
    return this.obstructs && this.entries.get(id)?.isObstructed === true;
  }

  /** Acknowledged messages that could have come to their end, and have not. */
  outstanding(among = [...this.entries.keys()]): string[] {
    return among.filter((id) => {
      const entry = this.entries.get(id);
      return (
        entry?.acknowledged && !this.isObstructed(id) && (entry.isUplink ? entry.arrivals : entry.reports.size) === 0
      );
    });
  }

  /** Adds what only the end of the run can show. */
  close(): Totals {
    const totals = { downlinks: 0, uplinks: 0, delivered: 0, outcomeUnknown: 0, repeated: 0, maxArrivals: 0 };
    for (const id of this.outstanding()) this.violations.push(`${id} was acknowledged, and is lost`);
    for (const [id, { isUplink, isRestored, acknowledged, arrivals, reports }] of this.entries) {
      const [outcome, contradiction] = reports;
      const isUnknown = outcome?.startsWith('OUTCOME_UNKNOWN') ?? false;
      if (contradiction !== undefined && !(isRestored && contradiction.startsWith('OUTCOME_UNKNOWN')))
        this.violations.push(`${id} was reported as ${outcome} and as ${contradiction}`);
      if (outcome === success && arrivals === 0)
        this.violations.push(`${id} was reported as delivered, and never arrived`);
      // No simulated network refuses anything, and nothing lives long enough to expire.
      if (outcome !== undefined && outcome !== success && !isUnknown) this.violations.push(`${id} failed: ${outcome}`);
      totals[isUplink ? 'uplinks' : 'downlinks'] += Number(acknowledged);
      totals.delivered += Number(outcome === success);
      totals.outcomeUnknown += Number(isUnknown);
      totals.repeated += Number(arrivals > 1);
      totals.maxArrivals = Math.max(totals.maxArrivals, arrivals);
    }
    return totals;
  }
}
