// MQTT devices (N3G), on the embedded broker or on the operator's own.

import type { AdapterType } from '../../src/core/adapter.ts';
import { MqttAdapter } from './adapter.ts';
import { storedSecret } from './secrets.ts';
import { type MqttSettings, mqttSettings } from './settings.ts';

const mqtt: AdapterType<MqttSettings> = {
  type: 'mqtt',
  role: 'N3G',
  settings: mqttSettings,

  checkRoute: (route) =>
    route.secret === undefined ? route : { ...route, secret: storedSecret(route.address, route.secret) },

  secretNeeded: (_route, { broker, serverTls }) =>
    broker === undefined && serverTls?.clientCa === undefined
      ? 'a device on the embedded broker needs a secret, unless serverTls.clientCa lets it log in by certificate'
      : undefined,

  create: (name, settings) => new MqttAdapter(name, settings),

  async probe(settings) {
    const { probe } = await (settings.broker === undefined
      ? import('./embedded/listeners.ts')
      : import('./outside/probe.ts'));
    return probe(settings);
  },
};

export default mqtt;
