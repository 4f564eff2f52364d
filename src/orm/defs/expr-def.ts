import type { ColumnPrimitiveStr, DataType, DefValue, Dialect } from "./column-types.js";
import type { SelectQueryDef } from "./query-def.js";

export type DateUnit = "year" | "month" | "day" | "hour" | "minute" | "second";

/** An expression, its direction, and where NULLs go. Without the last, that is up to the database. */
export type Ordering = [Expr, ("ASC" | "DESC")?, ("FIRST" | "LAST")?];

/** Rows before (negative) or after the current one, which is 0. */
export type FrameBound = number | "unbounded";

export interface WindowSpec {
  partitionBy?: Expr[];
  orderBy?: Ordering[];
  frame?: { unit: "rows" | "range"; from: FrameBound; to: FrameBound };
}

export type WindowFunction =
  | { type: "rowNumber" | "rank" | "denseRank" | "percentRank" | "cumeDist" }
  | { type: "ntile"; n: number }
  | { type: "lag" | "lead"; column: Expr; offset?: number; default?: Expr }
  | { type: "firstValue" | "lastValue" | "sum" | "avg" | "min" | "max"; column: Expr }
  | { type: "count"; column?: Expr };

/** An expression that is true or false. */
export type Condition =
  /** Two NULLs are equal, unless `strict`: a relation's keys, or a side that is never NULL. */
  | { type: "eq"; source: Expr; target: Expr; strict?: boolean }
  | { type: "ne" | "gt" | "lt" | "gte" | "lte"; source: Expr; target: Expr }
  | { type: "between"; source: Expr; from?: Expr; to?: Expr }
  | { type: "null" | "not"; arg: Expr }
  | { type: "like" | "ilike" | "regexp"; source: Expr; pattern: Expr }
  | { type: "in" | "notIn"; source: Expr; values: Expr[] }
  | { type: "inQuery"; source: Expr; query: SelectQueryDef }
  | { type: "exists"; query: SelectQueryDef }
  | { type: "and" | "or"; conditions: Expr[] }
  /** `value` is JSON text. */
  | { type: "jsonContains"; source: Expr; value: string };

export type TextExpr =
  | { type: "concat"; args: Expr[] }
  | { type: "left" | "right"; source: Expr; length: Expr }
  | { type: "trim" | "upper" | "lower" | "length" | "byteLength"; arg: Expr }
  | { type: "padStart"; source: Expr; length: Expr; fillString: Expr }
  | { type: "replace"; source: Expr; from: Expr; to: Expr }
  | { type: "substring"; source: Expr; start: Expr; length?: Expr }
  | { type: "indexOf"; source: Expr; search: Expr };

export type NumberExpr =
  | { type: "add" | "sub" | "mul" | "div" | "mod" | "power"; source: Expr; target: Expr }
  | { type: "bitAnd" | "bitOr" | "bitXor" | "shiftLeft" | "shiftRight"; source: Expr; target: Expr }
  | { type: "abs" | "ceil" | "floor" | "neg" | "sign" | "bitNot"; arg: Expr }
  | {
      type: "sqrt" | "exp" | "ln" | "log10" | "sin" | "cos" | "tan" | "asin" | "acos" | "atan";
      arg: Expr;
    }
  | { type: "round"; arg: Expr; digits: number }
  | { type: "random" };

export type DateExpr =
  | { type: "year" | "month" | "day" | "hour" | "minute" | "second"; arg: Expr }
  | { type: "isoWeek" | "isoWeekStartDate" | "isoYearMonth"; arg: Expr }
  | { type: "dateDiff"; unit: DateUnit; from: Expr; to: Expr }
  | { type: "dateAdd"; unit: DateUnit; source: Expr; value: Expr }
  | { type: "formatDate"; source: Expr; format: string }
  | { type: "now" };

export type AggregateExpr =
  | { type: "count"; arg?: Expr; distinct?: boolean }
  | { type: "sum" | "avg" | "min" | "max"; arg: Expr }
  | { type: "stddev" | "stddevPop" | "variance" | "variancePop"; arg: Expr };

/** A value that is given each time a prepared query runs. */
export interface Placeholder {
  type: "placeholder";
  name: string;
  kind: ColumnPrimitiveStr;
  /** Without it, `undefined` is an error, and so `eq` can be a plain `=`. */
  nullable?: boolean;
}

/** Any expression, as data. A condition can stand as a value, and a boolean value as a condition. */
export type Expr =
  | Condition
  | TextExpr
  | NumberExpr
  | DateExpr
  | AggregateExpr
  | Placeholder
  /** `[tableAlias, column]`, or `[column]` in a check or a partial index. */
  | { type: "column"; path: string[] }
  | { type: "value"; value?: DefValue }
  /** In an insert's `onConflict`, the value that would have been inserted. */
  | { type: "excluded"; column: string }
  /** `$1`, `$2`… stand for `params`. */
  | { type: "raw"; sql: string; params: Expr[] }
  /** A user's own function: as `raw`, with a spelling for each dialect. */
  | { type: "custom"; name: string; sql: Partial<Record<Dialect, string>>; params: Expr[] }
  | { type: "coalesce" | "greatest" | "least"; args: Expr[] }
  | { type: "nullIf"; source: Expr; value: Expr }
  | { type: "is"; condition: Expr }
  | { type: "if"; condition: Expr; then: Expr; else?: Expr }
  | { type: "switch"; cases: { when: Expr; then: Expr }[]; else?: Expr }
  | { type: "cast"; source: Expr; targetType: DataType; sourceKind?: ColumnPrimitiveStr }
  | {
      type: "jsonGet";
      source: Expr;
      path: (string | number)[];
      as: "string" | "number" | "boolean" | "Json";
    }
  | { type: "rowNum" }
  | { type: "subquery"; queryDef: SelectQueryDef }
  | { type: "window"; fn: WindowFunction; spec: WindowSpec };

/** The tags of `AggregateExpr`. */
export const AGGREGATES: ReadonlySet<string> = new Set<AggregateExpr["type"]>([
  "count",
  "sum",
  "avg",
  "min",
  "max",
  "stddev",
  "stddevPop",
  "variance",
  "variancePop",
]);
