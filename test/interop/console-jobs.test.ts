// The console's pages for jobs, and for a message that is sent later, in Chromium.

import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { FirmwareObject } from '../adapters/lwm2m/firmware-object.ts';
import { deviceEntry, startRig } from '../adapters/lwm2m/rig.ts';
import { account, device, startSmsc } from '../adapters/smpp/rig.ts';
import { rejected, startJobs } from '../server/jobs-rig.ts';
import { adminToken, app, startGateway, type TestGateway } from '../support/gateway.ts';
import { fleet, numbers, other, startOwnServer } from '../support/own-server.ts';
import { workbook } from '../support/workbook.ts';
import { lowContrast, markup, openConsole, useChromium } from './support/console.ts';

useChromium();

/** The browser's clocks are five and a half hours ahead of UTC, all year. */
async function open<Rig extends { gateway: TestGateway }>(rig: Rig, token = adminToken) {
  const opened = await openConsole(rig, `#token=${token}`, { timezoneId: 'Asia/Kolkata' });
  const labelled = (label: string) => opened.page.getByLabel(label, { exact: true });
  return {
    ...opened,
    select: (label: string, value: string) => labelled(label).selectOption(value),
    attach: (label: string, name: string, content: string | Uint8Array) =>
      labelled(label).setInputFiles({ name, mimeType: 'application/octet-stream', buffer: Buffer.from(content) }),
    beside: (label: string, text: RegExp) => expect.poll(() => opened.notesOf(label)).toMatch(text),
    tiles: async () => (await opened.page.locator('.tile').allInnerTexts()).join(', ').replace(/\s+/g, ' '),
    buttons: () => opened.page.locator('main :is(button, .button)').allInnerTexts(),
    jobs: async () => (await rig.gateway.admin('GET', '/jobs')).body.jobs,
  };
}

const inTwoDays = () => new Date(Date.now() + 2 * 86_400_000).toISOString().slice(0, 10);

test('a campaign from a file names its bad rows, is estimated, and starts once', async () => {
  const smsc = await startSmsc();
  smsc.automatic = true;
  const devices = [device('ann', '+447400100010'), device('bo', '+447400100011')];
  const gateway = await startGateway({ adapters: { sms: account(smsc.port, { country: 'GB' }) }, devices });
  const { page, go, fill, press, select, attach, beside, tiles, jobs, shows, confirm, doubleClick } = await open({
    gateway,
  });
  await go('Jobs');
  await shows('There are no jobs.');
  await go('New job');
  await select('Recipients from', 'file');
  await fill('Text', 'Hello {Name}');
  await attach('File', 'list.csv', 'Phone,Surname\nann,A');
  await press('Estimate');
  await beside('Text', /the text has \{name\}, but list.csv has only the columns Phone, Surname/);
  const strangers = numbers(21).map((one) => `nobody-${one},N`);
  await attach('File', 'list.csv', ['Phone,Name', 'ann,Ann', 'bo,', `${markup},X`, ...strangers].join('\n'));
  await press('Start');
  await beside('File', /^Row 3: the column name is empty\nRow 4: .*\nRow 5: .*nobody-0.*… and 3 more\n/s);

  const rows = [
    ['Customer', 'Name'],
    ['07400 100010', 'Ann'],
    ['bo', 'Б'.repeat(70)],
    ['+447400100010', 'Twice'],
  ];
  await attach('File', 'list.xlsx', workbook({ List: rows }));
  await press('Estimate');
  await beside('File', /“Recipient column” names another column/);
  await fill('Recipient column', 'Customer');
  await press('Estimate');
  await expect.poll(tiles).toBe('Recipients 2, By SMS 2, SMS parts 3, Duplicates left out 1');
  await fill('Rate', '50');
  await expect.poll(tiles).toBe('');

  const dialog = page.getByRole('dialog');
  await doubleClick(page.getByRole('button', { name: 'Start' }), () => dialog.waitFor());
  expect(await dialog.innerText()).toMatch(/to 2 recipients\?.*3 parts to 2 recipients.*1 duplicate.*at once/s);
  expect(await jobs()).toEqual([]);
  // The gateway starts the job, but its answer is lost. The second start must find that job.
  await page.evaluate(`{
    const original = fetch;
    window.fetch = (...request) => original(...request).then(() => {
      window.fetch = original;
      throw new TypeError('lost');
    });
  }`);
  await confirm();
  await shows('The request may still have been carried out.');
  await press('Start');
  await doubleClick(dialog.getByRole('button', { name: 'Start the job' }), () => shows('2 of 2 ended'));
  expect(await tiles()).toBe('Recipients 2, Waiting 0, Open 0, Delivered 2, Failed 0');
  await shows('Hello {Name}');
  expect(await jobs()).toMatchObject([{ file: 'list.xlsx', rate: 50, delivered: 2 }]);
});

