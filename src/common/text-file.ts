// Reads text files as editors and spreadsheets save them: UTF-8 or UTF-16, with or without a byte order mark, or a
// legacy code page.

import { createReadStream } from 'node:fs';
import { open } from 'node:fs/promises';

export const legacyCodePage = 'windows-1252';

function encodingFromFirstBytes(start: Buffer): string | undefined {
  const mark = start.toString('hex', 0, 4);
  if (mark === 'fffe0000' || mark === '0000feff') throw new Error('the file is UTF-32; save it as UTF-8');
  if (mark.startsWith('504b0304')) throw new Error('the file is a workbook or an archive; save it as text');
  if (mark === 'd0cf11e0')
    throw new Error('the file is an old workbook, or one with a password; save it as text, or as .xlsx without one');
  if (mark.startsWith('fffe')) return 'utf-16le';
  if (mark.startsWith('feff')) return 'utf-16be';
  if (mark.startsWith('efbbbf')) return 'utf-8';
  // Text has no zero octets, unless it is UTF-16. A single zero is damage, which the file's reader names.
  const zero = start.indexOf(0);
  if (zero === start.lastIndexOf(0)) return undefined;
  return zero % 2 === 1 ? 'utf-16le' : 'utf-16be';
}

/**
 * Chooses between UTF-8 and the legacy code page. A UTF-8 file with a few invalid bytes is refused, because reading
 * that file as a code page would corrupt all its other non-ASCII characters.
 */
async function encodingFromContent(file: string): Promise<string> {
  const decoder = new TextDecoder('utf-8');
  const counts = { lines: 1, sound: 0, damaged: 0 };
  const count = (text: string): void => {
    for (const [character] of text.matchAll(/[\n\u0080-\uffff]/g)) {
      if (character === '\n') counts.lines += Number(counts.damaged === 0);
      else counts[character === '\ufffd' ? 'damaged' : 'sound']++;
    }
  };
  for await (const chunk of createReadStream(file)) count(decoder.decode(chunk as Buffer, { stream: true }));
  count(decoder.decode());
  if (counts.damaged === 0) return 'utf-8';
  if (counts.sound < counts.damaged) return legacyCodePage;
  throw new Error(`line ${counts.lines} has a damaged character, and the rest is UTF-8; enter it again`);
}

export async function detectEncoding(file: string): Promise<string> {
  const handle = await open(file);
  const { buffer, bytesRead } = await handle.read(Buffer.alloc(64), 0, 64, 0).finally(() => handle.close());
  return encodingFromFirstBytes(buffer.subarray(0, bytesRead)) ?? encodingFromContent(file);
}

/** Yields the text without its byte order mark. Throws if the bytes are not valid in the encoding. */
export async function* readText(
  file: string,
  encoding: string,
  onBytes?: (count: number) => void,
): AsyncGenerator<string> {
  const decoder = new TextDecoder(encoding, { fatal: true });
  try {
    for await (const chunk of createReadStream(file) as AsyncIterable<Buffer>) {
      onBytes?.(chunk.length);
      yield decoder.decode(chunk, { stream: true });
    }
    yield decoder.decode();
  } catch (error) {
    throw error instanceof TypeError
      ? new Error(`the file is not valid ${encoding}; it may have been cut short`)
      : error;
  }
}
