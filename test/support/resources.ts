// Things that a test borrows. Each is given back when the test ends, last first.

import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';

export { freePort } from '../../src/demo/free-port.ts';

export function tempDir() {
  const directory = mkdtempSync(join(tmpdir(), 'msgin5g-test-'));
  onTestFinished(() => rmSync(directory, { recursive: true, force: true }));
  return directory;
}
