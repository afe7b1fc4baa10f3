import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import smppType from '../../../adapters/smpp/index.ts';
import { makeAuthority } from '../../support/certificates.ts';
import { startGateway, type TestGateway } from '../../support/gateway.ts';
import { freePort } from '../../support/resources.ts';
import * as rig from './rig.ts';
import { fromPhone, hex, rawPdu, settingsFor, startSms, startSmsc, success } from './rig.ts';

const linkDown = async (gateway: TestGateway, detail: RegExp) =>
  (await gateway.logs.next((line) => line.msg === 'link is down' && detail.test(line.detail))).detail;

const readiness = async (gateway: TestGateway) => (await fetch(`${gateway.daemon.adminUrl}/readyz`)).status;

function probe(port: number, more: object = {}) {
  const { type: _, ...settings } = rig.account(port, more);
  return smppType.probe(smppType.settings.parse(settings));
}

describe('binds', () => {
  test('one transceiver by default, and a clean unbind at the end', async () => {
    const { smsc, gateway } = await startSms({ systemType: 'M2M', addressRange: '^555', addressTon: 3, addressNpi: 9 });
    await gateway.daemon.stop();
    expect(smsc.requests.all).toMatchObject([
      {
        command: 'bind_transceiver',
        system_id: 'gw',
        password: 'secret',
        system_type: 'M2M',
        interface_version: 0x34,
        addr_ton: 3,
        addr_npi: 9,
        address_range: '^555',
      },
      { command: 'unbind' },
    ]);
    expect(JSON.stringify(gateway.logs.all)).not.toContain('secret');
  });

  test('a stop waits for the answer to a submit, but not for ever for the one to its unbind', async () => {
    const { smsc, gateway } = await startSms({}, { gateway: { drainTimeout: '30s' } });
    smsc.script = ({ command }) => command === 'unbind';
    const id = await gateway.send('phone', 'hello');
    const submit = await smsc.submits.next();
    const restarted = gateway.restart();
    smsc.accept(submit, '1');
    await restarted;
    expect(await gateway.events(id)).not.toContain('unknown');
    await gateway.untilState(id, 'submitted');
    smsc.script = undefined;
  });

  test('a pair sends on its transmitter and hears on its receiver, which may have its own port', async () => {
    const [out, back] = [await startSmsc(), await startSmsc()];
    const gateway = await startGateway(settingsFor(out.port, { bind: 'pair', receivePort: back.port }));
    const id = await gateway.send('phone', 'hello');
    const submit = await out.submits.next();
    out.accept(submit, '7');
    const receiver = await back.binds.next();
    await receiver.deliver(rig.receipt('id:7 stat:DELIVRD'));
    expect((await gateway.report(id)).delivSt).toBe(success);
    expect([submit.bind.request!.command, receiver.request!.command]).toEqual(['bind_transmitter', 'bind_receiver']);
  });

  test('a receiver alone is ready, and sends nothing', async () => {
    const { gateway, uplinkOf } = await startSms({ bind: 'receiver' });
    expect((await uplinkOf(fromPhone('up'))).payload).toBe('up');
    expect((await gateway.report(await gateway.send('phone', 'down'))).failureCause).toMatch(/^NO_ROUTE: .*receiver/);
  });

  test('hosts share the load, a long message keeps to one bind, and one host carries on alone', async () => {
    const second = await startSmsc();
    const { smsc, gateway, warning } = await startSms({ moreHosts: [`127.0.0.1:${second.port}`], binds: 2 });
    smsc.automatic = second.automatic = true;
    await expect.poll(() => JSON.stringify(gateway.links())).toContain('4 of 4 binds up');
    const bindsFor = async (...texts: string[]) => {
      const before = new Set([...smsc.submits.all, ...second.submits.all]);
      for (const text of texts) expect((await gateway.report(await gateway.send('phone', text))).delivSt).toBe(success);
      const submits = [...smsc.submits.all, ...second.submits.all].filter((submit) => !before.has(submit));
      return new Set(submits.map(({ bind }) => bind)).size;
    };
    expect([await bindsFor('1', '2', '3', '4'), await bindsFor('a'.repeat(600))]).toEqual([4, 1]);

    second.script = (request) => (second.refuse(request, 0x0d), true);
    second.cut();
    await warning(/a bind is down.*RBINDFAIL/);
    await expect.poll(() => JSON.stringify(gateway.links())).toContain('2 of 4 binds up');
    expect([await bindsFor('5', '6', '7', '8'), await readiness(gateway)]).toEqual([2, 200]);
  });

  test('failover leaves the second host alone until the first is gone, and then does not wait', async () => {
    const second = await startSmsc();
    second.automatic = true;
    const { smsc, gateway, partsOf } = await startSms({
      moreHosts: [`127.0.0.1:${second.port}`],
      hostUse: 'failover',
      rebind: { initial: '1h', max: '1h' },
    });
    await partsOf('first');
    expect(second.requests.all).toEqual([]);
    smsc.cut();
    await second.binds.next();
    expect((await gateway.report(await gateway.send('phone', 'second'))).delivSt).toBe(success);
    expect(second.submits.all).toHaveLength(1);
  });

  test('a refused bind is explained, and tried again', async () => {
    const smsc = await startSmsc();
    smsc.script = (request) => (smsc.refuse(request, 0x0e), true);
    const gateway = await startGateway(settingsFor(smsc.port));
    expect(await linkDown(gateway, /refused/)).toContain('ESME_RINVPASWD (0x0E), the password is wrong');
    await smsc.requests.count(3);
    smsc.script = undefined;
    await gateway.untilReady();
  });

  test("the SMSC's unbind is answered after the message before it, and the bind comes back", async () => {
    const { smsc } = await startSms();
    const bind = await smsc.binds.next();
    bind.socket.write(
      Buffer.concat([bind.prepare('deliver_sm', fromPhone('last')).bytes, bind.prepare('unbind').bytes]),
    );
    await bind.closed;
    expect(bind.responses.all).toMatchObject([
      { command: 'deliver_sm_resp', command_status: 0 },
      { command: 'unbind_resp', command_status: 0 },
    ]);
    await smsc.binds.next();
  });

  test('an SMSC that has forgotten the bind gets a new one, and the message again', async () => {
    const { smsc, gateway } = await startSms();
    const id = await gateway.send('phone', 'hello');
    smsc.refuse(await smsc.submits.next(), 0x04);
    const again = await smsc.submits.next();
    await smsc.complete(again);
    expect([smsc.binds.all.indexOf(again.bind), (await gateway.report(id)).delivSt]).toEqual([1, success]);
  });
});

