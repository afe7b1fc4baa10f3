// Fetches UE Service IDs from the configuration server. That server is the built-in server, another msgin5g-gateway
// over HTTP, or any configuration server over CoAP.

import type { RawImportRow } from '../admin/import-views.ts';
import { HttpClient } from '../common/http-client.ts';
import { congestion } from '../common/problem.ts';
import { identifier } from '../common/settings.ts';
import { checkImportRow } from '../config/import-rows.ts';
import type { Config } from '../config/load.ts';
import type { Route } from '../core/model/device.ts';
import type { ImportProblem } from '../core/ports/operations/imports.ts';
import { describeError } from '../core/ports/log.ts';
import type { Records } from '../core/ports/store.ts';
import {
  type Configuration,
  configurationPath,
  maxUeIdLength,
  readConfigurations,
} from '../protocols/msgin5g-1/configuration.ts';
import { assignServiceIds } from '../server/federation/seal/service-ids.ts';

interface Source {
  config: Config;
  store: Records;
}

type Answer = Pick<Configuration, 'ueId' | 'id'> & { server?: string };

/** What the configuration server says of one device. */
export interface Assignment {
  id: string;
  /** The id of the device's home server in `server.others`. */
  server?: string;
  /** Why the device cannot be added. */
  problem?: string;
}

const hostOf = (address: string): string | undefined =>
  URL.parse(address.includes('://') ? address : `http://${address}`)?.hostname;

/** Finds the server by its URL, or else by a host name that only one server has. A gateway with one server has no choice. */
function homeAt({ server: { url = '', others } }: Config, address: string | undefined): Omit<Assignment, 'id'> {
  if (others.length === 0 || address === undefined) return {};
  const servers = [{ id: undefined, url }, ...others];
  const onHost = servers.filter((one) => hostOf(one.url) === hostOf(address));
  const home =
    servers.find((one) => one.url === address.replace(/\/+$/, '')) ?? (onHost.length === 1 ? onHost[0] : undefined);
  return home ? { server: home.id } : { problem: `its server, ${address}, is neither server.url nor in server.others` };
}

/** The number of UE IDs that fit within the size limit of an HTTP request's headers. */
const maxIdsPerRequest = 16;

export function ueIdOf(
  { configurationServer, gateway }: Config,
  { adapter, address }: Pick<Route, 'adapter' | 'address'>,
): string {
  const values: Record<string, string> = { gateway: gateway.id, adapter, address };
  return (configurationServer?.ueId ?? '').replace(
    /\{(gateway|adapter|address)\}/g,
    (_, name: string) => values[name] ?? '',
  );
}

async function fetchByHttp(url: string, client: HttpClient, ueIds: string[], signal: AbortSignal): Promise<Answer[]> {
  const close = (): void => void client.close();
  const answers: Answer[] = [];
  signal.addEventListener('abort', close);
  try {
    for (let start = 0; start < ueIds.length; start += maxIdsPerRequest) {
      const query = new URLSearchParams(
        ueIds.slice(start, start + maxIdsPerRequest).map((ueId): [string, string] => ['ue-uri', ueId]),
      );
      answers.push(
        ...readConfigurations((await client.expect({ method: 'GET', url: `${url}?${query.toString()}` })).json()),
      );
    }
    return answers;
  } finally {
    signal.removeEventListener('abort', close);
    close();
  }
}

async function ask({ config, store }: Source, ueIds: string[], signal: AbortSignal): Promise<Answer[]> {
  const { configurationServer: settings, server, builtin, gateway } = config;
  if (!settings) return [];
  const { url = server.url, serviceId, identity = gateway.id, key } = settings;
  if (url === undefined) {
    const ids = await assignServiceIds(store, builtin?.serviceIds ?? '', gateway.id, ueIds);
    return ueIds.map((ueId, index) => ({ ueId, id: ids[index] ?? '' }));
  }
  if (url.startsWith('coap')) {
    const credentials = key === undefined ? undefined : { identity, key: Buffer.from(key, 'hex') };
    return (await import('../client/configurations.ts')).fetchConfigurations({
      url,
      credentials,
      serviceId,
      ueIds,
      signal,
    });
  }
  const { auth, tls } = settings.url === undefined ? server : settings;
  const client = new HttpClient({ timeoutMs: server.timeout, connections: 1, auth, tls });
  return fetchByHttp(url + configurationPath(encodeURIComponent(serviceId)), client, ueIds, signal);
}

/**
 * Returns the UE Service IDs and home servers, keyed by UE ID. A UE ID for which the server has no valid id is left out. Rejects if the
 * request to the server fails.
 */
export async function fetchServiceIds(
  source: Source,
  ueIds: string[],
  signal = new AbortController().signal,
): Promise<Map<string, Assignment>> {
  const askable = [...new Set(ueIds)].filter((ueId) => Buffer.byteLength(ueId) <= maxUeIdLength);
  const answers = askable.length > 0 ? await ask(source, askable, signal) : [];
  return new Map(
    answers
      .filter(({ id }) => identifier.safeParse(id).success)
      .map(({ ueId, id, server }) => [ueId, { id, ...homeAt(source.config, server) }]),
  );
}

export async function withFetchedIds(source: Source, rows: RawImportRow[]): Promise<(RawImportRow | ImportProblem)[]> {
  const { config } = source;
  // Build the UE ID from the normalized address, so that the spelling in the file does not affect the id.
  const ueIds = rows.map(({ row, idFrom }): string | ImportProblem | undefined => {
    if (!idFrom) return undefined;
    if (!config.configurationServer)
      return { row, column: 'id', cause: 'is missing, and there is no configurationServer' };
    const checked = checkImportRow(config.adapters, { row, id: 'unnamed', ...idFrom });
    return 'cause' in checked ? checked : ueIdOf(config, checked.route);
  });
  const ids = await fetchServiceIds(
    source,
    ueIds.filter((ueId) => typeof ueId === 'string'),
  ).catch((error: unknown) => {
    throw congestion(`the configuration server cannot be asked: ${describeError(error)}`);
  });
  return rows.map((given, index) => {
    const ueId = ueIds[index];
    if (typeof ueId !== 'string') return ueId ?? given;
    const { id, server, problem } = ids.get(ueId) ?? {};
    if (id !== undefined && problem === undefined) return { ...given, id, server: given.server ?? server };
    return { row: given.row, column: 'id', cause: problem ?? `the configuration server has no id for ${ueId}` };
  });
}
