import { describe, expect, test } from 'vitest';
import { app, ue } from '../../support/gateway.ts';
import { idOf, publishPacket, startEmbedded } from './peers.ts';

const phone = ue('phone@example.net');
const reply = 'msgin5g/dev-a/reply';

describe('topics that say where an uplink goes', () => {
  test('existing firmware keeps its own topics', async () => {
    const topics = { down: 'cmnd/{address}/in', up: 'tele/{address}/#', presence: 'stat/{address}/LWT' };
    const { gateway, logIn } = await startEmbedded({ topics });
    const device = await (await logIn('dev-a')).subscribe('cmnd/dev-a/#');
    await gateway.send(idOf('dev-a'), 'on');
    expect(await device.text()).toBe('on');
    await device.publish('Online', 'stat/dev-a/LWT');
    await device.publish('21.5', 'tele/dev-a/room/temperature');
    expect(await gateway.server.uplinks.next()).toMatchObject({ payload: '21.5', destAddr: app });
  });

  test.each([
    ['to/ue/phone@example.net', phone],
    ['to/GROUP/crew%40example.net', { addrType: 'GROUP', addr: 'crew@example.net' }],
    ['to/as/a%2Fb%2B%23', { addrType: 'AS', addr: 'a/b+#' }],
  ])('%s names a destination', async (ending, destAddr) => {
    const { gateway, logIn } = await startEmbedded();
    await (await logIn('dev-a')).publish('hello', `msgin5g/dev-a/${ending}`);
    expect((await gateway.server.uplinks.next()).destAddr).toEqual(destAddr);
  });

  test('a template without a type names a UE', async () => {
    const { gateway, logIn } = await startEmbedded({ topics: { to: 'sms/{to}/from/{address}' } });
    await (await logIn('dev-a')).publish('hello', 'sms/phone@example.net/from/dev-a');
    expect((await gateway.server.uplinks.next()).destAddr).toEqual(phone);
  });

  test.each(['to/fax/x', 'to/ue/', 'to/ue/%zz', 'to/ue/%00'])('%s becomes a dead letter', async (ending) => {
    const { gateway, logIn } = await startEmbedded();
    await (await logIn('dev-a')).publish('kept', `msgin5g/dev-a/${ending}`);
    expect(await gateway.deadLetters()).toMatchObject([
      { device: idOf('dev-a'), bytes: btoa('kept'), cause: expect.stringContaining('names no destination') },
    ]);
  });

  test('the reply topic answers the last sender, also after a restart, and the up topic does not', async () => {
    const { gateway, listen } = await startEmbedded();
    await listen('dev-a');
    await gateway.report(await gateway.send(idOf('dev-a'), 'ping', { oriAddr: phone, appId: 'chat' }));
    await gateway.restart();
    const device = await listen('dev-a');
    await device.publish('pong', reply);
    await device.publish('reading');
    expect(await gateway.server.uplinks.count(2)).toMatchObject([
      { destAddr: phone, appId: 'chat' },
      { destAddr: app },
    ]);
  });

  test.each(['before', 'behind'])('a reply right %s the PUBACK finds that sender', async (place) => {
    const { gateway, wire } = await startEmbedded();
    const device = await wire('dev-a');
    await gateway.send(idOf('dev-a'), 'ping', { oriAddr: phone });
    const packets = [
      publishPacket(reply, 'pong', 1),
      { cmd: 'puback', messageId: (await device.next('publish')).messageId },
    ];
    device.send(...(place === 'before' ? packets : packets.toReversed()));
    expect((await gateway.server.uplinks.next()).destAddr).toEqual(phone);
  });

  test('a reply with nobody to answer takes the usual way', async () => {
    const { gateway, logIn } = await startEmbedded();
    await (await logIn('dev-a')).publish('pong', reply);
    expect((await gateway.server.uplinks.next()).destAddr).toEqual(app);
  });
});

describe('the JSON envelope', () => {
  test('carries originator, message id and application id down', async () => {
    const { gateway, listen } = await startEmbedded({ format: 'json' });
    const device = await listen('dev-a');
    const id = await gateway.send(idOf('dev-a'), 'say "hi"', { appId: 'chat' });
    expect(await device.json()).toEqual({ type: 'message', id, from: app, appId: 'chat', payload: 'say "hi"' });
    expect((await gateway.report(id)).delivSt).toBe('REPT_DELY_SUCCESS');
  });

  test('carries them up, drops a repeat, and brings the report back', async () => {
    const { gateway, listen } = await startEmbedded({ format: 'json', evidence: 'device', payload: 'base64' });
    const device = await listen('dev-a');
    const envelope = JSON.stringify({ id: 'm1', to: phone, appId: 'chat', report: true, payload: 'AP8=' });
    for (const text of [envelope, envelope, '{"payload":""}']) await device.publish(text);
    expect(await gateway.server.uplinks.count(2)).toMatchObject([
      { msgId: 'm1', destAddr: phone, appId: 'chat', delivStReqInd: true, payload: 'AP8=' },
      { destAddr: app, payload: '' },
    ]);
    const failed = { delivSt: 'REPT_DELY_FAILED', failureCause: 'EXPIRED: too late' };
    const report = { oriAddr: phone, destAddr: ue(idOf('dev-a')), msgId: 'm1', ...failed };
    expect((await gateway.post('/msgg-n3gdelivery/v1/deliver-report', report)).status).toBe(204);
    expect(await device.json()).toEqual({
      type: 'report',
      id: 'm1',
      from: phone,
      delivered: false,
      failureCause: 'EXPIRED: too late',
    });
  });

  test("with evidence: device, only that device's own word settles a message", async () => {
    const { gateway, listen } = await startEmbedded({ format: 'json', evidence: 'device' });
    const [device, other] = [await listen('dev-a'), await listen('dev-b')];
    const id = await gateway.send(idOf('dev-a'), 'open the valve');
    const { ref } = await device.json();
    await other.publish(JSON.stringify({ type: 'ack', ref }));
    await gateway.untilState(id, 'submitted');
    await gateway.restart();
    await (await listen('dev-a')).publish(JSON.stringify({ type: 'reject', ref, reason: 'valve\nstuck' }));
    expect((await gateway.report(id)).failureCause).toBe('DEVICE_REJECTED: valve stuck');
  });

  test.each([
    ['confidential', 'not JSON'],
    ['[]', 'envelope: '],
    ['{"payload":5}', 'envelope.payload: '],
    ['{"payload":"\\ud800"}', 'surrogate'],
    ['{"type":"ack"}', 'envelope.ref: '],
    ['{"payload":"x","to":{"addrType":"FAX","addr":"y"}}', 'envelope.to.addrType: '],
  ])('%s is kept as a dead letter that says why', async (text, cause) => {
    const { gateway, logIn } = await startEmbedded({ format: 'json' });
    await (await logIn('dev-a')).publish(text);
    expect(await gateway.deadLetters()).toMatchObject([{ bytes: btoa(text), cause: expect.stringContaining(cause) }]);
    expect(JSON.stringify(gateway.logs.all)).not.toContain('confidential');
  });
});
