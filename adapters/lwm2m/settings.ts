// The adapter's settings, and the options that a route can set for a single device.

import { z } from 'zod';
import { deviceReports } from '../../src/common/device-reports.ts';
import { durationPattern, parseDuration } from '../../src/common/notation.ts';
import {
  duration,
  endpoint,
  filePath,
  formatEndpoint,
  identifier,
  isLoopback,
  timeout,
} from '../../src/common/settings.ts';
import { coapSettings, dtlsLimits, uriOf, uriWith } from '../../src/protocols/coap/settings.ts';
import { formatNames, usualFormats } from './formats/content.ts';
import { parsePath, valueTypes } from './formats/values.ts';

const count = z.int().min(1);
const format = z.enum(formatNames);

export const anyPath = z.string().refine(parsePath, 'expected an LwM2M path such as /3303/0 or /3303/0/5700');
const resourcePath = z
  .string()
  .refine((text) => (parsePath(text)?.length ?? 0) >= 3, 'expected the path of a resource, such as /19/1/0');

/** Security and OSCORE, which hold a device's keys. */
export const secretObjects = [0, 21];

const operations = z
  .array(
    anyPath.refine(
      (text) => !secretObjects.includes(parsePath(text)?.[0] ?? -1),
      "objects 0 and 21 hold a device's keys, and cannot be opened",
    ),
  )
  .max(256)
  .describe(
    'The LwM2M paths on which applications may run operations. A path opens everything below it. By default, none.',
  );

const downlink = {
  path: resourcePath.describe('The resource to which the gateway writes messages.'),
  formats: z
    .array(format)
    .min(1)
    .describe(
      'The content formats to try, in order, until the device accepts one. An LwM2M 1.0 device gets SenML only if SenML is first.',
    ),
  type: z
    .enum(valueTypes)
    .describe(
      "The resource's data type. If the object model knows the resource, the model overrides `opaque` and `string`.",
    ),
  multiple: z.boolean().describe('Whether the resource has several instances. By default, true only in object 19.'),
  create: z.boolean().describe('Creates the object instance if the device does not have the instance.'),
};

const uplink = {
  path: resourcePath.describe('The resource in which the device puts its messages.'),
  observe: z
    .boolean()
    .describe('Whether the gateway observes that resource. Set false for devices that use only the Send operation.'),
  format: format.describe('The content format that the gateway asks for first. By default, the device chooses.'),
  create: downlink.create,
};

const readings = z
  .array(
    z.strictObject({
      path: anyPath.describe('The path of an object, an object instance or a resource.'),
      type: z
        .enum(valueTypes)
        .optional()
        .describe('The data type with which TLV and plain text are read. By default, the type in the object model.'),
    }),
  )
  .max(32)
  .refine((list) => new Set(list.map(({ path }) => path)).size === list.length, 'a path is listed twice')
  .describe('Up to 32 more paths to observe. The gateway forwards their values as SenML JSON.');

const reportPath = resourcePath
  .optional()
  .describe('The resource to which the gateway writes delivery reports. By default, `downlink.path`.');

const dtls = dtlsLimits.extend({
  resumeFor: timeout
    .optional()
    .describe('How long a device may resume its DTLS session. By default, sessions are not resumed.'),
  certificate: z
    .strictObject({
      cert: filePath.describe("The gateway's certificate chain, in PEM. A changed file is loaded without a restart."),
      key: filePath.describe("The certificate's private key, in PEM."),
      clientCa: filePath.describe("The certificate authorities that sign the devices' certificates, in PEM."),
    })
    .optional()
    .describe('Enables certificate mode, for the devices whose route has a `commonName`.'),
});

const isLifetime = (ms: number): boolean => ms >= 1000 && ms < 2 ** 31 * 1000;
const binding = z.enum(['U', 'UQ']);

