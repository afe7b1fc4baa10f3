// Whose trouble each of a NEF's errors is, and what that does to other devices.

import { describe, expect, test } from 'vitest';
import { HttpResponse } from '../../../src/common/http-client.ts';
import { problem } from '../../../src/demo/nef/front.ts';
import { outcomeOfError } from '../../../src/protocols/nef/outcomes.ts';
import { Pauses } from '../../../src/protocols/nef/pauses.ts';
import { deviceOn, inMs, isCreation, isTransfer, isTrigger, meter, startNef, startOn, tracker } from './nef-rig.ts';

function answer(status: number, body: object = {}, retryAfter?: number) {
  return new HttpResponse(status, retryAfter ? { 'retry-after': String(retryAfter) } : {}, JSON.stringify(body));
}

function meaningOf(response: HttpResponse) {
  const { type, blame, code } = outcomeOfError(response, 1) as { type: string; blame?: string; code?: string };
  return [type, blame ?? code].filter(Boolean).join(' ');
}

test.each([
  ['unreachable', '500 TEMPORARILY_NOT_REACHABLE, 500 NO_PDN_CONNECTION, 500 TRIGGERED'],
  ['retry', '403 QUOTA_EXCEEDED'],
  ['retry unclear', '401, 408, 429, 429 NF_CONGESTION_RISK, 429 NF_SERVICE_CONGESTION_RISK, 500, 501, 503'],
  ['retry unclear', '500 SYSTEM_FAILURE, 500 INSUFFICIENT_RESOURCES, 500 UNSPECIFIED_NF_FAILURE, 500 NF_FAILOVER'],
  ['retry unclear', '500 NF_SERVICE_FAILOVER, 500 constructor, 502 INBOUND_SERVER_ERROR, 504 TARGET_NF_NOT_REACHABLE'],
  ['retry unclear', '504 TARGET_PLMN_NOT_REACHABLE, 500 NEXT_HOP, 502 NEXT_HOP, 504 NEXT_HOP, 500 STOPPED'],
  ['retry destination', '307, 400 INVALID_API, 403 CCA_VERIFICATION_FAILURE, 403 TOKEN_CCA_MISMATCH'],
  ['retry destination', '404 RESOURCE_URI_STRUCTURE_NOT_FOUND, 503 NF_CONGESTION, 503 NF_SERVICE_CONGESTION'],
  ['unknown unclear', '500 TIMEOUT, 502, 504, 504 TIMED_OUT_REQUEST, 524'],
  ['rejected PAYLOAD_TOO_LARGE', '403 DATA_TOO_LARGE, 413, 413 MAX_JSON_SIZE_EXCEEDED'],
  ['rejected NETWORK_REJECTED', '400, 400 MANDATORY_IE_INCORRECT, 403, 403 RDS_PORT_UNKNOWN, 403 OPERATION_PROHIBITED'],
  ['rejected NETWORK_REJECTED', '404, 406, 409, 411 INCORRECT_LENGTH, 415'],
])('%s: %s', (meaning, errors) => {
  for (const error of errors.split(', ')) {
    const [status, cause] = error.split(' ');
    const meanings = [{ cause }, { problemDetail: { cause } }].map((body) => meaningOf(answer(Number(status), body)));
    expect([error, ...meanings]).toEqual([error, meaning, meaning]);
  }
});

test('a time to come back tells whose trouble it is, but removes no doubt', () => {
  expect([answer(429, {}, 1), answer(429, {}, 360), answer(503, {}, 360)].map(meaningOf)).toEqual([
    'retry unclear',
    'retry',
    'retry destination',
  ]);
  const until = new HttpResponse(429, { 'retry-after': new Date(Date.now() + 360_000).toUTCString() }, '<html>');
  expect([until, answer(429, { cause: 'QUOTA_EXCEEDED' }, 1)].map(meaningOf)).toEqual(['retry', 'retry']);
  const later = (status: number, cause?: string) =>
    answer(status, { problemDetail: { cause }, requestedRetransmissionTime: inMs(5000) });
  expect([later(500), later(500, 'TIMEOUT'), later(504, 'TIMED_OUT_REQUEST')].map(meaningOf)).toEqual([
    'unreachable',
    'unknown unclear',
    'unknown unclear',
  ]);
});

