import { z } from 'zod';
import { identifier } from '../../../common/settings.ts';
import type { ApplicationSettings } from '../../accounts/settings.ts';
import { allowedIps } from '../sms/allowed-ips.ts';
import { senderAddress } from '../sms/senders.ts';
import { problemOfTemplate } from './url-template.ts';

const urlTemplate = z.string().superRefine((text, context) => {
  const message = problemOfTemplate(text);
  if (message !== undefined) context.addIssue({ code: 'custom', message });
});

const tlv = z.strictObject({
  tag: z.int().min(1).max(0xffff).describe("The TLV's tag, such as `0x1401`."),
  type: z
    .enum(['octetstring', 'nulterminated', 'integer'])
    .default('octetstring')
    .describe("The encoding of the TLV's value."),
  length: z.literal([1, 2, 4]).default(4).describe('The length of an `integer` value, in octets.'),
});

export const kannelSettings = z
  .strictObject({
    username: identifier.describe("The application's user name for `/cgi-bin/sendsms` on `http.listen`."),
    password: z.string().min(1).describe("The application's password for `sendsms`."),
    allowedIps: allowedIps.describe(
      'The IP addresses and ranges from which the application may call `sendsms`. By default, any.',
    ),
    defaultSender: senderAddress
      .optional()
      .describe("The sender of a request without `from`. By default, the adapter's `sender`."),
    forcedSender: senderAddress
      .optional()
      .describe("The sender of every request, whatever its `from` says, like Kannel's `faked-sender`."),
    dlrUrl: urlTemplate.optional().describe('The `dlr-url` of a request that gives none.'),
    dlrMask: z.int().min(0).max(127).default(0).describe('The `dlr-mask` of a request that gives none.'),
    getUrl: urlTemplate
      .optional()
      .describe(
        "The URL that the gateway GETs for each message to the application, with Kannel's escapes such as `%p` filled in.",
      ),
    postUrl: urlTemplate
      .optional()
      .describe('Like `getUrl`, but the gateway POSTs the text as the body, with `X-Kannel-` headers.'),
    text: z
      .string()
      .max(2000)
      .optional()
      .describe(
        "A fixed reply to each message, with Kannel's escapes filled in, in place of a URL. An empty text sends no reply.",
      ),
    replies: z
      .boolean()
      .default(true)
      .describe("Whether the body of the URL's answer is sent to the device as a reply."),
    replyHeaders: z
      .boolean()
      .default(false)
      .describe("Whether the `X-Kannel-` headers of the URL's answer apply to the reply."),
    recode: z.boolean().default(false).describe("Converts an incoming UCS-2 SMS to UTF-8, like Kannel's `mo-recode`."),
    tlvs: z
      .record(z.string().regex(/^[\w.-]+$/, 'expected letters, digits, _, . or -'), tlv)
      .default({})
      .describe("The TLVs that `meta-data` may set, by name, like Kannel's `smpp-tlv` groups."),
  })
  .refine(
    ({ getUrl, postUrl, text }) => [getUrl, postUrl, text].filter((given) => given !== undefined).length <= 1,
    'give only one of getUrl, postUrl and text',
  );

export type KannelSettings = z.output<typeof kannelSettings>;

export const sendsmsPath = '/cgi-bin/sendsms';

export const kannelLogin = { section: 'kannel', nameKey: 'username' };

/** Holds an application's calls to `dlr-url`. */
export const kannelQueue = (id: string): string => `@kannel ${id}`;

export type KannelApplication = ApplicationSettings & { kannel: KannelSettings };

export function speaksKannel(application: ApplicationSettings): application is KannelApplication {
  return 'kannel' in application && application.kannel !== undefined;
}
