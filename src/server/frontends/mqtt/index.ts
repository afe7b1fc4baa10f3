// Delivery to the operator's MQTT broker. An application that receives this way sends by another frontend.

import { oneOutletOnly } from '../../accounts/settings.ts';
import type { Frontend } from '../frontend.ts';
import { brokerOf, brokerSettings } from './settings.ts';

export const mqttFrontend: Frontend = {
  applicationSettings: {
    mqtt: brokerSettings
      .optional()
      .describe(
        "Publishes the application's messages, reports and events to this MQTT broker, in place of pushes or an inbox.",
      ),
  },
  outlet: (application) => brokerOf(application) && 'mqtt',
  brokerUrl: (application) => brokerOf(application)?.url,
  check(application, _, addIssue) {
    const { inbox, targetUri, kannel } = application as typeof application & { kannel?: Record<string, unknown> };
    const hasOtherOutlet = inbox || (targetUri ?? kannel?.getUrl ?? kannel?.postUrl ?? kannel?.text) !== undefined;
    if (brokerOf(application) && hasOtherOutlet) addIssue([], oneOutletOnly);
  },
  probe(application, { timeout }) {
    const broker = brokerOf(application);
    return broker && import('./running.ts').then(({ probeBroker }) => probeBroker(broker, timeout));
  },
  create: async (context) => (await import('./running.ts')).runMqtt(context),
};
