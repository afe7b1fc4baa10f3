// The admin token that is made at the first start, for a gateway whose configuration gives none.

import { randomBytes } from 'node:crypto';
import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { createPrivateFile } from '../common/private-file.ts';

export const tokenFile = (dataDir: string): string => join(dataDir, 'admin.token');

export function readToken(dataDir: string): string {
  return readFileSync(tokenFile(dataDir), 'utf8').trim();
}

export function ensureToken(dataDir: string): string {
  createPrivateFile(tokenFile(dataDir), `${randomBytes(24).toString('base64url')}\n`);
  const token = readToken(dataDir);
  if (token !== '') return token;
  // A start that was cut short left it empty.
  rmSync(tokenFile(dataDir));
  return ensureToken(dataDir);
}
