import type { Expr } from "../../defs/expr-def.js";
import type { Compilation } from "../compilation.js";
import { renderTest } from "./conditions.js";
import { isNullValue } from "./operands.js";
import { bounded, commaList, type Renderers, type Tagged } from "./renderer.js";

function renderCase(
  c: Compilation,
  cases: Tagged<"switch">["cases"],
  otherwise: Expr | undefined,
): string {
  const fallback = otherwise ? c.value(otherwise) : "NULL";
  // SQL Server refuses a CASE whose every result is NULL.
  if (cases.length === 0 || (fallback === "NULL" && cases.every(({ then }) => isNullValue(then))))
    return fallback;
  let sql = "CASE";
  for (const { when, then } of cases)
    sql = bounded(`${sql} WHEN ${renderTest(c, when, "true")} THEN ${c.value(then)}`);
  return `${sql} ELSE ${fallback} END`;
}

/** Leaves out plain NULLs, and calls `combine` only if at least two operands remain. */
function passingOverNulls(
  c: Compilation,
  args: readonly Expr[],
  combine: (operands: string[]) => string,
): string {
  const operands = args.filter((arg) => !isNullValue(arg)).map((arg) => c.value(arg));
  return operands.length < 2 ? (operands[0] ?? "NULL") : combine(operands);
}

/** A CASE and not a subquery, which GROUP BY and checks would refuse. */
function mssqlExtreme(operands: string[], operator: string): string {
  let sql = "CASE";
  for (const [at, operand] of operands.slice(0, -1).entries()) {
    sql += ` WHEN ${operand} IS NOT NULL`;
    for (const other of operands.slice(at + 1))
      sql = bounded(`${sql} AND (${other} IS NULL OR ${operand} ${operator} ${other})`);
    sql += ` THEN ${operand}`;
  }
  return `${sql} ELSE ${operands.at(-1)} END`;
}

const extreme =
  (name: string, sqliteName: string, operator: string) =>
  (c: Compilation, { args }: { args: Expr[] }) =>
    passingOverNulls(c, args, (operands) => {
      if (c.dialect === "postgresql") return `${name}(${commaList(operands)})`;
      if (c.dialect === "mssql") return mssqlExtreme(operands, operator);
      // Here one NULL would make the whole NULL, so another operand stands in for it.
      const all = commaList(operands);
      return `${c.dialect === "sqlite" ? sqliteName : name}(${commaList(operands.map((operand) => `COALESCE(${operand}, ${all})`))})`;
    });

export const CHOICES: Renderers<
  "coalesce" | "greatest" | "least" | "nullIf" | "is" | "if" | "switch"
> = {
  coalesce: (c, { args }) =>
    passingOverNulls(c, args, (operands) => `COALESCE(${commaList(operands)})`),
  greatest: extreme("GREATEST", "max", ">="),
  least: extreme("LEAST", "min", "<="),
  nullIf: (c, { source, value }) =>
    isNullValue(source) ? "NULL" : `NULLIF(${c.value(source)}, ${c.value(value)})`,
  is(c, { condition }) {
    const test = renderTest(c, condition, "true");
    return c.dialect === "mssql"
      ? `CAST(CASE WHEN ${test} THEN 1 ELSE 0 END AS BIT)`
      : `((${test}) IS TRUE)`;
  },
  if: (c, expr) => renderCase(c, [{ when: expr.condition, then: expr.then }], expr.else),
  switch: (c, expr) => renderCase(c, expr.cases, expr.else),
};
