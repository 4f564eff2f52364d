import { quote } from "../../common/errors.js";
import type { Expr } from "../defs/expr-def.js";
import { invalidQuery } from "../errors.js";
import { ExprUnit, type WhereExprUnit } from "../expr/expr-unit.js";
import type { ColumnBuilderRecord } from "./column.js";
import type { ColumnUnits } from "./infer.js";

/** A table's columns with no alias before them, as DDL needs them. */
export function columnUnits<T extends ColumnBuilderRecord>(columns: T | undefined): ColumnUnits<T> {
  const units = Object.entries<T[string]>((columns ?? {}) as Record<string, T[string]>).map(
    ([name, { meta }]) => [
      name,
      new ExprUnit(meta.type, { type: "column", path: [name] }, !meta.nullable),
    ],
  );
  // A misspelt column would be `undefined`, which `expr` takes for NULL.
  return new Proxy(Object.fromEntries(units) as ColumnUnits<T>, {
    get(row, name): unknown {
      if (typeof name === "symbol" || name in row) return Reflect.get(row, name);
      const advice = columns
        ? ""
        : " Give the table's builder rather than its name, or use expr.col(kind, name).";
      throw invalidQuery(`A condition names ${quote(name)}, which is not a known column.${advice}`);
    },
  });
}

export function conditionOf(subject: string, condition: WhereExprUnit): Expr {
  if (condition instanceof ExprUnit) return condition.expr;
  throw invalidQuery(`${subject} must be a condition made with expr, such as expr.gt(row.qty, 0).`);
}
