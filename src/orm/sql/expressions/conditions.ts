import type { Condition, Expr } from "../../defs/expr-def.js";
import { isGiven } from "../../expr/to-expr.js";
import type { Compilation } from "../compilation.js";
import { renderIn } from "./in-list.js";
import { renderJsonContains } from "./json.js";
import { asText, comparand, isNeverNull, isNullValue } from "./operands.js";
import { renderLike, renderRegexp } from "./patterns.js";
import { bounded, type Tagged } from "./renderer.js";

/**
 * Which answer must be told from NULL. A WHERE asks only whether a condition is `"true"`, so there
 * `eq` may give NULL for false, as the plain `=` that indexes serve does. `not` turns that round.
 */
export type Asked = "true" | "false" | "both";

const OPPOSITE = { true: "false", false: "true", both: "both" } as const;
const OPERATORS = { gt: ">", lt: "<", gte: ">=", lte: "<=" };
const NULL_SAFE_EQUALS = { postgresql: "IS NOT DISTINCT FROM", mysql: "<=>", sqlite: "IS" };
const TRUE = "1 = 1";
const FALSE = "1 = 0";

function renderEq(
  c: Compilation,
  source: Expr,
  target: Expr,
  isStrict: boolean,
  asked: Asked,
): string {
  if (isNullValue(target)) return `${asText(c, source)} IS NULL`;
  if (isNullValue(source)) return `${asText(c, target)} IS NULL`;
  const left = comparand(c, source, target);
  const right = comparand(c, target, source);
  if (isStrict || isNeverNull(source) || isNeverNull(target)) {
    let sql = `${left} = ${right}`;
    if (asked === "true") return sql;
    if (!isNeverNull(source)) sql += ` AND ${left} IS NOT NULL`;
    if (!isNeverNull(target)) sql += ` AND ${right} IS NOT NULL`;
    return `(${sql})`;
  }
  const spelledOut = `(${left} = ${right} OR (${left} IS NULL AND ${right} IS NULL))`;
  if (c.dialect === "mssql")
    return asked === "true" ? spelledOut : `CASE WHEN ${spelledOut} THEN 1 ELSE 0 END = 1`;
  // PostgreSQL uses no index for its own null-safe operator.
  if (c.dialect === "postgresql" && asked === "true") return spelledOut;
  return `${left} ${NULL_SAFE_EQUALS[c.dialect]} ${right}`;
}

function compare(c: Compilation, source: Expr, operator: string, target: Expr): string {
  return `${comparand(c, source, target)} ${operator} ${comparand(c, target, source)}`;
}

function renderBetween(c: Compilation, { source, from, to }: Tagged<"between">): string {
  const lower = from && !isNullValue(from) && compare(c, source, ">=", from);
  const upper = to && !isNullValue(to) && compare(c, source, "<=", to);
  return lower && upper ? `(${lower} AND ${upper})` : lower || upper || TRUE;
}

function renderInQuery(c: Compilation, { source, query }: Tagged<"inQuery">): string {
  let sql = c.select(query);
  // MySQL takes no LIMIT directly inside IN.
  if (c.dialect === "mysql" && (isGiven(query.top) || isGiven(query.limit))) {
    sql = `SELECT * FROM (${sql}) AS ${c.name("~in")}`;
  }
  return `${c.value(source)} IN (${sql})`;
}

/** SQLite nests a chain of ANDs or ORs one level for each, and stops at 1,000. */
const LONGEST_CHAIN = 100;

function chain(parts: readonly string[], operator: string): string {
  if (parts.length === 1) return parts[0]!;
  if (parts.length <= LONGEST_CHAIN)
    return `(${parts.reduce((sql, part) => bounded(`${sql} ${operator} ${part}`))})`;
  const half = parts.length >> 1;
  return bounded(
    `(${chain(parts.slice(0, half), operator)} ${operator} ${chain(parts.slice(half), operator)})`,
  );
}

/** The SQL of a condition, safe beside AND and OR, or nothing if the expression is a value. */
export function renderPredicate(c: Compilation, expr: Expr, asked: Asked): string | undefined {
  switch (expr.type) {
    case "eq":
      return renderEq(c, expr.source, expr.target, expr.strict === true, asked);
    case "ne":
      return `NOT (${renderEq(c, expr.source, expr.target, false, OPPOSITE[asked])})`;
    case "gt":
    case "lt":
    case "gte":
    case "lte":
      return compare(c, expr.source, OPERATORS[expr.type], expr.target);
    case "between":
      return renderBetween(c, expr);
    case "null":
      return `${asText(c, expr.arg)} IS NULL`;
    case "not":
      // The only spelling that SQL Server takes in a filtered index.
      if (expr.arg.type === "null" && c.rewrite?.(expr.arg) === undefined)
        return `${asText(c, expr.arg.arg)} IS NOT NULL`;
      return `NOT (${renderTest(c, expr.arg, OPPOSITE[asked])})`;
    case "like":
    case "ilike":
      return renderLike(c, expr);
    case "regexp":
      return renderRegexp(c, expr);
    case "in":
      return renderIn(c, expr.source, expr.values);
    case "notIn":
      return `NOT (${renderIn(c, expr.source, expr.values)})`;
    case "inQuery":
      return renderInQuery(c, expr);
    case "exists":
      return `EXISTS (${c.select(expr.query)})`;
    case "and":
    case "or": {
      if (expr.conditions.length === 0) return expr.type === "and" ? TRUE : FALSE;
      const parts = expr.conditions.map((each) => renderTest(c, each, asked));
      return chain(parts, expr.type === "and" ? "AND" : "OR");
    }
    case "jsonContains":
      return renderJsonContains(c, expr);
    default:
      expr satisfies Exclude<Expr, Condition>;
      return undefined;
  }
}

/** SQL Server has no boolean values: a condition is not a `BIT`, nor a `BIT` a condition. */
const valueAsTest = (c: Compilation, sql: string): string =>
  c.dialect === "mssql" ? `${sql} = 1` : sql;

/** Any expression as a condition. */
export function renderTest(c: Compilation, expr: Expr, asked: Asked): string {
  const rewritten = c.rewrite?.(expr);
  if (rewritten !== undefined) return valueAsTest(c, rewritten);
  const predicate = renderPredicate(c, expr, asked);
  if (predicate !== undefined) return bounded(predicate);
  // Where a condition is wanted, a user's own SQL is taken to be one.
  return expr.type === "raw" || expr.type === "custom"
    ? c.value(expr)
    : valueAsTest(c, c.value(expr));
}

/** A condition's SQL as a value: true, false or NULL. */
export function predicateAsValue(c: Compilation, sql: string): string {
  return c.dialect === "mssql"
    ? `CAST(CASE WHEN ${sql} THEN 1 WHEN NOT (${sql}) THEN 0 END AS BIT)`
    : `(${sql})`;
}
