// How long the messages of a node that dies under load are held up, on the default settings.

import { setTimeout as delay } from 'node:timers/promises';
import { BenchedGateway } from '../rig/gateway.ts';
import { rounded, seconds, until } from '../rig/measures.ts';
import { Rig } from '../rig/rig.ts';
import { startPostgres } from '../support/postgres.ts';

const messageCount = 3000;

export function takeover(): Promise<object[]> {
  return Rig.with(async (rig) => {
    const postgres = await startPostgres();
    rig.atEnd(() => postgres.stop());
    const settings = { store: { url: postgres.url } };
    const survivor = await (await BenchedGateway.start(rig, settings)).addDevices(messageCount);
    const victim = await BenchedGateway.start(rig, settings);
    const reported = new Set<string>();
    rig.onReport = (msgId) => reported.add(msgId);
    await survivor.admin('/adapters/sms/pause', {});
    await rig.flood(survivor, messageCount);
    await victim.admin('/adapters/sms/resume', {});
    while (rig.smsc.submitted < messageCount / 3) await delay(1);
    await victim.process.stop('SIGKILL');
    const took = await seconds(() =>
      until(() => Promise.resolve(reported.size === messageCount), 'every report', 60_000),
    );
    return [
      {
        messages: messageCount,
        'from SIGKILL to the last report s': rounded(took, 1),
        'sent twice': rig.smsc.submitted - messageCount,
      },
    ];
  });
}
