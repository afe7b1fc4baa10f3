import { defineConfig } from 'vitest/config';

// Time-outs only end a hung test; none of them measures speed.
const patience = { testTimeout: 60_000, hookTimeout: 60_000, expect: { poll: { timeout: 30_000, interval: 20 } } };

export default defineConfig({
  test: {
    projects: [
      { test: { name: 'main', include: ['test/**/*.test.ts'], exclude: ['test/interop/**'], ...patience } },
      // Some peers open fixed ports, so their files run one at a time.
      { test: { name: 'interop', include: ['test/interop/**/*.test.ts'], fileParallelism: false, ...patience } },
    ],
  },
});
