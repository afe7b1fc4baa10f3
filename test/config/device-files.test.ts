// What programs write into device files for a missing value, and for a whole number.

import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { readDeviceTable } from '../../src/config/device-files/table.ts';
import { readDeviceYaml } from '../../src/config/device-files/yaml.ts';
import { tempDir } from '../support/resources.ts';

function saved(name: string, content: string) {
  const file = join(tempDir(), name);
  writeFileSync(file, content);
  return file;
}

test("JSON's null is no value, and YAML's null is a text with a warning", async () => {
  const route = { adapter: 'things', address: 'a', secret: null };
  const entries = JSON.stringify([{ id: 'a', payload: null, tags: { zone: null }, routes: [route] }]);
  const notes: string[] = [];
  const read = (name: string, text: string) => readDeviceYaml(saved(name, text), (_, note) => notes.push(note));
  const [row] = await read('devices.JSON', entries);
  expect([row?.secret, row?.payload, row?.profile, notes]).toEqual([
    undefined,
    undefined,
    { tags: { zone: null } },
    [],
  ]);

  expect(await read('devices.yaml', entries.replace('"payload":null,', ''))).toMatchObject([{ secret: 'null' }]);
  expect(notes).toEqual(['null is read as a text; leave the key out if it has no value']);
});

test('a tag whose whole numbers have gained a fraction gets one warning', async () => {
  const file = saved('a.csv', 'id,adapter,address,Zone,Version\na,sms,1,7.0,1.5\nb,sms,2,12.0,2.0.1\n');
  const warnings: string[] = [];
  const tags: unknown[] = [];
  const options = { tag: ['zone=Zone', 'version=Version'], onWarning: (text: string) => warnings.push(text) };
  for await (const row of readDeviceTable(file, options)) tags.push('tags' in row && row.tags);
  expect(tags).toEqual([
    { zone: '7.0', version: '1.5' },
    { zone: '12.0', version: '2.0.1' },
  ]);
  expect(warnings).toEqual([
    'row 2: the tag zone is kept as 7.0, so zone=7 does not find the device; other rows may be alike',
  ]);
});
