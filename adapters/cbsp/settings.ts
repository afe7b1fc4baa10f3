// The settings of a `cbsp` adapter: its controllers, and which of their cells make up each area.

import { isIP } from 'node:net';
import { z } from 'zod';
import { areaShape, broadcastShape, checkAreas } from '../../src/protocols/cell-broadcast/areas.ts';
import { endpoint, identifier, isLoopback, port, timeout } from '../../src/common/settings.ts';
import { clientTls, serverTls } from '../../src/common/tls.ts';
import type { Cell } from './cells.ts';
import { maxUnambiguousPeriod } from './codec.ts';

export const cbspPort = 48_049;
const maxCells = 2000;

const controllerShape = {
  host: z
    .string()
    .min(1)
    .optional()
    .describe('The host of the base station controller (BSC) to connect to. Give either `host` or `listen`.'),
  port: port.optional().describe(`The port on \`host\`. By default, ${cbspPort}.`),
  tls: clientTls.optional().describe('Connects over TLS, for a TLS proxy in front of the controller.'),
  listen: endpoint.optional().describe('The address on which the gateway waits for the controller to connect.'),
  listenTls: serverTls
    .optional()
    .describe('Serves `listen` over TLS. With `clientCa`, the controller must present a certificate.'),
  allowFrom: z
    .array(z.string().refine((text) => isIP(text) !== 0, 'expected an IP address'))
    .min(1)
    .optional()
    .describe('The IP addresses that may connect to `listen`. By default, any.'),
  insecure: z.boolean().optional().describe('Allows `listen` beyond loopback without mutual TLS.'),
  resetOnConnect: z
    .boolean()
    .optional()
    .describe("Sends RESET on each new connection, which also clears other senders' broadcasts. Off by default."),
  repetitionCoding: z
    .enum(['standard', 'osmocom'])
    .optional()
    .describe(
      `How the controller encodes \`repetitionPeriod\`. Required if a period is above ${maxUnambiguousPeriod}.`,
    ),
  countPadding: z
    .boolean()
    .optional()
    .describe(
      'Declares each text page as 82 octets long. Needed for osmo-bsc, which broadcasts zeros after a shorter page. Off by default.',
    ),
};

const controller = z.strictObject(controllerShape);
const code = z.int().min(0).max(65_535);

const coverageShape = {
  cells: z
    .union(
      [
        z.literal('all'),
        z
          .array(
            z.strictObject({
              lac: code.describe("The cell's location area code."),
              ci: code.describe('The cell identity.'),
            }),
          )
          .min(1)
          .max(maxCells),
      ],
      { error: `expected all, or a list of 1 to ${maxCells} cells such as { lac: 23, ci: 42 }` },
    )
    .optional()
    .describe('The cells of the area, or `all` for every cell.'),
  locationAreas: z
    .array(code)
    .min(1)
    .max(maxCells)
    .optional()
    .describe('The location area codes of the area, in place of `cells`.'),
};

const coverage = z.strictObject(coverageShape);

const area = z.strictObject({
  ...areaShape,
  ...coverageShape,
  controllers: z
    .record(identifier, coverage)
    .optional()
    .describe("With several controllers: the area's `cells` or `locationAreas`, by controller name."),
  plmn: z
    .string()
    .regex(/^\d{3}-\d{2,3}$/, 'expected MCC-MNC, such as 001-01')
    .optional()
    .describe("The network's MCC-MNC, such as `001-01`, for a controller that needs full cell and location area ids."),
  channel: z.enum(['basic', 'extended']).default('basic').describe('The cell broadcast channel (CBCH) to use.'),
  successNeeds: z
    .enum(['all-cells', 'any-cell'])
    .default('all-cells')
    .describe("Which of the area's cells must accept a broadcast before the broadcast counts as delivered."),
});

const shape = z.strictObject({
  ...controllerShape,
  controllers: z
    .record(identifier, controller)
    .optional()
    .describe('Several controllers, by a name of your choice. Each controller has its own `host` or `listen`.'),
  ...broadcastShape(area),
  window: z.int().min(1).max(1000).default(16).describe('The most broadcasts that may wait for an answer at once.'),
  timeout: timeout
    .prefault('10s')
    .describe('How long the gateway waits for a connection, and for each answer of a controller.'),
  keepAlive: timeout
    .prefault('30s')
    .refine((ms) => ms <= 120_000, 'CBSP allows at most 120s')
    .describe(
      'The time between two KEEP-ALIVE messages, at most 120 s. An unanswered KEEP-ALIVE closes the connection.',
    ),
  reconnect: timeout.prefault('10s').describe('The longest wait between two attempts to connect.'),
});

