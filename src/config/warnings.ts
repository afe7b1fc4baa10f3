// Warnings about settings that are valid but probably unintended. `check` prints the warnings, and the gateway logs
// them when it starts.

import { hasLimits } from '../core/intake/rate-limiter.ts';
import type { Device, Route } from '../core/model/device.ts';
import { homeDomain } from '../core/model/message.ts';
import type { Policy } from '../core/model/policy.ts';
import { largestSegment } from '../protocols/msgin5g-1/frames.ts';
import type { Adapters } from './devices.ts';
import type { Settings } from './schema.ts';

function openRecipients({ queues, uplink }: Policy): string[] {
  const names = (matches: (queue: Policy['queues'][string]) => unknown): string =>
    Object.entries(queues)
      .filter(([, queue]) => matches(queue))
      .map(([name]) => name)
      .join(', ');
  const naming = names(({ namesRecipients }) => namesRecipients);
  const costly = names(({ role, reachesPhones }) => role === 'BMG' || reachesPhones);
  if (uplink.recipients !== undefined || naming === '' || costly === '') return [];
  return [
    `uplink.recipients is not set, so a device on ${naming} that has no recipients of its own may send SMS or ` +
      `broadcasts through ${costly}; set it, to [] if devices are to name nobody`,
  ];
}

function serverWarnings({ gateway, server, segmentation: { size } }: Settings): string[] {
  const isNameless = server.builtin?.peers.length && homeDomain(gateway.id) === undefined;
  const groupServer = server.builtin?.groupServer;
  return [
    groupServer &&
      groupServer.serviceId === undefined &&
      'server.builtin.groupServer has no serviceId, and a server that follows TS 29.549 lists no groups without one',
    size > largestSegment &&
      `segmentation.size is ${size}, but TS 23.554 limits a segment to ${largestSegment} octets; a receiver may refuse more`,
    isNameless && `gateway.id has no domain, so a server beyond the next cannot report on an operator's message`,
  ].filter((warning) => typeof warning === 'string');
}

/** An explicit `multiTenant: false` shows that the operator has decided. */
function tenantWarnings({ gateway }: Settings, { server }: Policy): string[] {
  const limited = [...(server?.applications.values() ?? [])].find(hasLimits);
  if (!limited || gateway.multiTenant !== undefined) return [];
  return [
    `${limited.id} has a rate or a dailyQuota, but gateway.multiTenant is not set, so a message to a group or topic ` +
      "counts only once, and one application's backlog for a device delays all others; set it to true, or to false to " +
      'keep these rules',
  ];
}

const proxyVariables = ['HTTPS_PROXY', 'https_proxy', 'HTTP_PROXY', 'http_proxy'];

function proxyWarnings({ proxy }: Settings): string[] {
  const range = /[^\s,]+\/\d+/.exec(process.env.no_proxy ?? process.env.NO_PROXY ?? '')?.[0];
  if (proxy === 'environment' && range !== undefined)
    return [`NO_PROXY has the range ${range}, which is ignored; list each host that must be reached without the proxy`];
  const variable = proxyVariables.find((name) => process.env[name]);
  if (variable === undefined || proxy !== undefined) return [];
  return [`${variable} is set, but no proxy is used; to use it, set proxy: environment, or else proxy: none`];
}

export function warningsOf(settings: Settings, policy: Policy, adapters: Adapters, devices: Device[]): string[] {
  const routesOn = (name: string): Route[] =>
    devices.flatMap(({ routes }) => routes.filter(({ adapter }) => adapter === name));
  const adapterWarnings = [...adapters].flatMap(([name, adapter]) =>
    (adapter.type.warnings?.(adapter.settings, routesOn(name)) ?? []).map((warning) => `adapters.${name}: ${warning}`),
  );
  return [
    ...openRecipients(policy),
    ...serverWarnings(settings),
    ...proxyWarnings(settings),
    ...tenantWarnings(settings, policy),
    ...adapterWarnings,
  ];
}
