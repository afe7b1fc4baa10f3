// The interface through which the admin API uses a gateway, whether the gateway is running or stopped.

import { describeShortage } from '../core/intake/disk-space.ts';
import type { Submit } from '../core/intake/submission.ts';
import type { GroupsOfFile } from '../core/model/group.ts';
import type { AdapterType, LinkState } from '../core/ports/adapter.ts';
import type { ImportProblem, ImportRow } from '../core/ports/operations/imports.ts';
import type { Log } from '../core/ports/log.ts';
import type { DevicePattern } from '../core/devices/patterns.ts';
import type { Policy } from '../core/model/policy.ts';
import type { QueueHealth } from '../core/scheduling/feedback.ts';
import type { Store } from '../core/ports/store.ts';
import type { StoredApplication } from '../core/accounts/stored-applications.ts';
import type { DeviceFileOptions, DeviceRows } from './device-import.ts';
import type { RawImportRow } from './import-views.ts';
import type { AddJob } from '../core/jobs/creation.ts';
import type { GivenRecipient } from '../core/jobs/request.ts';

export interface AdminGateway {
  readonly store: Store;
  readonly log: Log;
  readonly gatewayId: string;
  readonly version: string;
  readonly storeType: 'sqlite' | 'postgres';
  policy(): Policy;
  patterns(): DevicePattern[];
  /** The type of each adapter, by its name. */
  adapterTypes(): Record<string, string>;
  adapter(name: string): { type: AdapterType; settings: unknown } | undefined;
  /** The international numbers that the text may stand for, in the adapters' countries. Empty for any other text. */
  numbersMeantBy(text: string): string[];
  /** Likewise for the start of a number: `07400` gives `+447400`. */
  numberPrefixesMeantBy(text: string): string[];
  checkImportRow(row: RawImportRow): ImportRow | ImportProblem;
  /** Fetches an id from the configuration server for each row that has `idFrom`. */
  fetchIds(rows: RawImportRow[]): Promise<(RawImportRow | ImportProblem)[]>;
  readDeviceTable(file: string, options: DeviceFileOptions): Promise<DeviceRows>;
  readRecipientTable(file: string, options: RecipientFileOptions): AsyncIterable<GivenRecipient>;
  builtinServer(): BuiltinServerConfig | undefined;
  /** Returns the error in the application's settings, or undefined if the settings are valid. */
  checkApplication(application: StoredApplication): string | undefined;
  /** Says which application of the file has a Kannel or SMPP name that the application asks for. */
  takenLogin(application: StoredApplication): string | undefined;
  loginsOf(application: StoredApplication): string[];
  /** The names of the application's queues. */
  queuesOf(application: StoredApplication): string[];
  /** Absent when a command has opened the store of a gateway that is not running. */
  readonly node?: RunningNode;
}

export interface RecipientFileOptions extends Pick<DeviceFileOptions, 'sheet' | 'encoding'> {
  name: string;
  /** The column with the recipients. By default, the column is found by its name. */
  column?: string;
  /** The columns whose values go into the text. */
  placeholders: string[];
}

/** The built-in server's settings from the configuration file. */
export interface BuiltinServerConfig {
  applications: { id: string }[];
  gateways: { id: string }[];
  peers: { id: string }[];
  groupServer?: object;
  groups: GroupsOfFile;
}

export interface ReloadResult {
  /** The paths of the settings that changed. */
  changed: string[];
}

export interface RunningNode {
  readonly id: string;
  phase(): 'starting' | 'running' | 'stopping';
  adapterLinks(): Record<string, LinkState>;
  /** By queue. */
  serverLinks(): Record<string, LinkState>;
  health(): Record<string, QueueHealth>;
  callbackUrl(adapter: string): string | undefined;
  setPaused(queue: string, paused: boolean): Promise<void>;
  /**
   * Reads the configuration file again. If the reload fails, rejects with the reason and keeps the running
   * configuration.
   */
  reload(credentials: Record<string, string>): Promise<ReloadResult>;
  /** Reads the applications and their registrations from the store again, and applies any changes. Waits until `changed` runs as stored. */
  readApplications(changed: string): Promise<void>;
  submit: Submit;
  addJob: AddJob;
}

/** Returns the reasons why the gateway should get no traffic now. The list is empty when the gateway is ready. */
export function notReadyBecause({ store, node }: AdminGateway, withLinks = true): string[] {
  const fullDisk = store.disk?.state === 'full' ? [describeShortage(store.disk)] : [];
  if (!node) return ['the gateway is not running', ...fullDisk];
  const links = Object.entries(node.adapterLinks()).filter(([, { up }]) => withLinks && !up);
  return [
    ...(node.phase() === 'running' ? [] : [`the gateway is ${node.phase()}`]),
    ...(store.trouble === undefined ? [] : [`the store cannot write: ${store.trouble}`]),
    ...fullDisk,
    ...links.map(([name, { detail }]) => `${name} is down: ${detail}`),
  ];
}
