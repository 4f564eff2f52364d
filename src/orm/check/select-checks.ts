import { isPlainObject } from "../../common/shapes.js";
import type {
  Expr,
  FrameBound,
  Ordering,
  Placeholder,
  WindowFunction,
  WindowSpec,
} from "../defs/expr-def.js";
import type { JoinQueryDef, QueryDefObjectName, SelectQueryDef } from "../defs/query-def.js";
import { dataType, kind, value } from "./column-checks.js";
import {
  byName,
  type Check,
  each,
  type Fields,
  flag,
  integer,
  integerFrom,
  list,
  name,
  object,
  oneOf,
  optional,
  tagged,
  text,
  tuple,
} from "./shapes.js";

// Expressions and selects hold each other, so these two stand in for the tables further down.
export const expr: Check<Expr> = (given, walk) => expression(given, walk);
export const select: Check<SelectQueryDef> = (given, walk) => query(given, walk);

export const exprs = list(expr);
export const exprRecord = byName(expr);
const count = integerFrom(0);

export const place = { database: optional(name), schema: optional(name) };
export const objectName = object<QueryDefObjectName>({ ...place, name });

const orderBy = optional(
  list(tuple<Ordering>([expr, optional(oneOf("ASC", "DESC")), optional(oneOf("FIRST", "LAST"))])),
);

const selects = list(select, { min: 1 });

const from: Check<NonNullable<SelectQueryDef["from"]>> = (given, walk) => {
  if (typeof given === "string") return name(given, walk);
  if (Array.isArray(given)) return selects(given, walk);
  return isPlainObject(given) && given.type !== undefined
    ? select(given, walk)
    : objectName(given, walk);
};

const join: Check<JoinQueryDef> = (given, walk) => {
  walk.countJoin();
  return joinedQuery(given, walk);
};

/** The clauses that choose rows, which updates and deletes have too. */
export const rowChoice = {
  as: name,
  top: optional(count),
  where: optional(exprs),
  joins: optional(list(join)),
  orderBy,
  limit: optional(tuple<[number, number]>([count, count])),
};

export const selectFields: Fields<Omit<SelectQueryDef, "type">> = {
  from: optional(from),
  combine: optional(oneOf("unionAll", "union", "intersect", "except")),
  select: optional(exprRecord),
  distinct: optional(flag),
  lock: optional(flag),
  lockWait: optional(oneOf("skipLocked", "nowait")),
  ...rowChoice,
  groupBy: optional(exprs),
  rollup: optional(flag),
  having: optional(exprs),
  with: optional(object({ name, base: select, recursive: select })),
  ctes: optional(list(object({ name, query: select }))),
};

const query = tagged<SelectQueryDef>("a select", { select: selectFields });

const joinedQuery = tagged<JoinQueryDef>("a select", {
  select: {
    ...selectFields,
    isSingle: optional(flag),
    joinType: optional(oneOf("left", "inner", "right", "full", "cross")),
  },
});

const windowFunction = tagged<WindowFunction>("a window function", {
  ...each(["rowNumber", "rank", "denseRank", "percentRank", "cumeDist"], {}),
  ...each(["lag", "lead"], { column: expr, offset: optional(count), default: optional(expr) }),
  ...each(["firstValue", "lastValue", "sum", "avg", "min", "max"], { column: expr }),
  ntile: { n: integerFrom(1) },
  count: { column: optional(expr) },
});

const bound: Check<FrameBound> = (given, walk) =>
  given === "unbounded" ? given : integer(given, walk);

const windowSpec = object<WindowSpec>({
  partitionBy: optional(exprs),
  orderBy,
  frame: optional(object({ unit: oneOf("rows", "range"), from: bound, to: bound })),
});

const jsonStep: Check<string | number> = (given, walk) => {
  walk.countNode();
  return typeof given === "string" ? given : count(given, walk);
};

const unit = oneOf("year", "month", "day", "hour", "minute", "second");
const unary = { arg: expr };
const binary = { source: expr, target: expr };
const spelling = optional(text);

// A placeholder is filled in by the process that prepared its query, so none can come from afar.
const expression = tagged<Exclude<Expr, Placeholder>>(
  "an expression that can be sent",
  {
    column: { path: list(name, { min: 1, max: 2, of: "parts in a column's path" }) },
    value: { value: optional(value) },
    excluded: { column: name },
    raw: { sql: text, params: exprs },
    custom: {
      name: text,
      sql: object({ mysql: spelling, mssql: spelling, postgresql: spelling, sqlite: spelling }),
      params: exprs,
    },

    eq: { ...binary, strict: optional(flag) },
    ...each(["ne", "gt", "lt", "gte", "lte"], binary),
    between: { source: expr, from: optional(expr), to: optional(expr) },
    ...each(["null", "not"], unary),
    ...each(["like", "ilike", "regexp"], { source: expr, pattern: expr }),
    ...each(["in", "notIn"], { source: expr, values: exprs }),
    inQuery: { source: expr, query: select },
    exists: { query: select },
    ...each(["and", "or"], { conditions: exprs }),
    jsonContains: { source: expr, value: text },

    ...each(["concat", "coalesce", "greatest", "least"], { args: exprs }),
    ...each(["left", "right"], { source: expr, length: expr }),
    ...each(["trim", "upper", "lower", "length", "byteLength"], unary),
    padStart: { source: expr, length: expr, fillString: expr },
    replace: { source: expr, from: expr, to: expr },
    substring: { source: expr, start: expr, length: optional(expr) },
    indexOf: { source: expr, search: expr },

    ...each(["add", "sub", "mul", "div", "mod", "power"], binary),
    ...each(["bitAnd", "bitOr", "bitXor", "shiftLeft", "shiftRight"], binary),
    ...each(["abs", "ceil", "floor", "neg", "sign", "bitNot", "sqrt", "exp", "ln"], unary),
    ...each(["log10", "sin", "cos", "tan", "asin", "acos", "atan"], unary),
    round: { arg: expr, digits: integer },

    ...each(["year", "month", "day", "hour", "minute", "second"], unary),
    ...each(["isoWeek", "isoWeekStartDate", "isoYearMonth"], unary),
    dateDiff: { unit, from: expr, to: expr },
    dateAdd: { unit, source: expr, value: expr },
    formatDate: { source: expr, format: text },

    count: { arg: optional(expr), distinct: optional(flag) },
    ...each(["sum", "avg", "min", "max", "stddev", "stddevPop", "variance", "variancePop"], unary),
    window: { fn: windowFunction, spec: windowSpec },

    ...each(["random", "now", "rowNum"], {}),
    nullIf: { source: expr, value: expr },
    is: { condition: expr },
    if: { condition: expr, then: expr, else: optional(expr) },
    switch: { cases: list(object({ when: expr, then: expr })), else: optional(expr) },
    cast: { source: expr, targetType: dataType, sourceKind: optional(kind) },
    jsonGet: {
      source: expr,
      path: list(jsonStep),
      as: oneOf("string", "number", "boolean", "Json"),
    },
    subquery: { queryDef: select },
  },
  "value",
);
