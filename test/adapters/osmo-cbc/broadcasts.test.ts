import { describe, expect, test, vi } from 'vitest';
import { Identifiers } from '../../../adapters/osmo-cbc/identifiers.ts';
import osmoCbc from '../../../adapters/osmo-cbc/index.ts';
import { durableState } from '../../../src/core/ports/durable-state.ts';
import { setClockAhead } from '../../support/clock.ts';
import { Inbox } from '../../support/inbox.ts';
import { area, broadcast, harbour, inHarbour, untilHistory, untilLink } from '../cbsp/rig.ts';
import { startCentre, startRig } from './rig.ts';

const lasting = inHarbour({ lifetime: '1h' });

test('posts encoded pages with a count, a category and the whole network as scope', async () => {
  const { centre, gateway } = await startRig({ auth: { token: 'proxy-token' }, ...inHarbour({ repetitionPeriod: 5 }) });
  expect(await broadcast(gateway, 'жук', { priority: 'HIGH' })).toBe('success');
  const { headers, body } = await centre.requests.next(({ method }) => method === 'POST');
  expect(headers.authorization).toBe('Bearer proxy-token');
  expect(body).toEqual({
    cbe_name: 'mgw@example-net',
    category: 'high_priority',
    repetition_period: 5,
    num_of_bcast: 3,
    scope: { scope_plmn: {} },
    smscb_message: {
      message_id: 40_960,
      serial_nr: { serial_nr_encoded: expect.any(Number) },
      payload: { payload_encoded: { dcs: 0x48, pages: [`04360443043a${'000d'.repeat(38)}`] } },
    },
  });
});

test('text survives a first page that is not full', async () => {
  const { centre, gateway } = await startRig();
  const text = `${'ж'.repeat(40)}😀 and more`;
  await gateway.send(harbour, text);
  expect((await centre.accepted.next()).content).toBe(text);
});

test('applies the limits that all broadcasts have', async () => {
  const { centre, gateway } = await startRig(inHarbour({ originators: ['app@example.net'] }));
  expect(await broadcast(gateway, 'ж'.repeat(616))).toMatch(/^PAYLOAD_TOO_LARGE: .*615/);
  expect(await broadcast(gateway, 'no', { oriAddr: { addrType: 'AS', addr: 'other' } })).toMatch(/^NOT_ALLOWED: /);
  expect(centre.changes()).toEqual([]);
});

describe('an identifier', () => {
  test('is taken in turns, each with its own serial number, and freed at the end', async () => {
    const { centre, gateway } = await startRig();
    const reports = await Promise.all(['a', 'b', 'c', 'd', 'e'].map((text) => broadcast(gateway, text)));
    expect(reports).toEqual(Array(5).fill('success'));
    await expect.poll(() => centre.held.size).toBe(0);
    expect(centre.changes()).toEqual(reports.flatMap(() => ['POST', 'DELETE']));
    expect(new Set(centre.accepted.all.map(({ serial }) => serial)).size).toBe(5);
  });

  test('is not taken from a live broadcast, even after a restart, and holds up no other', async () => {
    const { centre, gateway } = await startRig({ areas: { ...lasting.areas, hill: { messageId: 7, cells: 'all' } } });
    await broadcast(gateway, 'first');
    await gateway.restart();
    await untilHistory(gateway, await gateway.send(harbour, 'second'), 'an earlier broadcast still has the identifier');
    expect(await broadcast(gateway, 'other', {}, area('hill'))).toBe('success');
    expect(centre.changes()).toEqual(['POST', 'POST']);
  });

  test('is asked for by the first broadcast that waits, and by none behind it', async () => {
    const { gateway } = await startRig({ areas: { ...lasting.areas, hill: { messageId: 7, cells: 'all' } } });
    await broadcast(gateway, 'live');
    const [first, behind] = [await gateway.send(harbour, 'first'), await gateway.send(harbour, 'behind')];
    await untilHistory(gateway, first, 'an earlier broadcast still has the identifier');
    await broadcast(gateway, 'other', {}, area('hill'));
    expect(await gateway.events(behind)).toEqual(['accepted']);
  });

  test("that holds another sender's message fails the broadcast, and is not deleted", async () => {
    const { centre, gateway } = await startRig();
    centre.held.add(40_960);
    for (const text of ['one', 'two'])
      expect(await broadcast(gateway, text)).toMatch(/^NETWORK_REJECTED: HTTP 409 .*that this gateway did not send$/);
    expect(centre.changes()).toEqual(['POST', 'POST']);
  });

  test('is freed by the next process when DELETE timed out inside the centre', async () => {
    const { centre, gateway } = await startRig();
    centre.script = ({ method }) => (method === 'DELETE' ? [200, ''] : undefined);
    await broadcast(gateway, 'hello');
    await gateway.logs.next(({ msg }) => msg.includes('could not withdraw'));
    await gateway.restart();
    centre.script = undefined;
    await expect.poll(() => centre.held.size).toBe(0);
  });
});

