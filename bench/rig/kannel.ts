// Debian's Kannel, with one bind and a window of 100.

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { freePort } from '../../src/demo/free-port.ts';
import { until } from './measures.ts';
import { messageText, phoneNumber, type Rig, type Target } from './rig.ts';

/** `none` is its fastest. `file` writes messages and receipts to disk, but does not sync before it acknowledges. */
export type KannelStore = 'none' | 'file';

export async function startKannel(rig: Rig, store: KannelStore): Promise<Target> {
  const [adminPort, boxPort, port] = [await freePort(), await freePort(), await freePort()];
  const [file, spool] = [join(rig.directory, 'kannel.conf'), join(rig.directory, 'receipts')];
  const [host, quiet] = ['127.0.0.1', { 'log-level': 4 }];
  const storage = {
    none: { 'dlr-storage': 'internal' },
    file: {
      'store-type': 'file',
      'store-location': join(rig.directory, 'store'),
      'dlr-storage': 'spool',
      'dlr-spool': spool,
    },
  };
  const groups = {
    core: {
      'admin-port': adminPort,
      'admin-interface': host,
      'admin-password': 'bench',
      'smsbox-port': boxPort,
      'smsbox-interface': host,
      'sms-resend-freq': 1,
      ...quiet,
      ...storage[store],
    },
    smsc: {
      smsc: 'smpp',
      'smsc-id': 'rig',
      host,
      port: rig.smscPort,
      'transceiver-mode': true,
      'smsc-username': 'bench',
      'smsc-password': 'bench',
      'system-type': '""',
      'max-pending-submits': 100,
    },
    smsbox: { 'bearerbox-host': host, 'sendsms-port': port, 'sendsms-interface': host, ...quiet },
    'sendsms-user': { username: 'bench', password: 'bench' },
  };
  const lines = Object.entries(groups).flatMap(([group, settings]) => [
    ...Object.entries({ group, ...settings }).map((pair) => pair.join(' = ')),
    '',
  ]);
  writeFileSync(file, lines.join('\n'));
  mkdirSync(spool);

  const pids: number[] = [];
  for (const [program, sign] of [
    ['bearerbox', '(online'],
    ['smsbox', 'smsbox:'],
  ] as const) {
    const child = spawn(program, ['-v', '4', file], {
      stdio: 'ignore',
      env: { PATH: `${process.env.PATH}:/usr/sbin` },
    });
    await once(child, 'spawn').catch(() =>
      Promise.reject(new Error("Kannel's programs were not found; install the package kannel")),
    );
    rig.atEnd(() => child.kill('SIGKILL') && once(child, 'exit'));
    pids.push(child.pid ?? 0);
    await until(
      async () => (await (await fetch(`http://${host}:${adminPort}/status.txt?password=bench`)).text()).includes(sign),
      program,
      30_000,
    );
  }
  const fixed = `username=bench&password=bench&from=55501&text=${encodeURIComponent(messageText)}&dlr-mask=3`;
  const reportUrl = encodeURIComponent(`${rig.serverUrl}/report?status=%d&msgId=`);
  const request = (device: number, msgId: string): string =>
    `GET /cgi-bin/sendsms?${fixed}&to=%2B${phoneNumber(device).slice(1)}&dlr-url=${reportUrl}${msgId} HTTP/1.1\r\nHost: bench\r\n\r\n`;
  return { ports: [port], pids, request };
}
