import { DateOnly } from "../../common/date-only.js";
import { DateTime } from "../../common/date-time.js";
import { Time } from "../../common/time.js";
import { Uuid } from "../../common/uuid.js";
import type { ColumnPrimitive, ColumnPrimitiveStr, DefValue } from "../defs/column-types.js";
import type { Expr } from "../defs/expr-def.js";
import { DbError, DbErrorCode } from "../errors.js";
import { ExprUnit } from "./expr-unit.js";

/** The definition of an expression, or of a plain value in its place. */
export function toExpr(input: unknown): Expr {
  return input instanceof ExprUnit ? input.expr : { type: "value", value: input as DefValue };
}

export const isGiven = <T>(value: T): value is NonNullable<T> =>
  value !== undefined && value !== null;

/** The kind of a value. NULL has none, so `undefined` is an error. */
export function inferColumnPrimitiveStr(value: ColumnPrimitive): ColumnPrimitiveStr {
  const type = typeof value;
  if (type === "string" || type === "number" || type === "boolean" || type === "bigint")
    return type;
  if (value instanceof DateTime) return "DateTime";
  if (value instanceof DateOnly) return "DateOnly";
  if (value instanceof Time) return "Time";
  if (value instanceof Uuid) return "Uuid";
  if (value instanceof Uint8Array) return "Bytes";
  const name = Object.prototype.toString.call(value).slice("[object ".length, -1);
  throw new DbError(
    DbErrorCode.INVALID_VALUE,
    `A value of type ${name} has no column kind. Use a string, number, bigint, boolean, DateTime, DateOnly, Time, Uuid or Uint8Array.`,
  );
}

/** The kind of the first input that has one. */
export function kindOfInputs(inputs: readonly unknown[]): ColumnPrimitiveStr {
  const input = inputs.find(isGiven);
  if (input instanceof ExprUnit) return input.dataType;
  return input === undefined ? "string" : inferColumnPrimitiveStr(input as ColumnPrimitive);
}

export function isNotNull(input: unknown): boolean {
  return input instanceof ExprUnit ? input.isNotNull : isGiven(input);
}
