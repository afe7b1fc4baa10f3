// Two gateways on one PostgreSQL database, and an LwM2M device whose datagrams go first to one and then to the other.

import { expect, onTestFinished, test } from 'vitest';
import { createDatabase, startPostgres } from '../../bench/support/postgres.ts';
import { keys, startDtlsRig } from '../adapters/lwm2m/rig.ts';

test.for(['dev-1', 'safe-1'])('%s keeps its registration, and its messages follow it', async (name) => {
  const postgres = await startPostgres();
  onTestFinished(() => postgres.stop());
  const store = { url: await createDatabase(postgres.url) };
  const first = await startDtlsRig({}, { store });
  const second = await startDtlsRig({}, { store, server: { url: first.gateway.server.url } });

  const device = await first.registered(name);
  expect(await first.outcome(await second.gateway.send(name, 'by the first'))).toBe('delivered');

  await device.connect(keys[name] ? second.securePort : second.port, keys[name]);
  expect((await device.update()).code).toBe('2.04');
  expect((await device.notify('to the second')).ack).toBe(true);
  expect(await first.nextUplink()).toBe('to the second');
  const id = await first.gateway.send(name, 'by the second');
  expect(await first.outcome(id)).toBe('delivered');
  expect([await device.nextText(), await device.nextText()]).toEqual(['by the first', 'by the second']);
  expect(await first.gateway.events(id)).not.toContain('unknown');
});
