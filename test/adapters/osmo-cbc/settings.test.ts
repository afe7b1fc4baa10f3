import { expect, test } from 'vitest';
import { loadConfig } from '../../../src/config/load.ts';
import { checkSettings } from '../../support/gateway.ts';
import { inHarbour } from '../cbsp/rig.ts';
import { centreAdapter } from './rig.ts';

test.each<[object, string]>([
  [{ evidence: undefined }, 'answers 201 even when no cell took the message'],
  [{ evidence: 'aired' }, 'write evidence: accepted-by-centre'],
  [inHarbour({ cells: [{ lac: 23, ci: 42 }] }), 'airs every message in the whole network'],
  [inHarbour({ cells: undefined, locationAreas: [23] }), 'airs every message in the whole network'],
  [inHarbour({ channel: 'extended' }), 'channel: unknown setting'],
  [inHarbour({ messageId: 4370 }), 'public warnings'],
  [{ defaultArea: 'hill' }, 'is not one of the areas'],
])('refuses %j', async (adapter, complaint) => {
  await expect(checkSettings(centreAdapter('http://127.0.0.1:12345', adapter))).rejects.toThrow(complaint);
});

test('the example loads', async () => {
  await expect(loadConfig('config/osmo-cbc.yaml')).resolves.toBeDefined();
});
