import type { DefValue } from "../../orm/defs/column-types.js";
import { textOf } from "../values.js";

export function toParam(value: DefValue, offsetMinutes: number): unknown {
  // The library binds a number above 32 bits as a float.
  if (typeof value === "number")
    return (value | 0) !== value && Number.isSafeInteger(value) ? BigInt(value) : value;
  if (typeof value === "boolean") return value ? 1 : 0;
  if (value === undefined || value === null) return null;
  return typeof value !== "object" || value instanceof Uint8Array
    ? value
    : textOf(value, offsetMinutes);
}

/** Every integer is read as a bigint, so that none is rounded. Most can be numbers again. */
export function narrow(row: unknown[]): unknown[] {
  for (let index = 0; index < row.length; index++) {
    const cell = row[index];
    if (typeof cell === "bigint" && Number.isSafeInteger(Number(cell))) row[index] = Number(cell);
  }
  return row;
}
