// What the commands draw on a terminal, which `script` provides.

import { execFile } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { gatewayCommand } from '../../bench/support/gateway-process.ts';
import { gatewayProcess } from '../support/process.ts';

test('an import shows a progress bar on a terminal, clears it, and draws none into a pipe', async () => {
  const gateway = await gatewayProcess({ adapters: { meters: { type: 'lwm2m', listen: '127.0.0.1:5683' } } });
  const file = join(gateway.directory, 'devices.csv');
  const rows = Array.from({ length: 5000 }, (_, index) => `d${index},meters,m${index}`);
  writeFileSync(file, ['id,adapter,address', ...rows].join('\n'));
  const words = [...gatewayCommand, 'devices', 'import', file, '--config', gateway.file];
  const command = words.map((word) => `'${word.replaceAll("'", "'\\''")}'`).join(' ');
  const { stdout } = await promisify(execFile)('script', ['--quiet', '--return', '--command', command, '/dev/null']);
  const frames = stdout.split('\r\u001b[K');
  expect(frames.at(-2)).toBe(`Importing [${'#'.repeat(30)}] 100% 5,000 rows`);
  expect(frames.at(-1)).toBe('5,000 devices added, 0 updated.\r\n');
  expect(await gateway.cli('devices', 'import', file)).toMatchObject({ status: 0, stderr: '' });
});
