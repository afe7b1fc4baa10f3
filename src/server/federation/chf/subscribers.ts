// The subscriber whom the CHF charges for a payer. A 5G core knows a SIM by its IMSI, and not by an MSGin5G id.

import type { Address } from '../../../core/model/message.ts';
import type { Fleet } from '../../../core/ports/store.ts';
import { isAllowed } from '../../../core/util/wildcards.ts';
import type { ChfSettings } from './settings.ts';

export async function supiOf(
  { addrType, addr }: Address,
  { imsiTag, subscribers }: ChfSettings,
  fleet: Pick<Fleet, 'findDevice'>,
): Promise<string> {
  const isTagged = imsiTag !== undefined && addrType === 'UE';
  const imsi = isTagged ? (await fleet.findDevice({ id: addr }))?.tags?.[imsiTag] : undefined;
  if (imsi !== undefined && /^\d{5,15}$/.test(imsi)) return `imsi-${imsi}`;
  return subscribers.find(({ ids }) => isAllowed(ids, addr))?.supi ?? `nai-${addr}`;
}
