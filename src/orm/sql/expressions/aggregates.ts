import type { AggregateExpr, Expr } from "../../defs/expr-def.js";
import { invalidQuery } from "../../errors.js";
import type { Compilation } from "../compilation.js";
import { widened } from "./numbers.js";
import { asNumber, asText, toDouble } from "./operands.js";
import type { Renderers } from "./renderer.js";

/** An aggregate that also serves over a window, whose clause is then `over`. */
export function renderAggregate(
  c: Compilation,
  type: "sum" | "avg" | "min" | "max",
  arg: Expr,
  over = "",
): string {
  if (type === "min" || type === "max")
    return `${type === "min" ? "MIN" : "MAX"}(${asText(c, arg)})${over}`;
  // SQL Server adds up and averages in the type of the column.
  if (type === "sum")
    return `SUM(${c.dialect === "mssql" ? widened(c, arg) : asNumber(c, arg)})${over}`;
  if (c.dialect === "mssql") return `AVG(${toDouble(c, c.value(arg))})${over}`;
  // MySQL keeps only four more decimals than the argument has.
  return toDouble(
    c,
    `AVG(${asNumber(c, arg)}${c.dialect === "mysql" ? " + 0.00000000000000000000" : ""})${over}`,
  );
}

const plain = (
  c: Compilation,
  { type, arg }: { type: "sum" | "avg" | "min" | "max"; arg: Expr },
): string => renderAggregate(c, type, arg);

const statistic =
  (standard: string, mssql: string) =>
  (c: Compilation, { arg }: { arg: Expr }) => {
    const name =
      c.dialect === "mssql"
        ? mssql
        : c.dialect === "sqlite"
          ? `trunkline_${standard.toLowerCase()}`
          : standard;
    return `${name}(${toDouble(c, c.value(arg))})`;
  };

export const AGGREGATES: Renderers<AggregateExpr["type"]> = {
  count(c, { arg, distinct }) {
    if (arg) return `COUNT(${distinct ? "DISTINCT " : ""}${asText(c, arg)})`;
    if (distinct) throw invalidQuery("A distinct count needs an expression to count.");
    return "COUNT(*)";
  },
  sum: plain,
  avg: plain,
  min: plain,
  max: plain,
  stddev: statistic("STDDEV_SAMP", "STDEV"),
  stddevPop: statistic("STDDEV_POP", "STDEVP"),
  variance: statistic("VAR_SAMP", "VAR"),
  variancePop: statistic("VAR_POP", "VARP"),
};

function holdsAggregate(node: unknown): boolean {
  if (typeof node !== "object" || node === null) return false;
  const expr = node as Expr | { type: "select" };
  if (expr.type === "value" || expr.type === "column" || expr.type === "select") return false;
  // A window's `sum` folds no rows, though its argument may.
  if (expr.type === "window") return holdsAggregate([Object.values(expr.fn), expr.spec]);
  return Object.hasOwn(AGGREGATES, expr.type) || Object.values(node).some(holdsAggregate);
}

/** Whether an expression folds the rows of its own query, leaving aside subqueries and `raw` text. */
export function isAggregate(expr: Expr): boolean {
  return holdsAggregate(expr);
}
