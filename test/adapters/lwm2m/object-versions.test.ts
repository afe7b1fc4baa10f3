// The types below are those of OMA's registry, in which these objects change a resource between versions.

import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parseLinks } from '../../../adapters/lwm2m/formats/links.ts';
import { parseDefinitions } from '../../../adapters/lwm2m/model/definitions.ts';
import { ObjectModel } from '../../../adapters/lwm2m/model/model.ts';
import { tempDir } from '../../support/resources.ts';
import { formats } from './device.ts';
import { bytes, content, startOperations } from './operations-rig.ts';

const xml = (object: number, version: string, types: Record<number, string>) =>
  `<LWM2M><Object><ObjectID>${object}</ObjectID><ObjectVersion>${version}</ObjectVersion><Resources>${Object.entries(
    types,
  )
    .map(([id, type]) => `<Item ID="${id}"><Operations>RW</Operations><Type>${type}</Type></Item>`)
    .join('')}</Resources></Object></LWM2M>`;

const files = [
  xml(3416, '1.0', { 15: 'Integer', 39: 'String' }),
  xml(3416, '2.0', { 15: 'Float', 39: 'Integer' }),
  xml(3380, '1.0', { 6038: 'Boolean' }),
  xml(3380, '2.0', { 6038: 'Integer' }),
  xml(10_243, '2.0', { 4: 'Float' }),
  xml(30_000, '1.0', { 1: 'Integer' }),
  xml(30_000, '1.1', { 1: 'Time', 2: 'String' }),
];

function folder() {
  const objects = tempDir();
  for (const [index, text] of files.entries()) writeFileSync(join(objects, `${index}.xml`), text);
  return objects;
}

test.for<[string, number[], string | undefined]>([
  ['</3416>;ver=1.0,</3416/0>', [3416, 0, 15], 'integer'],
  ['</3416>;ver="1.0"', [3416, 0, 39], 'string'],
  ['</3416>;ver=2.0', [3416, 0, 15], 'float'],
  ['</3416/0>; ver=2', [3416, 0, 15], 'float'],
  ['</3416>;title="a;ver=2.0;b"', [3416, 0, 15], 'integer'],
  ['</3416>;ver=2.0,</3380/0>', [3380, 0, 6038], 'boolean'],
  ['</lw>;rt="oma.lwm2m",</lw/3416>;ver=2.0,</lw/3416/0>', [3416, 0, 15], 'float'],
  ['</3416/0>,</3416>;ssid=1;ver=2.1', [3416, 0, 39], 'integer'],
  ['</3416>;ver=3.0', [3416, 0, 15], undefined],
  ['</10243>;ver=1.0', [10_243, 0, 4], undefined],
  ['</10243/0>', [10_243, 0, 4], 'float'],
  ['</30000/0>', [30_000, 0, 1], 'integer'],
  ['</30000/0>', [30_000, 0, 2], 'string'],
  ['</30000>;ver=1.2', [30_000, 0, 1], 'time'],
  ['</3303>;ver=1.1', [3303, 0, 5700], 'float'],
])('after %s, the type of %j is %s', ([links, path, type]) => {
  const model = new ObjectModel(files.flatMap(parseDefinitions));
  expect(model.forVersions(parseLinks(links).versions).typeOf(path)).toBe(type);
});

test('a registration that was stored without versions keeps the latest definition', () => {
  expect(new ObjectModel(files.flatMap(parseDefinitions)).forVersions(undefined).typeOf([3416, 0, 15])).toBe('float');
});

test('notifications, Reads, Writes and messages follow the version, through a restart and an Update', async () => {
  const path = '/3416/0/15';
  const adapter = { objects: folder(), operations: ['/3416', '/10243'], readings: [{ path }], downlink: { path } };
  const { gateway, device, run, result, outcome } = await startOperations(adapter);
  device.instances.add('/3416/0');
  await device.register(undefined, '</3416>;ver=1.0,</3416/0>,</10243>;ver=1.0');
  await device.observed(path);
  await device.ping();
  await gateway.restart();

  const check = async (octets: string) => {
    const [tlv, senml] = [bytes(`c40f ${octets}`), `[{"n":"${path}","v":100000}]`];
    await device.notify(tlv, { 'Content-Format': formats.tlv }, path);
    expect((await gateway.server.uplinks.next(({ network }) => !network)).payload).toBe(senml);
    device.script = ({ method }) => (method === 'GET' ? content(formats.tlv, tlv) : undefined);
    expect(await result({ operation: 'read', path })).toBe(senml);
    expect(await run({ operation: 'write', path, format: 'tlv' }, '100000')).toBe('delivered');
    expect(await outcome(await gateway.send('dev-1', '100000'))).toBe('delivered');
    expect(device.written.all.slice(-2).map(({ value }) => value)).toEqual([bytes(octets), bytes(octets)]);
  };
  await check('000186a0');
  expect(await run({ operation: 'write', path }, '1.5')).toMatch(/^PAYLOAD_INVALID: .* must be an Integer/);
  expect(await run({ operation: 'write', path: '/10243/0/4' }, '1')).toMatch(
    /definition of version 1.0 of object 10243/,
  );
  expect((await gateway.admin('GET', '/devices/dev-1')).body.routes[0].details['object versions']).toBe(
    '/3416 1.0, /10243 1.0 (objects has only other versions)',
  );

  // dev-2 has not registered, which does not matter for an object with only one version.
  const write = { network: { lwm2m: { operation: 'write', path: '/10243/0/4' } } };
  expect(await outcome(await gateway.send('dev-2', 'warm', write))).toMatch(/^PAYLOAD_INVALID: .* must be a Float/);

  await device.update([], '</3416>;ver=2.0,</3416/0>');
  await check('47c35000');
});
