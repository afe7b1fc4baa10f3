// Loads and validates the configuration file. The error for an invalid file gives the line and key of each problem.

import { dirname, resolve } from 'node:path';
import { readProxies } from '../common/proxy-variables.ts';
import { withBaseDirectory } from '../common/settings.ts';
import type { AdapterType, Traits } from '../core/ports/adapter.ts';
import type { Device } from '../core/model/device.ts';
import { describeError } from '../core/ports/log.ts';
import { serverQueue } from '../core/model/message.ts';
import { queueOfServer } from '../core/devices/home-servers.ts';
import type { DevicePattern } from '../core/devices/patterns.ts';
import { type Policy, type QueuePolicy, queuePolicy } from '../core/model/policy.ts';
import type { DecoderScripts } from '../decoders/scripts.ts';
import { outsideServerTraits } from '../msgin5g/server-settings.ts';
import { builtinQueues, serverPolicy } from '../server/queues.ts';
import type { BuiltinSettings } from '../server/accounts/settings.ts';
import { builtinSettings } from '../server/settings.ts';
import { builtinLinkTraits } from '../server/traits.ts';
import { adapterTypeNames, loadAdapterType } from './adapter-types.ts';
import { describeClash } from '../core/accounts/ids.ts';
import { clashesOfFile } from './clashes.ts';
import { checkApplicationAdapters } from './application-adapters.ts';
import { readDecoders } from './decoders.ts';
import { type Adapters, checkDevices, problemOfServer } from './devices.ts';
import { withDialledSpellings } from './dialled.ts';
import { checkPatterns } from './patterns.ts';
import { loadPlugins } from './plugins.ts';
import { configSchema, type Settings } from './schema.ts';
import { check, isMapping, suggestion } from './typed-values.ts';
import { warningsOf } from './warnings.ts';
import { type Finding, readYamlFile } from './yaml-file.ts';

export interface Config extends Omit<Settings, 'adapters' | 'devices' | 'patterns'> {
  file: string;
  adapters: Adapters;
  /** The module of each plug-in's type. A reload restarts an adapter whose type now comes from another module. */
  pluginPaths: Map<string, string>;
  devices: Device[];
  /** The devices whose ids come from the configuration server. */
  unnamedDevices: Device[];
  patterns: DevicePattern[];
  /** The scripts as they were when the file was loaded. */
  decoderScripts: DecoderScripts;
  /** Present unless there is an outside server. */
  builtin?: BuiltinSettings;
  policy: Policy;
  warnings: string[];
}

export interface LoadOptions {
  environment?: NodeJS.ProcessEnv;
  /** Adapter types in addition to the types in `adapters/`. */
  adapterTypes?: AdapterType[];
}

async function checkAdapters(
  given: unknown,
  directory: string,
  findings: Finding[],
  more: AdapterType[],
): Promise<Adapters> {
  const adapters: Adapters = new Map();
  for (const [name, entry] of Object.entries(isMapping(given) ? given : {})) {
    const { type: typeName, ...values } = isMapping(entry) ? entry : {};
    if (typeof typeName !== 'string') continue;
    const type = more.find((candidate) => candidate.type === typeName) ?? (await loadAdapterType(typeName));
    if (!type)
      findings.push({
        path: ['adapters', name, 'type'],
        message: `unknown type${suggestion(typeName, [...adapterTypeNames(), ...more.map((other) => other.type)])}`,
      });
    try {
      const settings =
        type && withBaseDirectory(directory, () => check(type.settings, values, ['adapters', name], findings));
      if (type && settings !== undefined) adapters.set(name, { type, settings });
    } catch (error) {
      // A plug-in's schema may run code that throws.
      const message = `the settings of ${typeName} could not be checked: ${describeError(error)}`;
      findings.push({ path: ['adapters', name], message });
    }
  }
  return adapters;
}

function adapterQueues(adapters: Adapters, findings: Finding[]): Record<string, QueuePolicy> {
  const queues: Record<string, QueuePolicy> = {};
  for (const [name, { type, settings }] of adapters) {
    const addError = (message: string): number => findings.push({ path: ['adapters', name], message });
    try {
      const queue = queuePolicy(type.create(name, settings), type);
      for (const [other, { areas, defaultArea }] of Object.entries(queues)) {
        const shared = queue.areas?.find((area) => areas?.includes(area));
        if (shared !== undefined) addError(`the area ${shared} is also served by ${other}`);
        if (defaultArea !== undefined && queue.defaultArea !== undefined)
          addError(`${other} already has the default area`);
      }
      queues[name] = queue;
    } catch (error) {
      addError(describeError(error));
    }
  }
  // If one adapter uses the block list, all adapters with the same kind of address do, so that a failover cannot reach a
  // blocked number.
  const all = Object.values(queues);
  const blocking = all.filter(({ blockList }) => blockList);
  for (const queue of all) {
    if (blocking.some(({ type, reachesPhones }) => type === queue.type || (reachesPhones && queue.reachesPhones)))
      queue.blockList = true;
  }
  return queues;
}

