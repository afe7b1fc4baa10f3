// Here because one example listens for DTLS, and so is valid only where the addon is built.

import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { loadConfig } from '../../src/config/load.ts';

test.each(readdirSync('config').filter((name) => name.endsWith('.yaml')))('config/%s is valid', async (name) => {
  expect((await loadConfig(join('config', name), { environment: {} })).gateway.id).not.toBe('');
});
