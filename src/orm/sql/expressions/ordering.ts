import type { Ordering } from "../../defs/expr-def.js";
import { isGiven } from "../../expr/to-expr.js";
import type { Compilation } from "../compilation.js";
import { isParameter } from "./operands.js";
import { lookUp } from "./renderer.js";

const IS_DESCENDING = { ASC: false, DESC: true };
const IS_FIRST = { FIRST: true, LAST: false };

/** An order that is none, for where SQL demands one. */
export const NO_ORDER = "(SELECT NULL)";

/** One item of an ORDER BY, or two where the place of NULLs has to be emulated. */
export function renderOrdering(c: Compilation, [expr, direction, nulls]: Ordering): string {
  const isDescending = lookUp(IS_DESCENDING, direction ?? "ASC", "A direction");
  const isFirst = !isGiven(nulls) ? undefined : lookUp(IS_FIRST, nulls, "The place of NULLs");
  // A constant would be refused, or taken for a column's position.
  if (isParameter(expr)) return c.rewrite?.(expr) ?? NO_ORDER;
  const value = c.value(expr);
  const sql = `${value} ${isDescending ? "DESC" : "ASC"}`;
  if (isFirst === undefined) return sql;
  if (c.dialect === "postgresql" || c.dialect === "sqlite")
    return `${sql} NULLS ${isFirst ? "FIRST" : "LAST"}`;
  // The others sort NULL as the least value.
  if (isFirst !== isDescending) return sql;
  return `CASE WHEN ${value} IS NULL THEN 1 ELSE 0 END ${isFirst ? "DESC" : "ASC"}, ${sql}`;
}
