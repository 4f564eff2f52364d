import { quote } from "../../common/errors.js";
import type { ColumnMeta, ColumnPrimitiveStr, DefValue } from "../defs/column-types.js";
import type { Expr } from "../defs/expr-def.js";
import { DbError, DbErrorCode, invalidQuery } from "../errors.js";
import { ExprUnit } from "../expr/expr-unit.js";
import type { Source } from "./query-state.js";
import { factsOf } from "./sources.js";

function toJsonText(value: unknown, name: string): string {
  let cause: unknown;
  try {
    const text = JSON.stringify(value) as string | undefined;
    if (text !== undefined) return text;
  } catch (error) {
    cause = error;
  }
  throw new DbError(
    DbErrorCode.INVALID_VALUE,
    `The value of ${quote(name)} cannot be written as JSON.`,
    cause,
  );
}

export function toDefValue(value: unknown, kind: ColumnPrimitiveStr, name: string): DefValue {
  if (value instanceof ExprUnit)
    throw invalidQuery(`${quote(name)} takes a plain value here, not an expression.`);
  return kind === "Json" && value !== undefined && value !== null
    ? toJsonText(value, name)
    : (value as DefValue);
}

export function toValueExpr(value: unknown, kind: ColumnPrimitiveStr, name: string): Expr {
  return value instanceof ExprUnit
    ? value.expr
    : { type: "value", value: toDefValue(value, kind, name) };
}

export function columnOf(table: Source, name: string): ColumnMeta {
  const { columns } = factsOf(table);
  if (Object.hasOwn(columns, name)) return columns[name]!;
  throw invalidQuery(`The table ${quote(table.meta.name)} has no column named ${quote(name)}.`);
}

function checkRecord(record: unknown): asserts record is Record<string, unknown> {
  if (
    typeof record === "object" &&
    record !== null &&
    !Array.isArray(record) &&
    !(record instanceof Promise)
  )
    return;
  throw invalidQuery("A record to write must be an object of columns and their values.");
}

/** Copies records for a definition, leaving out what is `undefined`. */
export function toValueRecords(table: Source, records: unknown): Record<string, DefValue>[] {
  if (!Array.isArray(records)) throw invalidQuery("The records to insert must be an array.");
  const kinds = new Map(
    Object.entries(factsOf(table).columns).map(([name, { type }]) => [name, type]),
  );
  return Array.from(records, (record: unknown) => {
    checkRecord(record);
    const values: Record<string, DefValue> = {};
    for (const name of Object.keys(record)) {
      const kind = kinds.get(name) ?? columnOf(table, name).type;
      const value = record[name];
      if (value !== undefined) values[name] = toDefValue(value, kind, name);
    }
    return values;
  });
}

/** The same for a record that may hold expressions. */
export function toExprRecord(table: Source, record: unknown): Record<string, Expr> {
  checkRecord(record);
  const exprs: Record<string, Expr> = {};
  for (const [name, value] of Object.entries(record)) {
    const { type } = columnOf(table, name);
    if (value !== undefined) exprs[name] = toValueExpr(value, type, name);
  }
  return exprs;
}
