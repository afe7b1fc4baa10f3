// A release noted nothing when it removed a device or changed its number, so the upgrade reads the numbers from the messages.

import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, inject, onTestFinished, test } from 'vitest';
import { createDatabase } from '../../bench/support/postgres.ts';
import { openStore } from '../../src/daemon/open-store.ts';
import { phone } from '../adapters/smpp/rig.ts';
import { checkSettings } from '../support/gateway.ts';
import { load } from '../release/dumps.ts';

const fixtures = join(import.meta.dirname, '../release/fixtures');

test.each(['format-1', 'format-2'])(
  'a number finds the messages of a device that %s no longer had it for',
  async (format) => {
    const server = inject('postgresUrl');
    const url = server && (await createDatabase(server));
    const config = await checkSettings({ store: { url }, server: { builtin: {} } });
    const dump = readFileSync(join(fixtures, format, `${server ? 'postgres' : 'sqlite'}-outside.sql`), 'utf8');
    const changed = dump
      .replace(/^INSERT INTO \S*devices VALUES \('phone'.*\n/m, '')
      .replace(/^INSERT INTO \S*(devices VALUES \('paused'|routes VALUES).*\n/gm, (line) =>
        line.replace(phone, '+15550100099'),
      );
    await load(changed, {}, { url: config.store.url, dataDir: config.gateway.dataDir });
    const store = await openStore(config);
    onTestFinished(() => store.close());
    while (await store.sweep({ linksUp: [], steps: ['purge'] }));

    const { current, former } = await store.devicesNamed({ names: [phone] });
    expect([current, former.map(({ id }) => id)]).toEqual([[], ['phone', 'paused']]);
    const { messages } = await store.listMessages({ filter: { toDevices: former }, limit: 100 });
    expect(messages.map(({ body }) => body.envelope.msgId)).toEqual(
      expect.arrayContaining(['finished', 'on-a-paused-adapter']),
    );
  },
);
