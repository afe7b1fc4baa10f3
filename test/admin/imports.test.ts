// What an import says before and after, what it refuses, and how it reads a supplier's file.

import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { adminToken, startGateway } from '../support/gateway.ts';
import { freePort, tempDir } from '../support/resources.ts';

const key = '00112233445566778899aabbccddeeff';
const range = (count: number) => Array.from({ length: count }, (_, index) => index);
const numberOf = (index: number) => `+447400${100_000 + index}`;
const sims = 'id=sim-{ICCID}&adapter=sms&addressColumn=MSISDN';

async function start(settings = {}) {
  const gateway = await startGateway({
    adapters: {
      sms: {
        type: 'smpp',
        host: '127.0.0.1',
        port: await freePort(),
        systemId: 'gw',
        password: 'x',
        sender: '55501',
        country: 'GB',
      },
      meters: { type: 'lwm2m', listen: `127.0.0.1:${await freePort()}` },
    },
    devices: [{ id: 'fixed', routes: [{ adapter: 'sms', address: '+447400999999' }] }],
    ...settings,
  });
  async function upload(lines: string[], query = '') {
    const response = await fetch(`${gateway.daemon.adminUrl}/api/v1/device-files?name=sims.csv&${encodeURI(query)}`, {
      method: 'POST',
      headers: { authorization: `Bearer ${adminToken}` },
      body: lines.join('\n'),
    });
    return (await response.json()) as any;
  }
  const problemsOf = async (lines: string[], query = '') =>
    (await upload(lines, query)).problems.map(({ row, column, cause }: any) => `${row} ${column}: ${cause}`);
  const device = (id: string) => gateway.daemon.store.findDevice({ id });
  return { gateway, upload, problemsOf, device };
}

test('a dry run, the import and the audit log all say what is added, updated, unchanged and removed', async () => {
  const { gateway, upload, device } = await start();
  const file = ['ICCID,MSISDN', ...range(3).map((index) => `${index + 1},${numberOf(index)}`)];
  expect(await upload(file, sims)).toMatchObject({ added: 3, updated: 0, unchanged: 0 });
  expect(await upload(file, sims)).toMatchObject({ added: 0, updated: 0, unchanged: 3, examples: [] });

  const meter = ['id,adapter,address,secret', `sim-1,meters,meter-1,${key}`, 'fixed,sms,+447400999999'];
  expect(await upload(meter, 'merge=true')).toMatchObject({ updated: 1, unchanged: 1, routesRemoved: 0 });
  expect(await upload(file, `${sims}&merge=true`)).toMatchObject({ updated: 0, unchanged: 3 });
  const routes = [
    { adapter: 'sms', address: numberOf(0) },
    { adapter: 'meters', address: 'meter-1', secret: key },
  ];

  const longer = [...file, `4,${numberOf(3)}`];
  const checked = await upload(longer, `${sims}&dryRun=true`);
  expect(checked).toMatchObject({ added: 1, updated: 1, unchanged: 2, routesRemoved: 1, secretsRemoved: 1 });
  expect((await device('sim-1'))!.routes).toEqual(routes);
  expect(await upload(longer, sims)).toEqual(checked);
  expect((await device('sim-1'))!.routes).toEqual([routes[0]]);

  const { changes } = (await gateway.admin('GET', '/changes')).body;
  expect(changes[0]).toMatchObject({
    change: 'imported devices: 1 added, 1 updated, 2 unchanged; 1 route and 1 secret removed',
    details: [
      'from sims.csv',
      'Added: sim-4 (sms +447400100003)',
      'Updated: sim-1 (routes: sms +447400100000, meters meter-1 → sms +447400100000)',
      'Route removed: sim-1 (meters meter-1)',
      'Secret removed: sim-1 (meters meter-1)',
    ],
  });
  expect(JSON.stringify(changes)).not.toContain(key);
});

test("the counts hold when a device's rows are pages apart, and every problem is counted", async () => {
  const { upload, problemsOf } = await start();
  const devices = range(1100);
  const sms = devices.map((index) => `d${index},sms,${numberOf(index)}`);
  const meters = devices.map((index) => `d${index},meters,m${index}`);
  expect(await upload(['id,adapter,address', ...sms, ...meters])).toMatchObject({ added: 1100, updated: 0 });
  const result = await upload(['id,adapter,address', ...sms, ...meters.slice(0, -7)], 'dryRun=true');
  expect(result).toMatchObject({ added: 0, updated: 7, unchanged: 1093, routesRemoved: 7, secretsRemoved: 0 });
  expect(result.examples.filter(({ of }: any) => of === 'routesRemoved')).toHaveLength(5);

  const taken = await upload(['id,adapter,address', ...sms.map((line) => `new-${line}`)]);
  expect([taken.problemCount, taken.problems.length, taken.added]).toEqual([1100, 1100, 0]);
  const bad = await upload(['id,adapter,address', ...range(300).map((index) => `d${index},fax,1`)]);
  expect([bad.problemCount, bad.problems.at(-1).row]).toEqual([300, 301]);
  const farApart = ['ICCID,MSISDN', ...range(600).map((index) => `${index + 1},${numberOf(2000 + index)}`)];
  expect(await problemsOf([...farApart, `1,${numberOf(3000)}`], sims)).toEqual([
    expect.stringMatching(/^602 id: sim-1 is already in row 2;/),
  ]);
});

