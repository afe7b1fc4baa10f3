// What goes to the controller for a message, and what its answer makes of the report.

import { describe, expect, test } from 'vitest';
import { causes } from '../../../adapters/cbsp/cells.ts';
import { pduTypes } from '../../../adapters/cbsp/codec.ts';
import { app, startGateway } from '../../support/gateway.ts';
import { startApplication } from '../../support/http-peer.ts';
import {
  area,
  broadcast,
  cbspAdapter,
  harbour,
  inHarbour,
  pier,
  quay,
  startController,
  startRig,
  untilHistory,
  untilLink,
} from './rig.ts';

const wholeArea = { cells: undefined, locationAreas: [23] };

describe('WRITE-REPLACE', () => {
  test("carries the area's settings", async () => {
    const own = { repetitionPeriod: 20, count: 7, channel: 'extended', geographicalScope: 'cell', plmn: '001-01' };
    const { controller, gateway } = await startRig({ repetitionCoding: 'standard', ...inHarbour(own) });
    await gateway.send(harbour, 'Gale warning');
    const { request } = await controller.airings.next();
    expect(request).toMatchObject({ messageId: 40_960, repetition: 0x0104, count: 7, channel: 1, cells: [quay] });
    expect(request.newSerial! >> 14).toBe(3);
    expect(request.pages).toMatchObject([{ used: 11 }]);
  });

  test.each([
    [{ cells: 'all' }, [{}]],
    [wholeArea, [{ lac: 23 }]],
    [{ ...wholeArea, plmn: '001-01' }, [{ plmn: '001-01', lac: 23 }]],
  ])('names the cells of %j', async (coverage, cells) => {
    const { controller, gateway } = await startRig(inHarbour(coverage));
    expect(await broadcast(gateway, 'hello')).toBe('success');
    expect(controller.seen(pduTypes.write)[0]!.cells).toEqual(cells);
  });

  test('takes its category from the priority', async () => {
    const { controller, gateway } = await startRig();
    for (const priority of ['HIGH', 'MIDDLE', 'LOW', undefined]) await broadcast(gateway, 'hello', { priority });
    expect(controller.seen(pduTypes.write).map(({ category }) => category)).toEqual([0, 2, 1, 2]);
  });

  test('has a period long enough for its pages, and counts their padding if asked to', async () => {
    const { controller, gateway } = await startRig({ countPadding: true, ...inHarbour({ repetitionPeriod: 1 }) });
    await gateway.send(harbour, 'a'.repeat(200));
    expect(await controller.airings.next()).toMatchObject({
      content: 'a'.repeat(200),
      request: { repetition: 3, pages: [{ used: 82 }, { used: 82 }, { used: 82 }] },
    });
  });

  test('has a new serial number for each message, also after a restart', async () => {
    const { controller, gateway } = await startRig();
    await Promise.all(Array.from({ length: 40 }, () => broadcast(gateway, 'same')));
    await gateway.restart();
    await broadcast(gateway, 'same');
    expect(new Set(controller.airings.all.map(({ request }) => request.newSerial)).size).toBe(41);
  });
});

describe('a message that can never be aired', () => {
  test('fails with the limit when it is too long', async () => {
    const { controller, gateway } = await startRig();
    expect(await broadcast(gateway, 'a'.repeat(1396))).toMatch(/^PAYLOAD_TOO_LARGE: .*15 pages of 93 .*1395/);
    expect(controller.seen(pduTypes.write)).toEqual([]);
  });

  test("fails when its originator is not on the area's list", async () => {
    const { controller, gateway } = await startRig(inHarbour({ originators: [app.addr] }));
    expect(await broadcast(gateway, 'no', { oriAddr: { addrType: 'AS', addr: 'other@example.net' } })).toBe(
      'NOT_ALLOWED: other@example.net is not among the originators of the area harbour',
    );
    expect(await broadcast(gateway, 'yes')).toBe('success');
    expect(controller.airings.all).toMatchObject([{ content: 'yes' }]);
  });

  test('fails when its area is removed while it waits', async () => {
    const { controller, gateway } = await startRig({ areas: { hill: { messageId: 1, cells: 'all' } } });
    await controller.close();
    await untilLink(gateway, false);
    const id = await gateway.send(area('hill'), 'hello');
    await gateway.restart({ adapters: { cells: { areas: { hill: undefined } } } });
    await controller.listen(controller.port);
    expect((await gateway.report(id)).failureCause).toBe('UNKNOWN_RECIPIENT: the area hill is no longer configured');
  });
});

