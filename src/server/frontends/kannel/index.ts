// Kannel's HTTP interface: `sendsms`, `dlr-url`, and a service's `get-url`, `post-url` or `text`.

import { type ApplicationSettings, oneOutletOnly } from '../../accounts/settings.ts';
import type { Frontend } from '../frontend.ts';
import { kannelLogin, kannelQueue, kannelSettings, speaksKannel } from './settings.ts';

function outlet(application: ApplicationSettings): 'kannel' | undefined {
  if (!speaksKannel(application)) return undefined;
  const { getUrl, postUrl, text } = application.kannel;
  return (getUrl ?? postUrl ?? text) === undefined ? undefined : 'kannel';
}

export const kannelFrontend: Frontend = {
  applicationSettings: {
    kannel: kannelSettings
      .optional()
      .describe("Lets the application use Kannel's HTTP interface: `sendsms`, `dlr-url` and a service's URL."),
  },
  login: kannelLogin,
  liveSettings: ['kannel.password', 'kannel.allowedIps'],
  queues: (application) => (speaksKannel(application) ? [kannelQueue(application.id)] : []),
  outlet,
  check(application, _, addIssue) {
    if (outlet(application) && (application.inbox || application.targetUri !== undefined)) addIssue([], oneOutletOnly);
  },
  create: async (context) => (await import('./running.ts')).runKannel(context),
};