const bootstrap = z.strictObject({
  listen: endpoint
    .optional()
    .describe("The bootstrap server's address without DTLS, for devices that have no credentials."),
  dtlsListen: endpoint
    .optional()
    .describe("The bootstrap server's address with DTLS, for devices that have a key or a certificate."),
  uri: uriWith('coap')
    .optional()
    .describe("The URI at which devices reach the adapter's `listen`. By default, the address in `listen`."),
  dtlsUri: uriWith('coaps')
    .optional()
    .describe("The URI at which devices reach the adapter's `dtlsListen`. By default, the address in `dtlsListen`."),
  shortServerId: z
    .int()
    .min(1)
    .max(65_534)
    .default(1)
    .describe('The Short Server ID under which a device stores the gateway.'),
  lifetime: duration
    .refine(isLifetime, 'expected at least 1s')
    .prefault('1d')
    .describe('The registration lifetime that the bootstrap gives each device.'),
  binding: binding.default('U').describe('The binding that the bootstrap gives each device. `UQ` means queue mode.'),
  certificates: filePath
    .optional()
    .describe(
      'A folder of files named `<commonName>.pem`. The bootstrap gives a device the certificate and private key in its file.',
    ),
  serverCa: filePath
    .optional()
    .describe(
      "The authority that a device in certificate mode is told to trust. By default, the device trusts only the gateway's certificate.",
    ),
});

const firmware = z.strictObject({
  uri: uriWith('coap')
    .optional()
    .describe(
      "The URI at which devices without a key pull from the adapter's `listen`. By default, `bootstrap.uri`, or the address in `listen`.",
    ),
  dtlsListen: endpoint
    .optional()
    .describe(
      "A second DTLS address, for pulls. On the adapter's own port, a download's session would replace the device's session.",
    ),
  dtlsUri: uriWith('coaps')
    .optional()
    .describe(
      'The URI from which devices with a key or a certificate pull. By default, the address in `firmware.dtlsListen`.',
    ),
  timeout: timeout
    .prefault('30m')
    .describe("How long a device's update may make no progress before the gateway gives up."),
  maxUpdates: count
    .default(500)
    .describe('The most updates under way on each node. Further updates wait, and sleeping devices do not count.'),
});

/** A route's options are stored, shown and checked again, so the lifetime stays in the form in which it was written. */
const deviceBootstrap = z.strictObject({
  lifetime: z
    .string()
    .refine(
      (text) => durationPattern.test(text) && isLifetime(parseDuration(text)),
      'expected a duration of at least 1s with its unit, such as 5m, 24h or 7d',
    )
    .optional()
    .describe("This device's registration lifetime, such as `7d`."),
  binding: binding.optional().describe("This device's binding. `UQ` means queue mode."),
});

