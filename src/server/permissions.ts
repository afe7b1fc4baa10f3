// What an application or a gateway is allowed to name.

function matches(pattern: string, text: string): boolean {
  const [first = '', ...rest] = pattern.split('*');
  const last = rest.pop();
  if (last === undefined) return text === first;
  if (!text.startsWith(first)) return false;
  let position = first.length;
  for (const middle of rest) {
    position = text.indexOf(middle, position);
    if (position < 0) return false;
    position += middle.length;
  }
  return text.length - last.length >= position && text.endsWith(last);
}

/** No list allows everything. */
export function isAllowed(patterns: string[] | undefined, text: string): boolean {
  return patterns?.some((pattern) => matches(pattern, text)) ?? true;
}

/** Compares parsed URLs, so that neither a longer host name nor `..` in the path gets past a prefix. */
export function isBelow(prefixes: string[] | undefined, uri: string): boolean {
  const { origin, pathname } = new URL(uri);
  return (
    prefixes?.some((text) => {
      const prefix = new URL(text);
      const folder = prefix.pathname.replace(/\/$/, '');
      return (
        origin === prefix.origin &&
        !/%2f|%5c/i.test(pathname) &&
        (pathname === folder || pathname.startsWith(`${folder}/`))
      );
    }) ?? true
  );
}
