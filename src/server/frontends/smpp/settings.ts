import { z } from 'zod';
import { endpoint, isLoopback, timeout } from '../../../common/settings.ts';
import { serverTls } from '../../../common/tls.ts';
import { alphabets } from '../../../protocols/smpp/codings.ts';
import type { ApplicationSettings, BuiltinSettings } from '../../accounts/settings.ts';
import { allowedIps } from '../sms/allowed-ips.ts';
import { senderAddress } from '../sms/senders.ts';

const loginText = z.string().regex(/^[ -~]{1,64}$/, 'expected 1 to 64 characters of printable ASCII');

export const smppAccount = z.strictObject({
  systemId: loginText.describe('The `system_id` with which the application binds.'),
  password: loginText.describe(
    'The password with which the application binds. Many SMPP clients allow at most 8 characters.',
  ),
  allowedIps: allowedIps.describe('The IP addresses and ranges from which the application may bind. By default, any.'),
  alphabet: z.enum(alphabets).default('gsm').describe('The alphabet that the application means by `data_coding` 0.'),
  address: senderAddress
    .optional()
    .describe(
      'The `destination_addr` in a `deliver_sm` if the device dialled no number. By default, the first 11 characters of `systemId`.',
    ),
  gsmAsIa5: z
    .boolean()
    .default(false)
    .describe("Treats `data_coding` 1 like `data_coding` 0. Node's `smpp` package needs this setting."),
  longMessages: z
    .enum(['udh', 'payload'])
    .default('udh')
    .describe(
      'How the application gets a long message: in parts with a header (`udh`), or whole in `message_payload`.',
    ),
  binds: z.int().min(1).max(1000).default(10).describe('The most binds that the application may have on each node.'),
  window: z.int().min(1).max(10_000).default(10).describe('The most `deliver_sm` that may be unanswered on each bind.'),
  submitWindow: z
    .int()
    .min(1)
    .max(10_000)
    .default(1000)
    .describe(
      'The most requests of the application that may be unanswered on each bind. A further request gets `ESME_RTHROTTLED`.',
    ),
});

export type SmppAccount = z.output<typeof smppAccount>;

export const smppListenerSettings = z
  .strictObject({
    listen: endpoint.describe('The address on which applications bind.'),
    tls: serverTls.optional().describe('Serves the SMPP listener over TLS.'),
    insecure: z.boolean().default(false).describe('Allows `listen` beyond loopback without TLS.'),
    connections: z.int().min(1).default(1000).describe('The most open connections, whether bound or not.'),
    bindTimeout: timeout.prefault('10s').describe('How long a new connection may take to bind.'),
    idleTimeout: timeout
      .prefault('2m')
      .describe(
        'How long a bind may be silent before the gateway closes the bind. Halfway through, the gateway sends an `enquire_link`.',
      ),
  })
  .refine(({ listen, tls, insecure }) => isLoopback(listen.host) || tls !== undefined || insecure, {
    path: ['listen'],
    error: 'beyond loopback this needs tls, or an explicit insecure: true',
  });

export type SmppListenerSettings = z.output<typeof smppListenerSettings>;

export const smppLogin = { section: 'smpp', nameKey: 'systemId' };

/** Holds an application's receipts. */
export const smppQueue = (id: string): string => `@smpp ${id}`;

export type SmppApplication = ApplicationSettings & { smpp: SmppAccount };

export function speaksSmpp(application: ApplicationSettings): application is SmppApplication {
  return 'smpp' in application && application.smpp !== undefined;
}

export function listenerSettingsOf(server: BuiltinSettings): SmppListenerSettings | undefined {
  return (server as BuiltinSettings & { smpp?: SmppListenerSettings }).smpp;
}
