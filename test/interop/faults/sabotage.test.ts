import { expect, test } from 'vitest';
import { shortFaultRun } from './short-run.ts';

test('the fault run notices when acknowledged commits are taken away', async () => {
  const { violations } = await shortFaultRun({ nodes: 1, rounds: 3, sabotaged: true });
  expect(violations).toContainEqual(expect.stringContaining('was acknowledged, and is lost'));
});
