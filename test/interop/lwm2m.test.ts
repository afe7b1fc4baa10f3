// The LwM2M adapter against CoAP and DTLS stacks that share no code with it: libcoap's clients, OpenSSL's, and tshark.

import { execFile, spawn } from 'node:child_process';
import { createSocket, type RemoteInfo } from 'node:dgram';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { describe, expect, onTestFinished, test } from 'vitest';
import { datagramOf, Device, formats } from '../adapters/lwm2m/device.ts';
import { deviceEntry, keys, startDtlsRig } from '../adapters/lwm2m/rig.ts';
import { Inbox } from '../support/inbox.ts';
import { freePort, tempDir } from '../support/resources.ts';
import { decodeWithTshark } from './support/tshark.ts';

/** libcoap takes a key as text. */
const password = 'sixteen-octets-!';
const devices = [deviceEntry('plain'), deviceEntry('keyed', { secret: Buffer.from(password).toString('hex') })];

/** Each call is a process of its own on the same port, so with DTLS each is a new handshake from that port. */
async function libcoap(flavour: string, { port, securePort }: { port: number; securePort: number }) {
  const fromPort = String(await freePort());
  const base = flavour === 'notls' ? `coap://127.0.0.1:${port}` : `coaps://127.0.0.1:${securePort}`;
  const credentials = flavour === 'notls' ? [] : ['-u', 'keyed', '-k', password];
  return async (method: string, path: string, ...more: string[]) => {
    const options = ['-v', '6', '-B', '20', '-a', '127.0.0.1', '-p', fromPort, '-m', method, ...credentials, ...more];
    const { stdout, stderr } = await promisify(execFile)(`coap-client-${flavour}`, [...options, base + path]);
    const answers = [...(stdout + stderr).matchAll(/t:ACK c:(\d\.\d\d) .*/g)];
    const [line = '', code] = answers.at(-1) ?? [];
    return { code, location: [...line.matchAll(/Location-Path:([\w-]+)/g)].map((found) => `/${found[1]}`).join('') };
  };
}

describe.for(['notls', 'openssl', 'gnutls'])('coap-client-%s', (flavour) => {
  const name = flavour === 'notls' ? 'plain' : 'keyed';

  test('registers, sends whole and in blocks, updates after a restart, and de-registers', async () => {
    const rig = await startDtlsRig({ uplink: { observe: false } }, { devices });
    const client = await libcoap(flavour, rig);
    const { code, location } = await client(
      'post',
      `/rd?ep=${name}&lwm2m=1.1&lt=300`,
      '-t',
      '40',
      '-e',
      '</3/0>,</19/0>',
    );
    expect(code).toBe('2.01');
    for (const text of ['short', 'long '.repeat(300)]) {
      const file = join(tempDir(), 'pack.json');
      writeFileSync(file, JSON.stringify([{ n: '/19/0/0/0', vd: Buffer.from(text).toString('base64url') }]));
      expect((await client('post', '/dp', '-t', '110', '-b', '64', '-f', file)).code).toBe('2.04');
      expect(await rig.nextUplink()).toBe(text);
    }
    await rig.gateway.restart();
    expect((await client('post', `${location}?lt=600`)).code).toBe('2.04');
    expect((await client('delete', location)).code).toBe('2.02');
    expect((await client('post', location)).code).toBe('4.04');
  });

  test("is refused another device's name", async () => {
    const client = await libcoap(flavour, await startDtlsRig({}, { devices }));
    expect((await client('post', `/rd?ep=${name === 'plain' ? 'keyed' : 'plain'}`)).code).toBe('4.03');
  });
});

