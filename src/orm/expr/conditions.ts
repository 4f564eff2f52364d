import type { Expr } from "../defs/expr-def.js";
import type { SelectQueryDef } from "../defs/query-def.js";
import { invalidQuery } from "../errors.js";
import { ExprUnit, type WhereExprUnit } from "./expr-unit.js";
import type { AnyInput, Comparable, ConditionInput, Subquery, TextInput } from "./inputs.js";
import { isGiven, toExpr } from "./to-expr.js";

const condition = (def: Expr): WhereExprUnit => new ExprUnit("boolean", def);

const comparison =
  (type: "ne" | "gt" | "lt" | "gte" | "lte") =>
  <S extends AnyInput>(source: S, target: Comparable<S>): WhereExprUnit =>
    condition({ type, source: toExpr(source), target: toExpr(target) });

const match =
  (type: "like" | "ilike" | "regexp") =>
  (source: TextInput, pattern: TextInput): WhereExprUnit =>
    condition({ type, source: toExpr(source), pattern: toExpr(pattern) });

const membership =
  (type: "in" | "notIn") =>
  <S extends AnyInput>(source: S, values: readonly Comparable<S>[]): WhereExprUnit =>
    condition({ type, source: toExpr(source), values: values.map(toExpr) });

const junction =
  (type: "and" | "or") =>
  (conditions: readonly ConditionInput[]): WhereExprUnit =>
    condition({ type, conditions: conditions.map(toExpr) });

export function oneColumnQuery(query: Subquery, caller: string): SelectQueryDef {
  const def = query.getSelectQueryDef();
  if (def.select && Object.keys(def.select).length === 1) return def;
  throw invalidQuery(`The query given to expr.${caller} must select exactly one column.`);
}

export const conditions = {
  /** Whether two values are equal. Two NULLs are, so `undefined` means `IS NULL`. */
  eq<S extends AnyInput>(source: S, target: Comparable<S>): WhereExprUnit {
    const def: Expr = { type: "eq", source: toExpr(source), target: toExpr(target) };
    // The compiler can see for itself whether a plain value is NULL.
    if (
      source instanceof ExprUnit &&
      target instanceof ExprUnit &&
      (source.isNotNull || target.isNotNull)
    ) {
      def.strict = true;
    }
    return condition(def);
  },
  /** The opposite of `eq`: NULL differs from every value. */
  ne: comparison("ne"),
  /** `source > target`. */
  gt: comparison("gt"),
  /** `source < target`. */
  lt: comparison("lt"),
  /** `source >= target`. */
  gte: comparison("gte"),
  /** `source <= target`. */
  lte: comparison("lte"),
  /** Both bounds are included, and one that is `undefined` is open. */
  between<S extends AnyInput>(source: S, from?: Comparable<S>, to?: Comparable<S>): WhereExprUnit {
    const def: Expr = { type: "between", source: toExpr(source) };
    if (isGiven(from)) def.from = toExpr(from);
    if (isGiven(to)) def.to = toExpr(to);
    return condition(def);
  },
  /** `IS NULL`. */
  null: (arg: AnyInput): WhereExprUnit => condition({ type: "null", arg: toExpr(arg) }),
  /** `%` is any text, `_` any character, and `\` escapes. */
  like: match("like"),
  /** As `like`, ignoring case. */
  ilike: match("ilike"),
  /** Whether a regular expression matches somewhere in the text. Not on SQL Server. */
  regexp: match("regexp"),
  /** Whether it is in a list, of any length. An empty list is false, and `undefined` matches NULL. */
  in: membership("in"),
  /** The same as `not(in(…))`. */
  notIn: membership("notIn"),
  /** Whether it is among the values of a query with one column. */
  inQuery: (source: AnyInput, query: Subquery): WhereExprUnit =>
    condition({ type: "inQuery", source: toExpr(source), query: oneColumnQuery(query, "inQuery") }),
  /** Whether a query finds any row. */
  exists: (query: Subquery): WhereExprUnit =>
    condition({ type: "exists", query: query.getSelectQueryDef() }),
  /** The opposite of a condition. That of NULL is NULL. */
  not: (arg: ConditionInput): WhereExprUnit => condition({ type: "not", arg: toExpr(arg) }),
  /** Whether all hold. An empty list is true. */
  and: junction("and"),
  /** Whether any holds. An empty list is false. */
  or: junction("or"),
};
