import { z } from 'zod';
import { httpCredentials } from '../../../common/http-credentials.ts';
import { baseUrl, identifier, timeout } from '../../../common/settings.ts';
import { clientTls } from '../../../common/tls.ts';

export const groupServerSettings = z.strictObject({
  url: baseUrl.describe("The group server's API root, without `/ss-gm`."),
  auth: httpCredentials.optional().describe('The credentials that the built-in server presents to the group server.'),
  tls: clientTls.optional().describe('TLS settings for the group server.'),
  serviceId: identifier
    .optional()
    .describe(
      'The VAL service whose groups are copied. If left out, a group server that follows TS 29.549 lists no groups.',
    ),
  readEvery: timeout
    .prefault('5m')
    .describe('How often the built-in server reads all groups again, in case an event was lost.'),
});

export type GroupServerSettings = z.output<typeof groupServerSettings>;
