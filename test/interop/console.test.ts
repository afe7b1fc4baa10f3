import { expect, test } from 'vitest';
import { adminToken } from '../support/gateway.ts';
import { startScripted } from '../support/scripted-adapter.ts';
import { markup, openConsole, useChromium } from './support/console.ts';

useChromium();

const open = async (settings?: object, hash?: string) => openConsole(await startScripted(settings), hash);

test('nothing is shown without the token', async () => {
  const { page, shows } = await open({}, '');
  for (const [token, answer] of [
    ['wrong', 'This token is not accepted'],
    [adminToken, 'mgw@example.net'],
  ] as const) {
    expect(await page.locator('body').innerText()).not.toContain('mgw@example.net');
    await page.getByLabel('Admin token').fill(token);
    await page.getByRole('button', { name: 'Sign in' }).click();
    await shows(answer);
  }
  // The test ends on the sign-in page, so that the page's layout is checked too.
  await page.getByRole('button', { name: 'Sign out' }).click();
  await expect.poll(() => page.title()).toBe('Sign in · MSGin5G gateway');
});

test('the overview follows links and traffic, and pauses an adapter', async () => {
  const { gateway, network, page, shows } = await open();
  network.outcome = () => ({ type: 'delivered' });
  await gateway.send('one', 'a');
  await shows('Delivered, last minute\n1');
  expect(page.url()).not.toContain(adminToken);
  await page.getByRole('img', { name: /^Messages a second: accepted up to 1, delivered up to 1/ }).waitFor();
  await page.getByRole('link', { name: /^24 hours/ }).click();
  await page.getByRole('img', { name: /^Messages in 5 minutes: accepted up to 1, delivered up to 1/ }).waitFor();
  network.hosts.second!.link({ up: false, detail: markup });
  await shows(`second is down: ${markup}`);
  await page
    .getByRole('row', { name: /^first/ })
    .getByRole('button', { name: 'Pause' })
    .click();
  await shows('paused');
  expect((await gateway.admin('GET', '/changes')).body.changes).toMatchObject([
    { by: 'admin', change: 'paused first' },
  ]);
});

test('the overview names a destination that takes nothing, with its last error', async () => {
  const { gateway, network, server, page, shows } = await open();
  network.outcome = () => ({ type: 'delivered' });
  server.script = ({ body }) => (body.delivSt ? { status: 502, body: { detail: markup } } : undefined);
  await gateway.send('one', 'a');
  await shows(`reports to app@example.net failing: HTTP 502 ${markup}`);
  expect(
    await page
      .getByRole('row', { name: /^server/ })
      .locator('time')
      .count(),
  ).toBe(1);
});

test('a device is found by its address, with presence and registration', async () => {
  const { network, page, shows, go } = await open({
    devices: [{ id: markup, routes: [{ adapter: 'first', address: '42' }] }],
  });
  await network.hosts.first!.presence('42', true);
  await go('Devices');
  await page.getByLabel('Search devices').fill('9');
  await shows('No device matches');
  await page.getByLabel('Search devices').fill('4');
  for (const text of [markup, 'online', 'server: registered']) await shows(text);
});

test('a test message leads to its timeline, and a refusal says why', async () => {
  const { network, page, shows, go } = await open();
  await go('Send');
  await page.getByLabel('Payload', { exact: true }).fill(markup);
  for (const [recipient, answer] of [
    ['nobody', 'no device has the id nobody'],
    ['one', 'sending'],
  ] as const) {
    await page.getByLabel('Recipient').fill(recipient);
    await page.getByRole('button', { name: 'Send' }).click();
    await shows(answer);
  }
  (await network.sent.next()).answer({ type: 'delivered' });
  for (const text of ['delivered', markup]) await shows(text);
});

test('a dead letter shows its text as text, and can be retried', async () => {
  const { gateway, network, server, page, shows, go } = await open();
  await network.hosts.first!.uplink({ address: '77', content: markup });
  await go('Dead letters');
  await shows(markup);
  await page.getByRole('button', { name: 'Retry' }).click();
  await shows('add it first');
  await gateway.reload({ devices: [{ id: 'late', routes: [{ adapter: 'first', address: '77' }] }] });
  await page.getByRole('button', { name: 'Retry' }).click();
  await shows('There are no dead letters');
  expect((await server.uplinks.next()).payload).toBe(markup);
});

test('Send, pressed again after a lost answer, sends once', async () => {
  const { gateway, network, page, shows, fill, press } = await open();
  network.outcome = () => ({ type: 'delivered' });
  await page.goto(`${gateway.daemon.adminUrl}/#/send`);
  await page.route('**/api/v1/messages', (route) => route.fetch().then(() => route.abort()), { times: 1 });
  await fill('Recipient', 'one');
  await fill('Payload', 'only once');
  await press('Send');
  await shows('The gateway does not answer');
  await press('Send');
  await shows('delivered');
  const stored = await gateway.daemon.store.trace({ device: 'one', limit: 10 });
  expect(stored.map(({ body }) => body.envelope.payload)).toEqual(['only once']);

  // The second press comes later, so its delay would end at another time.
  await page.goto(`${gateway.daemon.adminUrl}/#/send?to=one`);
  await page.route('**/api/v1/messages', (route) => route.fetch().then(() => route.abort()), { times: 1 });
  await fill('Payload', 'later');
  await fill('Deliver at', '2h');
  await press('Send');
  await shows('The gateway does not answer');
  await press('Send');
  await page.waitForURL(/#\/messages/);
  expect(await gateway.daemon.store.trace({ device: 'one', limit: 10 })).toHaveLength(2);
});
