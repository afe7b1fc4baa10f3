// Records all that passes between an application, the built-in server and an attached gateway, and checks it
// against the 3GPP files. The extensions are checked against the OpenAPI that this project publishes.

import { readFileSync } from 'node:fs';
import { Ajv2020 } from 'ajv/dist/2020.js';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { app, ue } from '../support/gateway.ts';
import { call, startApplication } from '../support/http-peer.ts';
import { gatewayProcess } from '../support/process.ts';
import { freePort } from '../support/resources.ts';
import { startScripted } from '../support/scripted-adapter.ts';
import { type Exchange, exchangeViolations, schemaViolations } from './support/openapi.ts';
import { Recorder } from './support/recorder.ts';

const delivery = 'TS29538_MSGS_MSGDelivery.yaml';
const apis = ['MSGG_L3GDelivery', 'MSGG_N3GDelivery', 'MSGG_BGDelivery', 'MSGS_ASRegistration', 'MSGS_TopiclistEvent'];
const files = [delivery, ...apis.map((name) => `TS29538_${name}.yaml`)];

function extensionViolations({ path, request, response }: Exchange) {
  const { paths, components } = parse(readFileSync('docs/openapi/extensions.yaml', 'utf8'));
  const { requestBody, responses } = paths[path].post;
  const ajv = new Ajv2020({ strict: false, validateFormats: false });
  return [
    [requestBody, request],
    [responses[200], response],
  ].flatMap(([described, value]) =>
    ajv.validate({ ...described.content['application/json'].schema, components }, value)
      ? []
      : [`${path}: ${ajv.errorsText()}`],
  );
}

const violationsOf = (exchange: Exchange) =>
  exchange.path.startsWith('/ext-') ? extensionViolations(exchange) : exchangeViolations(files, exchange);

test('every request and response fits its OpenAPI file', async () => {
  const recorder = new Recorder();
  const { exchanges } = recorder;
  const [application, serverAt, gatewayAt] = [
    await startApplication(),
    `127.0.0.1:${await freePort()}`,
    `127.0.0.1:${await freePort()}`,
  ];
  const [serverUrl, gatewayUrl] = [
    await recorder.before(`http://${serverAt}`),
    await recorder.before(`http://${gatewayAt}`),
  ];
  const segmentation = { size: '16' };
  const builtin = {
    applications: [{ id: app.addr, token: 'app' }],
    gateways: [{ id: 'mgw2', token: 'mgw2', areas: ['hills'] }],
  };
  const server = await startScripted({
    segmentation,
    devices: [],
    http: { listen: serverAt, publicUrl: serverUrl },
    server: { builtin },
  });
  const { gateway, network } = await startScripted({
    segmentation,
    gateway: { id: 'mgw2' },
    http: { listen: gatewayAt, publicUrl: gatewayUrl },
    server: { url: serverUrl, auth: { token: 'mgw2' } },
    adapters: { first: { reports: true }, second: { areas: ['hills'] } },
  });
  network.outcome = ({ text }) =>
    text === 'no' ? { type: 'rejected', code: 'NETWORK_REJECTED', reason: 'barred' } : { type: 'delivered' };
  const post = (path: string, body: object, token = 'app') => call('POST', serverUrl + path, body, token);
  const send = (destAddr: object, payload: string, token?: string) =>
    post(
      '/msgs-msgdelivery/v1/deliver-as-message',
      { oriAddr: app, destAddr, msgId: payload, payload, delivStReqInd: true, stoAndFwInd: true, priority: 'HIGH' },
      token,
    );
  await expect.poll(async () => (await gateway.admin('GET', '/status')).body.pendingRegistrations).toBe(0);

  await send(app, 'stored');
  const register = (fields: object) => post('/msgs-asregistration/v1/registrations', { asSvcId: app.addr, ...fields });
  const shown = async () => (await server.gateway.admin('GET', '/applications')).body.applications[0];
  const tooLong = await register({ appId: 'shop', asProf: { appName: 'x'.repeat(300) } });
  expect(tooLong.body.result).toMatchObject({ status: 201, detail: expect.stringMatching(/not kept.*: asProf$/) });
  const asProf = { appName: 'Shop', appProviders: ['Example'], appSenarios: ['retail'], asStatus: 'Enabled' };
  const registration = await register({ targetUri: application.url, appId: 'shop', asProf });
  expect(await shown()).toMatchObject({ registeredAppId: 'shop', registeredProfile: asProf });
  for (const what of ['subscription', 'unsubscription'])
    await post(`/msgs-topiclistevent/v1/request-topic-${what}`, { oriAddr: app, msgTopics: ['news'] });
  await Promise.all([
    send(ue('one'), 'long enough for two segments'),
    send(ue('two'), 'no'),
    send({ addrType: 'BC', addr: 'hills' }, 'to all'),
  ]);
  await Promise.all([send(ue('nobody'), 'x'), send(ue('one'), 'x', 'wrong'), send({}, 'x')]);
  await application.reports.count(3);
  await network.hosts.first!.uplink({
    address: '1',
    content: 'an uplink in two segments',
    msgId: 'up',
    wantsReport: true,
  });
  await application.messages.next(({ msgId }) => msgId === 'up');
  await post('/msgs-msgdelivery/v1/deliver-report', {
    oriAddr: app,
    destAddr: ue('one'),
    msgId: 'up',
    delivSt: 'REPT_DELY_SUCCESS',
  });
  await network.sent.next(({ text }) => text === 'report true');
  const direct = { oriAddr: app, destAddr: ue('two'), msgId: 'n' };
  for (const body of [direct, { ...direct, payload: 'other' }, { ...direct, destAddr: ue('nobody') }, {}])
    await call('POST', `${gatewayUrl}/msgg-n3gdelivery/v1/deliver-message`, body);
  await call('POST', `${gatewayUrl}/msgg-n3gdelivery/v1/deliver-report`, { ...direct, delivSt: 'REPT_DELY_FAILED' });
  await call('DELETE', registration.headers.get('location')!, undefined, 'app');
  expect(await shown()).not.toHaveProperty('registeredProfile');
  await gateway.daemon.stop();
  await server.gateway.daemon.stop();

  expect(new Set(exchanges.map(({ path }) => path).filter((path) => path.startsWith('/msg'))).size).toBe(12);
  expect([
    ...exchanges.flatMap(violationsOf),
    ...application.messages.all.flatMap((body) => schemaViolations(delivery, 'UEMessageDelivery', body)),
    ...application.reports.all.flatMap((body) => schemaViolations(delivery, 'DeliveryStatusReport', body)),
  ]).toEqual([]);
});

