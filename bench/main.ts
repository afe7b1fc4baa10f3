// `npm run bench -- [scenario...]`. It needs Linux, and Debian's kannel, mosquitto and postgresql.

import { cpus } from 'node:os';
import { badInput } from './scenarios/bad-input.ts';
import { fleet } from './scenarios/fleet.ts';
import { group } from './scenarios/group.ts';
import { latency } from './scenarios/latency.ts';
import { mqtt } from './scenarios/mqtt.ts';
import { postgres } from './scenarios/postgres.ts';
import { roundTrips } from './scenarios/round-trips.ts';
import { soak } from './scenarios/soak.ts';
import { takeover } from './scenarios/takeover.ts';

const usual = { 'round-trips': roundTrips, latency, fleet, group, mqtt, postgres, takeover, 'bad-input': badInput };
const scenarios: Record<string, () => Promise<object[]>> = { ...usual, soak };

const asked = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(usual);
const unknown = asked.find((name) => !Object.hasOwn(scenarios, name));
if (unknown !== undefined) {
  console.error(`there is no scenario ${unknown}; the choices are ${Object.keys(scenarios).join(', ')}`);
  process.exit(1);
}

console.log(`${cpus().length} cores of ${cpus()[0]?.model}, Node ${process.version}`);
for (const name of asked) {
  console.log(`\n${name}`);
  console.table(await scenarios[name]?.());
}