test('nonsense is named, and numbers that are only unusual get a warning', async () => {
  const { upload, problemsOf } = await start();
  const cases: [iccid: string, number: string, problem?: RegExp][] = [
    ['8944100000000000011', numberOf(1)],
    ['8944100000000000011', numberOf(2), /id: sim-8944100000000000011 is already in row 2/],
    ['N/A', numberOf(3), /iccid: N\/A: this stands for a missing value/],
    ['null', numberOf(4), /missing value/],
    ['--', numberOf(5), /missing value/],
    ['"8,944,100,000,000,000,017"', numberOf(6), /iccid: 8,944,100,000,000,000,017: .* thousands separators/],
    ['8.944.100.000.000.000.017', numberOf(7), /thousands separators/],
    ['8 944 100 000 000 000 017', numberOf(8), /thousands separators/],
    ['8944100000000000037*', numberOf(9), /other characters around it/],
    ['8.944100000000000000E+18', numberOf(10), /digits are lost/],
    ['pending', numberOf(11), /pending: this is a word, not a number/],
    ['1', '0', /address: 0 is neither a phone number nor a short code/],
    ['2', '00000', /neither/],
    ['3', '+4474001', /\+4474001 has too few digits/],
    ['4', '+1555010000', /too few digits/],
    ['5', '+44740030000777', /\+44740030000777 has too many digits/],
    ['6', '+336123456789', /too many digits/],
    ['7', '+440000000000', /\+440000000000 stands for a missing number/],
    ['8', '07400100001', /already given to sim-8944100000000000011/],
    ['9', '07400200001/07400200002', /is not a phone number/],
    ['0', numberOf(12), /iccid: 0: this stands for a missing value/],
    ['???', numberOf(13), /missing value/],
  ];
  expect(await problemsOf(['ICCID,MSISDN', ...cases.map(([iccid, number]) => `${iccid},${number}`)], sims)).toEqual(
    cases.slice(1).map(([, , problem]) => expect.stringMatching(problem!)),
  );
  expect(await problemsOf(['id,adapter,address,secret', 'a,meters,N/A', 'b,meters,b,n/a', 'NULL,meters,c'])).toEqual([
    expect.stringMatching(/^2 address: N\/A stands for a missing value/),
    expect.stringMatching(/^3 secret: a word stands for a missing value/),
    expect.stringMatching(/^4 id: NULL: this stands for a missing value/),
  ]);
  for (const empty of [['ICCID,MSISDN'], ['Order 17', 'ICCID,MSISDN', ',', '']])
    expect(await upload(empty, sims)).toMatchObject({ status: 400, detail: 'the file has no rows with devices' });

  const unusual = [
    'id,adapter,address',
    'm2m,sms,+337000012345678',
    'twice,sms,+447400100001',
    'twice,sms,+447400100002',
  ];
  expect(await upload(unusual)).toMatchObject({
    added: 2,
    warnings: [
      'row 2: +337000012345678 has an unusual length for a number of its country',
      'row 4: twice is also in row 3, and gets two routes on sms',
    ],
  });
});

