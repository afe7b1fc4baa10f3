// Debian's osmo-bsc with no radio: LAC 23 has cell 42 with a broadcast channel (CBCH) and cell 43 without one.

import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { expect, onTestFinished } from 'vitest';
import { freePort, tempDir } from '../../support/resources.ts';

/** Its console, control and Abis ports are fixed, so they get a loopback address that nothing else uses. */
const ownAddress = '127.0.48.49';
const consolePort = 4242;

function cell(number: number, identity: number, firstTimeslot: string) {
  return ` bts ${number}
  type osmo-bts
  band DCS1800
  location_area_code 23
  cell_identity ${identity}
  ipa unit-id ${1800 + number} 0
  trx 0
   arfcn ${868 + 2 * number}
   timeslot 0
    phys_chan_config ${firstTimeslot}
   timeslot 1
    phys_chan_config TCH/F`;
}

async function configuration(mode: 'server' | 'client', port: number) {
  const side = mode === 'server' ? 'local' : 'remote';
  return `log stderr
 logging color 0
 logging level set-all notice
line vty
 bind ${ownAddress}
ctrl
 bind ${ownAddress}
e1_input
 e1_line 0 driver ipa
 ipa bind ${ownAddress}
network
 network country code 1
 mobile network code 1
${cell(0, 42, 'CCCH+SDCCH4+CBCH')}
${cell(1, 43, 'CCCH+SDCCH4')}
cs7 instance 0
 asp unused ${await freePort()} 0 m3ua
  remote-ip ${ownAddress}
  local-ip ${ownAddress}
msc 0
 codec-list fr1
 mgw remote-ip ${ownAddress}
 mgw remote-port ${await freePort()}
 mgw local-ip ${ownAddress}
 mgw local-port ${await freePort()}
cbc
 mode ${mode}
 ${mode}
  ${side}-ip 127.0.0.1
  ${side}-port ${port}
`;
}

async function askConsole(command: string) {
  const socket = connect(consolePort, ownAddress);
  socket.write(`${command}\r\n`);
  let output = '';
  for await (const chunk of socket) {
    output += String(chunk);
    if (output.split('OsmoBSC> ').length > 2) break;
  }
  return output;
}

/** As a `server` it listens for CBSP on `port`; as a `client` it connects there. */
export async function startOsmoBsc(mode: 'server' | 'client', port: number) {
  const directory = tempDir();
  const file = join(directory, 'osmo-bsc.cfg');
  writeFileSync(file, await configuration(mode, port));
  let child: ChildProcess | undefined;

  const bsc = {
    async start() {
      const started = (child = spawn('osmo-bsc', ['-c', file], {
        cwd: directory,
        stdio: ['ignore', 'ignore', 'pipe'],
      }));
      let log = '';
      started.stderr.on('data', (chunk) => (log += String(chunk)));
      await once(started, 'spawn');
      const isSettled = async () => started.exitCode !== null || (await askConsole('show version')) !== '';
      await expect.poll(isSettled).toBe(true);
      if (started.exitCode !== null) throw new Error(`osmo-bsc did not start:\n${log}`);
    },

    async kill() {
      if (child?.pid === undefined || child.exitCode !== null || child.signalCode !== null) return;
      child.kill('SIGKILL');
      await once(child, 'exit');
    },

    /** What its own console lists as scheduled in cell 42. */
    async scheduled() {
      const rows = (await askConsole('show bts 0 smscb basic'))
        .split('\n')
        .filter((row) => /^\s+[\da-f]{4} \|/.test(row));
      return rows.map((row) => {
        const [messageId, serial, pages, category, period, , count, dcs] = row.split('|').map((field) => field.trim());
        return { messageId, serial, pages: Number(pages), category, period: Number(period), count: Number(count), dcs };
      });
    },
  };
  onTestFinished(() => bsc.kill());
  await bsc.start();
  return bsc;
}
