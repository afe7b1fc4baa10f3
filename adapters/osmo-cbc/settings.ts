// The settings of an `osmo-cbc` adapter. A setting that the centre's interface cannot support is refused with the
// reason.

import { z } from 'zod';
import { areaShape, broadcastShape, checkAreas } from '../../src/protocols/cell-broadcast/areas.ts';
import { httpCredentials } from '../../src/common/http-credentials.ts';
import { baseUrl, identifier, timeout } from '../../src/common/settings.ts';
import { clientTls } from '../../src/common/tls.ts';
import { refusedCharacterIn } from './sender-name.ts';

/**
 * A setting with only one allowed value, which the operator must write out. Any other value, or none, gets the error
 * `why`.
 */
function acknowledgement(value: string, why: string): z.ZodType {
  return z
    .unknown()
    .refine((given) => given === value, why)
    .meta({ type: 'string', const: value });
}

const senderName = identifier.superRefine((name, context) => {
  const character = refusedCharacterIn(name);
  if (character === undefined) return;
  const message = `osmo-cbc refuses every broadcast whose sender has ${JSON.stringify(character)} in its name; use ASCII letters, digits, -, _, : and @`;
  context.addIssue({ code: 'custom', message });
});

const area = z.strictObject({
  ...areaShape,
  cells: acknowledgement(
    'all',
    'osmo-cbc airs every message in the whole network, so this must be all; the cbsp adapter can choose cells',
  ).describe('Must be `all`, because the centre broadcasts every message in the whole network.'),
});

export const osmoCbcSettings = z
  .strictObject({
    url: baseUrl.describe("The URL of the centre's REST interface, without `/api/ecbe/v1`."),
    evidence: acknowledgement(
      'accepted-by-centre',
      'osmo-cbc answers 201 even when no cell took the message; write evidence: accepted-by-centre to report that as success',
    ).describe(
      'Must be `accepted-by-centre`. You confirm that "delivered" means only that the centre accepted the message.',
    ),
    name: senderName
      .optional()
      .describe(
        "The sender's name at the centre (`cbe_name`). By default, `gateway.id`, with `-` for each character that the centre refuses.",
      ),
    auth: httpCredentials
      .optional()
      .describe('The credentials for a proxy in front of the centre. The centre itself has no authentication.'),
    tls: clientTls.optional().describe('TLS settings for a proxy in front of the centre.'),
    ...broadcastShape(area),
    window: z.int().min(1).max(100).default(4).describe('The most broadcasts that may wait for an answer at once.'),
    timeout: timeout
      .prefault('20s')
      .describe(
        'How long the centre may take to answer a request. The centre itself waits up to 15 s for its radio network.',
      ),
    checkInterval: timeout.prefault('10s').describe('How often the gateway checks that the centre answers.'),
  })
  .superRefine(checkAreas, { when: ({ issues }) => issues.length === 0 });

export type OsmoCbcSettings = z.output<typeof osmoCbcSettings>;
