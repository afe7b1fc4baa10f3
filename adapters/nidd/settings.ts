import { z } from 'zod';
import { apiPath, nefShape, splitAt, supportedFeatures } from '../../src/protocols/nef/settings.ts';
import { deviceReports } from '../../src/common/device-reports.ts';
import { duration, identifier, timeout } from '../../src/common/settings.ts';

const rdsPortNumber = z.int().min(0).max(65_535);
const lifetime = duration.refine((ms) => ms >= 1000 && ms <= 3650 * 86_400_000, 'expected between 1s and 3650d');

const reachability = z.strictObject({
  path: apiPath.prefault('/3gpp-monitoring-event/v1').describe('The path of the monitoring event API, below `url`.'),
  lifetime: lifetime
    .prefault('6h')
    .describe('How long a subscription waits for the device to wake. The gateway then tries NIDD again.'),
  pause: timeout
    .prefault('30s')
    .describe(
      'The wait before the next attempt, if the NEF refuses the subscription or wrongly reports the device as awake.',
    ),
  supportedFeatures: supportedFeatures
    .default('2')
    .describe("The monitoring API's optional features that the gateway offers, as a bit mask in hex."),
});

export const niddSettings = z.strictObject({
  ...nefShape,
  path: apiPath.prefault('/3gpp-nidd/v1').describe('The path of the NIDD API, below `url`.'),
  mtcProviderId: identifier.optional().describe('The id of the MTC provider, if the mobile operator requires this id.'),
  supportedFeatures: supportedFeatures
    .default('8')
    .describe(
      "The API's optional features that the gateway offers, as a bit mask in hex. `8` is the cancellation of buffered data.",
    ),
  configurationLifetime: lifetime
    .prefault('30d')
    .describe(
      "The lifetime that the gateway requests for a device's NIDD configuration. The gateway renews after three quarters of the lifetime.",
    ),
  verifyEvery: lifetime
    .prefault('24h')
    .describe('How often the gateway checks that the NEF still has each configuration.'),
  reliableDataService: z
    .boolean()
    .default(false)
    .describe(
      "Uses the reliable data service (RDS), so that only the device's own acknowledgement counts as delivery.",
    ),
  rdsPort: z
    .strictObject({
      device: rdsPortNumber.describe('The RDS port on the device.'),
      network: rdsPortNumber.describe('The RDS port on the NEF.'),
    })
    .optional()
    .describe('The static port pair of the reliable data service.'),
  maximumLatency: duration
    .optional()
    .describe(
      'The longest time for which the NEF may buffer data. 0 forbids buffering. By default, until the message expires.',
    ),
  priority: z
    .strictObject({
      HIGH: z.int().optional().describe("The NEF's number for messages of priority `HIGH`."),
      MIDDLE: z.int().optional().describe("The NEF's number for messages of priority `MIDDLE`, or without a priority."),
      LOW: z.int().optional().describe("The NEF's number for messages of priority `LOW`."),
    })
    .optional()
    .describe(
      "The priority numbers to send to the NEF, on the mobile operator's scale. By default, no priority is sent.",
    ),
  pdnEstablishment: z
    .enum(['WAIT_FOR_UE', 'INDICATE_ERROR', 'SEND_TRIGGER'])
    .optional()
    .describe('What the NEF should do if the device has no PDN connection. By default, the NEF decides.'),
  deviceReports: deviceReports.default(false),
  reachability: reachability
    .optional()
    .describe('Asks the NEF to report when an unreachable device wakes. Off by default; `{}` turns the reports on.'),
});

export type NiddSettings = z.output<typeof niddSettings>;

export const niddRouteOptions = z.strictObject({ splitAt, deviceReports: deviceReports.optional() });

export function rdsPortOf({ rdsPort }: NiddSettings): { portUE: number; portSCEF: number } | undefined {
  return rdsPort && { portUE: rdsPort.device, portSCEF: rdsPort.network };
}
