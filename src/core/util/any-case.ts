export const containsInAnyCase = (text: string, part: string): boolean =>
  text.toLowerCase().includes(part.toLowerCase());

/** A pasted text may have spaces or invisible marks around it, and macOS may give an accent as a separate character. */
export const asTyped = (pasted: string): string => pasted.replace(/^[\s\p{Cf}]+|[\s\p{Cf}]+$/gu, '').normalize();
