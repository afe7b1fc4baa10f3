import { expect, test } from 'vitest';
import { loadConfig } from '../../../src/config/load.ts';
import { checkSettings } from '../../support/gateway.ts';
import { cbspAdapter, inHarbour } from './rig.ts';

const check = (adapter: object) => checkSettings(cbspAdapter(48_049, adapter));
const unplaced = { host: undefined, port: undefined };
const two = { ...unplaced, controllers: { north: { host: '127.0.0.1' }, south: { listen: '127.0.0.1:48050' } } };
const on = (controllers: object) => ({ ...two, ...inHarbour({ cells: undefined, controllers }) });

test.each([4096, 4370, '0x1112', 6399])('refuses the identifier %s', async (messageId) => {
  await expect(check(inHarbour({ messageId }))).rejects.toThrow(/harbour.messageId.*public warnings and SIM download/);
});

test.each<[object]>([
  [inHarbour({ messageId: 4095 })],
  [inHarbour({ messageId: 6400 })],
  [{ ...two, ...inHarbour({ cells: 'all' }) }],
  [{ ...unplaced, listen: '0.0.0.0:48049', insecure: true }],
])('accepts %j', async (adapter) => {
  await expect(check(adapter)).resolves.toBeDefined();
});

test.each<[object, string]>([
  [unplaced, 'give either host'],
  [{ listen: '127.0.0.1:48049' }, 'give either host'],
  [{ host: undefined, listen: '127.0.0.1:48049' }, 'port: has no effect with listen'],
  [{ allowFrom: ['127.0.0.1'] }, 'allowFrom: has no effect with host'],
  [{ ...unplaced, listen: '0.0.0.0:48049' }, 'beyond loopback this needs listenTls'],
  [{ ...two, host: '127.0.0.1' }, 'host: belongs under each entry of controllers'],
  [two, 'list the cells of each under controllers'],
  [on({ east: { cells: 'all' } }), 'east: is not one of the controllers: north, south'],
  [on({ north: {} }), 'give one of cells and locationAreas'],
  [on({}), 'needs at least one controller'],
  [inHarbour({ cells: undefined }), 'give one of cells, locationAreas and controllers'],
  [inHarbour({ locationAreas: [1] }), 'give one of cells, locationAreas and controllers'],
  [inHarbour({ cells: 'some' }), 'expected all, or a list'],
  [inHarbour({ cells: [{ lac: 23 }] }), 'ci: is required'],
  [inHarbour({ repetitionPeriod: 16 }), 'set repetitionCoding'],
  [inHarbour({ originators: [] }), 'would refuse everyone'],
  [{ areas: { harbour: undefined } }, 'needs at least one area'],
  [{ defaultArea: 'hill' }, 'defaultArea: is not one of the areas: harbour'],
  [{ keepAlive: '3m' }, 'at most 120s'],
])('refuses %j', async (adapter, complaint) => {
  await expect(check(adapter)).rejects.toThrow(complaint);
});

test('the example loads', async () => {
  await expect(loadConfig('config/cbsp.yaml')).resolves.toBeDefined();
});