describe('the report', () => {
  test('names the cells that failed and why, and how many have the message', async () => {
    const { controller, gateway } = await startRig(inHarbour(wholeArea));
    controller.faults.set(pier, causes.notOperational);
    expect(await broadcast(gateway, 'hello')).toBe(
      'NETWORK_REJECTED: controller: cell broadcast not operational (cause 10) in 001-01 LAC 23 CI 43; on air in 1 other cell',
    );
  });

  test('says success for one cell, but not for none, where any cell is enough', async () => {
    const { controller, gateway } = await startRig(inHarbour({ ...wholeArea, successNeeds: 'any-cell' }));
    controller.faults.set(pier, causes.notSupported);
    expect(await broadcast(gateway, 'hello')).toBe('success');
    controller.faults.set(quay, causes.notSupported);
    expect(await broadcast(gateway, 'hello')).toMatch(/\(cause 9\) in 001-01 LAC 23 CI 42, 001-01 LAC 23 CI 43$/);
  });

  test('waits while the cell is full, and the message keeps its serial number', async () => {
    const { controller, gateway } = await startRig();
    controller.faults.set(quay, causes.capacityExceeded);
    const id = await gateway.send(harbour, 'hello');
    await untilHistory(gateway, id, 'BSC capacity exceeded');
    controller.faults.clear();
    expect((await gateway.report(id)).delivSt).toBe('REPT_DELY_SUCCESS');
    expect(new Set(controller.seen(pduTypes.write).map(({ newSerial }) => newSerial)).size).toBe(1);
  });

  test('gives the cause of an ERROR INDICATION', async () => {
    const { controller, gateway } = await startRig();
    controller.once(pduTypes.write, ({ messageId, newSerial }) => ({
      type: pduTypes.errorIndication,
      cause: 1,
      messageId,
      newSerial,
    }));
    expect(await broadcast(gateway, 'hello')).toMatch(/^NETWORK_REJECTED: .*parameter value invalid \(cause 1\)/);
  });

  test('says success, and the message is aired once, when the first answer was lost', async () => {
    const { controller, gateway } = await startRig();
    controller.once(pduTypes.write, (request) => (controller.answer(request), controller.cut(), 'silence'));
    const id = await gateway.send(harbour, 'hello');
    expect((await gateway.report(id)).delivSt).toBe('REPT_DELY_SUCCESS');
    expect(await gateway.events(id)).toContain('unknown');
    expect(controller.airings.all).toHaveLength(1);
  });

  test("does not take another sender's use of the serial number for success", async () => {
    const { controller, gateway } = await startRig();
    controller.once(pduTypes.write, (request) => {
      controller.answer({ ...request, pages: [] });
      return controller.answer(request);
    });
    expect(await broadcast(gateway, 'ours')).toBe('success');
    const [theirs, ours] = controller.airings.all;
    expect(ours).toMatchObject({ content: 'ours' });
    expect(ours!.request.newSerial).not.toBe(theirs!.request.newSerial);
  });

  test('says that the outcome is unknown when the controller never answers', async () => {
    const { controller, gateway } = await startRig({ timeout: '200ms' });
    controller.script = ({ type }) => (type === pduTypes.write ? 'silence' : undefined);
    const stoAndFwParams = { exprTime: new Date(Date.now() + 3000).toISOString() };
    expect(await broadcast(gateway, 'hello', { stoAndFwParams })).toMatch(/^OUTCOME_UNKNOWN: /);
  });
});

