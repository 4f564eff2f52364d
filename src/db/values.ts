import { DateOnly } from "../common/date-only.js";
import { DateTime } from "../common/date-time.js";
import { quote } from "../common/errors.js";
import { Time } from "../common/time.js";
import { Uuid } from "../common/uuid.js";
import type { DefValue } from "../orm/defs/column-types.js";
import type { Placeholder } from "../orm/defs/expr-def.js";
import { dbError, DbErrorCode } from "../orm/errors.js";
import { dateTimeToText } from "../orm/result/date-text.js";

const FIRST_TICK = Date.parse("0001-01-01T00:00:00Z");
const LAST_TICK = Date.parse("9999-12-31T23:59:59.999Z");
const OUT_OF_RANGE = "a date outside the years 1 to 9999";

/** With the `u` flag, only a surrogate that lacks its other half matches. */
const UNSTORABLE_TEXT = /[\0\ud800-\udfff]/u;

function faultOf(value: unknown): string | undefined {
  if (typeof value === "string") {
    if (!UNSTORABLE_TEXT.test(value)) return undefined;
    return value.includes("\0")
      ? "text with a NUL character"
      : "text with half of a surrogate pair";
  }
  if (typeof value === "number") return Number.isFinite(value) ? undefined : String(value);
  if (
    value === undefined ||
    value === null ||
    typeof value === "boolean" ||
    typeof value === "bigint"
  )
    return undefined;
  if (value instanceof DateTime)
    return value.tick >= FIRST_TICK && value.tick <= LAST_TICK ? undefined : OUT_OF_RANGE;
  if (value instanceof DateOnly)
    return value.year >= 1 && value.year <= 9999 ? undefined : OUT_OF_RANGE;
  if (value instanceof Time || value instanceof Uuid || value instanceof Uint8Array)
    return undefined;
  if (value instanceof Date) return "a Date (use a DateTime, DateOnly or Time)";
  return Array.isArray(value) ? "an array" : `an unknown ${typeof value}`;
}

/** Refuses what some database would store as something else. `place` is a column, or a parameter's index. */
export function checkValue(value: unknown, place: string | number): asserts value is DefValue {
  const fault = faultOf(value);
  if (fault === undefined) return;
  const subject =
    typeof place === "number" ? `Parameter ${place + 1}` : `The value for ${quote(place)}`;
  throw dbError(
    DbErrorCode.INVALID_VALUE,
    `${subject} is ${fault}, which a database cannot store.`,
  );
}

function isPlaceholder(param: unknown): param is Placeholder {
  return typeof param === "object" && (param as Placeholder | null)?.type === "placeholder";
}

function fill(
  { name, nullable }: Placeholder,
  values: Record<string, DefValue> | undefined,
): DefValue {
  const value = values && Object.hasOwn(values, name) ? values[name] : undefined;
  if ((value === undefined || value === null) && !(nullable && values)) {
    throw dbError(
      DbErrorCode.INVALID_QUERY,
      `The placeholder ${quote(String(name))} needs a value.`,
    );
  }
  checkValue(value, name);
  return value;
}

/** Checks a statement's parameters, and fills in its placeholders. */
export function bindParams(
  params: readonly unknown[],
  values?: Record<string, DefValue>,
): DefValue[] {
  return params.map((param, index) => {
    if (isPlaceholder(param)) return fill(param, values);
    checkValue(param, index);
    return param;
  });
}

/** The text that stands for a date, a time or a UUID. */
export function textOf(value: DateTime | DateOnly | Time | Uuid, offsetMinutes: number): string {
  return value instanceof DateTime ? dateTimeToText(value, offsetMinutes) : value.toString();
}

/** An offset as `+09:00`. */
export function offsetText(offsetMinutes: number): string {
  const clock = new Date(Math.abs(offsetMinutes) * 60_000).toISOString().slice(11, 16);
  return (offsetMinutes < 0 ? "-" : "+") + clock;
}
