// Delivery reports to a device on its own messages (TS 23.554 8.7.1.4), for bearers that have no field in which a
// device can ask for a report.

import { randomUUID } from 'node:crypto';
import { z } from 'zod';
import {
  type Content,
  type Message,
  Refusal,
  type Report,
  type Route,
  RouteProblem,
  type Uplink,
} from '../core/ports/adapter.ts';

export const deviceReports = z
  .union([z.boolean(), z.literal('asked')], 'expected true, false or asked')
  .describe(
    '[Tells a device](adapters/lwm2m.md#delivery-reports-to-a-device) whether its uplink was delivered: always with true, or with `asked` if the uplink is JSON with `"report": true`.',
  );

export type DeviceReports = z.output<typeof deviceReports>;

interface Settings {
  deviceReports: DeviceReports;
}

const maxIdLength = 64;

/** An id of another form is ignored, and the message still gets its report. */
const request = z.object({
  report: z.literal(true),
  id: z
    .union([z.string().regex(new RegExp(`^[ -~]{1,${maxIdLength}}$`)), z.int().transform(String)])
    .optional()
    .catch(undefined),
});

/**
 * The device's id follows a random id and a colon. The device's id alone would make the gateway drop a message as a
 * duplicate whenever a small counter wraps or restarts.
 */
const idOfDevice = /^[\da-f-]{36}:(.+)$/;

/** A route may change the setting, but only an adapter that has the setting on is given any report. */
export function deviceReportsOf(settings: Settings, route: Route | undefined): DeviceReports {
  return (
    settings.deviceReports && ((route?.options?.deviceReports as DeviceReports | undefined) ?? settings.deviceReports)
  );
}

export function checkDeviceReports(route: Route, settings: Settings): void {
  if (route.options?.deviceReports && !settings.deviceReports)
    throw new RouteProblem('options', "deviceReports needs the adapter's deviceReports to be true or asked");
}

function parseJson(content: Content): unknown {
  try {
    return JSON.parse(Buffer.from(content).toString());
  } catch {
    return undefined;
  }
}

/** The fields that make an uplink get its report. The content itself goes up unchanged. */
export function reportRequestIn(content: Content, setting: DeviceReports): Pick<Uplink, 'wantsReport' | 'msgId'> {
  if (setting !== 'asked') return setting ? { wantsReport: true } : {};
  const { data: asked } = request.safeParse(parseJson(content));
  if (!asked) return {};
  return asked.id === undefined ? { wantsReport: true } : { wantsReport: true, msgId: `${randomUUID()}:${asked.id}` };
}

/** Only the code of the failure cause is sent, so that a report fits in one SMS or one small packet. */
function codeOf(report: Report): string | undefined {
  return report.delivered ? undefined : /^[A-Z_]{1,60}(?=:|$)/.exec(report.failureCause ?? '')?.[0];
}

export function reportText(report: Report): string {
  if (report.delivered) return 'Delivered';
  const code = codeOf(report);
  return code === undefined ? 'Not delivered' : `Not delivered: ${code}`;
}

/** Throws a `Refusal` if the route has reports off, so that the report takes the device's next route. */
export function reportContent({ msgId, report }: Message & { report: Report }, setting: DeviceReports): string {
  if (!setting) throw new Refusal('NO_ROUTE', 'deviceReports is off for this route');
  if (setting === true) return reportText(report);
  return JSON.stringify({
    type: 'report',
    id: idOfDevice.exec(msgId)?.[1],
    delivered: report.delivered,
    failureCause: codeOf(report),
  });
}