test.each<[string, 'cut' | 'silence' | [number, string]]>([
  ['the silence that the real centre sometimes keeps', 'silence'],
  ['a lost answer', 'cut'],
  ['an empty 200', [200, '']],
  ['a 500', [500, 'Illegal FSM event']],
])('after %s, the message is replaced by itself under the same serial number', async (_, answer) => {
  const { centre, gateway } = await startRig({ ...lasting, timeout: answer === 'silence' ? '3s' : '20s' });
  centre.once('POST', async (request) => (await centre.answer(request), answer));
  const id = await gateway.send(harbour, 'hello');
  expect((await gateway.report(id)).delivSt).toBe('REPT_DELY_SUCCESS');
  expect(await gateway.events(id)).toContain('unknown');
  expect(centre.changes()).toEqual(['POST', 'DELETE', 'POST']);
  expect(centre.accepted.all[1]).toEqual(centre.accepted.all[0]);
});

test.each([401, 404, 429, 503])('%i is tried again', async (status) => {
  const { centre, gateway } = await startRig(lasting);
  centre.once('POST', () => [status, 'not now']);
  expect(await broadcast(gateway, 'hello')).toBe('success');
  expect(centre.changes()).toEqual(['POST', 'POST']);
});

test("a refusal is reported in the centre's words, on one line", async () => {
  const { centre, gateway } = await startRig();
  centre.once('POST', () => [400, "'dcs'\r\nout of range"]);
  expect(await broadcast(gateway, 'hello')).toBe("NETWORK_REJECTED: HTTP 400 'dcs' out of range");
});

test('the link is down while a proxy denies access', async () => {
  const { centre, gateway } = await startRig();
  centre.script = () => [401, 'Unauthorized'];
  await untilLink(gateway, false, 'HTTP 401 Unauthorized; check auth');
  centre.script = undefined;
  expect(await broadcast(gateway, 'hello')).toBe('success');
});

test('the probe changes nothing, and explains a centre that is away', async () => {
  const centre = await startCentre();
  const areas = { all: { messageId: 1, cells: 'all' } };
  const settings = osmoCbc.settings.parse({ url: centre.url, evidence: 'accepted-by-centre', areas });
  expect(await osmoCbc.probe(settings)).toMatchObject([{ target: centre.url, ok: true }]);
  expect(centre.changes()).toEqual([]);
  centre.close();
  expect(await osmoCbc.probe(settings)).toMatchObject([{ ok: false, detail: expect.stringContaining('refused') }]);
});

test('a turn that was taken while the clock was ahead lasts no longer than its broadcast', async () => {
  const { centre, gateway } = await startRig({ areas: { harbour: { lifetime: '1s' } } });
  const clock = setClockAhead();
  await gateway.report(await gateway.send({ addrType: 'BC', addr: 'harbour' }, 'first'));
  clock.mockRestore();
  const second = await gateway.send({ addrType: 'BC', addr: 'harbour' }, 'second');
  await gateway.untilState(second, 'delivered');
  expect(centre.changes().slice(0, 3)).toEqual(['POST', 'DELETE', 'POST']);
});

