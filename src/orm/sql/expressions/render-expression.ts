import { quote } from "../../../common/errors.js";
import type { Condition, Expr } from "../../defs/expr-def.js";
import { invalidQuery } from "../../errors.js";
import type { Compilation } from "../compilation.js";
import { AGGREGATES } from "./aggregates.js";
import { renderCast } from "./casts.js";
import { CHOICES } from "./choices.js";
import { predicateAsValue, renderPredicate, renderTest } from "./conditions.js";
import { DATES } from "./dates.js";
import { renderJsonGet } from "./json.js";
import { NUMBERS } from "./numbers.js";
import { renderParameter } from "./operands.js";
import { RAW_SQL } from "./raw-sql.js";
import { bounded, type Renderers } from "./renderer.js";
import { TEXT } from "./text.js";
import { WINDOWS } from "./windows.js";

export { isAggregate } from "./aggregates.js";
export { renderOrdering } from "./ordering.js";

const VALUES: Renderers<Exclude<Expr["type"], Condition["type"] | "column">> = {
  ...TEXT,
  ...NUMBERS,
  ...DATES,
  ...CHOICES,
  ...AGGREGATES,
  ...WINDOWS,
  ...RAW_SQL,
  value: renderParameter,
  placeholder: renderParameter,
  cast: renderCast,
  jsonGet: renderJsonGet,
  subquery: (c, { queryDef }) => `(${c.select(queryDef)})`,
  excluded() {
    throw invalidQuery("An excluded value can be used only in the update of an insert's conflict.");
  },
};

const RENDERERS = new Map(Object.entries(VALUES)) as Map<
  string,
  (c: Compilation, expr: Expr) => string
>;

function renderColumn(c: Compilation, path: readonly string[]): string {
  if (path.length === 2) return `${c.alias(path[0]!)}.${c.alias(path[1]!)}`;
  if (path.length === 1) return c.alias(path[0]!);
  throw invalidQuery(`A column's path is a table's alias and a name, not ${quote(String(path))}.`);
}

/** An expression as a value, safe to use as an operand. Call `c.value`, which asks `c.rewrite` first. */
export function renderValue(c: Compilation, expr: Expr): string {
  if (expr.type === "column") return renderColumn(c, expr.path);
  const render = RENDERERS.get(expr.type);
  if (render) return bounded(render(c, expr));
  const predicate = renderPredicate(c, expr, "both");
  if (predicate === undefined)
    throw invalidQuery(`${quote(String(expr.type))} is not a type of expression.`);
  return bounded(predicateAsValue(c, predicate));
}

/** An expression as a condition, safe beside AND, for a clause in which NULL counts as false. */
export function renderCondition(c: Compilation, expr: Expr): string {
  return renderTest(c, expr, "true");
}

/** The condition of a check, where NULL passes, so that a failed `eq` has to be false. */
export function renderCheck(c: Compilation, expr: Expr): string {
  return renderTest(c, expr, "false");
}
