// What must not go wrong in the console: double clicks, two operators at once, a frozen gateway, unreadable messages.

import { expect, test } from 'vitest';
import { adminToken } from '../support/gateway.ts';
import { startOwnServer } from '../support/own-server.ts';
import { freePort } from '../support/resources.ts';
import { lowContrast, openConsole, useChromium } from './support/console.ts';

useChromium();

test('a double click acts once, whatever slides under the pointer', async () => {
  const rig = await startOwnServer();
  const { gateway } = rig;
  await gateway.admin('POST', '/groups', { id: 'crew', members: ['0', '1', '2', '3'] });
  const { page, visit, shows, doubleClick } = await openConsole(rig);
  const button = (name: string) => page.getByRole('button', { name, exact: true });
  const requests: string[] = [];
  page.on('request', (request) => request.method() !== 'GET' && requests.push(request.url().split('/').at(-1)!));

  await doubleClick(button('Pause').first(), () =>
    button('Resume').and(page.locator('[aria-disabled=false]')).waitFor(),
  );
  await visit('group?id=crew');
  await doubleClick(button('Remove').first(), () => shows('Removed 0.'));
  await gateway.admin('POST', '/applications', { id: 'shop', inbox: true });
  await visit('application?id=shop');
  await doubleClick(button('New token'), () => shows('Keep this'));
  expect(requests).toEqual(['pause', 'members', 'tokens']);

  // Two taps on a phone may each count as a single click. The clock stands still, so they are 180 ms apart under any load.
  await page.clock.install();
  await visit('group?id=crew');
  await page.reload();
  await button('Remove').first().hover();
  await page.clock.pauseAt(Date.now() + 3_600_000);
  await page.mouse.down().then(() => page.mouse.up());
  await shows('Removed 1.');
  await page.clock.runFor(180);
  await page.mouse.down().then(() => page.mouse.up());
  await page.clock.resume();
  await button('Remove the group').click();
  expect(await page.getByRole('dialog').innerText()).toContain('Remove the group crew, with 2 members?');
  await page.keyboard.press('Enter');
  await page.getByRole('dialog').waitFor({ state: 'detached' });
  expect((await gateway.admin('GET', '/groups/crew')).body.members).toEqual(['2', '3']);
});

test('a frozen gateway does not stay green, and the page recovers with the gateway', async () => {
  const { page, visit, shows } = await openConsole(await startOwnServer());
  const isGreen = `[...document.querySelectorAll('main .good')].some((one) => getComputedStyle(one).color !== getComputedStyle(document.querySelector('main .quiet')).color)`;
  await shows('ready');
  expect(await page.evaluate(isGreen)).toBe(true);
  let thaw = () => {};
  const thawed = new Promise<void>((resolve) => (thaw = resolve));
  await page.route('**/api/v1/**', (route) => thawed.then(() => route.continue()));
  for (const text of ['The gateway does not answer.', 'This page is out of date', 'state unknown']) await shows(text);
  expect(await page.evaluate(isGreen)).toBe(false);
  thaw();
  await expect.poll(() => page.evaluate(isGreen)).toBe(true);
  await page.unrouteAll({ behavior: 'wait' });

  await visit('device?id=0');
  await shows('Last contact');
  await page.route('**/api/v1/**', (route) => route.fulfill({ status: 502, body: '<html>' }));
  for (const text of ['HTTP status 502', 'This page is out of date']) await shows(text);
  await page.unrouteAll({ behavior: 'wait' });
});

test("two operators edit one application, and neither undoes the other's change", async () => {
  const rig = await startOwnServer();
  const stored = async () => (await rig.gateway.admin('GET', '/applications')).body.applications.at(-1);
  const untouched = { recipients: ['plant floor', 'a,b'], window: 3, kannel: { username: 'shop' } };
  await rig.gateway.admin('POST', '/applications', {
    id: 'shop',
    ...untouched,
    kannel: { username: 'shop', password: 'p' },
  });
  const [one, other] = [await openConsole(rig), await openConsole(rig)];
  for (const { visit } of [one, other]) await visit('application?id=shop');
  await other.fill('Messages a day', '100');
  await one.fill('Messages a second', '5');
  await one.fill('Messages a day', '50');
  await one.press('Save');
  await one.shows('Saved.');
  await other.press('Save');
  await other.shows('somebody else has changed the application shop');
  await other.press('Load the current version');
  await expect.poll(() => other.notesOf('Messages a day')).toBe('Somebody else has set this to: 50');
  expect(await other.page.getByLabel('Messages a second').inputValue()).toBe('5');
  await other.press('Save');
  await other.shows('Saved.');
  expect(await stored()).toMatchObject({ ...untouched, rate: 5, dailyQuota: 100 });

  await other.press('Remove');
  expect(await other.confirm()).toContain('Remove the application shop?');
  await other.shows('Add an application');
  await one.press('Save');
  await one.shows('somebody else has removed the application shop');
  expect((await stored()).id).not.toBe('shop');
});