export type CbspSettings = z.output<typeof shape>;
export type ControllerSettings = z.output<typeof controller>;
export type CbspArea = z.output<typeof area>;
type Coverage = z.output<typeof coverage>;
type ReportIssue = (path: string[], message: string) => void;

/**
 * The name of the controller that is configured without `controllers`. The keys of stored broadcasts contain this name.
 */
const soleController = 'controller';

export function controllersOf(settings: CbspSettings): [string, ControllerSettings][] {
  return Object.entries(settings.controllers ?? { [soleController]: settings });
}

/** The area's cells on each controller that serves it. */
export function targetsOf(given: CbspArea, controllers: string[]): [string, Cell[]][] {
  const { plmn } = given;
  const cellsOf = ({ cells, locationAreas = [] }: Coverage): Cell[] =>
    cells === 'all' ? [{}] : (cells ?? locationAreas.map((lac) => ({ lac }))).map((cell) => ({ plmn, ...cell }));
  return given.controllers
    ? Object.entries(given.controllers).map(([name, own]) => [name, cellsOf(own)])
    : controllers.map((name) => [name, cellsOf(given)]);
}

function checkController(given: ControllerSettings, reportIssue: ReportIssue): void {
  const { host, listen, listenTls, insecure } = given;
  if ((host === undefined) === (listen === undefined))
    return reportIssue([], 'give either host, to connect to the controller, or listen, to wait for it');
  for (const key of listen ? (['port', 'tls'] as const) : (['listenTls', 'allowFrom', 'insecure'] as const))
    if (given[key] !== undefined) reportIssue([key], `has no effect with ${listen ? 'listen' : 'host'}`);
  const authenticated = listenTls?.clientCa !== undefined && listenTls.clientCert === 'required';
  if (listen && !isLoopback(listen.host) && !authenticated && !insecure)
    reportIssue(['listen'], 'beyond loopback this needs listenTls with clientCa, or an explicit insecure: true');
}

function checkArea(given: CbspArea, controllers: Map<string, ControllerSettings>, reportIssue: ReportIssue): void {
  const names = [...controllers.keys()];
  if ([given.cells, given.locationAreas, given.controllers].filter(Boolean).length !== 1)
    return reportIssue([], 'give one of cells, locationAreas and controllers');
  if (!given.controllers && given.cells !== 'all' && names.length > 1)
    return reportIssue([], 'with several controllers, list the cells of each under controllers');
  if (given.controllers && Object.keys(given.controllers).length === 0)
    return reportIssue(['controllers'], 'needs at least one controller');
  for (const [name, { cells, locationAreas }] of Object.entries(given.controllers ?? {})) {
    if (!controllers.has(name))
      return reportIssue(['controllers', name], `is not one of the controllers: ${names.join(', ')}`);
    if (!cells === !locationAreas) reportIssue(['controllers', name], 'give one of cells and locationAreas');
  }
  const undecided = targetsOf(given, names).find(([name]) => !controllers.get(name)?.repetitionCoding);
  if (given.repetitionPeriod > maxUnambiguousPeriod && undecided) {
    const advice = `set repetitionCoding for ${undecided[0]} to standard or osmocom`;
    reportIssue(['repetitionPeriod'], `controllers read one above ${maxUnambiguousPeriod} in two ways; ${advice}`);
  }
}

export const cbspSettings = shape.superRefine(
  (settings, context) => {
    const below =
      (...at: string[]): ReportIssue =>
      (path, message) =>
        context.addIssue({ code: 'custom', path: [...at, ...path], message });
    const controllers = new Map(controllersOf(settings));
    checkAreas(settings, context);
    if (settings.controllers) {
      if (controllers.size === 0) below()(['controllers'], 'needs at least one controller');
      for (const key of controller.keyof().options)
        if (settings[key] !== undefined) below()([key], 'belongs under each entry of controllers');
      for (const [name, own] of controllers) checkController(own, below('controllers', name));
    } else checkController(settings, below());
    for (const [id, own] of Object.entries(settings.areas)) checkArea(own, controllers, below('areas', id));
  },
  { when: ({ issues }) => issues.length === 0 },
);
