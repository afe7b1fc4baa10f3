// The cbsp adapter against a real controller, osmo-bsc, with tshark reading what passed between them.

import { expect, test } from 'vitest';
import { pduTypes } from '../../adapters/cbsp/codec.ts';
import { area, broadcast, cbspAdapter, harbour, inHarbour, untilLink } from '../adapters/cbsp/rig.ts';
import { merged, startGateway } from '../support/gateway.ts';
import { freePort } from '../support/resources.ts';
import { startTcpProxy } from '../support/tcp-proxy.ts';
import { startOsmoBsc } from './support/osmo-bsc.ts';
import { decodeWithTshark } from './support/tshark.ts';

async function start(adapter: object = {}) {
  const port = await freePort();
  const bsc = await startOsmoBsc('server', port);
  const proxy = await startTcpProxy(port);
  const chunks = { out: [] as Buffer[], back: [] as Buffer[] };
  proxy.filter = (chunk, direction) => chunks[direction].push(chunk) > 0;
  const gateway = await startGateway(cbspAdapter(proxy.port, merged(inHarbour({ count: 1000 }), adapter)));
  await gateway.untilReady();

  /** tshark's reading of each message of one type that went in one direction. */
  function dissect(direction: 'out' | 'back', type: number, ...names: string[]) {
    const messages = [];
    for (let rest = Buffer.concat(chunks[direction]); rest.length > 0; rest = rest.subarray(messages.at(-1)!.length))
      messages.push(rest.subarray(0, 4 + rest.readUIntBE(1, 3)));
    const fields = ['msg_type', ...names].map((name) => `cbsp.${name}`);
    return decodeWithTshark(messages, { transport: 'tcp', port: 48_049, protocol: 'cbsp', fields })
      .filter((packet) => Number(packet['cbsp.msg_type']![0]) === type)
      .map((packet) => Object.fromEntries(names.map((name) => [name, packet[`cbsp.${name}`] ?? []])));
  }
  return { bsc, proxy, gateway, dissect };
}

test('a cell with a CBCH gives a success report, and the controller schedules what was asked', async () => {
  const { bsc, gateway } = await start({ repetitionCoding: 'osmocom', ...inHarbour({ repetitionPeriod: 260 }) });
  expect(await broadcast(gateway, 'Gale warning '.repeat(10), { priority: 'HIGH' })).toBe('success');
  expect(await bsc.scheduled()).toMatchObject([
    { messageId: 'a000', pages: 2, category: 'High Priority', period: 260, count: 1000, dcs: '0f' },
  ]);
});

test('a cell without a CBCH gives a failure report with the cause, however the area names it', async () => {
  const areas = {
    dark: { messageId: 1, cells: [{ lac: 23, ci: 43 }] },
    full: { messageId: 2, cells: [{ lac: 23, ci: 43 }], plmn: '001-01' },
    location: { messageId: 3, locationAreas: [23] },
    fullLocation: { messageId: 4, locationAreas: [23], plmn: '001-01' },
    everything: { messageId: 5, cells: 'all' },
    anywhere: { messageId: 6, cells: 'all', successNeeds: 'any-cell' },
    unknown: { messageId: 7, cells: [{ lac: 23, ci: 99 }] },
  };
  const { gateway } = await start({ areas });
  const reports: Record<string, string> = {};
  for (const id of Object.keys(areas)) reports[id] = await broadcast(gateway, 'hello', {}, area(id));
  const refused = 'NETWORK_REJECTED: controller: cell broadcast not supported (cause 9) in 001-01 LAC 23 CI 43';
  const partly = `${refused}; on air in 1 other cell`;
  expect(reports).toEqual({
    dark: refused,
    full: refused,
    location: partly,
    fullLocation: partly,
    everything: partly,
    anywhere: 'success',
    unknown: 'NETWORK_REJECTED: controller: parameter not recognised (cause 0) in LAC 23 CI 99',
  });
});

test("a live broadcast and a waiting one both survive the controller's restart", async () => {
  const { bsc, gateway } = await start();
  expect(await broadcast(gateway, 'before')).toBe('success');
  const [live] = await bsc.scheduled();
  await bsc.kill();
  await untilLink(gateway, false);
  const waiting = await gateway.send(harbour, 'meanwhile');
  await bsc.start();
  expect((await gateway.report(waiting)).delivSt).toBe('REPT_DELY_SUCCESS');
  await expect.poll(() => bsc.scheduled()).toHaveLength(2);
  expect((await bsc.scheduled()).map(({ serial }) => serial)).toContain(live!.serial);
  expect(gateway.server.reports.all).toHaveLength(2);
});

