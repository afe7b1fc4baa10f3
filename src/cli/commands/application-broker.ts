// The options of `applications add` and `applications set` for delivery to an MQTT broker.

import type { Command } from 'commander';
import type { ApplicationSettings } from '../../admin/server-views.ts';
import { addSetting, readPassword } from './application-logins.ts';

export interface BrokerOptions {
  mqttUrl?: string;
  mqttTopic?: string;
  mqttUsername?: string;
  mqttPasswordFile?: string;
  mqttSetting?: Record<string, unknown>;
}

export function withBrokerOptions(command: Command): Command {
  return command
    .option('--mqtt-url <url>', "publish the application's messages to this broker, such as mqtts://host:8883")
    .option('--mqtt-topic <topic>', 'the topic on that broker, such as plant/{device}/{type}')
    .option('--mqtt-username <name>', "the gateway's user name on the broker")
    .option('--mqtt-password-file <file>', 'read the password from this file, or from stdin with -')
    .option('--mqtt-setting <key=value>', 'another key of mqtt, such as insecure=true; repeat it for more', addSetting);
}

/** Returns the broker on top of its `current` settings, or no settings if the options do not concern the broker. */
export function brokerFrom(options: BrokerOptions, { mqtt: current }: ApplicationSettings): ApplicationSettings {
  const { mqttUrl, mqttTopic, mqttUsername, mqttPasswordFile: file, mqttSetting: more } = options;
  if ((mqttUrl ?? mqttTopic ?? mqttUsername ?? file ?? more) === undefined) return {};
  if (more && 'password' in more) throw new Error('give the password with --mqtt-password-file');
  const [url, topic] = [mqttUrl ?? current?.url, mqttTopic ?? current?.topic];
  if (url === undefined || topic === undefined) throw new Error('a broker needs --mqtt-url and --mqtt-topic');
  const login = {
    username: mqttUsername ?? current?.username,
    password: file === undefined ? file : readPassword(file),
  };
  return { mqtt: { ...current, url, topic, ...login, ...more } };
}