test('upkeep pauses for all only after a 503, or after 429s about three things in a row', () => {
  const pauses = new Pauses();
  const refuse = (subject: string) => {
    pauses.note(answer(429, {}, 360), subject);
    pauses.noteControlResponse(answer(429, {}, 360), subject);
  };
  for (const subject of ['a', 'a', 'b']) refuse(subject);
  pauses.noteControlResponse(answer(200), 'c');
  for (const subject of ['d', 'e']) refuse(subject);
  expect(['a', 'c'].map((subject) => pauses.msLeft(subject) > 0)).toEqual([true, false]);
  refuse('f');
  expect(pauses.msLeft('c')).toBeGreaterThan(0);

  const overloaded = new Pauses();
  overloaded.note(answer(503, {}, 360), 'a');
  expect(overloaded.msLeft('b')).toBeGreaterThan(0);
});

describe.each(['nidd', 'device-trigger'] as const)('%s', (type) => {
  const carriesData = type === 'nidd' ? isTransfer : isTrigger;

  test("devices that have used up their APN's rate wait, and no other does, even a new one", async () => {
    const nef = await startNef();
    const fleet = Array.from({ length: 20 }, (_, n) => ({ id: `d${n}@example.net`, address: `d${n}@iot.example.net` }));
    for (const { address } of fleet) nef.network.throttled.set(address, 360);
    const devices = [tracker, ...fleet].map((one) => deviceOn(one));
    const gateway = await startOn(nef, type, {}, { devices });
    for (const id of await Promise.all(fleet.map((one) => gateway.send(one.id, 'hi'))))
      await expect.poll(async () => (await gateway.trace(id))[0]!.phase).toMatchObject({ name: 'backing-off' });
    await gateway.reload({ devices: [...devices, deviceOn(meter)] });
    for (const { id } of [tracker, meter])
      expect((await gateway.report(await gateway.send(id, 'hi'))).delivSt).toBe('REPT_DELY_SUCCESS');
    expect(nef.exchanges.all.filter(carriesData)).toHaveLength(fleet.length + 2);
  });

  test('a device that alone gets 401, 429, 500 or 503 holds up no other', async () => {
    const nef = await startNef();
    const statuses = [401, 429, 500, 503];
    const failing = statuses.map((status) => ({ id: `d${status}@example.net`, address: `${status}@iot.example.net` }));
    nef.script = (request) => {
      const status = carriesData(request) && Number.parseInt(String(request.body!.externalId));
      return status ? { status } : undefined;
    };
    const devices = [tracker, ...failing].map((one) => deviceOn(one));
    // Any pause of the whole queue would outlast the test.
    const gateway = await startOn(nef, type, {}, { devices, retry: { initial: '10m', max: '10m' } });
    for (const { id } of failing) {
      const msgId = await gateway.send(id, 'hi');
      await expect.poll(() => gateway.events(msgId)).toContain('retry');
      expect((await gateway.report(await gateway.send(tracker.id, 'hi'))).delivSt).toBe('REPT_DELY_SUCCESS');
    }
  });
});

test("a 429 for one device's configuration holds up no other's", async () => {
  const nef = await startNef();
  nef.once(isCreation, () => ({ ...problem(429, 'NF_CONGESTION_RISK'), headers: { 'retry-after': '360' } }));
  const gateway = await startOn(nef, 'nidd');
  await expect.poll(async () => (await gateway.provisioning())?.error).toMatch(/Retry-After/);
  await gateway.reload({ devices: [deviceOn(tracker), deviceOn(meter)] });
  expect((await gateway.report(await gateway.send(meter.id, 'hi'))).delivSt).toBe('REPT_DELY_SUCCESS');
  expect(nef.nidd.configurations.of(tracker.address)).toEqual([]);
});
