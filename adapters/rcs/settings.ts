import {
  baseUrl,
  callbackSecret,
  clientTls,
  filePath,
  identifier,
  isLoopback,
  phoneSettings,
  timeout,
  z,
} from '../../src/adapter/index.ts';
import { trafficType } from './content.ts';

/** Access tokens and the assertions that buy them must not cross a network in the clear. */
export function isSafeForTokens(url: string): boolean {
  if (!URL.canParse(url)) return true;
  const { protocol, hostname } = new URL(url);
  return protocol === 'https:' || isLoopback(hostname.replace(/^\[|\]$/g, ''));
}

export const rcsSettings = z.strictObject({
  url: baseUrl
    .refine((url) => !/[?#]/.test(url), 'must not have a query or a fragment')
    .refine(isSafeForTokens, 'must start with https://, unless its host is a loopback address')
    .describe("The root of the RCS Business Messaging API in the agent's region, without `/v1`."),
  agentId: identifier.describe('The id of your RBM agent.'),
  credentials: filePath.describe(
    "The JSON file with the service account's key. The gateway reads the file again for each new access token.",
  ),
  clientToken: z.string().min(1).describe("The webhook's client token, with which the service signs each event."),
  callbackSecret: callbackSecret
    .optional()
    .describe(
      "The last segment of the webhook's URL. By default, the gateway generates a secret, which `status --json` shows.",
    ),
  ...phoneSettings,
  recallAfter: timeout
    .prefault('5m')
    .describe(
      'How long a message may stay undelivered before the service revokes it. Applies only if the device has another route.',
    ),
  messageTrafficType: trafficType.optional().describe('The traffic type of a message that does not set its own type.'),
  tls: clientTls
    .optional()
    .describe('TLS settings: the authorities to trust, and a client certificate for mutual TLS.'),
  window: z.int().min(1).max(1000).default(32).describe('The most requests that each node has open at once.'),
  rate: z
    .number()
    .min(0.1)
    .max(100_000)
    .optional()
    .describe('The most messages that the agent sends a second, over all nodes. By default, no limit.'),
  timeout: timeout.prefault('30s').describe('How long the service may take to answer a request.'),
});

export type RcsSettings = z.output<typeof rcsSettings>;
