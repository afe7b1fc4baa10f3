// Reads devices from YAML. The file holds a list of entries in the format of the configuration file, either at the top
// level or under `devices`.

import { z } from 'zod';
import type { RawImportRow } from '../../admin/import-views.ts';
import { deviceEntry } from '../devices.ts';
import { check, isMapping } from '../typed-values.ts';
import { type Finding, readYamlFile } from '../yaml-file.ts';

const entries = z.array(deviceEntry);

/** A YAML file is taken as it is written, so a name that only looks like another name gets a note. */
function hiddenDifference(name: string): string | undefined {
  if (name !== name.trim()) return `"${name}" starts or ends with a space, which is kept`;
  return name === name.normalize()
    ? undefined
    : `${name} has an accent as a separate character, and so differs from the same name as a keyboard types it`;
}

/** Returns one row per route. A row's number is the line of its route in the file. */
export async function readDeviceYaml(
  file: string,
  onNote: (line: number, note: string) => void,
): Promise<RawImportRow[]> {
  const yaml = await readYamlFile(file, process.env, undefined, /\.json$/i.test(file));
  const [at, list] = isMapping(yaml.value) ? [['devices'], yaml.value.devices] : [[], yaml.value];
  const findings: Finding[] = [];
  const devices = check(entries, list, at, findings);
  const ids = new Set<string>();
  for (const [index, { id }] of (devices ?? []).entries()) {
    if (id !== undefined && ids.size === ids.add(id).size)
      findings.push({ path: [...at, index, 'id'], message: `${id} is listed twice` });
  }
  if (!devices || findings.length > 0) throw yaml.error(findings);
  for (const [index, { id = '', routes, tags = {}, topics = [] }] of devices.entries()) {
    const names = [id, ...routes.map(({ address }) => address), ...Object.values(tags), ...topics];
    const notes = names.flatMap((name) => hiddenDifference(name) ?? []);
    if ([...names, ...routes.map(({ secret }) => secret)].includes('null'))
      notes.push('null is read as a text; leave the key out if it has no value');
    for (const note of notes) onNote(yaml.lineOf([...at, index]), note);
  }
  return devices.flatMap(({ id, payload, routes }, index) => {
    // Pass on the profile as it was written, not as it was parsed, because the gateway parses the profile again.
    const {
      id: _id,
      payload: _payload,
      routes: _routes,
      ...profile
    } = (list as Record<string, unknown>[])[index] ?? {};
    return routes.map((route, position) => ({
      row: yaml.lineOf([...at, index, 'routes', position]),
      id: id ?? '',
      ...(id === undefined && routes[0] && { idFrom: { adapter: routes[0].adapter, address: routes[0].address } }),
      payload,
      profile,
      ...route,
    }));
  });
}
