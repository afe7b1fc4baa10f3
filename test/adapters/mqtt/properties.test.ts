// MQTT 5 properties of the sender's own, packets with little room, and the rules of MQTT 5 that the libraries leave out.

import { once } from 'node:events';
import { generate } from 'mqtt-packet';
import { expect, test } from 'vitest';
import { WebSocket } from 'ws';
import { networkOf, networkOptions } from '../../../adapters/mqtt/network-options.ts';
import { freePort } from '../../support/resources.ts';
import { counted, idOf, publishPacket, startEmbedded, up } from './peers.ts';

const five = (properties?: object, more = {}) => ({ protocolVersion: 5, properties, ...more });
const correlationData = Buffer.of(0, 0xff, 7);

test('a request with its properties reaches the application, and the answer reaches the Response Topic', async () => {
  const { gateway, wire } = await startEmbedded();
  const device = await wire('dev-a', five(undefined, { filter: 'msgin5g/dev-a/#' }));
  const asked = { responseTopic: 'msgin5g/dev-a/answers/1', contentType: 'text/csv' };
  const userProperties = { unit: ['°C', '%'], note: '<b>"x"</b>' };
  const request = (messageId: number, more: object) =>
    publishPacket(up('dev-a'), 'time?', messageId, {
      properties: { ...asked, correlationData, userProperties: { 'msgin5g-id': 'q1', ...userProperties, ...more } },
    });
  // The device sends its request again, with a property that has changed.
  device.send(request(1, {}), request(2, { attempt: '2' }), publishPacket(up('dev-a'), 'last', 3));
  const [first, last] = await gateway.server.uplinks.count(2);
  expect(first.network).toEqual({ mqtt: { topic: up('dev-a'), ...asked, correlationData: 'AP8H', userProperties } });
  expect([last.network, await gateway.deadLetters()]).toEqual([{ mqtt: { topic: up('dev-a') } }, []]);

  const mqtt = { topic: asked.responseTopic, correlationData: 'AP8H', contentType: 'text/plain', userProperties };
  const id = await gateway.send(idOf('dev-a'), '12:00', { network: { mqtt: { ...mqtt, responseTopic: up('dev-a') } } });
  const answer = await device.next('publish');
  expect(answer).toMatchObject({
    topic: asked.responseTopic,
    properties: {
      ...{ correlationData, contentType: 'text/plain', responseTopic: up('dev-a') },
      userProperties: { 'msgin5g-id': id, ...userProperties },
    },
  });
  device.send({ cmd: 'puback', messageId: answer.messageId });
  const astray = await gateway.send(idOf('dev-a'), 'x', { network: { mqtt: { responseTopic: up('dev-b') } } });
  expect((await gateway.report(astray)).failureCause).toMatch(/^NOT_ALLOWED: .*not a topic for uplinks from dev-a/);

  const old = await wire('dev-b');
  const plain = await gateway.send(idOf('dev-b'), 'x', { network: { mqtt: { correlationData: 'AP8H' } } });
  old.send({ cmd: 'puback', messageId: (await old.next('publish')).messageId });
  await gateway.report(plain);
  expect(JSON.stringify(await gateway.trace(plain))).toContain('without the properties in network.mqtt');
});

test('an uplink at QoS 0 and a will keep their properties, also empty ones', async () => {
  const { gateway, connect } = await startEmbedded();
  const properties = { correlationData: Buffer.alloc(0), userProperties: { empty: '', list: ['b', ''] } };
  const will = { topic: up('dev-a'), payload: 'gone', properties };
  const device = await connect('dev-a', five(undefined, { will }));
  device.send(publishPacket(up('dev-a'), 'x', 1, { qos: 0, properties }), { cmd: 'disconnect', reasonCode: 4 });
  const mqtt = { topic: up('dev-a'), ...properties, correlationData: '' };
  expect((await gateway.server.uplinks.count(2)).map(({ network }) => network)).toEqual([{ mqtt }, { mqtt }]);
});

test('a retried dead letter keeps its properties', async () => {
  const { gateway, connect } = await startEmbedded({ format: 'json' });
  const properties = { correlationData, userProperties: { unit: 'kWh' } };
  (await connect('dev-a', five())).send(publishPacket(up('dev-a'), 'not JSON', 1, { properties }));
  await expect.poll(gateway.deadLetters).toHaveLength(1);
  await gateway.reload({ adapters: { things: { format: 'bare' } } });
  const [{ id }] = await gateway.deadLetters();
  expect((await gateway.admin('POST', `/dead-letters/${id}/retry`, {})).status).toBe(200);
  expect((await gateway.server.uplinks.next()).network.mqtt).toMatchObject({ ...properties, correlationData: 'AP8H' });
});

