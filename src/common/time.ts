import { checkTick, DAY, HOUR, MINUTE, SECOND } from "./calendar.js";
import { formatFields, readClock, unreadable } from "./date-text.js";

/** An immutable time of day, the same in every time zone. It wraps round at midnight. */
export class Time {
  /** Milliseconds since midnight. */
  readonly tick: number;

  /** Now, milliseconds since midnight, or the local time of a `Date`. */
  constructor(tickOrDate?: number | Date);
  constructor(hour: number, minute: number, second?: number, millisecond?: number);
  constructor(first: number | Date = new Date(), minute?: number, second = 0, millisecond = 0) {
    let tick: number;
    if (typeof first !== "number") {
      const seconds = first.getHours() * 3600 + first.getMinutes() * 60 + first.getSeconds();
      tick = seconds * SECOND + first.getMilliseconds();
    } else if (minute === undefined) {
      tick = first;
    } else {
      tick = first * HOUR + minute * MINUTE + second * SECOND + millisecond;
    }
    this.tick = ((Math.trunc(checkTick(tick, "Time")) % DAY) + DAY) % DAY;
    Object.freeze(this);
  }

  /** Reads `HH:mm`, `HH:mm:ss` or `HH:mm:ss.fff`. */
  static parse(text: string): Time {
    const tick = readClock(text);
    if (tick === undefined) throw unreadable(text, "Time", "HH:mm:ss.fff");
    return new Time(tick);
  }

  get hour(): number {
    return Math.floor(this.tick / HOUR);
  }

  get minute(): number {
    return Math.floor(this.tick / MINUTE) % 60;
  }

  get second(): number {
    return Math.floor(this.tick / SECOND) % 60;
  }

  get millisecond(): number {
    return this.tick % SECOND;
  }

  setHour(hour: number): Time {
    return this.addHours(hour - this.hour);
  }

  setMinute(minute: number): Time {
    return this.addMinutes(minute - this.minute);
  }

  setSecond(second: number): Time {
    return this.addSeconds(second - this.second);
  }

  setMillisecond(millisecond: number): Time {
    return this.addMilliseconds(millisecond - this.millisecond);
  }

  addHours(hours: number): Time {
    return this.addMilliseconds(hours * HOUR);
  }

  addMinutes(minutes: number): Time {
    return this.addMilliseconds(minutes * MINUTE);
  }

  addSeconds(seconds: number): Time {
    return this.addMilliseconds(seconds * SECOND);
  }

  addMilliseconds(milliseconds: number): Time {
    return new Time(this.tick + milliseconds);
  }

  /** Fills in `HH`, `hh`, `tt`, `mm`, `ss`, `fff` and their shorter forms. */
  toFormatString(format: string): string {
    return formatFields(format, this);
  }

  toString(): string {
    return this.toFormatString("HH:mm:ss.fff");
  }

  toJSON(): string {
    return this.toString();
  }
}
