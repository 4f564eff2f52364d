import { DateOnly } from "../../common/date-only.js";
import { DateTime } from "../../common/date-time.js";
import { quote } from "../../common/errors.js";
import { isPlainObject } from "../../common/shapes.js";
import { Time } from "../../common/time.js";
import { Uuid } from "../../common/uuid.js";

/** A match object in a form that is plain JSON, and that a map can look up. */
export interface Match {
  /** Sorted. */
  readonly fields: readonly string[];
  /** What `keyOf` gives for the infos that match. */
  readonly key: string;
}

const MAX_FIELDS = 16;
const VALUE_CLASSES = [Uuid, DateOnly, DateTime, Time];

/** Equal values give equal text. One that cannot be matched gives nothing. */
function textOf(value: unknown): string | undefined {
  if (typeof value === "string") return JSON.stringify(value);
  if (typeof value === "number" || typeof value === "boolean" || value === null) return `${value}`;
  if (typeof value === "bigint") return `${value}n`;
  if (value instanceof Date) return `Date ${value.getTime()}`;
  const kind = VALUE_CLASSES.findIndex((type) => value instanceof type);
  return kind < 0 ? undefined : `${kind} ${JSON.stringify(value)}`;
}

/** Nothing if `info` lacks one of the fields. */
export function keyOf(info: unknown, fields: readonly string[]): string | undefined {
  let key = "";
  for (const field of fields) {
    const text = textOf((info as Record<string, unknown> | null | undefined)?.[field]);
    if (text === undefined) return undefined;
    key += `${text},`;
  }
  return key;
}

/** Reads a match object. `fail` makes the error for one that is not valid. */
export function toMatch(selector: unknown, fail: (problem: string) => Error): Match {
  if (!isPlainObject(selector)) throw fail("The selector must be a function or a match object.");
  const fields = Object.keys(selector).sort();
  if (fields.length > MAX_FIELDS) throw fail(`A match object has at most ${MAX_FIELDS} fields.`);
  const key = keyOf(selector, fields);
  if (key !== undefined) return { fields, key };
  // `undefined` too: to pass it over would widen the match, and send the event to strangers.
  const field = fields.find((name) => keyOf(selector, [name]) === undefined)!;
  throw fail(
    `The field ${quote(field)} cannot be matched. Give text, a number, a boolean, null, a date or a Uuid, or use a function.`,
  );
}
