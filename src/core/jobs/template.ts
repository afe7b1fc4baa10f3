// A text with placeholders, such as `Hello {Name}`. `{{` and `}}` stand for the braces themselves.

/** A placeholder's name has no quotes, so that the braces of a JSON object stay as they are. */
const token = /\{\{|\{([^{}"\n]{1,100})\}|\{|\}+/g;

/** Names are compared as the columns of a file are: in any case, and with any spacing. */
export const placeholderKey = (name: string): string => name.replace(/\s+/g, ' ').trim().toLowerCase().normalize();

export function placeholdersIn(text: string): string[] {
  return [...new Set([...text.matchAll(token)].flatMap(([, name]) => (name ? placeholderKey(name) : [])))];
}

/**
 * `opened` has the opening braces that are not closed yet. A single opening brace is closed by a single brace, so the
 * `}}` at the end of a nested JSON object stays two braces.
 */
function closingBraces(count: number, opened: string[]): string {
  let braces = '';
  for (let left = count; left > 0; left -= opened.pop() === '{' ? 1 : 2) braces += '}';
  return braces;
}

/** A value is put in as it is, even if it has braces. */
export function fillIn(text: string, names: string[], values: string[] = []): string {
  const opened: string[] = [];
  return text.replace(token, (found, name?: string) => {
    if (name !== undefined) return values[names.indexOf(placeholderKey(name))] ?? '';
    if (found.startsWith('}')) return closingBraces(found.length, opened);
    opened.push(found);
    return '{';
  });
}
