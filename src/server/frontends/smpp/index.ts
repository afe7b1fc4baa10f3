// The listener for applications that speak SMPP.

import type { Frontend } from '../frontend.ts';
import { listenerSettingsOf, smppAccount, smppListenerSettings, smppLogin, smppQueue, speaksSmpp } from './settings.ts';

export const smppFrontend: Frontend = {
  applicationSettings: {
    smpp: smppAccount.optional().describe('Lets the application bind to the SMPP listener in `server.builtin.smpp`.'),
  },
  serverSettings: {
    smpp: smppListenerSettings.optional().describe('Opens a listener for applications that speak SMPP.'),
  },
  login: smppLogin,
  liveSettings: ['smpp.binds', 'smpp.submitWindow'],
  queues: (application) => (speaksSmpp(application) ? [smppQueue(application.id)] : []),
  outlet: (application) =>
    speaksSmpp(application) && !application.inbox && application.targetUri === undefined ? 'smpp' : undefined,
  check(application, server, addIssue) {
    if (speaksSmpp(application) && !listenerSettingsOf(server))
      addIssue(['smpp'], 'needs server.builtin.smpp, with its listen');
  },
  create: async (context) => (await import('./running.ts')).runSmpp(context),
};
