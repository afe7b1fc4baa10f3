// SIGKILL leaves the page cache whole, so only the system calls show that an acknowledgement waits for the disk.

import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { postMessage } from '../../bench/faults/traffic.ts';
import { gatewayCommand } from '../../bench/support/gateway-process.ts';
import { createNetwork, settingsFor } from '../../src/demo/networks.ts';
import { startScriptedServer } from '../support/http-peer.ts';
import { gatewayProcess } from '../support/process.ts';
import { tempDir } from '../support/resources.ts';

test('between a message and its acknowledgement, the log is written and synced', async () => {
  const file = join(tempDir(), 'calls');
  const [sms, things] = [
    await createNetwork('sms', 1, () => undefined),
    await createNetwork('things', 1, () => undefined),
  ];
  onTestFinished(async () => void (await Promise.all([sms.simulator.stop(), things.simulator.stop()])));
  // -D leaves the gateway as our own child.
  const strace = [
    'strace',
    '-D',
    '-f',
    '-y',
    '-s',
    '5000',
    '-o',
    file,
    '-e',
    'trace=write,writev,pwrite64,fsync,fdatasync',
  ];
  const settings = { ...settingsFor([sms, things]), server: { url: (await startScriptedServer()).url } };
  const gateway = await (await gatewayProcess(settings, { command: [...strace, ...gatewayCommand] })).start();
  await things.simulator.start();
  expect(await postMessage(gateway.url, sms.recipients[0]!, 'marker-http', 'm')).toBe(204);
  await expect
    .poll(async () => (await gateway.admin('GET', '/outcomes?msgId=m')).body.outcomes[0].state)
    .toBe('delivered');
  await sms.simulator.uplink!(0, 'marker-smpp');
  await things.simulator.uplink!(0, 'marker-mqtt');
  await gateway.stop();

  const calls = readFileSync(file, 'latin1').split('\n');
  const isSent = (call: string, bytes: string) => /writev?\(\d+<(socket|TCP)/.test(call) && call.includes(bytes);
  const acknowledgements = {
    http: calls.findIndex((call) => isSent(call, 'HTTP/1.1 204')),
    // The first deliver_sm_resp is for the receipt.
    smpp: calls.findLastIndex((call) => isSent(call, String.raw`\200\0\0\5\0\0\0\0`)),
    mqtt: calls.findIndex((call) => isSent(call, String.raw`"@`)),
  };
  for (const [protocol, acknowledged] of Object.entries(acknowledgements)) {
    const written = calls.findIndex(
      (call) => /pwrite64\(\d+<.*gateway\.db-wal>/.test(call) && call.includes(`marker-${protocol}`),
    );
    const synced = calls.findIndex(
      (call, index) => index > written && /f(data)?sync(\(\d+<.*-wal>| resumed>)\) += 0/.test(call),
    );
    expect({ protocol, inOrder: 0 <= written && written < synced && synced < acknowledged }).toEqual({
      protocol,
      inOrder: true,
    });
  }
});
