import { expect, test } from 'vitest';
import { shortFaultRun } from './short-run.ts';

test('the fault run holds on one node, with the built-in server', async () => {
  const verdict = await shortFaultRun({ nodes: 1, builtin: true });
  expect(verdict.violations).toEqual([]);
  expect(Math.min(verdict.delivered, verdict.uplinks)).toBeGreaterThan(100);
  expect(verdict.jobs).toBeGreaterThan(0);
});
