import { z } from 'zod';
import { hasNoCredentials, identifier, isLoopback } from '../../../common/settings.ts';
import { clientTls } from '../../../common/tls.ts';
import type { ApplicationSettings } from '../../accounts/settings.ts';
import { problemOfTopic } from './topics.ts';

export const usesTls = (url: string): boolean => /^\w+s:/i.test(url);

export const brokerSettings = z
  .strictObject({
    url: z
      .url({
        protocol: /^(mqtt|ws)s?$/,
        hostname: /./,
        error: 'expected a URL such as mqtts://host:8883, or mqtt, ws, wss',
      })
      .refine(
        (url) => hasNoCredentials(url) && !url.includes('?'),
        'a URL is logged and shown, so it must hold no login and no query; give username and password as settings',
      )
      .describe("The broker's URL: `mqtts://`, `mqtt://`, `wss://` or `ws://`."),
    topic: identifier
      .superRefine((template, context) => {
        const message = problemOfTopic(template);
        if (message !== undefined) context.addIssue({ code: 'custom', message });
      })
      .describe("The topic template. `{device}` is the device's id, and `{type}` is `message`, `report` or `event`."),
    username: identifier.optional().describe("The gateway's user name on the broker."),
    password: z.string().min(1).max(16_384).optional().describe("The gateway's password on the broker."),
    tls: clientTls.optional().describe('TLS settings for an `mqtts://` or `wss://` URL.'),
    insecure: z.boolean().default(false).describe('Allows `mqtt://` and `ws://` beyond loopback.'),
    version: z
      .enum(['auto', '5', '3.1.1'])
      .default('auto')
      .describe('The MQTT version. `auto` tries MQTT 5, and then 3.1.1 if the broker refuses MQTT 5.'),
    clientId: identifier
      .optional()
      .describe("The gateway's client id, which must differ on each node. By default, a random id."),
    noSubscriber: z
      .enum(['retry', 'accept'])
      .default('retry')
      .describe(
        'If an MQTT 5 broker answers that nobody subscribes, `retry` publishes again later, and `accept` counts the message as delivered.',
      ),
  })
  .superRefine(
    ({ url, tls, insecure, username, password }, context) => {
      const addIssue = (key: string, message: string): void =>
        context.addIssue({ code: 'custom', path: [key], message });
      if (!usesTls(url) && !insecure && !isLoopback(new URL(url).hostname.replace(/^\[|\]$/g, '')))
        addIssue(
          'url',
          'beyond loopback this sends messages and the password in the clear; use mqtts:// or wss://, or insecure: true',
        );
      if (tls && !usesTls(url)) addIssue('tls', 'needs a url with mqtts:// or wss://');
      if (password !== undefined && username === undefined) addIssue('password', 'needs username');
    },
    { when: ({ issues }) => issues.length === 0 },
  );

export type BrokerSettings = z.output<typeof brokerSettings>;

export function brokerOf(application: ApplicationSettings): BrokerSettings | undefined {
  return (application as { mqtt?: BrokerSettings }).mqtt;
}
