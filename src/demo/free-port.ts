import { createServer } from 'node:net';

const handedOut = new Set<number>();

/** Below the kernel's ephemeral range, so that no outgoing connection takes it while its listener restarts. */
export async function freePort(): Promise<number> {
  // Processes that run side by side draw from different ranges, as far as their ids allow.
  const port = 10_000 + (process.pid % 44) * 500 + Math.floor(Math.random() * 500);
  if (handedOut.size >= 400) handedOut.clear();
  if (handedOut.size === handedOut.add(port).size) return freePort();
  const server = createServer();
  const listening = await new Promise((resolve) => {
    server.once('error', () => resolve(false)).listen(port, '127.0.0.1', () => resolve(true));
  });
  if (!listening) return freePort();
  await new Promise((resolve) => server.close(resolve));
  return port;
}