test('errors are beside their fields and in view, and new secrets stay on the screen', async () => {
  const rig = await startOwnServer();
  const { page, visit, fill, press, shows, notesOf } = await openConsole(rig, undefined, {
    viewport: { width: 390, height: 400 },
  });
  const isInView = async (text: string) => {
    const { y, height } = (await page.getByText(text).first().boundingBox())!;
    return y >= 0 && y + height <= 400;
  };
  await visit('application');
  await fill('Application id', 'shop');
  await fill('May write to', `fine\n${'x'.repeat(300)}`);
  await press('Save');
  await expect.poll(() => notesOf('May write to')).toContain('Entry 2: must have at most 256 characters');
  expect(await isInView('Entry 2')).toBe(true);
  await fill('May write to', '');
  await press('Save');
  const signingSecret = await page.getByText(/^whsec_/).innerText();
  await expect.poll(() => isInView(signingSecret)).toBe(true);
  await press('New token');
  await expect
    .poll(() =>
      page
        .getByRole('region', { name: /^Keep this/ })
        .locator('code')
        .count(),
    )
    .toBe(3);
  await shows(signingSecret);

  const members = Array.from({ length: 120 }, (_, index) => `meter-${String(index).padStart(3, '0')}`);
  await rig.gateway.admin('POST', '/groups', { id: 'crew', members });
  await visit('group?id=crew');
  await fill('New members', `0\n${'x'.repeat(300)}`);
  await press('Add');
  await expect.poll(() => notesOf('New members')).toContain('Entry 2: must have at most 256 characters');
  await fill('New members', '0\nAPP@example.net\nplant floor');
  await press('Add');
  await expect.poll(() => notesOf('New members')).toContain('APP@example.net is unknown');
  await shows('1 to 100 of 123 members');
  expect(await page.locator('tr', { hasText: /^APP/ }).innerText()).toMatch(/unknown\s+Did you mean app@example.net\?/);
  expect(await page.locator('tr', { hasText: /^0/ }).innerText()).not.toContain('unknown');
  await page.getByRole('link', { name: 'Next page' }).click();
  await shows('101 to 123 of 123 members');
  await page.route('**/members', (route) => route.abort());
  await page.getByRole('button', { name: 'Remove', exact: true }).last().click();
  await shows('The request may still have been carried out.');
  expect(await isInView('The gateway does not answer')).toBe(true);
});

test('a time on the screen can be typed into a filter, and every text has enough contrast', async () => {
  const rig = await startOwnServer();
  const { network, gateway, send } = rig;
  await send('1', { msgId: 'arrives' });
  await gateway.untilState('arrives', 'delivered');
  network.outcome = () => ({ type: 'unreachable', reason: 'no answer within 600000 ms' });
  await send('0', { msgId: 'waits' });
  await gateway.untilState('waits', 'held');
  await gateway.admin('POST', '/adapters/second/pause');
  network.hosts.second!.link({ up: false, detail: 'refused' });
  const { page, visit, shows, fill, press, notesOf } = await openConsole(rig, '#token=abc%zz', {
    timezoneId: 'Asia/Kolkata',
  });
  await shows('This token is not accepted.');
  await page.goto(`${gateway.daemon.adminUrl}/#token=${adminToken}`);
  // The console reads the token some time after the address has changed, so the address must stay until then.
  await page.getByRole('button', { name: 'Sign out' }).waitFor();
  for (const [address, text] of [
    ['', 'second is down'],
    ['messages', 'no answer within 10m'],
  ] as const) {
    await visit(address);
    await shows(text);
    for (const colorScheme of ['dark', 'light'] as const) {
      await page.emulateMedia({ colorScheme });
      expect(await lowContrast(page)).toEqual([]);
    }
  }
  const time = page
    .getByRole('row', { name: /arrives/ })
    .locator('time')
    .first();
  const [shown, utc] = [await time.innerText(), Date.parse((await time.getAttribute('datetime'))!)];
  expect(shown).toBe(new Date(utc + 5.5 * 3_600_000).toISOString().slice(0, 19).replace('T', ' '));
  await fill('Since', 'lately');
  await press('Filter');
  await expect.poll(() => notesOf('Since')).toContain('Type a time such as');
  await fill('Since', shown);
  await press('Filter');
  await page.waitForURL(/since=/);
  await shows('arrives');
  expect(await page.getByLabel('Since').inputValue()).toBe(shown);
  await fill('Until', shown);
  await press('Filter');
  await shows('No message');
});

