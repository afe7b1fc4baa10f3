import fc from 'fast-check';
import { generate } from 'mqtt-packet';
import { describe, expect, test } from 'vitest';
import { CommitQueue } from '../../../adapters/mqtt/commit-queue.ts';
import { LoginPacer } from '../../../adapters/mqtt/embedded/login-limits.ts';
import { PacketGauge } from '../../../adapters/mqtt/embedded/packet-gauge.ts';
import { unwrap, wrapMessage } from '../../../adapters/mqtt/envelope.ts';
import { escapeLevel, Topics } from '../../../adapters/mqtt/topics.ts';
import { identifier } from '../../../src/common/settings.ts';
import { fuzzParameters } from '../../support/fuzz.ts';

const awkward = fc.constantFrom('/', '+', '#', '%', '$', '2', 'F', 'a', '{address}', '$&', ' ', '\uffff', '😀');
const address = fc
  .oneof(fc.string({ unit: awkward, minLength: 1, maxLength: 5 }), fc.string({ unit: 'binary', minLength: 1 }))
  .filter((text) => identifier.safeParse(text).success);

describe('topics', () => {
  const topics = new Topics({ down: '{address}/down', up: '{address}/up/#' });

  test('an address is one plain level, and is read back as it was', () => {
    fc.assert(
      fc.property(address, (given) => {
        expect(topics.down(given)).toMatch(/^(?!\$)[^/+#\uffff]+\/down$/);
        expect(topics.read(`${escapeLevel(given)}/up`)).toMatchObject({ kind: 'up', address: given });
      }),
      fuzzParameters,
    );
  });

  test('whatever the topic, an address that is read from it has that one spelling', () => {
    fc.assert(
      fc.property(fc.string({ unit: awkward, maxLength: 6 }), (level) => {
        const read = topics.read(`${level}/up`);
        expect([undefined, level]).toContain(read && escapeLevel(read.address));
      }),
      fuzzParameters,
    );
  });

  test('no filter is granted to two devices', () => {
    const ending = fc.constantFrom('/down', '/+', '/#', '/down/#');
    fc.assert(
      fc.property(address, address, ending, (one, other, rest) => {
        expect(topics.isOwnFilter(other, escapeLevel(one) + rest)).toBe(one === other);
        for (const wildcard of ['+', '#']) expect(topics.isOwnFilter(one, wildcard + rest)).toBe(false);
      }),
      fuzzParameters,
    );
  });
});

describe('the packet gauge', () => {
  test('finds the first oversized packet, however the stream is cut', () => {
    const connect = generate({ cmd: 'connect', clientId: 'c' });
    const lengths = fc.array(fc.oneof(fc.nat(140), fc.integer({ min: 16_370, max: 16_390 })), { maxLength: 6 });
    const limit = fc.constantFrom(100, 131, 16_385, 20_000);
    fc.assert(
      fc.property(lengths, limit, fc.integer({ min: 1, max: 300 }), (sizes, most, step) => {
        const packets = sizes.map((size) =>
          generate({
            cmd: 'publish',
            topic: 't',
            payload: Buffer.alloc(size, 0xff),
            qos: 0,
            dup: false,
            retain: false,
          }),
        );
        const stream = Buffer.concat([connect, ...packets]);
        const gauge = new PacketGauge(most);
        let problem: string | undefined;
        for (let at = 0; at < stream.length && !problem; at += step)
          problem = gauge.inspect(stream.subarray(at, at + step));
        const oversized = packets.find(({ length }) => length > most);
        expect(problem).toBe(oversized && `a packet of ${oversized.length} octets is above the limit of ${most}`);
      }),
      fuzzParameters,
    );
  });

  test('never throws on noise', () => {
    fc.assert(
      fc.property(fc.uint8Array(), (noise) => {
        expect(() => new PacketGauge(2 ** 30).inspect(Buffer.from([0x10, ...noise]))).not.toThrow();
      }),
      fuzzParameters,
    );
  });
});

describe('the envelope', () => {
  test('a device that echoes a downlink sends its payload and ids back unchanged', () => {
    fc.assert(
      fc.property(fc.string({ unit: 'binary' }), address, (content, msgId) => {
        const message: any = { content, encoding: 'text', msgId, originator: { addrType: 'AS', addr: msgId } };
        expect(unwrap(wrapMessage(message, '1'))).toEqual({ type: 'message', payload: content, id: msgId });
      }),
      fuzzParameters,
    );
  });

  test('anything else is an envelope or a named problem', () => {
    const keys = fc.constantFrom('type', 'payload', 'ref', 'id', 'to', 'report', 'reason', '__proto__');
    const values = fc.oneof(fc.jsonValue(), fc.constantFrom('ack', 'reject', 'message'));
    const nearMisses = fc.dictionary(keys, values).map((value) => JSON.stringify(value));
    fc.assert(
      fc.property(fc.oneof(fc.uint8Array(), fc.json(), nearMisses), (given) => {
        const { type = 'message' } = unwrap(Buffer.from(given as string));
        expect(['message', 'ack', 'reject', 'invalid']).toContain(type);
      }),
      fuzzParameters,
    );
  });
});

describe('the commit queue', () => {
  test('acknowledges in order and after the commit, in whatever order commits end', async () => {
    await fc.assert(
      fc.asyncProperty(fc.scheduler(), fc.integer({ min: 1, max: 12 }), async (scheduler, count) => {
        const queue = new CommitQueue(() => true);
        const stored = new Set<number>();
        const acknowledged: [number, boolean][] = [];
        // Every other publication arrives from inside an acknowledgement, as it does when reading resumes.
        let added = 0;
        const add = (): void => {
          if (added === count) return;
          const index = added++;
          const commit = () => scheduler.schedule(Promise.resolve()).then(() => stored.add(index).has(index));
          queue.add(commit, 1, () => void (acknowledged.push([index, stored.has(index)]), add()));
        };
        while (added < count / 2) add();
        await scheduler.waitFor(queue.idle);
        expect(acknowledged).toEqual(Array.from({ length: count }, (_, index) => [index, true]));
        expect([queue.length, queue.octets]).toEqual([0, 0]);
      }),
      fuzzParameters,
    );
  });
});

describe('the login pacer', () => {
  test("lets no more start than its rate and one second's burst allow", () => {
    fc.assert(
      fc.property(fc.array(fc.nat(150), { maxLength: 200, size: 'max' }), (gaps) => {
        const pacer = new LoginPacer(10, 500);
        let now = 0;
        const starts = gaps.flatMap((gap) => (now += gap) + (pacer.reserve(now) ?? NaN)).filter(Number.isFinite);
        expect(starts.filter((start, index) => index >= 10 + (start - starts[0]!) / 100 + 1e-9)).toEqual([]);
      }),
      fuzzParameters,
    );
  });
});