export const settings = z
  .strictObject({
    listen: endpoint
      .optional()
      .describe(
        'The address for CoAP without encryption, usually on UDP port 5683. Give `listen`, `dtlsListen` or both.',
      ),
    dtlsListen: endpoint.optional().describe('The address for CoAP over DTLS, usually on UDP port 5684.'),
    insecure: z
      .boolean()
      .default(false)
      .describe("Allows `listen` beyond loopback. Without DTLS, anyone can claim a device's endpoint name."),
    downlink: z
      .strictObject({
        path: downlink.path.default('/19/1/0'),
        formats: downlink.formats.default([...usualFormats]),
        type: downlink.type.default('opaque'),
        multiple: downlink.multiple.optional(),
        create: downlink.create.default(true),
      })
      .prefault({})
      .describe('How the gateway writes a message to a device.'),
    uplink: z
      .strictObject({
        path: uplink.path.default('/19/0/0'),
        observe: uplink.observe.default(true),
        format: uplink.format.optional(),
        create: uplink.create.default(true),
      })
      .prefault({})
      .describe("How the gateway reads a device's messages."),
    readings: readings.default([]),
    operations: operations.default([]),
    deviceReports: deviceReports.default(false),
    reportPath,
    objects: filePath
      .optional()
      .describe("A folder of object definitions in OMA's XML format, in addition to the built-in objects."),
    bootstrap: bootstrap.optional().describe('Runs a bootstrap server, which points devices at this adapter.'),
    firmware: firmware
      .prefault({})
      .describe('The settings for [firmware updates](../guides/firmware.md) through object 5.'),
    awakeTime: timeout
      .prefault('93s')
      .describe('How long a device in queue mode keeps listening after its last message.'),
    recheck: timeout
      .prefault('5m')
      .describe('How often the gateway polls a device that has stopped answering, while a message waits.'),
    window: count
      .default(500)
      .describe('The most downlinks under way at once. Each device has one downlink at a time.'),
    maxRegistrations: count
      .default(200_000)
      .describe('The most devices that may be registered with each node. A further Register gets 5.03.'),
    coap: coapSettings.prefault({}).describe("CoAP's timers and limits."),
    dtls: dtls.prefault({}).describe('DTLS settings: sessions, limits and certificates.'),
  })
  .superRefine(
    ({ listen, dtlsListen, insecure, bootstrap: boot, firmware: pulls, dtls: { certificate } }, context) => {
      const reportIssue = (key: string, message: string): void =>
        context.addIssue({ code: 'custom', path: key.split('.'), message });
      if (!listen && !dtlsListen) reportIssue('listen', 'set listen, dtlsListen or both');
      for (const [key, plain] of Object.entries({ listen, 'bootstrap.listen': boot?.listen })) {
        if (plain && !isLoopback(plain.host) && !insecure)
          reportIssue(key, 'beyond loopback this needs an explicit insecure: true; dtlsListen does not');
      }
      const taken = new Map<string, string>();
      const listeners = {
        listen,
        dtlsListen,
        'bootstrap.listen': boot?.listen,
        'bootstrap.dtlsListen': boot?.dtlsListen,
        'firmware.dtlsListen': pulls.dtlsListen,
      };
      for (const [key, at] of Object.entries(listeners)) {
        if (!at || at.port === 0) continue;
        if (taken.has(formatEndpoint(at))) reportIssue(key, `needs another port than ${taken.get(formatEndpoint(at))}`);
        taken.set(formatEndpoint(at), key);
      }
      if (certificate && !dtlsListen) reportIssue('dtls.certificate', 'needs dtlsListen');
      if (pulls.dtlsListen && !dtlsListen) reportIssue('firmware.dtlsListen', "needs the adapter's own dtlsListen");
      else if (pulls.dtlsListen && !(pulls.dtlsUri ?? uriOf('coaps', pulls.dtlsListen)))
        reportIssue(
          'firmware.dtlsUri',
          'is needed, since firmware.dtlsListen is not an address that a device can write to',
        );
      if (!boot) return;
      for (const key of ['certificates', 'serverCa'] as const) {
        if (boot[key] !== undefined && !(certificate && boot.dtlsListen))
          reportIssue(`bootstrap.${key}`, 'needs bootstrap.dtlsListen and dtls.certificate');
      }
      if (!boot.listen && !boot.dtlsListen) reportIssue('bootstrap.listen', 'set listen, dtlsListen or both');
      if (boot.listen && !listen) reportIssue('bootstrap.listen', "needs the adapter's own listen, to send devices to");
      else if (boot.listen && !(boot.uri ?? uriOf('coap', listen)))
        reportIssue('bootstrap.uri', 'is needed, since listen is not an address that a device can write to');
      if (boot.dtlsListen && !dtlsListen)
        reportIssue('bootstrap.dtlsListen', "needs the adapter's own dtlsListen, to send devices to");
      else if (boot.dtlsListen && !(boot.dtlsUri ?? uriOf('coaps', dtlsListen)))
        reportIssue('bootstrap.dtlsUri', 'is needed, since dtlsListen is not an address that a device can write to');
    },
    { when: ({ issues }) => issues.length === 0 },
  );

export const routeOptions = z.strictObject({
  downlink: z
    .strictObject(downlink)
    .partial()
    .optional()
    .describe("Overrides keys of the adapter's `downlink` for this device."),
  uplink: z
    .strictObject(uplink)
    .partial()
    .optional()
    .describe("Overrides keys of the adapter's `uplink` for this device."),
  readings: readings.optional(),
  operations: operations.optional(),
  deviceReports: deviceReports.optional(),
  reportPath,
  bootstrap: deviceBootstrap.optional().describe("Overrides keys of the adapter's `bootstrap` for this device."),
  identity: identifier
    .refine((text) => Buffer.byteLength(text) <= 255, 'a PSK identity has at most 255 octets')
    .optional()
    .describe("The device's PSK identity. By default, the endpoint name."),
  commonName: identifier
    .optional()
    .describe("The common name in the device's certificate. With this option, the device needs no pre-shared key."),
});

export type Settings = z.output<typeof settings>;
export type RouteOptions = z.output<typeof routeOptions>;
