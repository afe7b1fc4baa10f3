// Firmware as a kind of job, through `jobs firmware` and the admin API.

import { randomBytes } from 'node:crypto';
import { statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { runCommand } from '../../bench/support/gateway-process.ts';
import { databaseFile } from '../../src/store/sqlite/files.ts';
import { FirmwareObject } from '../adapters/lwm2m/firmware-object.ts';
import { deviceEntry, startRig } from '../adapters/lwm2m/rig.ts';
import { adminToken } from '../support/gateway.ts';

async function start(size: number) {
  const devices = Array.from({ length: size }, (_, index) =>
    deviceEntry(`dev-${index + 1}`, {}, { tags: { model: 'm1' } }),
  );
  const rig = await startRig({ coap: { ackTimeout: '50ms', maxRetransmit: 9 } }, { devices });
  const { gateway } = rig;
  const upload = async (body: Buffer, token = adminToken): Promise<any> => {
    const init = { method: 'POST', headers: { authorization: `Bearer ${token}` }, body };
    const response = await fetch(`${gateway.daemon.adminUrl}/api/v1/firmware-images`, init);
    return response.ok ? response.json() : { status: response.status, ...((await response.json()) as object) };
  };
  return {
    ...rig,
    upload,
    meter: async (name: string) => new FirmwareObject(await rig.registered(name)),
    add: async (job: object) => await gateway.admin('POST', '/jobs', { jobId: 'j', tags: { model: 'm1' }, ...job }),
    job: async () => (await gateway.admin('GET', '/jobs/j')).body,
  };
}

test('a roll-out names each result, and a retry uses the stored image again', async () => {
  const { gateway, meter } = await start(2);
  const [one, two] = [await meter('dev-1'), await meter('dev-2')];
  const [image, imageFile, list] = [
    randomBytes(20_000),
    join(gateway.directory, 'm1.bin'),
    join(gateway.directory, 'm1.csv'),
  ];
  writeFileSync(imageFile, image);
  writeFileSync(list, 'device\ndev-1\ndev-2\n');
  two.resultOfInstall = 8;
  const args = ['jobs', 'firmware', imageFile, '--file', list, '--id', 'j', '--wait', '--config', gateway.file];
  const { status, stdout, stderr } = await runCommand(args);
  expect([status, stderr]).toEqual([1, '']);
  expect(stdout).toMatch(/1 delivered, 1 failed.*Firmware +20,000 octets, SHA-256 [\da-f]{64}.*Open at once +20/s);
  expect((await gateway.admin('GET', '/jobs/j/outcomes?state=failed')).body.outcomes).toMatchObject([
    { to: 'dev-2', failureCause: 'DEVICE_REJECTED: the device reports Update Result 8 (update failed)' },
  ]);
  expect(JSON.stringify((await gateway.admin('GET', '/messages?msgId=j')).body)).toContain(
    '"storedPayload":{"size":20000',
  );
  two.resultOfInstall = 1;
  await gateway.admin('POST', '/jobs/j/retry');
  await expect
    .poll(async () => (await gateway.admin('GET', '/jobs/j')).body)
    .toMatchObject({ state: 'done', delivered: 2 });
  expect([one.executed.all, two.executed.all]).toEqual([[image], [image, image]]);
});

test('maxOpen limits the transfers, an absent device takes no place, and a paused job executes nothing', async () => {
  const { gateway, meter, upload, add, job } = await start(3);
  const meters = [await meter('dev-2'), await meter('dev-3')];
  const firmware = { image: await upload(randomBytes(3000)), method: 'pull' };
  expect((await add({ firmware, maxOpen: 1 })).body).toMatchObject({
    total: 3,
    firmware: { size: 3000, method: 'pull' },
  });
  await expect.poll(() => meters.some(({ uris }) => uris.all.length > 0)).toBe(true);
  const [first, second] = meters.sort((one, other) => other.uris.all.length - one.uris.all.length) as [
    FirmwareObject,
    FirmwareObject,
  ];
  await first.untilPolled();
  expect(second.uris.all).toEqual([]);

  await gateway.admin('POST', '/jobs/j/pause');
  await first.download(await first.uris.next());
  await first.device.update();
  await first.device.ping();
  expect(first.executed.all).toEqual([]);
  await gateway.admin('POST', '/jobs/j/resume');
  await first.executed.next();
  const uri = await second.uris.next();
  await gateway.admin('POST', '/jobs/j/cancel');
  await expect.poll(job).toMatchObject({ state: 'cancelled', delivered: 1, failed: 2 });
  expect([await second.download(uri), second.executed.all]).toEqual(['4.04', []]);
});

test('a 300 kB image for 200 devices grows the store by under 2 MB, and 16 MiB need no setting', async () => {
  const { gateway, upload, add, job } = await start(200);
  const sizeAtRest = async () => {
    await gateway.daemon.stop();
    const { size } = statSync(databaseFile(join(gateway.directory, 'data')));
    await gateway.restart();
    return size;
  };
  const before = await sizeAtRest();
  await add({ firmware: { image: await upload(randomBytes(300_000)) }, maxOpen: 200 });
  await expect.poll(job).toMatchObject({ open: 200 });
  const growth = (await sizeAtRest()) - before;
  expect([growth > 300_000, growth < 2_000_000]).toEqual([true, true]);
  const image = await upload(Buffer.alloc(16 * 2 ** 20));
  expect((await add({ jobId: 'large', firmware: { image } })).body.firmware.size).toBe(16 * 2 ** 20);
});

test('an upload serves one job, and bad input starts nothing', async () => {
  const { upload, add } = await start(1);
  expect(await upload(Buffer.alloc(0))).toMatchObject({ status: 400, detail: expect.stringContaining('empty') });
  expect(await upload(Buffer.alloc(9), 'another')).toMatchObject({ status: 401 });
  const firmware = { image: await upload(Buffer.alloc(9)) };
  const problem = async (job: object) => (await add(job)).body.invalidParams?.[0].param;
  expect(await problem({ firmware, text: 'hello' })).toBe('/text');
  expect(await problem({ firmware: { ...firmware, method: 'post' } })).toBe('/firmware/method');
  expect([await problem({ firmware }), await problem({ firmware })]).toEqual([undefined, undefined]);
  expect((await add({ firmware: { image: await upload(Buffer.alloc(9)) } })).status).toBe(200);
  expect((await add({ firmware: { image: await upload(Buffer.alloc(10)) } })).status).toBe(409);
  expect(await problem({ firmware, jobId: 'second' })).toBe('/firmware/image');
});

test('an earlier roll-out does not undo a later roll-out that has reached the device first', async () => {
  const { gateway, meter, upload, add } = await start(3);
  const [one, two, three] = [await meter('dev-1'), await meter('dev-2'), await meter('dev-3')];
  const [older, newer] = [randomBytes(100), randomBytes(100)];
  const outcomes = async (jobId: string) =>
    (await gateway.admin('GET', `/jobs/${jobId}/outcomes`)).body.outcomes.map((it: any) => it.failureCause ?? it.state);
  const startAt = new Date(Date.now() + 3_600_000).toISOString();
  await add({ jobId: 'planned', startAt, firmware: { image: await upload(newer) } });
  one.resultOfInstall = three.resultOfInstall = undefined;
  await add({ jobId: 'older', maxOpen: 1, firmware: { image: await upload(older) } });
  await one.executed.next();
  await add({ jobId: 'newer', tags: undefined, to: ['dev-2', 'dev-3'], firmware: { image: await upload(newer) } });
  await three.executed.next();
  await expect.poll(() => outcomes('newer')).toEqual(['delivered', 'open']);
  await one.restart(0, 1);
  const passed = 'CANCELLED: by the later roll-out newer, which has reached the device first';
  await expect.poll(() => outcomes('older')).toEqual(['delivered', passed, passed]);
  expect([two.executed.all, three.executed.all]).toEqual([[newer], [newer]]);

  // A new job goes back to the older image.
  await add({ jobId: 'back', tags: undefined, to: ['dev-2'], firmware: { image: await upload(older) } });
  await expect.poll(() => outcomes('back')).toEqual(['delivered']);
});