test('one gateway serves two server processes, through the death of one', { timeout: 120_000 }, async () => {
  const recorder = new Recorder();
  async function serverProcess(name: string) {
    const application = await startApplication();
    const builtin = {
      applications: [{ id: app.addr, token: 'app', targetUri: application.url }],
      gateways: [{ id: 'mgw2', token: `to-${name}`, auth: { token: `from-${name}` } }],
    };
    const process = await gatewayProcess({ server: { builtin } });
    await process.start();
    const send = (to: string, msgId: string) => {
      const body = { oriAddr: app, destAddr: ue(to), msgId, payload: msgId, delivStReqInd: true, stoAndFwInd: true };
      return call('POST', `${process.url}/msgs-msgdelivery/v1/deliver-as-message`, body, 'app');
    };
    const link = { url: await recorder.before(process.url), auth: { token: `to-${name}` } };
    return { process, application, send, link };
  }
  const [east, west] = [await serverProcess('east'), await serverProcess('west')];
  const listen = `127.0.0.1:${await freePort()}`;
  const { gateway, network } = await startScripted({
    gateway: { id: 'mgw2' },
    http: { listen, publicUrl: await recorder.before(`http://${listen}`), auth: { tokens: ['from-east'] } },
    server: { ...east.link, others: [{ id: 'west', ...west.link, token: 'from-west', devices: ['t*'] }] },
  });
  const status = async () => (await gateway.admin('GET', '/status')).body;
  await expect.poll(async () => (await status()).pendingRegistrations).toBe(0);
  expect([(await east.send('two', 'x')).status, (await west.send('one', 'x')).status]).toEqual([404, 404]);

  const sides = [
    { ...east, device: 'one', address: '1', queue: '@server' },
    { ...west, device: 'two', address: '2', queue: '@server west' },
  ];
  for (const [victim, survivor] of [sides, sides.toReversed()] as [(typeof sides)[0], (typeof sides)[0]][]) {
    const [before, during] = [`before ${victim.device}`, `during ${victim.device}`];
    await victim.send(victim.device, before);
    const underWay = await network.sent.next(({ text }) => text === before);
    await victim.process.stop('SIGKILL');
    underWay.answer({ type: 'delivered' });
    for (const { address } of sides) await network.hosts.first!.uplink({ address, content: during });

    await survivor.send(survivor.device, during);
    (await network.sent.next(({ text }) => text === during)).answer({ type: 'delivered' });
    await survivor.application.reports.next(({ msgId }) => msgId === during);
    await survivor.application.messages.next(({ payload }) => payload === during);
    await expect
      .poll(async () => (await status()).queues.find(({ name }: any) => name === victim.queue).queued)
      .toBe(2);

    await victim.process.start();
    await victim.application.messages.next(({ payload }) => payload === during);
    expect((await victim.application.reports.next(({ msgId }) => msgId === before)).delivSt).toBe('REPT_DELY_SUCCESS');
  }
  for (const { application, device } of sides)
    for (const { oriAddr } of [...application.messages.all, ...application.reports.all])
      expect(oriAddr).toEqual(ue(device));

  await gateway.reload({
    server: { others: [{ id: 'west', ...west.link, token: 'from-west', devices: ['one', 'dual'] }] },
  });
  await expect
    .poll(() => recorder.exchanges.map(({ path }) => path.split('/').at(-1)))
    .toEqual(expect.arrayContaining(['register', 'bulk-register', 'deregister', 'bulk-deregister']));
  expect(recorder.exchanges.flatMap(violationsOf)).toEqual([]);
});
