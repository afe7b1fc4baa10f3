// Reading figures off processes, and summing them up.

import { readFileSync } from 'node:fs';
import { setTimeout as delay } from 'node:timers/promises';

export function quantile(values: number[], share: number): number {
  return (
    values.toSorted((one, other) => one - other)[Math.min(Math.floor(values.length * share), values.length - 1)] ?? NaN
  );
}

export const median = (values: number[]): number => quantile(values, 0.5);

export const rounded = (value: number, digits = 0): number => Number(value.toFixed(digits));

const microsecondsPerTick = 10_000;

/** User and system time of all threads, in microseconds. */
export function cpuTime(pids: number[]): number {
  const fields = pids.flatMap(
    (pid) => readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ')[1]?.split(' ').slice(11, 13) ?? [],
  );
  return fields.reduce((sum, ticks) => sum + Number(ticks), 0) * microsecondsPerTick;
}

/** Resident memory in MB, now or at its highest; 0 for a process that has ended. */
export function memory(pid: number, field: 'VmRSS' | 'VmHWM' = 'VmRSS'): number {
  const status = readFileSync(`/proc/${pid}/status`, 'utf8');
  return rounded((Number(new RegExp(`${field}:\\s*(\\d+)`).exec(status)?.[1] ?? 0) * 1024) / 1e6);
}

export async function seconds(work: () => Promise<unknown>): Promise<number> {
  const start = performance.now();
  await work();
  return (performance.now() - start) / 1000;
}

export async function until(condition: () => Promise<boolean>, what: string, patienceMs = 600_000): Promise<void> {
  const deadline = performance.now() + patienceMs;
  while (!(await condition().catch(() => false))) {
    if (performance.now() > deadline) throw new Error(`gave up waiting for ${what}`);
    await delay(20);
  }
}
