// What an erasure does with a record, in whichever scope. A scope that is not named here loses a record whose key holds
// a distinctive name of the subscriber.

import { blockListScope } from '../model/block-list.ts';
import { setAsideContentScope, setAsideScope } from '../model/set-aside.ts';
import { chfRetryScope } from '../ports/chf-progress.ts';
import { erasuresScope } from '../ports/operations/erasures.ts';
import { sessionScope } from '../ports/saved-sessions.ts';
import { type Names, stringsIn } from './names.ts';

/** The erasures that are under way, each with its subscriber's names. */
export const erasureWorkScope = 'erasures under way';
export const auditScope = 'admin changes';

export type RecordFate =
  | { is: 'unrelated' | 'deleted' }
  | { is: 'rewritten'; value: unknown }
  /** The record names the subscriber, but the gateway needs the record as it is. */
  | { is: 'needed' };

const deletedIf = (isRelated: boolean): RecordFate => ({ is: isRelated ? 'deleted' : 'unrelated' });

const rewritten = (before: unknown, value: unknown): RecordFate =>
  JSON.stringify(before) === JSON.stringify(value) ? { is: 'unrelated' } : { is: 'rewritten', value };

/** The key of each record in these scopes is a device's id. */
const keyedByDevice = /^(members |topic |tag |remote devices$)/;

/** These hold the operator's settings, a job's text, or the position of work that is under way. */
const needed =
  /^(applications|groups|groups of .*|group of list .*|generations|store|leftovers|job payloads|duty reviews)$/s;

/** An adapter's key is a word for the kind of record, a space and an address. A tab may follow, and another name. */
function isAdapterRecordOf(key: string, value: unknown, names: Names): boolean {
  const isInKey = [...names.addresses].some((address) =>
    key.split('\t').some((part, index) => part.endsWith(` ${address}`) || (index > 0 && part === address)),
  );
  const isInValue = stringsIn(value, false).some((text) => names.isId(text) || names.isAddress(text));
  return isInKey || isInValue || names.areIn(key) || names.areInValue(value);
}

/** The details of a change to a device hold more about the subscriber, such as tags and earlier addresses. */
function maskedChange(entry: { change: string; details?: string[] }, names: Names): object {
  const change = names.mask(entry.change);
  const maskLine = (line: string): string => {
    const [, kind, id = '', rest] = /^(Added|Updated|\w+ removed): (.*?) \((.*)\)$/s.exec(line) ?? [];
    return kind !== undefined && names.isId(id) && rest ? `${kind}: ${names.pseudonym}` : names.mask(line);
  };
  const isAboutDevice = change !== entry.change && change.includes(`the device ${names.pseudonym}`);
  return { ...entry, change, details: isAboutDevice ? undefined : entry.details?.map(maskLine) };
}

/** `value` is the record's text if that text is not JSON. */
export function fateOfRecord(scope: string, key: string, value: unknown, names: Names): RecordFate {
  const mentionsAny = (text: string): boolean => names.mask(text) !== text;
  if ([erasureWorkScope, erasuresScope, chfRetryScope].includes(scope)) return { is: 'unrelated' };
  if (scope === 'former addresses')
    return deletedIf(key.split('\n').some((name) => names.isId(name) || names.isAddress(name)));
  if (keyedByDevice.test(scope)) {
    if (names.isId(key)) return { is: 'deleted' };
    return { is: names.areInValue([scope, key]) ? 'needed' : 'unrelated' };
  }
  if (scope.startsWith('adapter ') || scope === sessionScope) return deletedIf(isAdapterRecordOf(key, value, names));
  if (scope === auditScope && typeof value === 'object')
    return rewritten(value, maskedChange(value as { change: string }, names));
  if (scope === setAsideScope || scope === setAsideContentScope)
    return deletedIf(stringsIn(value, false).some(mentionsAny));
  // The parts of a long SMS have the recipient's id in a key that is a JSON array.
  if (scope.startsWith('smpp parts '))
    return deletedIf([...names.ids].some((id) => key.includes(JSON.stringify(id))) || names.areIn(key));
  if (!names.areInValue([scope, key, value])) return { is: 'unrelated' };
  if (needed.test(scope) || (scope === blockListScope && names.areIn(key))) return { is: 'needed' };
  return names.areInValue([scope, key]) ? { is: 'deleted' } : rewritten(value, names.maskValue(value));
}
