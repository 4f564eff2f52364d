import type { ColumnPrimitiveStr, DefValue, Dialect } from "../../defs/column-types.js";
import type { Expr } from "../../defs/expr-def.js";
import { inferColumnPrimitiveStr, isGiven } from "../../expr/to-expr.js";
import type { Compilation } from "../compilation.js";
import { lookUp, type Tagged } from "./renderer.js";

export type Parameter = Tagged<"value" | "placeholder">;

type ParameterType = ColumnPrimitiveStr | "int32" | "int64" | "double";

/**
 * What a parameter is cast to where nothing else gives it a type. Text is never cast, because it
 * also stands for JSON, exact numbers and enums.
 */
const CASTS: Record<ParameterType, Partial<Record<Dialect, string>>> = {
  string: {},
  int32: { postgresql: "integer", mysql: "SIGNED", sqlite: "INTEGER" },
  int64: { postgresql: "bigint", mysql: "SIGNED", sqlite: "INTEGER" },
  bigint: { postgresql: "bigint", mysql: "SIGNED", mssql: "BIGINT" },
  number: { postgresql: "numeric" },
  double: { postgresql: "double precision" },
  boolean: { postgresql: "boolean", mysql: "SIGNED", mssql: "BIT", sqlite: "INTEGER" },
  DateTime: { postgresql: "timestamp", mysql: "DATETIME(3)", mssql: "DATETIME2(3)" },
  DateOnly: { postgresql: "date", mysql: "DATE", mssql: "DATE" },
  Time: { postgresql: "time", mysql: "TIME(3)", mssql: "TIME(3)" },
  Uuid: { postgresql: "uuid", mysql: "BINARY(16)", mssql: "UNIQUEIDENTIFIER" },
  Bytes: { postgresql: "bytea", mysql: "BINARY" },
  Json: { postgresql: "jsonb" },
};

export const isParameter = (expr: Expr): expr is Parameter =>
  expr.type === "value" || expr.type === "placeholder";

export const isNullValue = (expr: Expr): boolean => expr.type === "value" && !isGiven(expr.value);

export const plainValue = (expr: Expr): DefValue =>
  expr.type === "value" ? expr.value : undefined;

export function isNeverNull(expr: Expr): boolean {
  return expr.type === "value"
    ? isGiven(expr.value)
    : expr.type === "placeholder" && !expr.nullable;
}

function typeOf(expr: Parameter): ParameterType {
  if (expr.type === "placeholder") return expr.kind;
  const value = expr.value!;
  if (typeof value === "bigint") return BigInt.asIntN(64, value) === value ? "bigint" : "number";
  if (typeof value !== "number") return inferColumnPrimitiveStr(value);
  if ((value | 0) === value) return "int32";
  if (Number.isSafeInteger(value)) return "int64";
  return Number.isFinite(value) ? "number" : "double";
}

function bind(c: Compilation, expr: Parameter): string {
  const sql = c.bind(expr.type === "value" ? expr.value : expr);
  // After another minus sign, a negative literal would start a comment.
  return c.isInline && sql.startsWith("-") ? `(${sql})` : sql;
}

/** These drivers send a fraction as a double, which would make sums with `decimal` columns inexact. */
function decimalType(c: Compilation, value: DefValue): string | undefined {
  if (c.dialect !== "mysql" && c.dialect !== "mssql") return undefined;
  const [, whole, fraction] = /^-?(\d+)\.(\d{1,10})$/.exec(String(value)) ?? [];
  return fraction && `DECIMAL(${whole!.length + fraction.length}, ${fraction.length})`;
}

export function renderParameter(c: Compilation, expr: Parameter): string {
  if (isNullValue(expr)) return "NULL";
  const type = typeOf(expr);
  const cast =
    lookUp(CASTS, type, "A placeholder's kind")[c.dialect] ??
    (type === "number" ? decimalType(c, plainValue(expr)) : undefined);
  return cast ? `CAST(${bind(c, expr)} AS ${cast})` : bind(c, expr);
}

/**
 * One side of a comparison. A parameter takes the type of the other side, which keeps that side's
 * index in use, unless it might not fit: 1.5 or 2 ** 40 against an `int` column.
 */
export function comparand(c: Compilation, expr: Expr, other: Expr): string {
  if (!isParameter(expr) || isParameter(other) || isNullValue(expr)) return c.value(expr);
  const type = typeOf(expr);
  const mayNotFit =
    type === "bigint" ||
    (c.dialect === "postgresql" &&
      expr.type === "value" &&
      (type === "int64" || type === "number" || type === "double"));
  return mayNotFit ? c.value(expr) : (c.rewrite?.(expr) ?? bind(c, expr));
}

/** An operand in a place where PostgreSQL cannot work out the type of text or NULL. */
export function typed(c: Compilation, expr: Expr, postgresType: string): string {
  const sql = c.value(expr);
  if (c.dialect !== "postgresql" || !isParameter(expr)) return sql;
  return isNullValue(expr) || typeOf(expr) === "string" ? `CAST(${sql} AS ${postgresType})` : sql;
}

export const asText = (c: Compilation, expr: Expr): string => typed(c, expr, "text");

export const asNumber = (c: Compilation, expr: Expr): string => typed(c, expr, "numeric");

export function toDouble(c: Compilation, sql: string): string {
  // MySQL has no cast to DOUBLE before 8.0.17.
  if (c.dialect === "mysql") return `(${sql} * 1e0)`;
  return `CAST(${sql} AS ${{ postgresql: "double precision", mssql: "FLOAT", sqlite: "REAL" }[c.dialect]})`;
}

/** MySQL's years, ranks and results of bit operators are unsigned, so subtracting from one could fail. */
export const signed = (c: Compilation, sql: string): string =>
  c.dialect === "mysql" ? `CAST(${sql} AS SIGNED)` : `(${sql})`;

/** Drops the fraction, where PostgreSQL and MySQL would round it. */
export function toInteger(c: Compilation, sql: string, type: "INTEGER" | "BIGINT"): string {
  if (c.dialect === "postgresql") return `CAST(TRUNC(CAST(${sql} AS numeric)) AS ${type})`;
  if (c.dialect === "mysql") return `CAST(TRUNCATE(${sql}, 0) AS SIGNED)`;
  return `CAST(${sql} AS ${type})`;
}

/** A length, position or count. */
export function asInteger(c: Compilation, expr: Expr): string {
  const value = plainValue(expr);
  return typeof value === "number" && (value | 0) === value
    ? c.value(expr)
    : toInteger(c, c.value(expr), "INTEGER");
}

/** The kind of an expression, where its definition shows that. A column's does not. */
export function kindOf(expr: Expr): ColumnPrimitiveStr | undefined {
  if (expr.type === "placeholder") return expr.kind;
  if (expr.type === "value")
    return !isGiven(expr.value) ? undefined : inferColumnPrimitiveStr(expr.value);
  return expr.type === "cast" && expr.targetType.type === "time" ? "Time" : undefined;
}
