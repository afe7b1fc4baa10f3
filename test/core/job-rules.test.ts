// A job's text, and its window, also on the nights when the clocks change.

import { expect, test } from 'vitest';
import { fillIn, placeholdersIn } from '../../src/core/jobs/template.ts';
import { isTimeZone, nextOpening } from '../../src/core/jobs/window.ts';

test.each([
  ['inside the window', '08:00-20:00 Europe/Berlin', '2027-01-10T18:59:59', '2027-01-10T18:59:59'],
  ['at its end', '08:00-20:00 Europe/Berlin', '2027-01-10T19:00:00', '2027-01-11T07:00:00'],
  ['over midnight', '22:00-06:00 Asia/Kolkata', '2027-01-10T00:30:00', '2027-01-10T16:30:00'],
  ['the whole day', '00:00-24:00 UTC', '2027-01-10T23:59:59', '2027-01-10T23:59:59'],
  ['the first morning of summer time', '08:00-20:00 Europe/Berlin', '2027-03-27T19:00:00', '2027-03-28T06:00:00'],
  ['a start that the clocks skip', '02:30-04:00 Europe/Berlin', '2027-03-28T00:00:00', '2027-03-28T01:00:00'],
  ['a window that the clocks skip', '02:10-02:50 Europe/Berlin', '2027-03-27T12:00:00', '2027-03-29T00:10:00'],
  ['a start that comes twice', '02:10-02:20 Europe/Berlin', '2027-10-31T00:30:00', '2027-10-31T01:10:00'],
  ['clocks that go back into the window', '01:00-02:30 Europe/Berlin', '2027-10-31T00:45:00', '2027-10-31T01:00:00'],
])('%s', (_, hours, now, opening) => {
  const [from, to, timeZone] = hours.split(/[- ]/) as [string, string, string];
  expect(new Date(nextOpening({ from, to, timeZone }, Date.parse(`${now}Z`))).toISOString()).toBe(`${opening}.000Z`);
});

test('a time zone is known by its name', () => {
  const names = ['UTC', 'europe/london', 'Europe/Londres', '+01:00', '2027-01-01T00:00Z', ''];
  expect(names.filter(isTimeZone)).toEqual(['UTC', 'europe/london']);
});

test.each([
  ['{"set":{"limit":"{n}"}}', '{"set":{"limit":"7"}}'],
  ['{"a":{"b":{"c":{n}}},"d":{}}', '{"a":{"b":{"c":7}},"d":{}}'],
  ['{{"a":{{"b":{n}}}}}', '{"a":{"b":7}}'],
  ['{"text":"{{n}} is {n}"}', '{"text":"{n} is 7"}'],
  ['}} {n} }', '} 7 }'],
])('the text %s becomes %s', (text, filled) => {
  expect([placeholdersIn(text), fillIn(text, ['n'], ['7'])]).toEqual([['n'], filled]);
});