describe('an area on several controllers', () => {
  async function startBoth() {
    const [north, south] = [await startController(), await startController()];
    const at = ({ port }: { port: number }) => ({ host: '127.0.0.1', port });
    const areas = {
      harbour: {
        messageId: 1,
        controllers: { north: { cells: [{ lac: 23, ci: 42 }] }, south: { locationAreas: [23] } },
      },
      uptown: { messageId: 2, controllers: { north: { cells: 'all' } } },
    };
    const controllers = { north: at(north), south: at(south) };
    const gateway = await startGateway({
      adapters: { cells: { type: 'cbsp', reconnect: '50ms', controllers, areas } },
    });
    await expect.poll(() => gateway.links().cells?.detail?.match(/: connected/g)).toHaveLength(2);
    return { north, south, gateway };
  }

  test('gets one report with the failures of all', async () => {
    const { north, south, gateway } = await startBoth();
    north.faults.set(quay, causes.notSupported);
    south.faults.set(pier, causes.unspecified);
    expect(await broadcast(gateway, 'hello')).toMatch(
      /^NETWORK_REJECTED: north: .*cause 9.*CI 42; south: .*cause 14.*CI 43/,
    );
  });

  test('waits for one that is away, which holds up no other area, and sends nothing twice', async () => {
    const { north, south, gateway } = await startBoth();
    await south.close();
    await untilLink(gateway, true, 'refused');
    const id = await gateway.send(harbour, 'hello');
    await untilHistory(gateway, id, 'north: took');
    expect(await broadcast(gateway, 'other', {}, area('uptown'))).toBe('success');
    await south.listen(south.port);
    expect((await gateway.report(id)).delivSt).toBe('REPT_DELY_SUCCESS');
    expect(north.airings.all.map(({ content }) => content)).toEqual(['hello', 'other']);
    expect(south.airings.all).toMatchObject([{ request: { newSerial: north.airings.all[0]!.request.newSerial } }]);
  });
});

describe('addressing', () => {
  const path = '/msgg-bgdelivery/v1/deliver-message';
  const message = { oriAddr: app, msgId: 'm1', payload: 'hello', delivStReqInd: true };

  test('a message without destAddr goes to the default area', async () => {
    const { controller, gateway } = await startRig({
      defaultArea: 'hill',
      areas: { hill: { messageId: 7, cells: 'all' } },
    });
    expect((await gateway.post(path, message)).status).toBe(204);
    expect(await gateway.report('m1')).toMatchObject({
      delivSt: 'REPT_DELY_SUCCESS',
      oriAddr: { addrType: 'AS', addr: 'mgw@example.net' },
    });
    expect(controller.airings.all).toMatchObject([{ content: 'hello', request: { messageId: 7 } }]);
  });

  test('without a default area it is refused, even where there is only one area', async () => {
    const { gateway } = await startRig();
    expect(await gateway.post(path, message)).toMatchObject({
      status: 400,
      body: {
        cause: 'MANDATORY_IE_MISSING',
        invalidParams: [{ param: '/destAddr', reason: 'is missing, and no default area is configured' }],
      },
    });
  });

  test.each(['nowhere', 'constructor'])('the unknown area %s is refused', async (id) => {
    const { gateway } = await startRig();
    expect(await gateway.post(path, { ...message, destAddr: area(id) })).toMatchObject({
      status: 404,
      body: { detail: `UNKNOWN_RECIPIENT: no broadcast area has the id ${id}` },
    });
  });

  test("an application broadcasts through the built-in server, as far as the area's list lets it", async () => {
    const [controller, application] = [await startController(), await startApplication()];
    const applications = [app.addr, 'other@example.net'].map((id) => ({
      id,
      token: `token-${id}`,
      targetUri: application.url,
    }));
    const gateway = await startGateway({
      ...cbspAdapter(controller.port, inHarbour({ originators: [app.addr] })),
      server: { builtin: { applications } },
    });
    const send = async (addr: string) => {
      const body = {
        ...message,
        oriAddr: { addrType: 'AS', addr },
        destAddr: harbour,
        stoAndFwInd: true,
        priority: 'HIGH',
      };
      const { status } = await gateway.post('/msgs-msgdelivery/v1/deliver-as-message', body, `token-${addr}`);
      expect(status).toBe(200);
      return application.reports.next();
    };
    expect(await send(app.addr)).toMatchObject({ msgId: 'm1', destAddr: app, delivSt: 'REPT_DELY_SUCCESS' });
    expect((await send('other@example.net')).failureCause).toMatch(/^NOT_ALLOWED: /);
    expect(controller.airings.all).toMatchObject([{ content: 'hello', cells: [quay], request: { category: 0 } }]);
  });
});
