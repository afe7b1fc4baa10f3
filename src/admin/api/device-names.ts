// Which device an operator means. Every operation that takes a device's id also takes its number, in any spelling.

import { Problem } from '../../common/problem.ts';
import { holdersOf } from '../../core/accounts/ids.ts';
import { storeLookups } from '../../core/accounts/store-lookups.ts';
import { candidateByAddress } from '../../core/devices/patterns.ts';
import type { NamedDevices } from '../../core/ports/operations/device-search.ts';
import { mapInPages } from '../../core/util/pages.ts';
import { type Caller, hasPattern } from './operation.ts';

/** For a search: every device that has, or had, this text as its id or address, or as its number in another spelling. */
export function devicesNamed(text: string, { gateway }: Caller): Promise<NamedDevices> {
  return gateway.store.devicesNamed({ names: [...new Set([text, ...gateway.numbersMeantBy(text)])] });
}

function idsByPatterns(numbers: string[], { gateway }: Caller): string[] {
  const adapters = Object.keys(gateway.adapterTypes());
  const candidates = numbers.flatMap((number) =>
    adapters.flatMap((adapter) => candidateByAddress(gateway.patterns(), adapter, number)?.id ?? []),
  );
  return [...new Set(candidates)];
}

/**
 * For an action on one device: the id of the device that has this number, or that a pattern makes for the number. Any
 * other text is returned as it is, and so is a number that is some party's id. An action never takes a part of an id or
 * another kind of address, which could mean a device that the operator did not think of. Throws 400 if the number fits
 * several devices.
 */
export async function resolveDeviceId(text: string, caller: Caller): Promise<string> {
  const { gateway } = caller;
  const numbers = gateway.numbersMeantBy(text);
  if (numbers.length === 0) return text;
  const holders = await holdersOf(storeLookups(gateway.store, gateway.policy()), text);
  if (holders.length > 0) return text;
  const { current } = await gateway.store.devicesNamed({ names: numbers });
  if (current.length === 0 && hasPattern(caller, text)) return text;
  const [id = text, ...others] = current.length > 0 ? current : idsByPatterns(numbers, caller);
  if (others.length === 0) return id;
  throw new Problem(400, 'MANDATORY_IE_INCORRECT', `${text} may be ${[id, ...others].join(' or ')}; give the id`);
}

export const resolveDeviceIds = (texts: string[], caller: Caller): Promise<string[]> =>
  mapInPages(texts, (text) => resolveDeviceId(text, caller));
