import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { Pacer } from '../../../src/common/pacer.ts';
import type { DurableState } from '../../../src/core/ports/adapter.ts';
import { device, rawPdu, type Seen, startSms, success, userDataOf } from './rig.ts';

const devices = [0, 1, 2, 3, 4].map((index) => device(`d${index}`, `+1555010003${index}`));

describe('windows and refusals', () => {
  test('no more than the window is unanswered on a bind, even when it is the last one left', async () => {
    const { smsc, gateway } = await startSms(
      { window: 2, binds: 2, rebind: { initial: '1h', max: '1h' } },
      { devices },
    );
    await expect.poll(() => JSON.stringify(gateway.links())).toContain('2 of 2');
    const [lost, left] = smsc.binds.all;
    lost!.socket.destroy();
    await expect.poll(() => JSON.stringify(gateway.links())).toContain('1 of 2');
    const ids = [];
    for (const { id } of devices) ids.push(await gateway.send(id, 'hello'));
    for (let answered = 0; answered < 5; answered++) {
      await smsc.submits.count(Math.min(answered + 2, 5));
      await left!.send('enquire_link');
      expect(smsc.submits.all).toHaveLength(Math.min(answered + 2, 5));
      await smsc.complete(await smsc.submits.next());
    }
    for (const id of ids) expect((await gateway.report(id)).delivSt).toBe(success);
  });

  test('throttled, queue full, then accepted: one report, of success', async () => {
    const { smsc, gateway } = await startSms({ retryStatuses: ['0x401'] });
    const id = await gateway.send('phone', 'hello');
    for (const status of [0x58, 0x14, 0x401]) smsc.refuse(await smsc.submits.next(), status);
    await smsc.complete(await smsc.submits.next());
    await gateway.report(id);
    await gateway.daemon.stop();
    expect(gateway.server.reports.all).toMatchObject([{ delivSt: success }]);
  });

  test("one subscriber's full queue holds up nobody else", async () => {
    const { smsc, gateway } = await startSms({}, { retry: { initial: '1h', max: '1h' } });
    const id = await gateway.send('phone', 'hello');
    smsc.refuse(await smsc.submits.next(), 0x14);
    await expect.poll(() => gateway.events(id)).toContain('retry');
    smsc.automatic = true;
    expect((await gateway.report(await gateway.send('other', 'hello'))).delivSt).toBe(success);
  });

  test.for([
    [0x8000_0004, 0x0b, 'ESME_RINVDSTADR (0x0B), the destination address is invalid'],
    [0x8000_0004, 0x401, "status 0x401, which is the SMSC's own"],
    [0x8000_0000, 0x03, 'ESME_RINVCMDID (0x03), the SMSC does not know this command; check bind'],
    [0x8000_0000, 0x00, 'ESME_RUNKNOWNERR (0xFF), unknown error'],
  ] as const)('answer %i with status %i is final', async ([commandId, status, reason]) => {
    const { smsc, gateway } = await startSms();
    const id = await gateway.send('phone', 'hello');
    const submit = await smsc.submits.next();
    submit.bind.socket.write(rawPdu(commandId, submit.sequence_number, undefined, status));
    expect((await gateway.report(id)).failureCause).toBe(`NETWORK_REJECTED: ${reason}`);
  });
});