export function internalQueue(traits: Traits): QueuePolicy {
  return { ...traits, carriesReports: false, cancels: false, provisions: false };
}

function policyOf(
  { gateway, limits, retry, segmentation, uplink, server, charging }: Settings,
  queues: Policy['queues'],
  builtin?: BuiltinSettings,
): Policy {
  const internal = builtin
    ? { [serverQueue]: builtinLinkTraits, ...builtinQueues(builtin) }
    : { [serverQueue]: outsideServerTraits(server) };
  for (const [name, traits] of Object.entries(internal)) queues[name] = internalQueue(traits);
  for (const { id } of server.others) queues[queueOfServer(id)] = internalQueue(outsideServerTraits(server));
  const { timeout, recoveryAttempts, partsTimeout: fragmentTimeout } = segmentation;
  return {
    gatewayId: gateway.id,
    multiTenant: gateway.multiTenant,
    queues,
    limits,
    retry,
    reassembly: { timeout, recoveryAttempts, fragmentTimeout, notices: server.extensions },
    uplink,
    registers: !builtin && server.extensions,
    otherServers: server.others.length > 0 ? server.others.map(({ id, devices }) => ({ id, devices })) : undefined,
    charging: charging && {
      plan: charging.plan,
      payers: charging.payers,
      keep: charging.keep,
      hasChf: charging.chf && true,
    },
    server: builtin && serverPolicy(builtin),
  };
}

export async function loadConfig(path: string, { environment, adapterTypes = [] }: LoadOptions = {}): Promise<Config> {
  const file = resolve(path);
  const yaml = await readYamlFile(path, environment);
  const findings: Finding[] = [];
  const given = yaml.value ?? {};
  const plugins = await loadPlugins(given, file, findings);
  if (findings.length > 0) throw yaml.error(findings);
  const settings = withBaseDirectory(dirname(file), () => check(configSchema, given, [], findings));
  const adapters = await checkAdapters(isMapping(given) && given.adapters, dirname(file), findings, [
    ...adapterTypes,
    ...plugins.types,
  ]);
  if (!settings || findings.length > 0) throw yaml.error(findings);

  const builtin =
    settings.server.url === undefined ? (settings.server.builtin ?? builtinSettings.parse({})) : undefined;
  for (const [name, { type }] of adapters) {
    const message = `${type.type} needs the built-in server, so it cannot be used beside server.url`;
    if (type.needsBuiltinServer && !builtin) findings.push({ path: ['adapters', name, 'type'], message });
  }
  const queues = adapterQueues(adapters, findings);
  const rules = settings.uplink.rules.map((rule) => withDialledSpellings(rule, adapters, queues));
  const policy = policyOf(settings, queues, builtin);
  policy.uplink = { ...policy.uplink, rules };
  for (const [index, application] of builtin?.applications.entries() ?? [])
    for (const finding of checkApplicationAdapters(application, policy))
      findings.push({ ...finding, path: ['server', 'builtin', 'applications', index, ...finding.path] });
  const devices = checkDevices(settings.devices, adapters, findings);
  for (const [index, { id, server }] of devices.entries()) {
    if (id === '' && !settings.configurationServer)
      findings.push({ path: ['devices', index, 'id'], message: 'is missing' });
    const message = problemOfServer(server, settings.server.others);
    if (message !== undefined) findings.push({ path: ['devices', index, 'server'], message });
  }
  const { patterns, warnings } = checkPatterns(settings.patterns, adapters, policy, findings);
  for (const [index, { adapter }] of settings.uplink.rules.entries()) {
    if (adapter === undefined || adapters.has(adapter)) continue;
    const message = `no adapter is named ${adapter}${suggestion(adapter, [...adapters.keys()])}`;
    findings.push({ path: ['uplink', 'rules', index, 'adapter'], message });
  }
  try {
    if (settings.proxy === 'environment') readProxies();
  } catch (error) {
    findings.push({ path: ['proxy'], message: (error as Error).message });
  }
  const decoderScripts = readDecoders(settings, findings);
  if (findings.length > 0) throw yaml.error(findings);
  warnings.unshift(...plugins.warnings, ...warningsOf(settings, policy, adapters, devices));
  for (const clash of await clashesOfFile(policy, devices))
    warnings.push(`${describeClash(clash)}; an id belongs to one party, so rename one of them`);
  const [named, unnamedDevices] = [devices.filter(({ id }) => id !== ''), devices.filter(({ id }) => id === '')];
  return {
    ...settings,
    file,
    adapters,
    pluginPaths: plugins.paths,
    devices: named,
    unnamedDevices,
    patterns,
    decoderScripts,
    builtin,
    policy,
    warnings,
  };
}
