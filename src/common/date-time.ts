import { checkTick, clampDay, HOUR, localTick, MINUTE, SECOND, utcDay } from "./calendar.js";
import { formatFields, readClock, readDay, unreadable } from "./date-text.js";

const TEXT = /^(-?[\d-]{8,12})(?:[T ]([\d:.]{4,18}) ?(Z|[+-](?:[01]\d|2[0-3])(?::?[0-5]\d)?)?)?$/;

function offsetMinutes(zone: string): number {
  const digits = zone.slice(1).replace(":", "");
  const minutes = Number(digits.slice(0, 2)) * 60 + Number(digits.slice(2));
  return zone.startsWith("-") ? -minutes : minutes;
}

/** An immutable instant, whose parts are read in the local time zone. Months count from 1. */
export class DateTime {
  /** Milliseconds since 1970 began in UTC. */
  readonly tick: number;

  /** Now, or the instant of a tick or a `Date`. */
  constructor(instant?: number | Date);
  /** Local parts. Those out of range carry over, as in `Date`. */
  constructor(
    year: number,
    month: number,
    day: number,
    hour?: number,
    minute?: number,
    second?: number,
    millisecond?: number,
  );
  constructor(first: number | Date = Date.now(), ...rest: (number | undefined)[]) {
    const [month, day = 1, hour = 0, minute = 0, second = 0, millisecond = 0] = rest;
    const tick =
      month === undefined
        ? new Date(first).getTime()
        : localTick(Number(first), month, day, hour, minute, second, millisecond);
    this.tick = checkTick(tick, "DateTime");
    Object.freeze(this);
  }

  /** Reads ISO 8601, with `T` or a space before the time. Text with no offset is local. */
  static parse(text: string): DateTime {
    const [, dayText = "", clockText = "0:00", zone] = TEXT.exec(text) ?? [];
    const day = readDay(dayText);
    const clock = readClock(clockText);
    if (!day || clock === undefined) {
      throw unreadable(text, "DateTime", "yyyy-MM-ddTHH:mm:ss.fff±hh:mm");
    }
    if (zone === undefined) return new DateTime(...day, 0, 0, 0, clock);
    return new DateTime(utcDay(...day).getTime() + clock - offsetMinutes(zone) * MINUTE);
  }

  /** A new `Date` for the same instant. */
  get date(): Date {
    return new Date(this.tick);
  }

  get year(): number {
    return this.date.getFullYear();
  }

  get month(): number {
    return this.date.getMonth() + 1;
  }

  get day(): number {
    return this.date.getDate();
  }

  get hour(): number {
    return this.date.getHours();
  }

  get minute(): number {
    return this.date.getMinutes();
  }

  get second(): number {
    return this.date.getSeconds();
  }

  get millisecond(): number {
    return this.date.getMilliseconds();
  }

  /** From 0 for Sunday to 6 for Saturday. */
  get dayOfWeek(): number {
    return this.date.getDay();
  }

  /** Minutes east of UTC. */
  get timezoneOffsetMinutes(): number {
    return 0 - Math.round(this.date.getTimezoneOffset());
  }

  /** Stops at the end of a shorter month, as `setMonth`, `addYears` and `addMonths` do. */
  setYear(year: number): DateTime {
    return this.#with({ year, day: clampDay(year, this.month, this.day) });
  }

  setMonth(month: number): DateTime {
    return this.#with({ month, day: clampDay(this.year, month, this.day) });
  }

  setDay(day: number): DateTime {
    return this.#with({ day });
  }

  setHour(hour: number): DateTime {
    return this.#with({ hour });
  }

  setMinute(minute: number): DateTime {
    return this.addMinutes(minute - this.minute);
  }

  setSecond(second: number): DateTime {
    return this.addSeconds(second - this.second);
  }

  setMillisecond(millisecond: number): DateTime {
    return this.addMilliseconds(millisecond - this.millisecond);
  }

  addYears(years: number): DateTime {
    return this.setYear(this.year + years);
  }

  addMonths(months: number): DateTime {
    return this.setMonth(this.month + months);
  }

  /** Calendar days: the local time of day stays, even across a change to or from summer time. */
  addDays(days: number): DateTime {
    return this.setDay(this.day + days);
  }

  /** Elapsed time, as with every smaller unit. */
  addHours(hours: number): DateTime {
    return this.addMilliseconds(hours * HOUR);
  }

  addMinutes(minutes: number): DateTime {
    return this.addMilliseconds(minutes * MINUTE);
  }

  addSeconds(seconds: number): DateTime {
    return this.addMilliseconds(seconds * SECOND);
  }

  addMilliseconds(milliseconds: number): DateTime {
    return new DateTime(this.tick + milliseconds);
  }

  /** Fills in the tokens of `DateOnly` and `Time`, and `zzz`, `zz` and `z` for the offset. */
  toFormatString(format: string): string {
    return formatFields(format, this);
  }

  toString(): string {
    // Before standard time, offsets had seconds, which ±hh:mm cannot show. Deriving the clock from
    // the offset as written keeps the text on the exact instant.
    const offset = this.timezoneOffsetMinutes;
    const clock = new Date(this.tick + offset * MINUTE);
    return formatFields("yyyy-MM-ddTHH:mm:ss.fffzzz", {
      year: clock.getUTCFullYear(),
      month: clock.getUTCMonth() + 1,
      day: clock.getUTCDate(),
      hour: clock.getUTCHours(),
      minute: clock.getUTCMinutes(),
      second: clock.getUTCSeconds(),
      millisecond: clock.getUTCMilliseconds(),
      timezoneOffsetMinutes: offset,
    });
  }

  toJSON(): string {
    return this.toString();
  }

  #with({ year = this.year, month = this.month, day = this.day, hour = this.hour }): DateTime {
    // When the clocks go back, the same parts name two instants, and `Date` takes the first.
    if (year === this.year && month === this.month && day === this.day && hour === this.hour) {
      return this;
    }
    return new DateTime(year, month, day, hour, this.minute, this.second, this.millisecond);
  }
}
