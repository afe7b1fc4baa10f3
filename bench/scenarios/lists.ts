// A page of 50 from ten million rows. The one failed message, from an application of its own, is the oldest of them.

import { join } from 'node:path';
import { BenchedGateway, neighbourId } from '../rig/gateway.ts';
import { countMessages, multiplyMessages } from '../rig/history.ts';
import { rounded, seconds } from '../rig/measures.ts';
import { Rig } from '../rig/rig.ts';

const roundTrips = 5000;
const copies = 1000;

const queries = [
  '',
  'state=delivered&adapter=sms&before=5000000',
  'state=failed,expired',
  'code=CANCELLED',
  `originator=${neighbourId}`,
  'state=held&since=1h',
  'state=delivered&since=1h',
  'until=1h',
];

async function measure(rig: Rig): Promise<object[]> {
  const gateway = await (await BenchedGateway.start(rig)).addDevices(roundTrips);
  await gateway.admin('/adapters/sms/pause', {});
  const to = { addrType: 'UE', addr: 'device-0@example.net' };
  await gateway.admin('/cancellations', await gateway.admin('/messages', { to, from: neighbourId, payload: 'rare' }));
  await gateway.admin('/adapters/sms/resume', {});
  await rig.untilReported(roundTrips, () => rig.flood(gateway, roundTrips));
  await gateway.process.stop();
  const file = join(gateway.directory, 'data/gateway.db');
  // No list reads these two indexes for an application's messages, and filling them would take an hour.
  multiplyMessages(file, copies, { repeat_key: 'NULL', device: 'NULL' }, 1);
  const rows = countMessages(file);
  await gateway.startProcess();
  const results: object[] = [];
  for (const query of queries) {
    let found = 0;
    const took = await seconds(async () => {
      found = (await gateway.admin<{ messages: unknown[] }>(`/messages?limit=50&${query}`)).messages.length;
    });
    results.push({ rows, query, found, ms: rounded(1000 * took) });
  }
  return results;
}

export const lists = (): Promise<object[]> => Rig.with(measure);
