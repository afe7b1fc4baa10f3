import { expect, test } from 'vitest';
import { ue } from '../support/gateway.ts';
import { startOwnServer } from '../support/own-server.ts';

test("an operator chooses a payload's encoding, whatever the device's own is", async () => {
  const devices = [
    { id: 'phone', routes: [{ adapter: 'first', address: '1' }] },
    { id: 'meter', routes: [{ adapter: 'first', address: '2' }], payload: 'hex' },
  ];
  const { gateway, network } = await startOwnServer({ devices });
  const send = (to: string, payload: string, encoding?: string) =>
    gateway.admin('POST', '/messages', { to: ue(to), payload, encoding });
  for (const [to, payload, encoding, content] of [
    ['phone', '00ff', 'hex', Buffer.of(0, 255)],
    ['phone', 'AP8=', 'base64', Buffer.of(0, 255)],
    ['phone', '00ff', undefined, '00ff'],
    ['meter', 'READ', 'text', 'READ'],
    ['meter', '00ff', undefined, Buffer.of(0, 255)],
  ] as const) {
    await send(to, payload, encoding);
    expect((await network.sent.next()).message.content).toEqual(content);
  }
  const { status, body } = await send('phone', '0g', 'hex');
  expect([status, body.detail]).toEqual([400, '/payload: is not valid hex']);
});
