import { MINUTE } from "../../common/calendar.js";
import { DateTime } from "../../common/date-time.js";
import { DbError, DbErrorCode } from "../errors.js";

/** `YYYY-MM-DD HH:MM:SS.fff`: the wall clock at an offset from UTC, as `datetime` columns hold it. */
export function dateTimeToText(value: DateTime, offsetMinutes: number): string {
  const text = new Date(value.tick + offsetMinutes * MINUTE).toISOString();
  if (text.length !== 24) {
    throw new DbError(
      DbErrorCode.INVALID_VALUE,
      "A DateTime's year must be from 0 to 9999 to be stored.",
    );
  }
  return `${text.slice(0, 10)} ${text.slice(11, 23)}`;
}

function digits(text: string, from: number, to: number): number {
  let value = 0;
  for (let at = from; at < to; at++) value = value * 10 + text.charCodeAt(at) - 48;
  return value;
}

/** What databases write. Days past the 28th, which may not exist, are left to the strict parser. */
const COMMON =
  /^[1-9]\d{3}-(?:0[1-9]|1[0-2])-(?:0[1-9]|1\d|2[0-8]) (?:[01]\d|2[0-3]):[0-5]\d:[0-5]\d(?:\.\d+)?$/;

/** Reads a column's text. Without a zone of its own, it is the wall clock at `offsetMinutes`. */
export function dateTimeFromText(text: string, offsetMinutes: number): DateTime {
  if (COMMON.test(text)) {
    const fractionEnd = Math.min(text.length, 23);
    const millisecond =
      fractionEnd > 20 ? digits(text, 20, fractionEnd) * 10 ** (23 - fractionEnd) : 0;
    const day = Date.UTC(digits(text, 0, 4), digits(text, 5, 7) - 1, digits(text, 8, 10));
    const minutes = digits(text, 11, 13) * 60 + digits(text, 14, 16) - offsetMinutes;
    return new DateTime(day + minutes * MINUTE + digits(text, 17, 19) * 1000 + millisecond);
  }
  if (/:.*[Z+-]/.test(text)) return DateTime.parse(text);
  const asUtc = DateTime.parse(text.includes(":") ? `${text}Z` : `${text}T00:00Z`);
  return asUtc.addMinutes(-offsetMinutes);
}
