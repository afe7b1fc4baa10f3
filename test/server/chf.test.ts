import { expect, test } from 'vitest';
import { probeLinks } from '../../src/daemon/probes.ts';
import { recordIn, startChf } from '../support/chf.ts';
import { app, checkSettings, merged } from '../support/gateway.ts';
import { startHttpPeer } from '../support/http-peer.ts';
import { fleet, other, startOwnServer } from '../support/own-server.ts';

async function start(charging: object = {}) {
  const chf = await startChf();
  const rig = await startOwnServer({
    gateway: { drainTimeout: '30s' },
    charging: merged({ chf: { url: chf.url, window: 2 } }, charging),
  });
  const service = async (name: string) =>
    (await rig.gateway.admin('GET', '/status')).body.services.find((one: any) => one.name === name);
  await expect.poll(() => service('CHF')).toMatchObject({ up: true });
  const kept = async () => (await rig.gateway.admin('GET', '/charges')).body.charges.map(({ msgId }: any) => msgId);
  return { ...rig, chf, service, kept };
}

test("each record goes to the CHF once, as a one-time event with its plan's rating group", async () => {
  const { chf, send, gateway, metrics } = await start({
    payers: [{ ids: [other.addr], plan: 'volume' }],
    chf: { ratingGroups: { volume: 70 } },
  });
  await send('1', { msgId: 'a' });
  await send('1', { msgId: 'b', oriAddr: other, payload: 'größe' });
  const events = (await chf.booked.count(2)).toSorted((one, two) => one.chargingId - two.chargingId);
  const usage = (ratingGroup: number, serviceSpecificUnits: number) => [
    { ratingGroup, usedUnitContainer: [{ serviceSpecificUnits }] },
  ];
  expect(events).toMatchObject([
    {
      subscriberIdentifier: `nai-${app.addr}`,
      oneTimeEvent: true,
      oneTimeEventType: 'PEC',
      multipleUnitUsage: usage(1, 1),
    },
    { subscriberIdentifier: `nai-${other.addr}`, chargingId: 2, multipleUnitUsage: usage(70, 7) },
  ]);
  expect((await gateway.admin('GET', '/charges')).body.charges).toMatchObject(events.map(recordIn));
  await expect.poll(metrics).toContain('adapter="@chf",event="accepted",cause=""} 2');

  await gateway.restart();
  await send('1', { msgId: 'c' });
  await expect.poll(chf.bookedIds).toEqual(['a', 'b', 'c']);
  expect(chf.seen.all.filter((event) => event.retransmissionIndicator)).toEqual([]);
});

test('a CHF that is away stops no traffic, and misses nothing through the retention and a restart', async () => {
  const { chf, send, gateway, application, service, kept, metrics } = await start({ keep: '1ms' });
  chf.script = () => 'cut';
  const ids = ['a', 'b', 'c', 'd', 'e'];
  for (const msgId of ids) await send('1', { msgId });
  await application.reports.count(5);
  await expect
    .poll(() => service('CHF'))
    .toMatchObject({ up: false, detail: expect.stringContaining('records waiting: 5') });
  expect(await metrics()).toContain('msgin5g_service_up{service="CHF"} 0');
  await gateway.untilReady();
  await gateway.daemon.store.sweep({ linksUp: [], steps: ['charges'] });
  expect(await kept()).toEqual(ids);

  await gateway.daemon.stop();
  chf.script = undefined;
  await gateway.restart({ charging: { chf: { window: 3 } } });
  await expect.poll(chf.bookedIds).toEqual(ids);
  const resent = chf.booked.all.filter((event) => event.retransmissionIndicator);
  expect(resent.map((event): string => recordIn(event).msgId).sort()).toEqual(['a', 'b']);
  await expect.poll(kept).toEqual([]);
});

test("a payer that the CHF refuses holds up no other, and the payer's records are kept and retried", async () => {
  const { chf, send, gateway, service, kept } = await start({ keep: '1ms' });
  const refusals = [
    { status: 404, body: { cause: 'USER_UNKNOWN' } },
    { status: 403, body: { invocationResult: { error: { cause: 'END_USER_REQUEST_DENIED' } } } },
    { status: 201, body: { invocationResult: { error: { cause: 'CHARGING_FAILED' } } } },
    { status: 400 },
  ];
  chf.script = ({ chargingId }) => refusals[chargingId - 1];
  for (const msgId of ['a', 'b', 'c', 'd']) await send('1', { msgId, oriAddr: other });
  await send('1', { msgId: 'e' });
  await expect.poll(chf.bookedIds).toEqual(['e']);
  await expect
    .poll(async () => (await service("CHF's retries"))?.detail)
    .toBe('the record 1 got HTTP 404 USER_UNKNOWN; records not accepted: 4');
  expect(await service('CHF')).toMatchObject({ up: true });

  await gateway.restart();
  chf.script = ({ chargingId }) => (chargingId === 3 ? refusals[0] : undefined);
  await expect.poll(chf.bookedIds).toEqual(['a', 'b', 'd', 'e']);
  await expect.poll(kept).toEqual(['c', 'd', 'e']);

  await gateway.reload({ charging: { chf: { since: new Date().toISOString() } } });
  await expect.poll(kept).toEqual([]);
  await expect.poll(() => service("CHF's retries")).toMatchObject({ up: true });
  expect(chf.bookedIds()).toEqual(['a', 'b', 'd', 'e']);
});