describe('silence', () => {
  test('enquire_link goes both ways, and keeps a quiet bind', async () => {
    const { smsc } = await startSms({ enquireLink: '20ms' });
    expect(await smsc.receiver().send('enquire_link')).toBe(0);
    for (let count = 0; count < 3; count++) await smsc.requests.next(({ command }) => command === 'enquire_link');
    expect(smsc.binds.all).toHaveLength(1);
  });

  test('an SMSC that stops answering takes health down, and its work is settled and done later', async () => {
    const { smsc, gateway } = await startSms({ responseTimeout: '300ms', bindTimeout: '500ms' });
    smsc.script = () => true;
    const id = await gateway.send('phone', 'hello');
    await linkDown(gateway, /no answer to enquire_link within 300 ms/);
    await linkDown(gateway, /no answer to the bind within 500 ms/);
    expect(await readiness(gateway)).toBe(503);
    expect(await gateway.events(id)).toContain('unknown');
    smsc.script = undefined;
    smsc.automatic = true;
    expect((await gateway.report(id)).delivSt).toBe(success);
  });

  test('a cut link makes the fate of an open submit unknown at once', async () => {
    const { smsc, gateway } = await startSms({ responseTimeout: '1h' }, { retry: { unknownResends: 0 } });
    const id = await gateway.send('phone', 'hello');
    await smsc.submits.next();
    smsc.cut();
    expect((await gateway.report(id)).failureCause).toMatch(/^OUTCOME_UNKNOWN: the link was lost/);
  });

  test('submits that are never answered are resent a capped number of times', async () => {
    const { smsc, gateway } = await startSms({ responseTimeout: '1s' }, { retry: { unknownResends: 1 } });
    const { failureCause } = await gateway.report(await gateway.send('phone', 'hello'));
    expect([failureCause, smsc.submits.all.length]).toEqual(['OUTCOME_UNKNOWN: no submit_sm_resp within 1000 ms', 2]);
  });

  test('an answer after the time-out is still used', async () => {
    const { smsc, gateway } = await startSms({ responseTimeout: '1s' }, { retry: { unknownDelay: '1h' } });
    const id = await gateway.send('phone', 'hello');
    await expect.poll(() => gateway.events(id)).toContain('unknown');
    await smsc.complete(await smsc.submits.next());
    expect([(await gateway.report(id)).delivSt, smsc.submits.all.length]).toEqual([success, 1]);
  });
});

