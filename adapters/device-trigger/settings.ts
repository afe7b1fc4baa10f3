import { z } from 'zod';
import { apiPath, nefShape, splitAt, supportedFeatures } from '../../src/protocols/nef/settings.ts';
import { timeout } from '../../src/common/settings.ts';

const applicationPort = z.int().min(0).max(65_535);

export const triggerSettings = z.strictObject({
  ...nefShape,
  path: apiPath.prefault('/3gpp-device-triggering/v1').describe('The path of the device triggering API, below `url`.'),
  applicationPort: applicationPort.describe('The port of the application on the device that receives the triggers.'),
  sourcePort: applicationPort.optional().describe('The source port that each trigger carries. By default, none.'),
  validity: timeout
    .optional()
    .describe('The longest time for which the network may keep a trigger. By default, until the message expires.'),
  priority: z
    .enum(['by-message', 'always', 'never'])
    .default('by-message')
    .describe('Which triggers ask the network for priority. `by-message` means the messages of priority `HIGH`.'),
  supportedFeatures: supportedFeatures
    .default('0')
    .describe("The API's optional features that the gateway offers, as a bit mask in hex."),
});

export type TriggerSettings = z.output<typeof triggerSettings>;

export const triggerRouteOptions = z.strictObject({
  applicationPort: applicationPort
    .optional()
    .describe("The application's port on this device, in place of the adapter's `applicationPort`."),
  splitAt,
});
