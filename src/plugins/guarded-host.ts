// The host that a plug-in gets: only the exported port, with every argument checked.

import { z } from 'zod';
import { congestion } from '../common/problem.ts';
import type { AdapterHost, CallbackHandler, DurableState, LinkState } from '../core/ports/adapter.ts';
import { throttledWarnings } from '../core/util/throttled-log.ts';
import { type PluginCalls, PluginTimeout } from './calls.ts';
import { runAsGateway } from './process.ts';
import * as shapes from './shapes.ts';

const { checked, plain, withShortReason } = shapes;

/** A callback holds a connection of `http.listen`, which applications need too. */
const maxOpenCallbacks = 256;
const maxCounters = 100;

export interface GuardedHostContext {
  calls: PluginCalls;
  /** False once the gateway has given this instance of the adapter up. */
  isCurrent(): boolean;
  link(state: LinkState): void;
  /** The event and cause of each counter that the adapter has used, across its restarts. */
  counters: Set<string>;
}

/** A wrong argument rejects the promise. */
function guarded<Args extends unknown[], Result>(call: (...args: Args) => Promise<Result>): typeof call {
  return async (...args) => runAsGateway(() => call(...args));
}

const address = (given: string): string => checked(shapes.name, given, 'the address');
const key = (given: string): string => checked(shapes.name, given, 'the key');

function guardState(state: DurableState): DurableState {
  const expiry = <Options>(given: Options): Options => checked(shapes.expiry, given, 'the options');
  return {
    get: async (name) => runAsGateway(() => state.get(key(name))),
    list: async (prefix, page) =>
      runAsGateway(() => state.list(checked(z.string(), prefix, 'the prefix'), checked(shapes.page, page, 'the page'))),
    put: guarded((name, value, options) => state.put(key(name), plain(value), expiry(options))),
    delete: guarded((name) => state.delete(key(name))),
    swap: guarded((name, expected, value, options) =>
      state.swap(key(name), plain(expected), plain(value), expiry(options)),
    ),
  };
}

function guardCallbacks(handler: CallbackHandler, host: AdapterHost, context: GuardedHostContext): CallbackHandler {
  const warn = throttledWarnings(host.log);
  let open = 0;
  return async (callback) => {
    if (!context.isCurrent()) throw congestion('the adapter is not taking callbacks now');
    if (open >= maxOpenCallbacks) throw congestion(`the adapter has ${maxOpenCallbacks} callbacks open`);
    open++;
    try {
      return await context.calls.timed('a callback', async () => {
        const answer = await handler(callback);
        shapes.assertShape(shapes.callbackAnswer, answer, 'the answer');
        return answer;
      });
    } catch (error) {
      if (!(error instanceof PluginTimeout)) throw error;
      warn({ error: error.message }, 'a plug-in did not answer a callback');
      throw congestion('the adapter did not answer in time');
    } finally {
      open--;
    }
  };
}

export function guardHost(host: AdapterHost, context: GuardedHostContext): AdapterHost {
  const { counters } = context;
  return {
    log: host.log,
    gatewayId: host.gatewayId,
    nodeId: host.nodeId,
    state: guardState(host.state),
    uplink: guarded((uplink) => host.uplink(checked(shapes.uplink, uplink, 'uplink'))),
    fragment: guarded((fragment) => host.fragment(checked(shapes.fragment, fragment, 'fragment'))),
    undecodable: guarded((letter) => host.undecodable(withShortReason(checked(shapes.undecodable, letter, 'letter')))),
    receipt: guarded((given) => {
      const receipt = checked(shapes.receipt, given, 'receipt');
      return host.receipt({ ...receipt, result: withShortReason(receipt.result) });
    }),
    presence: guarded((given, online, lease) =>
      host.presence(address(given), checked(z.boolean(), online, 'online'), checked(shapes.lease, lease, 'lease')),
    ),
    findDevice: guarded((given) => host.findDevice(address(given))),
    findByAlias: guarded((alias) => host.findByAlias(checked(shapes.name, alias, 'the alias'))),
    reprovision: guarded((given) => host.reprovision(address(given))),
    serveCallbacks: guarded(async (handler, options) => {
      if (!context.isCurrent()) throw new Error('the adapter has been stopped');
      return host.serveCallbacks(guardCallbacks(handler, host, context), plain(options));
    }),
    heard: (given) => runAsGateway(() => host.heard(address(given))),
    link: (state) => runAsGateway(() => context.link(checked(shapes.linkState, state, 'the link state'))),
    count(event, cause = '') {
      const counter = `${event}\n${cause}`;
      if (counters.size < maxCounters) counters.add(counter);
      if (counters.has(counter)) host.count(event, cause);
      else host.count('other');
    },
  };
}