test("one row of a supplier's file gives several routes, a PSK identity, a payload encoding and tags", async () => {
  const { gateway, upload, problemsOf, device } = await start();
  const header = 'Serial;Endpoint, long;PSK;PSK ID;MSISDN;Format;Region';
  const routes = 'route=meters=Endpoint, long,secret=PSK,identity=PSK ID&route=sms=MSISDN';
  const query = `id=m-{Serial}&${routes}&payloadColumn=Format&payload=hex&tag=zone=Region`;
  const file = [header, `1;ep-1;${key};id-1;07400 100001;;7`, '2;;;;07400 100002;Base64;'];
  expect(await upload(file, query)).toMatchObject({ added: 2, problems: [] });
  expect(await device('m-1')).toMatchObject({
    routes: [
      { adapter: 'meters', address: 'ep-1', secret: key, options: { identity: 'id-1' }, alias: 'psk id-1' },
      { adapter: 'sms', address: numberOf(1) },
    ],
    payload: 'hex',
    tags: { zone: '7' },
  });
  expect(await device('m-2')).toMatchObject({ routes: [{ adapter: 'sms' }], payload: 'base64' });
  expect(await upload(file, query)).toMatchObject({ unchanged: 2, updated: 0 });

  const odd = [
    header,
    '8.944100000000000011E+18;;;;４４７４００１００００８;;Zu\u0308rich\u00a0Nord',
    'a\u0308;;;;07400 100009;;',
  ];
  await gateway.admin('POST', '/devices', { id: 'm-a\u0308', routes: [{ adapter: 'sms', address: numberOf(9) }] });
  expect(await upload(odd, query)).toMatchObject({ added: 1, updated: 1 });
  expect(await device('m-8944100000000000011')).toMatchObject({
    routes: [{ address: numberOf(8) }],
    tags: { zone: 'Zürich Nord' },
  });

  const options = { identity: 'id-1', operations: ['/3'] };
  const edit = { routes: [{ adapter: 'meters', address: 'ep-1', options }], profile: { tags: { site: 'a' } } };
  expect((await gateway.admin('POST', '/devices', { id: 'm-1', ...edit })).body.problems).toEqual([]);
  await upload([header, '1;ep-1;;id-9;;;8'], query);
  expect(await device('m-1')).toMatchObject({
    routes: [{ secret: key, options: { ...options, identity: 'id-9' }, alias: 'psk id-9' }],
    tags: { site: 'a', zone: '8' },
  });

  const bad = [
    `3;ep-3;${key};id-3;;;`,
    `4;ep-4;${key};id-3;;;`,
    `5;;${key};;07400 100005;;`,
    '6;;;;;;',
    '7;ep-7;;id-7;;;',
  ];
  expect(await problemsOf([header, ...bad], query)).toEqual([
    '3 secret: this login is already given to m-3 in row 2',
    '4 endpoint, long: is empty, but the row has a secret or an identity for this route',
    '5 endpoint, long, msisdn: are all empty, and a device needs a route',
    '6 secret: a PSK identity needs a key',
  ]);
  expect(await problemsOf([header, `1;;;;07400 100002;;`, `2;ep-2;${key};id-9;;;`], `${query}&merge=true`)).toEqual([
    '2 address: +447400100002 on sms belongs to m-2, and a merge takes no route from a device',
    '3 secret: this login belongs to m-1, and a merge takes no login from a device',
  ]);
  for (const [options, error] of [
    ['route=sms', 'must be ADAPTER=COLUMN'],
    [`${routes}&secretColumn=PSK`, 'with several routes'],
    [`${routes}&tag=zone`, 'must be NAME=COLUMN'],
    [`${routes}&tag=zone=Zone`, 'No column is named zone'],
    [`${routes}&payload=binary`, 'is not one of'],
  ])
    expect((await upload(file, `id={Serial}&${options}`)).detail).toContain(error);
});

test('options give every device a decoder and a silentAfter, which a later import keeps', async () => {
  const decoder = join(tempDir(), 'meter.js');
  writeFileSync(decoder, 'function decodeUplink() { return { data: {} }; }');
  const { upload, problemsOf, device } = await start({ decoders: { scripts: [decoder] } });
  const file = ['id,adapter,address', 'm-1,meters,ep-1'];
  expect(await upload(file, `silentAfter=2d&decoder=${decoder}`)).toMatchObject({ added: 1, problems: [] });
  expect(await upload(file)).toMatchObject({ unchanged: 1 });
  expect(await upload(file, 'silentAfter=1h')).toMatchObject({ updated: 1 });
  expect(await device('m-1')).toMatchObject({ silentAfter: 3_600_000, decoder });

  expect((await upload(file, 'silentAfter=2days')).detail).toContain('silent after 2days: expected a duration');
  expect(await problemsOf(file, 'decoder=other.js')).toEqual([expect.stringContaining('2 decoder: is not a script')]);
  const ofConfiguration = ['id,adapter,address', 'fixed,sms,+447400999999'];
  expect(await problemsOf(ofConfiguration)).toEqual([]);
  expect(await problemsOf(ofConfiguration, 'silentAfter=2d')).toEqual([expect.stringContaining('configuration')]);
});

test('a device that is heard before its import is merged has a last contact', async () => {
  const { gateway, upload } = await start();
  const { store } = gateway.daemon;
  store.finishImportStep = async () => false;
  await upload(['id,adapter,address', 'm-1,meters,ep-1']);
  await store.noteContact({ adapter: 'meters', address: 'ep-1', agoMs: 0 });
  expect(await store.describeDevices({ ids: ['m-1'] })).toMatchObject([{ status: { heardAt: expect.any(Number) } }]);
});
