// The console's one way to show and to type a time. Times are in the browser's time zone, and a time that the console
// shows can be typed into any time field.

import { durationPattern, formatDuration, parseDuration, parseTimeOrAge } from '../../common/notation.ts';

/** Formats a time as `2030-01-31 14:05:00`, with milliseconds if `precise` is set. */
export function formatTime(at: string | number, precise = false): string {
  const time = new Date(at);
  const local = new Date(time.getTime() - time.getTimezoneOffset() * 60_000).toISOString();
  return local.replace('T', ' ').slice(0, precise ? 23 : 19);
}

/** Converts a time as the admin API takes it into the text of a time field. An age such as `2h` stays an age. */
export function timeToText(value: string): string {
  const at = durationPattern.test(value) ? NaN : parseTimeOrAge(value);
  return Number.isNaN(at) ? value : formatTime(at, at % 1000 !== 0);
}

/** Converts the text of a time field into a time as the admin API takes it. Returns undefined for any other text. */
export function textToTime(text: string): string | undefined {
  if (durationPattern.test(text)) return text;
  const [, day, clock = '00:00'] = /^(\d{4}-\d\d-\d\d)(?:[T ]+(\d\d?:\d\d(?::[\d.]+)?))?$/.exec(text) ?? [];
  if (day !== undefined && Number.isNaN(parseTimeOrAge(day))) return undefined;
  const at = day === undefined ? parseTimeOrAge(text) : Date.parse(`${day}T${clock.replace(/^\d:/, '0$&')}`);
  return Number.isNaN(at) ? undefined : new Date(at).toISOString();
}

/** For a field in which `2h` means two hours from now. */
export function delayToTime(value?: string): string | undefined {
  return value !== undefined && durationPattern.test(value)
    ? new Date(Date.now() + parseDuration(value)).toJSON()
    : value;
}

/** Reads a day or a month, as the usage shows them. Returns undefined for any other text. */
export function textToDay(text: string): string | undefined {
  const day = /^\d{4}-\d\d$/.test(text) ? `${text}-01` : text;
  return /^\d{4}-\d\d-\d\d$/.test(day) && !Number.isNaN(parseTimeOrAge(day)) ? text : undefined;
}

const utcTimes = /(?<=^|[\s("])\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?Z(?=$|[\s)",.;:])/g;
const milliseconds = /(?<=^|[\s("])(\d{4,}) ?ms(?=$|[\s)",.;:])/g;

/** Rewrites the UTC times and the milliseconds in a sentence from the gateway. Never pass a payload or an id. */
export function withLocalTimes(sentence: string): string {
  return sentence
    .replace(utcTimes, (time) => (Number.isNaN(Date.parse(time)) ? time : formatTime(time)))
    .replace(milliseconds, (_, ms: string) => formatDuration(Number(ms)));
}

/** Rounds a measured duration to two digits of its largest unit: `42ms`, `1.3s` or `12m`. */
export function roughDuration(ms: number): string {
  const unit = ['d', 'h', 'm', 's'].find((one) => ms >= parseDuration(`1${one}`)) ?? 'ms';
  return `${Number((ms / parseDuration(`1${unit}`)).toPrecision(2))}${unit}`;
}
