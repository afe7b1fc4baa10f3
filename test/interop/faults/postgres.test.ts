import { expect, test } from 'vitest';
import { shortFaultRun } from './short-run.ts';

test('the fault run holds on three nodes, with three outside servers', async () => {
  const verdict = await shortFaultRun({ nodes: 3, otherServers: true });
  expect(verdict.violations).toEqual([]);
  expect(Math.min(verdict.delivered, verdict.uplinks)).toBeGreaterThan(100);
  expect(verdict.jobs).toBeGreaterThan(0);
});