test.each([
  [{ userProperties: { 'msgin5g-from': 'bank' } }, "are the gateway's"],
  [{ userProperties: { a: 'x\0' } }, 'control characters'],
  [{ correlationData: 'not base64!' }, 'base64'],
  [{ responseTopic: 'a/#' }, 'cannot hold + or #'],
])('a downlink cannot have %j', (options, cause) => {
  expect(networkOptions.safeParse(options).error?.message).toContain(cause);
});

test('properties that do not fit into network are named, and the others stay', () => {
  const properties = { correlationData: 'AP8H', contentType: 'x'.repeat(4096), userProperties: { a: 'b' } };
  expect(networkOf('t', properties)).toEqual({
    mqtt: { topic: 't', correlationData: 'AP8H', userProperties: { a: 'b' }, tooLarge: ['contentType'] },
  });
});

test("the gateway's own properties make way in a small packet, and the sender's do not", async () => {
  const { gateway, wire } = await startEmbedded();
  const sizes: [number, string[]][] = [
    [128, ['messageExpiryInterval', 'payloadFormatIndicator', 'responseTopic']],
    [48, ['messageExpiryInterval']],
    [27, []],
  ];
  for (const [maximumPacketSize, names] of sizes) {
    const device = await wire('dev-a', five({ maximumPacketSize }));
    const id = await gateway.send(idOf('dev-a'), 'ON');
    const { properties = {}, messageId } = await device.next('publish');
    expect(Object.keys(properties)).toEqual(names);
    device.send({ cmd: 'puback', messageId }, publishPacket(up('dev-b'), 'not its topic', 9));
    expect((await gateway.report(id)).delivSt).toBe('REPT_DELY_SUCCESS');
    const refusal = await device.next('puback');
    expect([refusal.reasonCode, refusal.length + 2 <= maximumPacketSize]).toEqual([0x87, true]);
  }
  const id = await gateway.send(idOf('dev-a'), 'ON', { network: { mqtt: { correlationData: 'AP8H' } } });
  expect((await gateway.report(id)).failureCause).toMatch(/^PAYLOAD_TOO_LARGE: .*33 octets.*Packet Size is 27/);

  await gateway.reload({ adapters: { things: { ownProperties: false } } });
  const device = await wire('dev-b', five());
  await gateway.send(idOf('dev-b'), 'ON');
  expect((await device.next('publish')).properties).toBeUndefined();
});

test('a DISCONNECT with an error leaves the will, and invalid strings and text frames end the connection', async () => {
  const wsListen = `127.0.0.1:${await freePort()}`;
  const { gateway, connect } = await startEmbedded({ wsListen });
  for (const reasonCode of [0, 0x80, 0x99]) {
    const device = await connect('dev-a', five(undefined, { will: { topic: up('dev-a'), payload: `${reasonCode}` } }));
    device.send({ cmd: 'disconnect', reasonCode });
    await device.closed;
  }
  for (const properties of [
    { contentType: 'a?' },
    { userProperties: { a: 'a?' } },
    { userProperties: { 'a?': 'b' } },
  ]) {
    for (const octet of [0, 0xff]) {
      const device = await connect('dev-a', five());
      const packet = generate(publishPacket(up('dev-a'), 'x', 1, { properties }) as any, { protocolVersion: 5 });
      packet[packet.lastIndexOf('?')] = octet;
      device.socket.write(packet);
      expect((await device.next('disconnect')).reasonCode).toBe(0x81);
    }
  }
  const webSocket = new WebSocket(`ws://${wsListen}`, 'mqtt');
  await once(webSocket, 'open');
  webSocket
    .on('message', () => expect.unreachable())
    .send(generate({ cmd: 'connect', clientId: 'a' }), { binary: false });
  await once(webSocket, 'close');
  expect(await counted(gateway)).toMatchObject({ 'connection-refused malformed': 1 });
  expect((await gateway.server.uplinks.count(2)).map(({ payload }) => payload)).toEqual(['128', '153']);
});