test('a clock that is set back just after a turn was read makes no broadcast wait longer than that turn', async () => {
  const startsAt = Date.now() + 7_200_000;
  const lease = { messageId: 1, id: 1, onAir: true, startsAt, endsAt: startsAt + 1000 };
  const identifiers = new Identifiers({} as any, { state: { get: async () => lease } } as any, {} as any);
  const clock = vi.spyOn(Date, 'now').mockReturnValueOnce(startsAt);
  const outcome = await identifiers.send({ id: 2, area: { messageId: 1 } } as any).finally(() => clock.mockRestore());
  expect(outcome).toMatchObject({ type: 'retry', afterMs: 1000 });
});

describe('a POST that outlasts its turn', () => {
  const key = 'turn/40960';

  test('is deleted when it comes from a node that froze, and fails no other broadcast', async () => {
    const { centre, gateway } = await startRig();
    const state = durableState(gateway.daemon.store, 'adapter cells');
    await state.put(key, { messageId: 40_960, id: 999, startsAt: 0, endsAt: 1 });
    await gateway.restart();
    await expect.poll(() => durableState(gateway.daemon.store, 'adapter cells').get(key)).toBeUndefined();
    centre.held.add(40_960);
    expect(await broadcast(gateway, 'next')).toBe('success');
    expect(centre.changes().slice(0, 4)).toEqual(['DELETE', 'POST', 'DELETE', 'POST']);
  });

  test.each([
    ['has ended', undefined],
    ['has gone to a DELETE that came first', { messageId: 40_960, startsAt: 0, endsAt: 1 }],
  ])('is no success where the turn %s: it is deleted, and posted again', async (_, successor) => {
    const { centre, gateway } = await startRig(lasting);
    const state = durableState(gateway.daemon.store, 'adapter cells');
    centre.once('POST', async (request) => {
      await state.swap(key, await state.get(key), successor);
      return centre.answer(request);
    });
    const id = await gateway.send(harbour, 'hello');
    expect((await gateway.report(id)).delivSt).toBe('REPT_DELY_SUCCESS');
    await untilHistory(gateway, id, 'ran out before the centre answered');
    expect(centre.changes()).toEqual(['POST', 'DELETE', 'POST']);
    expect(await state.get(key)).toMatchObject({ onAir: true });
  });

  test('is not begun once the turn is over', async () => {
    const { centre, gateway } = await startRig(lasting);
    centre.once('POST', () => {
      centre.once('DELETE', (request) => (setClockAhead(60_000), centre.answer(request)));
      return 'cut';
    });
    const id = await gateway.send(harbour, 'hello');
    expect((await gateway.report(id)).delivSt).toBe('REPT_DELY_SUCCESS');
    expect(centre.changes()).toEqual(['POST', 'DELETE', 'DELETE', 'POST']);
  });
});

test('slow withdrawals run side by side, and hold up neither a later one nor a broadcast', async () => {
  const names = ['a', 'b', 'c', 'd'];
  const areas = Object.fromEntries(
    names.map((name, index) => [name, { messageId: 41_000 + index, cells: 'all', lifetime: '20ms' }]),
  );
  const { centre, gateway } = await startRig({ window: 1, areas });
  const kills = new Inbox<() => void>();
  centre.standIn.untilKilled = () => new Promise<void>((resolve) => kills.push(resolve));
  for (const [index, name] of names.entries()) {
    expect(await broadcast(gateway, 'hello', {}, area(name))).toBe('success');
    await kills.count(index + 1);
  }
  const next = await gateway.send(area('a'), 'next');
  await untilHistory(gateway, next, 'an earlier broadcast still has the identifier');
  centre.standIn.untilKilled = undefined;
  for (const kill of kills.all) kill();
  expect((await gateway.report(next)).delivSt).toBe('REPT_DELY_SUCCESS');
  await expect.poll(() => centre.held.size).toBe(0);
  expect(centre.changes().filter((method) => method === 'DELETE')).toHaveLength(5);
});
