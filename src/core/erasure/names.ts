// Recognises a subscriber's ids and addresses in stored values, and replaces them by a pseudonym.

import type { Subscriber } from '../ports/operations/erasures.ts';

const phoneNumber = /^\+[1-9]\d{6,14}$/;

/** Every spelling of a phone number ends with this many of its digits. */
const commonDigits = 7;

const escaped = (text: string): string => text.replace(/[\\^$.*+?()[\]{}|/]/g, '\\$&');

/** A name ends where a character follows that no id continues with. A full stop may end a sentence. */
const asWord = (name: string): string =>
  `(?<![\\p{L}\\p{N}_@.-])${escaped(name)}(?![\\p{L}\\p{N}_@-]|\\.[\\p{L}\\p{N}])`;

/** With its country code, and with `+`, `00`, `%2B` or nothing before that. */
const asInternational = (number: string): string => `(?:\\+|%2[Bb]|(?<!\\d)(?:00)?|(?<=%20))${number.slice(1)}(?!\\d)`;

/** A country code has one digit in the zones 1 and 7, and otherwise two or three. */
function asNational(number: string): string[] {
  const endings = (/^\+[17]/.test(number) ? [2] : [3, 4]).map((start) => number.slice(start));
  return endings.filter(({ length }) => length >= commonDigits).map((digits) => `(?<![\\d+])0?${digits}(?!\\d)`);
}

/** A name such as `meter` or `17` also occurs in text that has nothing to do with the subscriber. */
const isDistinctive = (name: string): boolean => name.length >= 8 && /[\d@]/.test(name);

const anyOf = (patterns: string[]): RegExp => new RegExp(patterns.join('|') || '(?!)', 'gu');

export class Names {
  readonly pseudonym: string;
  /** A row that names the subscriber contains at least one of these texts. */
  readonly fragments: string[];
  readonly ids: ReadonlySet<string>;
  readonly addresses: ReadonlySet<string>;
  private readonly numbers: RegExp;
  private readonly distinctive: RegExp;
  private readonly all: RegExp;

  constructor({ ids, addresses }: Subscriber, pseudonym: string) {
    this.pseudonym = pseudonym;
    this.ids = new Set(ids);
    this.addresses = new Set(addresses);
    // The longest name comes first, so that an id which holds the number is replaced whole.
    const names = [...new Set([...ids, ...addresses])].sort((one, other) => other.length - one.length);
    const numbers = names.filter((name) => phoneNumber.test(name));
    const words = names.filter((name) => !numbers.includes(name));
    const spellings = [...numbers.map(asInternational), ...numbers.flatMap(asNational)];
    this.fragments = [...words, ...numbers.map((number) => number.slice(-commonDigits))];
    this.numbers = anyOf(numbers.map(asInternational));
    this.distinctive = anyOf([...words.filter(isDistinctive).map(asWord), ...spellings]);
    // A name of a few characters, such as `a` or `17`, is recognised only where the text calls it a device.
    const asAnyWord = (word: string): string => (word.length < 4 ? '(?<=device )' : '') + asWord(word);
    this.all = anyOf([...words.map(asAnyWord), ...spellings]);
  }

  /** Whether the text is one of the ids, or an id that was made from one of the numbers, such as `tel:+15550100001`. */
  isId(text: string | undefined): boolean {
    return text !== undefined && (this.ids.has(text) || text.search(this.numbers) >= 0);
  }

  isAddress(text: string | undefined): boolean {
    return text !== undefined && (this.addresses.has(text) || text.search(this.numbers) >= 0);
  }

  /** Whether the text holds a name that can hardly mean anything else. */
  areIn(text: string): boolean {
    return text.search(this.distinctive) >= 0;
  }

  /** As `areIn`, for every string and key of a JSON value. */
  areInValue(value: unknown): boolean {
    return stringsIn(value).some((text) => this.areIn(text));
  }

  /** Replaces every name, in a text that is known to be about devices. */
  mask(text: string): string {
    return this.ids.has(text) || this.addresses.has(text) ? this.pseudonym : text.replace(this.all, this.pseudonym);
  }

  /** Replaces the distinctive names in every string and key of a JSON value. */
  maskValue<Value>(value: Value): Value {
    const mask = (text: string): string => text.replace(this.distinctive, this.pseudonym);
    if (typeof value === 'string') return mask(value) as Value;
    if (Array.isArray(value)) return value.map((item: unknown) => this.maskValue(item)) as Value;
    if (typeof value !== 'object' || value === null) return value;
    return Object.fromEntries(Object.entries(value).map(([key, item]) => [mask(key), this.maskValue(item)])) as Value;
  }
}

export function stringsIn(value: unknown, withKeys = true): string[] {
  if (typeof value === 'string') return [value];
  if (typeof value !== 'object' || value === null) return [];
  const keys = withKeys && !Array.isArray(value) ? Object.keys(value) : [];
  return [...keys, ...Object.values(value).flatMap((item) => stringsIn(item, withKeys))];
}
