// The object list of a registration, in the link format of RFC 6690.

import { FormatError, parsePath } from './values.ts';

export interface ObjectList {
  /** The path segments under which the device keeps its objects; usually none. */
  root: string[];
  objects: number[];
}

const mostObjects = 1000;
const longestRoot = 255;

export function parseLinks(text: string): ObjectList {
  const link = /\s*<([^<>]*)>((?:[^,"<]|"(?:[^"\\]|\\.)*")*)(?:,|$)/y;
  const targets: string[] = [];
  let root = '';
  while (link.lastIndex < text.length) {
    const [, target, attributes = ''] = link.exec(text) ?? [];
    if (target === undefined) throw new FormatError('the object list is not in link format');
    // Some devices leave the first slash out.
    const path = target.startsWith('/') ? target : `/${target}`;
    if (/;\s*rt="?oma\.lwm2m("|;|\s|$)/.test(attributes)) root = path.replace(/\/$/, '');
    else targets.push(path);
  }
  const objects = new Set(
    targets.map((path) => parsePath(path.startsWith(`${root}/`) ? path.slice(root.length) : path)?.[0]),
  );
  if (objects.size > mostObjects || Buffer.byteLength(root) > longestRoot)
    throw new FormatError('the object list is too long');
  return { root: root.split('/').filter(Boolean), objects: [...objects].filter((id) => id !== undefined) };
}
