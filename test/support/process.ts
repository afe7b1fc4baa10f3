// The built command, run as a user runs it.

import { onTestFinished } from 'vitest';
import { GatewayProcess, type Launch, runCommand, writeConfig } from '../../bench/support/gateway-process.ts';
import { adminToken, testSettings } from './gateway.ts';
import { call } from './http-peer.ts';
import { Inbox } from './inbox.ts';
import { tempDir } from './resources.ts';

/** A configured gateway that is not running yet. */
export async function gatewayProcess(given: object, options?: Launch) {
  const directory = tempDir();
  const settings = await testSettings(given);
  const gateway = new GatewayProcess(writeConfig(directory, settings), options);
  const lines = new Inbox<string>();
  gateway.onLine = (line) => lines.push(line);
  onTestFinished(async () => void (await gateway.stop('SIGKILL')));
  const [url, adminUrl] = [`http://${settings.http.listen}`, `http://${settings.admin.listen}`];
  const cli = (...args: string[]) => runCommand([...args, '--config', gateway.file], options);
  return Object.assign(gateway, {
    directory,
    settings,
    url,
    adminUrl,
    lines,
    cli,
    json: async (...args: string[]) => JSON.parse((await cli(...args, '--json')).stdout),
    admin: (method: string, path: string, body?: unknown) =>
      call(method, `${adminUrl}/api/v1${path}`, body, adminToken),
  });
}