test('the form takes a list, a group or tags, and shows each refusal beside its field', async () => {
  const devices = fleet(3).map((one) => ({ ...one, tags: { zone: one.id === '0' ? '7' : '8' } }));
  const rig = await open(await startOwnServer({ devices, server: { builtin: { groups: { crew: ['1', '2'] } } } }));
  const { page, visit, fill, press, select, beside, tiles, jobs, shows, confirm } = rig;
  await visit('new-job');
  await fill('Text', 'Hi {Name}');
  await fill('Recipients', '1\nnobody');
  await press('Estimate');
  await beside('Recipients', /^Entry 2: .*nobody/);
  await select('Recipients from', 'group');
  await fill('Group', 'crow');
  await press('Estimate');
  await beside('Group', /crow/);
  await fill('Group', 'crew');
  await press('Estimate');
  await expect.poll(tiles).toMatch(/^Recipients 2, By SMS 0/);
  await shows('Only a file can fill in {name}.');

  await select('Recipients from', 'tags');
  await fill('Tags', 'zone=9');
  await press('Estimate');
  await beside('Tags', /gives no recipient/);
  await fill('Tags', 'zone=7');
  await fill('Daily window from', '8:00');
  await fill('Daily window to', '08:00');
  await press('Start');
  await beside('Daily window to', /never opens/);
  await fill('Daily window to', '20:00');
  await fill("Window's time zone", 'Mars/Olympus');
  await fill('Stop after failures', '0');
  await press('Start');
  await beside("Window's time zone", /Mars\/Olympus is not a known time zone/);
  await beside('Stop after failures', /\n/);
  await fill("Window's time zone", 'UTC');
  await fill('Stop after failures', '5');
  await fill('Job id', 'night');
  await select('Application', app.addr);
  await fill('Start at', '2h');
  await press('Estimate');
  await shows('The job would start at');
  const day = inTwoDays();
  await fill('Start at', `${day} 09:00`);
  await press('Start');
  expect(await confirm()).toContain(`The job starts at ${day} 13:30:00.`);
  await shows(`Waits for its daily window, which opens at ${day} 13:30:00.`);
  const window = { from: '08:00', to: '20:00', timeZone: 'UTC' };
  expect(await jobs()).toMatchObject([
    { jobId: 'night', application: app.addr, total: 1, stopAfterFailures: 5, window, startAt: `${day}T03:30:00.000Z` },
  ]);

  await visit('new-job');
  await fill('Job id', 'night');
  await select('Application', app.addr);
  await fill('Recipients', '1');
  await fill('Text', 'another text');
  await press('Start');
  await beside('Job id', /night/);
  await fill('Job id', '');
  await press('Estimate');
  await page.getByRole('region', { name: 'Estimate' }).waitFor();
});

test("a job's counts lead to its outcomes, which can be saved and retried", async () => {
  const rig = await open(await startJobs({ devices: fleet(60) }));
  const { page, network, until, reached, go, press, confirm, shows, tiles } = rig;
  const outcomes = { 1: { ...rejected, reason: markup }, 2: { type: 'unknown', reason: 'no answer' } };
  network.outcome = ({ route }) => (outcomes as any)[route.address] ?? { type: 'delivered' };
  await rig.add({ jobId: 'a/b?', text: 'theirs', to: ['3'] }, 'other');
  await rig.add({ jobId: 'a/b?', text: markup, to: numbers(60) });
  await until('a%2Fb%3F', { state: 'done' });
  await go('Jobs');
  await shows(other.addr);
  await go('a/b?');
  await expect.poll(tiles).toBe('Recipients 60, Waiting 0, Open 0, Delivered 58, Failed 2');
  expect(await page.getByRole('progressbar').getAttribute('aria-valuenow')).toBe('60');
  expect(await lowContrast(page)).toEqual([]);
  await go('Delivered 58');
  await shows('1 to 50 of 58 recipients');
  await go('Next page');
  await shows('51 to 58 of 58 recipients');
  await go('Failed 2');
  await shows(`NETWORK_REJECTED: ${markup}`);
  const [download] = await Promise.all([page.waitForEvent('download'), press('Download CSV')]);
  expect(readFileSync(await download.path(), 'utf8')).toMatch(/^to,.*\r\n1,1,failed,.*\r\n2,2,failed,.*\r\n$/);
  await go('a/b?');
  await shows(`downlink: ${app.addr} → 1`);
  await page.goBack();

  network.outcome = () => ({ type: 'delivered' });
  const sentBefore = reached(markup).length;
  await press('Retry failed');
  expect(await confirm()).toMatch(/2 recipients.*OUTCOME_UNKNOWN is left out/s);
  await shows('Left out 1 failed recipient');
  await expect.poll(tiles).toContain('Delivered 59, Failed 1');
  await press('Retry failed and unknown');
  expect(await confirm()).toContain('twice');
  await expect.poll(tiles).toContain('Delivered 60, Failed 0');
  expect(reached(markup).slice(sentBefore)).toEqual(['1', '2']);
  await go('Jobs');
  await shows('60 of 60 ended');
});

