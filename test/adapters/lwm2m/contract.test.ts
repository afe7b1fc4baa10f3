import { adapterContract } from '../../support/adapter-contract.ts';
import { everything, rigOf } from './contract-rig.ts';

adapterContract('LwM2M in the clear, with Observe', everything, rigOf(['dev-1', 'dev-2'], 'observe'));
