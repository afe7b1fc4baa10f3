// What Kannel's callers and monitors rely on, beyond plain `sendsms`. The differential test plays these forms to Kannel.

import { Command } from 'commander';
import { describe, expect, test } from 'vitest';
import { withLoginOptions } from '../../src/cli/commands/application-logins.ts';
import { addBody } from '../../src/server/frontends/kannel/body.ts';
import { decodeText } from '../../src/server/frontends/kannel/charsets.ts';
import { Parameters } from '../../src/server/frontends/kannel/parameters.ts';
import { addXml } from '../../src/server/frontends/kannel/xml.ts';
import { fromPhone, hex, phone, receipt, ucs2 } from '../adapters/smpp/rig.ts';
import { adminToken, checkSettings } from '../support/gateway.ts';
import { rawRequest } from '../support/raw-http.ts';
import { bindStatus, logins, sendsms } from './accounts-rig.ts';
import { startWays, trackerNumber } from './ways-rig.ts';

const textIn = (parameters: Parameters) => decodeText(parameters.bytes('text')!, parameters.text('charset')!);

describe('a text', () => {
  test.for([
    ['UCS-2', '3604 2100', 'ж!'],
    ['ucs2', '1162 004e 7d59', '我一好'],
    ['UCS-2', 'feff 0436', 'ж'],
    ['UCS-2', '0436 0443 043a 0021', 'жук!'],
    ['UTF-16', '3604', 'ж'],
    ['UTF-16', 'feff 0436', 'ж'],
    ['utf16', 'fffe 3604 3dd8 00de', 'ж😀'],
    ['UTF-16BE', 'fffe 3604', 'ж'],
    ['UCS-2LE', '3604', 'ж'],
    ['UnicodeBig', '0436', 'ж'],
    ['UTF-8//TRANSLIT', 'efbbbf 61', 'a'],
    ['ASCII', 'c3a9', 'é'],
    ['ISO8859_1', 'e9 80', 'é€'],
    ['latin9', 'a4', '€'],
    ['Cp1251', 'e6', 'ж'],
    ['KOI8-R', 'd6', 'ж'],
    ['UCS-2BE', '6211 4e00', '我一'],
    ['ISO-10646-UCS-2', 'fffe 3604', 'ж'],
  ] as const)('in %s, as %s, is %s', ([charset, octets, text]) => {
    expect(decodeText(hex(octets), charset)).toBe(text);
  });

  test('that is posted without a charset is UTF-8, or else Latin-1', () => {
    for (const body of [hex('c3a9'), hex('e9')]) {
      const parameters = new Parameters();
      addBody(parameters, 'text/plain', body);
      expect(textIn(parameters)).toBe('é');
    }
  });
});

describe('the XML form', () => {
  const xml = (inside: string, declaration = '') => `${declaration}<message><submit>${inside}</submit></message>`;
  const read = (body: string | Buffer) => {
    const parameters = new Parameters();
    addXml(parameters, Buffer.from(body));
    return parameters;
  };

  test('is read in its own encoding, with characters and escapes side by side', () => {
    const declaration = (name: string) => `<?xml version="1.0" encoding="${name}"?>`;
    const bodies = [
      xml('<ud> é+%C3%A9 &amp;<![CDATA[<]]> </ud>'),
      Buffer.from(xml('<ud>é %E9 &#38;%3C</ud>', declaration('ISO-8859-1')), 'latin1'),
      xml('<ud>%E9+%E9+%26%3C</ud>', declaration('ISO-8859-1')),
      xml('<ud>é é &amp;&lt;</ud>', declaration('utf-16')),
      xml('<!-- a note --><ud>é é &#x26;&lt;</ud>', '\ufeff<!DOCTYPE message SYSTEM "SMSmessage.dtd">'),
      xml('\r\n<ud xmlns="urn:sms">\r\né é %26%3c\r\n</ud>'),
      Buffer.from(`\ufeff${xml('<ud>é %C3%A9 %26%3C</ud>', declaration('utf-16'))}`, 'utf16le'),
    ];
    for (const body of bodies) expect(textIn(read(body))).toBe('é é &<');
    const parameters = read(xml('<da><number>+1 555</number></da><da><number>2</number></da><to>sms</to>'));
    expect([parameters.text('to'), parameters.text('smsc')]).toEqual(['+1555 2', 'sms']);
  });

  test('is refused where a part of it would be lost', () => {
    const cases: [string, RegExp][] = [
      ['<message><submit>', /unclosed tag/],
      [xml('<ud>a</ud></submit><submit><ud>b</ud>'), /one submit/],
      [xml('<ud>a <b>bold</b></ud>'), /holds an element/],
      [xml('<ud>&own;</ud>', '<!DOCTYPE message [<!ENTITY own "text">]>'), /undefined entity/],
      ['<a>'.repeat(1000), /too deeply/],
    ];
    for (const [body, reason] of cases) expect(() => read(body)).toThrow(reason);
  });
});

