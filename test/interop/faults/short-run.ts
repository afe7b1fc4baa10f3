import { onTestFailed } from 'vitest';
import { faultRun, type RunOptions } from '../../../bench/faults/run.ts';

/** One round with light traffic, unless the options say more. If the test fails, it prints the faults, some timelines, and the violations. */
export async function shortFaultRun(options: Partial<RunOptions> & { nodes: number }) {
  const said: string[] = [];
  onTestFailed(() => console.error(said.join('\n')));
  const verdict = await faultRun({ seed: 20_554, rounds: 1, load: 0.25, ...options, say: (line) => said.push(line) });
  said.push(...verdict.violations.slice(0, 20));
  return verdict;
}
