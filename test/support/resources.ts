// Things that a test borrows. Each is given back when the test ends, last first.

import { mkdtempSync, rmSync } from 'node:fs';
import { createServer, type AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';

export function tempDir() {
  const directory = mkdtempSync(join(tmpdir(), 'msgin5g-test-'));
  onTestFinished(() => rmSync(directory, { recursive: true, force: true }));
  return directory;
}

/** Below the kernel's ephemeral range, so that no outgoing connection takes it while its listener restarts. */
export async function freePort(): Promise<number> {
  const server = createServer();
  const listening = await new Promise((resolve) => {
    server
      .once('error', () => resolve(false))
      .listen(10_000 + Math.floor(Math.random() * 11_000), '127.0.0.1', () => resolve(true));
  });
  if (!listening) return freePort();
  const { port } = server.address() as AddressInfo;
  await new Promise((resolve) => server.close(resolve));
  return port;
}