describe('the stream', () => {
  test('two messages in one write, and one an octet at a time', async () => {
    const { smsc, gateway } = await startSms();
    const bind = smsc.receiver();
    const [one, two, three] = ['one', 'two', 'three'].map((text) => bind.prepare('deliver_sm', fromPhone(text)).bytes);
    bind.socket.write(Buffer.concat([one!, two!]));
    for (const octet of three!) {
      bind.socket.write(Buffer.of(octet));
      await new Promise((resolve) => setImmediate(resolve));
    }
    expect((await gateway.server.uplinks.count(3)).map(({ payload }) => payload)).toEqual(['one', 'two', 'three']);
  });

  test('a message in the same write as the answer to the bind', async () => {
    const smsc = await startSmsc();
    smsc.script = (request) => {
      smsc.script = undefined;
      const first = request.bind.prepare('deliver_sm', fromPhone('waiting')).bytes;
      request.bind.socket.write(Buffer.concat([rig.responseTo(request), first]));
      return true;
    };
    const gateway = await startGateway(settingsFor(smsc.port));
    expect((await gateway.server.uplinks.next()).payload).toBe('waiting');
  });

  test('a web server on the port is named as such', async () => {
    const smsc = await startSmsc();
    smsc.script = ({ bind }) => (bind.socket.write('HTTP/1.1 400 Bad Request\r\n\r\n'), true);
    expect(await linkDown(await startGateway(settingsFor(smsc.port)), /HTTP/)).toContain('check the port');
  });

  test.for(['00000000', '0000000f', '7fffffff'])('the length %s closes that bind only', async (length) => {
    const { smsc, uplinkOf, warning } = await startSms({ binds: 2 });
    const [broken, sound] = await smsc.binds.count(2);
    broken!.socket.write(hex(length));
    await broken!.closed;
    await warning(/PDU length of \d+, which is not SMPP/);
    expect(broken!.responses.all).toMatchObject([{ command: 'generic_nack', command_status: 2 }]);
    expect(await sound!.send('enquire_link')).toBe(0);
    await smsc.binds.count(3);
    expect((await uplinkOf(fromPhone('again'))).payload).toBe('again');
  });

  test('no odd PDU takes down a bind', async () => {
    const { smsc, gateway, partsOf } = await startSms();
    const bind = smsc.receiver();
    const sound = bind.prepare('deliver_sm', fromPhone('sound')).bytes.subarray(16);
    const odd = [
      bind.prepare('alert_notification', { source_addr: '15550100010' }).bytes,
      rawPdu(0x8000_0004, 900, Buffer.from('nobody asked\0')),
      rawPdu(0x8000_0000, 0, undefined, 3),
      rawPdu(0x8000_0009, 901),
      rawPdu(0x8000_0006, 902),
      rawPdu(0x8123_4567, 903),
      rawPdu(0x0001_0200, 904, hex('010203')),
      rawPdu(0x05, 905),
      rawPdu(0x05, 906, sound.subarray(0, -2)),
      rawPdu(0x05, 907, Buffer.concat([sound, hex('1400 0001 01 00')])),
      rawPdu(0x05, 908, Buffer.concat([sound, hex('1400 00ff 01')])),
    ];
    bind.socket.write(Buffer.concat(odd));
    const answers = await Promise.all([904, 905, 906, 907, 908].map((sequence) => bind.responseTo(sequence)));
    expect(answers.map((answer) => `${answer.command} ${answer.command_status}`)).toEqual([
      'generic_nack 3',
      ...Array(4).fill('deliver_sm_resp 0'),
    ]);
    expect(bind.responses.all).toHaveLength(5);
    expect((await gateway.deadLetters()).map(({ cause }) => cause).toSorted()).toEqual([
      'PAYLOAD_INVALID: the PDU is malformed: it ends before service_type',
      'PAYLOAD_INVALID: the PDU is malformed: it ends inside short_message',
    ]);
    expect(await gateway.server.uplinks.count(2)).toMatchObject([{ payload: 'sound' }, { payload: 'sound' }]);
    expect((await partsOf('still here'))[0]!.bind).toBe(bind);
  });
});

