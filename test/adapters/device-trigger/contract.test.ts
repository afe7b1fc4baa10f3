import { problem } from '../../../src/demo/nef/front.ts';
import { adapterContract } from '../../support/adapter-contract.ts';
import { contractRig, isTrigger, startNef } from '../nidd/nef-rig.ts';

adapterContract('device-trigger', { uplinks: false, refusals: true, ordered: true }, async (payload) => {
  const nef = await startNef();
  return {
    ...contractRig(nef, 'device-trigger', payload),
    refuseNext: () => nef.once(isTrigger, () => problem(403, 'OPERATION_PROHIBITED')),
  };
});