test('a job is paused, resumed and cancelled, but not by a read-only user', async () => {
  const rig = await startJobs({ admin: { readers: { guest: 'reader-token-0123456789' } } });
  const { page, job, visit, press, shows, confirm, buttons, doubleClick } = await open(rig);
  await rig.add({ jobId: 'later', text: 'secret', to: numbers(8), startAt: `${inTwoDays()}T00:00:00Z` });
  await visit('job?id=later');
  await shows('05:30:00.');
  await doubleClick(page.getByRole('button', { name: 'Pause' }), () => shows('Paused by '));
  expect((await job('later')).state).toBe('paused');
  await visit('');
  await shows(`The job later of ${app.addr} is paused: by admin`);
  await page.getByRole('link', { name: 'later', exact: true }).click();
  await shows('Paused by ');

  const reader = await open(rig, 'reader-token-0123456789');
  await reader.visit('new-job');
  await reader.shows('A read-only user cannot add a job.');
  await reader.go('Jobs');
  await reader.shows('0 of 8 ended');
  expect(await reader.buttons()).toEqual([]);
  await reader.go('later');
  await reader.shows('All recipients');
  expect(await reader.buttons()).toEqual(['Download CSV']);
  expect(await reader.page.locator('main').innerText()).not.toContain('secret');

  await press('Resume');
  await shows('Waits for its start');
  await press('Cancel');
  expect(await confirm()).toContain('Cancel the job later, with 8 recipients still to go?');
  await shows('8 of 8 ended');
  await press('Dismiss');
  expect(await buttons()).toEqual(['Download CSV']);
  await page.route('**/api/v1/jobs/**', (route) => route.abort());
  await shows('This page is out of date');
});

test('a firmware image is uploaded and rolled out', async () => {
  const rig = await startRig({}, { devices: [deviceEntry('dev-1')] });
  const meter = new FirmwareObject(await rig.registered('dev-1'));
  const { visit, fill, select, attach, press, beside, confirm, shows, tiles } = await open(rig);
  await visit('new-job');
  await fill('Recipients', deviceEntry('dev-1').id);
  await select('Send', 'firmware');
  await attach('Image', 'empty.bin', '');
  await press('Start');
  await beside('Image', /empty/);
  const image = randomBytes(3000);
  await attach('Image', 'meter-2.0.bin', image);
  await press('Start');
  expect(await confirm()).toContain('Update 1 device with meter-2.0.bin?');
  await shows('3,000 octets, SHA-256');
  await expect.poll(tiles).toContain('Delivered 1');
  expect(meter.executed.all).toEqual([image]);
});

test('"Deliver at" schedules a message, and the overview leads to the message and its Cancel', async () => {
  const { page, network, gateway, go, fill, press, shows, confirm } = await open(await startOwnServer());
  const day = inTwoDays();
  await go('Send');
  await fill('Recipient', '1');
  await fill('Payload', 'later');
  await fill('Deliver at', `${day} 09:00`);
  await press('Send');
  await shows(`scheduled for ${day} 09:00:00`);
  const [{ msgId, deliverAt }] = (await gateway.admin('GET', '/messages?queue=@scheduled')).body.messages;
  expect(deliverAt).toBe(`${day}T03:30:00.000Z`);

  await go('Overview');
  await go('1 held in @scheduled');
  await shows(`scheduled for ${day} 09:00:00`);
  await go(msgId);
  await page.locator('.timeline').waitFor();
  await shows(`Waiting: scheduled for ${day} 09:00:00`);
  await press('Cancel');
  await confirm();
  await shows('The message is cancelled.');
  expect([await gateway.stateOf(msgId), network.sent.all]).toEqual(['failed', []]);
});

test('a message and a job can be bytes', async () => {
  const rig = await startJobs();
  const { go, fill, press, select, beside, shows, confirm } = await open(rig);
  await go('Send');
  await fill('Recipient', '1');
  await select('Encoding', 'hex');
  await fill('Payload', '0g');
  await press('Send');
  await beside('Payload', /not valid hex/);
  await fill('Payload', '00 ff\n');
  await press('Send');
  await shows('delivered');

  await go('Jobs');
  await go('New job');
  await fill('Recipients', '2');
  await select('Send', 'bytes');
  await fill('Bytes', '1');
  await press('Start');
  await beside('Bytes', /two hex digits/);
  await fill('Bytes', '01 FE');
  await press('Start');
  await confirm();
  const sent = await rig.network.sent.count(2);
  expect(sent.map(({ message }) => message.content)).toEqual([Buffer.of(0, 255), Buffer.of(1, 254)]);
});
