// With `multiTenant`, a STOP blocks only the application that it was meant for.

import { randomUUID } from 'node:crypto';
import { expect, test } from 'vitest';
import { failureOf, stateOf } from '../../src/core/model/record.ts';
import { fromPhone, phone } from '../adapters/smpp/rig.ts';
import { ue } from '../support/gateway.ts';
import { startWays } from './ways-rig.ts';

const [shared, ofShop, ofBank, ofRule] = ['55501', '+15550109001', '55502', '55503'];

async function start(multiTenant = true) {
  const applications = [
    { id: 'shop', token: 'shop', inbox: true, senders: [ofShop, shared] },
    { id: 'bank', token: 'bank', inbox: true, senders: [ofBank, shared] },
    { id: 'agency', token: 'agency', inbox: true, senders: ['*'] },
  ];
  const { gateway, smsc } = await startWays(applications, {
    gateway: { multiTenant },
    adapters: { sms: { optOut: true, replyWindow: '0s' } },
    uplink: { rules: [{ dialled: ofRule, to: { addrType: 'AS', addr: 'agency' } }] },
  });
  async function isBlocked(id: string) {
    const body = { oriAddr: { addrType: 'AS', addr: id }, destAddr: ue('phone'), msgId: randomUUID(), payload: 'hi' };
    await gateway.post('/msgs-msgdelivery/v1/deliver-as-message', { ...body, stoAndFwInd: true }, id);
    const record = async () => (await gateway.trace(body.msgId))[0]!;
    await expect.poll(async () => stateOf(await record())).toMatch(/delivered|failed/);
    return failureOf(await record())?.code === 'RECIPIENT_BLOCKED';
  }
  return {
    gateway,
    isBlocked,
    says: async (word: string, to: string) =>
      expect(await smsc.deliver(fromPhone(word, { destination_addr: to.replace('+', '') }))).toBe(0),
    /** The bank writes last. */
    blocked: async () => [
      ...((await isBlocked('shop')) ? ['shop'] : []),
      ...((await isBlocked('bank')) ? ['bank'] : []),
    ],
    listed: async () =>
      (await gateway.admin('GET', '/block-list')).body.blocks.map(({ application = 'all' }) => application),
  };
}

test("a STOP to an application's number blocks that application, and only a START to that number undoes it", async () => {
  const { says, blocked, listed } = await start();
  for (let twice = 0; twice < 2; twice++) {
    await says('STOP', ofShop);
    await says('STOP', ofShop);
    await says('START', ofBank);
    expect([await blocked(), await listed()]).toEqual([['shop'], ['shop']]);
    await says('STOP', ofBank);
    expect(await blocked()).toEqual(['shop', 'bank']);
    await says('START', ofShop);
    expect([await blocked(), await listed()]).toEqual([['bank'], ['bank']]);
    await says('START', ofBank);
    expect([await blocked(), await listed()]).toEqual([[], []]);
  }
});

test("a STOP also holds for its application's jobs and group messages, and for nobody else's", async () => {
  const { gateway, says } = await start();
  await says('Stop.', ofShop);
  await gateway.admin('POST', '/groups', { id: 'all', members: ['phone'] });
  for (const [id, outcome] of [
    ['shop', 'RECIPIENT_BLOCKED'],
    ['bank', 'delivered'],
  ]) {
    await gateway.post('/ext-applications/v1/jobs', { jobId: `job of ${id}`, text: 'hi', to: ['phone'] }, id);
    await gateway.admin('POST', '/messages', { to: { addrType: 'GROUP', addr: 'all' }, payload: 'hi', from: id });
    const outcomes = async () =>
      (await gateway.admin('GET', `/messages?recipient=phone&originator=${id}`)).body.messages.map(
        ({ state, failureCause = state }: any) => failureCause.split(':')[0],
      );
    await expect.poll(outcomes).toEqual([outcome, outcome]);
  }
});

test('on a shared number the last writer is meant, else the application of an uplink rule, else all', async () => {
  const { says, isBlocked, listed } = await start();
  await says('STOP', shared);
  expect([await listed(), await isBlocked('bank')]).toEqual([['all'], true]);
  await says('START', shared);
  expect([await isBlocked('bank'), await isBlocked('shop')]).toEqual([false, false]);
  await says('STOP', shared);
  expect([await listed(), await isBlocked('shop')]).toEqual([['shop'], true]);
  await says('START', shared);
  await says('STOP', ofRule);
  expect(await listed()).toEqual(['agency']);
});

test("an operator's block holds for all, and an operator can lift one application's block", async () => {
  const { gateway, says, blocked, listed } = await start();
  const lift = async (query = '') =>
    (await gateway.admin('DELETE', `/block-list/${encodeURIComponent(phone)}${query}`)).status;
  await says('STOP', ofShop);
  await gateway.admin('POST', '/block-list', { addresses: [phone] });
  await says('START', ofBank);
  expect([await blocked(), await listed()]).toEqual([
    ['shop', 'bank'],
    ['all', 'shop'],
  ]);
  expect([await lift('?application=bank'), await lift('?application=shop'), await listed()]).toEqual([
    404,
    200,
    ['all'],
  ]);
  await says('STOP', ofBank);
  expect([await lift(), await blocked()]).toEqual([200, []]);
});

test('blocks keep their meaning when the setting is switched', async () => {
  const { gateway, says, blocked, listed } = await start(false);
  await says('STOP', ofShop);
  await gateway.reload({ gateway: { multiTenant: true } });
  expect([await blocked(), await listed()]).toEqual([['shop', 'bank'], ['all']]);
  await says('START', ofShop);
  await says('STOP', ofBank);
  await gateway.reload({ gateway: { multiTenant: false } });
  expect(await blocked()).toEqual(['bank']);
  await says('START', ofShop);
  expect(await listed()).toEqual([]);
});
