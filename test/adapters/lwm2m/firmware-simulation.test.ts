// The real steps of an update against a modelled device, on a virtual clock. Each scenario loses requests and answers,
// restarts the device and crashes the gateway at generated points, and the outcome must still be true.

import fc from 'fast-check';
import { expect, onTestFinished, test, vi } from 'vitest';
import type { Update } from '../../../adapters/lwm2m/firmware/records.ts';
import { Superseded, UpdateStep } from '../../../adapters/lwm2m/firmware/step.ts';
import * as coap from '../../../src/protocols/coap/message.ts';

const image = Buffer.alloc(300, 'the new image');
const blockSize = 128;

const faults = ['lost request', 'lost answer', 'device restart', 'crash before', 'crash after', 'time passes'] as const;

const scenarios = fc.record({
  method: fc.constantFrom('push', 'pull'),
  /** What an earlier update has left on the device. */
  before: fc.record({ state: fc.constantFrom(0, 1, 2), result: fc.constantFrom(0, 1, 5, 8) }),
  installs: fc.boolean(),
  neverClearsResult: fc.boolean(),
  keepsImageOverRestart: fc.boolean(),
  registersAfterInstall: fc.boolean(),
  /** By the number of the request. */
  faults: fc.array(fc.tuple(fc.nat(30), fc.constantFrom(...faults)), { maxLength: 8 }),
});

type Scenario = typeof scenarios extends fc.Arbitrary<infer Value> ? Value : never;

class Crash extends Error {}

class Meter {
  state: number;
  result: number;
  stored = Buffer.from('an old image');
  registration = { id: '0', version: '1.1', secure: false };
  isPulling = false;
  runsNewImage = false;
  readonly executed: Buffer[] = [];
  private readonly scenario: Scenario;

  constructor(scenario: Scenario) {
    this.scenario = scenario;
    ({ state: this.state, result: this.result } = scenario.before);
  }

  serve(request: any): coap.Body {
    const { code, path, payload } = request;
    if (code === coap.methods.get) return coap.response('2.05', String(path[2] === 3 ? this.state : this.result));
    if (this.state === 3) return coap.response('4.05');
    if (code === coap.methods.post) {
      if (this.state !== 2) return coap.response('4.05');
      this.executed.push(this.stored);
      return this.enter(3);
    }
    this.isPulling = path[2] === 1 && payload.length > 0;
    if (path[2] === 1 || payload.length === 1) return this.enter(this.isPulling ? 1 : 0);
    const { number, more } = coap.readBlock(request, 'Block1')!;
    if (number > 0 && (this.state !== 1 || this.stored.length !== number * blockSize)) return coap.response('4.08');
    this.stored = Buffer.concat([this.stored.subarray(0, number * blockSize), payload]);
    return { ...this.enter(more ? 1 : 2), code: more ? '2.31' : '2.04' };
  }

  /** Finishes a download or an installation. Returns true if the device has fetched the last block. */
  work(): boolean {
    const { installs, registersAfterInstall } = this.scenario;
    if (this.state === 3) {
      this.runsNewImage ||= installs;
      [this.state, this.result] = [0, installs ? 1 : 8];
      if (registersAfterInstall) this.register();
    }
    if (!this.isPulling) return false;
    [this.isPulling, this.stored, this.state] = [false, image, 2];
    return true;
  }

  restart(): void {
    this.isPulling = false;
    this.work();
    if (this.state !== 2 || !this.scenario.keepsImageOverRestart) this.state = 0;
    this.register();
  }

  private register(): void {
    this.registration = { ...this.registration, id: String(Number(this.registration.id) + 1) };
  }

  private enter(state: number): coap.Body {
    this.state = state;
    if (!this.scenario.neverClearsResult) this.result = 0;
    return coap.response('2.04');
  }
}

async function simulate(scenario: Scenario) {
  const meter = new Meter(scenario);
  let stored = { endpoint: 'meter', secret: 's', method: scenario.method, stage: 'new', breaks: 0 } as Update;
  const work = () => void (meter.work() && (stored = { ...stored, isWhole: true }));
  const faultsAt = new Map(scenario.faults);
  let requests = 0;
  const client: any = {
    ...{ blockSize, root: [] },
    get registration() {
      return meter.registration;
    },
    request: (code: string, path: number[], options = [], payload = coap.noBytes) => ({ code, path, options, payload }),
    async ask(request: object) {
      const fault = faultsAt.get(requests++);
      if (fault === 'crash before') throw new Crash();
      if (fault === 'device restart') meter.restart();
      if (fault === 'time passes') work();
      const response = fault === 'lost request' ? undefined : meter.serve(request);
      if (fault === 'crash after') throw new Crash();
      return response && fault !== 'lost answer' ? { type: 'response', response } : { type: 'silence', reason: fault };
    },
  };
  const context: any = {
    stopped: new AbortController().signal,
    settings: { recheck: 30_000, firmware: { timeout: 60_000, uri: 'coap://gateway' } },
    host: {
      ...{ receipt: async () => undefined, count: () => undefined, contentOf: async () => image },
      inspectLongDelivery: async () => ({ state: 'active' }),
    },
    records: {
      of: async () => stored,
      replace: async (before: Update, after: Update) => before === stored && Boolean((stored = after)),
    },
  };
  for (let round = 0; round < 100 && !stored.result; round++) {
    await new UpdateStep(context, client, stored).run().catch((error) => {
      if (!(error instanceof Crash || error instanceof Superseded)) throw error;
    });
    if (round % 2 === 1) work();
    vi.setSystemTime(Date.now() + 10_000);
  }
  work();
  const { result } = stored;
  return { meter, outcome: result?.type === 'failed' ? result.code : result?.type };
}

test('an update ends, executes only the whole image, and has a true outcome', async () => {
  vi.useFakeTimers({ toFake: ['Date'] });
  onTestFinished(() => void vi.useRealTimers());
  const property = fc.asyncProperty(scenarios, async (scenario) => {
    const { meter, outcome } = await simulate(scenario);
    expect(meter.executed.filter((executed) => !executed.equals(image))).toEqual([]);
    const isCalm = scenario.faults.length === 0 && !scenario.neverClearsResult;
    const trueOutcomes = meter.runsNewImage ? ['delivered'] : ['DEVICE_REJECTED', 'DELIVERY_FAILED'];
    expect(isCalm ? trueOutcomes.slice(0, 1) : [...trueOutcomes, 'OUTCOME_UNKNOWN']).toContain(outcome);
    expect(meter.executed.length).toBeGreaterThanOrEqual(isCalm ? 1 : 0);
  });
  await fc.assert(property, { numRuns: 2000, seed: 5 });
});
