// LwM2M's data model as far as the gateway needs it: paths, and values at paths.

/** Object, object instance, resource, resource instance; it may stop after any of them. */
export type Path = number[];

export type Value = Buffer | string | number | bigint | boolean | { link: string };

export interface Entry {
  path: Path;
  value: Value;
  /** As in SenML: seconds since 1970, or, when small, from now. */
  time?: number;
}

/** Bytes that are not what their content format says. The message never quotes them. */
export class FormatError extends Error {}

export function parsePath(text: string): Path | undefined {
  if (!/^(\/\d{1,5}){1,4}$/.test(text)) return undefined;
  const path = text.slice(1).split('/').map(Number);
  return path.every((id) => id < 65_535) ? path : undefined;
}

export function formatPath(path: Path): string {
  return `/${path.join('/')}`;
}

export function isWithin(path: Path, ancestor: Path): boolean {
  return ancestor.every((id, depth) => path[depth] === id);
}