test('a device form keeps what was not touched, and detects an edit and a removal by another operator', async () => {
  const rig = await startOwnServer({ adapters: { meters: { type: 'lwm2m', listen: '127.0.0.1:0' } } });
  const stored = () => rig.gateway.daemon.store.findDevice({ id: 'meter' });
  const secret = '000102030405060708090a0b0c0d0e0f';
  const availability = { start: '2030-01-01T00:00:00Z', duration: '600000ms', every: '1d' };
  const routes = ['meters', 'first', 'second'].map((adapter) => ({ adapter, address: 'mtr-1' }));
  await rig.gateway.admin('POST', '/devices', {
    id: 'meter',
    routes: [{ ...routes[0], secret }, ...routes.slice(1)],
    profile: { topics: ['plant floor'], recipients: ['none'], availability },
  });
  const before = (await stored())!;
  const [one, other] = [await openConsole(rig), await openConsole(rig, undefined, { timezoneId: 'Asia/Tokyo' })];
  for (const { visit } of [one, other]) await visit('edit-device?id=meter');
  await other.fill('Tags', 'zone = 7\nsite=plant floor');
  await other.fill('Silent after', '2');
  await one.page.getByRole('group', { name: 'Route 1' }).getByLabel('Address').fill('meter-1');
  const third = one.page.getByRole('group', { name: 'Route 3' });
  await one.doubleClick(one.page.getByRole('button', { name: 'Remove route 2' }), () =>
    third.waitFor({ state: 'detached' }),
  );
  await one.press('Save');
  await one.shows('Route 2: second');

  await other.press('Save');
  await expect.poll(() => other.notesOf('Silent after')).toContain('Type a number and its unit');
  await other.fill('Silent after', '48h');
  await other.press('Save');
  await other.shows('somebody else has changed the device meter');
  await other.press('Load the current version');
  await other.shows('The routes have changed');
  await other.press('Save');
  for (const text of ['Silent after\n2d', 'site=plant floor\nzone=7', 'for 10m from 2030-01-01 09:00:00, every 1d'])
    await other.shows(text);
  expect(await stored()).toEqual({
    ...{ ...before, presence: expect.anything(), tags: { site: 'plant floor', zone: '7' }, silentAfter: 172_800_000 },
    routes: [{ adapter: 'meters', address: 'meter-1', secret }, routes[2]],
  });

  await one.go('Edit');
  await one.page.getByLabel('Remove the stored secret').check();
  await one.press('Save');
  await one.go('Edit');
  await one.fill('Topics', 'hall 2');
  expect((await stored())!.routes[0]!.secret).toBeUndefined();
  await other.press('Remove');
  await other.confirm();
  await other.shows('Add a device');
  await one.press('Save');
  await one.shows('somebody else has removed the device meter');
  expect(await stored()).toBeUndefined();
});

test("Send and a device's page take a number in any spelling, and a sleeping device is asleep", async () => {
  const sms = {
    type: 'smpp',
    host: '127.0.0.1',
    port: await freePort(),
    systemId: 'a',
    password: 'b',
    sender: '12345',
  };
  const routes = [
    { adapter: 'sms', address: '+447400100010' },
    { adapter: 'first', address: 'meter' },
  ];
  const rig = await startOwnServer({ adapters: { sms: { ...sms, country: 'GB' } }, devices: [{ id: 'anna', routes }] });
  const lease = { lifetimeMs: 3_600_000, awakeMs: 60_000 };
  await rig.up('meter', 'a reading');
  await rig.network.hosts.first!.presence('meter', false, lease);
  await expect.poll(async () => (await rig.gateway.admin('GET', '/devices/anna')).body.lastHeardAt).toBeDefined();
  const { page, visit, go, fill, press, shows, notesOf } = await openConsole(rig);
  await visit('device?id=07400100010');
  await shows('asleep');
  expect(await page.locator('h1').innerText()).toBe('anna');
  expect(await page.getByRole('region', { name: 'Profile' }).innerText()).toMatch(
    /Last contact\s+\d{4}-\d\d-\d\d \d\d/,
  );
  await go('Send a message');
  await fill('Payload', 'hello');
  await fill('Recipient', '07400 100099');
  await press('Send');
  await expect.poll(() => notesOf('Recipient')).toContain('no device has the id');
  await fill('Recipient', '+44 7400 100010');
  await press('Send');
  await shows('→ anna');
});
