import type { Expr } from "../../defs/expr-def.js";
import type { Compilation } from "../compilation.js";
import { contains } from "./references.js";

export type Assignment = [column: string, value: Expr];

/** A value that goes straight into a column, from which PostgreSQL takes a bare parameter's type. */
export function renderStored(c: Compilation, expr: Expr): string {
  if (expr.type === "value")
    return expr.value === undefined || expr.value === null ? "NULL" : c.bind(expr.value);
  return expr.type === "placeholder" && c.dialect === "postgresql" ? c.bind(expr) : c.value(expr);
}

export function renderAssignments(
  c: Compilation,
  assignments: readonly Assignment[],
  qualifier = "",
): string {
  return assignments
    .map(([name, value]) => `${qualifier}${c.name(name)} = ${renderStored(c, value)}`)
    .join(", ");
}

export function renderNames(c: Compilation, names: readonly string[], qualifier = ""): string {
  return names.map((name) => qualifier + c.name(name)).join(", ");
}

/**
 * MySQL assigns from left to right, so a column must be written after all that read it. Gives
 * nothing where no order will do, as in a swap.
 */
export function readersFirst(
  record: Record<string, Expr>,
  alias: string,
): Assignment[] | undefined {
  const reads = (value: Expr, name: string): boolean =>
    contains(
      value,
      (node) => node.type === "column" && node.path[0] === alias && node.path[1] === name,
    );
  const left = Object.entries(record);
  const ordered: Assignment[] = [];
  while (left.length > 0) {
    const next = left.findIndex(
      ([name]) => !left.some(([other, value]) => other !== name && reads(value, name)),
    );
    if (next < 0) return undefined;
    ordered.push(...left.splice(next, 1));
  }
  return ordered;
}
