// STOP and START. A keyword counts only if it is the whole message. Case, accents, spaces and punctuation are ignored.

import { z } from 'zod';
import type { Content, Uplink } from '../../core/ports/adapter.ts';

const maxTextLength = 160;

function fold(text: string): string {
  return text
    .normalize('NFKD')
    .replace(/[\u0300-\u036f\ufe0f]|[^\p{L}\p{M}\p{N}]/gu, '')
    .toUpperCase();
}

const keywords = z
  .array(
    z
      .string()
      .max(40)
      .refine((word) => fold(word) !== '', 'a keyword needs a letter or a digit'),
  )
  .max(100);

const ownKeywords = z
  .strictObject({
    stop: keywords
      .default(['STOP', 'STOPALL', 'UNSUBSCRIBE', 'CANCEL', 'END', 'QUIT'])
      .describe('The keywords that put the sending number on the block list.'),
    start: keywords
      .default(['START', 'UNSTOP'])
      .describe("The keywords that take the sending number off the block list. They do not lift an operator's block."),
  })
  .refine(({ stop, start }) => !start.some((word) => stop.map(fold).includes(fold(word))), {
    path: ['start'],
    error: 'shares a keyword with stop',
  });

export const optOut = z.union([z.boolean(), ownKeywords]);

export function consentReader(setting: z.output<typeof optOut> | undefined): (content: Content) => Uplink['consent'] {
  if (!setting) return () => undefined;
  const { stop, start } = setting === true ? ownKeywords.parse({}) : setting;
  const meanings = new Map<string, Uplink['consent']>();
  for (const word of stop) meanings.set(fold(word), 'stop');
  for (const word of start) meanings.set(fold(word), 'start');
  return (content) =>
    typeof content === 'string' && content.length <= maxTextLength ? meanings.get(fold(content)) : undefined;
}
