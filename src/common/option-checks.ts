import { isRecord } from "./shapes.js";

/** Throws unless `value` is an object of known options. A misspelt one would leave a guard off. */
export function checkOptionNames(option: string, value: unknown, names: readonly string[]): void {
  if (!isRecord(value)) throw new TypeError(`${option} must be an object of: ${names.join(", ")}.`);
  const stray = Object.keys(value).find((name) => !names.includes(name));
  if (stray === undefined) return;
  throw new TypeError(`${option}.${stray} is not an option. There are: ${names.join(", ")}.`);
}

export function checkCount(option: string, value: number, max = Number.MAX_SAFE_INTEGER): void {
  if (Number.isInteger(value) && value >= 1 && value <= max) return;
  const range = max === Number.MAX_SAFE_INTEGER ? "above 0" : `from 1 to ${max}`;
  throw new RangeError(`${option} must be a whole number ${range}, not ${String(value)}.`);
}

/** The defaults, with each count that is given in place of its own. */
export function resolveCounts<T extends Record<keyof T, number>>(
  option: string,
  defaults: T,
  given: Partial<T>,
  max?: number,
): T {
  checkOptionNames(option, given, Object.keys(defaults));
  const counts = { ...defaults };
  for (const [name, value] of Object.entries<number | undefined>(given)) {
    if (value === undefined) continue;
    checkCount(`${option}.${name}`, value, max);
    Object.assign(counts, { [name]: value });
  }
  return counts;
}
