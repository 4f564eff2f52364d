export const SECOND = 1000;
export const MINUTE = 60 * SECOND;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

/** Timers take a 32-bit delay, and fire at once if given more. */
export const MAX_DELAY = 2 ** 31 - 1;

/** Year, month (from 1), day, hour, minute, second and millisecond. */
type Parts = [number, number, number, number, number, number, number];

/** Midnight UTC of a day. Unlike `Date.UTC`, it reads the years 0 to 99 as themselves. */
export function utcDay(year: number, month: number, day: number): Date {
  const date = new Date(0);
  date.setUTCFullYear(year, month - 1, day);
  return date;
}

/** The instant at which the local clock shows these parts. Parts out of range carry over. */
export function localTick(...[year, month, day, ...clock]: Parts): number {
  if (year < 0 || year > 99) return new Date(year, month - 1, day, ...clock).getTime();
  const date = new Date(2000, 0, 1, 12);
  date.setFullYear(year, month - 1, day);
  return date.setHours(...clock);
}

/** `day`, or the last day of the month if that is shorter. */
export function clampDay(year: number, month: number, day: number): number {
  // The calendar repeats every 400 years, and the last month that `Date` holds has no end in it.
  return Math.min(day, utcDay(year % 400, month + 1, 0).getUTCDate());
}

export function checkTick(tick: number, type: string): number {
  if (!Number.isFinite(tick)) throw new RangeError(`These values do not make a valid ${type}.`);
  return tick;
}
