import { describe, expect, test } from 'vitest';
import { app, ue } from '../../support/gateway.ts';
import { down, fleet, idOf, isOnline, publishPacket, startEmbedded, up } from './peers.ts';

const phone = ue('phone@example.net');
const five = (properties?: object, more = {}) => ({ protocolVersion: 5, properties, ...more });
const saying = (userProperties: object) => ({ properties: { userProperties } });
const payloads = (uplinks: any[]) => uplinks.map(({ payload }) => payload);

describe('MQTT 5 on the embedded broker', () => {
  test('the CONNACK states the limits, and a client id for a client without one', async () => {
    const { connect } = await startEmbedded({ sessionExpiry: '1h' });
    const { connack } = await connect('dev-a', five({ sessionExpiryInterval: 0xffff_ffff }, { clientId: '' }));
    expect(connack.properties).toEqual({
      assignedClientIdentifier: expect.stringMatching(/./),
      sessionExpiryInterval: 3600,
      maximumPacketSize: 131_072,
      receiveMaximum: 100,
      topicAliasMaximum: 16,
      sharedSubscriptionAvailable: false,
    });
  });

  test('originator, message id, expiry and reply topic come as properties, and the reply finds its way', async () => {
    const { gateway, connect } = await startEmbedded();
    const device = await connect('dev-a', five());
    const subscriptions = [{ topic: down('dev-a'), qos: 1 }];
    device.send({ cmd: 'subscribe', messageId: 1, subscriptions, properties: { subscriptionIdentifier: 7 } });
    const stoAndFwParams = { exprTime: new Date(Date.now() + 600_000).toISOString() };
    const id = await gateway.send(idOf('dev-a'), 'ping', { oriAddr: phone, appId: 'chat', stoAndFwParams });
    const { payload, properties, messageId } = await device.next('publish');
    expect([String(payload), properties]).toEqual([
      'ping',
      {
        messageExpiryInterval: expect.toSatisfy((seconds) => seconds > 500 && seconds <= 600),
        payloadFormatIndicator: true,
        responseTopic: 'msgin5g/dev-a/reply',
        subscriptionIdentifier: 7,
        userProperties: {
          'msgin5g-id': id,
          'msgin5g-from': phone.addr,
          'msgin5g-from-type': 'UE',
          'msgin5g-app-id': 'chat',
        },
      },
    ]);
    device.send({ cmd: 'puback', messageId, reasonCode: 0 }, publishPacket(properties.responseTopic, 'pong', 2));
    expect(await gateway.server.uplinks.next()).toMatchObject({ destAddr: phone, appId: 'chat', payload: 'pong' });
    expect((await gateway.report(id)).delivSt).toBe('REPT_DELY_SUCCESS');
  });

  test("an uplink's properties give its id and destination; other properties mean nothing", async () => {
    const { gateway, connect } = await startEmbedded();
    const device = await connect('dev-a', five());
    const named = saying({
      'msgin5g-id': 'm1',
      'msgin5g-to': 'crew@example.net',
      'msgin5g-to-type': 'group',
      'msgin5g-app-id': 'chat',
    });
    device.send(
      publishPacket(up('dev-a'), 'named', 1, named),
      publishPacket(up('dev-a'), 'named', 2, named),
      publishPacket(up('dev-a'), 'bad', 3, saying({ 'msgin5g-to': 'x', 'msgin5g-to-type': 'fax' })),
      publishPacket(up('dev-a'), 'own', 4, saying({ id: 'm1', to: 'nobody' })),
    );
    expect(await gateway.server.uplinks.count(2)).toMatchObject([
      { msgId: 'm1', destAddr: { addrType: 'GROUP', addr: 'crew@example.net' }, appId: 'chat' },
      { payload: 'own', destAddr: app },
    ]);
    expect(await gateway.deadLetters()).toMatchObject([{ cause: expect.stringContaining('property msgin5g-to-type') }]);
  });

  test('a PUBACK with an error rejects the message, and so does a packet that the device could not take', async () => {
    const { gateway, wire } = await startEmbedded();
    const device = await wire('dev-a', five({ maximumPacketSize: 300 }));
    const answer = async (reasonCode: number, properties?: object) => {
      const id = await gateway.send(idOf('dev-a'), 'open');
      device.send({ cmd: 'puback', messageId: (await device.next('publish')).messageId, reasonCode, properties });
      return (await gateway.report(id)).failureCause;
    };
    expect(await answer(0x99, { reasonString: 'valve\nstuck' })).toBe(
      'DEVICE_REJECTED: the device answered Payload format invalid (153): valve stuck',
    );
    expect(await answer(0x10)).toBeUndefined();
    const { failureCause } = await gateway.report(await gateway.send(idOf('dev-a'), 'x'.repeat(300)));
    expect(failureCause).toMatch(/^PAYLOAD_TOO_LARGE: .*Maximum Packet Size is 300/);
  });

  test('topic aliases are followed, and refusals have their reason codes', async () => {
    const { gateway, connect } = await startEmbedded({ qos0: 'refuse' });
    const device = await connect('dev-a', five());
    const alias = { properties: { topicAlias: 3 } };
    const filters = [down('dev-b'), `$share/g/${down('dev-a')}`, `msgin5g/dev-a/${'x'.repeat(1024)}`];
    const subscriptions = [...filters.map((topic) => ({ topic, qos: 1 })), { topic: down('dev-a'), qos: 0 }];
    device.send(
      publishPacket(up('dev-a'), 'long', 1, alias),
      publishPacket(up('dev-b'), 'forged', 2),
      publishPacket('', 'short', 3, alias),
      { cmd: 'subscribe', messageId: 4, subscriptions },
      { cmd: 'unsubscribe', messageId: 5, unsubscriptions: [down('dev-a')] },
    );
    expect(await gateway.server.uplinks.count(2)).toMatchObject(
      ['long', 'short'].map((payload) => ({ payload, network: { mqtt: { topic: up('dev-a') } } })),
    );
    await expect.poll(() => device.seen('puback').map(({ reasonCode }) => reasonCode)).toEqual([0, 0x87, 0]);
    expect((await device.next('suback')).granted).toEqual([0x87, 0x9e, 0x97, 0x83]);
    expect((await device.next('unsuback')).granted).toEqual([0x11]);
  });

  test('a connection that the gateway ends is told why', async () => {
    const { gateway, connect } = await startEmbedded({ maxPacketSize: '1KiB' });
    const { devices } = fleet({});
    devices[1]!.routes[0]!.secret = 'a new secret';
    const endings: [number, (device: any) => unknown, string?][] = [
      [0x94, (device) => device.send(publishPacket('', 'x', 1, { properties: { topicAlias: 9 } }))],
      [0x95, (device) => device.send(publishPacket(up('dev-a'), 'x'.repeat(1024), 1))],
      [0x81, (device) => device.socket.write(Buffer.of(0x30, 4, 0, 1, 0xff, 0))],
      [
        0x82,
        (device) => device.send(publishPacket(up('dev-a'), 'x', 1, { properties: { subscriptionIdentifier: 1 } })),
      ],
      [0x8e, () => connect('dev-a')],
      [0x87, () => gateway.reload({ devices }), 'dev-b'],
      [0x8b, () => gateway.daemon.stop()],
    ];
    for (const [reasonCode, cause, address = 'dev-a'] of endings) {
      const device = await connect(address, five());
      await cause(device);
      await device.closed;
      expect(device.seen('disconnect')).toMatchObject([{ reasonCode }]);
    }
  });

  test('the packets behind an unknown topic alias are neither stored nor answered', async () => {
    const { gateway, connect } = await startEmbedded();
    const device = await connect('dev-a', five());
    device.send(publishPacket('', 'x', 1, { properties: { topicAlias: 9 } }), publishPacket(up('dev-a'), 'behind', 2), {
      cmd: 'unsubscribe',
      messageId: 3,
      unsubscriptions: ['any'],
    });
    await device.closed;
    expect(device.packets.all.map(({ cmd }) => cmd)).toEqual(['connack', 'disconnect']);
    (await connect('dev-a', five())).send(publishPacket(up('dev-a'), 'after a new login', 1));
    expect((await gateway.server.uplinks.next()).payload).toBe('after a new login');
  });

  test('a session lasts for as long as its client last asked', async () => {
    const { gateway, connect } = await startEmbedded();
    const visit = async (clean: boolean, sessionExpiryInterval: number, farewell?: object) => {
      const device = await connect('dev-a', five({ sessionExpiryInterval }, { clean }));
      device.send({ cmd: 'disconnect', reasonCode: 0, properties: farewell });
      await device.closed;
      return device.connack.sessionPresent;
    };
    expect([await visit(true, 600), await visit(false, 0), await visit(false, 600)]).toEqual([false, true, false]);
    expect([await visit(false, 600, { sessionExpiryInterval: 0 }), await visit(false, 1)]).toEqual([true, false]);
    const details = async () => JSON.stringify((await gateway.admin('GET', `/devices/${idOf('dev-a')}`)).body);
    await expect.poll(details).not.toContain('persistent sessions');
    expect(await visit(false, 0)).toBe(false);
  });

  test('a delayed will is void if its session is resumed, and due when that ends or the time is up', async () => {
    const { gateway, wire, connect } = await startEmbedded();
    const vanish = async (payload: string, willDelayInterval: number) => {
      const will = { topic: up('dev-a'), payload, properties: { willDelayInterval } };
      const { socket } = await wire('dev-a', five({ sessionExpiryInterval: 600 }, { clean: false, will }));
      await expect.poll(() => isOnline(gateway, 'dev-a')).toBe(true);
      socket.destroy();
      await expect.poll(() => isOnline(gateway, 'dev-a')).toBe(false);
    };
    await vanish('resumed', 600);
    await vanish('session ended', 600);
    const asking = await connect('dev-a', five(undefined, { will: { topic: up('dev-a'), payload: 'asked for' } }));
    asking.send({ cmd: 'disconnect', reasonCode: 4 });
    await asking.closed;
    await vanish('time is up', 1);
    await gateway.server.uplinks.count(3);
    await vanish('gateway stopped', 600);
    await gateway.restart();
    expect(payloads(await gateway.server.uplinks.count(4))).toEqual([
      'session ended',
      'asked for',
      'time is up',
      'gateway stopped',
    ]);
  });
});