test("a CHF that takes only IMSIs, as free5GC's does, gets them from a tag or from the settings", async () => {
  const { chf, send, up, gateway, service } = await start({ chf: { imsiTag: 'imsi' } });
  chf.script = ({ subscriberIdentifier }) => (subscriberIdentifier.startsWith('imsi-') ? undefined : { status: 400 });
  const imsis = ['001010000000001', 'N/A'];
  await gateway.reload({ devices: fleet(2).map((device, index) => ({ ...device, tags: { imsi: imsis[index] } })) });
  for (const id of ['0', '1']) await up(id, 'hello', { msgId: `from ${id}` });
  await send('1', { msgId: 'from app' });
  await expect.poll(async () => (await service("CHF's retries"))?.detail).toContain('records not accepted: 2');

  const subscribers = (supi: string) => [
    { ids: [app.addr], supi },
    { ids: ['*'], supi: 'imsi-00101999' },
  ];
  await expect(gateway.reload({ charging: { chf: { subscribers: subscribers('00101555') } } })).rejects.toThrow(
    'expected a SUPI',
  );
  await gateway.reload({ charging: { chf: { subscribers: subscribers('imsi-00101555') } } });
  await up('0', 'hello', { msgId: 'again' });
  const booked = (await chf.booked.count(4)).map((event) => [recordIn(event).msgId, event.subscriberIdentifier]);
  expect(Object.fromEntries(booked)).toEqual({
    'from 0': 'imsi-001010000000001',
    again: 'imsi-001010000000001',
    'from 1': 'imsi-00101999',
    'from app': 'imsi-00101555',
  });
});

test('a CHF that is set later gets the records from "since" on, and one that is removed holds none back', async () => {
  const chf = await startChf();
  const { gateway, send, application } = await startOwnServer({ charging: {} });
  await send('1', { msgId: 'billed' });
  await application.reports.count(1);
  const since = Date.now() + 1;
  await expect.poll(Date.now).toBeGreaterThan(since);
  await send('1', { msgId: 'new' });
  await gateway.reload({ charging: { chf: { url: chf.url, since: new Date(since).toISOString() } } });
  await expect.poll(chf.bookedIds).toEqual(['new']);

  await gateway.reload({ charging: { chf: undefined, keep: '1ms' } });
  await send('1', { msgId: 'unsent' });
  await expect.poll(async () => (await gateway.admin('GET', '/charges')).body).toMatchObject({ charges: [], next: 3 });
  await gateway.reload({ charging: { chf: { url: chf.url } } });
  expect(await gateway.logs.next(({ msg }) => msg.includes('the CHF may lack them'))).toMatchObject({ from: 3, to: 3 });
  expect(chf.bookedIds()).toEqual(['new']);
});

test('"check --connect" tries the CHF, and charges nobody', async () => {
  const chf = await startChf();
  const [locked, website] = [
    await startHttpPeer(() => ({ status: 401 })),
    await startHttpPeer(() => ({ status: 200 })),
  ];
  const probe = async (settings: object) => {
    const config = await checkSettings({
      server: { builtin: { applications: [] } },
      uplink: undefined,
      charging: { chf: settings },
    });
    const { ok, detail } = (await probeLinks(config)).find(({ name }) => name === 'CHF')!;
    return `${ok}: ${detail}`;
  };
  expect(await probe({ url: chf.url })).toMatch(/^true/);
  expect(await probe({ url: `${chf.url}/nchf-convergedcharging/v3` })).toMatch(/^false.*is the root/);
  expect(await probe({ url: locked.url, http2: false })).toMatch(/^false.*charging.chf.auth/);
  expect(await probe({ url: website.url, http2: false })).toMatch(/^false/);
  expect(await probe({ url: website.url })).toMatch(/^false/);
  expect(chf.booked.all).toEqual([]);
  await expect(probe({ url: chf.url, since: 'yesterday' })).rejects.toThrow(/since.*expected a date and time/);
});
