// The last fault of a run: the store is put back to a backup whose pending messages have been delivered since. It comes
// after the traffic has ended, because a restore loses whatever was acknowledged after the backup.

import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { runCommand } from '../support/gateway-process.ts';
import { postgresProgram } from '../support/postgres.ts';
import { type Node, unknownResends } from './cluster.ts';
import type { Scene } from './faults.ts';
import { postMessage } from './traffic.ts';

async function command(node: Node, ...args: string[]): Promise<void> {
  const { status, stderr } = await runCommand([...args, '--config', node.process.file]);
  if (status !== 0) throw new Error(`${args.join(' ')} failed: ${stderr}`);
}

/** `settle` waits until the messages have ended, and their charging records have been booked. */
export async function restoreBackup(
  { cluster, ledger, networks, others, postgres }: Scene,
  settle: () => Promise<void>,
): Promise<void> {
  const node = cluster.nodes[0] as Node;
  const { name, recipients } = networks[0] as Scene['networks'][number];
  const backup = join(node.dataDir, 'backup');
  await command(node, 'pause', name);
  for (const to of recipients) {
    const server = others?.nextSender();
    const id = ledger.open({ isUplink: false, maxArrivals: 2 * (1 + unknownResends), isRestored: true, server });
    const status = await postMessage(`http://127.0.0.1:${node.ports.http}`, to, id, id, {}, cluster.builtin, server);
    if (status >= 200 && status < 300) ledger.acknowledge(id);
  }
  if (postgres) execFileSync(postgresProgram('pg_dump'), ['-Fc', '-f', backup, postgres.url]);
  else await command(node, 'backup', backup);
  await command(node, 'resume', name);
  await settle();
  await Promise.all(cluster.nodes.map(({ process }) => process.stop('SIGKILL')));
  if (postgres) {
    execFileSync(postgresProgram('pg_restore'), ['--clean', '--single-transaction', '-d', postgres.url, backup]);
    await command(node, 'store', 'restored');
  } else await command(node, 'restore', backup);
  await Promise.all(cluster.nodes.map(({ process }) => process.start()));
  await command(node, 'resume', name);
}
