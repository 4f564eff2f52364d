import { clampDay, HOUR, MINUTE, SECOND } from "./calendar.js";
import { quote } from "./errors.js";

interface Fields {
  readonly year?: number;
  readonly month?: number;
  readonly day?: number;
  readonly dayOfWeek?: number;
  readonly hour?: number;
  readonly minute?: number;
  readonly second?: number;
  readonly millisecond?: number;
  readonly timezoneOffsetMinutes?: number;
}

const TOKENS = /'[^']*'|yyyy|yy|MM?|d{1,3}|tt|hh?|HH?|mm?|ss?|f{1,3}|z{1,3}/g;
const WEEKDAYS = ["Sun", "Mon", "Tue", "Wed", "Thu", "Fri", "Sat"];

const pad = (value: number, width: number): string => String(value).padStart(width, "0");

function formatOffset(minutes: number, width: number): string {
  const size = Math.abs(minutes);
  const hours = (minutes < 0 ? "-" : "+") + pad(Math.floor(size / 60), Math.min(width, 2));
  return width === 3 ? `${hours}:${pad(size % 60, 2)}` : hours;
}

/** Fills in a format. A token for a field that the value lacks stays as it is. */
export function formatFields(format: string, fields: Fields): string {
  return format.replace(TOKENS, (token) => {
    const width = token.length;
    const show = (value: number | undefined, as = (n: number) => pad(n, width)): string =>
      value === undefined ? token : as(value);
    switch (token[0]) {
      case "y":
        return show(fields.year, (year) =>
          width === 2
            ? pad(Math.abs(year) % 100, 2)
            : (year < 0 ? "-" : "") + pad(Math.abs(year), 4),
        );
      case "M":
        return show(fields.month);
      case "d":
        return width === 3 ? show(fields.dayOfWeek, (day) => WEEKDAYS[day]!) : show(fields.day);
      case "t":
        return show(fields.hour, (hour) => (hour < 12 ? "AM" : "PM"));
      case "h":
        return show(fields.hour, (hour) => pad(hour % 12 || 12, width));
      case "H":
        return show(fields.hour);
      case "m":
        return show(fields.minute);
      case "s":
        return show(fields.second);
      case "f":
        return show(fields.millisecond, (ms) => pad(ms, 3).slice(0, width));
      case "z":
        return show(fields.timezoneOffsetMinutes, (offset) => formatOffset(offset, width));
      default:
        return token.slice(1, -1);
    }
  });
}

/** Reads `yyyy-MM-dd` or `yyyyMMdd`, if it names a day that exists. */
export function readDay(text: string): [number, number, number] | undefined {
  const match = /^(-?\d{4,6})-(\d\d)-(\d\d)$/.exec(text) ?? /^(\d{4})(\d\d)(\d\d)$/.exec(text);
  if (!match) return undefined;
  const [year, month, day] = match.slice(1).map(Number) as [number, number, number];
  const exists = month >= 1 && month <= 12 && day >= 1 && clampDay(year, month, day) === day;
  return exists ? [year, month, day] : undefined;
}

/** Reads `HH:mm`, with seconds and their fraction if present, as milliseconds since midnight. */
export function readClock(text: string): number | undefined {
  const match = /^([01]?\d|2[0-3]):([0-5]\d)(?::([0-5]\d)(?:\.(\d{1,9}))?)?$/.exec(text);
  if (!match) return undefined;
  const [, hour, minute, second = "0", fraction = ""] = match;
  const millisecond = Number(fraction.padEnd(3, "0").slice(0, 3));
  return Number(hour) * HOUR + Number(minute) * MINUTE + Number(second) * SECOND + millisecond;
}

export function unreadable(text: string, type: string, form: string): RangeError {
  return new RangeError(`${quote(String(text))} is not a valid ${type}: write it as ${form}.`);
}
