// Round trips a second beside Kannel: request in, `submit_sm`, receipt, report out.

import { BenchedGateway } from '../rig/gateway.ts';
import { startKannel } from '../rig/kannel.ts';
import { cpuTime, median, rounded, seconds } from '../rig/measures.ts';
import { Rig, type Target } from '../rig/rig.ts';

export const deviceCount = 20_000;

export interface Throughput {
  perSecond: number;
  cpuMicroseconds: number;
}

/** One message to each of 20,000 devices, after as many that are not timed. */
export async function throughput(rig: Rig, target: Target): Promise<Throughput> {
  const pass = (): Promise<void> => rig.untilReported(deviceCount, () => rig.flood(target, deviceCount));
  await pass();
  const [cpuBefore, submittedBefore] = [cpuTime(target.pids), rig.smsc.submitted];
  const took = await seconds(pass);
  const submitted = rig.smsc.submitted - submittedBefore;
  if (submitted !== deviceCount) throw new Error(`the SMSC got ${submitted} messages, not ${deviceCount}`);
  return { perSecond: deviceCount / took, cpuMicroseconds: (cpuTime(target.pids) - cpuBefore) / deviceCount };
}

/** Runs the contenders in turn, again and again, so that a slow minute of the machine hits them all. */
export async function interleaved<Result>(
  contenders: Record<string, (rig: Rig) => Promise<Result>>,
  times = 5,
): Promise<[string, Result[]][]> {
  const results = Object.keys(contenders).map((name): [string, Result[]] => [name, []]);
  for (let run = 0; run < Number(process.env.BENCH_RUNS ?? times); run++) {
    for (const [index, contender] of Object.values(contenders).entries())
      results[index]?.[1].push(await Rig.with(contender));
  }
  return results;
}

export function summary(all: Throughput[]): {
  'round trips/s': number;
  lowest: number;
  highest: number;
  'CPU µs each': number;
} {
  const rates = all.map(({ perSecond }) => rounded(perSecond));
  return {
    'round trips/s': median(rates),
    lowest: Math.min(...rates),
    highest: Math.max(...rates),
    'CPU µs each': rounded(median(all.map(({ cpuMicroseconds }) => cpuMicroseconds))),
  };
}

export async function roundTrips(): Promise<object[]> {
  const results = await interleaved({
    'Kannel, no store': async (rig) => throughput(rig, await startKannel(rig, 'none')),
    'Kannel, file store': async (rig) => throughput(rig, await startKannel(rig, 'file')),
    'msgin5g-gateway': async (rig) => throughput(rig, await (await BenchedGateway.start(rig)).addDevices(deviceCount)),
  });
  const rows = results.map(([name, all]) => ({ name, ...summary(all) }));
  return rows.map((row) => ({ ...row, ratio: rounded(row['round trips/s'] / (rows[0]?.['round trips/s'] ?? NaN), 2) }));
}