describe('the rate limit', () => {
  test('at 2 a second, a throttled part goes again alone, with its reference and a new sequence number', async () => {
    const { smsc, gateway } = await startSms({ rate: 2 }, { devices });
    smsc.automatic = true;
    let throttled: Seen | undefined;
    smsc.script = (request) => {
      if (throttled || request.command !== 'submit_sm' || userDataOf(request)[5] !== 2) return false;
      smsc.refuse((throttled = request), 0x58);
      return true;
    };
    const ids = [];
    for (const { id } of devices.slice(0, 3)) ids.push(await gateway.send(id, id.repeat(200)));
    for (const id of ids) expect((await gateway.report(id)).delivSt).toBe(success);
    const same = smsc.submits.all.filter((submit) => userDataOf(submit).equals(userDataOf(throttled!)));
    expect([smsc.submits.all.length, new Set(same.map((submit) => submit.sequence_number)).size]).toEqual([10, 2]);
  });

  test('counts PDUs, and parts that never left are not in doubt after a restart', async () => {
    const { smsc, gateway } = await startSms({ rate: 0.4 }, { gateway: { drainTimeout: '50ms' } });
    smsc.automatic = true;
    const id = await gateway.send('phone', 'a'.repeat(400));
    await expect.poll(() => gateway.events(id)).toContain('receipt');
    expect(smsc.submits.all.length).toBeLessThan(3);
    await gateway.restart({ adapters: { sms: { rate: undefined } } });
    expect([(await gateway.report(id)).delivSt, smsc.submits.all.length]).toEqual([success, 3]);
    expect(await gateway.events(id)).not.toContain('unknown');
  });
});

describe('the schedule, on a simulated clock', () => {
  function simulate(commitMs = 2) {
    vi.useFakeTimers();
    onTestFinished(() => void vi.useRealTimers());
    const store = { value: undefined as unknown, failing: false };
    const state = {
      get: async () => store.value,
      async swap(_key: string, expected: unknown, value: unknown) {
        await new Promise((resolve) => setTimeout(resolve, commitMs));
        if (store.failing) throw new Error('disk full');
        if (store.value !== expected) return false;
        store.value = value;
        return true;
      },
    } as unknown as DurableState;
    /** A process that always has something to send; returns when it sent. */
    const startProcess = (rate: number) => {
      const sent: number[] = [];
      let timer: NodeJS.Timeout;
      const pump = () => {
        clearTimeout(timer);
        let waitMs;
        while ((waitMs = pacer.take(performance.now())) === 0) sent.push(performance.now());
        timer = setTimeout(pump, Math.ceil(waitMs));
      };
      const pacer = new Pacer(rate, state, pump);
      pump();
      return sent;
    };
    return { store, startProcess };
  }

  const busiestSecond = (times: number[]) =>
    Math.max(...times.map((from) => times.filter((at) => at >= from && at < from + 1000).length));

  test.for([
    [2, 1],
    [2, 3],
    [50, 1],
    [50, 3],
    [300, 2],
  ])('%i a second is shared by %i processes', async ([rate, count]) => {
    const { startProcess } = simulate();
    const processes = Array.from({ length: count! }, () => startProcess(rate!));
    await vi.advanceTimersByTimeAsync(11_999);
    const all = processes.flat();
    expect(all.length).toBeLessThanOrEqual(rate! * 12);
    expect(all.length).toBeGreaterThanOrEqual(rate! * 12 * 0.95);
    expect(busiestSecond(all)).toBeLessThanOrEqual(rate! + 1);
    for (const sent of processes) expect(sent.length).toBeGreaterThan((all.length / count!) * 0.8);
  });

  test('a slow store slows sending but does not stop it', async () => {
    const sent = simulate(700).startProcess(10);
    await vi.advanceTimersByTimeAsync(10_000);
    expect(sent.length).toBeGreaterThan(10);
  });

  test('nothing is sent while the store fails, and no burst follows', async () => {
    const { store, startProcess } = simulate();
    store.failing = true;
    const sent = startProcess(10);
    await vi.advanceTimersByTimeAsync(5000);
    expect(sent).toEqual([]);
    store.failing = false;
    await vi.advanceTimersByTimeAsync(5000);
    expect([10, 11]).toContain(busiestSecond(sent));
  });

  test('a schedule from a wrong clock is replaced', async () => {
    const { store, startProcess } = simulate();
    store.value = Date.now() + 86_400_000;
    const sent = startProcess(10);
    await vi.advanceTimersByTimeAsync(999);
    expect(sent).toHaveLength(10);
  });
});
