import { problem } from '../../../src/demo/nef/front.ts';
import { adapterContract } from '../../support/adapter-contract.ts';
import { contractRig, isTransfer, startNef, tracker } from './nef-rig.ts';

adapterContract('nidd', { uplinks: true, refusals: true, ordered: true }, async (payload) => {
  const nef = await startNef();
  return {
    ...contractRig(nef, 'nidd', payload),
    refuseNext: () => nef.once(isTransfer, () => problem(403, 'OPERATION_PROHIBITED')),
    async uplink(bytes) {
      await nef.configuration();
      const status = await nef.nidd.uplink(tracker.address, bytes);
      if (status !== 204) throw new Error(`the uplink was answered with ${status}`);
    },
  };
});
