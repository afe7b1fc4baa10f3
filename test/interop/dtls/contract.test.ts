import { adapterContract } from '../../support/adapter-contract.ts';
import { everything, rigOf } from '../../adapters/lwm2m/contract-rig.ts';

adapterContract('LwM2M over DTLS, with Send', everything, rigOf(['safe-1', 'safe-2'], 'send'));
