// A store that a release left in mid-work opens in this build, and all of that work ends as it would have.

import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, inject, test } from 'vitest';
import { projectRoot, runCommand } from '../../bench/support/gateway-process.ts';
import { createDatabase, query } from '../../bench/support/postgres.ts';
import { nodeLeaseMs } from '../../src/core/scheduling/node-leases.ts';
import { Device } from '../adapters/lwm2m/device.ts';
import { connectDevice } from '../adapters/mqtt/peers.ts';
import { tracker } from '../adapters/nidd/nef-rig.ts';
import { fromPhone, receipt, success, userDataOf } from '../adapters/smpp/rig.ts';
import { load } from './dumps.ts';
import { application, modes, second, segment, smsPart, startSite, stranger } from './site.ts';

const fixtures = join(import.meta.dirname, 'fixtures');
const cases = readdirSync(fixtures).flatMap((format) => modes.map((mode) => ({ format, mode })));

test.each(cases)('$format, with the $mode server', async ({ format, mode }) => {
  const server = inject('postgresUrl');
  const url = server && (await createDatabase(server));
  const read = (ending: string) =>
    readFileSync(join(fixtures, format, `${url ? 'postgres' : 'sqlite'}-${mode}.${ending}`), 'utf8');
  const site = await startSite(projectRoot, mode, url);
  const { smsc, upstream, admin, send } = site;
  const hasJobs = Number(format.split('-')[1]) >= 3;
  const known = JSON.parse(read('json'));
  await load(read('sql'), site.ports, { url, dataDir: site.dataDir });
  // The killed node's lease has just run out, so the test need not wait for that.
  if (url) await query(url, `UPDATE public.nodes SET seen_at = seen_at - ${nodeLeaseMs} WHERE seen_at > 0`);
  smsc.automatic = true;
  await site.start();
  const delivered = async (...ids: string[]) => {
    for (const id of ids)
      expect(await upstream.reports.next(({ msgId }) => msgId === id)).toMatchObject({ delivSt: success });
  };
  const found = async (filter: string) => (await admin('GET', `/devices?${filter}`)).devices.map(({ id }: any) => id);
  expect([await found('search=ALV'), await found('search=iot.example')]).toEqual([['valve'], ['tracker']]);
  const arrived = (text: string) => upstream.messages.next(({ payload }) => payload === text);

  await smsc.deliver(fromPhone('a reply'));
  expect((await arrived('a reply')).destAddr).toEqual(application);
  await arrived('ALARM owed');
  await smsc.deliver(fromPhone(smsPart(2, 'two parts'), { esm_class: 0x40 }));
  await arrived('ALARM in two parts');

  const [finished, itsReport] = await site.messages('finished');
  expect(finished.history.map(({ event }: any) => event)).toEqual([
    'accepted',
    'sending',
    'submitted',
    'receipt',
    'delivered',
  ]);
  expect([finished.payload, itsReport.kind, itsReport.state]).toEqual(['finished', 'report', 'delivered']);
  expect((await send('phone', 'finished', { payload: 'another' })).status).toBe(409);
  await smsc.deliver(receipt('id:4711 stat:DELIVRD'));
  await admin('POST', '/adapters/spare/resume');
  await send('phone', 'segmented', segment(2, 'second half'));
  await delivered('report-owed', 'awaiting-receipt', 'in-flight', 'on-a-paused-adapter', 'segmented');
  const texts = smsc.submits.all.map((submit) => String(userDataOf(submit)));
  expect(texts.filter((text) => text !== 'by a job').sort()).toEqual([
    'first half, second half',
    'in-flight',
    'on-a-paused-adapter',
  ]);

  const broker = `mqtt://${site.at('mqtt')}`;
  const sensor = await connectDevice(broker, 'sensor', { clean: false });
  expect([sensor.connack.sessionPresent, await sensor.text(), await sensor.text()]).toEqual([
    true,
    'held',
    'behind-held',
  ]);
  await expect(connectDevice(broker, 'valve', { password: 'wrong' })).rejects.toThrow(/refused/);
  await (await connectDevice(broker, 'valve')).subscribe();
  await delivered('held', 'behind-held');

  const meter = await new Device('meter').connect(site.ports.lwm2m);
  meter.location = known.location;
  expect((await meter.update()).code).toBe('2.04');
  await send('meter', 'to-the-meter');
  await send('tracker', 'to-the-tracker');
  await delivered('to-the-meter', 'to-the-tracker');
  await site.nef.exchanges.next(({ path }) => path.startsWith(known.configurationPath));
  const data = Buffer.from('ALARM by NIDD').toString('base64');
  await site.post(known.callbackPath, { externalId: tracker.address, data });
  await arrived('ALARM by NIDD');

  await runCommand(['devices', 'import', site.csv(`id,adapter,address\nnew,sms,${stranger}\n`), '-c', site.file]);
  expect((await runCommand(['dead-letters', 'retry', '--all', '-c', site.file])).status).toBe(0);
  await arrived('ALARM from a stranger');

  if (mode === 'builtin') {
    const report = { oriAddr: second, destAddr: application, msgId: 'to-second', delivSt: success };
    await site.post('/msgs-msgdelivery/v1/deliver-report', report, 'second-token');
    await send('', 'news', { destAddr: { addrType: 'TOPIC', addr: 'news' }, delivStReqInd: false });
    await site.secondApp.messages.next(({ msgTopic }) => msgTopic === 'news');
    await delivered('to-second', 'to-crew', 'to-crew');
  }
  const jobs = async () => (await admin('GET', '/jobs')).jobs;
  await expect.poll(jobs).toMatchObject(hasJobs ? [{ jobId: 'half-done', state: 'done', delivered: 2 }] : []);
  const { messages: scheduled } = await admin('GET', '/messages?queue=@scheduled');
  expect(scheduled).toMatchObject(hasJobs ? [{ msgId: 'scheduled', payload: 'later' }] : []);
  for (const { id } of scheduled) await admin('POST', `/messages/${id}/cancel`);
  const open = async () => {
    const { queues, deadLetters, reassemblies } = await admin('GET', '/status');
    return queues.reduce(
      (sum: number, one: any) => sum + one.queued + one.held + one.submitted,
      deadLetters + reassemblies,
    );
  };
  await expect.poll(open).toBe(0);
  expect((await admin('GET', '/usage')).usage).toContainEqual(expect.objectContaining({ adapter: 'sms' }));
});
