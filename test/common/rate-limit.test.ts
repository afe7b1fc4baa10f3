import { expect, onTestFinished, test, vi } from 'vitest';
import { RateLimit } from '../../src/adapter/index.ts';
import { startCloud } from '../adapters/http/rig.ts';
import { startRcs } from '../adapters/rcs/rig.ts';

/** Several nodes' limits on one store, under a simulated clock. */
function simulate() {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const store = { value: undefined as unknown, isDown: false };
  const state: any = {
    get: async () => (store.isDown ? Promise.reject(new Error('down')) : store.value),
    swap: async (_: string, expected: unknown, value: unknown) =>
      store.value === expected && Boolean((store.value = value)),
  };
  const sent: string[] = [];
  const startNode = (rate?: number) => {
    const limit = new RateLimit(state, { rate, timeout: 10_000 });
    const send = (name: string) => limit.inTurn(async () => (sent.push(name), { type: 'delivered' }));
    return { limit, send };
  };
  return { store, sent, startNode };
}

test('two nodes share one rate, and each sends its parts in order', async () => {
  const { sent, startNode } = simulate();
  const [a, b] = [startNode(2), startNode(2)];
  for (const index of [1, 2, 3, 4]) void Promise.all([a.send(`a${index}`), b.send(`b${index}`)]);
  await vi.advanceTimersByTimeAsync(1999);
  expect(sent).toHaveLength(4);
  await vi.advanceTimersByTimeAsync(2000);
  expect(sent.toSorted((one, other) => one[0]!.localeCompare(other[0]!)).join(' ')).toBe('a1 a2 a3 a4 b1 b2 b3 b4');
});

test('a part goes back to its queue unsent at a stop, and when the store gives no turn', async () => {
  const { store, sent, startNode } = simulate();
  const { limit, send } = startNode(1);
  store.isDown = true;
  const first = send('first');
  await vi.advanceTimersByTimeAsync(10_000);
  expect(await first).toEqual({ type: 'retry', reason: 'its turn did not come in time', afterMs: 0 });
  const second = send('second');
  limit.stop();
  expect(await second).toEqual({ type: 'retry', reason: 'the adapter is stopping', afterMs: 0 });
  await startNode().send('without a rate');
  expect(sent).toEqual(['without a rate']);
});

test.each([
  ['http', async () => ({ ...(await startCloud({ rate: 0.1 })), to: ['phone', 'other'] })],
  ['rcs', async () => ({ ...(await startRcs({ rate: 0.1 })), to: ['both', 'rich'] })],
])('the adapter %s keeps to its rate, also across a restart', async (_, start) => {
  const { gateway, to } = await start();
  const began = Date.now();
  const first = await gateway.send(to[0]!, 'first');
  await expect.poll(() => gateway.events(first)).toContain('submitted');
  await gateway.restart({ gateway: { drainTimeout: '1ms' } });
  const second = await gateway.send(to[1]!, 'second');
  await expect.poll(() => gateway.events(second)).toContain('sending');
  await gateway.restart();
  const [{ history }] = (await gateway.trace(second)) as any;
  const early = history.filter(([at]: [number]) => at < began + 10_000).map(([, event]: string[]) => event);
  expect(early.filter((event: string) => ['submitted', 'delivered', 'unknown'].includes(event))).toEqual([]);
});