test('a URL may be unescaped, may hold the largest request, and may come by an empty POST', async () => {
  const { gateway, network, metrics } = await startWays([logins('app')]);
  const { httpUrl, adminUrl } = gateway.daemon;
  const line = (query: string, method = 'GET') =>
    `${method} /cgi-bin/sendsms?user=app&pass=secret&${query} HTTP/1.1\r\n\r\n`;
  const to = `to=${trackerNumber.slice(1)}`;
  const largest = 'ж'.repeat(32_768);
  for (const [request, text] of [
    [line(`${to}&text=Salle%20été`), 'Salle été'],
    [line(`text=n°+#5+{déjà}&${to}`), 'n° #5 {déjà}'],
    [line(`${to}&text=voilà`, 'POST'), 'voilà'],
    [line(`${to}&text=😀"a"^<b>\\`), '😀"a"^<b>\\'],
    [line(`${to}&text=100%+sûr`).replace('HTTP/1.1', 'HTTP/1.0'), '100% sûr'],
    [line(`${to}&text=${largest}`), largest],
  ] as const) {
    expect(await rawRequest(httpUrl, request)).toBe('202 0: Accepted for delivery');
    expect((await network.sent.next()).text).toBe(text);
  }
  const strangers = (count: number) => Array.from({ length: count }, (_, index) => `+%2B4915550${100_000 + index}`);
  expect(await rawRequest(httpUrl, line(to + strangers(999).join('')))).toMatch(/^202 .*Denied receivers/);
  expect(await rawRequest(httpUrl, line(to + strangers(1000).join('')))).toMatch(/^400 .*at most 1000 numbers/);

  for (const url of [httpUrl, adminUrl]) expect(await rawRequest(url, line('text=two words'))).toMatch(/^400 /);
  for (const name of ['http', 'admin'])
    expect(await metrics()).toContain(`adapter="@${name}",event="refused",cause="malformed"} 1`);
});

test('allowedIps limits both logins, and a wrong address cannot bar the right one', async () => {
  const from = (allowedIps: string[]) => {
    const { kannel, smpp } = logins('app');
    return [{ id: 'app@example.net', kannel: { ...kannel, allowedIps }, smpp: { ...smpp, allowedIps } }];
  };
  const { gateway, smppPort, metrics } = await startWays(from(['192.0.2.0/24', '2001:db8::1']), {
    http: { trustedProxies: ['127.0.0.1'] },
    server: { builtin: { failedLoginsPerMinute: 1 } },
  });
  const behindProxy = (address: string) => sendsms(gateway, 'app', 'secret', {}, { 'x-forwarded-for': address });
  expect([await sendsms(gateway, 'app'), await bindStatus(smppPort, 'app')]).toEqual([403, 0x0d]);
  for (const [address, status] of Object.entries({ '::ffff:192.0.2.7': 202, '2001:db8::1': 202, '192.0.3.7': 403 }))
    expect([address, await behindProxy(address)]).toEqual([address, status]);
  expect(await metrics()).toContain('adapter="@kannel",event="refused",cause="wrong-address"} 2');
  await gateway.reload({ server: { builtin: { applications: from(['127.0.0.0/8']) } } });
  expect([await sendsms(gateway, 'app'), await bindStatus(smppPort, 'app')]).toEqual([202, 0]);
  await expect(checkSettings({ server: { builtin: { applications: from(['10.0.*.*']) } } })).rejects.toThrow(
    /allowedIps.*a range such as/,
  );
});

test('a fixed text answers each SMS, and /status.xml counts them for a holder of a token', async () => {
  const kannel = { username: 'app', password: 'secret', text: 'Merci %p: %r, 100%%' };
  const { gateway, smsc } = await startWays([{ kannel }], { admin: { readers: { monitor: 'a+reader' } } });
  smsc.automatic = false;
  await smsc.deliver(fromPhone('join the <club> & more'));
  const first = await smsc.submits.next();
  expect(first).toMatchObject({
    source_addr: '55501',
    short_message: { message: `Merci ${phone}: the <club> & more, 100%` },
  });
  smsc.accept(first, '1');
  await smsc.deliver(receipt('id:1 stat:DELIVRD'));
  await smsc.deliver(fromPhone(ucs2('да жук'), { data_coding: 8 }));
  const second = await smsc.submits.next();
  expect(second.short_message.message).toBe(`Merci ${phone}: жук, 100%`);
  smsc.refuse(second, 0x0b);

  const status = async (password: string) => {
    const response = await fetch(`${gateway.daemon.adminUrl}/status.xml?password=${password}`);
    return `${response.status} ${(await response.text()).replaceAll('\n', '')}`;
  };
  await expect
    .poll(() => status('a+reader'))
    .toMatch(
      new RegExp(
        '^200 .*<storesize>0<.*<count>1</count>.*<id>sms</id><status>online \\d+s</status><failed>1</failed>' +
          '<queued>0</queued><sms><received>2</received><sent>1</sent></sms><dlr><received>1</received>',
      ),
    );
  await gateway.daemon.gateway.setPaused('sms', true);
  expect(await sendsms(gateway, 'app', 'secret', { to: phone })).toBe(202);
  expect(await status(adminToken)).toMatch(/<status>dead<\/status><failed>1<\/failed><queued>1</);
  for (const password of ['', 'secret']) expect(await status(password)).toMatch(/^403 .*<gateway>Denied<\/gateway>$/);
});

test('on the command line, a fixed text stays text, and allowedIps is a list', () => {
  const words = ['text=Thanks: %k #1', 'allowedIps=[10.0.0.0/8]'].flatMap((setting) => ['--kannel-setting', setting]);
  expect(withLoginOptions(new Command()).parse(words, { from: 'user' }).opts()).toEqual({
    kannelSetting: { text: 'Thanks: %k #1', allowedIps: ['10.0.0.0/8'] },
  });
});
