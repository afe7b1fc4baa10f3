// The settings that every broadcast adapter has: its areas, and how a message is broadcast in each
// area.

import { z } from 'zod';
import { type Route, RouteProblem, type Traits } from '../../core/ports/adapter.ts';
import { identifier, timeout } from '../../common/settings.ts';

const reserved = { first: 4096, last: 6399 };

export const areaShape = {
  messageId: z
    .int()
    .min(0)
    .max(65_534)
    .refine(
      (id) => id < reserved.first || id > reserved.last,
      `${reserved.first} to ${reserved.last} are for public warnings and SIM download; 40960 to 45055 are the operator's own`,
    )
    .describe(
      'The [message identifier](adapters/cbsp.md#message-identifiers), or channel, that handsets listen to. 4096 to 6399 are refused, and other reserved values get a warning.',
    ),
  repetitionPeriod: z
    .int()
    .min(1)
    .max(4095)
    .default(15)
    .describe(
      "The time between two broadcasts of a message, in units of 1.883 s. The gateway raises the period to the message's number of pages.",
    ),
  count: z
    .int()
    .min(0)
    .max(65_535)
    .default(3)
    .describe('How many times a message is broadcast. 0 repeats the message until its `lifetime` or its expiry.'),
  lifetime: timeout
    .optional()
    .describe(
      'How long a broadcast stays live, at most until its message expires. By default, until one period after its last broadcast.',
    ),
  geographicalScope: z
    .enum(['network', 'location-area', 'cell', 'cell-immediate'])
    .default('network')
    .describe(
      'The region that a handset must leave before it shows the same message again. `cell-immediate` also asks for immediate display.',
    ),
  originators: z
    .array(identifier)
    .min(1, 'an empty list would refuse everyone; leave it out to allow everyone')
    .optional()
    .describe(
      'The ids of the senders that may broadcast in this area. By default, every sender that can reach the gateway.',
    ),
};

export type Area = z.output<z.ZodObject<typeof areaShape>>;

export function broadcastShape<OwnArea extends z.ZodType<Area>>(
  area: OwnArea,
): {
  areas: z.ZodRecord<typeof identifier, OwnArea>;
  defaultArea: z.ZodOptional<typeof identifier>;
  payload: z.ZodDefault<z.ZodEnum<{ text: 'text'; base64: 'base64'; hex: 'hex' }>>;
} {
  return {
    areas: z
      .record(identifier, area)
      .describe('The broadcast areas, by id. A message names its area in `addr`, with the address type `BC`.'),
    defaultArea: identifier
      .optional()
      .describe('The area for a broadcast without `destAddr`. If left out, such a request gets 400.'),
    payload: z
      .enum(['text', 'base64', 'hex'])
      .default('text')
      .describe("The encoding of a message's `payload`. `base64` and `hex` payloads are broadcast as 8-bit data."),
  };
}

export interface BroadcastSettings {
  areas: Record<string, Area>;
  defaultArea?: string;
  payload: Traits['payload'];
}

export function checkAreas({ areas, defaultArea }: BroadcastSettings, context: z.RefinementCtx): void {
  const ids = Object.keys(areas);
  if (ids.length === 0) context.addIssue({ code: 'custom', path: ['areas'], message: 'needs at least one area' });
  else if (defaultArea !== undefined && !ids.includes(defaultArea))
    context.addIssue({ code: 'custom', path: ['defaultArea'], message: `is not one of the areas: ${ids.join(', ')}` });
}

export function broadcastTraits({ areas, defaultArea, payload }: BroadcastSettings, window: number): Traits {
  // A resend keeps its serial number, so handsets show the message only once.
  return { window, payload, areas: Object.keys(areas), defaultArea, idempotent: true };
}

export function refuseDeviceRoute({ adapter }: Route): never {
  throw new RouteProblem('adapter', `${adapter} broadcasts to areas, and has no devices`);
}
