// A server with its gateway, and a second gateway attached to it: two real processes, each with its own SMSC.

import { randomUUID } from 'node:crypto';
import { expect, onTestFinished, test } from 'vitest';
import { createNetwork } from '../../src/demo/networks.ts';
import { app, ue } from '../support/gateway.ts';
import { call, startApplication } from '../support/http-peer.ts';
import { Inbox } from '../support/inbox.ts';
import { gatewayProcess } from '../support/process.ts';

const [group, topic] = [
  { addrType: 'GROUP', addr: 'crew' },
  { addrType: 'TOPIC', addr: 'news' },
];

async function side(id: string, received: Inbox<string>) {
  const { simulator } = await createNetwork('sms', 1, (_, text) => received.push(`${id}: ${text}`));
  onTestFinished(() => simulator.stop());
  const rules = Object.entries({ near: ue('near'), far: ue('far'), group, topic }).map(([keyword, to]) => ({
    keyword,
    to,
  }));
  const devices = [{ id, topics: [topic.addr], routes: [{ adapter: 'sms', ...simulator.routes[0] }] }];
  return {
    up: (text: string) => simulator.uplink!(0, text),
    settings: {
      adapters: { sms: { ...simulator.settings, replyWindow: '0' } },
      devices,
      uplink: { rules },
      segmentation: { size: '64' },
    },
  };
}

test('every model works across both, through a SIGKILL of either', { timeout: 180_000 }, async () => {
  const received = new Inbox<string>();
  const [application, near, far] = [
    await startApplication(),
    await side('near', received),
    await side('far', received),
  ];
  const builtin = {
    applications: [{ id: app.addr, token: 'app', targetUri: application.url }],
    gateways: [{ id: 'mgw2', token: 'mgw2', auth: { token: 'server' } }],
    groups: { crew: ['near', 'far'] },
  };
  const server = await gatewayProcess({ ...near.settings, server: { builtin } });
  const attached = await gatewayProcess({
    ...far.settings,
    gateway: { id: 'mgw2' },
    http: { auth: { tokens: ['server'] } },
    server: { url: server.url, auth: { token: 'mgw2' } },
  });
  // The gateway starts first, and registers once its server is there.
  for (const process of [attached, server]) await process.start();
  await expect.poll(async () => (await attached.admin('GET', '/status')).body.pendingRegistrations).toBe(0);

  for (const victim of [undefined, server, attached]) {
    const mark = randomUUID();
    const long = `${mark} ${'long '.repeat(20)}`;
    const send = async (destAddr: object, name: string, payload = `${name} ${mark}`) => {
      const body = {
        oriAddr: app,
        destAddr,
        msgId: `${name} ${mark}`,
        payload,
        delivStReqInd: true,
        stoAndFwInd: true,
      };
      expect((await call('POST', `${server.url}/msgs-msgdelivery/v1/deliver-as-message`, body, 'app')).status).toBe(
        200,
      );
    };
    await Promise.all([
      ...[send(ue('far'), 'direct', long), send(group, 'all'), send(topic, 'news')],
      ...[
        far.up(long),
        far.up(`near ${mark}`),
        near.up(`far ${mark}`),
        far.up(`group ${mark}`),
        near.up(`topic ${mark}`),
      ],
    ]);
    await victim?.stop('SIGKILL');
    await victim?.start();

    const short = [
      'near: all',
      'far: all',
      'near: news',
      'far: news',
      'near: near',
      'far: far',
      'near: group',
      'far: topic',
    ];
    for (const line of [`far: ${long}`, ...short.map((start) => `${start} ${mark}`)])
      await received.next((seen) => seen === line);
    expect((await application.messages.next(({ payload }) => payload === long)).oriAddr).toEqual(ue('far'));
    for (const [name, member] of [
      ['direct', 'far'],
      ['all', 'near'],
      ['all', 'far'],
      ['news', 'near'],
      ['news', 'far'],
    ]) {
      const report = await application.reports.next(
        ({ msgId, oriAddr }) => msgId === `${name} ${mark}` && oriAddr.addr === member,
      );
      expect(report.delivSt).toBe('REPT_DELY_SUCCESS');
    }
  }
  expect(received.all.filter((line) => /^(far: group|near: topic)/.test(line))).toEqual([]);
});
