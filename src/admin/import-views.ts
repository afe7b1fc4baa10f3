// The schemas of an import's options, rows and results.

import { z } from 'zod';
import { exampleKinds } from '../core/ports/operations/imports.ts';

export const rawImportRow = z.object({
  row: z.int().describe("The entry's row or line in the file, for error messages."),
  id: z.string(),
  idFrom: z
    .object({ adapter: z.string(), address: z.string() })
    .optional()
    .describe('In place of `id`: the route for which the configuration server is asked for an id.'),
  adapter: z.string(),
  address: z.string(),
  secret: z.string().optional().describe('If left out, the stored secret is kept.'),
  identity: z.string().optional().describe("The route's PSK identity. The route's other stored options are kept."),
  payload: z.string().optional(),
  recipients: z.array(z.string()).optional().describe('If left out, the stored recipients are kept.'),
  tags: z.record(z.string(), z.string()).optional().describe("Tags to set. The device's other tags are kept."),
  silentAfter: z.string().optional().describe('A duration such as `2d`. If left out, the stored value is kept.'),
  decoder: z.string().optional().describe('The path of a decoder script. If left out, the stored value is kept.'),
  server: z
    .string()
    .optional()
    .describe("The id of the device's home server in `server.others`. If left out, the stored value is kept."),
  options: z.record(z.string(), z.unknown()).optional(),
  profile: z
    .record(z.string(), z.unknown())
    .optional()
    .describe(
      '`uplink`, `availability`, `storeAndForward`, `topics`, `recipients`, `tags`, `silentAfter`, `decoder` and `server`. Left out, the stored ones are kept.',
    ),
  isWholeDevice: z
    .boolean()
    .optional()
    .describe('This row is the whole device, so the same id with another `row` is an error.'),
});

export const importView = z.object({
  added: z.int().describe('New devices.'),
  updated: z.int().describe('Stored devices that change. While rows are staged, this includes the unchanged devices.'),
  unchanged: z.int().describe('Stored devices that are already as the file says.'),
  routesRemoved: z.int().describe('Stored routes that the updated devices lose.'),
  secretsRemoved: z.int().describe('Passwords and keys that are deleted with those routes.'),
  examples: z
    .array(z.object({ of: z.enum(exampleKinds), id: z.string(), detail: z.string() }))
    .describe('Up to five examples of each count.'),
  problemCount: z.int().describe('How many problems there are. `problems` lists the first 10,000.'),
  problems: z.array(z.object({ row: z.int(), column: z.string(), cause: z.string() })),
  notes: z
    .array(z.object({ row: z.int(), note: z.string() }))
    .optional()
    .describe('What was assumed in reading a row.'),
});

const oneOrMore = z.union([z.string(), z.array(z.string())]).optional();

export const columnMapping = z.object({
  adapter: z.string().optional().describe('The adapter for the rows that name no adapter.'),
  addressColumn: z.string().optional(),
  secretColumn: z.string().optional(),
  identityColumn: z.string().optional().describe('The column with the PSK identities.'),
  route: oneOrMore.describe('A route in every row, as `ADAPTER=COLUMN[,secret=COLUMN][,identity=COLUMN]`. Repeatable.'),
  payload: z.string().optional().describe('The payload encoding, for rows that name none.'),
  payloadColumn: z.string().optional(),
  tag: oneOrMore.describe('A tag, as `NAME=COLUMN`. Repeatable.'),
  silentAfter: z
    .string()
    .optional()
    .describe('Every device of the file counts as silent after this long, such as `2d`.'),
  decoder: z.string().optional().describe('The decoder script of every device, as the configuration file names it.'),
  id: z
    .string()
    .optional()
    .describe(
      'How an id is made; braces name columns, as in `sim-{ICCID}`. With `fetch`, the configuration server gives it.',
    ),
});

/** When the `id` option has this value, the ids are fetched from the configuration server. */
export const fetchedId = 'fetch';

export const uploadView = importView.extend({ warnings: z.array(z.string()) });

export type RawImportRow = z.output<typeof rawImportRow>;
export type ImportView = z.output<typeof importView>;
export type ColumnMapping = z.output<typeof columnMapping>;
export type UploadView = z.output<typeof uploadView>;
