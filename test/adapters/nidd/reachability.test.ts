import { expect, test } from 'vitest';
import { problem } from '../../../src/demo/nef/front.ts';
import { call } from '../../support/http-peer.ts';
import { isSubscription, isTransfer, startNidd, tracker } from './nef-rig.ts';

const notReachable = { status: 500, body: { problemDetail: { cause: 'TEMPORARILY_NOT_REACHABLE' } } };

async function heldForSleeper(reachability: object = {}) {
  const rig = await startNidd({ maximumLatency: '0', reachability });
  rig.nef.sleep(tracker.address);
  const id = await rig.gateway.send(tracker.id, 'one');
  await rig.gateway.untilState(id, 'held');
  return { ...rig, id };
}

test('held messages go, in order, when the NEF says that the device is awake, also after a restart', async () => {
  const { nef, gateway, id } = await heldForSleeper();
  const second = await gateway.send(tracker.id, 'two');
  expect(nef.monitoring.subscriptions.all).toMatchObject([
    { body: { externalId: tracker.address, monitoringType: 'UE_REACHABILITY', reachabilityType: 'DATA' } },
  ]);
  await gateway.restart();
  await nef.wake(tracker.address);
  for (const one of [id, second]) expect((await gateway.report(one)).delivSt).toBe('REPT_DELY_SUCCESS');
  expect(nef.arrivals.all.map(({ bytes }) => String(bytes))).toEqual(['one', 'two']);
  expect(await gateway.events(id)).toContain('released');
});

test('a 200 with an immediate report has the message tried again at once', async () => {
  const { nef, gateway } = await startNidd({ reachability: { pause: '1h' } });
  nef.once(isTransfer, () => notReachable);
  expect((await gateway.report(await gateway.send(tracker.id, 'hi'))).delivSt).toBe('REPT_DELY_SUCCESS');
  expect((await nef.exchanges.next(isSubscription)).answer?.status).toBe(200);
});

test('a report that overtakes the 201 counts', async () => {
  const { nef, gateway } = await startNidd({ maximumLatency: '0', reachability: { pause: '1h' } });
  nef.sleep(tracker.address);
  nef.once(isSubscription, async (_, usual) => {
    const answer = usual();
    await nef.wake(tracker.address);
    return answer;
  });
  expect((await gateway.report(await gateway.send(tracker.id, 'hi'))).delivSt).toBe('REPT_DELY_SUCCESS');
});

test('a device that is said to be awake and is not causes no loop', async () => {
  const { nef, gateway } = await startNidd({ reachability: { pause: '1h' } });
  nef.script = (request) => (isTransfer(request) ? notReachable : undefined);
  await gateway.untilState(await gateway.send(tracker.id, 'hi'), 'held');
  expect([isTransfer, isSubscription].map((kind) => nef.exchanges.all.filter(kind).length)).toEqual([2, 1]);
});

test('a subscription that the NEF has lost holds a message only for its lifetime', async () => {
  const { nef, gateway, id } = await heldForSleeper({ lifetime: '2s' });
  nef.network.asleep.clear();
  expect((await gateway.report(id)).delivSt).toBe('REPT_DELY_SUCCESS');
});

test('a subscription that the NEF cancels has the message tried again', async () => {
  const { nef, gateway, id } = await heldForSleeper();
  const subscription = nef.monitoring.subscriptions.all[0]!;
  nef.network.asleep.clear();
  const body = { subscription: nef.network.link(subscription), cancelInd: true };
  expect((await call('POST', String(subscription.body.notificationDestination), body)).status).toBe(204);
  expect((await gateway.report(id)).delivSt).toBe('REPT_DELY_SUCCESS');
});

test('where the NEF refuses monitoring, the message is tried at intervals', async () => {
  const { nef, gateway } = await startNidd({ reachability: { pause: '100ms' } });
  nef.script = (request) => (isSubscription(request) ? problem(403, 'EVENT_UNSUPPORTED') : undefined);
  nef.once(isTransfer, () => notReachable);
  expect((await gateway.report(await gateway.send(tracker.id, 'hi'))).delivSt).toBe('REPT_DELY_SUCCESS');
  expect(gateway.logs.all).toContainEqual(expect.objectContaining({ error: 'HTTP 403 EVENT_UNSUPPORTED' }));
});

test('a buffered delivery that comes back unreachable waits for the device too', async () => {
  const { nef, gateway } = await startNidd({ reachability: {} });
  nef.sleep(tracker.address);
  const id = await gateway.submit('hi');
  const when = { requestedRetransmissionTime: new Date(Date.now() + 3_600_000).toISOString() };
  await nef.nidd.settle(nef.nidd.buffered.all[0]!, 'FAILURE_TEMPORARILY_NOT_REACHABLE', when);
  await nef.wake(tracker.address);
  expect((await gateway.report(id)).delivSt).toBe('REPT_DELY_SUCCESS');
});

test.each([
  ['the device is removed', { devices: [] }],
  ['monitoring is turned off', { adapters: { nef: { reachability: undefined } } }],
])('the subscription is deleted when %s', async (_, changes) => {
  const { nef, gateway } = await heldForSleeper();
  await gateway.reload(changes);
  await expect.poll(() => nef.monitoring.subscriptions.all).toEqual([]);
});