test('a resend after a lost answer is recognised, and scheduled once', async () => {
  const { bsc, proxy, gateway } = await start();
  proxy.filter = (chunk, direction) => {
    if (direction === 'out' || chunk[0] !== pduTypes.writeComplete) return true;
    proxy.filter = undefined;
    proxy.cut();
    return false;
  };
  const id = await gateway.send(harbour, 'hello');
  expect((await gateway.report(id)).delivSt).toBe('REPT_DELY_SUCCESS');
  expect(await gateway.events(id)).toContain('unknown');
  expect(await bsc.scheduled()).toHaveLength(1);
});

test('a message waits for room in a full cell, which KILL makes', async () => {
  const { bsc, gateway, dissect } = await start(inHarbour({ repetitionPeriod: 1, lifetime: '3s' }));
  const ids = await Promise.all([gateway.send(harbour, 'one'), gateway.send(harbour, 'two')]);
  for (const id of ids) expect((await gateway.report(id)).delivSt).toBe('REPT_DELY_SUCCESS');
  await expect.poll(() => bsc.scheduled()).toEqual([]);
  expect(dissect('back', pduTypes.writeFailure, 'cause')).toContainEqual({ cause: ['0x06'] });
  const written = dissect('back', pduTypes.writeComplete, 'new_serial_nr').map((packet) => packet.new_serial_nr);
  expect(dissect('out', pduTypes.kill, 'old_serial_nr').map((packet) => packet.old_serial_nr)).toEqual(written);
});

test('RESET clears what another gateway left behind', async () => {
  const { bsc, proxy, gateway } = await start();
  await broadcast(gateway, 'left behind');
  await gateway.daemon.stop();
  expect(await bsc.scheduled()).toHaveLength(1);
  await untilLink(await startGateway(cbspAdapter(proxy.port, { resetOnConnect: true })), true);
  expect(await bsc.scheduled()).toEqual([]);
});

test('the controller can make the connection', async () => {
  const port = await freePort();
  const gateway = await startGateway(
    cbspAdapter(port, { host: undefined, port: undefined, listen: `127.0.0.1:${port}` }),
  );
  await startOsmoBsc('client', port);
  expect(await broadcast(gateway, 'hello')).toBe('success');
});

const numbered = (count: number, filler: string, length: number) =>
  Array.from({ length: count }, (_, index) => `${index + 1} `.padEnd(length, filler));

test.each([false, true])('tshark reads back the text of every page, with countPadding %s', async (countPadding) => {
  const messages = [
    ['price 5$ @home {"a_b":1} Grüße'],
    ['seven 7'],
    ['a'.repeat(92), '€ opens the second page'],
    numbered(15, 'x', 93),
    ['Grüße, жук, 日本'],
    numbered(15, 'ж', 41),
  ];
  const { gateway, dissect } = await start({
    countPadding,
    repetitionCoding: 'osmocom',
    ...inHarbour({ repetitionPeriod: 60 }),
  });
  for (const pages of messages) expect(await broadcast(gateway, pages.join(''))).toBe('success');
  const read = dissect('out', pduTypes.write, 'cb_page_content', 'num_of_pages');
  const withoutPadding = (text: string) => text.replace(/\r+$/, '');
  expect(read.map((packet) => packet.cb_page_content!.map(withoutPadding))).toEqual(messages);
  expect(read.map((packet) => Number(packet.num_of_pages))).toEqual(messages.map((pages) => pages.length));
});

test('tshark reads back binary pages, the standard period and the keep-alive period', async () => {
  const settings = {
    payload: 'hex',
    keepAlive: '35s',
    repetitionCoding: 'standard',
    ...inHarbour({ repetitionPeriod: 20 }),
  };
  const { gateway, dissect } = await start(settings);
  const hex = Buffer.from(Array.from({ length: 100 }, (_, index) => 255 - index)).toString('hex');
  expect(await broadcast(gateway, hex)).toBe('success');
  const [write] = dissect('out', pduTypes.write, 'cb_msg_page', 'user_info_len', 'dcs', 'rep_period');
  expect(write).toMatchObject({ user_info_len: ['82', '18'], dcs: ['0x44'], rep_period: ['20'] });
  expect(write!.cb_msg_page!.join('').replaceAll(':', '').slice(0, 200)).toBe(hex);
  expect(dissect('out', pduTypes.keepAlive, 'keepalive_rep_period')[0]).toEqual({ keepalive_rep_period: ['35'] });
});
