// One message to a group of 100,000 through the built-in server, while direct messages keep coming.

import { applicationId, messageTo } from '../../src/demo/application.ts';
import { BenchedGateway, deviceId, messageBody } from '../rig/gateway.ts';
import { connectLean, postRequest } from '../rig/lean-http.ts';
import { memory, rounded } from '../rig/measures.ts';
import { Rig } from '../rig/rig.ts';
import { percentiles } from './latency.ts';

const members = 100_000;
const others = 1000;

const asApplication = (body: string): string =>
  postRequest('/msgs-msgdelivery/v1/deliver-as-message', body, 'Authorization: Bearer app\r\n');

export function group(): Promise<object[]> {
  return Rig.with(async (rig) => {
    const applications = [{ id: applicationId, token: 'app', targetUri: rig.serverUrl }];
    const groups = { all: Array.from({ length: members }, (_, index) => deviceId(others + index)) };
    const gateway = await (
      await BenchedGateway.start(rig, { server: { builtin: { applications, groups } } })
    ).addDevices(members + others);
    const connection = await connectLean(gateway.ports[0] ?? 0);
    rig.atEnd(() => connection.close());

    const latencies: number[] = [];
    const start = performance.now();
    let copiesReported = 0;
    await connection.ask(
      asApplication(JSON.stringify(messageTo({ addrType: 'GROUP', addr: 'all' }, 'To all', 'group'))),
    );
    for (let index = 0; copiesReported < members; index++) {
      const [msgId, sentAt] = [`direct-${index}`, performance.now()];
      const reported = new Promise<void>((resolve) => {
        rig.onReport = (id) => (id === msgId ? resolve() : void (copiesReported += Number(id === 'group')));
      });
      await Promise.all([reported, connection.ask(asApplication(messageBody(index % others, msgId)))]);
      latencies.push(performance.now() - sentAt);
    }
    const took = rounded((performance.now() - start) / 1000, 1);
    const peak = memory(gateway.process.pid, 'VmHWM');
    return [
      {
        members,
        'until every report s': took,
        'peak MB': peak,
        'direct messages meanwhile': latencies.length,
        ...percentiles(latencies),
      },
    ];
  });
}
