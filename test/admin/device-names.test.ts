import { expect, test } from 'vitest';
import { app, startGateway, ue } from '../support/gateway.ts';

const phone = (id: string, address: string) => ({ id, routes: [{ adapter: 'sms', address }] });

const spellings = [
  '07400100010',
  '447400100010',
  '+44 7400 100010',
  '0044 (0)7400-100010',
  '\u202a+44 7400 100010\u202c',
  'tel:+447400100010',
  '07400\u00a0100\u2013010',
  '０７４００１０００１０',
  '٠٧٤٠٠١٠٠٠١٠',
  // A CSV export guards a number against spreadsheets with an apostrophe.
  "'+447400100010",
];

test('a number in any spelling names its device', async () => {
  const gateway = await startGateway({
    server: { builtin: { applications: [{ id: app.addr, token: 'app', inbox: true }] } },
    adapters: {
      sms: {
        type: 'smpp',
        host: '127.0.0.1',
        port: 9,
        systemId: 'a',
        password: 'b',
        country: 'GB',
        sender: '12345',
        optOut: true,
      },
    },
    patterns: [{ id: 'sms-{address}', adapter: 'sms', prefixes: ['+4475'] }],
  });
  const { admin } = gateway;
  const ids = { '+447400100010': 'Anna@example.net', '+447400100011': '447400100012', '+447400100012': 'carl' };
  for (const [address, id] of Object.entries(ids)) await admin('POST', '/devices', phone(id, address));
  const recipientOf = async (to: string) => {
    const { body } = await admin('POST', '/messages', { to: ue(to), payload: 'hi' });
    return body.detail ?? (await gateway.trace(body.msgId))[0]!.body.envelope.recipient.addr;
  };

  for (const spelling of spellings) {
    const path = `/devices/${encodeURIComponent(spelling)}`;
    const found = [
      (await admin('GET', path)).body.id,
      await recipientOf(spelling),
      (await admin('GET', `${path}/queue`)).status,
    ];
    expect([spelling, ...found]).toEqual([spelling, 'Anna@example.net', 'Anna@example.net', 200]);
  }
  expect(await recipientOf('447400100012'), 'an id comes before a number').toBe('447400100012');
  expect(await recipientOf('07500 100010'), 'a pattern makes the device').toBe('sms-+447500100010');
  expect(await recipientOf('07400100099')).toContain('07400100099');
  expect(await recipientOf('anna'), 'an action takes no part of an id').toContain('no device has the id anna');

  const job = { jobId: 'j', text: 'hi', to: ['07400\u00a0100010', '07400\u2013100010', '07400/100010'], dryRun: true };
  expect((await admin('POST', '/jobs', job)).body.estimate).toMatchObject({ recipients: 1, duplicates: 2 });

  const strangers = ['nobody', '07400 100099', ' carl', 'mgw@example.net'];
  const { unknown } = (await admin('POST', '/groups', { id: 'nobody', members: [...strangers, 'carl'] })).body;
  expect(unknown.map(({ id }: any) => id)).toEqual(strangers);
  await admin('POST', '/groups', { id: 'staff', members: ['07400100010'] });
  await admin('POST', '/groups/staff/members', { add: ['07400 100012'] });
  expect((await admin('GET', '/groups/staff')).body.members).toEqual(['Anna@example.net', 'carl']);
  expect((await admin('POST', '/groups/staff/members', { remove: ['+447400100012'] })).body.removed).toBe(1);

  expect((await admin('POST', '/block-list', { addresses: ['carl', spellings[4]] })).body.addresses).toEqual([
    '+447400100012',
    '+447400100010',
  ]);
  const blocked = async (prefix: string) => (await admin('GET', `/block-list?prefix=${prefix}`)).body.blocks.length;
  expect(await Promise.all(['07400', '4474', '07400100010', '075'].map(blocked))).toEqual([2, 2, 1, 0]);
  expect((await admin('DELETE', '/block-list/carl')).body.address).toBe('+447400100012');

  const remove = async () => (await admin('DELETE', '/devices/07400100010')).status;
  expect([await remove(), await remove()]).toEqual([200, 404]);
  const { store } = gateway.daemon;
  expect(await store.devicesNamed({ names: ['+447400100010', 'Anna@example.net'] })).toMatchObject({
    current: [],
    former: [{ id: 'Anna@example.net' }],
    removed: ['Anna@example.net'],
  });
  expect(await store.findDeviceIds({ part: 'ANNA', among: 'former', limit: 9 })).toEqual({ ids: ['Anna@example.net'] });
  expect(await store.findDeviceIds({ part: 'AR', limit: 9 })).toEqual({ ids: ['carl'] });
  expect(await store.findDeviceIds({ part: 'c_rl', limit: 9 })).toEqual({ ids: [] });
});