describe('TLS', () => {
  async function startSecure(mutual = false) {
    const authority = makeAuthority();
    const { cert, key } = authority.issue('smsc');
    const files = { cert: readFileSync(cert), key: readFileSync(key), ca: readFileSync(authority.ca) };
    return { authority, smsc: await startSmsc({ ...files, requestCert: mutual }) };
  }

  test('carries messages, with a client certificate', async () => {
    const { authority, smsc } = await startSecure(true);
    smsc.automatic = true;
    const gateway = await startGateway(settingsFor(smsc.port, { tls: { ca: authority.ca, ...authority.issue('gw') } }));
    expect((await gateway.report(await gateway.send('phone', 'hello'))).delivSt).toBe(success);
  });

  test('the password never goes to an SMSC whose certificate is not trusted, or is for another name', async () => {
    const { authority, smsc } = await startSecure();
    await linkDown(await startGateway(settingsFor(smsc.port, { tls: true })), /not trusted; set tls.ca/);
    const [misnamed] = await probe(smsc.port, { tls: { ca: authority.ca, servername: 'smsc.example.net' } });
    expect([misnamed!.detail, smsc.requests.all]).toEqual([expect.stringContaining('for another name'), []]);
  });
});

describe('probe', () => {
  test('binds each way once, unbinds, and leaves waiting messages with the SMSC', async () => {
    const smsc = await startSmsc();
    let status: Promise<number> | undefined;
    smsc.script = ({ command, bind }) => void (command === 'bind_receiver' && (status = bind.deliver(fromPhone('x'))));
    expect(await probe(smsc.port, { bind: 'pair', binds: 3 })).toEqual(
      ['transmitter', 'receiver'].map((kind) => ({
        target: `${kind} to 127.0.0.1:${smsc.port}`,
        ok: true,
        detail: 'bound as gw',
      })),
    );
    expect(smsc.requests.all.map(({ command }) => command)).toEqual([
      'bind_transmitter',
      'unbind',
      'bind_receiver',
      'unbind',
    ]);
    expect(await status).toBe(0x64);
  });

  test('says what is wrong with each host', async () => {
    const smsc = await startSmsc();
    smsc.script = (request) => (smsc.refuse(request, 0x0f), true);
    expect(await probe(smsc.port, { moreHosts: [`127.0.0.1:${await freePort()}`] })).toMatchObject([
      { ok: false, detail: expect.stringContaining('the systemId is not known') },
      { ok: false, detail: expect.stringContaining('the connection was refused') },
    ]);
  });
});