test.for([
  ['PSK-AES128-CCM8', 'TLS_PSK_WITH_AES_128_CCM_8'],
  ['PSK-AES128-CCM', 'TLS_PSK_WITH_AES_128_CCM'],
  ['PSK-AES128-GCM-SHA256', 'TLS_PSK_WITH_AES_128_GCM_SHA256'],
  ['PSK-AES256-GCM-SHA384', 'TLS_PSK_WITH_AES_256_GCM_SHA384'],
  ['PSK-AES128-CBC-SHA256', 'TLS_PSK_WITH_AES_128_CBC_SHA256'],
])('openssl s_client gets %s, and its session outlasts damaged records of any length', async ([cipher, suite]) => {
  const { securePort, logged } = await startDtlsRig();
  const relay = createSocket('udp4');
  let clientAddress: RemoteInfo;
  const toGateway = (datagram: Buffer) => new Promise((sent) => relay.send(datagram, securePort, '127.0.0.1', sent));
  relay.on('message', (datagram, from) => {
    if (from.port === securePort) return relay.send(datagram, clientAddress.port, '127.0.0.1');
    clientAddress = from;
    void toGateway(datagram);
  });
  await once(relay.bind(0, '127.0.0.1'), 'listening');
  const options = [
    '-dtls1_2',
    '-quiet',
    '-cipher',
    `${cipher}:@SECLEVEL=0`,
    '-connect',
    `127.0.0.1:${relay.address().port}`,
  ];
  const client = spawn('openssl', ['s_client', ...options, '-psk_identity', 'safe-1', '-psk', keys['safe-1']!]);
  onTestFinished(() => void (client.kill(), relay.close()));
  const answers = new Inbox<Buffer>();
  client.stdout.on('data', (chunk) => answers.push(chunk));

  expect(await logged('session opened')).toMatchObject({ suite });
  for (let length = 0; length <= 100; length++)
    await toGateway(Buffer.from([23, 0xfe, 0xfd, 0, 1, 0, 0, 0, 0, 0, 9, 0, length, ...Buffer.alloc(length, 1)]));
  client.stdin.write(datagramOf({ code: '0.00', confirmable: true, messageId: 0xabcd }));
  expect((await answers.next()).toString('hex')).toBe('7000abcd');
});

describe('tshark', () => {
  const decode = ({ link }: Device, protocol: string, fields: string[], preferences?: string[]) =>
    decodeWithTshark(link.wire.all, {
      transport: 'udp',
      port: protocol === 'coap' ? 5683 : 5684,
      protocol,
      fields,
      preferences,
    });

  test('reads the answer to a Register, an Observe, a Create and a Write in TLV', async () => {
    const { gateway, connect, outcome } = await startDtlsRig();
    const device = await connect();
    device.instances.delete('/19/1');
    await device.register();
    await outcome(await gateway.send('dev-1', 'hello'));
    const fields = [
      'coap.code',
      'coap.opt.location_path',
      'coap.opt.uri_path_recon',
      'coap.opt.observe',
      'lwm2mtlv.identifier',
      'lwm2mtlv.value',
    ];
    const write = {
      'coap.code': ['3'],
      'coap.opt.uri_path_recon': ['/19/1/0'],
      'lwm2mtlv.identifier': ['0', '0'],
      'lwm2mtlv.value': ['68656c6c6f'],
    };
    expect(decode(device, 'coap', fields)).toMatchObject([
      { 'coap.code': ['65'], 'coap.opt.location_path': device.location },
      { 'coap.code': ['1'], 'coap.opt.uri_path_recon': ['/19/0/0'], 'coap.opt.observe': ['0'] },
      write,
      { 'coap.code': ['2'], 'coap.opt.uri_path_recon': ['/19'], 'lwm2mtlv.identifier': ['1', '0'] },
      write,
    ]);
  });

  test('reads Writes in SenML, and blocks', async () => {
    const { gateway, registered, outcome } = await startDtlsRig({
      downlink: { formats: ['senml-cbor', 'senml-json'] },
      coap: { blockSize: 32 },
    });
    const device = await registered();
    device.script = (seen) => (seen.number('Content-Format') === formats.senmlCbor ? { code: '4.15' } : undefined);
    await outcome(await gateway.send('dev-1', 'hello'));
    const fields = [
      'coap.opt.ctype',
      'cbor.type.textstring',
      'cbor.type.bytestring',
      'coap.opt.block_number',
      'coap.opt.block_mflag',
    ];
    expect(decode(device, 'coap', fields).slice(2)).toMatchObject([
      {
        'coap.opt.ctype': ['application/senml+cbor'],
        'cbor.type.textstring': ['/19/1/0/0'],
        'cbor.type.bytestring': ['68656c6c6f'],
      },
      { 'coap.opt.ctype': ['application/senml+json'], 'coap.opt.block_number': ['0'], 'coap.opt.block_mflag': ['1'] },
      { 'coap.opt.block_number': ['1'], 'coap.opt.block_mflag': ['0'] },
    ]);
  });

  test("reads the server's side of a DTLS handshake", async () => {
    const device = await (await startDtlsRig()).connect('safe-1');
    expect(
      decode(device, 'dtls', ['dtls.handshake.type', 'dtls.handshake.version', 'dtls.handshake.ciphersuite']).slice(
        0,
        2,
      ),
    ).toMatchObject([
      { 'dtls.handshake.type': ['3'] },
      {
        'dtls.handshake.type': ['2', '14'],
        'dtls.handshake.version': ['0xfefd'],
        'dtls.handshake.ciphersuite': ['0xc0a8'],
      },
    ]);
  });
});
