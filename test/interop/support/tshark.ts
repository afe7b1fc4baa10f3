// tshark as a decoder that shares no code with ours. It reads a made-up capture; nothing is sniffed.

import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { tempDir } from '../../support/resources.ts';

export interface Decoding {
  transport: 'tcp' | 'udp';
  port: number;
  protocol: string;
  fields: string[];
  preferences?: string[];
}

/** The fields of each packet, by name. Throws if tshark is missing or calls a packet malformed. */
export function decodeWithTshark(
  packets: Uint8Array[],
  { transport, port, protocol, fields, preferences = [] }: Decoding,
) {
  const [dump, capture] = ['packets.txt', 'packets.pcap'].map((name) => join(tempDir(), name)) as [string, string];
  writeFileSync(
    dump,
    packets.map((packet) => `000000 ${Buffer.from(packet).toString('hex').replace(/../g, '$& ')}\n`).join(''),
  );
  execFileSync('text2pcap', ['-q', transport === 'tcp' ? '-T' : '-u', `40000,${port}`, dump, capture], {
    stdio: 'pipe',
  });
  const wanted = [...fields, '_ws.malformed'].flatMap((field) => ['-e', field]);
  const options = [
    '-d',
    `${transport}.port==${port},${protocol}`,
    ...preferences.flatMap((preference) => ['-o', preference]),
  ];
  const output = execFileSync('tshark', ['-n', '-r', capture, ...options, '-T', 'json', ...wanted], { stdio: 'pipe' });
  const decoded: Record<string, string[] | undefined>[] = JSON.parse(String(output)).map(
    (packet: any) => packet._source.layers,
  );
  const malformed = decoded.findIndex((packet) => packet['_ws.malformed']);
  if (malformed >= 0) throw new Error(`tshark calls packet ${malformed} malformed`);
  return decoded;
}
