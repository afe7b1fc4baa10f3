import type { Carrier, LinkState } from './adapter.ts';

/** The way to the MSGin5G Server, outside or built in. It carries uplinks, reports and notices. */
export interface ServerLink<Part = unknown> extends Carrier<Part> {
  /** What the latest exchange showed. It is for display: the outbox keeps retrying either way. */
  readonly state: LinkState;
  start(): Promise<void>;
  stop(): Promise<void>;
}
