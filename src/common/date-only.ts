import { checkTick, clampDay, localTick, utcDay } from "./calendar.js";
import { formatFields, readDay, unreadable } from "./date-text.js";

/** An immutable calendar day, the same in every time zone. Months count from 1. */
export class DateOnly {
  readonly year: number;
  readonly month: number;
  readonly day: number;

  /** Today, or the local day of a tick or a `Date`. */
  constructor(instant?: number | Date);
  /** Parts out of range carry over, as in `Date`. */
  constructor(year: number, month: number, day: number);
  constructor(first: number | Date = Date.now(), month?: number, day = 1) {
    let date: Date;
    if (month === undefined) {
      const local = new Date(first);
      date = utcDay(local.getFullYear(), local.getMonth() + 1, local.getDate());
    } else {
      date = utcDay(Number(first), month, day);
    }
    checkTick(date.getTime(), "DateOnly");
    this.year = date.getUTCFullYear();
    this.month = date.getUTCMonth() + 1;
    this.day = date.getUTCDate();
    Object.freeze(this);
  }

  /** Reads `yyyy-MM-dd` or `yyyyMMdd`. A day that does not exist is an error. */
  static parse(text: string): DateOnly {
    const parts = readDay(text);
    if (!parts) throw unreadable(text, "DateOnly", "yyyy-MM-dd");
    return new DateOnly(...parts);
  }

  /** The start of this day in the local zone, in milliseconds since 1970. */
  get tick(): number {
    return localTick(this.year, this.month, this.day, 0, 0, 0, 0);
  }

  /** From 0 for Sunday to 6 for Saturday. */
  get dayOfWeek(): number {
    return utcDay(this.year, this.month, this.day).getUTCDay();
  }

  /** Stops at the end of a shorter month, as `setMonth`, `addYears` and `addMonths` do. */
  setYear(year: number): DateOnly {
    return new DateOnly(year, this.month, clampDay(year, this.month, this.day));
  }

  setMonth(month: number): DateOnly {
    return new DateOnly(this.year, month, clampDay(this.year, month, this.day));
  }

  setDay(day: number): DateOnly {
    return new DateOnly(this.year, this.month, day);
  }

  addYears(years: number): DateOnly {
    return this.setYear(this.year + years);
  }

  addMonths(months: number): DateOnly {
    return this.setMonth(this.month + months);
  }

  addDays(days: number): DateOnly {
    return this.setDay(this.day + days);
  }

  /** Fills in `yyyy`, `yy`, `MM`, `M`, `dd`, `d` and `ddd`. Text in single quotes is kept. */
  toFormatString(format: string): string {
    return formatFields(format, this);
  }

  toString(): string {
    return this.toFormatString("yyyy-MM-dd");
  }

  toJSON(): string {
    return this.toString();
  }
}
